"""The one reader of tables: it finds the sheet, the delimiter and the header of a file as people save it."""

import os
import re
from collections.abc import Collection, Iterable
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple, Protocol, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from optim.errors import InputError, brief, located, unknown
from optim.inputs.checks import as_choice
from optim.inputs.numerals import looks_numeric
from optim.inputs.option import Option
from optim.inputs.sheets import Sheet, as_cell, sheets, within_limits
from optim.inputs.table import Column, DataTable, plain

DECIMAL = Option("decimal", "point|comma", "where no number in the table settles it")

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_ROWS_FOR_A_TOTAL = 3  # at the end
_WIDEST_HEADER = 500  # cells that are looked at
_LONGEST_TITLE = 200  # characters
_ROWS_PER_STRAY = 10  # a header fits if at most one row in so many is wider
_DOUBTFUL_HEADER = 0.5  # the names that it counts for: more than none, and less than one


class NamedColumns(Protocol):
    """A dict of columns, or a DataFrame."""

    def keys(self) -> Iterable[str]: ...

    def __getitem__(self, key: str, /) -> ArrayLike: ...


TableLike = str | os.PathLike[str] | NamedColumns


class _Score(NamedTuple):
    """How well a row would serve as the header. Earlier fields count first."""

    known_names: float = 0
    fits: bool = False
    has_words_only: bool = False
    filled_cells: int = 0


class _Header(NamedTuple):
    score: _Score
    position: int
    sheet: Sheet


def has_columns(source: object) -> TypeGuard[NamedColumns]:
    return hasattr(source, "keys")


def read_table(source: object, names: Collection[str], decimal: object = None, sheet: str | None = None) -> DataTable:
    """From a path, or from named columns. The header is the row that holds most of the expected `names`."""
    mark = None
    if decimal:
        with located("decimal"):
            mark = _DECIMAL_MARKS[as_choice("decimal mark", decimal, _DECIMAL_MARKS)]
    if has_columns(source):
        return _from_columns(source, mark)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{brief(source)} is not a table. Give a path, a dict of columns or a DataFrame.")
    origin = os.fspath(source)
    with located(origin):
        return _from_file(origin, set(map(plain, names)), mark, sheet)


def _from_file(origin: str, expected: set[str], mark: str | None, sheet_name: str | None) -> DataTable:
    candidates = sheets(Path(origin))
    if sheet_name is not None:
        candidates = _called(sheet_name, candidates)
    headers = [_best_header(sheet, expected) for sheet in candidates]
    headers.sort(key=lambda header: header.score, reverse=True)
    if not headers or not any(map(any, headers[0].sheet.head)):
        raise InputError("the table is empty.")
    best, *others = headers
    table = _from_rows(origin, best, mark)
    rivals = [repr(other.sheet.name) for other in others if other.score.known_names == best.score.known_names > 0]
    if best.sheet.name and rivals:
        table.notes.append(f"{origin}: only the sheet {best.sheet.name!r} is read, not {', '.join(rivals)}.")
    return table


def _called(name: str, candidates: list[Sheet]) -> list[Sheet]:
    found = [sheet for sheet in candidates if sheet.name.casefold() == name.casefold()]
    if not any(sheet.name for sheet in candidates):
        raise InputError(f"only a workbook has sheets. Leave out the sheet {brief(name)}.")
    if not found:
        raise unknown("sheet", name, [sheet.name for sheet in candidates if sheet.name])
    return found


def _width(row: list[str]) -> int:
    """Without the empty cells at its end."""
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def _best_header(sheet: Sheet, expected: set[str]) -> _Header:
    widths = list(map(_width, sheet.head))
    best = _Header(_Score(), 0, sheet)
    for position, row in enumerate(sheet.head):
        width = widths[position]
        if not width:
            continue
        widths_below = [below for below in widths[position + 1 :] if below]
        fits = _ROWS_PER_STRAY * sum(below > width for below in widths_below) <= len(widths_below)
        titles = {plain(cell) for cell in row[:_WIDEST_HEADER] if len(cell) < _LONGEST_TITLE}
        known: float = len(expected & titles)
        # Spaces part the words of any title, so they count as delimiters only where nothing else does.
        by_spaces = sheet.delimiter == " "
        if not fits or (by_spaces and set(widths_below) != {width}):
            known = min(known, _DOUBTFUL_HEADER)
        has_words_only = not by_spaces and not any(map(looks_numeric, row[:_WIDEST_HEADER]))
        score = _Score(known, fits, has_words_only, sum(bool(cell.strip()) for cell in row))
        if score > best.score:
            best = _Header(score, position, sheet)
    return best


