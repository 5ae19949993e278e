"""The method of stages: Erlang timers split into exponential phases, which is exact."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Ints
from optim.caching import Cache
from optim.distributions.frozen import sets_in
from optim.numerics.graphs import matches
from optim.solver.process.refinement import NO_EDGE, Refinement
from optim.solver.signals import common_column
from optim.statespace.graph import NO_TIMER, ReachabilityGraph
from optim.statespace.rates import NO_LAW, Rates

_MOST_PHASES = 200
_LARGEST_CODE = 2**62


@dataclass(frozen=True, eq=False)
class Phased(Refinement):
    """A graph whose states count the phases too."""

    phase_timer: Ints  # the Erlang timer whose phase ends on each edge, or NO_TIMER
    other_timers: Ints

    def rates(self, original: Rates) -> Rates:
        sets = original.weight.shape[1]
        phase_rate = np.ones((len(original.laws) + 1, max(sets, sets_in(original.laws))))  # the last is for NO_LAW
        for index, law in enumerate(original.laws):
            if phases := law.family.phases(law.args):
                phase_rate[index] = phases[1]
        law_of = original.law_of[self.state]
        phase_law = np.where(self.phase_timer != NO_TIMER, law_of[self.graph.src, self.phase_timer], NO_LAW)
        weight = self.on_edges(original.weight) * phase_rate[phase_law]
        others = self.other_timers.tolist()
        shares = {others.index(timer): self.on_edges(share) for timer, share in original.shares.items()}
        return Rates(weight, original.laws, law_of[:, self.other_timers], shares)


class _Edges(NamedTuple):
    src: Ints
    dst: Ints
    behind: Ints
    phase_timer: Ints


_phased: Cache[Phased | None] = Cache(most=32)  # of a graph, by its phases and the most states allowed


def split_into_phases(graph: ReachabilityGraph, rates: Rates, most_states: int) -> Phased | None:
    """None if no timer is Erlang, or if the states would be too many."""
    phases = np.append(_phase_counts(rates), 0)[rates.law_of]  # (states, timers)
    is_erlang = ((phases > 0) == (rates.law_of != NO_LAW)).all(axis=0) & phases.any(axis=0)
    is_erlang[graph.timers_kept_past_a_ring] = False  # minimal repair needs the age itself
    is_erlang[list(rates.shares)] = False  # and so does imperfect repair
    if not is_erlang.any():
        return None
    phases = phases * is_erlang
    return _phased.get(graph, lambda: _expand(graph, phases, is_erlang, most_states), (phases.tobytes(), most_states))


def _phase_counts(rates: Rates) -> Ints:
    """For each law, or 0 if it is not a plain Erlang."""
    counts = np.zeros((len(rates.laws), sets_in(rates.laws)), int)
    for index, law in enumerate(rates.laws):
        if phases := law.family.phases(law.args):
            count = phases[0]
            is_plain = (count % 1 == 0) & (count <= _MOST_PHASES) & (law.shift + law.age == 0)
            counts[index] = np.where(is_plain, count, 0)
    return common_column(counts)


def _expand(graph: ReachabilityGraph, phases: Ints, is_erlang: Bools, most_states: int) -> Phased | None:
    """A state and its phases are the digits of one code."""
    radix = np.maximum(phases.max(axis=0), 1)
    if np.prod(radix, dtype=float) * graph.size > _LARGEST_CODE:
        return None
    place_value = graph.size * np.cumprod(radix) // radix
    codes = frontier = np.zeros(1, np.int64)
    parts = []
    while len(frontier):
        state = frontier % graph.size
        phase = frontier[:, None] // place_value % radix
        has_more_phases = phase < phases[state] - 1
        advancing, timer = np.nonzero(has_more_phases)
        left = frontier[advancing]
        advances = _Edges(left, left + place_value[timer], np.full(len(left), NO_EDGE), timer)

        rows, edges = matches(graph.src, state)
        timers = np.where(np.append(is_erlang, False)[graph.timer[edges]], graph.timer[edges], NO_TIMER)
        can_ring = (timers == NO_TIMER) | ~has_more_phases[rows, timers]
        rows = rows[can_ring]
        edges = edges[can_ring]
        entered = graph.dst[edges] + (phase[rows] * graph.carry[edges]) @ place_value
        parts += [advances, _Edges(frontier[rows], entered, edges, timers[can_ring])]

        frontier = np.setdiff1d(np.concatenate([advances.dst, entered]), codes)
        codes = np.insert(codes, np.searchsorted(codes, frontier), frontier)
        if len(codes) > most_states:
            return None
    return _numbered(graph, codes, _Edges(*map(np.concatenate, zip(*parts))), is_erlang)


def _numbered(graph: ReachabilityGraph, codes: Ints, edges: _Edges, is_erlang: Bools) -> Phased:
    state = codes % graph.size
    others = np.flatnonzero(~is_erlang)
    is_advance = edges.behind == NO_EDGE
    original_timer = np.where(edges.phase_timer != NO_TIMER, NO_TIMER, graph.timer[edges.behind])
    renumbered = np.append(np.cumsum(~is_erlang) - 1, NO_TIMER)
    phased = ReachabilityGraph(
        src=np.searchsorted(codes, edges.src).astype(np.int32),
        dst=np.searchsorted(codes, edges.dst).astype(np.int32),
        vanishing=graph.vanishing[state],
        timer=renumbered[original_timer].astype(np.int16),
        runs=graph.runs[:, others][state],
        carry=graph.carry[:, others][edges.behind] | is_advance[:, None],
    )
    return Phased(phased, state, edges.behind, edges.phase_timer, others)
