"""The one notation for ranges, in files, flags and Python alike."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optim import limits
from optim.arrays import ALL_DIGITS, Floats, to_digits
from optim.distributions.scipy_variables import SCIPY_PREFIX, is_scipy_distribution
from optim.distributions.spec import distributions
from optim.distributions.uncertain import read_uncertain
from optim.errors import InputError, brief
from optim.expressions.evaluate import Scope, check, single
from optim.expressions.functions import FUNCTIONS
from optim.expressions.syntax import expression
from optim.inputs.frames import as_array, is_column

DEFAULT_POINTS = 51
END_SHARES = (0.05, 0.95)  # the quantiles that stand for the ends of a distribution
WIDE_RATIO = 10  # of its ends, past which a range is better covered by ratios than by differences
_LEAST_SHARE = 1e-12  # a distribution may have no finite value at 0 or 1
_MOST_VALUES_SHOWN = 50
_NOTATION = "Write 50:3000, 100:2000:20, 1:1000:4:log, 1..6, 800,1000,1200, 20% or a distribution."


@dataclass(frozen=True, eq=False)
class Range:
    """An interval, listed `values`, or a distribution with its `inverse`, the quantile function."""

    text: str
    low: float
    high: float
    values: Floats | None = None
    inverse: Callable[[Floats], Floats] | None = None

    @classmethod
    def uncertain(cls, text: str, inverse: Callable[[Floats], Floats]) -> "Range":
        low, high = inverse(np.array(END_SHARES)).tolist()
        return cls(text, low, high, inverse=inverse)

    @property
    def median(self) -> float:
        return float(self.quantile(np.array([0.5]))[0])

    @property
    def is_wide(self) -> bool:
        return self.low > 0 and self.high > WIDE_RATIO * self.low

    def points(self) -> Floats:
        if self.values is None:
            return np.linspace(self.low, self.high, DEFAULT_POINTS)
        return self.values

    def quantile(self, share: Floats) -> Floats:
        if self.inverse is not None:
            with np.errstate(all="ignore"):
                return self.inverse(np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE))
        if self.values is not None:
            position = np.minimum((share * len(self.values)).astype(int), len(self.values) - 1)
            return np.sort(self.values)[position]
        return self.low + (self.high - self.low) * share

    def from_unit(self, share: Floats) -> Floats:
        """From [0, 1] to the interval, by ratios if it is wide."""
        if self.is_wide:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + (self.high - self.low) * share
        return np.where(share >= 1, self.high, np.maximum(value, self.low))

    def to_unit(self, value: float) -> float:
        return float(self.shares_at(np.array(value)))

    def shares_at(self, values: Floats) -> Floats:
        """The inverse of `from_unit`."""
        if self.is_wide:
            return np.log(values / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)


@np.errstate(all="ignore")
def read_number(source: object, scope: Scope) -> float:
    node = expression(source)
    check(node, scope)
    value = float(single(node, scope).item())
    if np.isnan(value):
        raise InputError(f"{brief(source)} has no value.")
    return value


@np.errstate(all="ignore")
def read_range(source: object, scope: Scope, present: float | None = None) -> Range:
    """`present` is the value that a percentage is taken around."""
    if isinstance(source, tuple):
        if len(source) != 2:
            raise InputError(f"{brief(source)} is no interval. Give (low, high), or a list of values.")
        low, high = (read_number(end, scope) for end in source)
        return _interval(f"{low:g}:{high:g}", low, high)
    if is_column(source):
        source = as_array(source)
    if isinstance(source, list | range | np.ndarray):
        items = source.ravel() if isinstance(source, np.ndarray) else source
        _check_count(len(items))
        return _listed([read_number(item, scope) for item in items])
    if is_scipy_distribution(source):
        return _distribution(source, scope)
    if isinstance(source, str):
        return _from_text(source.strip(), scope, present)
    return _listed([read_number(source, scope)])


def _from_text(text: str, scope: Scope, present: float | None) -> Range:
    if _is_distribution(text):
        return _distribution(text, scope)
    if text.endswith("%"):
        return _percentage(text, scope, present)
    if ":" in text:
        return _spaced(text, scope)
    if ".." in text:
        return _integers(text, scope)
    items = text[1:].removesuffix("]") if text.startswith("[") else text
    nodes = expression(f"[{items}]").args
    for node in nodes:
        check(node, scope)
    return _listed([read_number(single(node, scope).item(), scope) for node in nodes])


def _is_distribution(text: str) -> bool:
    """gamma(3) is a function, and gamma(shape=3, ...) a distribution."""
    if text.startswith(SCIPY_PREFIX):
        return True
    call = re.match(r"(\w+)\s*\(", text)
    if not call:
        return False
    has_keyword = bool(re.search(r"\w\s*=[^=]", text))
    return has_keyword or call[1].lower() in distributions().keys() - FUNCTIONS.keys()


def _check_count(count: float) -> None:
    if not 1 <= count <= limits.GRID_POINTS:
        raise InputError(f"the range has {count:,.0f} points; it needs from 1 to the limit of {limits.GRID_POINTS:,}.")


def _listed(values: list[float]) -> Range:
    _check_count(len(values))
    text = ",".join(f"{value:g}" for value in values[:_MOST_VALUES_SHOWN])
    if len(values) > _MOST_VALUES_SHOWN:
        text += ",..."
    return Range(text, min(values), max(values), np.array(values))


def _interval(text: str, low: float, high: float) -> Range:
    if not np.isfinite(high - low):
        raise InputError(f"the range {brief(text)} needs finite ends. To try inf, list it or compare with it.")
    if not low < high:
        fix = f"Write {high:g}:{low:g}." if low > high else "For one value, write it alone."
        raise InputError(f"the range {brief(text)} must rise from left to right. {fix}")
    return Range(text, low, high)


def _percentage(text: str, scope: Scope, present: float | None) -> Range:
    share = read_number(text[:-1].lstrip("±"), scope) / 100
    if not present or not np.isfinite(present) or not share > 0:
        raise InputError(f"{brief(text)} needs a positive share of a finite value other than 0. Give low:high.")
    reach = abs(present) * share
    return _interval(text, present - reach, present + reach)


def _integers(text: str, scope: Scope) -> Range:
    low, high = (read_number(end, scope) for end in text.split("..", 1))
    if low % 1 != 0 or high % 1 != 0 or low > high:
        raise InputError(f"{brief(text)} needs two whole numbers, the lower one first. For an interval, write a:b.")
    _check_count(high - low + 1)
    return Range(text, low, high, np.arange(low, high + 1))


def _spaced(text: str, scope: Scope) -> Range:
    """low:high, low:high:count or low:high:count:log."""
    parts = [part.strip() for part in text.split(":")]
    by_ratios = len(parts) == 4 and parts[-1].lower() == "log"
    if by_ratios:
        parts.pop()
    if len(parts) > 3 or not all(parts):
        raise InputError(f"cannot read the range {brief(text)}. {_NOTATION}")
    interval = _interval(text, read_number(parts[0], scope), read_number(parts[1], scope))
    if len(parts) == 2:
        return interval
    count = read_number(parts[2], scope)
    if count % 1 != 0 or count < 2:
        raise InputError(f"in {brief(text)} the third part counts the points: give a whole number, 2 or more.")
    _check_count(count)
    if not by_ratios:
        values = np.linspace(interval.low, interval.high, int(count))
    elif interval.low > 0:
        values = np.geomspace(interval.low, interval.high, int(count))
    else:
        raise InputError(f"{brief(text)}: even ratios need positive ends.")
    return Range(text, interval.low, interval.high, _as_typed(values))


def _as_typed(values: Floats) -> Floats:
    """0.3 for 0.30000000000000004, and 100 for 99.99999999999997."""
    return to_digits(values, ALL_DIGITS)


def _distribution(source: object, scope: Scope) -> Range:
    value, text = read_uncertain(source, scope)
    span = Range.uncertain(text, value.quantile)
    if not np.isfinite(span.high - span.low):
        raise InputError(f"{brief(text)} has no finite spread.")
    return span
