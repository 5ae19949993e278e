"""The one reader of tables: it finds the sheet, the delimiter and the header of a file as people save it."""

import os
import re
from collections.abc import Collection, Iterable
from datetime import timedelta
from pathlib import Path
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from optim.errors import InputError, brief, located, unknown
from optim.inputs.cells import Duration, Sheet, as_cell
from optim.inputs.checks import as_choice
from optim.inputs.encoding import checked_encoding
from optim.inputs.frames import NamedColumn, as_array, columns_of, is_frame, is_series, refuse_other_orders
from optim.inputs.header import (
    Header,
    best_header,
    is_rule,
    is_value,
    plain,
    stray_columns,
    titles_with_units,
    width_of,
)
from optim.inputs.numerals import looks_numeric
from optim.inputs.option import Option
from optim.inputs.sheets import sheets, within_limits
from optim.inputs.table import Column, DataTable
from optim.spelling import option_name

DECIMAL = Option("decimal", "point|comma", "where no number in the table settles it")

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_ROWS_FOR_A_TOTAL = 3  # at the end


class NamedColumns(Protocol):
    """A dict of columns."""

    def keys(self) -> Iterable[str]: ...

    def __getitem__(self, key: str, /) -> ArrayLike: ...


class Shaped(Protocol):
    """A frame or a series, of pandas or polars."""

    @property
    def shape(self) -> tuple[int, ...]: ...


TableLike = str | os.PathLike[str] | NamedColumns | Shaped


def has_columns(source: object) -> bool:
    return hasattr(source, "keys") or is_frame(source) or is_series(source)


def read_table(
    source: object,
    names: Collection[str],
    decimal: object = None,
    sheet: str | None = None,
    lone_title: str = "",
    encoding: object = None,
) -> DataTable:
    """From a path, or from named columns. The header is the row that holds most of the expected `names`.

    With a `lone_title`, one column of numbers needs no header.
    """
    mark = None
    if decimal:
        with located("decimal"):
            mark = _DECIMAL_MARKS[as_choice("decimal mark", decimal, _DECIMAL_MARKS)]
    with located(option_name("encoding")):
        codec = checked_encoding(encoding)
    if has_columns(source):
        return _from_columns(_named_columns(source, lone_title), mark)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{brief(source)} is not a table. Give a path, a dict of columns or a DataFrame.")
    origin = os.fspath(source)
    with located(origin):
        return _from_file(origin, sheets(Path(origin), codec), set(map(plain, names)), mark, sheet, lone_title)


def _from_file(
    origin: str, candidates: list[Sheet], expected: set[str], mark: str | None, sheet_name: str | None, lone_title: str
) -> DataTable:
    if sheet_name is not None:
        candidates = _called(sheet_name, candidates)
    headers = [best_header(sheet, expected) for sheet in candidates]
    headers.sort(key=lambda header: header.score, reverse=True)
    if not headers or not any(map(any, headers[0].sheet.head)):
        raise InputError("the table is empty.")
    best, *others = headers
    table = _from_rows(origin, best, mark, lone_title)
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


def _from_rows(origin: str, found: Header, mark: str | None, lone_title: str) -> DataTable:
    header = found.titles
    header_number = found.position + 1
    doubt = found.sheet.doubt
    notes = [f"{origin}: {doubt}"] if doubt else []
    if not found.score.known_names and any(map(is_value, header)):
        if not lone_title or sum(map(bool, header)) > 1 or not looks_numeric(header[-1]):
            problem = f"the table has no header: row {header_number} ({brief(', '.join(header))}) holds data."
            raise InputError(f"{problem} Add a first row that names the columns.")
        header[-1] = lone_title
        header_number = 0
        notes.append(f"{origin} has no header, so its one column is read as {lone_title!r}.")
    _refuse_half_lined_up(found)
    columns, numbers = _without_layout(header, *_columns_below(found.sheet, header_number, header))
    if not numbers:
        raise InputError("the table has a header but no rows.")
    if with_units := titles_with_units(header, columns):
        header = with_units
        columns = [column[1:] for column in columns]
        notes.append(f"{origin}: row {numbers.pop(0)} is read as the units of the columns.")
    _refuse_totals(columns, numbers)
    used = [index for index, title in enumerate(header) if title or any(columns[index])]
    titles = [header[index] or f"column {index + 1}" for index in used]
    typed = [columns[index] if found.sheet.delimiter else _with_durations(columns[index]) for index in used]
    return DataTable(origin, titles, typed, numbers, found.sheet.delimiter, mark, notes, doubt=doubt)


