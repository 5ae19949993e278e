"""Components that meet nothing else, and are written alike but for their numbers, are compiled once."""

from collections.abc import Mapping
from functools import partial

from optim.expressions.tree import named, names_in, substituted
from optim.model.clocks import Clock
from optim.model.deferred import DEFERRED_CLOCK
from optim.model.notations.components.fields import NUMBERS, Fields
from optim.model.notations.components.fragment import Fragment
from optim.model.notations.components.unit import compile_unit
from optim.model.notations.components.unit_measures import add_measures
from optim.model.renaming import Meanings
from optim.model.spec import Calendar, DeferredRules, Definition, Part, Requirement, Rule, Variable


class Pattern:
    """The first component of a kind. Each of that kind is a copy of it, under its own names."""

    def __init__(self, first: Fields) -> None:
        self._fragment = compile_unit(first)
        (self._part,) = self._fragment.parts
        self._count = self._fragment.counts[first.name]
        self._suffixes = {name: name.removeprefix(first.name) for name in self._part.names}
        self._key_at = {first.where(key): key for key in NUMBERS}  # so that a message names the right component
        self._names_read = self._own_names_read()

    def add_to(self, whole: Fragment, fields: Fields) -> None:
        """Adds a component of this kind."""
        own = {name: fields.name + suffix for name, suffix in self._suffixes.items()}
        meanings = {name: named(own[name]) for name in self._names_read}
        part = self._renamed_part(fields.name, own, meanings)
        whole.parts.append(part)
        whole.parameters |= fields.parameters
        whole.readable.append(fields.name)
        whole.counts[fields.name] = substituted(self._count, meanings)
        self._add_state(whole, fields, own, meanings)
        self._add_requirements(whole, fields, meanings)
        self._defer_dynamics(whole, fields, part.clocks)
        add_measures(whole, fields)

    def _renamed_part(self, component: str, own: Mapping[str, str], meanings: Meanings) -> Part:
        first = self._part
        calendars = [
            Calendar(substituted(every, meanings), substituted(start, meanings)) for every, start in first.calendars
        ]
        return Part(
            component=component,
            names=tuple(map(own.__getitem__, first.names)),
            variables=tuple(map(own.__getitem__, first.variables)),
            clocks=tuple(map(own.__getitem__, first.clocks)),
            kind=first.kind,
            copies=substituted(self._count, meanings),
            calendars=tuple(calendars),
        )

    def _add_state(self, whole: Fragment, fields: Fields, own: Mapping[str, str], meanings: Meanings) -> None:
        for name, variable in self._fragment.variables.items():
            start = substituted(variable.start, meanings)
            size = variable.size and substituted(variable.size, meanings)
            where = fields.where(self._key_at[variable.where])
            whole.variables[own[name]] = Variable(start, size, where, variable.written)
        for name, label in self._fragment.labels.items():
            whole.labels[own[name]] = Definition(substituted(label.node, meanings), fields.where(), label.written)

    def _add_requirements(self, whole: Fragment, fields: Fields, meanings: Meanings) -> None:
        for each in self._fragment.requirements:
            holds = substituted(each.holds, meanings)
            value = substituted(each.value, meanings)
            whole.requirements.append(Requirement(holds, value, each.what, fields.where(self._key_at[each.where])))

    def _defer_dynamics(self, whole: Fragment, fields: Fields, clocks: tuple[str, ...]) -> None:
        """One of a kind is solved for all, so the clocks and rules of the others are seldom read."""
        write = partial(_clocks_of, fields)
        for name, turn in zip(clocks, self._fragment.turns.values()):
            whole.clocks[name] = DEFERRED_CLOCK
            whole.clock_writers[name] = write
            whole.turns[name] = turn
        whole.deferred_rules.append(DeferredRules(clocks, partial(_rules_of, fields)))

    def _own_names_read(self) -> set[str]:
        """By all that is not deferred."""
        first = self._fragment
        nodes = [node for variable in first.variables.values() for node in variable.nodes]
        nodes += [label.node for label in first.labels.values()]
        nodes += [node for each in first.requirements for node in (each.holds, each.value)]
        nodes += [node for calendar in self._part.calendars for node in calendar]
        return names_in(*nodes) & self._suffixes.keys()


def _clocks_of(fields: Fields) -> dict[str, Clock]:
    return compile_unit(fields).clocks


def _rules_of(fields: Fields) -> list[Rule]:
    return compile_unit(fields).rules
