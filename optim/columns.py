"""A column of numbers as text, with one number of decimals.

That number shows the largest entry to its digits, and is never more than any entry's error allows. An entry that it
would leave with less than two digits is written with an exponent. If most would be, all are, with equal mantissas.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from optim.digits import decimals_allowed, figure

_GOOD_DIGITS = 3  # of a small entry, or of what a share lacks of 1
_FEWEST_DIGITS = 2
_SPARE_DECIMALS = 2  # that the largest entry may get for the sake of the small ones
_PLAIN_RANGE = (1e-4, 1e9)  # of the largest entry
_MANTISSA_DIGITS = 4  # one rough entry does not cut the others to fewer


class Entry(NamedTuple):
    value: float
    error: float
    most: int  # significant digits

    @property
    def magnitude(self) -> int:
        return _magnitude(self.value)

    @property
    def decimals(self) -> int:
        """Those that it has when it stands alone."""
        alone = Decimal(figure(*self))
        return -int((alone if self.error else alone.normalize()).as_tuple().exponent)

    @property
    def digits_allowed(self) -> float:
        return max(1, self.magnitude + 1 + decimals_allowed(self.error))


def column_text(entries: Sequence[Entry]) -> list[str]:
    sized = [entry for entry in entries if math.isfinite(entry.value) and entry.value]
    if not sized:
        return [figure(*entry) for entry in entries]
    decimals = _common_decimals(sized)
    too_small = {entry for entry in sized if _is_too_small(entry, decimals)}
    is_plain = _PLAIN_RANGE[0] <= max(abs(entry.value) for entry in sized) < _PLAIN_RANGE[1]
    if not is_plain or 2 * sum(entry in too_small for entry in sized) > len(sized):
        digits = _common_digits(sized)
        return [_with_exponent(entry, digits) for entry in entries]
    return [_with_exponent(entry, _GOOD_DIGITS) if entry in too_small else _fixed(entry, decimals) for entry in entries]


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _common_decimals(entries: list[Entry]) -> int:
    largest = max(entries, key=lambda entry: abs(entry.value))
    for_the_largest = largest.most - 1 - largest.magnitude
    wanted = 0
    for entry in entries:
        for_its_size = min(_GOOD_DIGITS - 1 - entry.magnitude, for_the_largest + _SPARE_DECIMALS)
        is_helped = entry.magnitude + 1 + for_its_size >= _FEWEST_DIGITS
        enough = max(for_the_largest, for_its_size) if is_helped else for_the_largest
        if 0 < entry.value < 1:
            enough = max(enough, _GOOD_DIGITS - 1 - _magnitude(1 - entry.value))
        wanted = max(wanted, min(entry.decimals, enough))
    allowed = min(decimals_allowed(entry.error) for entry in entries)
    return int(max(0, min(wanted, allowed)))


def _is_too_small(entry: Entry, decimals: int) -> bool:
    digits_left = entry.magnitude + 1 + decimals
    return digits_left < _FEWEST_DIGITS and decimals < entry.decimals and abs(entry.value) > entry.error


def _common_digits(entries: list[Entry]) -> int:
    wanted = max(entry.magnitude + 1 + entry.decimals for entry in entries)
    allowed = min(entry.digits_allowed for entry in entries)
    return int(min(wanted, max(allowed, _MANTISSA_DIGITS)))


def _fixed(entry: Entry, decimals: int) -> str:
    if not math.isfinite(entry.value):
        return figure(entry.value)
    if not decimals and entry.value:  # an error may reach into the tens
        return f"{round(entry.value, int(min(0, entry.digits_allowed - 1 - entry.magnitude))):z.0f}"
    return f"{entry.value:z.{decimals}f}"


def _with_exponent(entry: Entry, digits: int) -> str:
    if not math.isfinite(entry.value) or not entry.value:
        return figure(entry.value)
    return f"{entry.value:.{int(min(digits, entry.digits_allowed)) - 1}e}"
