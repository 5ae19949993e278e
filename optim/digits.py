"""Numbers as text, to the digits that their error allows."""

import math

_PLAIN_MAGNITUDES = range(-4, 9)  # the powers of ten that are written without an exponent
_NEARLY_ONE = (0.99, 1 - 1e-13)  # past the second, what a share lacks of 1 is rounding
_DIGITS_OF_A_SHORTFALL = 3
_DIGITS_OF_AN_ERROR = 2  # a value is shown to the place of the last of these, as in 2966 ± 22
_LARGEST_ERROR = 1e300


def figure(value: float, error: float = 0.0, most: int = 6) -> str:
    """At most `most` significant digits, to the place of the error. A share near 1 keeps what it lacks of 1."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return str(float(value))
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    digits = _significant_digits(value, magnitude, error, most)
    if magnitude not in _PLAIN_MAGNITUDES:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - magnitude
    text = f"{round(value, decimals):.{max(decimals, 0)}f}"
    zeros_are_significant = error and digits < most
    if "." in text and not zeros_are_significant:
        return text.rstrip("0").rstrip(".")
    return text


def _significant_digits(value: float, magnitude: int, error: float, most: int) -> int:
    digits = most
    if _NEARLY_ONE[0] < value < _NEARLY_ONE[1]:
        nines = -1 - math.floor(math.log10(1 - value))
        digits = max(most, nines + min(most, _DIGITS_OF_A_SHORTFALL))
    return int(max(1, min(digits, magnitude + 1 + decimals_allowed(error))))


def decimals_allowed(error: float) -> float:
    """Negative where the error reaches the hundreds, and infinite where there is none."""
    if not error > 0:
        return math.inf
    return _DIGITS_OF_AN_ERROR - 1 - math.floor(math.log10(min(error, _LARGEST_ERROR)))


def listing(items: list[str]) -> str:
    """As in "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
