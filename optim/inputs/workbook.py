"""The sheets of an xlsx workbook. The only reader that knows openpyxl.

openpyxl gives what was last stored, so two things are looked up beside it: formulas whose result was never stored, and
merged ranges, which hold their value in the first cell only.
"""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import range_boundaries
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from optim import limits
from optim.errors import InputError
from optim.inputs.cells import TOO_LARGE, Exact, Merged, NumberedRow, Sheet, Uncalculated, as_cell, head_of
from optim.inputs.encoding import MEGABYTE

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_SHEET = re.compile(rb"<(?:\w+:)?sheet\s")
_CELL_STARTS = (b"<c ", b"<c>", b"<c/")
_COLUMNS = 16_384  # that a sheet can have
_MERGED_RANGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_ASKS_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


class _Range(NamedTuple):
    """Counted from 1, with both ends included."""

    left: int
    top: int
    right: int
    bottom: int


def worksheets(data: bytes) -> list[Sheet]:
    """The visible ones."""
    try:
        book = _Book(data)
        readers = [_Reader(book, sheet) for sheet in book.values.worksheets if sheet.sheet_state == "visible"]
    except InputError:
        raise
    except Exception as error:  # the zip and XML readers have many errors of their own
        raise _damaged(error) from None
    return [Sheet(reader.sheet.title, "", head_of(reader.rows()), reader.rows) for reader in readers]


class _Book:
    def __init__(self, data: bytes) -> None:
        self._data = data
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > limits.UNPACKED_BYTES:
                megabytes = limits.UNPACKED_BYTES // MEGABYTE
                raise InputError(f"unpacked, the workbook is past the limit of {megabytes} MB.")
            settings = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
            styles = (archive.read(name) for name in archive.namelist() if name.endswith("styles.xml"))
            if any(_tags_in(xml) > limits.STYLE_TAGS for xml in styles):
                raise InputError(f"its styles are past the limit of {limits.STYLE_TAGS:,} entries. Save it as CSV.")
        if any(len(_SHEET.findall(xml)) > limits.SHEETS for xml in settings):
            raise InputError(f"the workbook is past the limit of {limits.SHEETS:,} sheets.")
        # A program that cannot calculate asks for this, and may store 0 for each result.
        self.asks_to_be_calculated = any(map(_ASKS_TO_BE_CALCULATED.search, settings))
        self.values = self._load(data_only=True)

    @cached_property
    def formulas(self) -> openpyxl.Workbook:
        return self._load(data_only=False)

    def _load(self, data_only: bool) -> openpyxl.Workbook:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only)


class _Reader:
    def __init__(self, book: _Book, sheet: ReadOnlyWorksheet) -> None:
        self._book = book
        self.sheet = sheet
        with sheet._get_source() as source:  # a read-only sheet tells neither of these
            xml = source.read()
        # openpyxl would take minutes to come to the row that is too many.
        if xml.count(b"</row>") > limits.TABLE_ROWS or sum(map(xml.count, _CELL_STARTS)) > limits.TABLE_CELLS:
            raise InputError(TOO_LARGE, f"sheet {sheet.title}")
        self._has_formulas = bool(_FORMULA.search(xml))
        self._ranges_by_top = defaultdict(list)
        for written in _MERGED_RANGE.findall(xml):
            merged = _Range(*range_boundaries(written.decode()))
            self._ranges_by_top[merged.top].append(merged)

    def rows(self) -> Iterator[NumberedRow]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield from self._with_merged_cells(self._stored_rows())
        except Exception as error:
            raise _damaged(error) from None

    def _stored_rows(self) -> Iterator[list[str]]:
        formula_rows = _cells(self._book.formulas[self.sheet.title]) if self._has_formulas else repeat(())
        for stored, written in zip(_cells(self.sheet), formula_rows):
            row = list(map(_as_shown, stored))
            for index, cell in enumerate(written):
                if cell.data_type == "f" and self._lacks_result(stored[index]):
                    row[index] = Uncalculated(getattr(cell.value, "text", cell.value))
            yield row

    def _lacks_result(self, stored: ReadOnlyCell) -> bool:
        if stored.value is None:
            return stored.data_type == "n"  # or else the result is an empty text
        is_zero = stored._value == 0 or str(stored.value) in ("00:00:00", "0:00:00")  # as a date, or a duration
        return is_zero and self._book.asks_to_be_calculated

    def _with_merged_cells(self, rows: Iterator[list[str]]) -> Iterator[NumberedRow]:
        reaching: list[tuple[_Range, str]] = []  # each with its value
        for number, row in enumerate(rows, 1):
            for merged in self._ranges_by_top.get(number, ()):
                if merged.left <= len(row) and row[merged.left - 1]:
                    reaching.append((merged, row[merged.left - 1]))
            reaching = [(merged, value) for merged, value in reaching if merged.bottom >= number]
            if sum(merged.right - merged.left + 1 for merged, _ in reaching) > _COLUMNS:
                raise ValueError("merged cells overlap")
            for merged, value in reaching:
                row += [""] * (merged.right - len(row))
                row[merged.left : merged.right] = [Merged("")] * (merged.right - merged.left)
                if number > merged.top:
                    row[merged.left - 1] = value if isinstance(value, Uncalculated) else Merged(value)
            yield number, row


def _tags_in(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


def _cells(sheet: ReadOnlyWorksheet) -> Iterator[tuple[ReadOnlyCell, ...]]:
    sheet.reset_dimensions()  # some programs write them wrongly
    return iter(sheet.iter_rows())


def _damaged(error: Exception) -> InputError:
    return InputError(f"this is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV.")


def _as_shown(cell: ReadOnlyCell) -> str:
    """With the trailing zeros that the cell's format shows, for they count as printed digits."""
    value = cell.value
    if type(value) in (int, float) and (decimals := re.fullmatch(r"[#,]*0\.(0+)", cell.number_format or "")):
        text = f"{value:.{len(decimals[1])}f}"
        if float(text) == value:
            return Exact(text)
    return as_cell(value)
