"""The regeneration periods of a model, in symbols: where each ends, how long it lasts and what it earns.

A period starts in a state in which no clock has an age. If a general clock runs there, the period lasts until that
clock rings or loses its age; if not, until the next ring. The periods make a Markov renewal process.
"""

from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from optim.errors import NoAnswer
from optim.expressions.tree import Term
from optim.statespace.graph import NO_TIMER
from optim.statespace.rewards import EntryReward, ImpulseReward, Reward, read_reward
from optim.symbolic.convert import ONE, ZERO
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.occupancy import Inflow, Occupancy, Stay, occupancy, stay_until_ring

TARGET = -1  # where a ring leads if it is itself the target of a first passage

_LONGEST_MOVE = 8  # edges, past which no further instant step is followed
_MOST_STATES_IN_A_PERIOD = 8


class Period(NamedTuple):
    """The first three are multiplied by `scale`, which makes them plain rates for a period of one state."""

    ends: dict[int, Expr]  # the chance of each state that can follow it
    sojourn: Expr
    rewards: list[Expr]  # for each term
    scale: Expr


class RenewalChain(NamedTuple):
    start: dict[int, Expr]  # the chance of each first state that is not vanishing
    periods: dict[int, Period]  # by the state that starts it. A target starts none


class _Move(NamedTuple):
    """A ring, and the instant steps that follow it."""

    dst: int
    weight: Expr
    edges: tuple[int, ...]
    is_within_period: bool = False


def long_run_chain(graph: SymbolicGraph, terms: list[Term]) -> RenewalChain:
    return _Tracer(graph, terms, target=None).chain()


def first_passage_chain(graph: SymbolicGraph, target: Term) -> RenewalChain:
    """Its periods end where the target is met."""
    return _Tracer(graph, [], target).chain()


class _Tracer:
    """Follows every path from each regeneration point to the next."""

    def __init__(self, graph: SymbolicGraph, terms: list[Term], target: Term | None) -> None:
        self._symbolic = graph
        self._graph = graph.space.graph
        self._rewards = {term: self._reward(term) for term in terms}
        self._target_states: set[int] = set()
        self._target_edges: set[int] = set()
        meeting = self._reward(target) if target else None
        if isinstance(meeting, EntryReward):
            self._target_states.update(np.flatnonzero(meeting.inside[:, 0]).tolist())
        elif isinstance(meeting, ImpulseReward):
            self._target_edges.update(meeting.edges.tolist())

    def chain(self) -> RenewalChain:
        start: dict[int, Expr] = {}
        for move in self._completed(_Move(0, ONE, ())):
            start[move.dst] = start.get(move.dst, ZERO) + move.weight
        periods: dict[int, Period] = {}
        waiting = list(start)
        while waiting:
            state = waiting.pop()
            if state not in periods and not self._is_target(state):
                periods[state] = self._period(state)
                waiting += periods[state].ends
        return RenewalChain(start, dict(sorted(periods.items())))

    def _reward(self, term: Term) -> Reward:
        system = self._symbolic.system
        return read_reward(system, self._symbolic.space, term, system.constants)

    def _is_target(self, state: int) -> bool:
        return state == TARGET or state in self._target_states

    def _period(self, entry: int) -> Period:
        timer = self._symbolic.timer_in(entry)
        moves = self._moves_within_period(entry, timer)
        arrivals = _arrivals(moves)
        is_one_state = len(moves) == 1
        occupancies: dict[int, Occupancy] = {}
        totals = _Totals(len(self._rewards))
        scale = ONE
        for state in _sources_first(arrivals):
            exit_rate = self._exit_rate(state, moves[state])
            if timer is None:
                stay = Stay(1 / (exit_rate or ONE), ZERO)  # any length will do for a state that is never left
            else:
                inflows = [Inflow(rate, occupancies[source]) for source, rate in arrivals[state]]
                occupancies[state] = occupancy(exit_rate, inflows)
                stay = stay_until_ring(occupancies[state], partial(self._symbolic.moment, entry, timer))
            if is_one_state:
                scale = 1 / stay.time
                stay = _per_unit_of_time(stay, exit_rate)
            self._add_stay(totals, state, stay, moves[state])
        period = Period(totals.ends, totals.sojourn, totals.rewards, scale)
        return period if is_one_state else _factored(period)

    def _moves_within_period(self, entry: int, timer: int | None) -> dict[int, list[_Move]]:
        """The moves from each state that is reached while the timer runs on."""
        moves: dict[int, list[_Move]] = {}
        waiting = [entry]
        while waiting:
            state = waiting.pop()
            if state not in moves:
                found = self._moves_from(state, timer)
                moves[state] = [move._replace(is_within_period=self._runs_on(timer, move)) for move in found]
                waiting += [move.dst for move in moves[state] if move.is_within_period]
        return moves

    def _moves_from(self, state: int, timer: int | None) -> list[_Move]:
        can_ring = self._graph.timer == NO_TIMER
        if timer is not None:
            can_ring |= self._graph.timer == timer
        edges = np.flatnonzero((self._graph.src == state) & can_ring).tolist()
        return [move for edge in edges for move in self._extended(_Move(state, ONE, ()), edge)]

    def _extended(self, move: _Move, edge: int) -> list[_Move]:
        """The whole moves that go on by this edge."""
        weight = move.weight * self._symbolic.weights[edge]
        if weight == 0:
            return []
        dst = TARGET if edge in self._target_edges else int(self._graph.dst[edge])
        return self._completed(_Move(dst, weight, (*move.edges, edge)))

    def _completed(self, move: _Move) -> list[_Move]:
        """With each way on through vanishing states."""
        if move.dst == TARGET or not self._graph.vanishing[move.dst]:
            return [move]
        states_left = self._graph.src[list(move.edges)]
        if move.dst in states_left or len(move.edges) > _LONGEST_MOVE:
            raise NoAnswer("its instant steps form a loop, or too long a chain")
        steps = np.flatnonzero(self._graph.src == move.dst).tolist()
        return [whole for edge in steps for whole in self._extended(move, edge)]

    def _runs_on(self, timer: int | None, move: _Move) -> bool:
        if timer is None or self._is_target(move.dst):
            return False
        if not self._graph.carry[list(move.edges), timer].all():
            return False
        if not self._is_exponential(move) or self._symbolic.timer_in(move.dst) != timer:
            raise NoAnswer(f"the clock {self._symbolic.clock_name(timer)} keeps its age past a ring or a pause")
        return True

    def _is_exponential(self, move: _Move) -> bool:
        return self._graph.timer[move.edges[0]] == NO_TIMER

    def _exit_rate(self, state: int, moves: list[_Move]) -> Expr:
        """Of the exponential clocks. A move that changes neither the state nor the timer's age is no exit."""
        total = ZERO
        for move in moves:
            changes_nothing = move.is_within_period and move.dst == state
            if self._is_exponential(move) and not changes_nothing:
                total += move.weight
        return sympy.factor_terms(sympy.expand(total))

    def _add_stay(self, totals: "_Totals", state: int, stay: Stay, moves: list[_Move]) -> None:
        totals.sojourn += stay.time
        for index, term in enumerate(self._rewards):
            totals.rewards[index] += stay.time * self._reward_rate(term, state)
        for move in moves:
            mean_count = move.weight * (stay.time if self._is_exponential(move) else stay.ring_chance)
            for index, term in enumerate(self._rewards):
                totals.rewards[index] += mean_count * self._impulse(term, state, move)
            if not move.is_within_period:
                totals.ends[move.dst] = totals.ends.get(move.dst, ZERO) + mean_count

    def _reward_rate(self, term: Term, state: int) -> Expr:
        if term.kind == "average" and term.of is not None:
            return self._symbolic.formula_in(state, term.of)
        return ZERO

    def _impulse(self, term: Term, state: int, move: _Move) -> Expr:
        reward = self._rewards[term]
        if isinstance(reward, EntryReward):
            enters = reward.inside[move.dst, 0] and not reward.inside[state, 0]
            return ONE if enters else ZERO
        if isinstance(reward, ImpulseReward):
            return sum((self._impulse_on(edge, term) for edge in move.edges if edge in reward.edges), ZERO)
        return ZERO

    def _impulse_on(self, edge: int, term: Term) -> Expr:
        if term.weight is None:
            return ONE
        return self._symbolic.formula_in(int(self._graph.src[edge]), term.weight)


