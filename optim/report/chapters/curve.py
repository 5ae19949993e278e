"""The chapter on the measures over time."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from optim.analysis.curve.result import KINDS, Curve
from optim.analysis.curve.solving import AT, TOTALS, UP_TO
from optim.numerics.estimate import Estimate
from optim.report.exhibits import ALL_TABLE_FORMATS, FOR_PAPERS, Chapter, Measured, Picture, Row, Table
from optim.typeset import joined

_MOST_TOTALS_DRAWN = 4
_MOST_COLUMNS = 12  # of a table with one for each scenario
_MOST_ROWS = 2000  # of a table for a paper
_SUFFIXES = {AT: " at", UP_TO: " up to", TOTALS: ""}


def chapter(result: Curve, stem: str) -> Chapter:
    title = "Over time, in each scenario" if result.scenarios else "Over time, at the present values"
    words = [f"Method: {result.method}."]
    is_side_by_side = bool(result.scenarios) and len(result._solved) <= _MOST_COLUMNS
    tables = [_whole(result, stem, "", (AT, UP_TO), displayed=not is_side_by_side)]
    if result.totals:
        tables.append(_whole(result, f"{stem}-{TOTALS}", _totals_title(result), (TOTALS,), not is_side_by_side))
    if is_side_by_side:
        tables += _side_by_side(result, stem)
    return Chapter(title, words, _pictures(result, stem), tables)


def _shown(result: Curve, names: Iterable[str]) -> list[str]:
    left_out = result._constant | ({"unavailability"} if "availability" in result.at else set())
    return [name for name in names if name not in left_out]


def _pictures(result: Curve, stem: str) -> list[Picture]:
    pictures = []
    for name in _shown(result, result.at | result.up_to):
        caption = joined(result._symbols[name], " over time.")
        pictures.append(Picture(f"{stem}-{name}", caption, partial(result.plot, name), FOR_PAPERS))
    totals = _shown(result, result.totals)
    # The up time comes first, and a model ends with what it is about, such as visits and profit.
    for name in dict.fromkeys(totals[:1] + totals[1 - _MOST_TOTALS_DRAWN :]):
        caption = joined(result._total_labels[name], ".")
        draw = partial(result.plot, name, total=True)
        pictures.append(Picture(f"{stem}-{TOTALS}-{name}", caption, draw, FOR_PAPERS))
    return pictures


def _totals_title(result: Curve) -> str:
    scenario, _ = next(iter(result._solved.values()))
    return "Present values over (0, t]" if scenario.evaluator.settings.discount else "Totals over (0, t]"


def _whole(result: Curve, name: str, title: str, kinds: tuple[str, ...], displayed: bool) -> Table:
    """A column for each curve, and the scenarios one below the other."""
    keys = [(kind, of) for kind in kinds for of in result.errors[kind] if kind == AT or of not in result._constant]
    rows: list[Row] = []
    for scenario, (_, curves) in result._solved.items():
        own = _rows(result, [curves[kind][of] for kind, of in keys])
        rows += [[scenario, *row] for row in own] if result.scenarios else own
    header = ["time", *(joined(result._symbols[of], _SUFFIXES[kind]) for kind, of in keys)]
    if result.scenarios:
        header.insert(0, "scenario")
    return Table(name, title, header, rows, _formats(rows), displayed)


def _side_by_side(result: Curve, stem: str) -> list[Table]:
    """As papers print them: a table for each curve, with a column for each scenario."""
    keys = [(AT if of in result.at else UP_TO, of) for of in _shown(result, result.at | result.up_to)]
    keys += [(TOTALS, of) for of in _shown(result, result.totals)]
    tables = []
    for kind, of in keys:
        rows = _rows(result, [curves[kind][of] for _, curves in result._solved.values()])
        name = f"{stem}-{TOTALS}-{of}" if kind == TOTALS else f"{stem}-{of}"
        title = result._total_labels[of] if kind == TOTALS else joined(result._symbols[of], f", {KINDS[kind]}")
        tables.append(Table(name, title, ["time", *result._solved], rows, _formats(rows)))
    return tables


def _formats(rows: list[Row]) -> tuple[str, ...]:
    return ALL_TABLE_FORMATS if len(rows) <= _MOST_ROWS else ("csv",)


def _rows(result: Curve, curves: list[Estimate]) -> list[Row]:
    """From the distinct times to those that were asked for."""
    as_asked = np.unique(result.times, return_inverse=True)[1]
    columns = [map(Measured, each.value[as_asked].tolist(), each.error[as_asked].tolist()) for each in curves]
    return [list(row) for row in zip(result.times.tolist(), *columns)]
