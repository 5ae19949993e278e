"""The keys of one component, checked, with each number as a parameter of the plant."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from optim.distributions.spec import read_distribution
from optim.distributions.written import DistributionSpec
from optim.errors import InputError, located, unknown
from optim.expressions.syntax import expression
from optim.expressions.tree import Node, named, names_in, number, substituted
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
_PLAIN = (str, int, float)  # the types of values that are the same whenever they are equal
_NEEDS = {
    "test_first": ("test_every",),
    "cost_test": ("test_every",),
    "service": ("service_age", "service_every"),
    "cost_service": ("service_age", "service_every"),
    "spares": ("lead_time",),
    "active": ("count",),
}


class _Number(NamedTuple):
    """It becomes a parameter of each component that has it."""

    suffix: str  # of that parameter's name
    node: Node
    written: object
    about: str


class _Entry(NamedTuple):
    """What one key says, in no component's name."""

    form: Hashable = None  # all of it but its numbers and its expressions
    numbers: tuple[_Number, ...] = ()
    expressions: tuple[Node, ...] = ()  # those that stay as they are written
    distribution: DistributionSpec | None = None  # None is also instant


class Fields:
    def __init__(self, name: str, origins: Origins, written: Table, entries: dict[str, _Entry]) -> None:
        """The `entries` include the defaults."""
        self.name = name
        self.written = written
        self._origins = origins
        self._entries = entries
        self.parameters: dict[str, Definition] = {}
        for key, entry in entries.items():
            where = origins.where("components", name, key)
            for suffix, node, value, about in entry.numbers:
                self.parameters[f"{name}.{suffix}"] = Definition(node, where, value, f"{name}: {about}")

    def where(self, key: str = "") -> str:
        if key:
            return self._origins.where("components", self.name, key)
        return self._origins.where("components", self.name)

    def own(self, word: str) -> str:
        """Its name in the plant."""
        return f"{self.name}.{word}"

    def __contains__(self, key: str) -> bool:
        return key in self.written

    @cached_property
    def numbers(self) -> dict[str, Node]:
        """Each is a parameter's name; or an expression, if that uses i."""
        return {
            key: named(self.own(key)) if entry.numbers else entry.expressions[0]
            for key, entry in self._entries.items()
            if key in NUMBERS
        }

    @cached_property
    def distributions(self) -> dict[str, DistributionSpec | None]:
        """They read their plain numbers as parameters. None is instant."""
        return {key: self._distribution(key) for key in self._entries if key in DISTRIBUTIONS}

    @property
    def idle_when(self) -> Node | None:
        return self._entries["idle_when"].expressions[0] if "idle_when" in self else None

    @property
    def crew(self) -> str:
        return as_text(self.written.get("crew", ""))

    @property
    def is_serviced(self) -> bool:
        return _is_serviced(self.written)

    @property
    def is_tested_apart(self) -> bool:
        return self.differs_by_copy("test_every", "test_first", "cost_test")

    def differs_by_copy(self, *keys: str) -> bool:
        return any(_differs_by_copy(self._entries[key]) for key in keys if key in self._entries)

    def kind(self) -> Hashable:
        """All that is written, but for the component's name and its parameters' values."""
        forms = [entry.form for entry in self._entries.values()]
        expressions = [node for entry in self._entries.values() for node in entry.expressions]
        if expressions:  # which may read its own parameters
            unnamed = {name: named(name.removeprefix(self.name)) for name in self.parameters}
            expressions = [substituted(node, unnamed) for node in expressions]
        return (*self.written, *forms, *expressions)

    def _distribution(self, key: str) -> DistributionSpec | None:
        entry = self._entries[key]
        if entry.distribution is None:
            return None
        parameters = {each.suffix.removeprefix(f"{key}."): named(self.own(each.suffix)) for each in entry.numbers}
        return replace(entry.distribution, arguments=entry.distribution.arguments | parameters)


