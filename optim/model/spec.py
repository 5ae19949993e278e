"""A model as typed parts, each with its origin: a generalised semi-Markov process, with measures on it.

Every notation is read into this, and nothing further on knows which one it was.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from optim.expressions.tree import TRUE, Assignment, Node
from optim.inputs.checks import Table
from optim.model.clocks import Clock

RELIABILITY = "reliability"  # the curve that every model with an mtsf has
HORIZON = "horizon"  # in a measure, the one in force, unless the model has its own use for the name
REQUIRED = "#required"  # the value that a requirement is about
GAMMA_PROCESS = "gamma_process"
WEAR_PROCESSES = {GAMMA_PROCESS: ("shape", "rate"), "wiener_process": ("drift", "sd")}  # with their arguments
_ELEMENT = re.compile(r"([^\[]+)((?:\[\d{1,9}\])+)")

Position = tuple[int, ...]  # in a list: one index for each level


def split_element(name: str) -> tuple[str, Position]:
    """("lam", (2,)) for "lam[2]", ("P", (1, 2)) for "P[1][2]", and (name, ()) for a plain name."""
    if match := _ELEMENT.fullmatch(name):
        return match[1], tuple(map(int, match[2][1:-1].split("][")))
    return name, ()


def element_name(owner: str, position: Position) -> str:
    return owner + "".join(f"[{index}]" for index in position)


def owner_of(name: str) -> str:
    """The parameter that this is, or is an element of."""
    match = _ELEMENT.fullmatch(name)
    return match[1] if match else name


@dataclass(frozen=True)
class Origins:
    """The file, the flag or the call that each key came from."""

    first: str = ""  # of the lowest layer
    by_key: dict[tuple[str, ...], str] = field(default_factory=dict)

    def with_keys(self, keys: Iterable[tuple[str, ...]], origin: str) -> "Origins":
        return Origins(self.first or origin, self.by_key | dict.fromkeys(keys, origin))

    def where(self, *key: str) -> str:
        origin = self.by_key.get(key) or self.by_key.get(key[:2]) or self.by_key.get(key[:1]) or self.first
        return f"{origin}: {'.'.join(key)}"


class Listing(NamedTuple):
    """What makes a parameter a list, besides its value."""

    size: tuple[Node, ...] = ()
    elements: tuple[tuple[Position, Node], ...] = ()  # that were changed
    names: tuple[str, ...] = ()  # of the rows of its table
    source: str = ""  # that table


_NO_LISTING = Listing()


class Definition(NamedTuple):
    """A parameter, a label or a measure."""

    node: Node
    where: str
    written: object  # its value, as the user gave it
    about: str = ""
    listing: Listing = _NO_LISTING
    is_argument: bool = False  # of a distribution, where it was written as a plain number
    unit: str = ""
    symbol: str = ""  # in LaTeX

    @property
    def nodes(self) -> list[Node]:
        if self.listing == _NO_LISTING:
            return [self.node]
        return [self.node, *self.listing.size, *(node for _, node in self.listing.elements)]

    @property
    def is_a_number(self) -> bool:
        """Whether it is a single one, with nothing to work out."""
        return self.node.kind == "number" and self.listing == _NO_LISTING


class Growth(NamedTuple):
    """How wear grows."""

    process: str  # one of WEAR_PROCESSES
    arguments: dict[str, Node]
    when: Node

    @property
    def nodes(self) -> list[Node]:
        return [*self.arguments.values(), self.when]


@dataclass(frozen=True)
class Variable:
    start: Node
    size: Node | None
    where: str
    written: object
    growth: Growth | None = None  # if it is wear, which is no whole number
    starts_of: tuple[tuple[int, Node], ...] = ()  # elements that start otherwise

    @property
    def nodes(self) -> list[Node]:
        nodes = [self.start, self.size] if self.size else [self.start]
        nodes += [value for _, value in self.starts_of]
        return nodes + self.growth.nodes if self.growth else nodes


@dataclass(frozen=True)
class Outcome:
    p: Node = TRUE
    to: str | None = None  # a listed state
    assignments: tuple[Assignment, ...] = ()
    restart: frozenset[str] = frozenset()
    keep: frozenset[str] = frozenset()
    shares: tuple[tuple[str, Node], ...] = ()  # those of the kept clocks whose age is multiplied, each with the factor

    @property
    def nodes(self) -> list[Node]:
        """The expressions that give its numbers."""
        return [self.p, *(share for _, share in self.shares)]


@dataclass(frozen=True, eq=False)
class Rule:
    """What a clock's ring does, in the listed `state` or wherever `when` holds. The first that applies is taken.

    Each option of a choice is a rule, so the first that applies is taken unless a policy says otherwise. After them
    may come one without outcomes, for the states in which none does.
    """

    clock: str
    outcomes: tuple[Outcome, ...]
    where: str
    when: Node = TRUE
    state: str | None = None
    choice: str = ""  # the place at which it is offered, which its options share
    option: str = ""

    @property
    def assignments(self) -> list[Assignment]:
        return [assignment for outcome in self.outcomes for assignment in outcome.assignments]

    @property
    def structural_nodes(self) -> list[Node]:
        """The expressions that decide which states exist."""
        values = [assignment.value for assignment in self.assignments]
        positions = [assignment.position for assignment in self.assignments if assignment.position]
        return [self.when, *values, *positions]

    @property
    def nodes(self) -> list[Node]:
        return [*self.structural_nodes, *(node for outcome in self.outcomes for node in outcome.nodes)]


class DeferredRules(NamedTuple):
    """All those of some clocks, which are written out only if they are read."""

    clocks: tuple[str, ...]
    write: Callable[[], list[Rule]]


class Dynamics(NamedTuple):
    rules: list[Rule]  # but for the deferred ones
    in_words: list[dict[str, str]]  # a table for `show`, in the notation's own terms
    deferred: tuple[DeferredRules, ...] = ()

    def rules_of(self, clocks: Set[str]) -> list[Rule]:
        written = [rule for each in self.deferred if not clocks.isdisjoint(each.clocks) for rule in each.write()]
        return [rule for rule in self.rules + written if rule.clock in clocks]


class Requirement(NamedTuple):
    """What parameters must meet, whatever they are set to."""

    holds: Node  # it reads the `value` as REQUIRED, so that many components have the same
    value: Node
    what: str  # that value must be
    where: str


class Capacity(NamedTuple):
    """What a plant's rules keep to, and so today's state must."""

    holds: Node
    problem: str  # if it does not, with the fix


class Calendar(NamedTuple):
    """Instants at which something happens, whatever else does. Its times may use the index of a copy."""

    every: Node
    first: Node


@dataclass(frozen=True, eq=False, slots=True)
class Part:
    """Variables and clocks that belong together. Parts whose rules do not read each other are independent."""

    component: str
    names: tuple[str, ...]  # all its own, in an order that parts of one kind share
    variables: tuple[str, ...]
    clocks: tuple[str, ...]
    kind: Hashable  # the same for those that differ only in these names, and in their parameters' values
    copies: Node | None  # how many, if they never meet, and show only the label `component`
    calendars: tuple[Calendar, ...]
    inner: tuple["Part", ...] = ()  # if it is a plant itself


@dataclass(frozen=True)
class ModelSpec:
    """Either `states` are listed, or `variables` span them. With neither, measures are plain expressions."""

    time_unit: str
    parameters: dict[str, Definition]
    states: list[str]
    start: str | None
    variables: Mapping[str, Variable]
    clocks: Mapping[str, Clock]
    dynamics: Dynamics
    labels: Mapping[str, Definition]  # in the file's order. One that only repeats a state is that state's name
    measures: Mapping[str, Definition]
    origins: Origins
    other_sections: Table  # as written: all that defines the model, besides its parameters and clocks
    arguments: dict[str, Definition] = field(default_factory=dict)  # the clocks' plain numbers that are not set
    parts: tuple[Part, ...] = ()  # of a plant
    requirements: tuple[Requirement, ...] = ()
    capacities: tuple[Capacity, ...] = ()
    unlisted: frozenset[str] = frozenset()  # measures that are given only if they are asked for
    currency: str = ""
    has_now: bool = False  # whether it starts from today, and not from new
    given_parameters: dict[str, Definition] = field(default_factory=dict)  # by the notation, before any is set
