"""Numbers as text, to the digits that their error allows."""

import math


def figure(value: float, error: float = 0.0, most: int = 6) -> str:
    """At most `most` significant digits, and none finer than the error. A share near 1 keeps what it lacks of 1."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else str(float(value))
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    digits = most
    if 0.99 < value < 1 - 1e-13:
        digits = max(most, min(most, 3) - 1 - math.floor(math.log10(1 - value)))
    if error > 0:
        digits = min(digits, magnitude + 1 - math.ceil(math.log10(min(error, 1e300))))
    digits = max(digits, 1)
    if -5 < magnitude < 9:
        text = f"{round(value, digits - 1 - magnitude):.{max(digits - 1 - magnitude, 0)}f}"
        return text.rstrip("0").rstrip(".") if "." in text and (not error or digits >= most) else text
    return f"{value:.{digits}g}"


def listing(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
