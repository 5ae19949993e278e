"""Measures over a grid of parameters, for one or several scenarios."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from optim import limits
from optim.analysis.request import Request, Section, opened
from optim.analysis.result import UNSET, Result, by_row
from optim.digits import figure
from optim.errors import InputError, located, unknown, warn
from optim.inputs.checks import as_items, as_table, by_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECONDS = 2
KEYS = ("title", "vary", "scenarios", "horizons", "of", "against", "decimal")


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Result):
    title: str | None = None
    rows: list[dict[str, Any]]
    errors: list[dict[str, float]]  # for each row
    method: str
    _axes: dict[str, np.ndarray] = field(default=UNSET, repr=False)
    _scenarios: list[str] = field(default=UNSET, repr=False)
    _values: dict[str, np.ndarray] = field(
        default=UNSET, repr=False
    )  # by measure: (2, scenarios, grid), the values and their errors
    _labels: dict[str, str] = field(default=UNSET, repr=False)

    def _layout(self, of: str) -> tuple[str, np.ndarray, dict[str, np.ndarray]]:
        """The first parameter down the side; for each scenario and value of the others, a column and its errors."""
        if of not in self._values:
            raise unknown("measure", of, self._values)
        side, *others = self._axes
        table = np.moveaxis(self._values[of].reshape(2, len(self._scenarios), len(self._axes[side]), -1), 2, 3)
        settings = [""]
        for name in others:
            settings = [
                f"{before}, {name} = {figure(value, most=9)}" for before in settings for value in self._axes[name]
            ]
        titles = [
            f"{scenario}{setting}".removeprefix(", ") or of for scenario in self._scenarios for setting in settings
        ]
        return side, self._axes[side], dict(zip(titles, table.reshape(2, len(titles), -1).swapaxes(0, 1)))

    def plot(self, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        from optim.plots.curves import family

        of = of or next(iter(self._values))
        side, points, columns = self._layout(of)
        return family(
            ax, self._labels[side], points, self._labels[of], {title: both[0] for title, both in columns.items()}
        )


def sweep(
    model: Any,
    *,
    vary: Any = None,
    scenarios: Any = None,
    of: Any = None,
    against: Any = None,
    decimal: str | None = None,
    **settings: Any,
) -> Any:
    """The grid of `vary`, as `rows`. With `against`, a printed table is checked instead: see `mismatches`."""
    given = {"vary": vary, "scenarios": scenarios, "of": of, "against": against, "decimal": decimal}
    with opened(model, settings) as request:
        result = swept(request, given, {} if against is not None else first_table(request, "sweep", vary))
    warn(result.warnings)
    return result


def first_table(request: Request, name: str, vary: Any) -> Any:
    """Of the file's sections; if `vary` is given, of those that vary the same parameters."""
    tables = as_items(request.document.tables.get(name))
    if vary is not None:
        with located("vary"):
            tables = [each for each in tables if by_name(as_table(each).get("vary", {})).keys() == by_name(vary).keys()]
    if len(tables) > 1:
        request.warn(f"the file has {len(tables)} [[{name}]] sections, and this is the first; `run` does them all.")
    return tables[0] if tables else {}


def _scenarios(section: Section, varied: Collection[str]) -> dict[str, tuple[dict[str, float], float]]:
    """Each scenario's changes and its horizon: with `horizons`, every scenario comes once for each."""
    scenarios, horizon = section.scenarios(varied), section.request.settings.horizon
    with section.at("horizons"):
        horizons = {
            f"horizon {each}": section.request.setting("horizon", each) for each in as_items(section.get("horizons"))
        }
    return {
        ", ".join(filter(None, (title, span))): (changes, length)
        for title, changes in scenarios.items()
        for span, length in (horizons or {"": horizon}).items()
    }


def swept(request: Request, given: dict[str, Any], table: Any) -> Any:
    section = Section(request, "sweep", KEYS, given, table)
    if section.get("against") is not None:
        from optim.analysis.against import checked

        return checked(request, section)
    ranges = section.ranges("vary")
    scenarios = _scenarios(section, ranges)
    measures = section.measures("of", request.system.measures)
    with section.at("vary"):
        if not ranges:
            raise InputError(
                "there is nothing to sweep. Give a parameter and its points, such as --vary T=100:2000:20."
            )
        axes = {name: span.points() for name, span in ranges.items()}
        if (count := math.prod(map(len, axes.values())) * len(scenarios)) > limits.GRID_POINTS:
            raise InputError(f"the grid has {count:,} points, past the limit of {limits.GRID_POINTS:,}. Take fewer.")
    grid = {name: points.ravel() for name, points in zip(axes, np.meshgrid(*axes.values(), indexing="ij"))}
    size, events = count // len(scenarios), request.settings.events // min(count, 20)
    rows, errors, values = list[Any](), list[Any](), []
    for title, (changes, horizon) in scenarios.items():
        evaluator = request.evaluator(measures).having(horizon=horizon, events=events)
        if (
            evaluator.settings.finite and evaluator.seconds() * count > _SECONDS
        ):  # marching in time pays dearly for digits
            evaluator = evaluator.having(tolerance=max(request.settings.tolerance, 1e-5))
        columns = {name: np.full(size, value) for name, value in changes.items()} | grid
        with located(f"{section.where('scenarios')}: {title}" if title else section.where("vary")):
            found = evaluator(columns)
        shown = ({"scenario": np.full(size, title, object)} if title else {}) | columns | found.values
        for target, source in ((rows, shown), (errors, found.errors)):
            target += by_row(source, size)
        values.append(found)
        request.note_accuracy(evaluator)
    return Sweep(
        title=section.title(),
        rows=rows,
        errors=errors,
        method=evaluator.method,
        _axes=axes,
        _scenarios=list(scenarios),
        _values={
            name: np.array([[v.values[name] for v in values], [v.errors[name] for v in values]]) for name in measures
        },
        _labels={name: request.label(name) for name in (*axes, *measures)},
        warnings=request.take_warnings(),
    )
