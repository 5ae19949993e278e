"""Units of time."""

SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": 3_600,
    "day": 86_400,
    "week": 604_800,
    "month": 2_628_000,  # a twelfth of a year
    "year": 31_536_000,  # 365 days
}
_ABBREVIATIONS = {
    "s": "second",
    "sec": "second",
    "min": "minute",
    "h": "hour",
    "hr": "hour",
    "d": "day",
    "w": "week",
    "wk": "week",
    "mo": "month",
    "y": "year",
    "yr": "year",
    "a": "year",
}


def seconds_in(unit: str) -> int | None:
    """None where the unit is not one of time, as cycles and miles are not."""
    word = unit.strip().lower().rstrip(".")
    for candidate in (word, word.removesuffix("s")):
        name = _ABBREVIATIONS.get(candidate, candidate)
        if name in SECONDS:
            return SECONDS[name]
    return None


def unit_values(unit: str) -> dict[str, float]:
    """The length of each named unit, in `unit`."""
    base = seconds_in(unit)
    if base is None:
        return {}
    return {name: seconds / base for name, seconds in SECONDS.items()}
