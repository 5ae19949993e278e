"""A distribution as the user writes it: a family, with expressions for its arguments."""

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optim import limits
from optim.arrays import Floats
from optim.distributions.empirical import Empirical
from optim.distributions.family import (
    AGE,
    NON_NEGATIVE,
    REAL,
    SHIFT,
    Args,
    Argument,
    Family,
    Unit,
    Written,
    require,
)
from optim.distributions.frozen import ZERO, Law
from optim.distributions.hazard import Hazard
from optim.distributions.hazard_expression import AGE_NAME, HazardExpression
from optim.distributions.mixture import mixture_of
from optim.distributions.tabulated import distinct_sets
from optim.errors import InputError
from optim.expressions.evaluate import Scope, Value, as_number, evaluate, shape_of, single
from optim.expressions.tree import TRUE, Node, binary

_SUM_ROUNDING = 1e-9  # by which the weights may miss 1
_WEIGHT_ROUNDING = 1e-12  # by which one, such as 1 - a - b, may fall below 0
_OUT_OF_REACH = 30  # derived: the chance of surviving this cumulative hazard is below any error that is stated
_JUST_BEFORE = 1 - 1e-6

WEIGHTS = Argument("weights", NON_NEGATIVE)
PARTS = Argument("of")
RATE = Argument("rate", NON_NEGATIVE, Unit.PER_TIME)
TIMES = Argument("times", REAL, Unit.TIME)


@dataclass(frozen=True)
class DistributionSpec:
    family: Family
    arguments: dict[str, Node]  # in the order in which they are written
    text: str

    @property
    def nodes(self) -> list[Node]:
        """The expressions that it reads from the model. Each is a number or a list."""
        return list(self.arguments.values())

    @property
    def reads_age(self) -> bool:
        """Whether it gives the name t a meaning of its own."""
        return False

    @property
    def is_memoryless(self) -> bool:
        return self.family.is_memoryless and SHIFT.name not in self.arguments

    @property
    def rate(self) -> Node:
        """Of a memoryless one, which is written by its rate or by its mean."""
        name, node = next((name, node) for name, node in self.arguments.items() if name != AGE.name)
        if self.family.argument(name).unit is Unit.TIME:
            return binary("product", TRUE, "/", node)
        return node

    @property
    def fixed_time(self) -> Node | None:
        """Of a deterministic one."""
        if not self.family.is_deterministic:
            return None
        return self.arguments[self.family.arguments[0].name]

    @property
    def atoms(self) -> list[Node]:
        """The clock's readings that have a chance of their own. Each is a number or a list."""
        found = self._own_atoms()
        for argument, sign in ((SHIFT, "+"), (AGE, "-")):
            if argument.name in self.arguments:
                found = [binary("sum", time, sign, self.arguments[argument.name]) for time in found]
        return found

    def law(self, scope: Scope) -> Law:
        """The checked numbers, for a clock."""
        family, args = self.numbers(scope, as_clock=True)
        law = Law(family, args, self.offset(SHIFT, scope), self.offset(AGE, scope))
        if AGE.name in self.arguments:
            is_reached = law.offset <= law.args[0] if law.is_deterministic else np.isfinite(law.hazard_used)
            if np.min(law.known_until) < np.inf:
                is_reached = is_reached & (law.hazard_within(law.known_until * _JUST_BEFORE) > _OUT_OF_REACH)
            require(is_reached, AGE.name, law.age, "an age that the distribution can reach")
        return law

    def offset(self, argument: Argument, scope: Scope) -> Floats:
        """The shift or the age, checked."""
        return self._checked(argument, scope) if argument.name in self.arguments else ZERO

    def numbers(self, scope: Scope, as_clock: bool) -> tuple[Family, Args]:
        """The family and its standard arguments, checked."""
        own = [self.family.argument(name) for name in self.arguments if name not in (SHIFT.name, AGE.name)]
        written: Written = {argument.name: self._checked(argument, scope) for argument in own}
        self.family.check(written)
        if as_clock:
            self.family.check_as_clock(written)
        return self.family, self.family.standard(written)

    def _own_atoms(self) -> list[Node]:
        return [self.fixed_time] if self.fixed_time else []

    def _checked(self, argument: Argument, scope: Scope) -> Floats:
        value = as_number(single(self.arguments[argument.name], scope))
        argument.domain.check(argument.name, value)
        return value

    def _list(self, argument: Argument, scope: Scope) -> Value:
        value = as_number(evaluate(self.arguments[argument.name], scope))
        if len(shape_of(value)) != 1:
            raise InputError(f"{argument.name} must be a plain list, such as [3, 5], or a parameter that is one.")
        return value

    def _nodes_but(self, argument: Argument) -> list[Node]:
        return [node for name, node in self.arguments.items() if name != argument.name]


