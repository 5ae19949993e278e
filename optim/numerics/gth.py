"""The stationary weights of an irreducible chain, without subtraction.

It solves the balance equations  x_j sum_k w_jk = sum_i x_i w_ij  by removing one node after another. A removed node k
passes its inflow on:  w_ij += w_ik w_kj / sum_l w_kl.  That sum is taken over the edges, and never as 1 - w_kk, so rare
states keep their digits. Grassmann, Taksar and Heyman (1985), Operations Research 33, 1107-1116.

A small chain fixes its sparse order of elimination once, and runs each scalar step as one operation over all
parameter sets.
"""

import heapq
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.arrays import EPSILON, Floats, Ints, has_more_sets, scalar
from optim.numerics.gth_dense import solve_dense

if TYPE_CHECKING:
    from optim.numerics.large_chain import LargeChain

_MOST_NODES = 3_000  # tuned, as is the next: past them, the compiled methods are quicker
_MOST_UPDATES = 150_000
# Tuned: a chain with so many edges for each node, and for each pair, is quickest as a full matrix, but for many sets.
_DENSE_DEGREE = 12
_DENSE_SHARE = 0.03
_FEW_SETS = 30
_OVERFLOWING = 1e250  # a weight this large may have lost others to overflow
_BASE_ROUNDINGS = 16  # tuned: with 2 for each node, a bound on the roundings that pile up in one weight
_WORST_ROUNDING = 1e-11  # tuned: in a large chain, they mostly cancel
_LOOP = -1  # the slot of an edge from a node to itself, which does not matter


class Removal(NamedTuple):
    """The removal of one node. A slot holds the weight from one node to another."""

    node: int
    entering: list[tuple[int, int]]  # (predecessor, slot)
    leaving: list[int]
    updates: list[tuple[int, int, int]]  # the first slot gains the product of the other two


class Program(NamedTuple):
    slot_of_edge: list[int]
    slots: int
    removals: list[Removal]
    last_node: int


