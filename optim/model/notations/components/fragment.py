"""What one component adds to a plant."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from optim.expressions.syntax import parse, parse_assignments
from optim.expressions.tree import Assignment, Node, substituted
from optim.model.clocks import Clock
from optim.model.deferred import Writer
from optim.model.spec import Capacity, DeferredRules, Definition, Part, Requirement, Rule, Variable

_parsed = lru_cache(maxsize=256)(parse_assignments)


@dataclass
class Fragment:
    parameters: dict[str, Definition] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    clocks: dict[str, Clock] = field(default_factory=dict)
    turns: dict[str, int] = field(default_factory=dict)  # of each clock, among those that are due at one instant
    rules: list[Rule] = field(default_factory=list)
    deferred_rules: list[DeferredRules] = field(default_factory=list)
    labels: dict[str, Definition] = field(default_factory=dict)
    readable: list[str] = field(default_factory=list)  # the labels and variables that a file may name
    measures: dict[str, Definition] = field(default_factory=dict)
    measure_writers: dict[str, Writer[Definition]] = field(default_factory=dict)  # of those that are deferred
    clock_writers: dict[str, Writer[Clock]] = field(default_factory=dict)
    label_writers: dict[str, Writer[Definition]] = field(default_factory=dict)
    variable_writers: dict[str, Writer[Variable]] = field(default_factory=dict)
    requirements: list[Requirement] = field(default_factory=list)
    capacities: list[Capacity] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    counts: dict[str, Node] = field(default_factory=dict)  # of each component's copies
    at_work: dict[str, list[Node]] = field(default_factory=dict)  # by crew: how many of its members this takes

    def add_clock(self, turn: int, clock: Clock) -> None:
        self.clocks[clock.name] = clock
        self.turns[clock.name] = turn

    def add(self, other: "Fragment") -> None:
        self.parameters |= other.parameters
        self.variables |= other.variables
        self.clocks |= other.clocks
        self.turns |= other.turns
        self.rules += other.rules
        self.deferred_rules += other.deferred_rules
        self.labels |= other.labels
        self.readable += other.readable
        self.measures |= other.measures
        self.measure_writers |= other.measure_writers
        self.clock_writers |= other.clock_writers
        self.label_writers |= other.label_writers
        self.variable_writers |= other.variable_writers
        self.requirements += other.requirements
        self.capacities += other.capacities
        self.parts += other.parts
        self.counts |= other.counts
        for crew, counts in other.at_work.items():
            self.at_work.setdefault(crew, []).extend(counts)


class Phrasebook:
    """Reads text in which a component's own things go by short names, such as `state`."""

    def __init__(self, meanings: Mapping[str, Node]) -> None:
        self.meanings = dict(meanings)

    def node(self, text: str) -> Node:
        return substituted(parse(text), self.meanings)

    def assignments(self, text: str) -> tuple[Assignment, ...]:
        return tuple(
            Assignment(self.meanings[name].name, position, substituted(value, self.meanings))
            for name, position, value in _parsed(text)
        )
