"""Gauss-Seidel sweeps for the stationary weights of a chain, with multilevel aggregation where they stall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optim.numerics.gth_banded import TINY, solve_banded
from optim.numerics.jit import compiled

_COARSEST = 200
_SWEEP_WORK = 2e10  # transitions visited, before giving up


@dataclass
class Level:
    """A chain stored by the node entered, without its loops."""

    starts: np.ndarray
    src: np.ndarray
    weight: np.ndarray
    leaving: np.ndarray

    @classmethod
    def of(cls, size: int, src: np.ndarray, dst: np.ndarray, weight: np.ndarray) -> "Level":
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
        share = (1 - damping) / max(leaving[node], TINY)
        x[node, 0] = max(first * share + damping * x[node, 0], TINY)
        x[node, 1] = max(second * share + damping * x[node, 1], TINY)


def iterate(level: Level, tolerance: float, persist: bool) -> tuple[np.ndarray, float]:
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

    def __init__(self, level: Level, x: np.ndarray) -> None:
        self.top = level
        self.rungs: list[tuple[np.ndarray, np.ndarray, Level]] = []
        while len(x) > _COARSEST:
            group, strongest = np.full(len(x), -1), np.zeros(len(x))
            count = _join(level.src, level.dst, level.weight, strongest, np.arange(len(x)), group)
            pairs, slot = np.unique(group[level.dst] * count + group[level.src], return_inverse=True)
            between = pairs // count != pairs % count
            slot = np.where(between, np.cumsum(between) - 1, between.sum())[slot].astype(np.int32)
            shape = Level.of(count, pairs[between] % count, pairs[between] // count, np.ones(between.sum()))
            self.rungs.append((group, slot, shape))
            level, x = self._restrict(len(self.rungs) - 1, level, x)

    def cycle(self, x: np.ndarray) -> None:
        for _ in range(2):
            self.top.sweep(x)
        for column in range(2):
            x[:, column] = self._correct(0, self.top, x[:, column].copy())
        self.top.sweep(x, backward=True)
        self.top.sweep(x)

    def _restrict(self, depth: int, level: Level, x: np.ndarray) -> tuple[Level, np.ndarray]:
        group, slot, shape = self.rungs[depth]
        total = np.bincount(group, x)
        weight = np.bincount(slot, level.weight * (x / total[group])[level.src], len(shape.src) + 1)[:-1]
        coarse = Level(shape.starts, shape.src, weight, np.bincount(shape.src, weight, len(total)))
        coarse.dst = shape.dst
        return coarse, total

    def _correct(self, depth: int, level: Level, x: np.ndarray) -> np.ndarray:
        if depth == len(self.rungs):
            if len(x) == 1:
                return x
            exact = solve_banded(np.arange(len(x)), len(x), level.src.astype(int), level.dst, level.weight)
            return np.maximum(exact * (x.sum() / exact.sum()), TINY)
        coarse, total = self._restrict(depth, level, x)
        both = np.column_stack([total, total])
        for visit in range(2 if len(coarse.src) < 0.4 * len(level.src) else 1):  # twice, where that stays cheap
            coarse.sweep(both, backward=bool(visit), damping=0.2)
            both[:] = self._correct(depth + 1, coarse, both[:, 0].copy())[:, None]
            coarse.sweep(both, backward=not visit, damping=0.2)
        return np.maximum(x * (both[:, 0] / total)[self.rungs[depth][0]], TINY)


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
