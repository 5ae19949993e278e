"""Rows of text from a CSV, TSV or xlsx file."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from optim import limits
from optim.errors import InputError
from optim.inputs.encoding import MEGABYTE, decode, read_bytes

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

NumberedRow = tuple[int, list[str]]

_HEAD_ROWS = 200  # in which the header is sought
_HEAD_CHARACTERS = 200_000
_DELIMITERS = ",;\t| "
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"


class Exact(str):
    """A number that came as a number, so that its point is beyond doubt."""

    __slots__ = ()


class Sheet(NamedTuple):
    """One way to read a file: a worksheet, or the text cut at one delimiter."""

    name: str
    delimiter: str
    head: list[list[str]]
    rows: Callable[[], Iterator[NumberedRow]]


def as_cell(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None or value != value:  # nan
        return ""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta | bool):
        return str(value)
    return Exact(value)


def sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(_ZIP_SIGNATURE):
        return _worksheets(data)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError("this is an old or a password-protected Excel file. Save it as .xlsx or CSV.")
    text = decode(data)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        return [_delimited(text, declared[1], skip_first=True)]
    return [_delimited(text, delimiter, skip_first=False) for delimiter in _DELIMITERS]


def within_limits(rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    cells = 0
    for number, row in rows:
        cells += len(row)
        if number > limits.TABLE_ROWS or cells > limits.TABLE_CELLS:
            raise InputError(
                f"the table is past the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells."
            )
        yield number, row


def _head(rows: Iterator[NumberedRow]) -> list[list[str]]:
    return [row for _, row in islice(rows, _HEAD_ROWS)]


def _delimited(text: str, delimiter: str, skip_first: bool) -> Sheet:
    def rows(part: str, strict: bool) -> Iterator[NumberedRow]:
        number = 0
        try:
            reader = csv.reader(io.StringIO(part), delimiter=delimiter, skipinitialspace=True, strict=strict)
            for number, row in enumerate(reader, 1):
                yield number, [] if skip_first and number == 1 else row
        except (csv.Error, ValueError) as error:
            if strict:
                raise InputError(f"row {number + 1} cannot be read: {error}. Check its quotation marks.") from None

    # The delimiter may be the wrong one, so a fault in the head is none of the user's yet.
    head = _head(rows(text[:_HEAD_CHARACTERS] + "\n", strict=False))
    return Sheet("", delimiter, head, partial(rows, text, strict=True))


def _worksheets(data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        _check_unpacked_size(data)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # the zip and XML readers have many errors of their own
        raise _damaged(error) from None
    return [
        Sheet(worksheet.title, "", _head(_worksheet_rows(worksheet)), partial(_worksheet_rows, worksheet))
        for worksheet in book.worksheets
        if worksheet.sheet_state == "visible"
    ]


def _check_unpacked_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(item.file_size for item in archive.infolist())
    if size > limits.UNPACKED_BYTES:
        raise InputError(f"unpacked, the workbook is past the limit of {limits.UNPACKED_BYTES // MEGABYTE} MB.")


def _worksheet_rows(worksheet: "ReadOnlyWorksheet") -> Iterator[NumberedRow]:
    try:
        with warnings.catch_warnings(action="ignore"):
            worksheet.reset_dimensions()  # some programs write them wrongly
            for number, row in enumerate(worksheet.iter_rows(), 1):
                yield number, list(map(_as_shown, row))
    except Exception as error:
        raise _damaged(error) from None


def _damaged(error: Exception) -> InputError:
    return InputError(f"this is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV.")


def _as_shown(cell: "ReadOnlyCell") -> str:
    """With the trailing zeros that the cell's format shows, for they count as printed digits."""
    value = cell.value
    if type(value) in (int, float) and (decimals := re.fullmatch(r"[#,]*0\.(0+)", cell.number_format or "")):
        text = f"{value:.{len(decimals[1])}f}"
        if float(text) == value:
            return Exact(text)
    return as_cell(value)
