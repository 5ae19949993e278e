"""The one notation for ranges, in files, flags and Python alike."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optim import limits
from optim.distributions.frozen import read_distribution
from optim.distributions.parametric import FAMILIES
from optim.errors import InputError, brief
from optim.expressions.evaluate import Scope, check, single
from optim.expressions.syntax import expression

DEFAULT_POINTS = 51
_NOTATION = "Write 50:3000, 100:2000:20, 1:1000:4:log, 1..6, 800,1000,1200, 20% or a distribution."


@dataclass(frozen=True, eq=False)
class Range:
    """An interval, listed `values`, or a distribution, whose ends are then its 5% and 95% points."""

    text: str
    low: float
    high: float
    values: np.ndarray | None = None
    inverse: Callable[[np.ndarray], np.ndarray] | None = None

    def points(self) -> np.ndarray:
        return np.linspace(self.low, self.high, DEFAULT_POINTS) if self.values is None else self.values

    def quantile(self, share: np.ndarray) -> np.ndarray:
        if self.inverse is not None:
            with np.errstate(all="ignore"):
                return self.inverse(np.clip(share, 1e-12, 1 - 1e-12))
        if self.values is not None:
            return np.sort(self.values)[np.minimum((share * len(self.values)).astype(int), len(self.values) - 1)]
        return self.low + (self.high - self.low) * share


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
    if isinstance(source, list | range | np.ndarray):
        items = source.ravel() if isinstance(source, np.ndarray) else source
        _check_count(len(items))
        return _listed([read_number(item, scope) for item in items])
    if hasattr(source, "ppf"):
        return _uncertain(source, scope)
    if not isinstance(source, str):
        return _listed([read_number(source, scope)])
    text = source.strip()
    call = re.match(r"(\w+)\s*\(", text)
    if call and (re.search(r"\w\s*=[^=]", text) or call[1].lower() in FAMILIES.keys() - {"gamma"}):
        return _uncertain(text, scope)
    if text.endswith("%"):
        share = read_number(text[:-1].lstrip("±"), scope) / 100
        if not present or not np.isfinite(present) or not share > 0:
            raise InputError(f"{brief(text)} needs a positive share of a finite value other than 0. Give low:high.")
        return _interval(text, present - abs(present) * share, present + abs(present) * share)
    if ":" in text:
        return _spaced(text, scope)
    if ".." in text:
        low, high = (read_number(end, scope) for end in text.split("..", 1))
        if low % 1 != 0 or high % 1 != 0 or low > high:
            raise InputError(f"{brief(text)} needs two whole numbers, the lower one first. For an interval, write a:b.")
        _check_count(high - low + 1)
        return Range(text, low, high, np.arange(low, high + 1))
    nodes = expression(f"[{text.removeprefix('[').removesuffix(']') if text[:1] == '[' else text}]").args
    for node in nodes:
        check(node, scope)
    return _listed([read_number(single(node, scope).item(), scope) for node in nodes])


def _check_count(count: float) -> None:
    if not 1 <= count <= limits.GRID_POINTS:
        raise InputError(f"the range has {count:,.0f} points; it needs from 1 to the limit of {limits.GRID_POINTS:,}.")


def _listed(values: list[float]) -> Range:
    _check_count(len(values))
    text = ",".join(f"{value:g}" for value in values[:50]) + (",..." if len(values) > 50 else "")
    return Range(text, min(values), max(values), np.array(values))


def _interval(text: str, low: float, high: float) -> Range:
    if not np.isfinite(high - low):
        raise InputError(f"the range {brief(text)} needs finite ends. To try inf, list it or compare with it.")
    if not low < high:
        fix = f"Write {high:g}:{low:g}." if low > high else "For one value, write it alone."
        raise InputError(f"the range {brief(text)} must rise from left to right. {fix}")
    return Range(text, low, high)


def _spaced(text: str, scope: Scope) -> Range:
    parts = [part.strip() for part in text.split(":")]
    geometric = len(parts) == 4 and parts[3].lower() == "log"
    if len(parts) > 3 + geometric or not all(parts):
        raise InputError(f"cannot read the range {brief(text)}. {_NOTATION}")
    whole = _interval(text, read_number(parts[0], scope), read_number(parts[1], scope))
    if len(parts) == 2:
        return whole
    count = read_number(parts[2], scope)
    if count % 1 != 0 or count < 2:
        raise InputError(f"in {brief(text)} the third part counts the points: give a whole number, 2 or more.")
    _check_count(count)
    if geometric and whole.low <= 0:
        raise InputError(f"{brief(text)}: even ratios need positive ends.")
    values = (np.geomspace if geometric else np.linspace)(whole.low, whole.high, int(count))
    return Range(text, whole.low, whole.high, _as_typed(values))


def _as_typed(values: np.ndarray) -> np.ndarray:
    """0.3 for 0.30000000000000004, and 100 for 99.99999999999997."""
    return np.array([float(f"{value:.15g}") for value in values.tolist()])


def _uncertain(source: object, scope: Scope) -> Range:
    distribution = read_distribution(source)
    for node in distribution.arguments.values():
        check(node, scope)

    def inverse(share: np.ndarray) -> np.ndarray:
        return np.reshape(distribution.quantile(share, scope), np.shape(share))

    low, high = inverse(np.array([0.05, 0.95]))
    if not np.isfinite(high - low):
        raise InputError(f"{brief(distribution.text)} has no finite spread.")
    return Range(distribution.text, float(low), float(high), inverse=inverse)
