"""From a family's starts to the peak of its likelihood.

Nelder and Mead's simplex goes from each start on thinned data, BFGS brings in the effects of any covariates, and
Newton's method ends the search on all the data.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from optim.arrays import Floats
from optim.errors import NoAnswer
from optim.fitting.likelihood import Likelihood
from optim.fitting.peak import find_peak
from optim.fitting.profile import Profile

# The rough search; all tuned.
_ROUGH_ROWS = 1_000
_SIMPLEX_EDGE = 0.5
_ROUGH_OPTIONS = {"xatol": 1e-3, "fatol": 1e-2}
_ROUGH_STEPS_PER_ARGUMENT = 300
_ROUGH_SLOPE = 1e-3  # of the loss for one failure


def climb(likelihood: Likelihood, near: Floats | None = None, is_hurried: bool = False) -> Profile:
    """Raises NoAnswer where there is no peak. A point `near` it saves the rough search; in a hurry, a start does."""
    if is_hurried and near is None and not likelihood.sample.effects:
        near = min(likelihood.starts(), key=likelihood.loss)
    for start in _starts(likelihood, near):
        if peak := find_peak(likelihood.loss, start, likelihood.sample.failures):
            return Profile(likelihood, peak, is_hurried)
    raise NoAnswer(f"the {likelihood.family.name} likelihood has no peak for these data")


def _starts(likelihood: Likelihood, near: Floats | None) -> Iterator[Floats]:
    if near is not None:
        yield near
    stride = 1 + likelihood.sample.rows // _ROUGH_ROWS
    yield _rough_peak(likelihood, stride)
    if stride > 1 and len(likelihood.sample.entered_late.units):
        yield _rough_peak(likelihood, 1)  # sums that nearly cancel do not, once they are thinned apart


@np.errstate(all="ignore")
def _rough_peak(likelihood: Likelihood, stride: int) -> Floats:
    sample = likelihood.sample
    thinned = likelihood.on(sample.without_covariates().thinned(stride))
    searches = []
    for start in likelihood.starts():
        simplex = np.vstack([start, start + _SIMPLEX_EDGE * np.eye(len(start))])
        options = {**_ROUGH_OPTIONS, "initial_simplex": simplex, "maxiter": _ROUGH_STEPS_PER_ARGUMENT * len(start)}
        searches.append(optimize.minimize(thinned.loss, start, method="Nelder-Mead", options=options))
    point = min(searches, key=lambda search: search.fun).x
    if not sample.effects:
        return point
    point = np.append(point, np.zeros(sample.effects))
    return optimize.minimize(lambda x: likelihood.loss(x) / sample.failures, point, tol=_ROUGH_SLOPE).x
