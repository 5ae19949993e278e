"""A group as a system of its own. Groups of one kind share one, and are its parameter sets."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optim.caching import Cache
from optim.expressions.evaluate import Scope, Value, is_list, shape_of
from optim.expressions.tree import TRUE, Node, Term, named, number, numbers, substituted
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.renaming import renamed_clock, renamed_term
from optim.model.spec import Definition, Dynamics, Rule, Variable
from optim.model.system import System
from optim.solver.decomposition.grouping import Group

COPY = "#copy"  # the parameter that stands for i, where each copy is solved by itself
_AS_A_PARAMETER = {COPY_INDEX: named(COPY)}


class Template:
    """In the names of the first group of its kind."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self.names = group.parts[0].names
        self._terms: dict[Hashable, Term] = {}
        self._systems: dict[Hashable, System] = {}

    def own_names(self, name: str, groups: Sequence[Group]) -> list[str]:
        """What each of these groups of its kind calls this."""
        if name not in self.names:
            return [name] * len(groups)
        place = self.names.index(name)
        return [group.parts[0].names[place] for group in groups]

    def term(self, asked: Term) -> Term:
        """The same one for all that are written alike."""
        if self.group.is_split and asked.weight:
            asked = replace(asked, weight=substituted(asked.weight, _AS_A_PARAMETER))
        written = (asked.kind, asked.of, asked.when, asked.to, asked.weight, asked.clocks, asked.option)
        if written not in self._terms:
            self._terms[written] = replace(asked, key=f"#{len(self._terms)}")
        return self._terms[written]

    def system(self, plant: System, parameters: Scope, terms: Sequence[Term]) -> System:
        """Which copies can be lumped depends on the terms, so each set of them has its own."""
        system = self._systems.get(tuple(terms))
        if system is None or any(
            shape_of(value) != shape_of(parameters.get(name, value)) for name, value in system.constants.items()
        ):
            system = self._systems[tuple(terms)] = self._restricted(plant, parameters, terms)
        return system

    def _restricted(self, plant: System, parameters: Scope, terms: Sequence[Term]) -> System:
        group = self.group
        own_clocks = set(group.clocks)
        variables = {name: plant.variables[name] for name in group.variables}
        clocks = {name: plant.spec.clocks[name] for name in plant.spec.clocks if name in own_clocks}
        rules = plant.spec.dynamics.rules_of(own_clocks)
        if group.is_split:
            variables = {name: replace(each, size=each.size and TRUE) for name, each in variables.items()}
            clocks = {name: renamed_clock(clock, _AS_A_PARAMETER, {}) for name, clock in clocks.items()}
        inner = group.parts[0].inner if len(group.parts) == 1 else ()
        holders: list[Variable | Clock | Rule | Term] = [*variables.values(), *clocks.values(), *rules, *terms]
        nodes = [node for each in holders for node in each.nodes]
        nodes += [node for part in inner for each in part.calendars for node in each]
        nodes += [clock.age_now.age for clock in clocks.values() if clock.age_now]
        read = plant.reads(nodes, fixed=plant.parameters)
        values = {name: parameters[name] for name in sorted(read & plant.constants.keys())}
        values |= {COPY: np.zeros(())} if COPY in read else {}
        spec = replace(
            plant.spec,
            time_unit="",  # its units are among the values
            parameters={name: Definition(_as_node(value), name, None) for name, value in values.items()},
            variables=variables,
            clocks=clocks,
            dynamics=Dynamics(rules, []),
            labels={name: plant.spec.labels[name] for name in plant.spec.labels if name in read},
            measures={term.key: Definition(Node("term", name=term.key, term=term), term.where, None) for term in terms},
            arguments={},
            parts=inner,
            requirements=(),
        )
        return System(spec)


def _as_node(value: Value) -> Node:
    return numbers(value[..., :1]) if is_list(value) else number(np.ravel(value)[0])


@dataclass(frozen=True, eq=False)
class Member:
    """A group, as one case of its template."""

    template: Template
    names: tuple[str, ...]  # its own, in the order of the template's

    def term(self, asked: Term) -> Term:
        if self.names == self.template.names:
            return self.template.term(asked)
        return self.template.term(renamed_term(asked, self._meanings, self._in_template))

    @cached_property
    def _in_template(self) -> dict[str, str]:
        return dict(zip(self.names, self.template.names))

    @cached_property
    def _meanings(self) -> dict[str, Node]:
        return {own: named(name) for own, name in self._in_template.items()}


class Members(dict[Group, Member]):
    def __init__(self) -> None:
        self._templates: dict[Hashable, Template] = {}

    def __missing__(self, group: Group) -> Member:
        kind = (group.parts[0].kind, group.is_split) if len(group.parts) == 1 else group.parts
        template = self._templates.get(kind) or self._templates.setdefault(kind, Template(group))
        self[group] = Member(template, group.parts[0].names)
        return self[group]


_members: Cache[Members] = Cache()


def members_of(system: System) -> Members:
    return _members.get(system.structure, Members)