class IrreducibleChain:
    """Edges may repeat, and may be loops."""

    def __init__(self, size: int, src: Ints, dst: Ints, hub: int = 0) -> None:
        self.size = size
        self.src = src
        self.dst = dst
        self.hub = hub  # the node most likely to be linked to all others

    def stationary(self, weight: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """From (edges, sets) to (nodes, sets), up to a factor for each set; and their relative error."""
        sets = weight.shape[1]
        rounding = EPSILON * (_BASE_ROUNDINGS + 2 * self.size)
        is_dense = self._is_dense and (not has_more_sets(weight, _FEW_SETS) or self.program is None)
        if not is_dense and self.program is None:
            result: Floats = np.empty((self.size, sets))
            unsolved = np.arange(sets)
        else:
            result = self._solve_dense(weight) if is_dense else self.eliminate(weight)
            if result.max() < _OVERFLOWING:
                return result, scalar(rounding)
            unsolved = np.flatnonzero(~(result.max(axis=0) < _OVERFLOWING))
        error = np.full(sets, rounding)
        for column in unsolved:
            result[:, column], reached = self._as_large.stationary(weight[:, column], tolerance)
            error[column] = max(reached, min(rounding, _WORST_ROUNDING))
        return result, error

    def eliminate(self, weight: np.ndarray) -> np.ndarray:
        """Run the program. It works for complex weights too."""
        assert self.program
        result = np.empty((self.size, weight.shape[1]), weight.dtype, like=weight)
        if weight.shape[1] == 1:  # scalars are quicker than arrays of one
            _run(self.program, weight[:, 0], result[:, 0])
        else:
            _run(self.program, weight, result)
        return result

    @cached_property
    def program(self) -> Program | None:
        """None if it would be too long."""
        if self.size > _MOST_NODES or len(self.src) > _MOST_UPDATES:
            return None
        return _Planner(self.size).plan(self.src, self.dst)

    @property
    def _is_dense(self) -> bool:
        edges = len(self.src)
        return self.size <= _MOST_NODES and edges >= max(_DENSE_DEGREE * self.size, _DENSE_SHARE * self.size**2)

    def _solve_dense(self, weight: Floats) -> Floats:
        return np.column_stack([solve_dense(self.size, self.src, self.dst, column, self.hub) for column in weight.T])

    @cached_property
    def _as_large(self) -> "LargeChain":
        from optim.numerics.large_chain import LargeChain

        return LargeChain(self.size, self.src, self.dst, self.hub)


def _run(program: Program, weight: np.ndarray, result: np.ndarray) -> None:
    held: dict[int, np.ndarray] = {}
    for slot, row in zip(program.slot_of_edge, weight):
        if slot != _LOOP:
            held[slot] = held[slot] + row if slot in held else row
    for _, entering, leaving, updates in program.removals:
        outflow = held[leaving[0]]
        for slot in leaving[1:]:
            outflow = outflow + held[slot]
        for _, slot in entering:
            held[slot] = held[slot] / outflow
        for target, first, second in updates:
            through = held[first] * held[second]
            if target in held:
                through += held[target]
            held[target] = through
    result[program.last_node] = 1
    for node, entering, _, _ in reversed(program.removals):
        predecessor, slot = entering[0]
        inflow = result[predecessor] * held[slot]
        for predecessor, slot in entering[1:]:
            inflow += result[predecessor] * held[slot]
        result[node] = inflow


class _Planner:
    """Always removes the node that causes the fewest updates (Markowitz's rule)."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.leaving: list[dict[int, int]] = [{} for _ in range(size)]  # the slot to each successor
        self.entering: list[dict[int, int]] = [{} for _ in range(size)]
        self.slots = 0

    def plan(self, src: Ints, dst: Ints) -> Program | None:
        slot_of_edge = [_LOOP if i == j else self._slot(i, j) for i, j in zip(src.tolist(), dst.tolist())]
        heap = sorted(map(self._priority, range(self.size)))
        remaining = set(range(self.size))
        removals = []
        total_updates = 0
        while len(remaining) > 1:
            updates, negated_node = priority = heapq.heappop(heap)
            node = -negated_node
            if node not in remaining or priority != self._priority(node):  # an outdated entry
                continue
            total_updates += updates
            if total_updates > _MOST_UPDATES:
                return None
            remaining.remove(node)
            removals.append(self._removal(node))
            for neighbour in self.entering[node].keys() | self.leaving[node].keys():
                self.leaving[neighbour].pop(node, None)
                self.entering[neighbour].pop(node, None)
                heapq.heappush(heap, self._priority(neighbour))
        return Program(slot_of_edge, self.slots, removals, remaining.pop())

    def _slot(self, src: int, dst: int) -> int:
        if dst not in self.leaving[src]:
            self.leaving[src][dst] = self.entering[dst][src] = self.slots
            self.slots += 1
        return self.leaving[src][dst]

    def _priority(self, node: int) -> tuple[int, int]:
        """Among equals, the last node goes first."""
        return len(self.leaving[node]) * len(self.entering[node]), -node

    def _removal(self, node: int) -> Removal:
        entering = list(self.entering[node].items())
        updates = [
            (self._slot(predecessor, successor), slot_in, slot_out)
            for predecessor, slot_in in entering
            for successor, slot_out in self.leaving[node].items()
            if predecessor != successor
        ]
        return Removal(node, entering, list(self.leaving[node].values()), updates)


def reward_until_absorbed(moves: Floats, leak: Floats, rewards: Floats) -> Floats:
    """What is gathered until a leak is taken: x = (rewards + moves @ x) / (leak + the moves' row sum).

    Dense, by halves, without subtraction. Shapes: (..., n, n), (..., n), (..., n, k). The diagonal is ignored.
    """
    half = leak.shape[-1] // 2
    if half == 0:
        return rewards / leak[..., None]
    top = slice(half)
    rest = slice(half, None)
    across = moves[..., top, rest]
    width = across.shape[-1]
    # From the top half until it is left: where in the rest it lands, whether it leaks, and what it gathers.
    wanted = np.concatenate([across, leak[..., top, None], rewards[..., top, :]], axis=-1)
    from_top = reward_until_absorbed(moves[..., top, top], leak[..., top] + across.sum(axis=-1), wanted)
    via_top = moves[..., rest, top] @ from_top
    from_rest = reward_until_absorbed(
        moves[..., rest, rest] + via_top[..., :width],
        leak[..., rest] + via_top[..., width],
        rewards[..., rest, :] + via_top[..., width + 1 :],
    )
    whole_from_top = from_top[..., width + 1 :] + from_top[..., :width] @ from_rest
    return np.concatenate([whole_from_top, from_rest], axis=-2)
