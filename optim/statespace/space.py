"""The state space: a reachability graph, with the states' contents and the rule behind each edge."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.errors import InputError, NoAnswer
from optim.expressions.evaluate import Scope
from optim.model.clocks import Clock, keeps_age
from optim.model.spec import Outcome, Rule
from optim.model.system import System
from optim.statespace.graph import NO_TIMER, ReachabilityGraph, on_every_edge
from optim.statespace.scope import Layout, StateScope, state_name


class TooManyStates(NoAnswer):
    """The states cannot be listed. The simulator can still work from the rules."""


class Unbounded(TooManyStates):
    """A variable grows without end. A finite time can still be simulated, but there is no long run."""


@dataclass(frozen=True)
class Branch:
    """One outcome of a ring."""

    outcome: Outcome
    edges: slice
    pick: Ints | None = None  # those of its ring's states in which it can happen, if not all

    def within(self, states: slice) -> "Branch":
        """For this span of its ring's states."""
        first, stop = states.start, states.stop
        pick = self.pick
        if pick is not None:
            first, stop = np.searchsorted(pick, [first, stop]).tolist()
            pick = pick[first:stop] - states.start
        return Branch(self.outcome, slice(self.edges.start + first, self.edges.start + stop), pick)


@dataclass(frozen=True)
class Ring:
    """One copy of a clock under one rule, in all the states where it can ring first."""

    rule: Rule
    copy: int | None
    states: Ints
    branches: list[Branch]
    multiplicity: Ints | None = None  # by state: how many lumped copies it stands for
    chance: Floats | None = None  # by state: that its option is taken, under a policy that mixes

    def pieces(self, most_states: int) -> Iterator["Ring"]:
        if len(self.states) <= most_states:
            yield self
            return
        for first in range(0, len(self.states), most_states):
            span = slice(first, min(first + most_states, len(self.states)))
            branches = [branch.within(span) for branch in self.branches]
            multiplicity = None if self.multiplicity is None else self.multiplicity[span]
            chance = None if self.chance is None else self.chance[span]
            yield Ring(self.rule, self.copy, self.states[span], branches, multiplicity, chance)


@dataclass(frozen=True)
class Timer:
    clock: Clock
    copy: int | None  # None for a single clock, and for whichever one of lumped copies is running
    running_copy: Ints | None = None  # by state, for the latter

    def copy_in(self, states: int | Ints) -> int | Ints | None:
        return self.copy if self.running_copy is None else self.running_copy[states]


@dataclass(frozen=True)
class Listing:
    """What a search for the reachable states finds."""

    layout: Layout
    columns: Ints  # (slots, states)
    rings: list[Ring]
    src: Ints
    dst: Ints
    timers: list[Timer]
    runs: Bools  # (states, timers)
    moved_to: Ints | None = None  # (edges, timers), if lumped: where sorting put the copy that was running


@dataclass(frozen=True, eq=False)
class Space:
    layout: Layout
    columns: Ints  # (slots, states), in as narrow a type as holds them
    rings: list[Ring]
    timers: list[Timer]
    graph: ReachabilityGraph

    @property
    def n_states(self) -> int:
        """Without the vanishing ones."""
        return self.graph.size - int(self.graph.vanishing.sum())

    def scope(self, system: System, parameters: Scope, states: Ints | None = None) -> StateScope:
        if states is not None and _are_consecutive(states):  # they need no copy
            return StateScope(system, self.layout, parameters, self.columns[:, states[0] : states[-1] + 1])
        return StateScope(system, self.layout, parameters, self.columns, states)

    def branches(self) -> Iterator[tuple[Ring, Branch]]:
        return ((ring, branch) for ring in self.rings for branch in ring.branches)

    def clock_of(self, edge: int) -> str:
        return next(
            ring.rule.clock for ring, branch in self.branches() if branch.edges.start <= edge < branch.edges.stop
        )

    def number_in_file(self, system: System, state: int) -> int:
        """Its position under [states]. Where rules make the states, they keep the order in which they were found."""
        return int(self.columns[0, state]) if system.states else state

    def name(self, system: System, state: int) -> str:
        return state_name(system, self.layout, self.columns[:, state])


def _are_consecutive(states: Ints) -> bool:
    return len(states) > 1 and states[-1] - states[0] == len(states) - 1 and bool((states[1:] > states[:-1]).all())


def assemble(system: System, listing: Listing) -> Space:
    """Work out, for each edge, which timer rings and which ones keep their age."""
    vanishing = np.zeros(listing.columns.shape[1], bool)
    ringing_timer = on_every_edge(NO_TIMER, len(listing.src), np.int16)
    if listing.timers:
        ringing_timer = ringing_timer.copy()
    carry = np.zeros((len(listing.src), len(listing.timers)), bool)
    for ring in listing.rings:
        clock = system.clocks[ring.rule.clock]
        if clock.is_instant:
            vanishing[ring.states] = True
        for branch in ring.branches:
            for index in range(len(listing.timers)):
                rang, carry[branch.edges, index] = _effect_on_timer(listing, index, clock, ring.copy, branch)
                ringing_timer[branch.edges] = np.where(rang, index, ringing_timer[branch.edges])
    graph = ReachabilityGraph(listing.src, listing.dst, vanishing, ringing_timer, listing.runs, carry)
    space = Space(listing.layout, listing.columns, listing.rings, listing.timers, graph)
    _check_time_passes(system, space)
    return space


def _effect_on_timer(
    listing: Listing, index: int, ringing: Clock, copy: int | None, branch: Branch
) -> tuple[Bools, Bools]:
    """On the edges of a branch: whether it is this timer that rings, and whether it keeps its age."""
    timer = listing.timers[index]
    left = listing.src[branch.edges]
    entered = listing.dst[branch.edges]
    runs_next = listing.runs[entered, index]
    if timer.running_copy is not None and listing.moved_to is not None:
        runs_next = runs_next & (listing.moved_to[branch.edges, index] == timer.running_copy[entered])
    is_meant = np.asarray(timer.copy_in(left) == copy) | (not ringing.singles_out(timer.clock))
    rang = is_meant & (timer.clock is ringing)
    restarted = is_meant & (timer.clock.name in branch.outcome.restart)
    kept = is_meant & (timer.clock.name in branch.outcome.keep)
    return rang, keeps_age(rang, listing.runs[left, index], runs_next, np.asarray(timer.clock.resume), restarted, kept)


def _check_time_passes(system: System, space: Space) -> None:
    graph = space.graph
    is_stuck = graph.vanishing.copy()
    if not is_stuck.any():
        return
    steps = np.flatnonzero(graph.vanishing[graph.src])
    while (escapes := ~is_stuck[graph.dst[steps]]).any():
        is_stuck[graph.src[steps[escapes]]] = False
        steps = steps[is_stuck[graph.src[steps]]]
    if is_stuck.any():
        state = int(np.flatnonzero(is_stuck)[-1])
        rule = next(ring.rule for ring in space.rings if state in ring.states)
        raise InputError(
            f"from the state {space.name(system, state)} instant steps go on for ever, a loop of zero time. "
            "Give one of its clocks a distribution, or add a way out.",
            rule.where,
        )
