"""Stationary weights of large chains: banded elimination where the band is narrow, and iteration where it is not.

Both only add, multiply and divide positive numbers, so rare states keep their digits. An iteration runs two far-apart
starts, from which `convergence` tells its error. Sweeps must not be over-relaxed: where that diverges, both starts come
to agree on the same wrong weights.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from optim.arrays import Floats, Ints
from optim.errors import NoAnswer
from optim.numerics.convergence import Convergence
from optim.numerics.gauss_seidel import LIGHT_DAMPING, SparseChain
from optim.numerics.gth_banded import solve_banded
from optim.numerics.multilevel import AndersonAcceleration, MultilevelAggregation

# The error, tuned against product forms.
_ERROR_PER_GAP = 10
_GAPS_PER_TOLERANCE = 30  # so that the error comes out at a third of the tolerance
_SMALLEST_GAP = 2e-14  # rounding
_USELESS_ERROR = 0.01  # two starts that stall so far apart may both be wrong by any factor
_START_SPREAD = 6  # the standard deviation of the second start's logarithm

# The effort, tuned for speed.
_QUICK_BAND_WORK = 2e7  # up to which sweeps are not even tried
_MOST_BAND_WORK = 3e10
_MOST_BAND_CELLS = 6e7
_PLAIN_SWEEPS = 4  # in a round, which ends with a damped one
_FEWEST_ROUNDS, _MOST_ROUNDS = 7, 119
_STALL_ROUNDS = 3  # in so many, the gap must shrink to the next share, or sweeps have stalled
_SHRINKING = 0.6
_MULTILEVEL_WORK = 2e10  # transitions visited, before giving up
_VISITS_PER_CYCLE = 40  # of each transition
_FEWEST_CYCLES, _MOST_CYCLES = 20, 600
_STALL_CYCLES = 30  # the least gap of so many must beat that of as many before, by the next factor
_STALL_FACTOR = 0.9
_AGGREGATIONS = 3  # each from the weights that the last one stalled at

_UNSETTLED = (
    "the iteration for this large chain does not settle, as where some sets of its states are very rarely left. "
    "Give a horizon, or make the model smaller."
)


class _Band(NamedTuple):
    place: Ints
    width: int


class LargeChain:
    def __init__(self, size: int, src: Ints, dst: Ints, hub: int) -> None:
        self.size = size
        self.src = src
        self.dst = dst
        self.hub = hub

    def stationary(self, weight: Floats, tolerance: float) -> tuple[Floats, float]:
        """The weights for one parameter set, and a relative error that holds for each of them."""
        band = self._band
        if band is None or self.size * band.width**2 > _QUICK_BAND_WORK:
            chain = SparseChain.of(self.size, self.src, self.dst, weight)
            weights, error = iterate(chain, tolerance, persist=band is None)
            if band is None and not _is_usable(error, tolerance):
                raise NoAnswer(_UNSETTLED)
            if band is None or error <= tolerance:
                return weights, error
        return solve_banded(band.place, band.width, self.src, self.dst, weight), 0.0

    @cached_property
    def _band(self) -> _Band | None:
        """An order with the hub last, and the width of the band among the other nodes. None if it is too wide."""
        degree = len(self.src) / self.size
        if self.size * degree**2 > _MOST_BAND_CELLS:  # so many neighbours never lie in a band
            return None
        inner = (self.src != self.hub) & (self.dst != self.hub)
        src = self.src[inner]
        dst = self.dst[inner]
        order = reverse_cuthill_mckee(csr_array((np.ones(len(src), bool), (src, dst)), shape=(self.size, self.size)))
        place = np.argsort(np.append(order[order != self.hub], self.hub))
        width = int(np.abs(place[src] - place[dst]).max(initial=1))
        if self.size * width**2 > _MOST_BAND_WORK or self.size * width > _MOST_BAND_CELLS:
            return None
        return _Band(place, width)


def iterate(chain: SparseChain, tolerance: float, persist: bool) -> tuple[Floats, float]:
    """Run two starts until they agree in every node. With `persist`, go on by aggregation if sweeps stall."""
    x = np.ones((chain.size, 2))
    x[:, 1] = np.exp(_START_SPREAD * np.random.default_rng(0).standard_normal(chain.size))
    wanted = max(tolerance / _GAPS_PER_TOLERANCE, _SMALLEST_GAP)
    distance = _sweep_until_stalled(chain, x, wanted)
    if distance > wanted and persist:
        for _ in range(_AGGREGATIONS):
            distance = _cycle_until_stalled(chain, x, wanted)
            if _is_usable(_ERROR_PER_GAP * distance, tolerance):
                break
    return x[:, 0].copy(), _ERROR_PER_GAP * distance


def _is_usable(error: float, tolerance: float) -> bool:
    return error <= max(tolerance, _USELESS_ERROR)


def _sweep_until_stalled(chain: SparseChain, x: Floats, wanted: float) -> float:
    progress = Convergence(x)
    gaps = progress.gaps
    for rounds in range(1, _MOST_ROUNDS + 1):
        for _ in range(_PLAIN_SWEEPS):
            chain.sweep(x, damping=0.0)
        chain.sweep(x, damping=LIGHT_DAMPING)
        progress.normalise_and_measure(x)
        if rounds < _FEWEST_ROUNDS:
            continue
        has_stalled = not gaps[-1] < _SHRINKING * gaps[-1 - _STALL_ROUNDS]
        if progress.distance <= wanted or has_stalled:
            break
    return progress.distance


def _cycle_until_stalled(chain: SparseChain, x: Floats, wanted: float) -> float:
    aggregation = MultilevelAggregation(chain, x[:, 0])
    acceleration = AndersonAcceleration()
    cycles = int(np.clip(_MULTILEVEL_WORK / (_VISITS_PER_CYCLE * len(chain.src)), _FEWEST_CYCLES, _MOST_CYCLES))
    progress = Convergence(x)
    gaps = progress.gaps
    for cycle in range(cycles):
        log_before = np.log(x)
        aggregation.cycle(x)
        progress.normalise_and_measure(x)
        if progress.distance <= wanted or (cycle > 2 * _STALL_CYCLES and _has_stalled(gaps)):
            break
        if gaps[-1] < 1:  # further off, the steps are too far from linear to be mixed
            x[:] = acceleration.next(log_before, np.log(x))
    return progress.distance


def _has_stalled(gaps: list[float]) -> bool:
    recent = gaps[-_STALL_CYCLES:]
    earlier = gaps[-2 * _STALL_CYCLES : -_STALL_CYCLES]
    return min(recent) > _STALL_FACTOR * min(earlier)
