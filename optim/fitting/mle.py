"""Maximum likelihood for one family, with any number of arguments.

Nelder and Mead's simplex goes from each of the family's starts on thinned data, and Newton's method from the best of
these on all the data. Families compare by AIC = 2 arguments - 2 log L (Akaike 1974, IEEE Transactions on Automatic
Control 19, 716-723).
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from optim.arrays import Columns, Floats
from optim.distributions.family import Family
from optim.errors import NoAnswer
from optim.fitting.lifetime_data import Lives
from optim.fitting.likelihood import Likelihood, Sample
from optim.fitting.peak import find_peak
from optim.fitting.profile import Profile

# The rough search; all tuned.
_ROUGH_ROWS = 1_000
_SIMPLEX_EDGE = 0.5
_ROUGH_OPTIONS = {"xatol": 1e-3, "fatol": 1e-2}
_ROUGH_STEPS_PER_ARGUMENT = 300

_FEWEST_DRAW_DIMENSIONS = 2  # a scrambled Sobol sequence changes with its dimension, and seeds must keep their draws


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """One family's fit, in the data's own unit of time."""

    family: Family
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]  # 95%
    loglik: float
    profile: Profile = field(repr=False)

    @property
    def aic(self) -> float:
        return 2 * len(self.estimates) - 2 * self.loglik

    @property
    def text(self) -> str:
        """As a clock is written."""
        arguments = ", ".join(f"{name}={value:.10g}" for name, value in self.estimates.items())
        return f"{self.family.name}({arguments})"

    @property
    def draw_dimensions(self) -> int:
        return max(_FEWEST_DRAW_DIMENSIONS, len(self.estimates))

    def draws(self, shares: Floats) -> Columns:
        """Arguments that the data leave open, from `shares` (draw_dimensions, n) in the unit cube."""
        return self.profile.likelihood.arguments(self.profile.draws(shares))


def fit_family(family: Family, lives: Lives) -> FamilyFit:
    """Raises NoAnswer where the likelihood has no peak. There must be a failure among the lives."""
    sample = Sample.of(lives)
    likelihood = Likelihood(family, sample)
    stride = 1 + len(lives.count) // _ROUGH_ROWS
    start = _rough_peak(Likelihood(family, sample.thinned(stride)))
    peak = find_peak(likelihood.loss, start, lives.failures)
    if peak is None:
        raise NoAnswer(f"the {family.name} likelihood has no peak for these data")
    profile = Profile(likelihood, peak)
    ends = np.array([profile.interval(index) for index in range(len(peak.point))])
    return FamilyFit(
        family,
        estimates={name: float(value) for name, value in likelihood.arguments(peak.point).items()},
        intervals={name: (float(low), float(high)) for name, (low, high) in likelihood.arguments(ends).items()},
        loglik=likelihood.loglik(peak.loss),
        profile=profile,
    )


def _rough_peak(likelihood: Likelihood) -> Floats:
    searches = []
    for start in likelihood.starts():
        simplex = np.vstack([start, start + _SIMPLEX_EDGE * np.eye(len(start))])
        options = {**_ROUGH_OPTIONS, "initial_simplex": simplex, "maxiter": _ROUGH_STEPS_PER_ARGUMENT * len(start)}
        searches.append(optimize.minimize(likelihood.loss, start, method="Nelder-Mead", options=options))
    return min(searches, key=lambda search: search.fun).x
