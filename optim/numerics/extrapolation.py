"""The limit of results on grids whose width halves each time, with an error that allows for a slower convergence.

If the error falls with the square of the width, the limit is  v + d / 3,  where v is the finest result and d its step
from the one before (Richardson 1911). If the steps shrink by another ratio r, it is  v + d / (r - 1).
"""

from collections.abc import Sequence

import numpy as np

from optim.numerics.estimate import Estimate

_SAFETY = 1.25  # tuned against closed forms, as is the next
_LEAST_SHARE_OF_A_STEP = 0.01  # for where the two estimates agree by chance
_SLOWEST_RATIO = 1.1


@np.errstate(all="ignore")
def extrapolated(results: Sequence[Estimate]) -> Estimate:
    """From the last three, or from two whose own errors are too large to tell a ratio."""
    *earlier, coarse, fine = results
    step = fine.value - coarse.value
    own_error = (4 * fine.error + coarse.error) / 3
    if earlier:
        step_before = coarse.value - earlier[-1].value
        gap = np.abs(4 * step - step_before) / 3  # between the limits from the two pairs
        ratio = np.abs(step_before / step)
        if_slower = np.abs(step) * (1 / (np.maximum(ratio, _SLOWEST_RATIO) - 1) - 1 / 3)
        error = _SAFETY * np.fmax(gap, if_slower) + _LEAST_SHARE_OF_A_STEP * np.abs(step)
    else:
        own_error = np.hypot(4 * fine.error, coarse.error) / 3
        error = np.abs(step) / 3
    is_settled = (fine.value == coarse.value) & ~np.isfinite(step)  # both are infinite
    return Estimate(np.where(is_settled, fine.value, fine.value + step / 3), np.where(is_settled, 0, error) + own_error)
