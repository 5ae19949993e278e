"""The one reader of tables: field data, fleets and printed tables, as people save them."""

import os
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from optim.errors import InputError, brief, located, unknown
from optim.inputs import numerals
from optim.inputs.checks import as_choice
from optim.inputs.sheets import Sheet, as_cell, sheets, within_limits

_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)


def plain(title: str) -> str:
    """A column's name without letter case, punctuation or a unit in brackets."""
    title = unicodedata.normalize("NFKC", title).casefold()
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\([^()]*\)|\[[^\[\]\d]*\]", " ", title))) or title.strip()


@dataclass(frozen=True, eq=False)
class Table:
    origin: str
    header: list[str]
    columns: list[Any]  # of text; or arrays, where numbers came from Python
    rows: Any  # the number of each, as a spreadsheet shows it
    delimiter: str = ""
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    def find(self, name: str) -> int | None:
        for form in (str, str.casefold, plain):
            found = [index for index, title in enumerate(self.header) if form(title) == form(name)]
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are called {brief(name)}. Rename all but one.")
            if found:
                return found[0]
        return None

    def index(self, name: str) -> int:
        if (found := self.find(name.strip())) is None:
            raise unknown("column", name, self.header)
        return found

    def matching(self, names: Collection[str]) -> dict[str, int]:
        """The columns that have one of these names. Letter case counts only where two names differ by it alone."""
        found: dict[str, int] = {}
        for index, title in enumerate(self.header):
            alike = [title] if title in names else [name for name in names if plain(name) == plain(title)]
            if len(alike) > 1 or (alike and alike[0] in found):
                raise InputError(f"the column {brief(title)} is ambiguous, or there twice. Name each exactly, once.")
            found |= dict.fromkeys(alike, index)
        return found

    def texts(self, index: int) -> list[str]:
        column = self.columns[index]
        return column if isinstance(column, list) else list(map(as_cell, column.tolist()))

    def fault(self, index: int, position: int, what: str) -> InputError:
        cell = self.texts(index)[position]
        shown = brief(cell) if cell else "the empty cell"
        return InputError(f"row {self.rows[position]}, column {self.header[index]}: {shown} {what}")

    def is_numeric(self, index: int) -> bool:
        """Whether most of what it holds looks like numbers."""
        cells = [cell for cell in self.texts(index)[:1000] if cell]
        return 2 * sum(map(numerals.looks_numeric, cells)) > len(cells)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that some cell shows beyond doubt."""
        numeric = (self.texts(index)[:5000] for index in range(len(self.header)) if self.is_numeric(index))
        return set().union(*(numerals.marks_shown(cells) for cells in numeric))

    def _normal(self, index: int) -> list[str]:
        """The column's cells with a point for the decimal mark, and no thousands separators."""
        cells = self.texts(index)
        try:
            return numerals.normalised(cells, self.decimal, self.delimiter, lambda: self._marks)
        except numerals.Ambiguous as doubt:
            fix = "could have a decimal mark or a thousands separator. Settle it: --decimal point or --decimal comma."
            raise self.fault(index, cells.index(doubt.cell), fix) from None

    def numbers(self, index: int, *, infinite: bool = False, empty: float | None = None) -> np.ndarray:
        """`empty` stands for an empty cell, which is otherwise an error."""
        cells = self.columns[index]
        if isinstance(cells, list):
            cells = self._normal(index)
            values = numerals.as_floats(cells)
            blank = (
                np.array([cell.casefold() in numerals.BLANKS for cell in cells]) if np.isnan(values).any() else False
            )
        else:
            values = cells.astype(float)
            blank = np.isnan(values)
        bad = np.isnan(values) if infinite else ~np.isfinite(values)
        if empty is not None:
            values, bad = np.where(blank, empty, values), bad & ~np.asarray(blank)
        if bad.any():
            raise self.fault(index, int(bad.argmax()), "is not a number. Give one, or remove the row.")
        return values

    def last_digits(self, index: int) -> np.ndarray:
        """What one unit of each cell's last printed digit is worth."""
        return np.array([numerals.last_digit(cell) for cell in self._normal(index)])


