"""Distributions without a density. For observed times, S(x) is the share of them that lie above x."""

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


class Atoms(Family):
    """Times that each have a chance of their own. Its one argument is always 0, the row of its only table."""

    name = "atoms"
    is_discrete = True
    has_smooth_quantiles = False

    def __init__(self, times: Floats, chances: Floats, is_cut_short: bool) -> None:
        """`times` rise. `is_cut_short` says that later ones, which next to never come, are left out."""
        self._times = times
        self._chances = chances / chances.sum()
        self._known_until = scalar(times[-1] if is_cut_short else np.inf)
        below = np.append(0, np.cumsum(self._chances))
        above = np.append(np.cumsum(self._chances[::-1])[::-1], 0)
        with np.errstate(all="ignore"):
            self._hazards = -np.where(below < above, np.log1p(-below), np.log(above))

    def log_sf(self, x: Floats, args: Args) -> Floats:
        x, _ = with_rows(x, args[0])
        return -self._hazards[np.searchsorted(self._times, x, side="right")]

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        return np.full(np.broadcast(x, *args).shape, -np.inf)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        hazard, _ = with_rows(hazard, args[0])
        position = np.searchsorted(self._hazards[1:], hazard * (1 - _ROUNDING))
        return self._times[np.minimum(position, len(self._times) - 1)]

    def landmarks(self, args: Args) -> Floats:
        return self._times

    def atom_chances(self, count: int) -> Floats:
        return self._chances

    def kinks(self, args: Args) -> Args:
        return tuple(map(scalar, self._times))

    def known_until(self, args: Args) -> Floats:
        return self._known_until

    @property
    def extra_panels(self) -> int:
        return len(self._times)
