"""Measures over a grid of parameters, for one or several scenarios."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from optim import limits, progress
from optim.analysis.labels import label, symbol_of
from optim.analysis.options import Options
from optim.analysis.request import EXPLORING_TOLERANCE_OVER_TIME, Request
from optim.analysis.result import Result, jsonable
from optim.analysis.sensitivity.optimum import BEST
from optim.analysis.settings import read_horizon
from optim.analysis.sweep.json_rows import Rows, json_list
from optim.analysis.sweep.optima import at_each_optimum
from optim.analysis.sweep.pictures import Grid, Solved
from optim.analysis.tabular import Tables, Tabular, stacked, with_errors
from optim.arrays import Columns, Floats, full_grid, repeated, row_count
from optim.errors import InputError, located, unknown
from optim.inputs.checks import as_items
from optim.model.ranges import Range
from optim.model.spec import owner_of
from optim.numerics.estimate import Estimate
from optim.search.choose import EXACT, HEURISTIC, SCAN
from optim.search.effort import Effort
from optim.solver.evaluate import Evaluator
from optim.spelling import example
from optim.statespace.structural_zeros import structural_parameters
from optim.typeset import Typeset, joined

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHARES = 20  # into which the points divide the simulator's budget


class Layout(NamedTuple):
    """As papers print a sweep: the first parameter down the side, and a column for each value of all else."""

    side: str
    points: Floats
    columns: dict[str, Estimate]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Result):
    """The result of `sweep`.

    Attributes
    ----------
    title : that of its section in the file.
    rows : for each point, its `scenario` if there are any, its parameters and its measures.
    errors : for each row, those of its measures.
    method : the last resort among those used.
    evidence : with `decide`, what the optima rest on, as for an Optimum.
    """

    title: str | None = None
    method: str
    evidence: str | None = None
    _grid: Grid
    _measures: list[str]
    _labels: dict[str, str]
    _symbols: dict[str, str]

    # The two lists are made on first use: they take ten times the memory of the grid's arrays.
    @cached_property
    def rows(self) -> list[Mapping[str, float | str]]:
        return [row for rows in self._value_rows() for row in rows.as_dicts()]

    @cached_property
    def errors(self) -> list[dict[str, float]]:
        return [row for rows in self._error_rows() for row in rows.as_dicts()]

    def plot(self, of: str | None = None, ax: "Axes | None" = None, *, part: int = 0) -> "Axes":
        """One measure: a contour map if two parameters have many values, else a line for each value of all but one.

        What needs several maps, or more than 12 lines, comes in parts, which count from 0.
        """
        of = self._checked(of or self._measures[0])
        views = self._grid.views()
        if part not in range(len(views)):
            raise InputError(f"there is no part {part}: they run from 0 to {len(views) - 1}.", "part")
        return self._grid.draw(views[part], of, self._labels, ax)

    def _tables(self) -> Tables:
        return {"rows": self._by_point}

    def _by_point(self) -> Tabular:
        """A parameter that only some scenarios set is nan in the others, as `rows` leave it out there."""
        pairs = zip(self._value_rows(), self._error_rows())
        return stacked((rows.size, with_errors(rows.shared | rows.columns, errors.columns)) for rows, errors in pairs)

    def _public(self) -> dict[str, object]:
        return self._fields_with(self.rows, self.errors)

    def _json_pieces(self) -> Iterator[str]:
        fields = self._fields_with(json_list(self._value_rows()), json_list(self._error_rows()))
        separator = "{"
        for name, value in fields.items():
            yield f'{separator}"{name}": '
            yield from value if isinstance(value, Iterator) else [json.dumps(jsonable(value))]
            separator = ", "
        yield "}"

    def _fields_with(self, rows: object, errors: object) -> dict[str, object]:
        """In the order of the JSON's keys."""
        title = {} if self.title is None else {"title": self.title}
        return {**title, "rows": rows, "errors": errors, **super()._public()}

    def _value_rows(self) -> Iterator[Rows]:
        points = full_grid(self._grid.axes)
        for title, solved in self._grid.scenarios.items():
            scenario = {"scenario": title} if title else {}
            yield Rows(row_count(points), {**scenario, **solved.changes}, points | solved.found.values)

    def _error_rows(self) -> Iterator[Rows]:
        size = math.prod(map(len, self._grid.axes.values()))
        return (Rows(size, {}, solved.found.errors) for solved in self._grid.scenarios.values())

    def _for_reading(self) -> dict[str, object]:
        errors = [each.found.errors for each in self._grid.scenarios.values()]
        worst = {name: max(float(each[name].max()) for each in errors) for name in self._measures}
        fields = {name: value for name, value in super()._for_reading().items() if name != "errors"}
        return fields | {"largest error": worst}

    def _checked(self, of: str) -> str:
        if of not in self._measures:
            raise unknown("measure", of, self._measures)
        return of

    def _layout(self, of: str) -> Layout:
        grid = self._grid
        side = next(iter(grid.axes))
        columns = {}
        for held in grid.slices((side,)):
            found = grid.scenarios[held.scenario].found
            column = Estimate(grid.pick(found.values[of], held), grid.pick(found.errors[of], held))
            columns[grid.title(held) or self._symbols[of]] = column
        return Layout(side, grid.axes[side], columns)


