"""What `repr` writes for a float, for a whole array at once.

That text is the shortest decimal that reads back as the float: one within half the gap to its neighbours. Scaled to 17
digits, half the gap is from 0.55 to 11.1. So at most one multiple of 100 is that close, and some whole number always
is. The decimal is thus the nearest multiple of 100, or else of 10, or else of 1, less its trailing zeros.

The scaling is done in pairs of floats (Dekker 1971), and is good to 1e-14 of the last digit. A close call is left to
`repr` itself.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Bools, Floats, Ints

Letters = NDArray[np.uint8]  # (places, texts) in ASCII. A place that holds BLANK is to be left out
BLANK = b"\0"

_DIGITS = 17  # that tell any two floats apart
_HALF_DIGITS = 9
_FARTHEST_EXPONENT = 280  # derived: within it, no part of the scaling overflows or underflows
_EXPONENTS = range(-_FARTHEST_EXPONENT, _FARTHEST_EXPONENT + 1)
_PLAIN_EXPONENTS = range(-4, 16)  # which `repr` does not write out
_CLOSE_CALL = 1e-9  # of the last digit
_SPLITTER = 2.0**27 + 1  # parts a float into halves whose products are exact


class _ByExponent(NamedTuple):
    """The last axis runs over _EXPONENTS."""

    scale: Floats  # the power of ten that brings a number to 17 digits
    scale_rest: Floats  # what that float lacks of it
    prefix: Letters  # such as "0.00"
    suffix: Letters  # such as "e-07"
    before_point: Ints  # digits. All of them, if the point is in the prefix
    fewest_digits: Ints  # so that a whole number ends in ".0"


def letters_of(texts: list[str], places: int = 0) -> Letters:
    """With at least so many `places`."""
    places = max(places, *map(len, texts), 1)
    return np.array(texts, f"S{places}").view(np.uint8).reshape(-1, places).T


@np.errstate(all="ignore")
def float_letters(values: Floats, write: Callable[[float], str] = repr) -> Letters:
    """The doubtful ones are left to `write`, and so are all that are not finite."""
    size = np.abs(values)
    exponent = np.floor(np.log10(size))
    is_in_range = np.abs(exponent) <= _FARTHEST_EXPONENT
    row = np.where(is_in_range, exponent, 0).astype(np.intp) + _FARTHEST_EXPONENT
    decimal, is_sure = _shortest_decimal(np.where(is_in_range, size, 1.0), row)
    letters = _written(values < 0, decimal, row)
    left = np.flatnonzero(~(is_sure & is_in_range))
    if len(left):
        bits, which = np.unique(values[left].view(np.int64), return_inverse=True)  # as floats, -0.0 would equal 0.0
        texts = [write(value) for value in bits.view(float).tolist()]
        letters[:, left] = letters_of(texts, len(letters))[:, which]
    return letters


def _shortest_decimal(size: Floats, row: Ints) -> tuple[Ints, Bools]:
    """As a whole number of 17 digits; and whether it is beyond doubt."""
    table = _by_exponent()
    scale = table.scale[row]
    product, rest = _exact_product(size, scale)
    rest += size * table.scale_rest[row]
    whole = product.astype(np.int64)
    hundreds = whole // 100 * 100
    rest += whole - hundreds

    mantissa, _ = np.frexp(size)
    half_gap = product / mantissa * 2.0**-54
    is_sure = mantissa != 0.5  # below a power of two, the gap is narrower
    chosen = np.zeros(len(size))
    for step in (1, 10, 100):
        nearest = np.rint(rest / step) * step
        distance = np.abs(nearest - rest)
        chosen = np.where(distance < half_gap, nearest, chosen)
        is_sure &= np.abs(distance - half_gap) > _CLOSE_CALL
        is_sure &= np.abs(distance - step / 2) > _CLOSE_CALL
    decimal = hundreds + chosen.astype(np.int64)
    is_sure &= (decimal >= 10 ** (_DIGITS - 1)) & (decimal < 10**_DIGITS)  # the logarithm may have been rounded
    return decimal, is_sure


def _exact_product(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The rounded product, and what it lacks."""
    product = first * second
    first_high, first_low = _halves(first)
    second_high, second_low = _halves(second)
    rest = first_high * second_high - product
    rest += first_high * second_low
    rest += first_low * second_high
    rest += first_low * second_low
    return product, rest


def _halves(values: Floats) -> tuple[Floats, Floats]:
    spread = _SPLITTER * values
    high = spread - (spread - values)
    return high, values - high


def _written(is_negative: Bools, decimal: Ints, row: Ints) -> Letters:
    table = _by_exponent()
    digits = _digits(decimal)
    counts = np.arange(1, _DIGITS + 1, dtype=np.uint8)[:, None]
    significant = (counts * (digits > 0)).max(axis=0)
    shown = np.maximum(significant, table.fewest_digits[row])
    digits += ord("0")
    digits *= counts <= shown

    before_point = table.before_point[row]
    body = np.zeros((_DIGITS + 1, len(row)), np.uint8)
    body[:-1] += digits * (counts <= before_point)
    body[1:] += digits * (counts > before_point)
    body[1:] += np.uint8(ord(".")) * ((counts == before_point) & (shown > before_point))
    sign = np.uint8(ord("-")) * is_negative
    return np.vstack([sign, table.prefix.take(row, axis=1), body, table.suffix.take(row, axis=1)])


def _digits(decimal: Ints) -> NDArray[np.uint8]:
    """(17, numbers). They are taken from two halves, since 32 bits divide far quicker than 64."""
    high = decimal // 10**_HALF_DIGITS
    halves = np.array([high, decimal - high * 10**_HALF_DIGITS], np.uint32)
    digits = np.empty((2, _HALF_DIGITS, len(decimal)), np.uint8)
    for place in reversed(range(_HALF_DIGITS)):
        higher = halves // 10
        digits[:, place] = halves - 10 * higher
        halves = higher
    return digits.reshape(-1, len(decimal))[-_DIGITS:]


@cache
def _by_exponent() -> _ByExponent:
    scales = [Fraction(10) ** (_DIGITS - 1 - exponent) for exponent in _EXPONENTS]
    prefixes, suffixes, before_point, fewest_digits = zip(*map(_form, _EXPONENTS))
    return _ByExponent(
        scale=np.array(scales, float),
        scale_rest=np.array([scale - Fraction(float(scale)) for scale in scales], float),
        prefix=letters_of(list(prefixes)),
        suffix=letters_of(list(suffixes)),
        before_point=np.array(before_point, np.uint8),
        fewest_digits=np.array(fewest_digits, np.uint8),
    )


def _form(exponent: int) -> tuple[str, str, int, int]:
    """The last four fields of _ByExponent."""
    if exponent not in _PLAIN_EXPONENTS:
        return "", f"e{exponent:+03d}", 1, 1
    if exponent < 0:
        return "0." + "0" * (-exponent - 1), "", _DIGITS, 1
    return "", "", exponent + 1, exponent + 2
