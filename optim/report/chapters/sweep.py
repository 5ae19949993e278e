"""The chapter on a sweep."""

from dataclasses import replace
from functools import partial

from optim.analysis.sweep.grid import Layout, Sweep
from optim.digits import listing
from optim.report.exhibits import ALL_TABLE_FORMATS, FOR_PAPERS, Chapter, Measured, Picture, Row, Table

# Of a table in the papers' layout.
_MOST_COLUMNS = 12
_MOST_ROWS = 2000


def chapter(result: Sweep, stem: str) -> Chapter:
    tables = []
    pictures = []
    for of in result._measures:
        layout = result._layout(of)
        if len(layout.columns) <= _MOST_COLUMNS and len(layout.points) <= _MOST_ROWS:
            tables.append(_as_in_papers(f"{stem}-{of}", of, layout))
        pictures.append(Picture(f"{stem}-{of}", f"{of} against {layout.side}.", partial(result.plot, of), FOR_PAPERS))
    whole = _all_rows(result, stem, displayed=not any(table.displayed for table in tables))
    words = []
    if result.evidence:
        words.append(f"The policy is optimised anew in each row. Evidence: {result.evidence}.")
        whole = replace(whole, formats=ALL_TABLE_FORMATS) if len(whole.rows) <= _MOST_ROWS else whole
    return Chapter(result.title or f"Sweep of {listing(list(result._axes))}", words, pictures, [whole, *tables])


def _as_in_papers(name: str, of: str, layout: Layout) -> Table:
    columns = [map(Measured, each.value.tolist(), each.error.tolist()) for each in layout.columns.values()]
    rows: list[Row] = [list(row) for row in zip(layout.points.tolist(), *columns)]
    return Table(name, of, [layout.side, *layout.columns], rows, ALL_TABLE_FORMATS, displayed=len(columns) > 1)


def _all_rows(result: Sweep, stem: str, displayed: bool) -> Table:
    first_of_each_scenario = result.rows[:: len(result.rows) // len(result._by_scenario)]
    header = list(dict.fromkeys(key for row in first_of_each_scenario for key in row))
    rows: list[Row] = [
        [Measured(float(row[key]), errors[key]) if key in errors else row.get(key) for key in header]
        for row, errors in zip(result.rows, result.errors)
    ]
    return Table(stem, "", header, rows, displayed=displayed)
