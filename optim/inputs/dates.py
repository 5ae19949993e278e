"""Dates in the usual spellings, as seconds."""

import math
import re
import warnings
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from optim.arrays import Floats
from optim.errors import InputError, brief
from optim.inputs.units import SECONDS
from optim.spelling import example

if TYPE_CHECKING:
    from dateutil.parser import parser

ORDERS = ("day-first", "month-first", "year-first")

_ISO_DAY = re.compile(r"\d{4}-\d\d-(\d\d)")
_PACKED = re.compile(r"([12]\d{7})(\d{6})")
_DOTTED_TIME = re.compile(r"(?<=\d\d)[- ](\d\d)\.(\d\d)\.(\d\d)(?:\.\d+)?(?= ?[AP]M$|$)", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d{2})\b")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")  # a spreadsheet's days since _EPOCH: the years 1927 to 2119
_YEAR_FIRST = re.compile(r"\d{4}(?:[-/.]\d{1,2}[-/.]\d{1,2}|\d{4})(?!\d)")
_ISO_LINES = re.compile(r"(?:(?:[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?+)?+)?+\n)*+", re.ASCII)
_NAMED_MONTH = re.compile(
    r"(?i)(?:[a-z]{3,9},? )?(?:\d{1,2}(?:st|nd|rd|th)?[-/. ]*[a-z]{3,9}"
    r"|[a-z]{3,9}[-/. ]+\d{1,2}(?:st|nd|rd|th)?)[-/., ]+\d{2}"
)
_ZONE_BEFORE_AN_OFFSET = re.compile(r"\(?(?:UTC|GMT) ?([-+]\d[\d:]*)\)?", re.IGNORECASE)  # dateutil turns its sign
_HOURS_EAST = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}
_HOURS_EAST |= {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_HOURS_EAST |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_EPOCH = datetime(1899, 12, 30)
_MONTHS = 12
_LONGEST_MONTH = 31
_FEWEST_FOR_A_PATTERN = 8  # different dates; tuned
_FIRST_SHORT_YEAR = 1960  # two digits mean this year, or one of the next 99
_LONGEST = 60  # characters


def looks_like_a_date(cell: str) -> bool:
    return len(cell) <= _LONGEST and any(pattern.match(cell) for pattern in (_NUMERIC, _YEAR_FIRST, _NAMED_MONTH))


def is_day_number(cell: str) -> bool:
    """Whether it could be a date as a spreadsheet counts them."""
    return bool(_SERIAL.fullmatch(cell))


def as_iso(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).date().isoformat()


def order_of(cells: Collection[str], given: str) -> str:
    """One of ORDERS: that `given`, or else the one that the dates themselves settle."""
    _refuse_half_converted(cells)
    if given:
        return given
    _refuse_if_years_may_lead(cells)
    day_first = month_first = doubtful = ""
    for cell in cells:
        match = _NUMERIC.match(cell)
        if not match:
            continue
        first, second = map(int, match.group(1, 2))
        if first > _MONTHS >= second:
            day_first = day_first or cell
        elif second > _MONTHS >= first:
            month_first = month_first or cell
        elif first != second:
            doubtful = doubtful or cell
    if day_first and month_first:
        raise InputError(
            f"{brief(day_first)} has its day first, but {brief(month_first)} its month. Write all dates alike."
        )
    if doubtful and not day_first and not month_first:
        fix = f"Add {example(dates='day-first')} or {example(dates='month-first')}."
        raise InputError(f"in {brief(doubtful)} day and month cannot be told apart. {fix}")
    return "day-first" if day_first else "month-first"


def _refuse_if_years_may_lead(cells: Collection[str]) -> None:
    """With two digits each, the field that varies less is more likely the year."""
    matches = [match for cell in cells if (match := _NUMERIC.match(cell)) and len(match[3]) == 2]
    if len(matches) < _FEWEST_FOR_A_PATTERN:
        return
    first, second, last = np.array([list(map(int, match.groups())) for match in matches]).T
    could_be = second.max() <= _MONTHS and last.min() >= 1 and last.max() <= _LONGEST_MONTH
    if could_be and (np.ptp(first) < np.ptp(last) or first.max() > _LONGEST_MONTH):
        fix = f"Add {example(dates='year-first')}, or else day-first or month-first."
        raise InputError(f"in {brief(matches[0][0])} the year may come first or last. {fix}")


def _refuse_half_converted(cells: Collection[str]) -> None:
    """A spreadsheet that expects the other order swaps day and month where it can, and leaves the rest as text."""
    texts = [match for cell in cells if (match := _NUMERIC.match(cell))]
    if len(texts) < _FEWEST_FOR_A_PATTERN or any(max(map(int, match.group(1, 2))) <= _MONTHS for match in texts):
        return
    days = [int(match[1]) for cell in cells if (match := _ISO_DAY.match(cell))]
    if 2 * len(days) >= _FEWEST_FOR_A_PATTERN and max(days) <= _MONTHS:
        problem = f"dates such as {brief(texts[0][0])} are text, and all the others have a day of 12 or less."
        raise InputError(f"{problem} A spreadsheet seems to have swapped their day and month. Export them anew.")


def seconds(cell: str, order: str) -> float:
    """nan unless the cell is a whole date, with or without a time of day."""
    try:
        if is_day_number(cell):
            return float(cell.replace(",", ".")) * SECONDS["day"]
        cell = _with_a_plain_time(cell)
        if match := _NUMERIC.match(cell):
            cell = _iso_date(match, order) + cell[match.end() :]
        elif len(cell) > _LONGEST or not (_YEAR_FIRST.match(cell) or _NAMED_MONTH.match(cell)):
            return math.nan
        moment = _moment(cell)
    except (ValueError, OverflowError):
        return math.nan
    return (moment - _EPOCH) / timedelta(seconds=1)


def all_seconds(cells: list[str], order: str) -> Floats:
    """As `seconds` gives them, but in one go where all are written as in 2024-12-31 08:30."""
    if _ISO_LINES.fullmatch("\n".join([*cells, ""])):
        with suppress(ValueError):
            moments = np.array(cells, "datetime64[s]")
            return (moments - np.datetime64(_EPOCH, "s")) / np.timedelta64(1, "s")
    known = {cell: seconds(cell, order) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))


