"""The chapter on a sweep."""

from dataclasses import replace
from functools import partial

from optim.analysis.sweep.grid import Layout, Sweep
from optim.digits import listing
from optim.report.exhibits import ALL_TABLE_FORMATS, FOR_PAPERS, Chapter, Measured, Picture, Row, Table
from optim.typeset import joined, separated, with_symbols

# Of a table in the papers' layout.
_MOST_COLUMNS = 12
_MOST_ROWS = 2000

_MOST_PARTS = 6  # pictures of one measure


def chapter(result: Sweep, stem: str) -> Chapter:
    grid = result._grid
    views = grid.views()
    side, *_ = grid.axes.values()
    fits_a_page = len(result.rows) <= _MOST_COLUMNS * len(side) and len(side) <= _MOST_ROWS
    tables = []
    pictures = []
    for of in result._measures:
        if fits_a_page:
            tables.append(_as_in_papers(f"{stem}-{of}", result._symbols[of], result._layout(of)))
        for part, view in enumerate(views[:_MOST_PARTS]):
            name = f"{stem}-{of}-{part + 1}" if part else f"{stem}-{of}"
            axes = separated(" and ", [result._symbols[axis] for axis in view.axes])
            caption = joined(result._symbols[of], " against ", axes, ".")
            pictures.append(Picture(name, caption, partial(result.plot, of, part=part), FOR_PAPERS))
    whole = _all_rows(result, stem, displayed=not any(table.displayed for table in tables))
    words = []
    if len(views) > _MOST_PARTS:
        words.append(f"Each measure would need {len(views):,} pictures; these are the first {_MOST_PARTS}.")
    if result.evidence:
        words.append(f"The policy is optimised anew in each row. Evidence: {result.evidence}.")
        whole = replace(whole, formats=ALL_TABLE_FORMATS) if len(whole.rows) <= _MOST_ROWS else whole
    title = result.title or with_symbols(f"Sweep of {listing(list(grid.axes))}", result._symbols)
    return Chapter(title, words, pictures, [whole, *tables])


def _as_in_papers(name: str, of: str, layout: Layout) -> Table:
    columns = [map(Measured, each.value.tolist(), each.error.tolist()) for each in layout.columns.values()]
    rows: list[Row] = [list(row) for row in zip(layout.points.tolist(), *columns)]
    return Table(name, of, [layout.side, *layout.columns], rows, ALL_TABLE_FORMATS, displayed=len(columns) > 1)


def _all_rows(result: Sweep, stem: str, displayed: bool) -> Table:
    first_of_each_scenario = result.rows[:: len(result.rows) // len(result._grid.scenarios)]
    header = list(dict.fromkeys(key for row in first_of_each_scenario for key in row))
    rows: list[Row] = [
        [Measured(float(row[key]), errors[key]) if key in errors else row.get(key) for key in header]
        for row, errors in zip(result.rows, result.errors)
    ]
    return Table(stem, "", [result._symbols.get(key, key) for key in header], rows, displayed=displayed)
