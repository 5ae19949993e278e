"""The exponential steps that are taken while a general clock runs: the subordinated Markov chain.

Along a path, the chance P_j(t) of being in state j, which is left at the rate q_j, follows from that of i before it:

    P_j(t) = q_ij integral from 0 to t of P_i(u) exp(-q_j (t - u)) du.

Each P_j is a sum of terms c t^k exp(-s t). If the general clock rings at X, then

    chance that it rings in j = E[P_j(X)],        mean time in j = E[integral from 0 to X of P_j(t) dt],

and both are sums of the moments E[X^k exp(-s X)].
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from math import factorial
from typing import NamedTuple

import sympy
from sympy import Expr

from optim.errors import NoAnswer
from optim.statespace.graph import NO_TIMER
from optim.symbolic.convert import ONE, ZERO
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.paths import Visit


class Mode(NamedTuple):
    """The function t^power exp(-rate t)."""

    rate: Expr
    power: int


Occupancy = dict[Mode, Expr]  # the coefficient of each


class Inflow(NamedTuple):
    rate: Expr
    source: Occupancy


class Stay(NamedTuple):
    """In one state, within one period."""

    time: Expr
    ring_chance: Expr


class ByMoments:
    """A `Weigher` for periods with one general clock at most. A discount `s` adds to every rate of leaving."""

    def __init__(self, graph: SymbolicGraph, s: Expr = ZERO) -> None:
        self._graph = graph
        self._s = s
        self._occupancies: dict[Visit, Occupancy] = {}
        self._stays: dict[Visit, Stay] = {}

    def time(self, visit: Visit) -> Expr:
        return self._stay(visit).time

    def ring_chance(self, visit: Visit, timer: int) -> Expr:
        return self._stay(visit).ring_chance

    def occupancy(self, visit: Visit) -> Occupancy:
        if visit not in self._occupancies:
            inflow = (
                Inflow(visit.came_by.weight, self.occupancy(visit.before)) if visit.before and visit.came_by else None
            )
            self._occupancies[visit] = occupancy(visit.exit_rate + self._s, [inflow] if inflow else [])
        return self._occupancies[visit]

    def _stay(self, visit: Visit) -> Stay:
        if not visit.timers and not visit.before:
            return Stay(
                1 / (visit.exit_rate + self._s or ONE), ZERO
            )  # any length will do for a state that is never left
        if not has_one_clock(visit):
            raise NoAnswer(self._why_not(visit))
        if visit not in self._stays:
            moment = partial(self._graph.moment, visit.path[0].state, visit.timers[0])
            self._stays[visit] = stay_until_ring(self.occupancy(visit), moment)
        return self._stays[visit]

    def _why_not(self, visit: Visit) -> str:
        graph = self._graph
        if len(visit.timers) > 1:
            names = " and ".join(map(graph.clock_name, visit.timers[:2]))
            return f"the general clocks {names} race in the state {graph.state_name(visit.state)}"
        return f"the clock {graph.clock_name(min(visit.aged))} keeps its age past a ring or a pause"


def has_one_clock(visit: Visit) -> bool:
    """Whether the same general clock, and no other, has run since the period began, through exponential steps."""
    same_clock = len(visit.timers) == 1 and all(each.timers == visit.timers for each in visit.path)
    return same_clock and all(each.came_by.timer == NO_TIMER for each in visit.path if each.came_by)


def occupancy(exit_rate: Expr, inflows: list[Inflow]) -> Occupancy:
    """Without inflows, it is that of the state in which the period starts."""
    if not inflows:
        return {Mode(exit_rate, 0): ONE}
    coefficients: Occupancy = defaultdict(lambda: ZERO)
    for inflow in inflows:
        for (rate, power), coefficient in inflow.source.items():
            gap = sympy.expand(exit_rate - rate)
            if gap == 0:
                coefficients[Mode(exit_rate, power + 1)] += inflow.rate * coefficient / (power + 1)
                continue
            for lower in range(power + 1):  # integration by parts
                steps = power - lower
                signed = inflow.rate * coefficient * (-1) ** steps
                part = signed * factorial(power) / gap ** (steps + 1) / factorial(lower)
                coefficients[Mode(rate, lower)] += part
                if lower == 0:  # so that the chance is 0 at first
                    coefficients[Mode(exit_rate, 0)] -= part
    return {mode: sympy.factor(coefficient) for mode, coefficient in coefficients.items()}


def stay_until_ring(chance: Occupancy, moment: Callable[[int, Expr], Expr]) -> Stay:
    """`moment` takes the order k and the rate s."""
    time = ZERO
    ring_chance = ZERO
    for (rate, power), coefficient in chance.items():
        moments = [moment(order, rate) for order in range(power + 1)]
        ring_chance += coefficient * moments[power]
        if rate == 0:
            time += coefficient * moment(power + 1, rate) / (power + 1)
        else:
            # The chance that X ends before an Erlang time of power + 1 phases does.
            rings_first = sum(rate**order * moments[order] / factorial(order) for order in range(power + 1))
            time += coefficient * factorial(power) * (1 - rings_first) / rate ** (power + 1)
    return Stay(time, ring_chance)
