"""Closed forms of the measures."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.analysis.request import Request, Section, opened
from optim.analysis.result import Result
from optim.errors import NoAnswer, warn
from optim.latex import math_name, text


@dataclass(frozen=True, eq=False, kw_only=True)
class Formulas(Result):
    formulas: dict[str, str]
    papers_form: dict[str, dict[str, str]] | None = None  # states, definitions and measures
    fixed: dict[str, Any]  # parameters that decide the structure, at the values for which the formulas hold
    latex: str


def formula(model: Any, *, of: Any = None, **settings: Any) -> Formulas:
    """Long-run measures in the model's own parameters, and through Laplace transforms as the papers write them."""
    with opened(model, settings) as request:
        result = derived(request, {"of": of})
    warn(result.warnings)
    return result


@np.errstate(all="ignore")
def derived(request: Request, given: dict[str, Any]) -> Formulas:
    from optim.symbolic.derive import Derivation
    from optim.symbolic.printing import as_text, equation

    names = Section(request, "formula", ("of",), given).measures("of", request.system.measures)
    if request.settings.finite or request.settings.discount:
        raise NoAnswer("formulas are derived for the long run. Leave out the horizon and the discount.")
    derivation, closed, papers, reasons = Derivation(request), {}, {}, {}
    for name in names:
        try:
            plain = derivation.measure(name, papers_form=False)
            derivation.check(name, plain)
            if (substituted := derivation.substituted(plain)) is not None:
                closed[name] = substituted
            else:
                reasons[name] = "a clock's Laplace transform has no closed form; the papers' form keeps it as g*"
            if derivation.periods:
                derivation.check(name, in_symbols := derivation.measure(name, papers_form=True))
                papers[name] = in_symbols
        except NoAnswer as error:
            reasons |= {} if name in closed else {name: str(error)}
    for reason in dict.fromkeys(reasons.values()):
        request.warn(
            f"no formula is given for {', '.join(name for name in reasons if reasons[name] == reason)}: {reason}."
        )
    if not closed and not papers:
        raise NoAnswer(" ".join(request.take_warnings()))
    parts = [equation(math_name(name), each) for name, each in closed.items()]
    form = None
    if papers:
        used = set().union(*(each.free_symbols for each in papers.values()))
        definitions = {
            s: derivation.with_transforms(value)
            for s, value in sorted(derivation.definitions.items(), key=lambda item: _reading_order(item[0].text))
            if s in used or s.text[0] != "w"
        }
        space = derivation.space
        states = {
            str(derivation.numbering[s]): space.name(request.system, s)
            for s in np.flatnonzero(~space.net.passing).tolist()
        }
        form = {
            "states": dict(sorted(states.items(), key=lambda item: int(item[0]))),
            "definitions": {symbol.text: as_text(value) for symbol, value in definitions.items()},
            "measures": {name: as_text(each) for name, each in papers.items()},
        }
        parts.append("States: " + "; ".join(f"{number}: {text(name)}" for number, name in form["states"].items()) + ".")
        parts += [equation(symbol.tex, value) for symbol, value in definitions.items()]
        parts += [equation(math_name(name), each) for name, each in papers.items()]
    return Formulas(
        formulas={name: as_text(each) for name, each in closed.items()},
        papers_form=form,
        fixed={name: value for name, value in request.model.parameters.items() if name in derivation.convert.fixed},
        latex="\n".join(parts),
        warnings=request.take_warnings(),
    )


def _reading_order(symbol: str) -> tuple[int, list[int]]:
    return "pmw".index(symbol[0]), [int(number) for number in re.findall(r"\d+", symbol)]
