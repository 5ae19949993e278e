"""Stationary weights of large chains: banded elimination where the band is narrow, multilevel sweeps where not.

Both only add, multiply and divide positive numbers, so rare states keep their digits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from optim.solver.compiled import compiled

_QUICK_BAND_WORK = 2e7  # up to which sweeps are not even tried
_BAND_WORK = 3e10
_BAND_CELLS = 6e7
_COARSEST = 200
_SWEEP_WORK = 2e10  # transitions visited, before giving up
_TINY = 1e-290


class LargeChain:
    def __init__(self, size: int, src: np.ndarray, dst: np.ndarray, hub: int) -> None:
        self.size, self.src, self.dst, self.hub = size, src, dst, hub

    def stationary(self, weight: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
        """The weights, and a relative error that holds for each of them."""
        if self._band is None or self.size * self._band[1] ** 2 > _QUICK_BAND_WORK:
            level = _Level.of(self.size, self.src, self.dst, weight)
            weights, error = _iterate(level, tolerance, persist=self._band is None)
            if self._band is None or error <= tolerance:
                return weights, error
        return _solve_banded(*self._band, self.src, self.dst, weight), 0.0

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


def _solve_banded(place: np.ndarray, width: int, src: np.ndarray, dst: np.ndarray, weight: np.ndarray) -> np.ndarray:
    last = len(place) - 1
    band, to_hub, from_hub = np.zeros((last, 2 * width + 1)), np.zeros(last), np.zeros(last)
    src, dst = place[src], place[dst]
    for target, edges, index in (
        (band, (src < last) & (dst < last), (src, dst - src + width)),
        (to_hub, (src < last) & (dst == last), (src,)),
        (from_hub, (src == last) & (dst < last), (dst,)),
    ):
        np.add.at(target, tuple(part[edges] for part in index), weight[edges])
    result, scale = np.ones(last + 1), np.zeros(last + 1)
    _eliminate(band, to_hub, from_hub, width, result, scale)
    logs = np.log2(result) + scale
    return np.ldexp(result, np.maximum(scale - np.floor(logs.max()), -4000).astype(int))[place]


@compiled
def _eliminate(
    band: np.ndarray, to_hub: np.ndarray, from_hub: np.ndarray, width: int, result: np.ndarray, scale: np.ndarray
) -> None:
    """Node k's weight comes out as result[k] * 2 ** scale[k], for it may be beyond the range of floats."""
    last = len(to_hub)
    for k in range(last):
        reach = min(width, last - 1 - k)
        ahead = band[k, width + 1 : width + 1 + reach]
        band[k, width] = total = max(to_hub[k] + ahead.sum(), _TINY)
        for step in range(1, reach + 1):
            share = band[k + step, width - step] / total
            if share > 0:
                row = band[k + step, width + 1 - step :]
                for j in range(reach):
                    row[j] += share * ahead[j]
                to_hub[k + step] += share * to_hub[k]
            from_hub[k + step] += from_hub[k] / total * ahead[step - 1]
    power = 0.0
    for k in range(last - 1, -1, -1):
        reach = min(width, last - 1 - k)
        inflow = from_hub[k] * 2.0 ** min(-power, 1000.0)
        for step in range(1, reach + 1):
            inflow += result[k + step] * band[k + step, width - step]
        result[k], scale[k] = inflow / band[k, width], power
        while result[k] > 2.0**40:
            power += 40
            for j in range(k, k + reach + 1):
                result[j] *= 2.0**-40
                scale[j] = power
            if np.isinf(result[k]):
                break


