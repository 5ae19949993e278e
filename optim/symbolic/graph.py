"""A reachability graph whose edges carry formulas, and whose general clocks are known by their moments."""

import numpy as np
import sympy
from sympy import Expr

from optim.distributions.family import families
from optim.distributions.frozen import Law
from optim.errors import NoAnswer
from optim.expressions.tree import Node, number
from optim.statespace.graph import NO_TIMER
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

    def clock_symbol(self, timer: int) -> Expr:
        """For `sf` and `pdf`, which know a clock by its name alone."""
        name = self.clock_name(timer)
        laws = self.laws_of(name)
        if len(laws) > 1:
            raise NoAnswer(f"the distribution of {name} differs between states or copies, so it has no one density")
        if laws[0].has_atoms:
            raise NoAnswer(f"{name} has times with a chance of their own, so it has no density")
        return sympy.Symbol(name)

    def check_clocks_ring(self) -> None:
        """The papers' notation takes it that each does, sooner or later."""
        for name in self._general_clocks():
            if any(law.may_never_ring.any() for law in self.laws_of(name)):
                raise NoAnswer(f"the clock {name} may never ring")

    def unnamed_clocks(self) -> dict[str, float]:
        """Those that are neither exponential nor deterministic, and that can ring; with a typical time of each."""
        laws = {name: [law for law in self.laws_of(name) if not law.never_rings] for name in self._general_clocks()}
        return {name: float(own[0].typical_time) for name, own in laws.items() if own and not own[0].is_deterministic}

    def typical_times(self) -> list[float]:
        """Of the general clocks, and of the exponential ones in each state."""
        graph = self.space.graph
        is_a_rate = (graph.timer == NO_TIMER) & ~graph.vanishing[graph.src]
        rates = np.unique(self._rates.weight[is_a_rate])
        times = [*(float(law.typical_time) for law in self._rates.laws), *(1 / rates[rates > 0]).tolist()]
        return [time for time in times if 0 < time < np.inf]

    def _general_clocks(self) -> list[str]:
        return list(dict.fromkeys(timer.clock.name for timer in self.space.timers))

    def state_name(self, state: int) -> str:
        return self.space.name(self.system, state)

    def law(self, state: int, timer: int) -> Law:
        return self._rates.laws[self._rates.law_of[state, timer]]

    def laws_of(self, clock: str) -> list[Law]:
        """The distinct ones, in all states and copies."""
        timers = [timer for timer in range(len(self.space.timers)) if self.clock_name(timer) == clock]
        laws = [self._rates.laws[law] for law in np.unique(self._rates.law_of[:, timers]) if law != NO_LAW]
        return list({tuple(np.asarray(array).tobytes() for array in law.arrays): law for law in laws}.values())

    def timers_in(self, state: int) -> tuple[int, ...]:
        """The general clocks that count down there."""
        laws = enumerate(self._rates.law_of[state])
        return tuple(timer for timer, law in laws if law != NO_LAW and not self._rates.laws[law].never_rings)

    def fixed_time(self, state: int, timer: int) -> Expr:
        """Of a deterministic clock."""
        owner = self.space.timers[timer]
        assert owner.clock.distribution
        (time,) = owner.clock.distribution.atoms
        return self._convert(time, self._scope(state).for_copy(owner.copy_in(state)))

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