class _Totals:
    """Of a period, as they are added up over its states."""

    def __init__(self, terms: int) -> None:
        self.ends: dict[int, Expr] = {}
        self.sojourn = ZERO
        self.rewards = [ZERO] * terms


_Arrivals = dict[int, list[tuple[int, Expr]]]  # by state: each other state that leads to it, with the rate


def _arrivals(moves: dict[int, list[_Move]]) -> _Arrivals:
    arrivals: _Arrivals = {state: [] for state in moves}
    for state, leaving in moves.items():
        for move in leaving:
            if move.is_within_period and move.dst != state:
                arrivals[move.dst].append((state, move.weight))
    return arrivals


def _sources_first(arrivals: _Arrivals) -> list[int]:
    sources = {state: [source for source, _ in found] for state, found in arrivals.items()}
    try:
        order = list(TopologicalSorter(sources).static_order())
    except CycleError:
        raise NoAnswer("exponential clocks go round a loop of states while a general clock runs on") from None
    if len(order) > _MOST_STATES_IN_A_PERIOD:
        raise NoAnswer("a general clock runs on through too many states")
    return order


def _per_unit_of_time(stay: Stay, exit_rate: Expr) -> Stay:
    """Of a period of one state."""
    if stay.ring_chance != 0 and exit_rate != 0:
        # The time is (1 - ring_chance) / exit_rate. This form is shorter once the transform is written out.
        return Stay(ONE, exit_rate / (1 / stay.ring_chance - 1))
    return Stay(ONE, stay.ring_chance * (1 / stay.time))


def _factored(period: Period) -> Period:
    ends = {state: sympy.factor(chance) for state, chance in period.ends.items()}
    sojourn = sympy.factor(period.sojourn)
    rewards = [sympy.factor(reward) for reward in period.rewards]
    return Period(ends, sojourn, rewards, period.scale)
