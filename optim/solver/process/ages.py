"""Splitting each state by the timers that can have an age on entering it. Sets of timers are bit masks here."""

from collections.abc import Sequence

import numpy as np

from optim.arrays import Bools, Ints
from optim.numerics.graphs import reachable
from optim.solver.process.process import GROWN_AGE, HELD_AGE, NEW_AGE, NO_AGE, AgeGraph
from optim.solver.signals import NotApplicable

_MOST_NODES = 60_000


def split_by_ages(graph: AgeGraph, carry: Bools, counts_down: Bools) -> tuple[AgeGraph, Ints] | None:
    """The split graph, and the edge of `graph` behind each of its edges. None if no age is ever carried.

    `carry` is (edges, timers), and `counts_down` (nodes + 1, timers).
    """
    carry = carry & (graph.dst < graph.origin)[:, None] & _can_ring_later(graph, carry)[graph.dst]
    if not (carry & counts_down[graph.src]).any():
        return None
    # Edges that carry the same timers out of a node hand on the same age, so they are followed together.
    pattern = np.unique(np.packbits(carry, axis=1), axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((pattern, graph.src))
    is_first = np.append(True, (np.diff(graph.src[order]) != 0) | (np.diff(pattern[order]) != 0))
    bundles: Sequence[Ints] = np.split(order, np.flatnonzero(is_first)[1:])
    leaving: list[list[tuple[Ints, int]]] = [[] for _ in range(graph.size)]
    for bundle, carried in zip(bundles, _masks(carry[order[is_first]])):
        leaving[graph.src[bundle[0]]].append((bundle, carried))
    running = _masks(counts_down)

    nodes = [(graph.origin, 0)]  # (node of `graph`, aged timers); it grows on the way
    number = {0: {graph.origin: 0}}  # by aged timers, and by node
    followed = []
    entered: list[int] = []
    for position, (node, aged) in enumerate(nodes):
        for bundle, carried in leaving[node]:
            age, aged_next = _age_handed_on(aged, running[node], carried)
            known = number.setdefault(aged_next, {})
            for end in graph.dst[bundle].tolist():
                if end not in known:
                    known[end] = len(nodes)
                    nodes.append((end, aged_next))
                entered.append(known[end])
            followed.append((bundle, position, age))
        if len(nodes) > _MOST_NODES:
            raise NotApplicable(f"ages are carried into more than {_MOST_NODES:,} states")

    edges, positions, ages = zip(*followed)
    counts = list(map(len, edges))
    table = np.array([np.concatenate(edges), np.repeat(positions, counts), entered, np.repeat(ages, counts)])
    behind, src, dst, age_handed_on = table[:, np.argsort(table[0], kind="stable")]
    src = (src - 1) % len(nodes)  # the origin goes last
    dst = (dst - 1) % len(nodes)
    unsplit = np.array([node for node, _ in nodes[1:]])
    is_aged = np.array([[aged >> timer & 1 for timer in range(carry.shape[1])] for _, aged in nodes[1:]], bool)
    return AgeGraph(
        graph.state[unsplit], is_aged, graph.runs[unsplit], src, dst, graph.timer[behind], age_handed_on
    ), behind


def _age_handed_on(aged: int, running: int, carried: int) -> tuple[int, int]:
    """Which age an edge hands on, and to which timers."""
    timers_by_age = {GROWN_AGE: aged & running, HELD_AGE: aged & ~running, NEW_AGE: running & ~aged}
    handed = [(age, timers & carried) for age, timers in timers_by_age.items() if timers & carried]
    if len(handed) > 1:
        raise NotApplicable("clocks that started at different times run on together, so two ages are carried")
    return handed[0] if handed else (NO_AGE, 0)


def _can_ring_later(graph: AgeGraph, carry: Bools) -> Bools:
    """(nodes + 1, timers): whether an age held here is ever counted on. If not, it may be forgotten."""
    matters = np.vstack([graph.runs, np.zeros_like(graph.runs[:1])])
    for timer in np.flatnonzero(matters.any(axis=0)):
        while_paused = carry[:, timer] & ~matters[graph.src, timer]
        if while_paused.any():
            running = np.flatnonzero(matters[:, timer])
            matters[:, timer] = reachable(graph.size, graph.dst[while_paused], graph.src[while_paused], running)
    return matters


def _masks(table: Bools) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(table, axis=1, bitorder="little")]
