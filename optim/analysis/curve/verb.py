"""The verb `curve`."""

from __future__ import annotations  # so that help() shows the types by their names

from contextlib import nullcontext
from dataclasses import replace
from typing import Unpack

import numpy as np

from optim import limits, progress
from optim.analysis.arguments import ModelLike, Names, Policies, RangeLike, SettingKeywords
from optim.analysis.curve.result import Curve, ScenarioCurves
from optim.analysis.curve.solving import AT, TOTALS, UP_TO, Curves, Scenario, curves_at
from optim.analysis.declaration import Analysis
from optim.analysis.labels import label, scenario_title, symbol_of
from optim.analysis.options import OF, SCENARIOS, Options, Values
from optim.analysis.request import Request, answer
from optim.analysis.study import Run
from optim.arrays import Floats, Ints, repeated, row_of
from optim.errors import InputError, NoAnswer, located
from optim.inputs.option import Option
from optim.model.notations.sections import FIRST_STOP
from optim.model.ranges import read_range
from optim.model.spec import RELIABILITY
from optim.model.system import System
from optim.numerics.estimate import Estimate
from optim.spelling import example
from optim.typeset import joined

_OPTIONS = (Option("times", "RANGE", "such as 0:3000:61"), OF, SCENARIOS)
_EVENTS = 10_000_000  # the simulator's budget for each kind of curve
_MOST_SHARES = 5  # into which the scenarios divide that


def curve(
    model: ModelLike,
    *,
    times: RangeLike | None = None,
    of: Names | None = None,
    scenarios: Policies | None = None,
    **settings: Unpack[SettingKeywords],
) -> Curve:
    """Reliability, point availability and each measure, over time.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    times : a range such as "0:3000:61", or the times themselves. By default, up to the horizon.
    of : the measures, or "reliability". By default, all.
    scenarios : by title, other values for some parameters. Each gets its own curves.
    **settings : horizon, discount, tolerance, seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> optim.curve("pump", times="0:1500:7", of="reliability").at["reliability"].shape
    (7,)
    """
    given = {"times": times, "of": of, "scenarios": scenarios}
    return answer(lambda request: run_curve(request, given), model, settings, _OPTIONS)


