"""What lives without a failure tell of the one argument that is not held.

The chance that none of them fails is L = product of S(t). Values that make it less than 5% are ruled out, which gives a
one-sided 95% bound. For a Weibull of known shape, that is scale^shape >= sum of t^shape / 2.996.
Nelson 1985, Journal of Quality Technology 17, 140-146.
"""

import math

import numpy as np
from scipy import optimize

from optim.distributions.family import Family, Unit
from optim.fitting.form import Form
from optim.fitting.lifetime_data import Lives
from optim.fitting.mle import Interval, likelihood_of

_RULED_OUT = -math.log(0.05)
_REACH = 100.0  # of the argument's logarithm, about the oldest life


def bound_without_failures(family: Family, lives: Lives, form: Form) -> dict[str, Interval]:
    """By the argument's name. Empty unless just one is free, and it sets the scale of time."""
    if not form.fixed or form.fits_kept or form.fits_shift or form.design or not lives.oldest:
        return {}
    likelihood = likelihood_of(family, lives, form)
    argument, *others = likelihood.free

    def excess(coordinate: float) -> float:
        return likelihood.loss(np.array([coordinate])) - _RULED_OUT

    if others or argument.unit is Unit.NONE or (excess(-_REACH) > 0) == (excess(_REACH) > 0):
        return {}
    root = optimize.bisect(excess, -_REACH, _REACH)
    far = math.inf if excess(_REACH) < 0 else -math.inf
    low, high = sorted(likelihood.arguments(np.array([[root, far]]))[argument.name].tolist())
    return {argument.name: (low, high)}