def _with_a_plain_time(cell: str) -> str:
    """Oracle and DB2 part it with points, and SAP runs it on after the date."""
    if packed := _PACKED.fullmatch(cell):
        return f"{packed[1]}T{packed[2]}"
    return _DOTTED_TIME.sub(r" \1:\2:\3", cell)


def _iso_date(match: re.Match[str], order: str) -> str:
    day, month, year = map(int, match.groups())
    if order == "month-first":
        day, month = month, day
    elif order == "year-first":
        day, year = year, day
    if len(match[3]) == 2:
        year = _whole_year(year)
    return datetime(year, month, day).date().isoformat()  # it refuses a month that dateutil would swap with the day


def _whole_year(two_digits: int) -> int:
    return _FIRST_SHORT_YEAR + (two_digits - _FIRST_SHORT_YEAR) % 100


def _moment(cell: str) -> datetime:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        cell = _ZONE_BEFORE_AN_OFFSET.sub(r"\1", cell)
        with warnings.catch_warnings(action="ignore"):
            moment = _parser().parse(cell, dayfirst=not _YEAR_FIRST.match(cell), default=_EPOCH, tzinfos=_seconds_east)
    if moment.tzinfo:
        return moment.astimezone(UTC).replace(tzinfo=None)
    return moment


def _seconds_east(zone: str | None, offset: int | None) -> int | None:
    """Left to itself, dateutil knows only the zone of the machine that it runs on."""
    if offset is None and zone in _HOURS_EAST:
        return _HOURS_EAST[zone] * SECONDS["hour"]
    return offset


@cache
def _parser() -> "parser":
    from dateutil.parser import parser, parserinfo

    class FixedCentury(parserinfo):
        """dateutil would put two digits within 50 years of today."""

        def convertyear(self, year: int, century_specified: bool = False) -> int:
            return year if century_specified or year >= 100 else _whole_year(year)

    return parser(FixedCentury())
