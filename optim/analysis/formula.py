"""Formulas for the measures: closed, for any distribution, and over time."""

from __future__ import annotations  # so that help() shows the types by their names

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from optim.analysis.arguments import ModelLike, Names, SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.diagram.listing import diagram_of
from optim.analysis.options import OF, Options, Values
from optim.analysis.request import Request, answer
from optim.analysis.result import Result
from optim.analysis.study import Run
from optim.errors import InputError, NoAnswer, unknown
from optim.inputs.checks import as_flag, as_texts
from optim.inputs.option import Given, Option, Takes
from optim.model.spec import RELIABILITY
from optim.model.system import Plain
from optim.plots.diagram.content import Diagram
from optim.spelling import mention

if TYPE_CHECKING:
    from sympy import Expr

    from optim.symbolic.derive import Derivation
    from optim.symbolic.findings import Findings, Wanted
    from optim.symbolic.sheet import Sheet

_OPTIONS = (
    OF,
    Option("general", "", "leave the distributions unnamed, and give integrals", Takes.NOTHING),
    Option("arbitrary", "CLOCK", "likewise, and leave this exponential or fixed time unnamed too", Takes.SEVERAL),
    Option("over_time", "", "add Laplace transforms, and functions of time", Takes.NOTHING),
    Option("latex", "", "print LaTeX", Takes.NOTHING, Given.FLAG),
)

_VARIABLES = {"s": "the variable of the transforms", "t": "the time"}

