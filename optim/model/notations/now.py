"""[now]: the state and the ages that a model starts from, in place of a system that is new."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, count, takewhile

from optim.errors import InputError, located, unknown
from optim.expressions.evaluate import check
from optim.expressions.syntax import expression
from optim.expressions.tree import FALSE, Node, binary, named, number
from optim.inputs.checks import as_table, as_text, by_name
from optim.inputs.units import unit_values
from optim.model.clocks import COPY_INDEX, AgeNow, Clock
from optim.model.deferred import outline_of
from optim.model.document import NOW, Document
from optim.model.notations.components.orders import parts_to_order
from optim.model.notations.components.submodel import LISTED_STATE, copy_name
from optim.model.spec import Capacity, ModelSpec, Part, Variable, element_name, split_element
from optim.model.words import words_held

_AGES_OF_A_UNIT = ("life", "service_age")  # the clocks that count a component's time since new
_CALENDARS_OF_A_UNIT = ("service_every", "test_every", "test_first")


def with_now(spec: ModelSpec, document: Document) -> ModelSpec:
    if not document.tables.get(NOW):
        return spec
    where = document.origins.where
    with located(where(NOW)):
        now = as_table(document.tables[NOW], ("state", "variables", "ages"))
        values = by_name(now.get("variables", {}))
        ages = by_name(now.get("ages", {}))
    reader = _NowReader(spec)
    if "state" in now:
        with located(where(NOW, "state")):
            reader.set_state(as_text(now["state"]))
    for name, written in values.items():
        with located(where(NOW, "variables", name)):
            for own_name, own_value in reader.by_copy_of_a_model(name, written):
                reader.set_variable(own_name, own_value)
    reader.restock()
    for name, written in sorted(ages.items(), key=lambda pair: "[" in pair[0]):  # that of one copy wins
        with located(place := where(NOW, "ages", name)):
            for own_name, own_age in reader.by_copy_of_a_model(name, written):
                reader.set_age(own_name, own_age, place)
    return reader.spec()


class _NowReader:
    def __init__(self, spec: ModelSpec) -> None:
        self._spec = spec
        self._start = spec.start
        self._variables = dict(spec.variables)
        self._clocks = dict(spec.clocks)
        self._capacities = list(spec.capacities)
        self._readable = {*spec.variables, *spec.labels}
        self._constants = {*spec.parameters, *unit_values(spec.time_unit)} - {*spec.variables, *spec.labels}
        self._words = words_held(spec.variables, spec.dynamics.rules_of(spec.clocks.keys()))

    def spec(self) -> ModelSpec:
        spec = self._spec
        parts = tuple(map(self._part, spec.parts))
        return replace(
            spec,
            start=self._start,
            variables=self._variables,
            clocks=self._clocks,
            parts=parts,
            capacities=tuple(self._capacities),
            has_now=True,
        )

    def by_copy_of_a_model(self, written_name: str, written: object) -> Iterator[tuple[str, object]]:
        """Each copy of a model has names of its own: c.life[1] means c#1.life, and c.life that of every copy."""
        name, position = split_element(written_name)
        component, copies = self._copies_of_a_model(name)
        if not copies:
            yield written_name, written
            return
        if position:
            if position[0] >= len(copies):
                raise InputError(f"there are only {len(copies)} copies, numbered from 0.")
            values = {copies[position[0]]: written}
        elif isinstance(written, list):
            if len(written) != len(copies):
                raise InputError(f"this lists {len(written)} values, but {component} has {len(copies)} copies.")
            values = dict(zip(copies, written))
        else:
            values = dict.fromkeys(copies, written)
        for copy, value in values.items():
            yield from self.by_copy_of_a_model(element_name(copy + name.removeprefix(component), position[1:]), value)

    def restock(self) -> None:
        """Order the parts that today's stock lacks."""
        for name in [name for name in self._variables if name.endswith(".to_order")]:
            unit = name.removesuffix(".to_order")
            if not self._is_a_unit(unit) or f"{unit}.take_part" not in self._clocks:
                continue
            spares = self._spec.variables[f"{unit}.stock"].start
            lacking = parts_to_order(unit, spares, self._variables)
            is_in_stock = binary("compare", named(f"{unit}.stock"), ">=", FALSE)
            self._capacities.append(Capacity(is_in_stock, f"{unit}.stock must be 0 or more."))
            given = self._variables[name]
            if given is not self._spec.variables[name]:
                problem = f"with this {name}, the stock would never return to {unit}.spares. Leave it out."
                self._capacities.append(Capacity(binary("compare", given.start, "==", lacking), problem))
            self._variables[name] = replace(given, start=lacking)

    def set_state(self, state: str) -> None:
        if not self._spec.states:
            example = next(iter(self._variables), "x")
            raise InputError(f"this model's states have no names. Give the values of its variables, as in {example}=1.")
        if state not in self._spec.states:
            raise unknown("state", state, self._spec.states)
        self._start = state

    def set_variable(self, written_name: str, written: object) -> None:
        name, position = split_element(written_name)
        if name not in self._variables and f"{name}.state" in self._variables:  # a component
            name = f"{name}.state"
        if f"{name}.{LISTED_STATE}" in self._variables:  # a model of listed states
            written = self._place_of_state(name, str(written))
            name = f"{name}.{LISTED_STATE}"
        if name not in self._variables:
            raise unknown("variable", name, [each.removesuffix(f".{LISTED_STATE}") for each in self._variables])
        variable = self._variables[name]
        if ((position or isinstance(written, list)) and not variable.size) or len(position) > 1:
            raise InputError(f"{name} has no such elements. Give it one value.")
        if isinstance(written, list):
            changed = replace(variable, start=Node("list", tuple(self._value(name, each) for each in written)))
        elif position:
            changed = _with_element(variable, position[0], self._value(name, written))
        else:
            changed = replace(variable, start=self._value(name, written), starts_of=())
        self._variables[name] = changed

    def set_age(self, written_name: str, written: object, where: str) -> None:
        name, position = split_element(written_name)
        ages = [(position, written)]
        if isinstance(written, list) and not position:
            ages = [((copy,), each) for copy, each in enumerate(written)]
        for clock in self._clocks_meant(name):
            for copy, age in ages:
                clock = _with_age(clock, copy, self._number(age), where)
            self._clocks[clock.name] = clock

    def _copies_of_a_model(self, name: str) -> tuple[str, list[str]]:
        """The outermost component in this name that is a model with a count, and its copies."""
        for component in accumulate(name.split("."), lambda outer, inner: f"{outer}.{inner}"):
            names = (copy_name(component, copy) for copy in count())
            if copies := list(takewhile(lambda copy: f"{copy}.up" in self._readable, names)):
                return component, copies
        return name, []

    def _place_of_state(self, component: str, state: str) -> int:
        """Each listed state of a model has become a label, which compares one variable with the state's place."""
        variable = named(f"{component}.{LISTED_STATE}")
        places = {
            name.removeprefix(f"{component}."): int(label.node.args[1].number)
            for name, label in outline_of(self._spec.labels).items()
            if label.node.kind == "compare" and label.node.args[0] == variable
        }
        if state not in places:
            raise unknown(f"state of {component} called", state, places)
        return places[state]

    def _clocks_meant(self, name: str) -> Iterator[Clock]:
        if name in self._clocks:
            is_calendar = self._clocks[name].always or name.rpartition(".")[2] in _CALENDARS_OF_A_UNIT
            if self._spec.parts and is_calendar:
                raise InputError("a plant's calendars count from today. Give a component the time of its test_first.")
            if self._clocks[name].is_instant:
                raise InputError(f"{name} is instant, so it has no age.")
            yield self._clocks[name]
        elif f"{name}.state" in self._variables and f"{name}.life" in self._clocks and self._is_a_unit(name):
            yield from (self._clocks[f"{name}.{own}"] for own in _AGES_OF_A_UNIT if f"{name}.{own}" in self._clocks)
        else:
            units = [part.component for part in self._spec.parts if self._is_a_unit(part.component)]
            raise unknown("component or clock" if self._spec.parts else "clock", name, [*units, *self._clocks])

    def _is_a_unit(self, name: str) -> bool:
        """A component that is not a model."""
        life = self._clocks.get(f"{name}.life")
        return life is not None and life.each == f"{name}.state"

    def _number(self, written: object) -> Node:
        node = expression(written)
        check(node, self._constants)
        return node

    def _value(self, name: str, written: object) -> Node:
        """A word needs no inner quotes here."""
        if not self._words[name]:
            return self._number(written)
        word = str(written).strip().strip("'")
        if word not in self._words[name]:
            raise unknown(f"value of {name} called", word, sorted(self._words[name]))
        return Node("word", name=word)

    def _part(self, part: Part) -> Part:
        """One that starts otherwise is of its own kind. Copies that start in other states are solved together."""
        if part.inner:
            part = replace(part, inner=tuple(map(self._part, part.inner)))
        if any(self._variables[name] is not self._spec.variables[name] for name in part.variables):
            return replace(part, kind=(NOW, part.names), copies=None)
        if any(self._clocks[name].age_now for name in part.clocks):
            return replace(part, kind=(NOW, part.names))
        return part


def _with_element(variable: Variable, copy: int, value: Node) -> Variable:
    return replace(variable, starts_of=(*variable.starts_of, (copy, value)))


def _with_age(clock: Clock, copy: tuple[int, ...], age: Node, where: str) -> Clock:
    if copy and (clock.each is None or len(copy) > 1):
        raise InputError(f"{clock.name} has no such copies. Give it one age.")
    if copy:
        is_meant = binary("compare", named(COPY_INDEX), "==", number(copy[0]))
        age = Node("if", (is_meant, age, clock.age_now.age if clock.age_now else FALSE))
    copies = max([*(each + 1 for each in copy), clock.age_now.copies if clock.age_now else 0])
    return replace(clock, age_now=AgeNow(age, copies, where))
