"""The limit of results on grids whose width h halves each time, with an error that allows for a slower convergence.

If the error falls as h^2, the limit is  v + d / 3,  where v is the finest result and d its step from the one before
(Richardson 1911). The many small jumps of a gamma process add a term in h^2 log h. Of that, the first extrapolation
leaves a term in h^2, which a second one removes. If steps shrink by a ratio r below 4, the limit is  v + d / (r - 1).
"""

from collections.abc import Sequence

import numpy as np

from optim.arrays import Floats
from optim.numerics.estimate import Estimate

# Tuned against closed forms.
_SAFETY = 1.25
_LEAST_SHARE_OF_A_STEP = 0.02  # for where two estimates agree by chance
_SLOWEST_RATIO = 1.1
_SAFETY_IF_SLOWER = 2.5  # beside a density without bound, several powers of the step mix
_QUICKEST_RATIO = 10  # a gap that shrinks by more may be small by chance
_MOST_EXTRAPOLATED = 4


@np.errstate(all="ignore")
def extrapolated(results: Sequence[Estimate]) -> Estimate:
    """From three or more; or from two whose own errors are too large to tell a ratio."""
    values = np.array([each.value for each in results])
    fine, coarse, *earlier = results[::-1]
    once = _richardson(values)
    if earlier:
        twice = _richardson(once)
        value = twice[-1]
        error = _error_left(once if len(twice) > 1 else values, twice if len(twice) > 1 else once)
        error = error + (16 * fine.error + 8 * coarse.error + earlier[0].error) / 9
    else:
        value = once[-1]
        error = np.abs(value - fine.value) + np.hypot(4 * fine.error, coarse.error) / 3
    is_infinite = np.isinf(fine.value) & (fine.value == coarse.value)
    return Estimate(np.where(is_infinite, fine.value, value), np.where(is_infinite, fine.error, error))


@np.errstate(all="ignore")
def in_even_powers(steps: Sequence[float], results: Sequence[Floats]) -> Estimate:
    """From four or more results whose error is in even powers of their falling `steps`, by Neville's scheme."""
    before_last, last, value = (
        _at_step_zero(steps[:end], results[:end]) for end in range(len(steps) - 2, len(steps) + 1)
    )
    gap = np.abs(value - last)
    earlier_gap = np.abs(last - before_last)
    ratio = np.fmax(earlier_gap / gap, _SLOWEST_RATIO)
    if_slower = _SAFETY_IF_SLOWER * gap / (ratio - 1)
    return Estimate(value, np.maximum(np.maximum(_SAFETY * gap, if_slower), earlier_gap / _QUICKEST_RATIO))


def _at_step_zero(steps: Sequence[float], results: Sequence[Floats]) -> Floats:
    """The polynomial in the square of the step, through the last few results."""
    squares = np.square(steps[-_MOST_EXTRAPOLATED:])
    values = list(results[-_MOST_EXTRAPOLATED:])
    for distance in range(1, len(squares)):
        ratios = squares[:-distance] / squares[distance:]
        values = [fine + (fine - coarse) / (ratio - 1) for coarse, fine, ratio in zip(values, values[1:], ratios)]
    return values[0]


def _richardson(values: Floats) -> Floats:
    return values[1:] + np.diff(values, axis=0) / 3


def _error_left(values: Floats, limits: Floats) -> Floats:
    """In the last of the `limits`, each of which comes from two of the `values`."""
    step = np.abs(values[-1] - values[-2])
    ratio = np.abs(values[-2] - values[-3]) / step
    if_slower = step * (1 / (np.maximum(ratio, _SLOWEST_RATIO) - 1) - 1 / 3)
    return _SAFETY * np.fmax(np.abs(limits[-1] - limits[-2]), if_slower) + _LEAST_SHARE_OF_A_STEP * step