@dataclass
class _Level:
    """A chain stored by the node entered, without its loops."""

    starts: np.ndarray
    src: np.ndarray
    weight: np.ndarray
    leaving: np.ndarray

    @classmethod
    def of(cls, size: int, src: np.ndarray, dst: np.ndarray, weight: np.ndarray) -> "_Level":
        level = cls(np.zeros(size + 2, np.int64), np.empty(len(src), np.uint32), np.empty(len(src)), np.zeros(size))
        _sort_by_entry(src, dst, weight, level.starts, level.src, level.weight, level.leaving)
        level.starts = level.starts[:-1]
        level.src, level.weight = level.src[: level.starts[-1]], level.weight[: level.starts[-1]]
        return level

    @cached_property
    def dst(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.leaving), dtype=np.int32), np.diff(self.starts))

    def sweep(self, x: np.ndarray, backward: bool = False, damping: float = 0.02) -> None:
        _sweep(self.starts, self.src, self.weight, self.leaving, x, backward, damping)


@compiled
def _sort_by_entry(
    src: np.ndarray,
    dst: np.ndarray,
    weight: np.ndarray,
    starts: np.ndarray,
    sorted_src: np.ndarray,
    sorted_weight: np.ndarray,
    leaving: np.ndarray,
) -> None:
    for edge in range(len(src)):
        starts[dst[edge] + 2] += src[edge] != dst[edge]
    for node in range(1, len(starts)):
        starts[node] += starts[node - 1]
    for edge in range(len(src)):
        if src[edge] != dst[edge]:
            at = starts[dst[edge] + 1]
            starts[dst[edge] + 1] += 1
            sorted_src[at], sorted_weight[at] = src[edge], weight[edge]
            leaving[src[edge]] += weight[edge]


@compiled
def _sweep(
    starts: np.ndarray,
    src: np.ndarray,
    weight: np.ndarray,
    leaving: np.ndarray,
    x: np.ndarray,
    backward: bool,
    damping: float,
) -> None:
    """Gauss-Seidel on both columns of x. Damping keeps a periodic chain from going round for ever."""
    for step in range(len(leaving)):
        node = len(leaving) - 1 - step if backward else step
        first = second = 0.0
        for edge in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            first += weight[edge] * x[src[edge], 0]
            second += weight[edge] * x[src[edge], 1]
        share = (1 - damping) / max(leaving[node], _TINY)
        x[node, 0] = max(first * share + damping * x[node, 0], _TINY)
        x[node, 1] = max(second * share + damping * x[node, 1], _TINY)


def _iterate(level: _Level, tolerance: float, persist: bool) -> tuple[np.ndarray, float]:
    """Run two far-apart starts until they agree in every node.

    A small step proves nothing: a slow mode keeps whatever the start gave it. Two starts give it different
    amounts, so they go on disagreeing until it has died out.
    """
    size = len(level.leaving)
    x = np.ones((size, 2))
    x[:, 1] = np.exp(6 * np.random.default_rng(0).standard_normal(size))
    wanted = max(tolerance / 30, 2e-14)
    gaps = [np.inf]
    while len(gaps) < 8 or (gaps[-1] > wanted and gaps[-1] < 0.6 * gaps[-4] and len(gaps) < 120):
        for turn in range(5):
            level.sweep(x, damping=0.0 if turn < 4 else 0.02)
        gaps.append(_gap(x))
    if gaps[-1] > wanted and persist:
        ladder = _Ladder(level, x[:, 0])
        cycles = int(np.clip(_SWEEP_WORK / (40 * len(level.src)), 20, 600))
        mixer = _Mixer()
        for cycle in range(cycles):
            before = np.log(x)
            ladder.cycle(x)
            gaps.append(_gap(x))
            if gaps[-1] <= wanted or (cycle > 60 and min(gaps[-30:]) > 0.9 * min(gaps[-60:-30])):
                break
            if gaps[-1] < 1:
                x = mixer.next(before, np.log(x))
    return x[:, 0].copy(), 10 * gaps[-1]


def _gap(x: np.ndarray) -> float:
    x /= [x[:, 0].sum(), x[:, 1].sum()]
    ratio = (x[:, 0] + 1e-200) / (x[:, 1] + 1e-200)
    return float(np.log(ratio.max() / ratio.min()))