def _from_rows(origin: str, found: _Header, mark: str | None) -> DataTable:
    header = [cell.strip() for cell in found.sheet.head[found.position]]
    header = header[: _width(header)]
    if all(looks_numeric(title) for title in header if title):
        raise InputError("the table has no header. Add a first row that names the columns.")
    columns, numbers = _columns_below(found, len(header))
    if "" in columns[0] or header[0] in columns[0]:  # empty rows, and the header again at the top of each page
        kept = [position for position, row in enumerate(zip(*columns)) if any(row) and list(row) != header]
        columns = [[column[position] for position in kept] for column in columns]
        numbers = [numbers[position] for position in kept]
    if not numbers:
        raise InputError("the table has a header but no rows.")
    _refuse_totals(columns, numbers)
    used = [index for index, title in enumerate(header) if title or any(columns[index])]
    titles = [header[index] or f"column {index + 1}" for index in used]
    return DataTable(origin, titles, [columns[index] for index in used], numbers, found.sheet.delimiter, mark)


def _columns_below(header: _Header, width: int) -> tuple[list[list[str]], list[int]]:
    """Also the number of each row."""
    cells: list[str] = []
    numbers = []
    header_number = header.position + 1
    for number, row in within_limits(header.sheet.rows()):
        if number <= header_number:
            continue
        if len(row) != width:
            if _width(row) > width:
                fix = "If numbers have decimal commas, part the cells with semicolons; else name every column."
                raise InputError(f"row {number} has {_width(row)} cells, but the header has {width}. {fix}")
            row = (row + [""] * width)[:width]
        cells += row
        numbers.append(number)
    strip = str.strip if header.sheet.delimiter else _strip_keeping_type
    return [list(map(strip, cells[index::width])) for index in range(width)], numbers


def _strip_keeping_type(cell: str) -> str:
    """A workbook's exact numbers must stay marked as such."""
    stripped = cell.strip()
    return cell if stripped == cell else stripped


def _refuse_totals(columns: list[list[str]], numbers: list[int]) -> None:
    for position in range(len(numbers))[-_ROWS_FOR_A_TOTAL:]:
        for column in columns:
            if _TOTAL.fullmatch(column[position]):
                row = f"row {numbers[position]} ({column[position]})"
                raise InputError(f"{row} looks like a summary, not data. Remove it.")


def _from_columns(source: NamedColumns, mark: str | None) -> DataTable:
    keys = list(source.keys())
    arrays = [np.asarray(source[key]) for key in keys]
    length = arrays[0].size if arrays else 0
    if not length or any(array.shape != (length,) for array in arrays):
        raise InputError("the columns of a table must be equally long, and not empty.")
    header = [str(key).strip() for key in keys]
    return DataTable("table", header, list(map(_as_column, arrays)), range(1, length + 1), ",", mark)


def _is_duration(item: object) -> bool:
    return isinstance(item, timedelta | np.timedelta64)


def _are_durations(array: np.ndarray) -> bool:
    """Some may be missing."""
    return any(map(_is_duration, array)) and not any(as_cell(item) for item in array if not _is_duration(item))


def _as_column(array: np.ndarray) -> Column:
    if array.dtype.kind in "fiubm":
        return array
    if array.dtype == object and _are_durations(array):
        return np.array([item if _is_duration(item) else None for item in array], "timedelta64[us]")
    if array.dtype.kind == "M":
        array = array.astype("datetime64[s]")
    return [as_cell(item) for item in array.tolist()]
