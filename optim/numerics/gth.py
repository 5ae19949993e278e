"""The stationary weights of an irreducible chain, without subtraction.

Grassmann, Taksar and Heyman (1985), Operations Research 33, 1107-1116. A small chain fixes its sparse
order of elimination once, and runs each scalar step as one operation over all parameter sets.
"""

import heapq
from functools import cached_property
from typing import Any

import numpy as np

_MOST_NODES = 3_000
_MOST_STEPS = 150_000
EPS = float(np.finfo(float).eps)

# One node's removal: the node, its (predecessor, slot) pairs, its outgoing slots, and the (target, from, to) updates.
Removal = tuple[int, list[tuple[int, int]], list[int], list[tuple[int, int, int]]]


class Irreducible:
    """Edges may repeat, and may be loops."""

    def __init__(self, size: int, src: np.ndarray, dst: np.ndarray, hub: int = 0) -> None:
        self.size, self.src, self.dst = size, src, dst
        self.hub = hub  # the node most likely to be linked to all others

    def stationary(self, weight: np.ndarray, tolerance: float) -> tuple[np.ndarray, Any]:
        """From (edges, sets) to (nodes, sets), up to a factor for each set; and their relative error."""
        rounding = EPS * (16 + 2 * self.size)
        if self.program is None:
            result, redo = np.empty((self.size, weight.shape[1])), range(weight.shape[1])
        else:
            result = self.unrolled(weight)
            if result.max() < 1e250:
                return result, rounding
            redo = np.flatnonzero(~(result.max(axis=0) < 1e250))  # type: ignore[assignment]
        error = np.full(weight.shape[1], rounding)
        for column in redo:
            result[:, column], reached = self._large.stationary(weight[:, column], tolerance)
            error[column] = max(reached, min(rounding, 1e-11))
        return result, error

    def unrolled(self, weight: np.ndarray) -> np.ndarray:
        """Works for complex weights too."""
        assert self.program
        slot_of_edge, slots, removals, last = self.program
        value: list[Any] = [None] * slots
        for slot, row in zip(slot_of_edge, weight[:, 0] if weight.shape[1] == 1 else weight):
            if slot >= 0:
                value[slot] = row if value[slot] is None else value[slot] + row
        for _, entering, leaving, updates in removals:
            total = value[leaving[0]]
            for slot in leaving[1:]:
                total = total + value[slot]
            for _, slot in entering:
                value[slot] = value[slot] / total
            for target, first, second in updates:
                through = value[first] * value[second]
                if value[target] is not None:
                    through += value[target]
                value[target] = through
        result = np.empty((self.size, weight.shape[1]), weight.dtype)
        nodes = result[:, 0] if weight.shape[1] == 1 else result
        nodes[last] = 1
        for node, entering, _, _ in reversed(removals):
            total = nodes[entering[0][0]] * value[entering[0][1]]
            for before, slot in entering[1:]:
                total += nodes[before] * value[slot]
            nodes[node] = total
        return result

    @cached_property
    def _large(self) -> Any:
        from optim.numerics.large_chain import LargeChain

        return LargeChain(self.size, self.src, self.dst, self.hub)

    @cached_property
    def program(self) -> tuple[list[int], int, list[Removal], int] | None:
        """Always remove the node that causes the fewest updates (Markowitz). None if that is too much work."""
        if self.size > _MOST_NODES or len(self.src) > _MOST_STEPS:
            return None
        out: list[dict[int, int]] = [{} for _ in range(self.size)]
        into: list[dict[int, int]] = [{} for _ in range(self.size)]
        slots = steps = 0

        def slot(src: int, dst: int) -> int:
            nonlocal slots
            if dst not in out[src]:
                out[src][dst] = into[dst][src] = slots
                slots += 1
            return out[src][dst]

        def cost(node: int) -> tuple[int, int]:
            return len(out[node]) * len(into[node]), -node

        slot_of_edge = [slot(i, j) if i != j else -1 for i, j in zip(self.src.tolist(), self.dst.tolist())]
        waiting = sorted(map(cost, range(self.size)))
        left = set(range(self.size))
        removals: list[Removal] = []
        while len(left) > 1:
            entry = heapq.heappop(waiting)
            if (node := -entry[1]) not in left or entry != cost(node):
                continue
            if (steps := steps + entry[0]) > _MOST_STEPS:
                return None
            left.remove(node)
            updates = [(slot(i, j), a, b) for i, a in into[node].items() for j, b in out[node].items() if i != j]
            removals.append((node, list(into[node].items()), list(out[node].values()), updates))
            for other in into[node].keys() | out[node].keys():
                out[other].pop(node, None)
                into[other].pop(node, None)
                heapq.heappush(waiting, cost(other))
        return slot_of_edge, slots, removals, left.pop()


def absorb(moves: np.ndarray, leak: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """What is gathered until a leak is taken: x = (gains + moves @ x) / (leak + the moves' row sum).

    Dense, by halves, without subtraction. Shapes: (..., n, n), (..., n), (..., n, k). The diagonal is ignored.
    """
    half = leak.shape[-1] // 2
    if half == 0:
        return gains / leak[..., None]
    top, rest = slice(half), slice(half, None)
    across = moves[..., top, rest]
    width = across.shape[-1]
    wanted = np.concatenate([across, leak[..., top, None], gains[..., top, :]], axis=-1)
    first = absorb(moves[..., top, top], leak[..., top] + across.sum(axis=-1), wanted)
    back = moves[..., rest, top] @ first
    second = absorb(
        moves[..., rest, rest] + back[..., :width],
        leak[..., rest] + back[..., width],
        gains[..., rest, :] + back[..., width + 1 :],
    )
    return np.concatenate([first[..., width + 1 :] + first[..., :width] @ second, second], axis=-2)
