"""The chapter on a fleet."""

from optim.analysis.labels import symbol_of
from optim.analysis.optimize.results import Fleet, Optimum
from optim.analysis.optimize.rounding import FEWEST_DIGITS
from optim.analysis.result import by_row
from optim.report.chapters.optimum import best_cell, near_optimal_cells
from optim.report.exhibits import Cell, Chapter, Measured, Picture, Row, Table, to_digits
from optim.typeset import joined


def chapter(result: Fleet, stem: str) -> Chapter:
    first = result.assets[0]
    header = ["asset", *result._inputs, "status", "recommended"]
    for decision in first.best:
        name = symbol_of(first._problem.evaluator.system, decision)
        header += [joined("best ", name), *(joined(name, words) for words in (" position", " from", " to"))]
    header += [*first.measures, *(f"saving against {title}" for title in first.compare)]
    due_clocks = list(dict.fromkeys(clock for asset in result.assets for clock in asset.due_in or {}))
    header += [f"{clock} due in" for clock in due_clocks]
    inputs = by_row(result._inputs, len(result.assets))
    rows = [_row(asset, own, due_clocks) for asset, own in zip(result.assets, inputs)]
    return Chapter(
        "The fleet",
        [result.advice],
        [Picture("fleet", "Each asset at its own optimum.", result.plot)],
        [Table("fleet", "", header, rows, ("csv", "xlsx"))],
        if_written="this table as xlsx and CSV",
    )


def _row(asset: Optimum, inputs: dict[str, float], due_clocks: list[str]) -> Row:
    row: list[Cell] = [asset.asset, *inputs.values(), asset.status, asset.recommended]
    for name in asset.best:
        row += [best_cell(asset, name), asset.position.get(name), *near_optimal_cells(asset, name)]
    row += [Measured(value, asset.errors[name], most=5) for name, value in asset.measures.items()]
    row += [to_digits(asset.saving.get(title), 3) for title in asset.compare]
    return row + [to_digits((asset.due_in or {}).get(clock), FEWEST_DIGITS) for clock in due_clocks]
