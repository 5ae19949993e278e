"""Every analysis that a study asks for, with something useful assumed where it asks for none."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from optim import progress
from optim.analysis.breakeven import cut_offs
from optim.analysis.curve import traced
from optim.analysis.formula import derived
from optim.analysis.optimize.verb import Optimum, optimum
from optim.analysis.request import Request
from optim.analysis.sensitivity import ranking
from optim.analysis.show import description
from optim.analysis.solve import solution
from optim.analysis.sweep import swept
from optim.bundled import bundled
from optim.digits import figure
from optim.errors import InputError, NoAnswer
from optim.inputs.checks import as_items
from optim.model.system import split_element

_DETAILED_STATES = 30
_EVENTS = 20_000_000  # the simulator's budget for one answer, among the many of a run


def analyses(request: Request) -> tuple[dict[str, Any], list[str]]:
    """The results by the name of their command, and notes on what was assumed or left out."""
    tables, notes = request.document.tables, request.take_warnings()
    fits = {name: replace(fit, warnings=[]) for name, fit in request.model._fits.items()}  # `notes` has them
    results: dict[str, Any] = {"fit": fits} if fits else {}

    def attempt(key: str, label: str, analysis: Callable[[], Any]) -> None:
        """What the study did not ask for itself may fail without failing the run."""
        section = "sensitivity" if key in ("tornado", "morris") else key
        try:
            with progress.stage(label):
                results[key] = analysis()
        except (InputError, NoAnswer) as error:
            if key == "solve" or _is_asked_for(request, section):
                raise
            notes.append(f"{label} was left out: {error}")

    request.settings = replace(request.settings, events=_EVENTS)
    results["show"] = shown = description(request)
    detail = "formula" in tables and 0 < (shown.n_states or 0) <= _DETAILED_STATES
    attempt("solve", "solving", lambda: solution(request, detail=detail))
    if "optimize" in tables or (assumed := _assumed_decision(request, notes)):
        attempt("optimize", "optimising", lambda: optimum(request, {} if "optimize" in tables else assumed))
    policy = _at_recommended(request, results.get("optimize"))
    attempt("sensitivity", "the sensitivity analysis", lambda: ranking(policy, {"method": "sobol"}))
    if "sensitivity" in results:
        attempt("tornado", "the tornado", lambda: ranking(policy, {"method": "tornado"}))
        if tables.get("sensitivity", {}).get("method") == "morris":
            attempt("morris", "the Morris screening", lambda: ranking(policy, {"method": "morris"}))
    for key, analysis in (("sweep", swept), ("breakeven", cut_offs)):
        if key in tables:
            attempt(key, f"the {key}", lambda: [analysis(request, {}, table) for table in as_items(tables[key])])  # noqa: B023
    if "curve" in tables or (request.settings.finite and request.system.terms):
        attempt("curve", "the curve", lambda: _with_long_run(request, traced(request, {})))
    if "formula" in tables:
        attempt("formula", "the formulas", lambda: derived(request, {}))
    return results, notes


def _is_asked_for(request: Request, section: str) -> bool:
    """A section that a study inherits is only a default if it is the library's, or if changes have outdated it."""
    document, system = request.document, request.system
    if section not in document.inherited:
        return section in document.tables
    return (
        document.folders[section,] not in map(bundled, ("models", "studies"))
        and system.parameters.keys() <= system.used()
    )


def _assumed_decision(request: Request, notes: list[str]) -> dict[str, Any]:
    """A parameter that is the time of a deterministic clock which races another is taken for a PM interval."""
    system, values = request.system, request.model.parameters
    racing = {
        rule.clock
        for rule in system.rules
        if any(other.clock != rule.clock and other.state == rule.state for other in system.rules)
    }
    timed = system.reads((node for clock in racing for node in system.clocks[clock].nodes), system.parameters)
    names = [
        name for name in values if name in timed and request.is_interval(name) and 0 < system.present(name) < np.inf
    ]
    if not names or not system.measures.keys() & {"profit", "cost", "availability"}:
        notes.append("the file has no [optimize] section, so no policy was sought.")
        return {}
    (key, goal), name, value = request.usual_goal(), names[0], system.present(names[0])
    notes.append(
        f"the file has no [optimize] section, so this was assumed: {key} {goal} over {name} "
        f"from {figure(value / 10)} to "
        f'{figure(value * 10)}, with "today" for {name} = {figure(value)} and "no PM" for {name} = inf.'
    )
    return {
        key: goal,
        "vary": {name: (value / 10, value * 10)},
        "compare": {"today": {name: value}, "no PM": {name: np.inf}},
    }


def _at_recommended(request: Request, best: Any) -> Request:
    if not isinstance(best, Optimum) or best.status != "optimal":
        return request
    policy, used = best._policies.get(str(best.recommended), best.best), request.system.used()
    changes = {name: value for name, value in policy.items() if split_element(name)[0] in used}
    moved = Request(request.model.with_parameters(**changes), vars(request.settings), request.spread)
    moved.decided, moved.warnings = [*best.best, *policy], []
    return moved


def _with_long_run(request: Request, curve: Any) -> Any:
    try:
        levels = request.explorer(curve.up_to, {}).having(horizon=np.inf, discount=0.0)({}).values
    except NoAnswer:
        return curve
    return replace(curve, long_run={name: float(level[0]) for name, level in levels.items()})