def read_table(source: Any, names: Collection[str], decimal: str | None = None, sheet: str | None = None) -> Table:
    """From a path, or from named columns. The header is the row that holds most of the expected `names`."""
    with located("decimal"):
        mark = decimal and {"point": ".", "comma": ","}[as_choice("decimal mark", decimal, ("point", "comma"))]
    if hasattr(source, "keys"):
        return _from_columns(source, mark)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{brief(source)} is not a table. Give a path, a dict of columns or a DataFrame.")
    with located(origin := os.fspath(source)):
        found = sheets(Path(source))
        if sheet is not None:
            found = [each for each in found if each.name.casefold() == sheet.casefold()] or _no_sheet(sheet, found)
        expected = set(map(plain, names))
        ranked = sorted(((*_header(each, expected), each) for each in found), key=lambda entry: entry[0], reverse=True)
        if not ranked or not any(map(any, ranked[0][2].head)):
            raise InputError("the table is empty.")
        score, position, chosen = ranked[0]
        table = _from_rows(origin, chosen, position, mark)
        if chosen.name and (others := [each.name for other, _, each in ranked[1:] if other[0] == score[0] > 0]):
            table.notes.append(f"{origin}: only the sheet {chosen.name!r} is read, not {', '.join(map(repr, others))}.")
        return table


def _no_sheet(name: str, found: list[Sheet]) -> list[Sheet]:
    raise unknown("sheet", name, [each.name for each in found if each.name])


def _width(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)


def _header(sheet: Sheet, expected: set[str]) -> tuple[tuple[Any, ...], int]:
    """How well the best row would serve as the header, and its position."""
    widths, best = list(map(_width, sheet.head)), ((0, False, False, 0), 0)
    for position, row in enumerate(sheet.head):
        if widths[position]:
            below = [width for width in widths[position + 1 :] if width]
            fits = 10 * sum(width > widths[position] for width in below) <= len(below)
            known = len(expected & {plain(cell) for cell in row[:500] if len(cell) < 200})
            # Spaces part the words of any title, so they count as delimiters only where nothing else does.
            known = known if fits and (sheet.delimiter != " " or set(below) == {widths[position]}) else min(known, 0.5)  # type: ignore[assignment]
            wordy = not any(map(numerals.looks_numeric, row[:500])) and sheet.delimiter != " "
            score = (known, fits, wordy, sum(bool(cell.strip()) for cell in row))
            best = max(best, (score, position), key=lambda entry: entry[0])
    return best


def _from_rows(origin: str, sheet: Sheet, position: int, mark: str | None) -> Table:
    header = [cell.strip() for cell in sheet.head[position]]
    width = _width(header)
    header, kept, numbers = header[:width], [], []
    if all(map(numerals.looks_numeric, filter(None, header))):
        raise InputError("the table has no header. Add a first row that names the columns.")
    for number, row in within_limits(sheet.rows()):
        if number <= position + 1:
            continue
        if len(row) != width:
            if _width(row) > width:
                fix = "If numbers have decimal commas, part the cells with semicolons; else name every column."
                raise InputError(f"row {number} has {_width(row)} cells, but the header has {width}. {fix}")
            row = (row + [""] * width)[:width]
        kept += row
        numbers.append(number)
    columns = [kept[at::width] for at in range(width)]
    columns = [
        [cell if cell == cell.strip() else cell.strip() for cell in column]
        if not sheet.delimiter
        else list(map(str.strip, column))
        for column in columns
    ]
    if "" in columns[0] or header[0] in columns[0]:  # empty rows, and the header again at the top of each page
        real = [at for at, row in enumerate(zip(*columns)) if any(row) and list(row) != header]
        columns, numbers = [[column[at] for at in real] for column in columns], [numbers[at] for at in real]
    if not numbers:
        raise InputError("the table has a header but no rows.")
    for at in range(max(len(numbers) - 3, 0), len(numbers)):
        if word := next((column[at] for column in columns if _TOTAL.fullmatch(column[at])), None):
            raise InputError(f"row {numbers[at]} ({word}) looks like a summary, not data. Remove it.")
    used = [at for at in range(width) if header[at] or any(columns[at])]
    return Table(
        origin,
        [header[at] or f"column {at + 1}" for at in used],
        [columns[at] for at in used],
        numbers,
        sheet.delimiter,
        mark,
    )


def _from_columns(source: Any, mark: str | None) -> Table:
    arrays = [np.asarray(source[key]) for key in source]
    if not arrays or {array.shape for array in arrays} != {(arrays[0].size,)} or not arrays[0].size:
        raise InputError("the columns of a table must be equally long, and not empty.")
    columns = [
        array
        if array.dtype.kind in "fiub"
        else [as_cell(item) for item in (array.astype("datetime64[s]") if array.dtype.kind == "M" else array).tolist()]
        for array in arrays
    ]
    return Table("table", [str(key).strip() for key in source], columns, range(1, len(arrays[0]) + 1), ",", mark)
