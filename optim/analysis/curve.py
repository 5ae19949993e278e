"""Reliability, point availability and every measure, over time."""

from __future__ import annotations  # so that help() shows the types by their names

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from optim import limits, progress
from optim.analysis.arguments import ModelLike, Names, RangeLike, SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.labels import label
from optim.analysis.options import OF, Options, Values
from optim.analysis.request import Request, answer
from optim.analysis.result import Result, by_row
from optim.analysis.study import Run
from optim.arrays import Columns, Floats, Ints, row_of
from optim.errors import InputError, NoAnswer, unknown
from optim.expressions.tree import Term
from optim.inputs.option import Option
from optim.model.notations.sections import FIRST_STOP
from optim.model.ranges import read_range
from optim.model.spec import HORIZON
from optim.model.system import System
from optim.numerics.estimate import Estimate
from optim.solver import dispatch
from optim.solver.evaluate import Evaluator
from optim.solver.instance import Instance
from optim.spelling import example

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPTIONS = (Option("times", "RANGE", "such as 0:3000:61"), OF)
_EVENTS = 10_000_000  # the simulator's budget for each kind of curve
_RELIABILITY = "reliability"


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Result):
    """The result of `curve`.

    Attributes
    ----------
    times : as they were asked for.
    at : reliability, and each measure that is made of averages alone, just after each time.
    up_to : each measure, with each time as its horizon.
    errors : of `at`, and of `up_to`.
    method : the last resort among those used.
    long_run : in a run, each measure without a horizon.
    """

    times: Floats
    at: Columns
    up_to: Columns
    errors: dict[str, Columns]
    method: str
    long_run: dict[str, float] | None = None
    _time_label: str
    _labels: dict[str, str]
    _constant: set[str]  # the measures that no horizon changes

    def plot(self, of: str | None = None, ax: Axes | None = None) -> Axes:
        """One curve, by default the first."""
        from optim.plots.curves import Band, over_time

        names = list(self.at | self.up_to)
        of = of or names[0]
        if of not in names:
            raise unknown("curve", of, names)
        bands = {}
        if of in self.at:
            bands["at that time"] = Band(self.at[of], self.errors["at"][of])
        if of in self.up_to:
            bands["on average up to that time"] = Band(self.up_to[of], self.errors["up_to"][of])
        long_run = (self.long_run or {}).get(of)
        return over_time(ax, self._time_label, self.times, self._labels.get(of, of), bands, long_run)

    def _for_reading(self) -> dict[str, object]:
        def rows(columns: Columns) -> list[dict[str, float]]:
            return by_row({"time": self.times} | columns, len(self.times))

        return {"method": self.method, "at": rows(self.at), "up_to": rows(self.up_to), "warnings": self.warnings}


class _Curves(NamedTuple):
    at: dict[str, Estimate]
    up_to: dict[str, Estimate]


def curve(
    model: ModelLike, *, times: RangeLike | None = None, of: Names | None = None, **settings: Unpack[SettingKeywords]
) -> Curve:
    """Reliability, point availability and each measure, over time.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    times : a range such as "0:3000:61", or the times themselves. By default, up to the horizon.
    of : the measures, or "reliability". By default, all.
    **settings : horizon, discount, tolerance, seed, policy, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> optim.curve("pump", times="0:1500:7", of="reliability").at["reliability"].shape
    (7,)
    """
    return answer(lambda request: run_curve(request, {"times": times, "of": of}), model, settings, _OPTIONS)


@np.errstate(all="ignore")
def run_curve(request: Request, given: Values) -> Curve:
    system = request.system
    options = Options(request, "curve", _OPTIONS, given)
    asked_times = _times(options)
    names = options.measures("of", [*system.listed_measures, _RELIABILITY], [_RELIABILITY])
    measures = [name for name in dict.fromkeys(names) if name in system.measures]
    if not system.terms:
        raise InputError("this model has no states, so nothing changes over time.", system.where("measures"))
    times, as_asked = np.unique(asked_times, return_inverse=True)
    evaluator = request.evaluator(measures).with_settings(events=_EVENTS)
    instance = Instance(system, system.constants, evaluator.settings)
    with progress.planned(1):
        at, up_to = _measures_over_time(evaluator, instance, times)
        if _RELIABILITY in names and _RELIABILITY not in at:
            at = _reliability(instance, times) | at
    if _RELIABILITY not in at and options.get("of") is not None and _RELIABILITY in names:
        request.caveats.add("reliability is left out, since it needs a measure mtsf that is one time_to(...).")
    evaluator.notes.add(instance.notes)
    evaluator.worst_error, evaluator.worst_measure = _worst_error([*at.items(), *up_to.items()])
    request.caveats.note_accuracy(evaluator)

    at = _spread(at, len(times), as_asked)
    up_to = _spread(up_to, len(times), as_asked)
    return Curve(
        times=asked_times,
        at={name: each.value for name, each in at.items()},
        up_to={name: each.value for name, each in up_to.items()},
        errors={
            "at": {name: each.error for name, each in at.items()},
            "up_to": {name: each.error for name, each in up_to.items()},
        },
        method=evaluator.method,
        warnings=request.caveats.take(),
        _time_label=f"time ({system.time_unit})" if system.time_unit else "time",
        _labels=_reliability_label(system) | {name: label(system, name) for name in measures},
        _constant={name for name in measures if _is_constant(system, name)},
    )


