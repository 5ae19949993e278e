"""What a family of distributions is, and the registry of them.

A family is its log survival function log S(x) and its log density log f(x). With these alone, every method and the
simulator take it. The other methods of `Family` are short cuts, or facts that `fit` and `formula` need.

Numerical methods take times x > 0 and then the standard arguments, in order. All of them broadcast.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from optim.arrays import TINY, Bools, Floats, scalar
from optim.errors import InputError

if TYPE_CHECKING:
    from sympy import Expr

Args = tuple[Floats, ...]  # a family's standard arguments
Written = dict[str, Floats]  # arguments as the user named them
Symbols = dict[str, "Expr"]  # likewise, for SymPy

_LOG_TIME_REACH = 700.0  # exp of this is nearly the largest float
_BISECTIONS = 60  # of twice that reach, which leaves 1e-15 of the time


class Domain(NamedTuple):
    """The values that an argument may take."""

    description: str
    holds: Callable[[Floats], Bools]
    is_signed: bool = False  # if not, a fit searches its logarithm
    is_whole: bool = False

    def check(self, name: str, value: Floats) -> None:
        if not self.is_whole and 0 < value.min() <= value.max() < np.inf:  # the quick test of a large batch
            return
        require(self.holds(value), name, value, self.description)


def _is_positive(x: Floats) -> Bools:
    return (x > 0) & (x < np.inf)


def _is_positive_or_infinite(x: Floats) -> Bools:
    return x > 0


def _is_non_negative(x: Floats) -> Bools:
    return (x >= 0) & (x < np.inf)


def _is_non_negative_or_infinite(x: Floats) -> Bools:
    return x >= 0


def _is_count(x: Floats) -> Bools:
    return (x >= 1) & (x % 1 == 0)


POSITIVE = Domain("positive and finite", _is_positive)
POSITIVE_OR_INFINITE = Domain("positive", _is_positive_or_infinite)
NON_NEGATIVE = Domain("zero or more, and finite", _is_non_negative)
NON_NEGATIVE_OR_INFINITE = Domain("zero or more", _is_non_negative_or_infinite)
REAL = Domain("finite", np.isfinite, is_signed=True)
COUNT = Domain("a whole number, 1 or more", _is_count, is_whole=True)


class Unit(Enum):
    """How an argument changes with the unit of time."""

    NONE = auto()
    TIME = auto()
    PER_TIME = auto()
    LOG_TIME = auto()

    def rescaled(self, value: Floats, factor: float) -> Floats:
        """The argument, once all times are multiplied by `factor`."""
        if self is Unit.TIME:
            return value * factor
        if self is Unit.PER_TIME:
            return value / factor
        if self is Unit.LOG_TIME:
            return value + np.log(factor)
        return value


class Argument(NamedTuple):
    name: str
    domain: Domain = POSITIVE
    unit: Unit = Unit.NONE


Form = tuple[Argument, ...]

# Every family takes these two.
SHIFT = Argument("shift", NON_NEGATIVE, Unit.TIME)
AGE = Argument("age", NON_NEGATIVE, Unit.TIME)


class Part(NamedTuple):
    """Of a mixture."""

    weight: Floats
    family: "Family"
    args: Args
    shift: Floats
    age: Floats


class Family:
    name = ""
    arguments: Form = ()  # the standard ones, which a fit reports
    other_forms: tuple[Form, ...] = ()  # that a user may give in their place; see `standard`
    fit_starts: tuple[tuple[float, ...], ...] = ()  # for lives of about 1. Without any, it is not fitted
    is_deterministic = False  # all its mass is at its first argument, which then needs no name
    is_memoryless = False  # its first argument is then its rate
    is_discrete = False  # all its mass is on its `landmarks`. S(x) leaves out the mass at x
    has_smooth_quantiles = True  # they have no steps, gaps or sharp turns, so that a fixed table can hold them

    def log_sf(self, x: Floats, args: Args) -> Floats:
        raise NotImplementedError

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        raise NotImplementedError

    @property
    def forms(self) -> tuple[Form, ...]:
        return (self.arguments, *self.other_forms)

    def argument(self, name: str) -> Argument:
        """Of any form."""
        return self._arguments_by_name[name]

    @cached_property
    def _arguments_by_name(self) -> dict[str, Argument]:
        forms = (*self.forms, (SHIFT, AGE))
        return {each.name: each for form in reversed(forms) for each in form}

    def standard(self, written: Written) -> Args:
        """The standard arguments, from those of any form."""
        return tuple(written[argument.name] for argument in self.arguments)

    def check(self, written: Written) -> None:
        """Refuse arguments that are each in their domain, but do not go together."""

    def check_as_clock(self, written: Written) -> None:
        """Refuse what an uncertain value may be, but a time may not."""

    def never_rings(self, args: Args) -> Bools:
        return np.zeros((), bool)

    def kinks(self, args: Args) -> Args:
        """Times at which the density is not smooth."""
        return ()

    def landmarks(self, args: Args) -> Floats | None:
        """Along one more axis: times at which panels of quadrature must end, if `kinks` are not enough or too many."""
        return None

    def atom_chances(self, count: int) -> Floats:
        """Of a discrete one's `count` landmarks."""
        return scalar(1 / count)

    @property
    def extra_panels(self) -> int:
        """How much more work it is to integrate than a plain family, in panels of quadrature."""
        return 0

    def parts(self, args: Args) -> list[Part]:
        """Of a mixture."""
        return []

    def total_hazard(self, args: Args) -> Floats:
        """It is finite for a life that may never end."""
        return scalar(np.inf)

    def known_until(self, args: Args) -> Floats:
        """The time at which a life ends only because its hazard is not worked out further. Few can reach it."""
        return scalar(np.inf)

    def phases(self, args: Args) -> tuple[Floats, Floats] | None:
        """The number and the rate of equal exponential phases in a row. It holds where that number is whole."""
        return None

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        """The time at which the cumulative hazard reaches `hazard`; by bisection in log time unless overridden."""
        low = np.full(np.broadcast(hazard, *args).shape, -_LOG_TIME_REACH)
        width = 2 * _LOG_TIME_REACH
        for _ in range(_BISECTIONS):
            width /= 2
            is_later = -self.log_sf(np.exp(low + width), args) < hazard
            low += width * is_later
        return np.exp(low + width / 2)

    def quantile(self, share: Floats, args: Args) -> Floats:
        """Of an uncertain value, which unlike a clock may be negative."""
        return self.time_at(-np.log1p(-share), args)

    def cdf(self, x: Floats, args: Args) -> Floats:
        """The inverse of `quantile`, for x of any sign."""
        return np.where(x > 0, -np.expm1(self.log_sf(np.maximum(x, TINY), args)), 0.0)

    def mean(self, args: Args) -> Floats | None:
        """E[X]. This and the next two are None unless a closed form keeps its digits."""
        return None

    def limited_mean(self, x: Floats, args: Args) -> Floats | None:
        """E[min(X, x)]."""
        return None

    def log_laplace(self, s: Floats, args: Args) -> Floats | None:
        """log E[exp(-s X)]. A family that has this has `mean` too."""
        return None

    def mean_formula(self, written: Symbols) -> "Expr | None":
        """E[X]. This and the next are None unless the functions of the expression language can write it."""
        return None

    def laplace_formula(self, s: "Expr", written: Symbols) -> "Expr | None":
        """E[exp(-s X)]."""
        return None


def require(holds: Bools, name: str, value: Floats, what: str) -> None:
    if not np.all(holds):
        offending = np.broadcast_to(value, np.shape(holds))[~holds].flat[0]
        raise InputError(f"{name} is {offending:g}, but must be {what}.")


_Kind = TypeVar("_Kind", bound=type[Family])
_registered: dict[str, Family] = {}


def register(kind: _Kind) -> _Kind:
    _registered[kind.name] = kind()
    return kind


def families() -> dict[str, Family]:
    """By name."""
    import optim.distributions.parametric  # noqa: F401  (it registers them)

    return _registered
