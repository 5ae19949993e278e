"""Stationary weights of large chains: banded elimination where the band is narrow, multilevel sweeps where not.

Both only add, multiply and divide positive numbers, so rare states keep their digits.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from optim.numerics.gauss_seidel import Level, iterate
from optim.numerics.gth_banded import solve_banded

_QUICK_BAND_WORK = 2e7  # up to which sweeps are not even tried
_BAND_WORK = 3e10
_BAND_CELLS = 6e7


class LargeChain:
    def __init__(self, size: int, src: np.ndarray, dst: np.ndarray, hub: int) -> None:
        self.size, self.src, self.dst, self.hub = size, src, dst, hub

    def stationary(self, weight: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
        """The weights, and a relative error that holds for each of them."""
        if self._band is None or self.size * self._band[1] ** 2 > _QUICK_BAND_WORK:
            level = Level.of(self.size, self.src, self.dst, weight)
            weights, error = iterate(level, tolerance, persist=self._band is None)
            if self._band is None or error <= tolerance:
                return weights, error
        return solve_banded(*self._band, self.src, self.dst, weight), 0.0

    @cached_property
    def _band(self) -> tuple[np.ndarray, int] | None:
        """An order with the hub last, and the width of the band among the other nodes."""
        if self.size * (len(self.src) / self.size) ** 2 > _BAND_CELLS:  # so many neighbours never lie in a band
            return None
        inner = (self.src != self.hub) & (self.dst != self.hub)
        src, dst = self.src[inner], self.dst[inner]
        graph = csr_array((np.ones(len(src), bool), (src, dst)), shape=(self.size, self.size))
        order = reverse_cuthill_mckee(graph)
        place = np.argsort(np.append(order[order != self.hub], self.hub))
        width = int(np.abs(place[src] - place[dst]).max(initial=1))
        return (place, width) if self.size * width**2 <= _BAND_WORK and self.size * width <= _BAND_CELLS else None