@dataclass(frozen=True)
class EmpiricalSpec(DistributionSpec):
    def numbers(self, scope: Scope, as_clock: bool) -> tuple[Family, Args]:
        (times,), row = distinct_sets([self._list(TIMES, scope)])
        if len(times) > limits.OBSERVED_TIMES:
            limit = f"past the limit of {limits.OBSERVED_TIMES:,}"
            raise InputError(f"times holds {len(times):,} values, {limit}. Take a sample, or fit a distribution.")
        (NON_NEGATIVE if as_clock else REAL).check("one of the times", times)
        return Empirical(times.T), (row,)

    def _own_atoms(self) -> list[Node]:
        return [self.arguments[TIMES.name]]


@dataclass(frozen=True)
class HazardSpec(DistributionSpec):
    @cached_property
    def expression(self) -> HazardExpression:
        return HazardExpression(self.arguments[RATE.name])

    @property
    def nodes(self) -> list[Node]:
        return [*self.expression.inputs, *self._nodes_but(RATE)]

    @property
    def reads_age(self) -> bool:
        return self.expression.reads_age

    def numbers(self, scope: Scope, as_clock: bool) -> tuple[Family, Args]:
        inputs, row = distinct_sets([evaluate(node, scope) for node in self.expression.inputs])
        return Hazard(self.expression, inputs), (row,)


@dataclass(frozen=True)
class MixtureSpec(DistributionSpec):
    parts: tuple[DistributionSpec, ...]

    @property
    def nodes(self) -> list[Node]:
        return [*self._nodes_but(PARTS), *(node for part in self.parts for node in part.nodes)]

    @property
    def reads_age(self) -> bool:
        return any(part.reads_age for part in self.parts)

    def weights(self, scope: Scope, count: int) -> list[Floats]:
        """Checked, for so many parts."""
        weights = self._list(WEIGHTS, scope)
        if len(weights) != count:
            raise InputError(f"there are {len(weights)} weights for {count} distributions. Give one for each.")
        require(weights >= -_WEIGHT_ROUNDING, "one of the weights", weights, "zero or more")
        total = weights.sum(axis=0)
        miss = np.abs(total - 1)
        if miss.max() > _SUM_ROUNDING:
            fix = "Mend one; 1 / 3 and 1 - p are allowed."
            raise InputError(f"the weights sum to {total.flat[miss.argmax()]:.10g}, not 1. {fix}")
        return list(np.maximum(weights, 0) / total)

    def numbers(self, scope: Scope, as_clock: bool) -> tuple[Family, Args]:
        return mixture_of(self.weights(scope, len(self.parts)), [part.law(scope) for part in self.parts])

    def _own_atoms(self) -> list[Node]:
        return [time for part in self.parts for time in part.atoms]


def check_age_name(spec: DistributionSpec, defined: Container[str]) -> None:
    if spec.reads_age and AGE_NAME in defined:
        raise InputError(
            f"in hazard(), {AGE_NAME} is the age, but the model has its own {AGE_NAME}. Rename the model's."
        )
