"""A distribution as the user writes it, and as numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optim.distributions.parametric import FAMILIES, Array, Family, Frozen
from optim.errors import InputError, brief, unknown
from optim.expressions.evaluate import Scope, as_number, single
from optim.expressions.syntax import Node, number, parse

TIE = 1e-12  # deterministic times this close, relatively, are the same instant
_ZERO = np.float64(0)


@dataclass(frozen=True)
class Law:
    """The time X + shift - age, given that it is positive, with X from `family`. All arrays broadcast."""

    family: Family
    args: tuple[Array, ...]
    shift: Array = _ZERO
    age: Array = _ZERO

    @property
    def fixed(self) -> bool:
        return self.family.name == "deterministic"

    @property
    def never(self) -> Array:
        if self.fixed:
            return np.isinf(self.args[0])
        return self.args[0] == 0 if self.family.name == "exponential" else np.False_

    @property
    def arrays(self) -> tuple[Array, ...]:
        return (*self.args, self.shift, self.age)

    @property
    def offset(self) -> Array:
        """The family's own time when the clock reads zero; negative during the shift."""
        return self.age - self.shift

    @property
    def due(self) -> Array:
        """When a deterministic clock rings."""
        return np.maximum(self.args[0] - self.offset, 0)

    @property
    def typical(self) -> Array:
        """About how long the clock runs."""
        return self.due if self.fixed else self.time_at(np.float64(1))

    @property
    def sharp(self) -> bool:
        """For one parameter set: whether it rings at nearly the same age every time."""
        return bool(self.fixed or np.ptp(self.time_at(np.array([0.3, 1.4]))) < 0.2 * self.typical)

    def map(self, change: Any) -> "Law":
        """Apply `change` to each array that is not a plain number."""
        *args, shift, age = (change(array) if np.ndim(array) else array for array in self.arrays)
        return Law(self.family, tuple(args), shift, age)

    def aged(self, more: Array) -> "Law":
        return replace(self, age=self.age + more)

    def hazard_at(self, x: Array) -> Array:
        """The cumulative hazard at the family's own time x, of any sign."""
        if np.min(x) > 0:
            return -self.family.log_sf(x, *self.args)
        return np.where(x > 0, -self.family.log_sf(np.maximum(x, 1e-300), *self.args), 0.0)

    @property
    def used(self) -> Array:
        """The cumulative hazard that the age has used up."""
        return self.hazard_at(self.offset) if np.max(self.offset) > 0 else _ZERO

    def time_at(self, hazard: Array) -> Array:
        """What the clock reads when it has gathered `hazard` more."""
        return self.family.time_at(self.used + hazard, *self.args) - self.offset

    def kinks(self) -> list[Array]:
        return [kink - self.offset for kink in self.family.kinks(*self.args)]


@dataclass(frozen=True)
class Distribution:
    family: Family
    arguments: dict[str, Node]
    text: str

    @property
    def memoryless(self) -> bool:
        return self.family.name == "exponential" and "shift" not in self.arguments

    def law(self, scope: Scope) -> Law:
        """The checked numbers, for a clock."""
        given = self._given(scope)
        if self.family.ordered:
            _require(given["low"] >= 0, "low", given["low"], "zero or more")
        shift, age = given.pop("shift", _ZERO), given.pop("age", _ZERO)
        law = Law(self.family, self.family.standard(**given), shift, age)
        if "age" in self.arguments:
            possible = law.offset <= law.args[0] if law.fixed else np.isfinite(law.used)
            _require(possible, "age", age, "an age that the distribution can reach")
        return law

    def quantile(self, share: Array, scope: Scope) -> Array:
        """Of an uncertain value."""
        if "age" in self.arguments:
            return self.law(scope).time_at(-np.log1p(-share))
        given = self._given(scope)
        return given.pop("shift", _ZERO) + self.family.quantile(share, *self.family.standard(**given))

    def _given(self, scope: Scope) -> dict[str, Array]:
        family = self.family
        given = {name: as_number(single(node, scope)) for name, node in self.arguments.items()}
        for name, value in given.items():
            if 0 < value.min() <= value.max() < np.inf and name != "k":
                continue
            if name == "k":
                _require((value >= 1) & (value % 1 == 0), name, value, "a whole number, 1 or more")
            elif name == "value":
                _require(value >= 0, name, value, "zero or more")
            elif name in ("shift", "age") or (name, family.name) == ("rate", "exponential"):
                _require((value >= 0) & (value < np.inf), name, value, "zero or more, and finite")
            elif name in family.signed or family.ordered:
                _require(np.isfinite(value), name, value, "finite")
            elif family.name == "exponential":
                _require(value > 0, name, value, "positive")
            else:
                _require((value > 0) & (value < np.inf), name, value, "positive and finite")
        if family.ordered:
            _require(given["high"] > given["low"], "high", given["high"], "above low (or use deterministic)")
            if "mode" in given:
                mode = given["mode"]
                _require((mode >= given["low"]) & (mode <= given["high"]), "mode", mode, "between low and high")
        return given


def _require(good: Array, name: str, value: Array, what: str) -> None:
    if not np.all(good):
        offending = np.broadcast_to(value, np.shape(good))[~good].flat[0]
        raise InputError(f"{name} is {offending:g}, but must be {what}.")


def read_distribution(source: Any) -> Distribution:
    """From text such as "weibull(shape=2, scale=900)", or a frozen `scipy.stats` distribution."""
    if hasattr(source, "dist") and hasattr(source, "logpdf"):
        return _from_scipy(source)
    call = parse(source) if isinstance(source, str) else None
    if call is None or call.kind != "call":
        raise InputError(
            f'{brief(source)} is not a distribution. Write one such as "exponential(mean=10)" or "deterministic(10)".'
        )
    if call.value.lower() not in FAMILIES:
        raise unknown("distribution", call.value, FAMILIES)
    family = FAMILIES[call.value.lower()]
    usage = " or ".join(f"{family.name}({', '.join(name + '=...' for name in form)})" for form in family.forms)
    arguments: dict[str, Node] = {}
    for position, arg in enumerate(call.args):
        if arg.kind != "keyword" and (position or family.name != "deterministic"):
            raise InputError(f"{brief(source)} has an argument without a name. Write {usage}.")
        name, value = (arg.value, arg.args[0]) if arg.kind == "keyword" else ("value", arg)
        if name in arguments:
            raise InputError(f"{brief(source)} gives {name} twice. Keep one.")
        arguments[name] = value
    if not any(set(form) == arguments.keys() - {"shift", "age"} for form in family.forms):
        raise InputError(f"{brief(source)} has the wrong arguments. Write {usage}; shift= and age= may be added.")
    return Distribution(family, arguments, source)


def _from_scipy(source: Any) -> Distribution:
    start = source.support()[0]
    if np.ndim(start) or not source.sf(0) > 0:
        raise InputError("a scipy.stats distribution needs valid, scalar arguments and some positive values.")
    family = Frozen(source)
    if start <= 0:
        return Distribution(family, {}, family.name)
    # The density may be singular where it starts, which the solver resolves only at a shift.
    names = [*(source.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, **dict(zip(names, source.args)), **source.kwds}
    moved = source.dist(**{**given, "loc": given["loc"] - start})
    return Distribution(Frozen(moved), {"shift": number(start)}, family.name)
