"""A system: a checked `ModelSpec`, with its values and with what reads what."""

import copy
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from math import prod
from typing import TypeAlias

import numpy as np

from optim import limits
from optim.arrays import scalar
from optim.errors import InputError, located, naming_tables, unknown
from optim.expressions.collector import collector_paused
from optim.expressions.evaluate import Scope, Value, as_number, shape_of, single
from optim.expressions.tree import CONDITIONS, Node, Term, names_in, parts_of, terms_in
from optim.inputs.units import unit_values
from optim.model import lists
from optim.model.clocks import Clock
from optim.model.deferred import DEFERRED_MEASURE, Expressions, outline_of
from optim.model.spec import (
    HORIZON,
    REQUIRED,
    Definition,
    ModelSpec,
    Origins,
    Part,
    Position,
    Requirement,
    Rule,
    Variable,
    element_name,
    owner_of,
    split_element,
)
from optim.model.wear import Uses, WearReader
from optim.model.words import Words, check_are_numbers, check_words, words_held

Plain: TypeAlias = "float | list[Plain]"  # a parameter's value, as users see it

_MOST_NAMES_SHOWN = 24
_LONGEST_CYCLE_SHOWN = 20


class Structure:
    """Stands for all systems that differ only in their parameters' values. What they share is cached under it."""


