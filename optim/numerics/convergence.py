"""How far an iteration for stationary weights is from its limit.

A small step proves nothing: a slow mode keeps whatever the start gave it. So two far-apart starts x and y are run. They
give that mode different amounts, and go on disagreeing until it has died out. Their gap is Hilbert's projective
distance,  log(max(x / y) / min(x / y)).

By chance they may give it nearly the same amount. So the steps that x has yet to take count too: if its last was d, in
the same distance, and the gap shrank by the factor s, they add up to  d s / (1 - s).
"""

import numpy as np

from optim.arrays import Floats
from optim.numerics.jit import compiled

_NEGLIGIBLE_WEIGHT = 1e-200
_SLOWEST_SHRINKING = 0.8  # a gap that is all rounding does not shrink, and the steps to come must stay finite


class Convergence:
    """The two starts are the columns of one array."""

    def __init__(self, x: Floats) -> None:
        self.gaps: list[float] = []
        self.distance = np.inf  # the larger of the gap and the steps to come
        self._before = x[:, 0].copy()

    def normalise_and_measure(self, x: Floats) -> None:
        gap, step = np.log(_normalised_spreads(x, x[:, 0].sum(), x[:, 1].sum(), self._before)).tolist()
        shrinking = _SLOWEST_SHRINKING
        if self.gaps and gap < shrinking * self.gaps[-1]:
            shrinking = gap / self.gaps[-1]
        self.gaps.append(gap)
        self.distance = max(gap, step * shrinking / (1 - shrinking))


@compiled
def _normalised_spreads(x: Floats, first_sum: float, second_sum: float, before: Floats) -> tuple[float, float]:
    """Divides each column by its sum, and leaves the first in `before`.

    Returns the largest ratio over the least, of the first column to the second and to `before`; nan if any is.
    """
    least_gap = least_step = np.inf
    largest_gap = largest_step = 0.0
    for node in range(len(x)):
        x[node, 0] /= first_sum
        x[node, 1] /= second_sum
        first = x[node, 0] + _NEGLIGIBLE_WEIGHT
        gap = first / (x[node, 1] + _NEGLIGIBLE_WEIGHT)
        least_gap = np.minimum(least_gap, gap)
        largest_gap = np.maximum(largest_gap, gap)
        step = first / (before[node] + _NEGLIGIBLE_WEIGHT)
        least_step = np.minimum(least_step, step)
        largest_step = np.maximum(largest_step, step)
        before[node] = x[node, 0]
    return largest_gap / least_gap, largest_step / least_step
