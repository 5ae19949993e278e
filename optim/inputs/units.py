"""Units of time."""

SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800, "month": 2628000, "year": 31536000}
_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "w": "week"}
_SHORT |= {"wk": "week", "mo": "month", "y": "year", "yr": "year", "a": "year"}


def seconds_in(unit: str) -> int | None:
    """None where the unit is not one of time, as cycles and miles are not."""
    word = unit.strip().lower().rstrip(".")
    for candidate in (word, word.removesuffix("s")):
        if _SHORT.get(candidate, candidate) in SECONDS:
            return SECONDS[_SHORT.get(candidate, candidate)]
    return None


def unit_values(unit: str) -> dict[str, float]:
    """The length of each named unit, in `unit`."""
    base = seconds_in(unit)
    return {name: seconds / base for name, seconds in SECONDS.items()} if base else {}