class System:
    @collector_paused()
    def __init__(self, spec: ModelSpec) -> None:
        self.spec = spec
        self.structure = Structure()
        self.time_unit = spec.time_unit
        self.states = spec.states
        self.variables = spec.variables
        defined = {*spec.parameters, *spec.states, *spec.variables, *spec.labels}
        self.units = {name: scalar(value) for name, value in unit_values(spec.time_unit).items() if name not in defined}
        outline = outline_of(spec.measures)
        written = {name: each.node for name, each in outline.items() if each is not DEFERRED_MEASURE}
        has_horizon = HORIZON not in defined and HORIZON not in outline and HORIZON in names_in(*written.values())
        self._horizon = {HORIZON: scalar(np.inf)} if has_horizon else {}
        self._evaluate_parameters()
        counts = {part.copies for part in spec.parts}
        self._counts = {each.value: each.where for each in spec.requirements if each.value in counts}
        labels = {name: label for name, label in outline_of(spec.labels).items() if name not in spec.states}
        self.labels: Mapping[str, Node] = Expressions(spec.labels, _in_dependency_order(labels))
        self.measures = Expressions(spec.measures, outline)
        self.listed_measures = [name for name in outline if name not in spec.unlisted]
        order = outline if _is_in_order(outline) else _in_dependency_order(spec.measures)
        self._measure_place = {name: place for place, name in enumerate(order)}
        self.repeats = _repeats_in(spec.parts)
        terms = [
            term for name in sorted(written, key=self._measure_place.__getitem__) for term in terms_in(written[name])
        ]
        held = self._checked_words(terms)
        self.word_variables = {name for name, words in held.items() if words}
        self.words = sorted(set().union(*held.values()))
        self.wear = self._read_wear()

    @cached_property
    def clocks(self) -> dict[str, Clock]:
        """Like `rules` and `terms`, this writes out all that the spec has deferred."""
        return dict(self.spec.clocks)

    @cached_property
    def rules(self) -> list[Rule]:
        return self.spec.dynamics.rules_of(self.spec.clocks.keys())

    def without_repeats(self) -> "System":
        """To be read, and not solved: it lacks the dynamics and the labels of the `repeats`."""
        if not self.repeats:
            return self
        system = copy.copy(self)
        system.structure = Structure()
        system.variables, system.labels, system.clocks, system.rules = self._firsts
        return system

    @cached_property
    def _firsts(self) -> tuple[dict[str, Variable], dict[str, Node], dict[str, Clock], list[Rule]]:
        variables = {name: self.variables[name] for name in self.variables if name not in self.repeats}
        labels = {name: self.labels[name] for name in self.labels if name not in self.repeats}
        clocks = {name: self.spec.clocks[name] for name in self.spec.clocks if name not in self.repeats}
        return variables, labels, clocks, self.spec.dynamics.rules_of(clocks.keys())

    @cached_property
    def terms(self) -> list[Term]:
        return self.terms_of(self.measures)

    @property
    def has_choices(self) -> bool:
        return any(rule.option for rule in self.spec.dynamics.rules)  # no deferred one has any

    def check_requirements(self, parameters: Scope) -> None:
        met: set[tuple[Node, bytes]] = set()  # many components have the same numbers
        for each in self.spec.requirements:
            value = single(each.value, parameters)
            case = (each.holds, value.tobytes())
            if case not in met:
                _check_requirement(each, value, parameters)
                met.add(case)
        for count, where in self._counts.items():
            most = single(count, parameters).max()
            if most > limits.INDEPENDENT_COPIES:
                raise InputError(f"it is {most:,.0f}, past the limit of {limits.INDEPENDENT_COPIES:,} copies.", where)

    def with_parameters(self, parameters: dict[str, Definition], origins: Origins) -> "System":
        system = copy.copy(self)
        system.spec = replace(self.spec, parameters=parameters, origins=origins)
        system._evaluate_parameters()
        return system

    def where(self, *key: str) -> str:
        return self.spec.origins.where(*key)

    def over(self, horizon: float) -> "System":
        """The same system, for whose measures this is the horizon in force."""
        if self._horizon.get(HORIZON, horizon) == horizon:
            return self
        system = copy.copy(self)
        system._horizon = {HORIZON: scalar(horizon)}
        system.constants = self.constants | system._horizon
        return system

    def reads_horizon(self, measure: str) -> bool:
        """Whether it reads the horizon in force."""
        return bool(self._horizon) and HORIZON in self.reads([self.measures[measure]])

    def values(self, changes: Mapping[str, Value] | None = None) -> dict[str, Value]:
        """Every parameter and unit of time. Derived parameters follow the `changes`."""
        changes = changes or {}
        scope: dict[str, Value] = self.units | self._horizon | self._plain_numbers
        elements: dict[str, dict[Position, Value]] = {}
        for key, value in changes.items():
            if key.endswith("]"):
                owner, position = split_element(key)
                if owner in self._plain_numbers:
                    lists.check_position(owner, (), position)
                elements.setdefault(owner, {})[position] = value
            elif key in self._plain_numbers:
                scope[key] = value
        held = 0
        for name in self._worked_out:
            if name in changes:
                scope[name] = changes[name]
            elif name in self._settled:
                scope[name] = self._settled[name]
            else:
                scope[name] = self._value_of(name, scope)
                held += prod(shape_of(scope[name]))
                if held > limits.ELEMENTS_IN_ALL:
                    problem = f"with it, the lists pass the limit of {limits.ELEMENTS_IN_ALL:,} elements in all."
                    raise InputError(problem, self._definitions[name].where)
            if name in elements:
                scope[name] = lists.with_elements(name, scope[name], elements[name])
        return scope

    @np.errstate(all="ignore")
    def plain_values(self, changes: Mapping[str, Value], measures: Iterable[str]) -> dict[str, Value]:
        """Those of `values`, and of these measures, which must hold no term."""
        scope = self.values(changes)
        for name in self.measures_behind(measures):
            with located(self.where("measures", name)):
                scope[name] = as_number(single(self.measures[name], scope))
        return scope

    def present(self, name: str) -> float:
        """The present value of a parameter, or of one element of a list."""
        owner, position = split_element(name)
        if owner not in self.parameters:
            raise unknown("parameter", name, self.parameters)
        value = self.constants[owner]
        shape = shape_of(value)
        if position and not shape:
            raise InputError(f"{name} is not a single number. Drop the index.")
        if len(position) != len(shape) or any(index >= length for index, length in zip(position, shape)):
            raise InputError(f"{name} is not a single number. Name one element, {lists.span_of(owner, shape)}.")
        return value[position].item()

    def present_values(self) -> dict[str, Plain]:
        """Without the clocks' arguments that are not set."""
        values = {name: self.constants[name] for name in self.spec.parameters}
        return {name: value.reshape(shape_of(value)).tolist() for name, value in values.items()}

    def scalar_names(self) -> list[str]:
        """Of the parameters that are single numbers, and of each element of the lists."""
        return [each for name in self.parameters for each in self.elements_of(name)]

    def elements_of(self, name: str) -> list[str]:
        """The single numbers that a parameter, a row or an element stands for: each of a list, or else itself."""
        owner, position = split_element(name)
        shape = shape_of(self.constants[owner]) if owner in self.parameters else ()
        return [element_name(name, rest) for rest in np.ndindex(shape[len(position) :])]

    def element_label(self, name: str) -> str:
        """What an element of a list is called, as a job is in its table; or else `name` itself."""
        owner, position = split_element(name)
        shape = shape_of(self.constants[owner]) if owner in self.parameters else ()
        if len(position) != 1 or len(shape) != 1 or position >= shape:
            return name
        return self._row_names(owner)[position[0]] or name

    def about(self, name: str) -> str:
        definition = self.definition(name)
        return definition.about if definition else ""

    def definition(self, name: str) -> Definition | None:
        """Of a parameter or a measure."""
        return self._definitions.get(name) or self.spec.measures.get(name)

    def symbols(self) -> dict[str, str]:
        """In LaTeX, for the parameters and measures that have one of their own."""
        return {name: each.symbol for name, each in {**self._definitions, **self.spec.measures}.items() if each.symbol}

    def tables(self) -> dict[str, str]:
        """The table that each list is read from, itself or through those that define it."""
        listings = {name: self._definitions[name].listing for name in self._worked_out}
        sources = {name: listing.source for name, listing in listings.items() if listing.source}
        for name in self._worked_out if sources else ():
            for other in sorted(names_in(self._definitions[name].node) & sources.keys()):
                sources.setdefault(name, sources[other])
        return sources

    def sizing(self, changed: Collection[str]) -> list[str]:
        """Those of the parameters that the size of a list depends on."""
        if not self._sizes:
            return []
        read = self.reads(self._sizes)
        return [name for name in changed if owner_of(name) in read]

    def is_derived(self, name: str) -> bool:
        """Whether `name` is a parameter that is defined by other parameters."""
        return name in self.parameters and bool(names_in(self.parameters[name]) & self.parameters.keys())

    def is_condition(self, node: Node | None) -> bool:
        if node is None:
            return False
        if node.kind == "name":
            return node.name in self.states or self.is_condition(self.labels.get(node.name))
        return node.kind in CONDITIONS

    def is_interval(self, name: str) -> bool:
        """Whether the parameter is the whole time of a deterministic clock."""
        times = [clock.distribution.fixed_time for clock in self.clocks.values() if clock.distribution]
        return any(time and time.kind == "name" and time.name == name for time in times)

    def state_expressions(self) -> list[tuple[str, list[Node]]]:
        """Every expression that is read in a state, with its place."""
        return self._expressions(self.terms)

    def dynamic_nodes(self) -> list[Node]:
        """The expressions that decide how the system moves."""
        running = {rule.clock for rule in self.rules}
        nodes = [node for name in running for node in self.clocks[name].nodes]
        nodes += [clock.age_now.age for clock in self.clocks.values() if clock.age_now]
        nodes += [node for rule in self.rules for node in rule.nodes]
        return nodes + [node for variable in self.variables.values() for node in variable.nodes]

    def measures_behind(self, names: Iterable[str]) -> list[str]:
        """These measures and those they are built from, each after its parts."""
        needed = set(names)
        waiting = [name for name in needed if name in self.measures]
        for name in waiting:  # which grows meanwhile
            parts = {part for part in names_in(self.measures[name]) - needed if part in self.measures}
            needed |= parts
            waiting += parts
        return sorted(waiting, key=self._measure_place.__getitem__)

    def terms_of(self, names: Iterable[str]) -> list[Term]:
        terms = (term for name in self.measures_behind(names) for term in terms_in(self.measures[name]))
        return list(dict.fromkeys(terms))

    def reliability_target(self) -> Term | None:
        """What the reliability is the chance of not having met: the target of mtsf, if that has just one."""
        terms = self.terms_of(["mtsf"]) if "mtsf" in self.measures else []
        return terms[0] if len(terms) == 1 and terms[0].is_passage else None

    def has_a_value_at_an_instant(self, measure: str) -> bool:
        """Whether it is made of averages alone."""
        return {term.kind for term in self.terms_of([measure])} == {"average"} and not self.reads_horizon(measure)

    def reads(self, nodes: Iterable[Node], fixed: Collection[str] = ()) -> set[str]:
        """The names that these expressions read, through the labels, measures and parameters that are not `fixed`."""
        found: set[str] = set()
        waiting = list(nodes)
        while waiting:
            parts = parts_of(waiting)
            waiting = [node for part in parts if part.term for node in part.term.nodes]
            new = {part.name for part in parts if part.kind == "name"} - found
            found |= new
            for name in new:
                if name in fixed:
                    continue
                waiting += [table[name] for table in (self.labels, self.measures) if name in table]
                if name in self.parameters:
                    waiting += self._definitions[name].nodes
        return found

    def reads_state(self, nodes: list[Node]) -> bool:
        """Whether these expressions can differ from one state, or one copy, to another."""
        return any(name not in self.constants for name in names_in(*nodes))

    def used(self, changed: Collection[str] = (), also: Iterable[Node] = ()) -> set[str]:
        """The names that matter once the `changed` parameters are set, counting those that `also` reads."""
        return self.reads([*self.dynamic_nodes(), *self.measures.values(), *also], changed)

    def check_used(self, names: Collection[str], also: Iterable[Node] = ()) -> None:
        """Refuse to set or vary a parameter that neither the system nor the expressions `also` read."""
        if not names:  # finding what is used walks the whole model
            return
        used = self.used(names, also)
        for name in names:
            if owner_of(name) not in self.parameters:
                raise unknown("parameter", name, self.parameters)
            if owner_of(name) not in used:
                in_use = [other for other in self.spec.parameters if other in used]
                others = ", ".join(in_use[:_MOST_NAMES_SHOWN]) or "none"
                raise InputError(f"nothing uses the parameter {name}, so changing it has no effect. In use: {others}.")

    def _expressions(self, terms: Iterable[Term]) -> list[tuple[str, list[Node]]]:
        found = [(self.spec.labels[name].where, [node]) for name, node in self.labels.items()]
        found += [(clock.where, clock.nodes) for clock in self.clocks.values()]
        found += [(rule.where, rule.nodes) for rule in self.rules]
        found += [(variable.where, variable.nodes) for variable in self.variables.values()]
        return found + [(term.where, term.nodes) for term in terms]

    def _checked_words(self, terms: list[Term]) -> Words:
        """Those that each variable holds."""
        firsts = self.without_repeats()
        held = words_held(firsts.variables, firsts.rules)
        held |= {name: held[self.repeats[name]] for name in self.variables if name in self.repeats}
        check_words(firsts._expressions(terms), held)
        check_are_numbers([(self.spec.labels[name].where, [node]) for name, node in firsts.labels.items()])
        check_are_numbers([(term.where, term.nodes) for term in terms])
        return held

    def _read_wear(self) -> dict[str, Uses]:
        reader = WearReader(self.variables, self.constants)
        if not reader.uses:
            return {}
        assigned = {id(each.value) for rule in self.rules for each in rule.assignments if each.name in reader.uses}
        others = [(where, [n for n in nodes if id(n) not in assigned]) for where, nodes in self.state_expressions()]
        wear = reader.read(others, self.rules)
        for name, uses in wear.items():
            marks = len(uses.thresholds) + len(uses.set_values)
            if marks > limits.WEAR_MARKS:
                problem = f"its {marks:,} thresholds and set values are past the limit of {limits.WEAR_MARKS:,}."
                raise InputError(f"{problem} Take fewer.", self.variables[name].where)
        return wear

    def _row_names(self, owner: str) -> Sequence[str]:
        """Those of its own table, or else those on which the tables of its length agree."""
        length = len(self.constants[owner])
        own = self._definitions[owner].listing.names
        if len(own) == length:
            return own
        tables = [each.listing.names for each in self._definitions.values() if len(each.listing.names) == length]
        with_names = [names for names in tables if any(names)]
        if with_names and all(names == with_names[0] for names in with_names):
            return with_names[0]
        return [""] * length

    def _evaluate_parameters(self) -> None:
        self._definitions = self.spec.parameters | self.spec.arguments
        self.arguments = {name for name, each in self._definitions.items() if each.is_argument}
        self._plain_numbers: dict[str, Value] = {
            name: scalar(each.node.number) for name, each in self._definitions.items() if each.is_a_number
        }
        self._settled: dict[str, Value] = {}  # the others that no parameter moves
        worked_out = {name: each for name, each in self._definitions.items() if name not in self._plain_numbers}
        self._sizes = [node for each in worked_out.values() for node in each.listing.size]
        self._worked_out = _in_dependency_order(worked_out)
        with naming_tables(self.tables()):
            self.constants = self.values()
        self.parameters = {name: each.node for name, each in self._definitions.items()}
        for name, each in worked_out.items():
            self.parameters[name] = lists.written_out(each, self.constants[name])
            if not names_in(*each.nodes) & self._definitions.keys():
                self._settled[name] = self.constants[name]

    def _value_of(self, name: str, scope: dict[str, Value]) -> Value:
        parameter = self._definitions[name]
        with located(parameter.where), np.errstate(all="ignore"):
            value = lists.value_of(name, parameter, scope)
            if np.isnan(value).any():
                raise InputError("the expression has no value here, as with 0 / 0 or sqrt(-1).")
        return value


