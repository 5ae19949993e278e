"""No formula is given out unless it agrees with the numerical solver."""

import numpy as np
import sympy
from sympy import Expr

from optim.arrays import repeated, scalar
from optim.errors import InputError, NoAnswer
from optim.model.system import System
from optim.solver.evaluate import Evaluator
from optim.statespace.rates import read_rates
from optim.symbolic.convert import Converter
from optim.symbolic.graph import SymbolicGraph
from optim.symbolic.moments import numerical_moment

_DIGITS = 60  # so many that cancellation does no harm
_REACHES = (0, 0.05, 0.2)  # of each trial: every parameter is lowered by a random share up to this

# The gap that is allowed. All are tuned.
_SOLVER_ERRORS = 3
_RELATIVE_GAP = 1e-8
_ABSOLUTE_GAP = 1e-40  # what cancellation may leave of 0


def check_formula(formula: Expr, evaluator: Evaluator, convert: Converter, graph: SymbolicGraph | None) -> None:
    """Against the evaluator's one measure, at the present values and at sets nearby.

    The formula is in the parameters and the moments of the `graph`.
    """
    (measure,) = evaluator.measures
    rng = np.random.default_rng(0)
    has_agreed = False
    for reach in _REACHES:
        values = _nearby_values(convert, reach, rng)
        try:
            solved = evaluator(repeated(values))
            derived = _value_at(formula, values, convert, graph)
        except InputError:  # the model does not allow these values
            continue
        expected = solved.values[measure][0]
        if reach == 0 and np.isfinite(derived) != np.isfinite(expected):  # 0 / 0, where two rates happen to be equal
            continue
        allowed = _SOLVER_ERRORS * solved.errors[measure][0] + _RELATIVE_GAP * abs(expected) + _ABSOLUTE_GAP
        if not (derived == expected or abs(derived - expected) <= allowed):
            raise NoAnswer(
                f"the formula gives {derived:.10g} where the solver gives {expected:.10g}, so it is withheld"
            )
        has_agreed = True
    if not has_agreed:
        raise NoAnswer("the formula could not be checked against the solver, so it is withheld")


def _nearby_values(convert: Converter, reach: float, rng: np.random.Generator) -> dict[str, float]:
    whole = _read_by_whole_arguments(convert.system)
    values = {name: convert.system.present(name) for name in convert.symbols}
    for name in values:
        if name not in whole:
            values[name] *= 1 - reach * rng.random()
    return values


def _read_by_whole_arguments(system: System) -> set[str]:
    """The names behind such arguments as a number of phases."""
    distributions = [clock.distribution for clock in system.clocks.values() if clock.distribution]
    return system.reads(
        node
        for distribution in distributions
        for name, node in distribution.arguments.items()
        if distribution.family.argument(name).domain.is_whole
    )


def _value_at(formula: Expr, values: dict[str, float], convert: Converter, graph: SymbolicGraph | None) -> float:
    numbers = {convert.symbols[name]: sympy.Float(value, _DIGITS) for name, value in values.items()}
    if graph is not None:
        numbers |= _moments_at(formula, values, numbers, graph)
    value = formula.xreplace(numbers).evalf(_DIGITS)
    return float(value) if value.is_extended_real else np.nan


def _moments_at(
    formula: Expr, values: dict[str, float], numbers: dict[Expr, Expr], graph: SymbolicGraph
) -> dict[Expr, Expr]:
    """Those that the formula holds. `numbers` are the `values`, by symbol."""
    parameters = graph.system.values({name: scalar(value) for name, value in values.items()})
    laws = read_rates(graph.system, graph.space, parameters).laws
    moments = {}
    for symbol in formula.free_symbols & graph.moments.keys():
        moment = graph.moments[symbol]
        if moment.closed_form is not None:
            moments[symbol] = moment.closed_form.xreplace(numbers)
        else:
            rate = float(moment.rate.xreplace(numbers))
            moments[symbol] = sympy.Float(numerical_moment(laws[moment.law], moment.order, rate), _DIGITS)
    return moments