class _Scenario(NamedTuple):
    changes: dict[str, float]
    horizon: float


def run_grid(options: Options) -> Sweep:
    request = options.request
    ranges = options.ranges("vary")
    decisions = options.ranges("decide")
    if both := sorted(decisions.keys() & ranges.keys()):
        raise InputError(f"{both[0]} is also varied. It can be only one of the two.", options.where("decide"))
    scenarios = _scenarios(options, ranges | decisions)
    optima = [BEST + name for name in decisions]
    asked = options.measures("of", request.system.listed_measures, optima)
    measures = [name for name in asked if name not in optima]
    with options.at("vary"):
        axes = _axes(ranges, len(scenarios))
    grid = full_grid(axes)
    size = row_count(grid)
    by_scenario = {}
    evidence = []
    common = request.evaluator(measures)  # scenarios that differ only in costs then share their solves
    with progress.planned(size * len(scenarios), is_estimate=bool(decisions)):
        for title, scenario in scenarios.items():
            evaluator = _evaluator(common, scenario.horizon, size * len(scenarios))
            inputs = repeated(scenario.changes, size) | grid
            with located(f"{options.where('scenarios')}: {title}" if title else options.where("vary")):
                if decisions:
                    found, evaluator, own = at_each_optimum(options, evaluator, decisions, inputs)
                    evidence.append(own)
                else:
                    found = evaluator(inputs)
            by_scenario[title] = Solved(scenario.changes, evaluator.in_this_process(), found)
            request.caveats.note_accuracy(evaluator)
    return Sweep(
        title=options.title(),
        method=evaluator.method,
        evidence=max(evidence, key=(EXACT, SCAN, HEURISTIC).index, default=None),
        warnings=request.caveats.take(),
        _grid=Grid(request.system, axes, by_scenario, _whole(request, ranges, decisions), bool(decisions)),
        _measures=[*optima, *measures],
        _labels={name: label(request.system, name) for name in (*axes, *measures)}
        | {BEST + name: joined("best ", label(request.system, name)) for name in decisions},
        _symbols={name: symbol_of(request.system, name) for name in (*axes, *measures)}
        | {BEST + name: Typeset.of(BEST + name, "best ", symbol_of(request.system, name)) for name in decisions},
    )


def _whole(request: Request, ranges: dict[str, Range], decisions: dict[str, Range]) -> set[str]:
    """The parameters that count something, and the optima that are picked from a list."""
    structural = structural_parameters(request.system)
    counts = {
        name
        for name, span in ranges.items()
        if ".." in span.text or (owner_of(name) in structural and not (span.points() % 1).any())
    }
    return counts | {BEST + name for name, span in decisions.items() if span.values is not None}


def _scenarios(options: Options, varied: Collection[str]) -> dict[str, _Scenario]:
    """With `horizons`, every scenario comes once for each."""
    request = options.request
    scenarios = options.scenarios(varied)
    with options.at("horizons"):
        horizons = {f"horizon {each}": read_horizon(each, request.system) for each in as_items(options.get("horizons"))}
    return {
        ", ".join(filter(None, (title, horizon_title))): _Scenario(changes, horizon)
        for title, changes in scenarios.items()
        for horizon_title, horizon in (horizons or {"": request.settings.horizon}).items()
    }


def _axes(ranges: dict[str, Range], scenarios: int) -> Columns:
    if not ranges:
        fix = f"Give a parameter and its points, such as {example(vary={'T': '100:2000:20'})}."
        raise InputError(f"there is nothing to sweep. {fix}")
    axes = {name: span.points() for name, span in ranges.items()}
    count = math.prod(map(len, axes.values())) * scenarios
    if count > limits.GRID_POINTS:
        raise InputError(f"the grid has {count:,} points, past the limit of {limits.GRID_POINTS:,}. Take fewer.")
    return axes


def _evaluator(common: Evaluator, horizon: float, points: int) -> Evaluator:
    events = common.settings.events // min(points, _MOST_SHARES)
    evaluator = common.with_settings(horizon=horizon, events=events)
    if evaluator.settings.has_horizon and Effort(evaluator.seconds()).is_long_sweep(points):
        return evaluator.with_settings(tolerance=max(common.settings.tolerance, EXPLORING_TOLERANCE_OVER_TIME))
    return evaluator
