"""A table as a person reads it: with symbols for names, and one number of decimals in each column."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from html import escape

from optim.columns import Entry, column_text
from optim.report.exhibits import Cell, Measured, Row, Table, shown
from optim.typeset import Typeset, as_markup


def shown_rows(table: Table, most: int | None = None) -> list[Sequence[str]]:
    """The text of each cell, in the first `most` rows."""
    rows = table.rows[:most]
    if table.is_mixed:
        return [list(map(shown, row)) for row in rows]
    return list(zip(*map(_shown_column, zip(*rows))))


def _shown_column(cells: Sequence[Cell]) -> list[str]:
    texts = list(map(shown, cells))
    entries = {}
    for row, cell in enumerate(cells):
        number = Measured(cell) if isinstance(cell, float) else cell
        if isinstance(number, Measured) and number.places is None:
            entries[row] = Entry(float(number.value), float(number.error), number.most)
    for row, text in zip(entries, column_text(list(entries.values()))):
        texts[row] = text
    return texts


def with_names_as(symbol_of: Callable[[str], str], table: Table) -> Table:
    """Each title or cell that is just a name gets its symbol. Files for programs still have the name."""

    def named(text: str) -> str:
        return text if isinstance(text, Typeset) else symbol_of(text)

    rows: list[Row] = [[named(cell) if isinstance(cell, str) else cell for cell in row] for row in table.rows]
    return replace(table, title=named(table.title), header=list(map(named, table.header)), rows=rows)


def as_html(text: str) -> str:
    return as_markup(text, escape)
