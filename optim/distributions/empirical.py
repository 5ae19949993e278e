"""Observed times as they are: S(x) is the share of them that lie above x."""

import numpy as np

from optim.arrays import EPSILON, Bools, Floats, Ints, scalar
from optim.distributions.family import Args, Family
from optim.distributions.tabulated import sort_keys, with_rows

_ROUNDING = 4 * EPSILON  # of a share that should be a whole number of times


class Empirical(Family):
    name = "empirical"
    is_discrete = True
    has_smooth_quantiles = False

    def __init__(self, times: Floats) -> None:
        """`times` is (rows, count). One that is infinite never comes."""
        self._times = np.sort(times, axis=1)
        rows, self._count = times.shape
        self._keys = sort_keys(np.repeat(np.arange(rows), self._count), self._times.ravel())

    def log_sf(self, x: Floats, args: Args) -> Floats:
        return np.log((self._count - self._passed(x, args)) / self._count)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        return np.full(np.broadcast(x, *args).shape, -np.inf)

    def cdf(self, x: Floats, args: Args) -> Floats:
        return self._passed(x, args) / self._count

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        return self.quantile(-np.expm1(-hazard), args)

    def quantile(self, share: Floats, args: Args) -> Floats:
        share, row = with_rows(share, args[0])
        position: Ints = np.ceil(share * self._count * (1 - _ROUNDING)).astype(np.intp) - 1
        return self._times[row, np.clip(position, 0, self._count - 1)]

    def landmarks(self, args: Args) -> Floats:
        return self._times[np.asarray(args[0], np.intp)]

    def kinks(self, args: Args) -> Args:
        return tuple(np.moveaxis(self.landmarks(args), -1, 0))

    def never_rings(self, args: Args) -> Bools:
        return np.isinf(self._times[np.asarray(args[0], np.intp), 0])

    def total_hazard(self, args: Args) -> Floats:
        return -self.log_sf(scalar(np.finfo(float).max), args)

    @property
    def extra_panels(self) -> int:
        return self._count

    def _passed(self, x: Floats, args: Args) -> Ints:
        """How many of the times are x or less."""
        x, row = with_rows(x, args[0])
        passed = np.searchsorted(self._keys, sort_keys(row, x), side="right") - row * self._count
        return np.minimum(passed, self._count)
