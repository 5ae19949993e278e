"""A visit's chances and mean time as nested integrals over the instants of the rings that lead to it.

With the rings at t_1 < t_2 < ..., the integrand is the product of

    exp(-q (t_k - t_k-1))   for each stay, whose exponential clocks have the rate q together,
    pdf(clock, its age)     for each general clock that rings,
    sf(clock, its age)      for each other one, at the age that it reaches.

A deterministic clock fixes the instant of its own ring, and is an upper limit for those before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from optim.arrays import TINY
from optim.errors import NoAnswer
from optim.statespace.graph import NO_TIMER
from optim.symbolic.convert import ONE, ZERO
from optim.symbolic.functions import Integrated, Pdf, S, Sf
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.occupancy import ByMoments, has_one_clock
from optim.symbolic.paths import Visit
from optim.symbolic.regions import Inequality, Limits, Regions

DEEPEST = 4  # integrals within each other: more could neither be read nor checked


@dataclass(frozen=True)
class _History:
    """Up to some instant of a period."""

    now: Expr
    ages: dict[int, tuple[int, Expr]]  # by timer: a state in which it ran, and its age
    variables: tuple[sympy.Symbol, ...] = ()
    factors: tuple[Expr, ...] = ()
    inequalities: tuple[Inequality, ...] = ()


class ByIntegrals:
    """A `Weigher` for any distributions. Its integrals run over the `variables`, and are discounted at the rate `s`."""

    def __init__(self, graph: SymbolicGraph, variables: Sequence[sympy.Symbol], s: Expr = ZERO) -> None:
        self._graph = graph
        self._variables = variables
        self._s = s
        self._fixed_times: dict[Expr, sympy.Dummy] = {}
        self._present: dict[Expr, float] = {}
        self._regions = Regions(self._present)
        self._found: dict[tuple[Visit, int], Expr] = {}

    @property
    def assumed(self) -> dict[Expr, bool]:
        """Expressions in the parameters that the formulas so far need to be positive; and whether strictly."""
        assumed = {self._written_out(each): is_strict for each, is_strict in self._regions.assumed.items()}
        return {each: is_strict for each, is_strict in assumed.items() if not each.is_number}

    def time(self, visit: Visit) -> Expr:
        if not visit.timers and visit.exit_rate + self._s == 0:
            return ONE  # any length will do for a state that is never left
        return self.ring_chance(visit, NO_TIMER)

    def ring_chance(self, visit: Visit, timer: int) -> Expr:
        if (visit, timer) not in self._found:
            if len(visit.path) > DEEPEST - 1 and has_one_clock(visit) and not self._is_fixed(visit, visit.timers[0]):
                self._found[visit, timer] = self._through_the_occupancy(visit, timer)
            else:
                self._found[visit, timer] = self._nested(visit, timer)
        return self._found[visit, timer]

    def _nested(self, last: Visit, timer: int) -> Expr:
        history = _History(ZERO, {})
        for visit, following in zip(last.path, last.path[1:]):
            move = following.came_by
            assert move
            history = self._after(history, visit, move.timer, move.aged)
            history = replace(history, factors=(*history.factors, move.weight))
        history = self._after(history, last, timer, frozenset())
        factors = (*history.factors, _decay(self._s, history.now))
        if not last.before:  # its two exponentials read better as one
            others = [factor for factor in factors if not isinstance(factor, sympy.exp)]
            factors = (*others, _decay(last.exit_rate + self._s, history.now))
        parts = self._regions.parts(history.variables, list(history.inequalities))
        total = sympy.Add(*(_integrated(factors, limits) for limits in parts))
        return self._with_plain_variables(self._written_out(total))

    def _after(self, history: _History, visit: Visit, timer: int, kept: frozenset[int]) -> _History:
        """Once this timer, or an exponential clock, has ended the visit, and only the `kept` ones have an age."""
        ages = {each: (visit.state, history.ages.get(each, (0, ZERO))[1]) for each in visit.timers}
        left = {each: self._fixed_time(visit, each) - ages[each][1] for each in ages if self._is_fixed(visit, each)}
        variables = history.variables
        inequalities = list(history.inequalities)
        if timer in left:
            stay = left[timer]
        else:
            variables = (*variables, sympy.Dummy(f"t{len(variables)}"))
            stay = variables[-1] - history.now
            inequalities.append(Inequality(stay))
        inequalities += [Inequality(left[each] - stay, is_strict=each < timer) for each in left if each != timer]
        ages = history.ages | {each: (state, age + stay) for each, (state, age) in ages.items()}

        factors = [*history.factors, _decay(visit.exit_rate, stay)]
        for each, (state, age) in ages.items():
            if self._graph.law(state, each).is_deterministic:
                continue
            clock = self._graph.clock_symbol(each)
            if each == timer:
                factors.append(Pdf(clock, age) / Sf(clock, age) if each in kept else Pdf(clock, age))
            elif each not in kept:
                factors.append(Sf(clock, age))
        kept_ages = {each: ages[each] for each in kept}
        return _History(history.now + stay, kept_ages, variables, tuple(factors), tuple(inequalities))

    def _through_the_occupancy(self, visit: Visit, timer: int) -> Expr:
        """One integral, however long the path: the exponential steps under a single clock have a closed form."""
        variable = self._variables[0]
        modes = ByMoments(self._graph, self._s).occupancy(visit)
        chance = sympy.Add(*(each * variable**mode.power * _decay(mode.rate, variable) for mode, each in modes.items()))
        function = Sf if timer == NO_TIMER else Pdf
        return Integrated(chance * function(self._graph.clock_symbol(visit.timers[0]), variable), variable, 0, sympy.oo)

    def _is_fixed(self, visit: Visit, timer: int) -> bool:
        return self._graph.law(visit.state, timer).is_deterministic

    def _fixed_time(self, visit: Visit, timer: int) -> Expr:
        """A positive symbol, for as long as limits are compared."""
        time = self._graph.fixed_time(visit.state, timer)
        if time == 0:
            return ZERO
        present = max(float(self._graph.law(visit.state, timer).due), TINY)  # a parameter may leave 0
        if time not in self._fixed_times:
            self._fixed_times[time] = sympy.Dummy(f"d{len(self._fixed_times)}", positive=True)
            self._present[self._fixed_times[time]] = present
        return self._fixed_times[time]

    def _written_out(self, formula: Expr) -> Expr:
        return formula.xreplace({symbol: time for time, symbol in self._fixed_times.items()})

    def _with_plain_variables(self, formula: Expr, depth: int = 0) -> Expr:
        """The outermost integral runs over the first variable, and so on."""
        if isinstance(formula, Integrated):
            if depth == DEEPEST:
                raise NoAnswer(
                    f"a path between regeneration points needs more than {DEEPEST} integrals within each other"
                )
            body, own, low, high = formula.args
            variable = self._variables[depth]
            return Integrated(
                self._with_plain_variables(body.xreplace({own: variable}), depth + 1), variable, low, high
            )
        if not formula.has(Integrated):
            return formula
        return formula.func(*(self._with_plain_variables(each, depth) for each in formula.args))


def _decay(rate: Expr, time: Expr) -> Expr:
    """With the sign outside a sum of rates."""
    return sympy.exp(sympy.Mul(-1, rate, time))


def _integrated(factors: Sequence[Expr], limits: list[Limits]) -> Expr:
    """From the innermost. Each factor stands as far out as it can."""
    factors = [each for factor in factors for each in sympy.Mul.make_args(factor)]
    for variable, low, high in reversed(limits):
        inside = [factor for factor in factors if factor.has(variable)]
        factors = [factor for factor in factors if not factor.has(variable)]
        factors += sympy.Mul.make_args(_one_integral(inside, variable, low, high))
    return sympy.Mul(*factors)


def _one_integral(factors: list[Expr], variable: sympy.Symbol, low: Expr, high: Expr) -> Expr:
    """In closed form, where that needs no subtraction of nearly equal numbers. A transform subtracts anyway."""
    body = sympy.Mul(*factors)
    if not factors:
        return high - low
    if all(isinstance(factor, sympy.exp) for factor in factors):
        rate = -sympy.Add(*(factor.exp.diff(variable) for factor in factors))
        if high == sympy.oo:
            return body.xreplace({variable: low}) / rate
        if rate.has(S) and not any(term.could_extract_minus_sign() for term in sympy.Add.make_args(rate)):
            return (body.xreplace({variable: low}) - body.xreplace({variable: high})) / rate
    if high == sympy.oo and isinstance(body, Pdf) and body.args[1].coeff(variable) == 1:
        return Sf(*body.xreplace({variable: low}).args)
    return Integrated(body, variable, low, high)
