"""Closed forms of the measures."""

from __future__ import annotations  # so that help() shows the types by their names

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from optim import latex
from optim.analysis.arguments import ModelLike, Names, SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.options import OF, Options, Values
from optim.analysis.request import Request, answer
from optim.analysis.result import Result
from optim.analysis.study import Run
from optim.errors import NoAnswer
from optim.inputs.option import Given, Option, Takes
from optim.model.system import Plain

if TYPE_CHECKING:
    from sympy import Expr

    from optim.symbolic.derive import Derivation

_OPTIONS = (OF, Option("latex", "", "print LaTeX", Takes.NOTHING, Given.FLAG))
_NO_TRANSFORM = "a clock's Laplace transform has no closed form; the papers' form keeps it as g*"


@dataclass(frozen=True, eq=False, kw_only=True)
class Formulas(Result):
    """The result of `formula`. Each formula was checked against the numerical solver.

    Attributes
    ----------
    formulas : by measure, in the model's own parameters.
    papers_form : the `states` by number, the `definitions` of p, mu and w, and the `measures` in those symbols.
    fixed : the parameters that decide the structure, at the values for which the formulas hold.
    latex : all of it, typeset.
    """

    formulas: dict[str, str]
    papers_form: dict[str, dict[str, str]] | None = None
    fixed: dict[str, Plain]
    latex: str

    def _for_reading(self) -> dict[str, object]:
        in_papers_form = {f"papers_form: {key}": part for key, part in (self.papers_form or {}).items()}
        return {"formulas": self.formulas, **in_papers_form, "fixed": self.fixed, "warnings": self.warnings}


class _Derived(NamedTuple):
    """By measure."""

    closed: dict[str, Expr]
    in_papers_form: dict[str, Expr]
    why_not_closed: dict[str, str]


def formula(model: ModelLike, *, of: Names | None = None, **settings: Unpack[SettingKeywords]) -> Formulas:
    """Long-run measures in the model's own parameters, and through Laplace transforms as the papers write them.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    of : the measures. By default, all.
    **settings : tolerance, seed, policy, state, age, workers, scheduler. A horizon or a discount is refused.

    Examples
    --------
    >>> import optim
    >>> unit = {
    ...     "parameters": {"lam": 0.01, "mu": 0.5},
    ...     "clocks": {"life": "exponential(rate=lam)", "repair": "exponential(rate=mu)"},
    ...     "states": {"up": {"life": "down"}, "down": {"repair": "up"}},
    ... }
    >>> optim.formula(unit, of="availability").formulas
    {'availability': 'mu/(lam + mu)'}
    """
    return answer(lambda request: run_formula(request, {"of": of}), model, settings, _OPTIONS)


@np.errstate(all="ignore")
def run_formula(request: Request, given: Values) -> Formulas:
    from optim.symbolic.derive import Derivation
    from optim.symbolic.printing import as_text, equation

    measures = Options(request, "formula", _OPTIONS, given).measures("of", request.system.listed_measures)
    if request.settings.has_horizon or request.settings.discount:
        raise NoAnswer("formulas are derived for the long run. Leave out the horizon and the discount.")
    derivation = Derivation(request.system, request.evaluator(measures))
    closed, in_papers_form, why_not_closed = _derive(derivation, measures)
    for reason in dict.fromkeys(why_not_closed.values()):
        names = ", ".join(name for name, why in why_not_closed.items() if why == reason)
        request.caveats.add(f"no formula is given for {names}: {reason}.")
    if not closed and not in_papers_form:
        raise NoAnswer(" ".join(request.caveats.take()))

    own = request.system.symbols()
    left = {name: own.get(name) or latex.math_name(name) for name in measures}
    typeset = [equation(left[name], each, own) for name, each in closed.items()]
    papers_form = None
    if in_papers_form:
        states = derivation.state_names()
        definitions = derivation.definitions(in_papers_form.values())
        papers_form = {
            "states": {str(number): name for number, name in states.items()},
            "definitions": {symbol.text: as_text(value) for symbol, value in definitions.items()},
            "measures": {name: as_text(each) for name, each in in_papers_form.items()},
        }
        legend = "; ".join(f"{number}: {latex.text(name)}" for number, name in states.items())
        typeset.append(f"States: {legend}.")
        typeset += [equation(symbol.tex, value, own) for symbol, value in definitions.items()]
        typeset += [equation(left[name], each, own) for name, each in in_papers_form.items()]
    return Formulas(
        formulas={name: as_text(each) for name, each in closed.items()},
        papers_form=papers_form,
        fixed={name: value for name, value in request.model.parameters.items() if name in derivation.fixed},
        latex="\n".join(typeset),
        warnings=request.caveats.take(),
    )


def _derive(derivation: Derivation, measures: list[str]) -> _Derived:
    found = _Derived({}, {}, {})
    for name in measures:
        try:
            closed = derivation.closed_form(name)
            if closed is None:
                found.why_not_closed[name] = _NO_TRANSFORM
            else:
                found.closed[name] = closed
            if derivation.has_papers_form:
                found.in_papers_form[name] = derivation.papers_form(name)
        except NoAnswer as error:
            if name not in found.closed:
                found.why_not_closed[name] = str(error)
    return found


def _in_a_run(run: Run) -> None:
    if run.has_section("formula"):
        run.attempt("formula", "the formulas", lambda: run_formula(run.request, {}))


ANALYSIS = Analysis(formula, _OPTIONS, _in_a_run, places={"formula": 90})