class FieldReader:
    """For the components of one plant. Many have the same keys, or write one alike, and each is read once."""

    def __init__(self, crews: Collection[str], origins: Origins) -> None:
        self._crews = crews
        self._origins = origins
        self._defaults: dict[tuple[str, ...], Table] = {}  # by the keys that are written
        self._entries: dict[tuple[str, type, object], _Entry] = {}

    def read(self, name: str, written: Table) -> Fields:
        keys = tuple(written)
        if keys not in self._defaults:
            with located(self._origins.where("components", name)):
                _check_keys(written)
            self._defaults[keys] = _defaults_for(keys)
        entries = {key: self._entry(name, key, value) for key, value in (self._defaults[keys] | written).items()}
        return Fields(name, self._origins, written, entries)

    def _entry(self, name: str, key: str, written: object) -> _Entry:
        if not isinstance(written, _PLAIN):
            return self._read_entry(name, key, written)
        spelling = (key, type(written), written)
        if spelling not in self._entries:
            self._entries[spelling] = self._read_entry(name, key, written)
        return self._entries[spelling]

    def _read_entry(self, name: str, key: str, written: object) -> _Entry:
        entry = _Entry()
        with located(self._origins.where("components", name, key)):
            if key in NUMBERS:
                entry = _read_number(key, written)
            elif key in DISTRIBUTIONS:
                entry = _read_distribution(key, written)
            elif key == "idle_when":
                entry = _Entry(expressions=(expression(written),))
            elif key == "crew" and as_text(written) not in self._crews:
                raise unknown("crew", written, self._crews)
            if key in _FOR_ALL_COPIES and _differs_by_copy(entry):
                raise InputError("this holds for all copies together, so it cannot use i.")
        return entry


def _check_keys(written: Table) -> None:
    as_table(written, _KEYS)
    for key, instant in (("life", ""), ("repair", ', or "instant"')):
        if key not in written:
            raise InputError(f'{key} is missing. Add {key} = "..." with a distribution{instant}; or give a model.')
    for key, needed in _NEEDS.items():
        if key in written and not any(other in written for other in needed):
            raise InputError(f"{key} has no effect without {' or '.join(needed)}. Add that, or leave it out.")


def _is_serviced(keys: Collection[str]) -> bool:
    return "service_age" in keys or "service_every" in keys


def _differs_by_copy(entry: _Entry) -> bool:
    return COPY_INDEX in names_in(*entry.expressions)


def _defaults_for(keys: Collection[str]) -> Table:
    defaults: Table = {"cost_repair": 0}
    if _is_serviced(keys):
        defaults |= {"cost_service": 0, "service": "instant"}
    if "test_every" in keys:
        defaults["cost_test"] = 0
    if "lead_time" in keys:
        defaults["spares"] = 0
    return defaults


def _read_number(key: str, written: object) -> _Entry:
    node = expression(written)
    if COPY_INDEX in names_in(node):
        return _Entry("by copy", expressions=(node,))
    return _Entry("parameter", (_Number(key, node, written, NUMBERS[key]),))


def _read_distribution(key: str, written: object) -> _Entry:
    if isinstance(written, str) and written.strip().lower() == "instant":
        if key == "life":
            raise InputError("a life takes some time. Give it a distribution.")
        return _Entry()
    spec = read_distribution(written)
    if key != "life" and spec.fixed_time == number(0):
        return _Entry()
    plain = plain_arguments(key, spec)
    numbers = []
    expressions = []
    for argument, node in spec.arguments.items():
        suffix = f"{key}.{argument}"
        if suffix in plain:
            about = f"{argument} of the {DISTRIBUTIONS[key]}"
            numbers.append(_Number(suffix, number(plain[suffix]), plain[suffix], about))
        else:
            expressions.append(node)
    form = (spec.family, *spec.arguments, *plain)
    return _Entry(form, tuple(numbers), tuple(expressions), spec)
