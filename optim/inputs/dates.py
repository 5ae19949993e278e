"""Dates in the usual spellings, as seconds."""

import math
import re
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from optim.errors import InputError, brief
from optim.inputs.units import SECONDS
from optim.spelling import example

_NUMERIC = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d{2})\b")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")  # a spreadsheet's days since _EPOCH: the years 1927 to 2119
_YEAR_FIRST = re.compile(r"\d{4}(?:[-/.]\d{1,2}[-/.]\d{1,2}|\d{4})(?!\d)")
_NAMED_MONTH = re.compile(
    r"(?i)(?:[a-z]{3,9},? )?(?:\d{1,2}(?:st|nd|rd|th)?[-/. ]*[a-z]{3,9}"
    r"|[a-z]{3,9}[-/. ]+\d{1,2}(?:st|nd|rd|th)?)[-/., ]+\d{2}"
)
_EPOCH = datetime(1899, 12, 30)
_MONTHS = 12
_FIRST_SHORT_YEAR = 1960  # two digits mean this year, or one of the next 99
_LONGEST = 60  # characters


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
        if _SERIAL.fullmatch(cell):
            return float(cell.replace(",", ".")) * SECONDS["day"]
        if match := _NUMERIC.match(cell):
            cell = _iso_date(match, day_first) + cell[match.end() :]
        elif len(cell) > _LONGEST or not (_YEAR_FIRST.match(cell) or _NAMED_MONTH.match(cell)):
            return math.nan
        moment = _moment(cell)
    except (ValueError, OverflowError):
        return math.nan
    return (moment - _EPOCH) / timedelta(seconds=1)


def _iso_date(match: re.Match[str], day_first: bool) -> str:
    day, month, year = map(int, match.groups())
    if not day_first:
        day, month = month, day
    if len(match[3]) == 2:
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    return datetime(year, month, day).date().isoformat()  # it refuses a month that dateutil would swap with the day


def _moment(cell: str) -> datetime:
    from dateutil import parser

    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        with warnings.catch_warnings(action="ignore"):
            moment = parser.parse(cell, dayfirst=not _YEAR_FIRST.match(cell), default=_EPOCH)
    if moment.tzinfo:
        return moment.astimezone(UTC).replace(tzinfo=None)
    return moment
