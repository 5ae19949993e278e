"""Components that meet nothing else, and are written alike but for their numbers, are compiled once."""

from collections.abc import Mapping
from typing import NamedTuple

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
        own = self._own_names(fields)
        meanings = {name: named(own[name]) for name in self._names_read}
        part = self._renamed_part(fields.name, own, meanings)
        whole.parts.append(part)
        whole.parameters |= fields.parameters
        whole.readable.append(fields.name)
        whole.counts[fields.name] = substituted(self._count, meanings)
        self._add_requirements(whole, fields, meanings)
        self._defer_the_rest(whole, part, _Writers(self, fields))
        add_measures(whole, fields)

    def labels_of(self, fields: Fields) -> dict[str, Definition]:
        own = self._own_names(fields)
        meanings = {name: named(each) for name, each in own.items()}
        return {
            own[name]: Definition(substituted(label.node, meanings), fields.where(), label.written)
            for name, label in self._fragment.labels.items()
        }

    def variables_of(self, fields: Fields) -> dict[str, Variable]:
        own = self._own_names(fields)
        meanings = {name: named(each) for name, each in own.items()}
        variables = {}
        for name, variable in self._fragment.variables.items():
            start = substituted(variable.start, meanings)
            size = variable.size and substituted(variable.size, meanings)
            variables[own[name]] = Variable(start, size, fields.where(self._key_at[variable.where]), variable.written)
        return variables

    def _own_names(self, fields: Fields) -> dict[str, str]:
        """By those of the first."""
        return {name: fields.name + suffix for name, suffix in self._suffixes.items()}

    def _renamed_part(self, component: str, own: Mapping[str, str], meanings: Meanings) -> Part:
        first = self._part
        calendars = [
            Calendar(substituted(every, meanings), substituted(start, meanings)) for every, start in first.calendars
        ]
        return Part(
            component=component,
            names=tuple(own.values()),
            variables=tuple(map(own.__getitem__, first.variables)),
            clocks=tuple(map(own.__getitem__, first.clocks)),
            kind=first.kind,
            copies=substituted(self._count, meanings),
            calendars=tuple(calendars),
        )

    def _add_requirements(self, whole: Fragment, fields: Fields, meanings: Meanings) -> None:
        """Without ties, each is on one number alone, and so its condition serves all."""
        for holds, value, what, where in self._fragment.requirements:
            own_where = fields.where(self._key_at[where])
            whole.requirements.append(Requirement(holds, substituted(value, meanings), what, own_where))

    def _defer_the_rest(self, whole: Fragment, part: Part, writers: "_Writers") -> None:
        """One of a kind is solved for all, so the state and the dynamics of the others are seldom read."""
        first = self._fragment
        whole.labels[part.component] = first.labels[self._part.component]
        whole.label_writers[part.component] = writers.labels
        for name, variable in zip(part.variables, first.variables.values()):
            whole.variables[name] = variable
            whole.variable_writers[name] = writers.variables
        for name, turn in zip(part.clocks, first.turns.values()):
            whole.clocks[name] = DEFERRED_CLOCK
            whole.clock_writers[name] = writers.clocks
            whole.turns[name] = turn
        whole.deferred_rules.append(DeferredRules(part.clocks, writers.rules))

    def _own_names_read(self) -> set[str]:
        """By all that is not deferred."""
        nodes = [self._count, *(each.value for each in self._fragment.requirements)]
        nodes += [node for calendar in self._part.calendars for node in calendar]
        return names_in(*nodes) & self._suffixes.keys()


class _Writers(NamedTuple):
    """Of what is deferred of one component."""

    pattern: Pattern
    fields: Fields

    def labels(self) -> dict[str, Definition]:
        return self.pattern.labels_of(self.fields)

    def variables(self) -> dict[str, Variable]:
        return self.pattern.variables_of(self.fields)

    def clocks(self) -> dict[str, Clock]:
        return compile_unit(self.fields).clocks

    def rules(self) -> list[Rule]:
        return compile_unit(self.fields).rules
