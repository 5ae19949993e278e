"""A start with ages. Until it first loses its age, such a timer has the law of what remains, given its survival."""

from dataclasses import dataclass

import numpy as np

from optim import limits
from optim.arrays import Bools, Floats, Ints
from optim.caching import Cache
from optim.numerics.graphs import matches
from optim.solver.process.refinement import Refinement
from optim.solver.signals import NotApplicable
from optim.statespace.graph import ReachabilityGraph
from optim.statespace.rates import NO_LAW, Rates

_MOST_AGED = 30  # timers, each of which is a bit of a state's code
_TOO_MANY = "too many clocks have an age today"


@dataclass(frozen=True, eq=False)
class _Remembering:
    """A graph whose states know which timers still have the age of today."""

    graph: ReachabilityGraph
    state: Ints
    behind: Ints
    holds: Bools  # (states, timers)


@dataclass(frozen=True, eq=False)
class FromToday(Refinement):
    holds: Bools
    ages: dict[int, Floats]  # by timer

    def rates(self, original: Rates) -> Rates:
        laws = list(original.laws)
        law_of = original.law_of[self.state]
        for timer, age in self.ages.items():
            own = np.where(self.holds[:, timer], law_of[:, timer], NO_LAW)
            for law in np.unique(own[own != NO_LAW]):
                law_of[own == law, timer] = len(laws)
                laws.append(laws[law].aged(age))
        shares = {timer: self.on_edges(share) for timer, share in original.shares.items()}
        return Rates(self.on_edges(original.weight), laws, law_of, shares)


_remembering: Cache[_Remembering | None] = Cache(most=8)  # of a graph, by its timers that have an age


def from_today(graph: ReachabilityGraph, rates: Rates, ages: dict[int, Floats]) -> FromToday:
    found = _remembering.get(graph, lambda: _remember(graph, list(ages)), tuple(ages))
    if found is None:
        raise NotApplicable(_TOO_MANY)
    for timer in ages.keys() & rates.shares.keys():
        if (rates.shares[timer][found.behind[found.holds[found.graph.dst, timer]]] < 1).any():
            raise NotApplicable("a clock keeps a share of the age that it has today")
    return FromToday(found.graph, found.state, found.behind, found.holds, ages)


def _remember(graph: ReachabilityGraph, timers: list[int]) -> _Remembering | None:
    """A code is a state, and above it the bits of the timers that have lost their age. So the start is 0."""
    if len(timers) > _MOST_AGED:
        return None
    bits = 2 ** np.arange(len(timers))
    losing = ~graph.carry[:, timers] @ bits
    codes = frontier = np.zeros(1, np.int64)
    parts = []
    while len(frontier):
        lost, state = np.divmod(frontier, graph.size)
        rows, edges = matches(graph.src, state)
        entered = graph.dst[edges] + graph.size * (lost[rows] | losing[edges])
        parts.append((frontier[rows], entered, edges))
        frontier = np.setdiff1d(entered, codes)
        codes = np.insert(codes, np.searchsorted(codes, frontier), frontier)
        if len(codes) > limits.STATES_WITH_AGES + graph.size:
            return None
    left, entered, behind = map(np.concatenate, zip(*parts))
    lost, state = np.divmod(codes, graph.size)
    holds = np.zeros((len(codes), graph.runs.shape[1]), bool)
    holds[:, timers] = lost[:, None] & bits == 0
    finer = ReachabilityGraph(
        src=np.searchsorted(codes, left).astype(np.int32),
        dst=np.searchsorted(codes, entered).astype(np.int32),
        vanishing=graph.vanishing[state],
        timer=graph.timer[behind],
        runs=graph.runs[state],
        carry=graph.carry[behind],
    )
    return _Remembering(finer, state, behind, holds)