def _check_requirement(requirement: Requirement, value: Value, parameters: Scope) -> None:
    others = {name: parameters[name] for name in names_in(requirement.holds) - {REQUIRED}}
    holds = single(requirement.holds, others | {REQUIRED: value})
    if not holds.all():
        wrong = np.broadcast_to(value, holds.shape)[~holds].flat[0]
        raise InputError(f"it is {wrong:g}, but must be {requirement.what}.", requirement.where)


def _repeats_in(parts: Iterable[Part]) -> dict[str, str]:
    """For each name in an independent part that is not the first of its kind, the name in that first."""
    firsts: dict[Hashable, Part] = {}
    repeats: dict[str, str] = {}
    for part in parts:
        if part.copies is not None and (first := firsts.setdefault(part.kind, part)) is not part:
            repeats.update(zip(part.names, first.names))
    return repeats


def _is_in_order(definitions: Mapping[str, Definition]) -> bool:
    later = set(definitions)
    checked = None  # one definition may hold the places of many that are deferred
    for name, each in definitions.items():
        if each is not checked and not each.is_a_number and not later.isdisjoint(names_in(*each.nodes)):
            return False
        checked = each
        later.remove(name)
    return True


def _in_dependency_order(definitions: Mapping[str, Definition]) -> list[str]:
    """The names, each after those it is defined by."""
    if _is_in_order(definitions):
        return list(definitions)
    uses = {name: sorted(names_in(*each.nodes) & definitions.keys()) for name, each in definitions.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " -> ".join(cycle[:_LONGEST_CYCLE_SHOWN])
        problem = f"circular definition: {path}. Give one of them a value."
        raise InputError(problem, definitions[cycle[0]].where) from None
