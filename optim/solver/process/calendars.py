"""Deterministic timers that keep in step, as one timer and a counter. This is exact.

Time is cut into steps, each from one instant at which such a timer starts or is due to the next. A state remembers
how long each of them will have left when the step ends, and only the step is timed. Its timer is the one due first,
so ties fall as they did; another that is due at the same instant gets a step of no length.

A timer that starts or pauses within a step is out of step. It is left as it was, and the others are tried again.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.caching import Cache
from optim.distributions.frozen import TIE, Law, sets_in
from optim.solver.process.process import StoppingCondition
from optim.solver.process.refinement import NO_EDGE, Refinement
from optim.solver.signals import common_column
from optim.statespace.graph import NO_TIMER, ReachabilityGraph
from optim.statespace.rates import NO_LAW, Rates

# Tuned: past these, simulation is quicker.
_MOST_STEPS = 1_500  # that differ; enough for a daily calendar beside one of four years
_MOST_STATES = 30_000
_MOST_TIMERS = 32

_LARGEST_DENOMINATOR = 10**5  # derived: fractions with smaller ones lie too far apart to tie by chance
_RATIO_DIGITS = 13  # derived: ratios that agree so far tie, so their parameter sets are solved together
_TIES_IN_A_TIME = round(1 / TIE)


@dataclass(frozen=True, eq=False)
class Stepped(Refinement):
    merged: list[int]  # the timers
    unit_law: int  # the law whose time is the unit of `lengths`
    lengths: Floats  # that steps have
    length_of: Ints  # by state: which of them is under way

    def rates(self, original: Rates) -> Rates:
        unit = original.laws[self.unit_law]
        steps = [Law(unit.family, (length * unit.due,)) for length in self.lengths]
        law_of = original.law_of[self.state]
        is_timed = self.graph.runs[:, self.merged] & ~self.graph.vanishing[:, None]
        law_of[:, self.merged] = np.where(is_timed, len(original.laws) + self.length_of[:, None], NO_LAW)
        shares = {timer: self.on_edges(share) for timer, share in original.shares.items()}
        return Rates(self.on_edges(original.weight), [*original.laws, *steps], law_of, shares)


class _Counter(NamedTuple):
    """What a state remembers. Times are in ticks."""

    left: tuple[tuple[int, int], ...] = ()  # each timer that has an age, with its time left after the step
    members: frozenset[int] = frozenset()  # those that the step counts down; none between steps
    leader: int = NO_TIMER  # the one that times the step
    length: int = 0


class _Edge(NamedTuple):
    src: int
    dst: int
    behind: int
    timer: int
    is_mid_step: bool  # whether the step goes on


class _OutOfStep(Exception):
    def __init__(self, timers: frozenset[int]) -> None:
        self.timers = timers


_stepped: Cache[Stepped | None] = Cache(most=32)  # of a graph, by the ratios of its times and where runs stop


def merge_calendars(graph: ReachabilityGraph, rates: Rates, stop: StoppingCondition) -> Stepped | None:
    """None if no two deterministic timers keep in step, or if their common period has too many steps."""
    is_deterministic = np.array([*(law.is_deterministic for law in rates.laws), True])  # the last is for NO_LAW
    is_candidate = is_deterministic[rates.law_of].all(axis=0) & (rates.law_of != NO_LAW).any(axis=0)
    is_candidate[graph.timers_kept_past_a_ring] = False
    is_candidate[list(rates.shares)] = False
    if not 2 <= is_candidate.sum() <= _MOST_TIMERS or graph.size > _MOST_STATES:
        return None
    dues = np.full((len(rates.laws), sets_in(rates.laws)), np.inf)
    for index in np.setdiff1d(rates.law_of[:, is_candidate], NO_LAW):
        dues[index] = rates.laws[index].due
    is_a_time = common_column((dues > 0) & (dues < np.inf))
    if not is_a_time.any():
        return None
    unit_law = int(is_a_time.argmax())
    ratios = dues / dues[unit_law]
    key = common_column(np.round(np.log(ratios), _RATIO_DIGITS)).tobytes()

    def merge() -> Stepped | None:
        timers = frozenset(np.flatnonzero(is_candidate).tolist())
        ticks = _in_ticks(ratios[:, 0])
        while len(timers) > 1 and _fewest_steps(graph, rates.law_of, ticks, timers) <= _MOST_STEPS:
            try:
                return _Expansion(graph, rates.law_of, ticks, timers, stop).stepped(unit_law)
            except _OutOfStep as out:
                timers -= out.timers
        return None

    return _stepped.get(graph, merge, (key, rates.law_of.tobytes(), is_candidate.tobytes(), stop.key))


def _in_ticks(ratios: Floats) -> dict[int, int]:
    """By law, the finite times as whole numbers, which add without rounding."""
    fractions = {}
    for law in np.flatnonzero(ratios < np.inf).tolist():
        exact = Fraction(ratios[law])
        simple = exact.limit_denominator(_LARGEST_DENOMINATOR)
        fractions[law] = simple if abs(simple - exact) <= TIE * exact else exact
    ticks_per_unit = math.lcm(*(fraction.denominator for fraction in fractions.values()))
    return {law: int(fraction * ticks_per_unit) for law, fraction in fractions.items()}


def _fewest_steps(graph: ReachabilityGraph, law_of: Ints, ticks: dict[int, int], timers: frozenset[int]) -> int:
    """The rings in the common period of timers that run together undisturbed. It spares a search most of its work."""
    times: dict[bytes, list[int]] = {}  # by the states in which they run
    for timer in timers:
        law, *others = np.setdiff1d(law_of[:, timer], NO_LAW).tolist()
        if law in ticks and ticks[law] and not others and (graph.carry[:, timer] | (graph.timer == timer)).all():
            times.setdefault(graph.runs[:, timer].tobytes(), []).append(ticks[law])
    return max((sum(math.lcm(*together) // time for time in together) for together in times.values()), default=0)


class _Expansion:
    """Finds the pairs of a state and a counter that a run can reach."""

    def __init__(
        self,
        graph: ReachabilityGraph,
        law_of: Ints,
        ticks: dict[int, int],
        timers: frozenset[int],
        stop: StoppingCondition,
    ) -> None:
        self._graph = graph
        self._law_of = law_of
        self._ticks = ticks
        self._timers = timers
        self._is_target = np.zeros(graph.size, bool) if stop.states is None else stop.states & ~graph.vanishing
        self._last_edges = set() if stop.edges is None else set(stop.edges.tolist())
        self._by_src = np.argsort(graph.src, kind="stable")
        self._first_edge = np.searchsorted(graph.src[self._by_src], np.arange(graph.size + 1))
        self._numbers: dict[tuple[int, _Counter], int] = {}
        self._waiting: list[tuple[int, _Counter]] = []
        self._counters: set[_Counter] = set()
        self._edges: list[_Edge] = []

    def stepped(self, unit_law: int) -> Stepped:
        self._enter(0, _Counter())
        while self._waiting:  # depth first, so that a period without end is soon found out
            self._leave(*self._waiting.pop())
            if len(self._counters) > _MOST_STEPS or len(self._numbers) > _MOST_STATES:
                raise _OutOfStep(self._timers)
        if not self._edges:
            raise _OutOfStep(self._timers)
        state = np.array([state for state, _ in self._numbers])
        ticks = sorted({counter.length for counter in self._counters})
        position = {length: index for index, length in enumerate(ticks)}
        length_of = np.array([position[counter.length] for _, counter in self._numbers])
        lengths = np.array([length / self._ticks[unit_law] for length in ticks])
        behind = np.array([edge.behind for edge in self._edges])
        return Stepped(self._finer_graph(state), state, behind, sorted(self._timers), unit_law, lengths, length_of)

    def _leave(self, state: int, counter: _Counter) -> None:
        if self._is_target[state]:
            return
        graph = self._graph
        src = self._numbers[state, counter]
        is_timed = bool(counter.members) and bool(self._running(state))
        edges = self._by_src[self._first_edge[state] : self._first_edge[state + 1]].tolist()
        for edge in sorted(edges, key=lambda edge: graph.timer[edge] == counter.leader):
            timer = int(graph.timer[edge])
            if timer in self._timers:
                if timer == counter.leader and timer in counter.members:
                    self._take(src, edge, _Counter(counter.left))
            elif counter.length or not is_timed or timer != NO_TIMER:  # no exponential clock rings within no time
                self._take(src, edge, counter)
        if is_timed and counter.leader not in counter.members:  # it was stopped, but the step still ends
            dst = self._enter(state, _Counter(counter.left))
            self._edges.append(_Edge(src, dst, NO_EDGE, counter.leader, False))

    def _take(self, src: int, edge: int, counter: _Counter) -> None:
        graph = self._graph
        left = tuple((timer, time) for timer, time in counter.left if graph.carry[edge, timer])
        members = counter.members.intersection(timer for timer, _ in left)
        counter = _Counter(left, members, counter.leader, counter.length) if members else _Counter(left)
        dst = 0 if edge in self._last_edges else self._enter(int(graph.dst[edge]), counter)
        self._edges.append(_Edge(src, dst, edge, int(graph.timer[edge]), bool(members)))

    def _enter(self, state: int, counter: _Counter) -> int:
        running = self._running(state)
        if self._is_target[state]:
            counter = _Counter()
        elif running and not counter.members:
            counter = _next_step(dict(counter.left), running)
        elif running and running.keys() != counter.members:
            raise _OutOfStep(frozenset(running.keys() ^ counter.members))
        if (state, counter) not in self._numbers:
            self._numbers[state, counter] = len(self._numbers)
            self._waiting.append((state, counter))
            self._counters.add(counter)
        return self._numbers[state, counter]

    def _running(self, state: int) -> dict[int, int]:
        """The timers that count down in a state, each with its whole time."""
        laws = self._law_of[state].tolist()
        return {timer: self._ticks[laws[timer]] for timer in self._timers if laws[timer] in self._ticks}

    def _finer_graph(self, state: Ints) -> ReachabilityGraph:
        graph = self._graph
        src, dst, behind, timer, is_mid_step = np.array(self._edges).T
        merged = sorted(self._timers)
        leader = np.array([counter.leader for _, counter in self._numbers])
        is_timed = np.array([graph.runs[state, list(counter.members)].any() for state, counter in self._numbers])
        leads = leader[:, None] == merged
        runs = graph.runs[state]
        runs[:, merged] = leads & is_timed[:, None]
        carry = graph.carry[behind] | (behind == NO_EDGE)[:, None]
        carry[:, merged] = leads[src] & (is_mid_step[:, None] > 0)
        return ReachabilityGraph(
            src.astype(np.int32), dst.astype(np.int32), graph.vanishing[state], timer.astype(np.int16), runs, carry
        )


def _next_step(left: dict[int, int], running: dict[int, int]) -> _Counter:
    """Until the first of the running timers is due."""
    left = running | left
    length = min(left[timer] for timer in running)
    for timer, whole_time in running.items():
        later = left[timer] - length
        left[timer] = later if later * _TIES_IN_A_TIME > whole_time else 0
    leader = min(timer for timer in running if not left[timer])
    return _Counter(tuple(sorted(left.items())), frozenset(running), leader, length)