def _refuse_half_lined_up(found: Header) -> None:
    """Spare tabs line columns up for the eye. Beside empty cells, they leave open which column a cell is in."""
    titles = found.titles
    below = found.sheet.head[found.position + 1 :]
    for index in stray_columns(found) if found.sheet.delimiter == "\t" else []:
        if all(width_of(row) < len(titles) for row in below if index < len(row) and row[index].strip()):
            problem = f"the columns seem lined up with spare tabs after {brief(titles[index - 1])}"
            raise InputError(f"{problem}, but some rows lack a cell. Put just one tab between two cells.")


def _columns_below(sheet: Sheet, header_number: int, header: list[str]) -> tuple[list[list[str]], list[int]]:
    """Also the number of each row."""
    width = len(header)
    cells: list[str] = []
    numbers = []
    for number, row in within_limits(sheet.rows(), width):
        if number <= header_number:
            continue
        if len(row) != width:
            if not is_rule(row):
                _check_width(sheet, number, width_of(row), width)
            row = (row + [""] * width)[:width]
        cells += row
        numbers.append(number)
    strip = str.strip if sheet.delimiter else _strip_keeping_type
    return [list(map(strip, cells[index::width])) for index in range(width)], numbers


def _check_width(sheet: Sheet, number: int, width: int, header_width: int) -> None:
    problem = f"row {number} has {width} cells, but the header has {header_width}."
    if sheet.is_lined_up and 0 < width != header_width:
        raise InputError(f"{problem} Where blanks line up the columns, none can be empty: write - in such a cell.")
    if width > header_width:
        fix = "If numbers have decimal commas, part the cells with semicolons; else name every column."
        raise InputError(f"{problem} {fix}")


def _without_layout(
    header: list[str], columns: list[list[str]], numbers: list[int]
) -> tuple[list[list[str]], list[int]]:
    """Without empty rows, lines of dashes, and the header again at the top of each page."""
    first = columns[0]
    suspects = {cell for cell in set(first) if cell in ("", header[0]) or (cell[0] in "-=_:+`" and is_rule([cell]))}
    if not suspects:
        return columns, numbers

    def is_layout(position: int) -> bool:
        row = [column[position] for column in columns]
        return not any(row) or row == header or is_rule(row)

    kept = [position for position, cell in enumerate(first) if cell not in suspects or not is_layout(position)]
    return [[column[position] for position in kept] for column in columns], [numbers[position] for position in kept]


def _with_durations(column: list[str]) -> Column:
    """A workbook's column as an array, if it holds durations."""
    if not any(column) or not all(isinstance(cell, Duration) or not cell for cell in column):
        return column
    return np.array([getattr(cell, "length", None) for cell in column], "timedelta64[us]")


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


def _named_columns(source: object, lone_title: str) -> list[NamedColumn]:
    if is_frame(source) or is_series(source):
        return columns_of(source, lone_title)
    named = cast(NamedColumns, source)
    titled = [(key, named[key]) for key in list(named.keys())]
    refuse_other_orders(titled)
    return [NamedColumn(str(title).strip(), as_array(column)) for title, column in titled]


def _from_columns(columns: list[NamedColumn], mark: str | None) -> DataTable:
    arrays = [column.values for column in columns]
    length = arrays[0].size if arrays else 0
    if not length or any(array.shape != (length,) for array in arrays):
        raise InputError("the columns of a table must be equally long, and not empty.")
    header = [column.title for column in columns]
    labels = [index for index, column in enumerate(columns) if column.is_label]
    return DataTable("table", header, list(map(_as_column, arrays)), range(1, length + 1), ",", mark, labels=labels)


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
    return [_strip_keeping_type(as_cell(item)) for item in array.tolist()]
