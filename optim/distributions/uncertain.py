"""A distribution as an uncertain input. Unlike a clock it may be negative, and `low=` and `high=` cut it off.

With F its distribution function, the value at the share u of what is left is  F^-1(F(low) + u (F(high) - F(low))).
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from optim.arrays import TINY, Floats, scalar
from optim.distributions.family import AGE, SHIFT, Args, Family
from optim.distributions.frozen import TIE, Law
from optim.distributions.scipy_variables import Variable, as_written, is_scipy_distribution, weighted_parts
from optim.distributions.spec import (
    CUT_OFFS,
    as_call,
    family_of,
    parts_in,
    read_arguments,
    read_call,
)
from optim.distributions.written import PARTS, DistributionSpec, MixtureSpec, check_age_name
from optim.errors import InputError
from optim.expressions.evaluate import Scope, check, single
from optim.expressions.tree import Node

_LEAST_CHANCE = 1e-9  # between the cut-offs: less would leave too few digits to sample by
_BISECTIONS = 100  # enough to end on neighbouring floats, so that a value with a chance of its own is met exactly


class Uncertain(Protocol):
    def cdf(self, x: Floats) -> Floats: ...

    def quantile(self, share: Floats) -> Floats: ...


class ReadUncertain(NamedTuple):
    value: Uncertain
    text: str


def read_uncertain(source: object, scope: Scope) -> ReadUncertain:
    """From text, or a distribution of `scipy.stats`."""
    if is_scipy_distribution(source):
        return ReadUncertain(_from_scipy(source), as_written(source))
    return ReadUncertain(_from_call(as_call(source), str(source), scope), str(source))


def _from_scipy(source: object) -> Uncertain:
    weighted = weighted_parts(source)
    parts: list[Uncertain] = [_Scaled(variable) for _, variable in weighted]
    return _Mixed([weight for weight, _ in weighted], parts, 0.0) if len(parts) > 1 else parts[0]


def _from_call(call: Node, text: str, scope: Scope) -> Uncertain:
    family = family_of(call)
    own_names = {argument.name for argument in family.arguments}
    cut_offs = tuple(name for name in CUT_OFFS if name not in own_names)
    arguments = read_arguments(family, call, text, cut_offs)
    ends = {name: arguments.pop(name) for name in cut_offs if name in arguments}
    if PARTS.name in arguments and AGE.name not in arguments:
        parts = [_from_call(part, text, scope) for part in parts_in(arguments)]
        spec = MixtureSpec(family, arguments, text, ())
        _check_names(spec, scope)
        weights = [weight.item() for weight in spec.weights(scope, len(parts))]
        whole: Uncertain = _Mixed(weights, parts, spec.offset(SHIFT, scope).item())
    else:
        uncut = call._replace(args=tuple(arg for arg in call.args if arg.kind != "keyword" or arg.name not in ends))
        whole = _whole(read_call(uncut, text), scope)
    return _cut_off(whole, ends, scope) if ends else whole


def _check_names(spec: DistributionSpec, scope: Scope) -> None:
    check_age_name(spec, scope)
    for node in spec.nodes:
        check(node, scope)


def _whole(spec: DistributionSpec, scope: Scope) -> Uncertain:
    _check_names(spec, scope)
    if AGE.name in spec.arguments:
        value: Uncertain = _Remaining(spec.law(scope).map(_as_scalar))
    else:
        family, args = spec.numbers(scope, as_clock=False)
        value = _Plain(family, tuple(map(_as_scalar, args)), _as_scalar(spec.offset(SHIFT, scope)))
    return value


def _as_scalar(array: Floats) -> Floats:
    return scalar(array.item())


def _cut_off(whole: Uncertain, ends: dict[str, Node], scope: Scope) -> Uncertain:
    for node in ends.values():
        check(node, scope)
    given = {name: float(single(node, scope).item()) for name, node in ends.items()}
    low = given.get("low", -np.inf)
    high = given.get("high", np.inf)
    if not low < high:
        raise InputError(f"high is {high:g}, but must be above low, which is {low:g}.")
    below = 0.0 if low == -np.inf else float(whole.cdf(scalar(low - TIE * abs(low) - 2 * TINY)))  # the ends are kept
    up_to = 1.0 if high == np.inf else float(whole.cdf(scalar(high + TIE * abs(high))))
    if not up_to - below > _LEAST_CHANCE:
        raise InputError(f"the distribution has next to no chance between {low:g} and {high:g}. Widen low and high.")
    return _CutOff(whole, low, high, below, up_to - below)


@dataclass(frozen=True)
class _Plain:
    family: Family
    args: Args
    shift: Floats

    def cdf(self, x: Floats) -> Floats:
        return self.family.cdf(x - self.shift, self.args)

    def quantile(self, share: Floats) -> Floats:
        return self.shift + self.family.quantile(share, self.args)


@dataclass(frozen=True)
class _Scaled:
    variable: Variable

    def cdf(self, x: Floats) -> Floats:
        return self.variable.cdf((x - self.variable.loc) / self.variable.scale)

    def quantile(self, share: Floats) -> Floats:
        return self.variable.loc + self.variable.scale * self.variable.quantile(share)


@dataclass(frozen=True)
class _Remaining:
    """What is left of a life that has reached an age."""

    law: Law

    def cdf(self, x: Floats) -> Floats:
        if self.law.is_deterministic:
            return 1.0 * (x >= self.law.due)
        return -np.expm1(-self.law.hazard_within(np.maximum(x, 0)))

    def quantile(self, share: Floats) -> Floats:
        return self.law.time_at(-np.log1p(-share))


@dataclass(frozen=True)
class _Mixed:
    weights: list[float]
    parts: list[Uncertain]
    shift: float

    def cdf(self, x: Floats) -> Floats:
        return self._unshifted_cdf(x - self.shift)

    def quantile(self, share: Floats) -> Floats:
        """It lies between those of the parts."""
        quantiles = np.array([part.quantile(share) for weight, part in zip(self.weights, self.parts) if weight])
        low = quantiles.min(axis=0)
        high = np.where(self._unshifted_cdf(low) >= share, low, quantiles.max(axis=0))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_reached = self._unshifted_cdf(middle) >= share
            low = np.where(is_reached, low, middle)
            high = np.where(is_reached, middle, high)
        return self.shift + high

    def _unshifted_cdf(self, x: Floats) -> Floats:
        return np.sum([weight * part.cdf(x) for weight, part in zip(self.weights, self.parts)], axis=0)


@dataclass(frozen=True)
class _CutOff:
    whole: Uncertain
    low: float
    high: float
    below: float  # the chance that is cut off there
    chance: float  # that is left

    def cdf(self, x: Floats) -> Floats:
        return np.clip((self.whole.cdf(x) - self.below) / self.chance, 0, 1)

    def quantile(self, share: Floats) -> Floats:
        return np.clip(self.whole.quantile(self.below + share * self.chance), self.low, self.high)
