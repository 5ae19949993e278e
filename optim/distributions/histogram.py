"""A density that is constant between edges, so that S(x) is a broken line."""

import numpy as np

from optim.arrays import Floats, scalar
from optim.distributions.family import Args, Family

_DIGITS_KEPT_BELOW = 0.5  # up to this chance of having rung, it keeps more digits than the chance of the rest


class Histogram(Family):
    """It has no arguments."""

    name = "histogram"
    has_smooth_quantiles = False

    def __init__(self, edges: Floats, chances: Floats) -> None:
        """`chances` are those of the bins between the rising `edges`."""
        filled = np.flatnonzero(chances)
        self._edges = edges[filled[0] : filled[-1] + 2]
        self._chances = chances[filled[0] : filled[-1] + 1] / chances.sum()
        self._below = np.append(0, np.cumsum(self._chances))
        self._above = np.append(np.cumsum(self._chances[::-1])[::-1], 0)
        self._density = np.concatenate([[0], self._chances / np.diff(self._edges), [0]])

    def log_sf(self, x: Floats, args: Args) -> Floats:
        below = np.minimum(self.cdf(x, args), 1)
        above = np.interp(-x, -self._edges[::-1], self._above[::-1])
        return np.where(below < _DIGITS_KEPT_BELOW, np.log1p(-below), np.log(above))

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        return np.log(self._density[np.searchsorted(self._edges, x, side="right")])

    def cdf(self, x: Floats, args: Args) -> Floats:
        return np.asarray(np.interp(x, self._edges, self._below))

    def quantile(self, share: Floats, args: Args) -> Floats:
        return np.asarray(np.interp(share, self._below, self._edges))

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        below = -np.expm1(-hazard)
        from_above = np.interp(np.exp(-hazard), self._above[::-1], self._edges[::-1])
        return np.where(below < _DIGITS_KEPT_BELOW, self.quantile(below, args), from_above)

    def mean(self, args: Args) -> Floats:
        return scalar(self._chances @ (self._edges[:-1] + self._edges[1:]) / 2)

    def kinks(self, args: Args) -> Args:
        return tuple(scalar(edge) for edge in self._edges if edge > 0)

    def landmarks(self, args: Args) -> Floats:
        return self._edges

    @property
    def extra_panels(self) -> int:
        return len(self._edges)
