"""Reliability, point availability and every measure, over time."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optim import limits
from optim.analysis.request import Request, Section, opened
from optim.analysis.result import UNSET, Result
from optim.errors import InputError, unknown, warn
from optim.model.ranges import read_range
from optim.numerics.estimate import Estimate
from optim.solver.instance import Case

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EVENTS = 10_000_000  # the simulator's budget for each kind of curve


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Result):
    times: np.ndarray
    at: dict[str, np.ndarray]
    up_to: dict[str, np.ndarray]
    errors: dict[str, dict[str, np.ndarray]]  # of `at`, and of `up_to`
    method: str
    long_run: dict[str, float] | None = None  # in a run
    _labels: dict[str, str] = field(default=UNSET, repr=False)
    _constant: set[str] = field(default=UNSET, repr=False)  # the measures that no horizon changes

    def plot(self, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        from optim.plots.curves import over_time

        of = of or next(iter(self.at | self.up_to))
        if of not in self.at | self.up_to:
            raise unknown("curve", of, self.at | self.up_to)
        kinds = (("at", "at that time", self.at), ("up_to", "on average up to that time", self.up_to))
        series = {title: (table[of], self.errors[key][of]) for key, title, table in kinds if of in table}
        return over_time(
            ax, self._labels[""], self.times, self._labels.get(of, of), series, (self.long_run or {}).get(of)
        )


def curve(model: Any, *, times: Any = None, of: Any = None, **settings: Any) -> Curve:
    """`times` is a range. `at` holds values just after each time, `up_to` each measure with that time as horizon."""
    with opened(model, settings) as request:
        result = traced(request, {"times": times, "of": of})
    warn(result.warnings)
    return result


@np.errstate(all="ignore")
def traced(request: Request, given: dict[str, Any]) -> Curve:
    system, section = request.system, Section(request, "curve", ("times", "of"), given)
    asked = _times(request, section)
    names = section.measures("of", [*system.measures, "reliability"], ["reliability"])
    evaluator = request.evaluator([name for name in dict.fromkeys(names) if name in system.measures]).having(
        events=_EVENTS
    )
    if not system.terms:
        raise InputError(f"{system.where('measures')}: this model has no states, so nothing changes over time.")
    times, back = np.unique(asked, return_inverse=True)
    case = Case(system, system.constants, evaluator.settings)
    averages = [term for term in evaluator.terms if not term.is_passage]
    passages = {term: case.passage(term) for term in evaluator.terms if term.is_passage}
    at, up_to = {}, {}
    if averages:
        trace = case.trace(averages, times, pointwise=True)
        for index, term in enumerate(averages):
            at[term], up_to[term] = (
                Estimate(part.value[index, :, 0], part.error[index, :, 0]) for part in (trace.at, trace.up_to)
            )
            if times[0] == 0:  # an average over no time is the value at that instant; a rate has none
                first = (at[term].value[0], at[term].error[0]) if term.kind == "average" else (np.nan, np.nan)
                up_to[term] = Estimate(
                    *(np.append(a, b[1:]) for a, b in zip(first, (up_to[term].value, up_to[term].error)))
                )
    kinds = {name: {term.kind for term in system.terms_of([name])} for name in evaluator.measures}
    pointwise = evaluator.having([name for name in kinds if kinds[name] == {"average"}])
    tables = {
        "at": pointwise.combine(system.constants, at),
        "up_to": evaluator.combine(system.constants, up_to | passages),
    }
    targets = system.terms_of(["mtsf"]) if "mtsf" in system.measures else []
    if "reliability" in names and "reliability" not in tables["at"] and len(targets) == 1 and targets[0].is_passage:
        alive = case.trace([], times, targets[0], pointwise=True).at
        tables["at"] = {"reliability": (alive.value[0, :, 0].clip(0, 1), alive.error[0, :, 0])} | tables["at"]
    evaluator.notes.add(case.notes)
    # Against each curve's own height: a value that starts at 0 has no relative error there.
    shares = [
        (float(np.nan_to_num(np.nanmax(error) / np.nanmax(np.abs(value)))), name)
        for table in tables.values()
        for name, (value, error) in table.items()
        if np.isfinite(value).any()
    ]
    evaluator.reached, evaluator.worst = max(shares, default=(0.0, ""))
    request.note_accuracy(evaluator)
    values, errors = (
        {
            key: {name: np.broadcast_to(both[part], len(times))[back] for name, both in table.items()}
            for key, table in tables.items()
        }
        for part in (0, 1)
    )
    labels = {name: request.label(name) for name in kinds} | {
        "": f"time ({system.time_unit})" if system.time_unit else "time"
    }
    constant = {name for name in kinds if all(kind.startswith("time_to") for kind in kinds[name])}
    result = Curve(times=asked, at=values["at"], up_to=values["up_to"], errors=errors, method=evaluator.method)
    return replace(result, _labels=labels, _constant=constant, warnings=request.take_warnings())


def _times(request: Request, section: Section) -> np.ndarray:
    with section.at("times"):
        if section.get("times") is None and not request.settings.finite:
            raise InputError("the times are missing. Give them, such as --times 0:3000:61.")
        times = read_range(section.get("times", (0, request.settings.horizon)), request.system.constants).points()
        if bad := [time for time in (times.min(), times.max()) if not 0 <= time < np.inf]:
            raise InputError(f"{bad[0]:g} is not a time: each must be finite, and zero or more.")
        if len(times) > limits.CURVE_POINTS:
            raise InputError(f"{len(times):,} times are past the limit of {limits.CURVE_POINTS:,}. Take fewer.")
    return times
