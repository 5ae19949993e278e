"""No formula is given out unless it agrees with the numerical solver."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from optim.arrays import repeated, scalar
from optim.errors import InputError, NoAnswer
from optim.expressions.tree import Term, number
from optim.model.system import System
from optim.numerics.estimate import Estimate
from optim.solver import dispatch
from optim.solver.evaluate import Evaluator
from optim.solver.instance import Instance
from optim.symbolic.convert import Converter
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.sheet import Sheet
from optim.symbolic.stand_ins import QUADRATURE_ERROR, Quadrature, moment_of, with_stand_ins

_DIGITS = 60  # so many that cancellation does no harm
_FLOAT_DIGITS = 15  # SymPy then rounds as floats do
_REACHES = (0, 0.05, 0.2)  # of each trial: every parameter is lowered by a random share up to this, or raised from 0
_STAND_IN_SPREAD = (0.6, 1.6)  # of their means, around the model's middle time: no path is then too rare to show
_SIMULATED_TOLERANCE = 3e-3  # where the solver can do no better
_SIMULATED_EVENTS = 3_000_000

# The gap that is allowed. All are tuned.
_SOLVER_ERRORS = 3
_RELATIVE_GAP = 1e-8
_ABSOLUTE_GAP = 1e-40  # what cancellation may leave of 0

Numbers = dict[Expr, Expr]


class _Trial(NamedTuple):
    values: tuple[tuple[str, float], ...]  # of the parameters
    has_stand_ins: bool
    discount: float


class Checker:
    """For the `evaluator`'s measures. Its settings are those of the long run."""

    def __init__(self, evaluator: Evaluator, convert: Converter, graph: SymbolicGraph | None) -> None:
        self._evaluator = evaluator
        self._convert = convert
        self._graph = graph
        self._solved: dict[_Trial, dict[str, Estimate]] = {}
        self._values: dict[tuple[_Trial, Sheet], Numbers] = {}

    def check(
        self, sheet: Sheet, name: str, has_stand_ins: bool, assumed: Collection[Expr] = (), target: Term | None = None
    ) -> None:
        """One measure, at the present values and at sets nearby in which all that is `assumed` is still positive.

        With a `target`, it is the reliability until that is met.
        """
        formula = sheet.measures[name]
        has_integrals = sheet.has_integrals
        discount = 1 / self.middle_time if sheet.s else 0.0
        has_agreed = False
        for index, reach in enumerate(_REACHES[: 2 if has_integrals or sheet.s else None]):
            trial = _Trial(self._nearby(reach, seed=index), has_stand_ins, discount)
            if reach and not all(each.xreplace(self._parameters(trial, _DIGITS)) > 0 for each in assumed):
                continue
            try:
                solved = self._survival(trial, target) if target else self._solve(trial)[name]
            except InputError:  # the model does not allow these values
                continue
            numbers = self._values.setdefault((trial, sheet), {})
            derived = self._value(sheet, formula, trial, numbers, _DIGITS) * (discount or 1)
            expected = float(solved.value)
            is_indeterminate = np.isnan(derived) or np.isfinite(derived) != np.isfinite(expected)
            if reach == 0 and is_indeterminate:  # 0 / 0, where a rate happens to be 0, or two to be equal
                continue
            allowed = _SOLVER_ERRORS * float(solved.error) + _RELATIVE_GAP * abs(expected) + _ABSOLUTE_GAP
            if has_integrals:
                allowed += QUADRATURE_ERROR * max(abs(expected), _largest_part(formula, numbers) * (discount or 1))
            if not (derived == expected or abs(derived - expected) <= allowed):
                raise NoAnswer(f"in a trial it gives {derived:.10g} and the solver {expected:.10g}, so it is withheld")
            has_agreed = True
        if not has_agreed:
            raise NoAnswer("the formula could not be checked against the solver, so it is withheld")

    def rounding(self, sheet: Sheet, name: str) -> float:
        """The relative error of a measure without integrals, if it is worked out in floats near the present values."""
        errors = []
        for index, reach in enumerate(_REACHES[:2]):
            trial = _Trial(self._nearby(reach, seed=index), has_stand_ins=False, discount=1 / self.middle_time)
            exact, rounded = (
                self._value(sheet, sheet.measures[name], trial, {}, digits) for digits in (_DIGITS, _FLOAT_DIGITS)
            )
            if np.isfinite(exact) and abs(exact) > _ABSOLUTE_GAP:
                errors.append(np.nan_to_num(abs(rounded / exact - 1), nan=1))
        return float(max(errors, default=0))

    @cached_property
    def _typical_times(self) -> dict[str, float]:
        """Of the clocks that a formula leaves unnamed."""
        return self._graph.unnamed_clocks() if self._graph else {}

    @cached_property
    def middle_time(self) -> float:
        """Of the model's clocks. Transforms are checked at 1 over this."""
        times = self._graph.typical_times() if self._graph else []
        return float(np.exp(np.median(np.log(times)))) if times else 1.0

    @cached_property
    def _stand_in_means(self) -> dict[str, float]:
        factors = np.geomspace(*_STAND_IN_SPREAD, len(self._typical_times))
        return dict(zip(self._typical_times, (self.middle_time * factors).tolist()))

    @cached_property
    def _with_stand_ins(self) -> System:
        means = {clock: number(mean) for clock, mean in self._stand_in_means.items()}
        return with_stand_ins(self._evaluator.system, means)

    def _nearby(self, reach: float, seed: int) -> tuple[tuple[str, float], ...]:
        system = self._convert.system
        whole = _read_by_whole_arguments(system)
        shares = np.random.default_rng(seed).random(len(self._convert.symbols))
        values = {name: system.present(name) for name in self._convert.symbols}
        for (name, value), share in zip(values.items(), shares.tolist()):
            if name not in whole:
                values[name] = value * (1 - reach * share) if value else reach * share
        return tuple(values.items())

    def _evaluator_for(self, trial: _Trial) -> Evaluator:
        own = self._evaluator
        system = self._with_stand_ins if trial.has_stand_ins else own.system
        measures = [name for name in own.measures if not (trial.discount and has_a_passage(system, name))]
        evaluator = Evaluator(system, measures, own.settings).with_settings(discount=trial.discount)
        evaluator.seconds(dict(trial.values))
        if evaluator.is_statistical:
            return evaluator.with_settings(tolerance=_SIMULATED_TOLERANCE, events=_SIMULATED_EVENTS)
        return evaluator

    def _solve(self, trial: _Trial) -> dict[str, Estimate]:
        if trial not in self._solved:
            found = self._evaluator_for(trial)(repeated(dict(trial.values)))
            self._solved[trial] = {
                name: Estimate(found.values[name][0], found.errors[name][0]) for name in found.values
            }
        return self._solved[trial]

    def _survival(self, trial: _Trial, target: Term) -> Estimate:
        evaluator = self._evaluator_for(trial)
        system = evaluator.system
        parameters = system.values({name: scalar(value) for name, value in trial.values})
        return dispatch.discounted_survival(Instance(system, parameters, evaluator.settings), target).take(0)

    def _parameters(self, trial: _Trial, digits: int) -> Numbers:
        return {self._convert.symbols[name]: sympy.Float(value, digits) for name, value in trial.values}

    def _value(self, sheet: Sheet, formula: Expr, trial: _Trial, numbers: Numbers, digits: int) -> float:
        """`numbers` gains what is worked out on the way."""
        numbers |= self._parameters(trial, digits)
        if sheet.s:
            numbers[sheet.s] = sympy.Float(trial.discount, digits)
        for symbol, definition in sheet.behind([formula]).items():
            if symbol not in numbers:
                numbers[symbol] = self._number(definition.value, trial, numbers, digits)
        value = self._number(formula, trial, numbers, digits)
        return float(value) if value.is_extended_real else np.nan

    def _number(self, formula: Expr, trial: _Trial, numbers: Numbers, digits: int) -> Expr:
        means = self._stand_in_means if trial.has_stand_ins else self._typical_times
        moments = self._graph.moments if self._graph else {}
        for symbol in formula.free_symbols & moments.keys() - numbers.keys():
            moment = moments[symbol]
            form = moment.closed_form
            if form is None or (trial.has_stand_ins and moment.clock in means):
                form = moment_of(moment, sympy.Float(means[moment.clock], digits))
            numbers[symbol] = form.xreplace(numbers).evalf(digits)
        return _integrated(formula.xreplace(numbers), means).evalf(digits)


def _largest_part(formula: Expr, numbers: Numbers) -> float:
    """A profit near 0 has the errors of its revenue and its costs."""
    parts = [abs(part.xreplace(numbers)) for part in sympy.Add.make_args(sympy.expand_mul(formula))]
    return max((float(part) for part in parts if part.is_finite and part.is_number), default=0.0)


def _integrated(formula: Expr, means: Mapping[str, float]) -> Expr:
    """With a number for each integral."""
    if formula.is_Function and not formula.is_number:
        return sympy.Float(Quadrature(means)(formula), _DIGITS)
    if formula.is_number or not formula.args:
        return formula
    return formula.func(*(_integrated(each, means) for each in formula.args))


def has_a_passage(system: System, measure: str) -> bool:
    return any(term.is_passage for term in system.terms_of([measure]))


def _read_by_whole_arguments(system: System) -> set[str]:
    """The names behind such arguments as a number of phases."""
    distributions = [clock.distribution for clock in system.clocks.values() if clock.distribution]
    return system.reads(
        node
        for distribution in distributions
        for name, node in distribution.arguments.items()
        if distribution.family.argument(name).domain.is_whole
    )
