"""Rows of text from a CSV, TSV or xlsx file."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from optim import limits
from optim.errors import InputError
from optim.inputs.encoding import decode, read_bytes

_HEAD = 200  # rows in which the header is sought


class Exact(str):
    """A number that came as a number, so that its point is beyond doubt."""

    __slots__ = ()


class Sheet(NamedTuple):
    """One way to read a file: a worksheet, or the text cut at one delimiter."""

    name: str
    delimiter: str
    head: list[list[str]]
    rows: Any  # a function that gives all the rows, each with its number


def as_cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta | bool):
        return str(value)
    return Exact(value)


def sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or a password-protected Excel file. Save it as .xlsx or CSV.")
    text = decode(data)
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    return [_delimited(text, delimiter, bool(declared)) for delimiter in (declared[1] if declared else ",;\t| ")]


def _delimited(text: str, delimiter: str, skip_first: bool) -> Sheet:
    def rows(part: str = text) -> Iterator[tuple[int, list[str]]]:
        number = 0
        try:
            reader = csv.reader(io.StringIO(part), delimiter=delimiter, skipinitialspace=True, strict=part is text)
            for number, row in enumerate(reader, 1):
                yield number, [] if skip_first and number == 1 else row
        except (csv.Error, ValueError) as error:
            if part is text:
                raise InputError(f"row {number + 1} cannot be read: {error}. Check its quotation marks.") from None

    return Sheet("", delimiter, [row for _, row in islice(rows(text[:200_000] + "\n"), _HEAD)], rows)


def _worksheets(data: bytes) -> list[Sheet]:
    import openpyxl

    def rows_of(worksheet: Any) -> Iterator[tuple[int, list[str]]]:
        try:
            with warnings.catch_warnings(action="ignore"):
                worksheet.reset_dimensions()  # some programs write them wrongly
                yield from enumerate((list(map(_shown, row)) for row in worksheet.iter_rows()), 1)
        except Exception as error:
            raise _damaged(error) from None

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > 5 * limits.TABLE_BYTES:
                raise InputError(f"unpacked, the workbook is past the limit of {5 * limits.TABLE_BYTES // 10**6} MB.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # the zip and XML readers have many errors of their own
        raise _damaged(error) from None
    return [
        Sheet(sheet.title, "", [row for _, row in islice(rows_of(sheet), _HEAD)], lambda sheet=sheet: rows_of(sheet))
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    ]


def _damaged(error: Exception) -> InputError:
    return InputError(f"this is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV.")


def _shown(cell: Any) -> str:
    """With the trailing zeros that the cell's format shows, for they count as printed digits."""
    value = cell.value
    if type(value) in (int, float) and (places := re.fullmatch(r"[#,]*0\.(0+)", cell.number_format or "")):
        text = f"{value:.{len(places[1])}f}"
        if float(text) == value:
            return Exact(text)
    return as_cell(value)


def within_limits(rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    cells = 0
    for number, row in rows:
        cells += len(row)
        if number > limits.TABLE_ROWS or cells > limits.TABLE_CELLS:
            raise InputError(
                f"the table is past the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells."
            )
        yield number, row