Texts = dict[str, str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Formulas(Result):
    """The result of `formula`. Each formula was checked against the numerical solver.

    Attributes
    ----------
    formulas : by measure, in the model's own parameters.
    papers_form : the `states` by number, the `definitions` of the papers' symbols through each clock's transform g*,
        and the `measures` in those symbols.
    general : the same through integrals, for any distributions. With `over_time`, `general_transforms` is its like.
    general_transforms : the `definitions` of symbols, and in them the transform of each of the `measures`.
    transforms : the Laplace transforms in s of the reliability, and of each measure that is made of averages.
    in_time : those as functions of t, at the present values, where the transforms are rational.
    totals : the `transforms` of what the measures gather over (0, t], and the same `in_time`.
    fixed : the parameters that decide the structure, at the values for which the formulas hold.
    latex : all of it, typeset.
    """

    formulas: Texts
    papers_form: dict[str, Texts] | None = None
    general: dict[str, Texts] | None = None
    general_transforms: dict[str, Texts] | None = None
    transforms: Texts | None = None
    in_time: Texts | None = None
    totals: dict[str, Texts] | None = None
    fixed: dict[str, Plain]
    latex: str
    _general_diagram: Diagram | None = None  # where arbitrary clocks make it differ from the model's

    def _for_reading(self) -> dict[str, object]:
        flat: dict[str, object] = {}
        for key, value in super()._for_reading().items():
            if key in ("papers_form", "general", "general_transforms", "totals") and isinstance(value, dict):
                flat |= {f"{key}: {part}": texts for part, texts in value.items()}
            elif key != "latex":
                flat[key] = value
        return flat


def formula(
    model: ModelLike,
    *,
    of: Names | None = None,
    general: bool | None = None,
    arbitrary: Names | None = None,
    over_time: bool | None = None,
    **settings: Unpack[SettingKeywords],
) -> Formulas:
    """The measures in the model's own parameters, and for any distributions, as the papers write them.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    of : the measures, and over time "reliability". By default, all.
    general : whether to give integrals even where there are closed forms.
    arbitrary : exponential or deterministic clocks whose distribution those leave unnamed too. It implies `general`.
    over_time : whether to add Laplace transforms, and functions of time.
    **settings : tolerance, seed, policy, encoding, state, age, workers, scheduler. A horizon or a discount is refused.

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
    >>> optim.formula(unit, arbitrary="repair").general["definitions"]["mu_1"]
    'integral(sf(repair, u), u, 0, inf)'
    """
    given = {"of": of, "general": general, "arbitrary": arbitrary, "over_time": over_time}
    return answer(lambda request: run_formula(request, given), model, settings, _OPTIONS)


@np.errstate(all="ignore")
def run_formula(request: Request, given: Values) -> Formulas:
    from optim.symbolic.article import typeset
    from optim.symbolic.findings import Findings

    wanted = _wanted(Options(request, "formula", _OPTIONS, given))
    if request.settings.has_horizon or request.settings.discount:
        fix = f"Leave out the horizon and the discount; {mention('over_time')} gives transforms and totals."
        raise NoAnswer(f"formulas are derived for the long run. {fix}")
    findings = Findings(request.evaluator(wanted.measures), wanted)
    for caveat in findings.caveats:
        request.caveats.add(caveat)
    if findings.is_empty:
        raise NoAnswer(" ".join(request.caveats.take()))
    fixed = findings.own.convert.fixed
    result = Formulas(
        formulas=_texts(findings.closed),
        papers_form=_in_symbols(findings.own, findings.papers.sheet.flattened()) if findings.own.graph else None,
        general=_in_symbols(findings.unnamed, findings.general.sheet) if findings.general else None,
        fixed={name: value for name, value in request.model.parameters.items() if name in fixed},
        latex=typeset(findings),
        warnings=request.caveats.take(),
    )
    if result.general and findings.unnamed is not findings.own:
        result = replace(result, _general_diagram=diagram_of(findings.unnamed.system, request.settings))
    return _with_time(result, findings)


def _wanted(options: Options) -> Wanted:
    from optim.symbolic.findings import Wanted

    system = options.request.system
    with options.at("over_time"):
        over_time = as_flag(options.get("over_time", False))
    with options.at("general"):
        is_general = as_flag(options.get("general", False))
    for name in sorted(_VARIABLES.keys() & system.parameters.keys()) if over_time else ():
        problem = f"over time, {name} is {_VARIABLES[name]}. Give this parameter another name."
        raise InputError(problem, system.where("parameters", name))
    with options.at("arbitrary"):
        arbitrary = list(dict.fromkeys(as_texts(options.get("arbitrary"))))
        timed = [name for name, clock in system.clocks.items() if not clock.is_instant] if arbitrary else []
        for name in arbitrary:
            if name not in timed:
                raise unknown("clock", name, timed)
    others = [RELIABILITY] if over_time else []
    names = options.measures("of", [*system.listed_measures, *others], others)
    measures = [name for name in dict.fromkeys(names) if name in system.measures]
    with_reliability = RELIABILITY in names or "mtsf" in names
    return Wanted(measures, with_reliability, is_general or bool(arbitrary), arbitrary, over_time)


def _texts(formulas: Mapping[str, Expr]) -> Texts:
    from optim.symbolic.printing import as_text

    return {name: as_text(each) for name, each in formulas.items()}


def _in_symbols(derivation: Derivation, sheet: Sheet) -> dict[str, Texts] | None:
    if not sheet.measures:
        return None
    definitions = sheet.shown()
    return {
        "states": {str(number): name for number, name in derivation.state_names().items()},
        "definitions": _texts({symbol.text: derivation.named(each.value) for symbol, each in definitions.items()}),
        "measures": _texts(sheet.measures),
    }


def _with_time(result: Formulas, findings: Findings) -> Formulas:
    found = findings.over_time
    if found is None:
        return result
    totals = {"transforms": _texts(found.total_transforms), "in_time": _texts(found.totals_in_time)}
    return replace(
        result,
        general_transforms=_in_symbols(findings.unnamed, found.in_symbols.sheet) if found.needs_symbols else None,
        transforms=_texts(found.transforms),
        in_time=_texts(found.in_time) or None,
        totals={key: texts for key, texts in totals.items() if texts} or None,
    )


def _in_a_run(run: Run) -> None:
    if run.has_section("formula"):
        run.attempt("formula", "the formulas", lambda: run_formula(run.request, {}))


ANALYSIS = Analysis(formula, _OPTIONS, _in_a_run, places={"formula": 90})