class _Mixer:
    """Anderson acceleration of each column, in logarithms so that weights stay positive."""

    def __init__(self) -> None:
        self.history: list[tuple[np.ndarray, np.ndarray]] = []

    def next(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        self.history = [*self.history[-7:], (after, np.where(after > -400, after - before, 0))]
        mixed = after.copy()
        for column in range(2) if len(self.history) > 1 else ():
            results, steps = (np.array([entry[k][:, column] for entry in self.history]) for k in range(2))
            changes = np.diff(steps, axis=0)
            shares = np.linalg.lstsq(changes @ changes.T, changes @ steps[-1], rcond=1e-13)[0]
            mixed[:, column] -= np.clip(shares @ np.diff(results, axis=0), -1, 1)
        return np.exp(mixed)


class _Ladder:
    """Ever coarser chains, each node joined to the one it most readily moves to.

    After Horton and Leutenegger (1994), ACM SIGMETRICS, 191-200. Weak links survive to the coarsest chain,
    which is solved directly.
    """

    def __init__(self, level: _Level, x: np.ndarray) -> None:
        self.top = level
        self.rungs: list[tuple[np.ndarray, np.ndarray, _Level]] = []
        while len(x) > _COARSEST:
            group, strongest = np.full(len(x), -1), np.zeros(len(x))
            count = _join(level.src, level.dst, level.weight, strongest, np.arange(len(x)), group)
            pairs, slot = np.unique(group[level.dst] * count + group[level.src], return_inverse=True)
            between = pairs // count != pairs % count
            slot = np.where(between, np.cumsum(between) - 1, between.sum())[slot].astype(np.int32)
            shape = _Level.of(count, pairs[between] % count, pairs[between] // count, np.ones(between.sum()))
            self.rungs.append((group, slot, shape))
            level, x = self._restrict(len(self.rungs) - 1, level, x)

    def cycle(self, x: np.ndarray) -> None:
        for _ in range(2):
            self.top.sweep(x)
        for column in range(2):
            x[:, column] = self._correct(0, self.top, x[:, column].copy())
        self.top.sweep(x, backward=True)
        self.top.sweep(x)

    def _restrict(self, depth: int, level: _Level, x: np.ndarray) -> tuple[_Level, np.ndarray]:
        group, slot, shape = self.rungs[depth]
        total = np.bincount(group, x)
        weight = np.bincount(slot, level.weight * (x / total[group])[level.src], len(shape.src) + 1)[:-1]
        coarse = _Level(shape.starts, shape.src, weight, np.bincount(shape.src, weight, len(total)))
        coarse.dst = shape.dst
        return coarse, total

    def _correct(self, depth: int, level: _Level, x: np.ndarray) -> np.ndarray:
        if depth == len(self.rungs):
            if len(x) == 1:
                return x
            exact = _solve_banded(np.arange(len(x)), len(x), level.src.astype(int), level.dst, level.weight)
            return np.maximum(exact * (x.sum() / exact.sum()), _TINY)
        coarse, total = self._restrict(depth, level, x)
        both = np.column_stack([total, total])
        for visit in range(2 if len(coarse.src) < 0.4 * len(level.src) else 1):  # twice, where that stays cheap
            coarse.sweep(both, backward=bool(visit), damping=0.2)
            both[:] = self._correct(depth + 1, coarse, both[:, 0].copy())[:, None]
            coarse.sweep(both, backward=not visit, damping=0.2)
        return np.maximum(x * (both[:, 0] / total)[self.rungs[depth][0]], _TINY)


@compiled
def _join(
    src: np.ndarray, dst: np.ndarray, weight: np.ndarray, strongest: np.ndarray, partner: np.ndarray, group: np.ndarray
) -> int:
    for edge in range(len(src)):
        strongest[src[edge]] = max(strongest[src[edge]], weight[edge])
    count = 0
    for edge in range(len(src)):  # first in pairs, along any link that is nearly the strongest
        node, other = src[edge], dst[edge]
        if weight[edge] >= strongest[node]:
            partner[node] = other
        if weight[edge] >= 0.5 * strongest[node] and group[node] < 0 and group[other] < 0:
            group[node] = group[other] = count
            count += 1
    for node in range(len(group)):
        if group[node] < 0:
            group[node] = group[partner[node]]
    return count