def _reliability_label(system: System) -> dict[str, str]:
    return {_RELIABILITY: f"{_RELIABILITY}: no stop yet, planned or not"} if system.about("mtsf") == FIRST_STOP else {}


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


def _measures_over_time(evaluator: Evaluator, instance: Instance, times: Floats) -> _Curves:
    system = evaluator.system
    at: dict[Term, Estimate] = {}
    up_to = {term: dispatch.passage_time(instance, term) for term in evaluator.terms if term.is_passage}
    if per_time := [term for term in evaluator.terms if not term.is_passage]:
        transient = dispatch.over_time(instance, per_time, times, pointwise=True)
        for index, term in enumerate(per_time):
            at[term] = transient.at.take((index, slice(None), 0))
            up_to[term] = transient.up_to.take((index, slice(None), 0))
            if times[0] == 0:
                up_to[term] = _from_time_zero(term, at[term], up_to[term])
    of_averages = [
        name for name in evaluator.measures if {term.kind for term in system.terms_of([name])} == {"average"}
    ]
    parameters = dict(system.constants)
    if any(map(system.reads_horizon, evaluator.measures)):
        of_averages = [name for name in of_averages if not system.reads_horizon(name)]
        parameters[HORIZON] = times
    return _Curves(
        evaluator.with_measures(of_averages).combine(system.constants, at),
        evaluator.combine(parameters, up_to),
    )


def _from_time_zero(term: Term, at: Estimate, up_to: Estimate) -> Estimate:
    """An average over no time is the value at that instant; a rate has none."""
    value, error = (at.value[0], at.error[0]) if term.kind == "average" else (np.nan, np.nan)
    return Estimate(np.append(value, up_to.value[1:]), np.append(error, up_to.error[1:]))


def _reliability(instance: Instance, times: Floats) -> dict[str, Estimate]:
    """The chance of not having met the target of mtsf; nothing, if that has not just one."""
    system = instance.system
    targets = system.terms_of(["mtsf"]) if "mtsf" in system.measures else []
    if len(targets) != 1 or not targets[0].is_passage:
        return {}
    survival = dispatch.survival(instance, targets[0], times)
    return {_RELIABILITY: Estimate(survival.value[:, 0].clip(0, 1), survival.error[:, 0])}


def _worst_error(curves: list[tuple[str, Estimate]]) -> tuple[float, str]:
    """Against each curve's own height: a value that starts at 0 has no relative error there."""
    shares = [
        (float(np.nan_to_num(np.nanmax(each.error) / np.nanmax(np.abs(each.value)))), name)
        for name, each in curves
        if np.isfinite(each.value).any()
    ]
    return max(shares, default=(0.0, ""))


def _spread(curves: dict[str, Estimate], count: int, as_asked: Ints) -> dict[str, Estimate]:
    """From the `count` distinct times to those that were asked for."""
    return {
        name: Estimate(np.broadcast_to(each.value, count), np.broadcast_to(each.error, count)).take(as_asked)
        for name, each in curves.items()
    }


def _with_long_run(request: Request) -> Curve:
    result = run_curve(request, {})
    try:
        evaluator = request.explorer(result.up_to, {}).with_settings(horizon=np.inf, discount=0.0)
        return replace(result, long_run=row_of(evaluator({}).values))
    except NoAnswer:
        return result


def _in_a_run(run: Run) -> None:
    request = run.request
    if run.has_section("curve") or (request.settings.has_horizon and request.system.terms):
        run.attempt("curve", "the curve", lambda: _with_long_run(request))


ANALYSIS = Analysis(curve, _OPTIONS, _in_a_run, places={"curve": 80})
