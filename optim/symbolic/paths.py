"""The paths of each regeneration period.

A period starts in a state that is entered with no age on any clock, and lasts until the next such entry. The periods
make a Markov renewal process. Within one, the process visits a tree of non-regenerative states.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import sympy
from sympy import Expr

from optim.errors import NoAnswer
from optim.statespace.graph import NO_TIMER
from optim.symbolic.convert import ZERO
from optim.symbolic.moves import Move, Moves

_LONGEST_PATH = 8  # states
_MOST_VISITS = 300  # of all periods together


@dataclass(frozen=True, eq=False)
class Visit:
    """To a state, along one path from the start of a period."""

    state: int
    timers: tuple[int, ...]  # that run there
    moves: list[Move]
    before: "Visit | None" = None
    came_by: Move | None = None

    @cached_property
    def path(self) -> "tuple[Visit, ...]":
        """From the period's first visit to this one."""
        return (*self.before.path, self) if self.before else (self,)

    @property
    def states(self) -> tuple[int, ...]:
        return tuple(visit.state for visit in self.path)

    @property
    def aged(self) -> frozenset[int]:
        return self.came_by.aged if self.came_by else frozenset()

    @cached_property
    def identity(self) -> Hashable:
        """The same for a visit that takes the same course in a first passage, or in the long run."""
        return tuple((visit.came_by.edges if visit.came_by else visit.state, visit.exit_rate) for visit in self.path)

    @cached_property
    def exit_rate(self) -> Expr:
        """Of the exponential clocks."""
        total = sum((move.weight for move in self.moves if move.timer == NO_TIMER and not move.is_idle), ZERO)
        return sympy.factor_terms(sympy.expand(total))


class Weigher(Protocol):
    """Both are means over a whole period, in which the visit may not take place, and may be discounted."""

    def time(self, visit: Visit) -> Expr:
        """That is spent there."""

    def ring_chance(self, visit: Visit, timer: int) -> Expr:
        """That this timer ends the visit."""


class Paths(NamedTuple):
    start: dict[int, Expr]  # the chance of each first state that is not vanishing
    periods: dict[int, list[Visit]]  # by the state that starts it, with that visit first. A target starts none


def mean_count(weigher: Weigher, visit: Visit, move: Move) -> Expr:
    """How often a period takes this move."""
    return move.weight * (weigher.time(visit) if move.timer == NO_TIMER else weigher.ring_chance(visit, move.timer))


def traced(moves: Moves) -> Paths:
    start: dict[int, Expr] = {}
    for move in moves.at_the_start():
        start[move.dst] = start.get(move.dst, ZERO) + move.weight
    periods: dict[int, list[Visit]] = {}
    waiting = list(start)
    while waiting:
        state = waiting.pop()
        if state not in periods and not moves.is_target(state):
            periods[state] = _visits_from(moves, state, _MOST_VISITS - sum(map(len, periods.values())))
            waiting += [move.dst for visit in periods[state] for move in visit.moves if ends_the_period(move)]
    return Paths(start, dict(sorted(periods.items())))


def ends_the_period(move: Move) -> bool:
    return not move.aged and not move.is_idle


def _visits_from(moves: Moves, first: int, most: int) -> list[Visit]:
    graph = moves.graph
    visits = [Visit(first, graph.timers_in(first), moves.out_of(first, frozenset()))]
    for visit in visits:  # which grows meanwhile
        for move in visit.moves:
            if move.aged and not move.is_idle:
                _check_path(moves, visit, move)
                visits.append(
                    Visit(move.dst, graph.timers_in(move.dst), moves.out_of(move.dst, move.aged), visit, move)
                )
        if len(visits) > most:
            raise NoAnswer(f"there are more than {_MOST_VISITS} paths between its regeneration points")
    return visits


def _check_path(moves: Moves, visit: Visit, move: Move) -> None:
    graph = moves.graph
    clock = graph.clock_name(min(move.aged))
    if any((each.state, each.aged) == (move.dst, move.aged) for each in visit.path):
        raise NoAnswer(
            f"the state {graph.state_name(move.dst)} can be entered again and again while {clock} keeps its age, so "
            "the paths between regeneration points are without number"
        )
    if len(visit.path) >= _LONGEST_PATH:
        raise NoAnswer(f"{clock} or another clock carries an age through more than {_LONGEST_PATH} states in a row")
