"""A cell is text. Its type tells what a workbook or Python knew of it besides."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from optim import limits

NumberedRow = tuple[int, list[str]]

TOO_LARGE = f"the table is past the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells."
SPREADSHEET_ERROR = re.compile(
    r"#(?:N/A|NV|(?:VALUE|REF|DIV/0|NUM|NULL|SPILL|CALC|WERT|BEZUG|ZAHL)!|NAME\?|##+)", re.IGNORECASE
)
_HEAD_ROWS = 200  # in which the header is sought


class Exact(str):
    """A number that came as a number, so that its point is beyond doubt."""

    __slots__ = ()


class Duration(str):
    """A length of time, as a workbook holds one under a format such as [h]:mm."""

    length: datetime.timedelta


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""

    __slots__ = ()


class Merged(str):
    """A merged cell after the first of its range. Below the first it repeats that, and beside it it is empty."""

    __slots__ = ()


class Sheet(NamedTuple):
    """One way to read a file: a worksheet, or the text cut at one delimiter."""

    name: str
    delimiter: str
    head: list[list[str]]
    rows: Callable[[], Iterator[NumberedRow]]
    is_lined_up: bool = False  # a run of delimiters counts as one, so no cell can be empty
    doubt: str = ""  # about the encoding


def head_of(rows: Iterable[NumberedRow]) -> list[list[str]]:
    return [row for _, row in islice(rows, _HEAD_ROWS)]


def as_cell(value: object) -> str:
    if isinstance(value, str):
        return value
    if _is_missing(value):
        return ""
    if isinstance(value, datetime.timedelta):
        duration = Duration(value)
        duration.length = value
        return duration
    if isinstance(value, datetime.date | datetime.time | bool):
        return str(value)
    return Exact(value)


def _is_missing(value: object) -> bool:
    try:
        return value is None or bool(value != value)  # nan, and pandas's NaT
    except TypeError:  # pandas's NA is neither equal nor unequal
        return True
