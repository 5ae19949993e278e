"""Where a measure crosses a level: the cut-off points."""

from __future__ import annotations  # so that help() shows the types by their names

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np

from optim.analysis.arguments import ModelLike, Names, Number, Policies, Ranges, SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.goals import main_measure
from optim.analysis.labels import label, scenario_title, symbol_of
from optim.analysis.options import OF, SCENARIOS, TITLE, VARY, Options, Values, first_section
from optim.analysis.request import Request, answer
from optim.analysis.result import Result
from optim.analysis.study import Run
from optim.analysis.tabular import Tables, Tabular, beside, stacked, with_errors
from optim.analysis.traces import unseen_jumps
from optim.arrays import Floats, repeated
from optim.digits import figure
from optim.errors import InputError
from optim.inputs.checks import as_items
from optim.inputs.option import Option
from optim.model.ranges import read_number
from optim.numerics.estimate import Estimate
from optim.plots.curves import Trace, crossings
from optim.search import roots
from optim.search.effort import Effort
from optim.search.jumps import counters_behind, find_jumps
from optim.solver.evaluate import Evaluator
from optim.spelling import example

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPTIONS = (TITLE, OF, VARY, Option("level", "X", "the level to cross (0)"), SCENARIOS)
_POLE = 10  # times the largest value elsewhere
_LARGEST_GAP = 1e300  # stands for an infinite one


