"""Which states are regeneration points: those that are entered with no timer carrying an age."""

from collections import deque

import numpy as np

from optim.arrays import Bools
from optim.numerics.graphs import reachable
from optim.plots.diagram.content import Regeneration
from optim.statespace.graph import ReachabilityGraph


def regeneration_points(graph: ReachabilityGraph, aged_at_start: Bools) -> list[Regeneration]:
    """By state. A vanishing one is none, since no time is spent in it."""
    counts_down = graph.runs & ~graph.vanishing[:, None]
    carry = graph.carry & _can_ring_later(graph, counts_down)[graph.dst]
    can_be_fresh = _can_be_fresh(graph, counts_down, carry, aged_at_start)
    can_be_aged = _can_be_aged(graph, counts_down, carry, aged_at_start)
    marks = []
    for state in range(graph.size):
        if graph.vanishing[state] or not can_be_fresh[state]:
            marks.append(Regeneration.NEVER)
        else:
            marks.append(Regeneration.SOMETIMES if can_be_aged[state] else Regeneration.ALWAYS)
    return marks


def _can_ring_later(graph: ReachabilityGraph, counts_down: Bools) -> Bools:
    """(states, timers). An age that is never counted on is as good as none."""
    matters = counts_down.copy()
    for timer in np.flatnonzero(counts_down.any(axis=0)):
        kept = graph.carry[:, timer]
        running = np.flatnonzero(counts_down[:, timer])
        matters[:, timer] = reachable(graph.size, graph.dst[kept], graph.src[kept], running)
    return matters


def _can_be_aged(graph: ReachabilityGraph, counts_down: Bools, carry: Bools, aged_at_start: Bools) -> Bools:
    aged = np.zeros_like(counts_down)
    aged[0] = aged_at_start
    for _ in range(graph.size):  # no age needs more steps to get anywhere
        np.logical_or.at(aged, graph.dst, (aged | counts_down)[graph.src] & carry)
    return np.asarray(aged.any(axis=1))


def _can_be_fresh(graph: ReachabilityGraph, counts_down: Bools, carry: Bools, aged_at_start: Bools) -> list[bool]:
    """Follows the sets of aged timers. One that holds a known set can lead to nothing fresher, and is dropped."""
    known: list[list[Bools]] = [[] for _ in range(graph.size)]
    waiting = deque([(0, aged_at_start)])
    while waiting:
        state, aged = waiting.popleft()
        if any((fewer <= aged).all() for fewer in known[state]):
            continue
        known[state].append(aged)
        for edge in np.flatnonzero(graph.src == state):
            waiting.append((int(graph.dst[edge]), (aged | counts_down[state]) & carry[edge]))
    return [any(not aged.any() for aged in sets) for sets in known]
