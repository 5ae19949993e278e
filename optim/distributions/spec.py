"""A distribution as the user writes it: a family, with expressions for its arguments."""

from dataclasses import dataclass

import numpy as np

from optim.arrays import Floats
from optim.distributions.family import AGE, SHIFT, Family, Unit, Written, families, require
from optim.distributions.frozen import ZERO, Law
from optim.distributions.scipy_adapter import SCIPY_PREFIX, from_scipy, is_scipy_distribution
from optim.errors import InputError, brief, unknown
from optim.expressions.evaluate import Scope, as_number, single
from optim.expressions.syntax import parse
from optim.expressions.tree import TRUE, Node, binary, number


@dataclass(frozen=True)
class DistributionSpec:
    family: Family
    arguments: dict[str, Node]
    text: str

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

    def law(self, scope: Scope) -> Law:
        """The checked numbers, for a clock."""
        written = self._checked_arguments(scope)
        self.family.check_as_clock(written)
        shift = written.get(SHIFT.name, ZERO)
        age = written.get(AGE.name, ZERO)
        law = Law(self.family, self.family.standard(written), shift, age)
        if AGE.name in written:
            is_reached = law.offset <= law.args[0] if law.is_deterministic else np.isfinite(law.hazard_used)
            require(is_reached, AGE.name, age, "an age that the distribution can reach")
        return law

    def quantile(self, share: Floats, scope: Scope) -> Floats:
        """Of an uncertain value."""
        if AGE.name in self.arguments:
            return self.law(scope).time_at(-np.log1p(-share))
        written = self._checked_arguments(scope)
        return written.get(SHIFT.name, ZERO) + self.family.quantile(share, self.family.standard(written))

    def _checked_arguments(self, scope: Scope) -> Written:
        written = {name: as_number(single(node, scope)) for name, node in self.arguments.items()}
        for name, value in written.items():
            self.family.argument(name).domain.check(name, value)
        self.family.check(written)
        return written


def read_distribution(source: object) -> DistributionSpec:
    """From text such as "weibull(shape=2, scale=900)", or a frozen `scipy.stats` distribution."""
    if is_scipy_distribution(source):
        family, shift, text = from_scipy(source)
        return DistributionSpec(family, {SHIFT.name: number(shift)} if shift else {}, text)
    if isinstance(source, str) and source.startswith(SCIPY_PREFIX):
        fix = "Pass the object itself from Python, or write a built-in distribution in its place."
        raise InputError(f"{brief(source)} stands for a Python object, which a file cannot hold. {fix}")
    if not isinstance(source, str) or parse(source).kind != "call":
        fix = 'Write one such as "exponential(mean=10)" or "deterministic(10)".'
        raise InputError(f"{brief(source)} is not a distribution. {fix}")
    call = parse(source)
    if call.name.lower() not in families():
        raise unknown("distribution", call.name, families())
    family = families()[call.name.lower()]
    return DistributionSpec(family, _read_arguments(family, call, brief(source)), source)


def _read_arguments(family: Family, call: Node, shown: str) -> dict[str, Node]:
    arguments: dict[str, Node] = {}
    for position, arg in enumerate(call.args):
        if arg.kind == "keyword":
            name = arg.name
            value = arg.args[0]
        elif position == 0 and family.is_deterministic:
            name = family.arguments[0].name
            value = arg
        else:
            raise InputError(f"{shown} has an argument without a name. Write {_usage(family)}.")
        if name in arguments:
            raise InputError(f"{shown} gives {name} twice. Keep one.")
        arguments[name] = value
    own = arguments.keys() - {SHIFT.name, AGE.name}
    if not any(own == {argument.name for argument in form} for form in family.forms):
        raise InputError(f"{shown} has the wrong arguments. Write {_usage(family)}; shift= and age= may be added.")
    return arguments


def _usage(family: Family) -> str:
    forms = (", ".join(f"{argument.name}=..." for argument in form) for form in family.forms)
    return " or ".join(f"{family.name}({form})" for form in forms)
