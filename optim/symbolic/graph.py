"""A reachability graph whose edges carry formulas, and whose general clocks are known by their moments."""

import numpy as np
import sympy
from sympy import Expr

from optim.distributions.family import families
from optim.errors import NoAnswer
from optim.expressions.tree import Node, number
from optim.statespace.rates import NO_LAW, read_rates
from optim.statespace.scope import StateScope
from optim.statespace.space import Branch, Ring, Space
from optim.symbolic.convert import ONE, Converter
from optim.symbolic.moments import Moment, closed_moment


class SymbolicGraph:
    def __init__(self, convert: Converter, space: Space) -> None:
        self.system = convert.system
        self.space = space
        self._convert = convert
        self._rates = read_rates(self.system, space, self.system.constants)
        if scaled := list(self._rates.shares):
            raise NoAnswer(f"the clock {self.clock_name(scaled[0])} keeps a share of its age, which no formula covers.")
        self.moments: dict[sympy.Dummy, Moment] = {}  # those met so far, by the symbol that stands for each
        self.weights = {  # by edge: its probability, times the rate if its clock is exponential
            edge: self._weight(ring, branch, edge)
            for ring, branch in space.branches()
            for edge in range(branch.edges.start, branch.edges.stop)
        }

    def formula_in(self, state: int, node: Node) -> Expr:
        return self._convert(node, self._scope(state))

    def clock_name(self, timer: int) -> str:
        return self.space.timers[timer].clock.name

    def timer_in(self, state: int) -> int | None:
        """The one general clock that counts down there, if any."""
        timers = [
            timer
            for timer, law in enumerate(self._rates.law_of[state])
            if law != NO_LAW and not self._rates.laws[law].never_rings
        ]
        if len(timers) > 1:
            names = " and ".join(map(self.clock_name, timers[:2]))
            raise NoAnswer(f"the general clocks {names} race in the state {self.space.name(self.system, state)}")
        return timers[0] if timers else None

    def moment(self, state: int, timer: int, order: int, rate: Expr) -> Expr:
        """A symbol for E[X^order exp(-rate X)], where X has the timer's law in this state."""
        if rate == 0 and order == 0:
            return ONE
        law = int(self._rates.law_of[state, timer])
        for symbol, moment in self.moments.items():
            if (moment.law, moment.order, moment.rate) == (law, order, rate):
                return symbol
        closed_form = self._closed_moment(state, timer, order, rate)
        symbol = sympy.Dummy(f"g{len(self.moments)}")
        self.moments[symbol] = Moment(self.clock_name(timer), law, order, rate, closed_form)
        return symbol

    def _closed_moment(self, state: int, timer: int, order: int, rate: Expr) -> Expr | None:
        owner = self.space.timers[timer]
        distribution = owner.clock.distribution
        assert distribution
        if distribution.family.name not in families():
            return None
        scope = self._scope(state).for_copy(owner.copy_in(state))
        arguments = {name: self._convert(node, scope) for name, node in distribution.arguments.items()}
        return closed_moment(distribution.family, arguments, order, rate)

    def _weight(self, ring: Ring, branch: Branch, edge: int) -> Expr:
        state = int(self.space.graph.src[edge])
        scope = self._scope(state).for_copy(ring.copy)
        weight = self._convert(branch.outcome.p, scope)
        if ring.multiplicity is not None:
            position = np.flatnonzero(ring.states == state)[0]
            weight *= int(ring.multiplicity[position])
        if ring.chance is not None:
            weight *= self._convert(number(ring.chance[ring.states == state][0]), scope)
        clock = self.system.clocks[ring.rule.clock]
        if clock.distribution and clock.is_exponential:
            weight *= self._convert(clock.distribution.rate, scope)
        return weight

    def _scope(self, state: int) -> StateScope:
        return self.space.scope(self.system, self.system.constants, np.array([state]))
