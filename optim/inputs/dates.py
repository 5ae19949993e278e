"""Dates in the usual spellings, as seconds."""

import re
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from optim.errors import InputError, brief

_NUMERIC = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d{2})\b")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")  # days since 1899-12-30: the years 1927 to 2119
_YEAR_FIRST = re.compile(r"\d{4}(?:[-/.]\d{1,2}[-/.]\d{1,2}|\d{4})(?!\d)")
_NAMED = re.compile(
    r"(?i)(?:[a-z]{3,9},? )?(?:\d{1,2}(?:st|nd|rd|th)?[-/. ]*[a-z]{3,9}"
    r"|[a-z]{3,9}[-/. ]+\d{1,2}(?:st|nd|rd|th)?)[-/., ]+\d{2}"
)
_EPOCH = datetime(1899, 12, 30)


def day_comes_first(cells: Iterable[str], order: str | None) -> bool:
    """Settled by `order`, or by any date that can be read only one way."""
    if order:
        return order == "day-first"
    pairs = {cell: (int(match[1]), int(match[2])) for cell in cells if (match := _NUMERIC.match(cell))}
    day_first = next((cell for cell, (first, second) in pairs.items() if first > 12 >= second), None)
    month_first = next((cell for cell, (first, second) in pairs.items() if second > 12 >= first), None)
    if day_first and month_first:
        raise InputError(
            f"{brief(day_first)} has its day first, but {brief(month_first)} its month. Write all dates alike."
        )
    if not day_first and not month_first and (cell := next((c for c, (a, b) in pairs.items() if a != b), None)):
        raise InputError(
            f"in {brief(cell)} day and month cannot be told apart. Add --dates day-first or --dates month-first."
        )
    return bool(day_first)


def seconds(cell: str, day_first: bool) -> float:
    """nan unless the cell is a whole date, with or without a time of day."""
    from dateutil import parser

    try:
        if _SERIAL.fullmatch(cell):
            return float(cell.replace(",", ".")) * 86400
        if match := _NUMERIC.match(cell):
            day, month = (match[1], match[2]) if day_first else (match[2], match[1])
            year = int(match[3]) + (0 if len(match[3]) == 4 else 2000 if int(match[3]) < 60 else 1900)
            cell = f"{year:04}-{int(month):02}-{int(day):02}{cell[match.end() :]}"
            datetime.fromisoformat(cell[:10])  # or the parser below would swap an impossible month with the day
        elif len(cell) > 60 or not (_YEAR_FIRST.match(cell) or _NAMED.match(cell)):
            return float("nan")
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            with warnings.catch_warnings(action="ignore"):
                moment = parser.parse(cell, dayfirst=not _YEAR_FIRST.match(cell), default=_EPOCH)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return float("nan")
    return (moment - _EPOCH) / timedelta(seconds=1)
