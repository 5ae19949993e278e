"""Splitting each state by the timers that can have an age on entering it. Sets of timers are bit masks here."""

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
    leaving: list[list[int]] = [[] for _ in range(graph.size)]
    for edge, node in enumerate(graph.src.tolist()):
        leaving[node].append(edge)
    carried = _masks(carry)
    running = _masks(counts_down)
    ends = graph.dst.tolist()

    nodes = [(graph.origin, 0)]  # (node of `graph`, aged timers); it grows on the way
    number = {nodes[0]: 0}
    edges = []
    for position, (node, aged) in enumerate(nodes):
        for edge in leaving[node]:
            age, aged_next = _age_handed_on(aged, running[node], carried[edge])
            entered = (ends[edge], aged_next)
            if entered not in number:
                number[entered] = len(nodes)
                nodes.append(entered)
            edges.append((edge, position, number[entered], age))
        if len(nodes) > _MOST_NODES:
            raise NotApplicable(f"ages are carried into more than {_MOST_NODES:,} states")

    behind, src, dst, age_handed_on = np.array(sorted(edges)).T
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
