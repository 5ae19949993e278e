"""The keys of one component, checked, with each number as a parameter of the plant."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from optim.distributions.spec import read_distribution
from optim.distributions.written import DistributionSpec
from optim.errors import InputError, located, unknown
from optim.expressions.syntax import expression
from optim.expressions.tree import Node, named, names_in, number
from optim.inputs.checks import Table, as_table, as_text
from optim.model.clock_arguments import plain_arguments
from optim.model.clocks import COPY_INDEX
from optim.model.spec import Definition, Origins

DISTRIBUTIONS = {"life": "life", "repair": "repair time", "service": "service time", "lead_time": "lead time"}
NUMBERS = {
    "count": "number of copies",
    "active": "copies that run",
    "spares": "spares in stock",
    "service_age": "age at service",
    "service_every": "time between services",
    "test_every": "time between tests",
    "test_first": "time of the first test",
    "cost_repair": "cost of a repair",
    "cost_service": "cost of a service",
    "cost_test": "cost of a test",
}
_KEYS = (*DISTRIBUTIONS, *NUMBERS, "crew", "idle_when", "about")
_FOR_ALL_COPIES = ("count", "active", "spares", "lead_time")
_NEEDS = {
    "test_first": ("test_every",),
    "cost_test": ("test_every",),
    "service": ("service_age", "service_every"),
    "cost_service": ("service_age", "service_every"),
    "spares": ("lead_time",),
    "active": ("count",),
}


@dataclass
class Fields:
    name: str
    origins: Origins
    written: Table
    numbers: dict[str, Node] = field(default_factory=dict)  # a parameter's name; or an expression, if that uses i
    distributions: dict[str, DistributionSpec | None] = field(default_factory=dict)  # None is instant
    parameters: dict[str, Definition] = field(default_factory=dict)
    idle_when: Node | None = None
    crew: str = ""

    def __post_init__(self) -> None:
        self._place = self.origins.where("components", self.name)

    def where(self, key: str = "") -> str:
        return self.origins.where("components", self.name, key) if key else self._place

    def own(self, word: str) -> str:
        """Its name in the plant."""
        return f"{self.name}.{word}"

    def __contains__(self, key: str) -> bool:
        return key in self.written

    @property
    def is_serviced(self) -> bool:
        return "service_age" in self or "service_every" in self

    @property
    def is_tested_apart(self) -> bool:
        return self.differs_by_copy("test_every", "test_first", "cost_test")

    def differs_by_copy(self, *keys: str) -> bool:
        nodes = [self.numbers[key] for key in keys if key in self.numbers]
        nodes += [node for key in keys if (each := self.distributions.get(key)) for node in each.nodes]
        return COPY_INDEX in names_in(*nodes)

    def add_parameter(self, suffix: str, node: Node, where: str, written: object, about: str) -> Node:
        name = f"{self.name}.{suffix}"
        self.parameters[name] = Definition(node, where, written, f"{self.name}: {about}")
        return named(name)


class _Distribution(NamedTuple):
    spec: DistributionSpec | None  # None is instant
    plain: dict[str, float]  # the arguments that are written as numbers


class FieldReader:
    """For the components of one plant. Many write a distribution alike, and it is read once."""

    def __init__(self, crews: Collection[str], origins: Origins) -> None:
        self._crews = crews
        self._origins = origins
        self._distributions: dict[tuple[str, str], _Distribution] = {}

    def read(self, name: str, entry: Table) -> Fields:
        fields = Fields(name, self._origins, entry)
        with located(fields.where()):
            as_table(entry, _KEYS)
            _check_keys(fields)
        defaults: Table = {"cost_repair": 0}
        defaults |= {"cost_service": 0, "service": "instant"} if fields.is_serviced else {}
        defaults |= {"cost_test": 0} if "test_every" in fields else {}
        defaults |= {"spares": 0} if "lead_time" in fields else {}
        for key, written in (defaults | entry).items():
            where = fields.where(key)
            with located(where):
                self._read_key(fields, key, written, where)
        return fields

    def _read_key(self, fields: Fields, key: str, written: object, where: str) -> None:
        if key in NUMBERS:
            node = expression(written)
            if COPY_INDEX not in names_in(node):
                node = fields.add_parameter(key, node, where, written, NUMBERS[key])
            fields.numbers[key] = node
        elif key in DISTRIBUTIONS:
            fields.distributions[key] = _with_parameters(fields, key, self._distribution(key, written), where)
        elif key == "idle_when":
            fields.idle_when = expression(written)
        elif key == "crew":
            fields.crew = as_text(written)
            if fields.crew not in self._crews:
                raise unknown("crew", fields.crew, self._crews)
        if key in _FOR_ALL_COPIES and fields.differs_by_copy(key):
            raise InputError("this holds for all copies together, so it cannot use i.")

    def _distribution(self, key: str, written: object) -> _Distribution:
        if not isinstance(written, str):
            return _read_distribution(key, written)
        if (key, written) not in self._distributions:
            self._distributions[key, written] = _read_distribution(key, written)
        return self._distributions[key, written]


def _check_keys(fields: Fields) -> None:
    for key, instant in (("life", ""), ("repair", ', or "instant"')):
        if key not in fields:
            raise InputError(f'{key} is missing. Add {key} = "..." with a distribution{instant}; or give a model.')
    for key, needed in _NEEDS.items():
        if key in fields and not any(other in fields for other in needed):
            raise InputError(f"{key} has no effect without {' or '.join(needed)}. Add that, or leave it out.")


def _read_distribution(key: str, written: object) -> _Distribution:
    if isinstance(written, str) and written.strip().lower() == "instant":
        if key == "life":
            raise InputError("a life takes some time. Give it a distribution.")
        return _Distribution(None, {})
    spec = read_distribution(written)
    if key != "life" and spec.fixed_time == number(0):
        return _Distribution(None, {})
    plain = {name.removeprefix(f"{key}."): value for name, value in plain_arguments(key, spec).items()}
    return _Distribution(spec, plain)


def _with_parameters(fields: Fields, key: str, distribution: _Distribution, where: str) -> DistributionSpec | None:
    """Each of its plain numbers becomes a parameter."""
    if distribution.spec is None:
        return None
    arguments = dict(distribution.spec.arguments)
    for argument, value in distribution.plain.items():
        about = f"{argument} of the {DISTRIBUTIONS[key]}"
        arguments[argument] = fields.add_parameter(f"{key}.{argument}", number(value), where, value, about)
    return replace(distribution.spec, arguments=arguments)