class Crossings(TypedDict):
    roots: list[float]
    errors: list[float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Breakeven(Result):
    """The result of `breakeven`.

    Attributes
    ----------
    title : that of its section in the file.
    of, parameter, level : the measure, what it was varied by, and what it is to cross.
    roots, errors : every crossing, rising, with its error. With scenarios, they are those of the first.
    scenarios : the `roots` and `errors` of each.
    """

    title: str | None = None
    of: str
    parameter: str
    level: float
    roots: list[float]
    errors: list[float]
    scenarios: dict[str, Crossings] | None = None
    _curves: dict[str, Trace]  # by the title of each scenario
    _labels: dict[str, str]
    _symbols: dict[str, str]

    def _tables(self) -> Tables:
        return {"roots": self._by_root}

    def _by_root(self) -> Tabular:
        blocks = []
        for title, found in (self.scenarios or {"": Crossings(roots=self.roots, errors=self.errors)}).items():
            scenario = {"scenario": title} if self.scenarios else {}
            crossed = with_errors({self.parameter: found["roots"]}, {self.parameter: found["errors"]})
            blocks.append((len(found["roots"]), beside(scenario, crossed)))
        return stacked(blocks)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The measure against the parameter, with the crossings marked."""
        marked = [root for each in (self.scenarios or {}).values() for root in each["roots"]] or self.roots
        x_label = self._labels[self.parameter]
        return crossings(ax, x_label, self._labels[self.of], self._curves, self.level, marked)


def breakeven(
    model: ModelLike,
    *,
    of: Names | None = None,
    vary: Ranges | None = None,
    level: Number | None = None,
    scenarios: Policies | None = None,
    **settings: Unpack[SettingKeywords],
) -> Breakeven:
    """Every value of one parameter at which a measure crosses a level.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    of : the measure. By default, the file's goal.
    vary : the parameter, with its range.
    level : by default, 0.
    scenarios : by title, other values for some parameters. Each gets its own crossings.
    **settings : horizon, discount, tolerance, seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> result = optim.breakeven("pump", of="availability", vary={"T": (50, 3000)}, level=0.98)
    >>> len(result.roots)
    2
    """
    given = {"of": of, "vary": vary, "level": level, "scenarios": scenarios}

    def analyse(request: Request) -> Breakeven:
        return run_breakeven(request, given, first_section(request, "breakeven", vary))

    return answer(analyse, model, settings, _OPTIONS)


def run_breakeven(request: Request, given: Values, section: object) -> Breakeven:
    options = Options(request, "breakeven", _OPTIONS, given, section)
    ranges = options.ranges("vary")
    measures = options.measures("of", [main_measure(request)])
    for key, count in (("vary", len(ranges)), ("of", len(measures))):
        if count != 1:
            problem = f"give exactly one, as in {example(of='profit', vary={'price': '0:1000'})}."
            raise InputError(problem, options.where(key))
    with options.at("level"):
        level = read_number(options.get("level", 0), request.system.constants)
    ((parameter, span),) = ranges.items()
    (of,) = measures
    evaluator = request.explorer(measures, {parameter: span.median})
    is_whole = span.values is not None and ".." in span.text
    points = span.points() if is_whole else roots.scan_points(span, Effort(evaluator.seconds()))

    found: dict[str, Crossings] = {}
    curves: dict[str, Trace] = {}
    for title, changes in options.scenarios(ranges).items():
        gap = partial(_gap, evaluator, changes, parameter, level)
        with options.at("vary"):
            scanned = points if is_whole else _with_jumps(request, evaluator, changes, parameter, points)
            scan = roots.Scan(scanned, gap(scanned))
            own = roots.find_roots(gap, scan, evaluator.settings.tolerance, evaluator.is_statistical, is_whole)
        found[title] = Crossings(roots=own.value.tolist(), errors=own.error.tolist())
        trace = Trace(scanned, scan.gap.value + level)
        if not is_whole:
            trace = _parted(trace, evaluator, changes, parameter, points)
        curves[scenario_title(request.system, title, changes)] = trace
    request.caveats.note_accuracy(evaluator)
    first = next(iter(found.values()))
    return Breakeven(
        title=options.title(),
        of=of,
        parameter=parameter,
        level=level,
        roots=first["roots"],
        errors=first["errors"],
        scenarios=None if list(found) == [""] else found,
        warnings=request.caveats.take(),
        _symbols={name: symbol_of(request.system, name) for name in (parameter, of)},
        _curves=curves,
        _labels={name: label(request.system, name) for name in (parameter, of)},
    )


def _with_jumps(
    request: Request, evaluator: Evaluator, changes: dict[str, float], parameter: str, points: Floats
) -> Floats:
    """The points, and both sides of each jump or pole: it may undo a crossing within one step of the scan."""
    counters = counters_behind(evaluator, parameter, [parameter, *changes], with_poles=True)
    if not counters:
        return points
    most = Effort(evaluator.seconds()).crossing_points
    jumps = find_jumps(evaluator.system, counters, repeated(changes), parameter, points, points[-1:], most)
    if not jumps.are_all:
        request.caveats.add(
            f"below {parameter} = {figure(jumps.before.min(initial=points[-1]))} there are too many jumps to look "
            "beside each, so crossings there may be missed. To find them, narrow the range."
        )
    return np.unique(np.concatenate([points, jumps.before, jumps.after]))


def _parted(trace: Trace, evaluator: Evaluator, changes: dict[str, float], parameter: str, even: Floats) -> Trace:
    """With gaps at poles, whose sides would dwarf the `even` points, and at the jumps that were not looked at."""
    usual = np.abs(trace.values[np.isin(trace.points, even)])
    is_at_a_pole = np.abs(trace.values) > _POLE * usual[np.isfinite(usual)].max(initial=0)
    counters = counters_behind(evaluator, parameter, [parameter, *changes])
    gaps = unseen_jumps(evaluator.system, counters, changes, parameter, trace.points)
    return Trace(trace.points, np.where(is_at_a_pole, np.nan, trace.values), gaps=gaps)


def _gap(evaluator: Evaluator, changes: dict[str, float], parameter: str, level: float, values: Floats) -> Estimate:
    """By how much the evaluator's one measure lies above the level."""
    (of,) = evaluator.measures
    found = evaluator(repeated(changes, values.size) | {parameter: values.ravel()})
    gap = np.clip(found.values[of] - level, -_LARGEST_GAP, _LARGEST_GAP)
    return Estimate(gap.reshape(values.shape), found.errors[of].reshape(values.shape))


def _in_a_run(run: Run) -> None:
    if run.has_section("breakeven"):
        sections = as_items(run.request.document.tables["breakeven"])
        run.attempt("breakeven", "the breakeven", lambda: [run_breakeven(run.request, {}, each) for each in sections])


ANALYSIS = Analysis(
    breakeven, _OPTIONS, _in_a_run, places={"breakeven": 70}, filed=lambda result: {"breakeven": [result]}
)
