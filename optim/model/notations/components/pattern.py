"""Components that meet nothing else, and are written alike but for their numbers, are compiled once."""

from functools import partial

from optim.expressions.tree import TRUE, named, names_in, substituted
from optim.model.clocks import Clock
from optim.model.deferred import DEFERRED_CLOCK
from optim.model.notations.components.fields import NUMBERS, Fields
from optim.model.notations.components.fragment import Fragment
from optim.model.notations.components.unit import compile_unit
from optim.model.notations.components.unit_measures import add_measures
from optim.model.spec import Calendar, DeferredRules, Definition, Part, Requirement, Rule, Variable


class Pattern:
    """The first component of a kind. Each of that kind is a copy of it, under its own names."""

    def __init__(self, first: Fields) -> None:
        self._fragment = compile_unit(first)
        (self._part,) = self._fragment.parts
        self._suffixes = {name: name.removeprefix(first.name) for name in self._part.names}
        self._key_at = {first.where(key): key for key in NUMBERS}
        self._names_read = self._own_names_read()

    def add_to(self, whole: Fragment, fields: Fields) -> None:
        """Its clocks and rules are deferred, since one of its kind is solved for all."""
        first = self._fragment
        own = {name: fields.name + suffix for name, suffix in self._suffixes.items()}
        meanings = {name: named(own[name]) for name in self._names_read}

        whole.parameters |= fields.parameters
        whole.readable.append(fields.name)
        for name, variable in first.variables.items():
            size = variable.size and substituted(variable.size, meanings)
            where = fields.where(self._key_at[variable.where])
            whole.variables[own[name]] = Variable(substituted(variable.start, meanings), size, where, variable.written)
        for name, label in first.labels.items():
            whole.labels[own[name]] = Definition(substituted(label.node, meanings), fields.where(), label.written)
        for holds, value, what, where in first.requirements:
            where = fields.where(self._key_at[where])
            whole.requirements.append(
                Requirement(substituted(holds, meanings), substituted(value, meanings), what, where)
            )

        write_clocks = partial(_clocks_of, fields)
        for name, turn in first.turns.items():
            whole.clocks[own[name]] = DEFERRED_CLOCK
            whole.clock_writers[own[name]] = write_clocks
            whole.turns[own[name]] = turn
        clocks = tuple([own[name] for name in first.clocks])
        whole.deferred_rules.append(DeferredRules(clocks, partial(_rules_of, fields)))

        count = substituted(self._part.copies or TRUE, meanings)
        add_measures(whole, fields, count)
        calendars = [
            Calendar(substituted(every, meanings), substituted(start, meanings))
            for every, start in self._part.calendars
        ]
        part = Part(
            component=fields.name,
            names=tuple([own[name] for name in self._part.names]),
            variables=tuple([own[name] for name in first.variables]),
            clocks=clocks,
            kind=self._part.kind,
            copies=count,
            calendars=tuple(calendars),
        )
        whole.parts.append(part)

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