@np.errstate(all="ignore")
def run_curve(request: Request, given: Values) -> Curve:
    system = request.system
    options = Options(request, "curve", _OPTIONS, given)
    asked_times = _times(options)
    names = options.measures("of", [*system.listed_measures, RELIABILITY], [RELIABILITY])
    measures = [name for name in dict.fromkeys(names) if name in system.measures]
    if not system.terms:
        raise InputError("this model has no states, so nothing changes over time.", system.where("measures"))
    times, as_asked = np.unique(asked_times, return_inverse=True)
    scenarios = options.scenarios(())
    if len(scenarios) * len(asked_times) > limits.GRID_POINTS:
        problem = f"with these times, they pass the limit of {limits.GRID_POINTS:,} points. Take fewer."
        raise InputError(problem, options.where("scenarios"))
    evaluator = request.evaluator(measures).with_settings(events=_EVENTS // min(len(scenarios), _MOST_SHARES))
    solved: dict[str, tuple[Scenario, Curves]] = {}
    with progress.planned(len(scenarios)):
        for title, changes in scenarios.items():
            scenario = Scenario(evaluator.in_this_process(), changes, RELIABILITY in names)
            with located(f"{options.where('scenarios')}: {title}") if title else nullcontext():
                curves = curves_at(scenario, times, request.executor)
                solved[scenario_title(system, title, changes)] = (scenario, curves)
            progress.advance(1)
    found = {str(title): _as_asked(curves, as_asked) for title, (_, curves) in solved.items()}
    first = next(iter(found.values()))
    if RELIABILITY not in first["at"] and options.get("of") is not None and RELIABILITY in names:
        request.caveats.add("reliability is left out, since it needs a measure mtsf that is one time_to(...).")
    every = [each for _, curves in solved.values() for kind in (AT, UP_TO, TOTALS) for each in curves[kind].items()]
    evaluator.worst_error, evaluator.worst_measure = _worst_error(every)
    request.caveats.note_accuracy(evaluator)
    return Curve(
        times=asked_times,
        **first,
        scenarios=None if list(found) == [""] else found,
        method=evaluator.method,
        warnings=request.caveats.take(),
        _time_label=f"time ({system.time_unit})" if system.time_unit else "time",
        _labels={RELIABILITY: _reliability_label(system)} | {name: label(system, name) for name in measures},
        _total_labels={name: _total_label(request, name) for name in first["totals"]},
        _symbols={name: symbol_of(system, name) for name in names},
        _constant={name for name in measures if _is_constant(system, name)},
        _solved=solved,
    )


def _reliability_label(system: System) -> str:
    return f"{RELIABILITY}: no stop yet, planned or not" if system.about("mtsf") == FIRST_STOP else RELIABILITY


def _total_label(request: Request, measure: str) -> str:
    """That of a share of time is a time."""
    system = request.system
    term = system.measures[measure].term
    name = symbol_of(system, measure)
    discounted = "discounted " if request.settings.discount else ""
    if term and term.kind == "average" and system.is_condition(term.of):
        unit = f" ({system.time_unit})" if system.time_unit else ""
        return joined(name, f": {discounted}time in (0, t]{unit}")
    return joined(name, f": {discounted}total in (0, t]")


def _is_constant(system: System, measure: str) -> bool:
    return all(term.is_passage for term in system.terms_of([measure])) and not system.reads_horizon(measure)


def _times(options: Options) -> Floats:
    request = options.request
    with options.at("times"):
        if options.get("times") is None and not request.settings.has_horizon:
            raise InputError(f"the times are missing. Give them, such as {example(times='0:3000:61')}.")
        times = read_range(options.get("times", (0, request.settings.horizon)), request.system.constants).points()
        for time in (times.min(), times.max()):
            if not 0 <= time < np.inf:
                raise InputError(f"{time:g} is not a time: each must be finite, and zero or more.")
        if len(times) > limits.CURVE_POINTS:
            raise InputError(f"{len(times):,} times are past the limit of {limits.CURVE_POINTS:,}. Take fewer.")
    return times


def _worst_error(curves: list[tuple[str, Estimate]]) -> tuple[float, str]:
    """Against each curve's own height: a value that starts at 0 has no relative error there."""
    shares = [
        (float(np.nan_to_num(np.nanmax(each.error) / np.nanmax(np.abs(each.value)))), name)
        for name, each in curves
        if np.isfinite(each.value).any()
    ]
    return max(shares, default=(0.0, ""))


def _as_asked(curves: Curves, as_asked: Ints) -> ScenarioCurves:
    """From the distinct times to those that were asked for."""
    values = {kind: {name: each.value[as_asked] for name, each in own.items()} for kind, own in curves.items()}
    errors = {kind: {name: each.error[as_asked] for name, each in own.items()} for kind, own in curves.items()}
    return ScenarioCurves(at=values[AT], up_to=values[UP_TO], totals=values[TOTALS], errors=errors)


def _with_long_run(request: Request) -> Curve:
    result = run_curve(request, {})
    first, _ = next(iter(result._solved.values()))
    try:
        evaluator = request.explorer(result.up_to, first.changes).with_settings(horizon=np.inf, discount=0.0)
        return replace(result, long_run=row_of(evaluator(repeated(first.changes)).values))
    except NoAnswer:
        return result


def _in_a_run(run: Run) -> None:
    request = run.request
    if run.has_section("curve") or (request.settings.has_horizon and request.system.terms):
        run.attempt("curve", "the curve", lambda: _with_long_run(request))


ANALYSIS = Analysis(curve, _OPTIONS, _in_a_run, places={"curve": 80})
