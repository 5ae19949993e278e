"""Multilevel aggregation with Anderson acceleration, for chains on which Gauss-Seidel stalls.

Nodes are joined into groups. Between groups I and J the weight is  sum_(i in I, j in J) w_ij x_i / x_I,  where x_I is
the group's total. The coarse chain's solution then rescales each group. Weak links survive to the coarsest chain,
which is solved directly. After Horton and Leutenegger (1994), ACM SIGMETRICS, 191-200.
"""

from collections import deque
from typing import NamedTuple, cast

import numpy as np

from optim.arrays import Floats, Ints
from optim.numerics.gauss_seidel import SparseChain
from optim.numerics.gth_banded import LEAST_WEIGHT, solve_banded
from optim.numerics.jit import compiled

# All tuned, on stiff chains. They change the speed alone: the error is measured apart from them.
_COARSEST_NODES = 200
_COARSE_DAMPING = 0.2
_CHEAP_COARSENING = 0.4  # a chain with this share of the edges, or fewer, is visited twice
_NEARLY_STRONGEST = 0.5
_ANDERSON_DEPTH = 8
_ANDERSON_CUTOFF = 1e-13  # of the singular values that count
_LOWEST_LOG_WEIGHT = -400  # nodes rarer than this sit at their floor, and would only add noise


class _Coarsening(NamedTuple):
    group: Ints  # of each fine node
    coarse_edge: Ints  # of each fine edge; one past the last for an edge within a group
    pattern: SparseChain


class MultilevelAggregation:
    """Ever coarser chains, each node joined to the one it most readily moves to."""

    def __init__(self, chain: SparseChain, x: Floats) -> None:
        self.finest = chain
        self.levels: list[_Coarsening] = []
        while chain.size > _COARSEST_NODES:
            self.levels.append(_coarsen(chain))
            chain, x = _restrict(self.levels[-1], chain, x)

    def cycle(self, x: Floats) -> None:
        """Improves both columns of `x`."""
        self.finest.sweep(x)
        self.finest.sweep(x)
        for column in range(x.shape[1]):
            x[:, column] = self._corrected(0, self.finest, x[:, column].copy())
        self.finest.sweep(x, backward=True)
        self.finest.sweep(x)

    def _corrected(self, depth: int, chain: SparseChain, x: Floats) -> Floats:
        if depth == len(self.levels):
            return _solved_directly(chain, x)
        level = self.levels[depth]
        coarse, totals = _restrict(level, chain, x)
        improved = np.column_stack([totals, totals])  # a sweep takes two columns
        is_cheap = len(coarse.src) < _CHEAP_COARSENING * len(chain.src)
        for backward in (False, True) if is_cheap else (False,):
            coarse.sweep(improved, backward=backward, damping=_COARSE_DAMPING)
            improved[:] = self._corrected(depth + 1, coarse, improved[:, 0].copy())[:, None]
            coarse.sweep(improved, backward=not backward, damping=_COARSE_DAMPING)
        factor = improved[:, 0] / totals
        return np.maximum(x * factor[level.group], LEAST_WEIGHT)


class AndersonAcceleration:
    """Mixes the last few iterates so that their steps cancel; in logarithms, so that weights stay positive."""

    def __init__(self) -> None:
        self.results: deque[Floats] = deque(maxlen=_ANDERSON_DEPTH)
        self.steps: deque[Floats] = deque(maxlen=_ANDERSON_DEPTH)

    def next(self, log_before: Floats, log_after: Floats) -> Floats:
        self.results.append(log_after)
        self.steps.append(np.where(log_after > _LOWEST_LOG_WEIGHT, log_after - log_before, 0))
        mixed = log_after.copy()
        if len(self.results) > 1:
            for column in range(mixed.shape[1]):
                mixed[:, column] -= self._correction(column)
        return np.exp(mixed)

    def _correction(self, column: int) -> Floats:
        results = np.array([result[:, column] for result in self.results])
        steps = np.array([step[:, column] for step in self.steps])
        changes = np.diff(steps, axis=0)
        shares = np.linalg.lstsq(changes @ changes.T, changes @ steps[-1], rcond=_ANDERSON_CUTOFF)[0]
        return np.clip(shares @ np.diff(results, axis=0), -1, 1)


def _coarsen(chain: SparseChain) -> _Coarsening:
    group = np.full(chain.size, -1)
    groups = _join(chain.src, chain.dst, chain.weight, np.zeros(chain.size), np.arange(chain.size), group)
    pairs, pair_of_edge = np.unique(group[chain.dst] * groups + group[chain.src], return_inverse=True)
    dst, src = np.divmod(pairs, groups)
    between = src != dst
    coarse_edge = np.where(between, np.cumsum(between) - 1, between.sum())[pair_of_edge]
    pattern = SparseChain.of(groups, src[between], dst[between], np.ones(between.sum()))
    return _Coarsening(group, coarse_edge.astype(np.int32), pattern)


def _restrict(level: _Coarsening, chain: SparseChain, x: Floats) -> tuple[SparseChain, Floats]:
    """The chain of the groups, and their totals."""
    totals = cast(Floats, np.bincount(level.group, x))
    share = x / totals[level.group]
    weight = np.bincount(level.coarse_edge, chain.weight * share[chain.src], len(level.pattern.src) + 1)
    return level.pattern.with_weights(cast(Floats, weight[:-1])), totals


def _solved_directly(chain: SparseChain, x: Floats) -> Floats:
    if chain.size == 1:
        return x
    exact = solve_banded(np.arange(chain.size), chain.size, chain.src.astype(int), chain.dst, chain.weight)
    return np.maximum(exact * (x.sum() / exact.sum()), LEAST_WEIGHT)


@compiled
def _join(src: Ints, dst: Ints, weight: Floats, strongest: Floats, partner: Ints, group: Ints) -> int:
    """Fills in `group`, and returns how many there are."""
    for edge in range(len(src)):
        strongest[src[edge]] = max(strongest[src[edge]], weight[edge])
    groups = 0
    for edge in range(len(src)):  # first in pairs, along any link that is nearly the strongest
        node = src[edge]
        other = dst[edge]
        if weight[edge] >= strongest[node]:
            partner[node] = other
        if weight[edge] >= _NEARLY_STRONGEST * strongest[node] and group[node] < 0 and group[other] < 0:
            group[node] = groups
            group[other] = groups
            groups += 1
    for node in range(len(group)):  # then each that is left joins its strongest link
        if group[node] < 0:
            group[node] = group[partner[node]]
    return groups
