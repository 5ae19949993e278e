"""Dates in the usual spellings, as seconds."""

import math
import re
import warnings
from collections.abc import Iterable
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
_FIRST_SHORT_YEAR = 1960  # two digits mean this year, or one of the next 99
_LONGEST = 60  # characters


def looks_like_a_date(cell: str) -> bool:
    return len(cell) <= _LONGEST and any(pattern.match(cell) for pattern in (_NUMERIC, _YEAR_FIRST, _NAMED_MONTH))


def is_day_number(cell: str) -> bool:
    """Whether it could be a date as a spreadsheet counts them."""
    return bool(_SERIAL.fullmatch(cell))


def as_iso(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).date().isoformat()


def day_comes_first(cells: Iterable[str], order: str | None) -> bool:
    """Settled by `order`, or by any date that can be read only one way."""
    if order:
        return order == "day-first"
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
    return bool(day_first)


def seconds(cell: str, day_first: bool) -> float:
    """nan unless the cell is a whole date, with or without a time of day."""
    try:
        if is_day_number(cell):
            return float(cell.replace(",", ".")) * SECONDS["day"]
        if match := _NUMERIC.match(cell):
            cell = _iso_date(match, day_first) + cell[match.end() :]
        elif len(cell) > _LONGEST or not (_YEAR_FIRST.match(cell) or _NAMED_MONTH.match(cell)):
            return math.nan
        moment = _moment(cell)
    except (ValueError, OverflowError):
        return math.nan
    return (moment - _EPOCH) / timedelta(seconds=1)


def all_seconds(cells: list[str], day_first: bool) -> Floats:
    """As `seconds` gives them, but in one go where all are written as in 2024-12-31 08:30."""
    if _ISO_LINES.fullmatch("\n".join([*cells, ""])):
        with suppress(ValueError):
            moments = np.array(cells, "datetime64[s]")
            return (moments - np.datetime64(_EPOCH, "s")) / np.timedelta64(1, "s")
    known = {cell: seconds(cell, day_first) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))


def _iso_date(match: re.Match[str], day_first: bool) -> str:
    day, month, year = map(int, match.groups())
    if not day_first:
        day, month = month, day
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
