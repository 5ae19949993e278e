"""Every measure in closed form, and in the papers' form; each checked against the numerical solver."""

from typing import Any

import numpy as np
import sympy

from optim import latex
from optim.analysis.request import Request
from optim.errors import InputError, NoAnswer
from optim.model.terms import Term
from optim.numerics.competing_risks import RULES, Race
from optim.statespace.explore import state_space
from optim.statespace.rates import read_numbers
from optim.symbolic import algebra
from optim.symbolic.convert import Converter
from optim.symbolic.periods import END, ONE, Period, Periods
from optim.symbolic.printing import Written, as_latex, as_text

_MOST_STATES = 40
_LONGEST = 40_000  # operations in one formula


class Derivation:
    def __init__(self, request: Request) -> None:
        self.request, self.system = request, request.system
        self.convert = Converter(self.system)
        self.definitions: dict[Written, Any] = {}  # of the papers' p and mu
        self._ratios: dict[tuple[Term, bool], tuple[Any, Any]] = {}
        self.periods: Periods | None = None
        if self.system.terms:
            self.space = state_space(self.system, self.system.constants)
            if self.space.n_states > _MOST_STATES or self.space.net.size > 5 * _MOST_STATES:
                raise NoAnswer(
                    f"the limit for formulas is {_MOST_STATES} states, and this model has {self.space.n_states:,}."
                )
            self.periods = Periods(self.convert, self.space)
            self.numbering = dict(
                enumerate(self.space.columns[0].tolist() if self.system.states else range(self.space.net.size))
            )

    def measure(self, name: str, papers_form: bool) -> Any:
        """In the moments of the general clocks, or else in the papers' p and mu."""
        known: dict[Any, Any] = {}
        shared: dict[Any, Any] = {}  # terms with one denominator are added over it
        for term in self.system.terms_of([name]):
            top, bottom = self._ratio(term, papers_form)
            known[term] = (
                top / bottom
                if self.system.measures[name].kind == "term"
                else top * shared.setdefault(bottom, sympy.Dummy())
            )
        for each in self.system.measures_behind([name]):
            known[each] = self.convert(self.system.measures[each], self.system.constants, known)
        formula = sympy.collect(known[name], list(shared.values())) if shared else known[name]
        formula = formula.xreplace({symbol: 1 / bottom for bottom, symbol in shared.items()})
        if sympy.count_ops(formula) > _LONGEST:
            raise NoAnswer(algebra.TOO_LARGE)
        return formula

    def _ratio(self, term: Term, papers_form: bool) -> tuple[Any, Any]:
        assert self.periods
        if (term, papers_form) not in self._ratios:
            terms = [] if term.is_passage else [each for each in self.system.terms if not each.is_passage]
            first, periods = self.periods.of(terms, term if term.is_passage else None)
            if papers_form:
                periods = {state: self._named(state, period) for state, period in periods.items()}
            found = algebra.long_run(first, periods, len(terms), papers_form)
            self._ratios |= {(each, papers_form): ratio for each, ratio in zip(terms or [term], found)}
        return self._ratios[term, papers_form]

    def _named(self, state: int, period: Period) -> Period:
        """The period per visit, with a symbol for each chance, for its mean length, and for what else it pays."""
        own = self.numbering[state]

        def named(letter: str, tex: str, index: str, value: Any) -> Any:
            value = value / period.scale
            value = min(sympy.factor_terms(value), sympy.factor(value), key=sympy.count_ops)
            if value.is_Rational:
                return value
            stem = f"{letter}_{index.replace(',', '_')}"
            alike = [symbol for symbol in self.definitions if symbol.text.rstrip("'") == stem]
            for symbol in alike:
                if self.definitions[symbol] == value:
                    return symbol
            primes = "'" * len(alike)  # the same period, cut short by a target
            self.definitions[symbol := Written.named(stem + primes, f"{tex}{primes}_{{{index}}}")] = value
            return symbol

        certain = len(period.ends) == 1
        ends = {
            dst: ONE if certain else named("p", "p", f"{own},{'F' if dst == END else self.numbering[dst]}", value)
            for dst, value in period.ends.items()
        }
        stay, pays = named("mu", r"\mu", str(own), period.stay), []
        for number, pay in enumerate(period.pays, 1):
            same = [symbol for dst, symbol in ends.items() if period.ends[dst] == pay]
            if pay == period.stay or (period.stay == 1 and pay.is_Rational):
                pays.append(stay * pay / period.stay)
            else:
                pays.append(same[0] if same else named("w", "w", f"{own},{number}", pay))
        return Period(ends, stay, pays, ONE)

    def substituted(self, formula: Any) -> Any:
        """With each moment in closed form; None if one has none."""
        moments = self.periods.moments if self.periods else {}
        closed = {symbol: moments[symbol].closed for symbol in formula.free_symbols & moments.keys()}
        if None in closed.values():
            return None
        formula = formula.xreplace(closed)
        small = sympy.count_ops(formula) < 100 and all(
            not p.exp.is_Number or abs(p.exp) < 5 for p in formula.atoms(sympy.Pow)
        )
        return min(formula, sympy.factor(formula), key=sympy.count_ops) if closed and small else formula

    def with_transforms(self, formula: Any) -> Any:
        """With each moment written through its clock's Laplace transform g*."""
        written = {}
        for symbol, (clock, _, order, rate, _) in self.periods.moments.items() if self.periods else ():
            primes, name = "'" * order, latex.math_name(clock)
            if rate == 0:
                written[symbol] = Written.named(f"mean({clock})", f"m_{{{name}}}")
            else:
                tex = "g^{*" + r"\prime" * order + f"}}_{{{name}}}({as_latex(rate)})"
                written[symbol] = (-1) ** order * Written.named(
                    f"g*{primes}({clock}, {as_text(rate)})", "{" + tex + "}"
                )
        return formula.xreplace(written)

    def check(self, name: str, formula: Any) -> None:
        """At the present values and at two sets nearby, in 60 digits so that cancellation does no harm."""
        rng, evaluator, agreed = np.random.default_rng(0), self.request.evaluator([name]), False
        for shift in (0, 0.05, 0.2):
            present = {key: self.system.present(key) for key in self.convert.symbols}
            values = {key: v if key in self._counts else v * (1 - shift * rng.random()) for key, v in present.items()}
            try:
                found = evaluator({key: np.array([value]) for key, value in values.items()})
                got = self._value(formula, values)
            except InputError:  # the model does not allow this move
                continue
            want, error = found.values[name][0], found.errors[name][0]
            if np.isfinite(got) != np.isfinite(want) and not shift:  # 0 / 0, where two rates happen to be equal
                continue
            if not (got == want or abs(got - want) <= 3 * error + 1e-8 * abs(want) + 1e-40):
                raise NoAnswer(f"the formula gives {got:.10g} where the solver gives {want:.10g}, so it is withheld")
            agreed = True
        if not agreed:
            raise NoAnswer("the formula could not be checked against the solver, so it is withheld")

    @property
    def _counts(self) -> set[str]:
        laws = [clock.distribution for clock in self.system.clocks.values() if clock.distribution]
        return self.system.reads(law.arguments["k"] for law in laws if "k" in law.arguments)

    def _value(self, formula: Any, values: dict[str, float]) -> float:
        numbers = {self.convert.symbols[key]: sympy.Float(value, 60) for key, value in values.items()}
        formula = formula.xreplace(self.definitions)
        if self.periods:
            parameters = self.system.values({key: np.float64(value) for key, value in values.items()})
            laws = read_numbers(self.system, self.space, parameters).laws
            for symbol, moment in self.periods.moments.items():
                if moment.closed is not None:
                    numbers[symbol] = moment.closed.xreplace(numbers)
                elif symbol in formula.free_symbols:
                    race = Race([laws[moment.law]], np.float64(moment.rate.xreplace(numbers)), 1)
                    sampled = race.refined(race.panels(), 1e-13)
                    due = race.at_cutoff[0, 0] * race.cutoff[0][0] ** moment.order if laws[moment.law].fixed else 0
                    numbers[symbol] = sympy.Float(
                        due + ((sampled.mass[1:] * sampled.time**moment.order) @ RULES[0]).sum(), 60
                    )
        value = formula.xreplace(numbers).evalf(60)
        return float(value) if value.is_extended_real else np.nan
