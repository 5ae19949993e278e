"""Where wear may stand in a model: in comparisons with parameters, and in assignments to itself.

Its chain of levels is built around what is found here.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from optim.errors import InputError, located
from optim.expressions.tree import Assignment, Node, named, names_in, substituted, walk
from optim.model.deferred import outline_of
from optim.model.spec import Outcome, Rule, Variable

PRESENT_WEAR = "#wear"  # in a repair, the name of the value that it starts from
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_SMOOTH_FUNCTIONS = ("min", "max", "abs", "sqrt", "exp", "log")


class Comparison(NamedTuple):
    """`wear sign threshold`."""

    wear: Node  # the variable, or one of its elements
    sign: str
    threshold: Node


@dataclass
class Uses:
    """Of one wear variable. All are expressions of parameters, each once."""

    thresholds: dict[Node, None] = field(default_factory=dict)
    set_values: dict[Node, None] = field(default_factory=dict)
    repairs: dict[Node, None] = field(default_factory=dict)  # these read PRESENT_WEAR too


class WearReader:
    def __init__(self, variables: Mapping[str, Variable], constants: Collection[str]) -> None:
        self.uses = {name: Uses() for name, variable in outline_of(variables).items() if variable.growth}
        self._variables = variables
        self._constants = constants

    def read(self, expressions: list[tuple[str, list[Node]]], rules: list[Rule]) -> dict[str, Uses]:
        """`expressions` are those that are read in a state, with their places, but without what is assigned to wear."""
        for where, nodes in expressions:
            with located(where):
                for node in nodes:
                    self._visit(node)
        for rule in rules:
            with located(rule.where):
                for outcome in rule.outcomes:
                    self._visit_assignments(outcome)
        for name, uses in self.uses.items():
            with located(self._variables[name].where):
                self._check_variable(name, uses)
        return self.uses

    def variable_of(self, node: Node) -> str | None:
        """The wear that this is, or is an element of."""
        owner = node.args[0] if node.kind == "index" else node
        return owner.name if owner.kind == "name" and owner.name in self.uses else None

    def links(self, node: Node) -> Iterator[Comparison | Node]:
        """Those of a chain of comparisons. One without wear stays a node."""
        for left, sign, right in zip(node.args, node.signs, node.args[1:]):
            name = self.variable_of(left) or self.variable_of(right)
            if name is None:
                yield Node("compare", (left, right), signs=(sign,))
            elif sign not in _MIRRORED:
                raise InputError(f"{name} is wear, which is hardly ever at one exact value. Compare it by < or >=.")
            else:
                yield (
                    Comparison(left, sign, right)
                    if self.variable_of(left)
                    else Comparison(right, _MIRRORED[sign], left)
                )

    def is_constant(self, node: Node) -> bool:
        return all(name in self._constants for name in names_in(node)) and all(p.kind != "word" for p in walk(node))

    def _visit(self, node: Node) -> None:
        if name := self.variable_of(node):
            raise InputError(
                f"{name} is wear, which can only be compared with an expression of parameters, "
                f"as in {name} >= 0.8 * L. For an effect that grows with it, write steps: 1 if {name} < 10 else 3."
            )
        if node.kind != "compare":
            for arg in node.args:
                self._visit(arg)
            return
        for link in self.links(node):
            if not isinstance(link, Comparison):
                for arg in link.args:
                    self._visit(arg)
                continue
            name = str(self.variable_of(link.wear))
            if not self.is_constant(link.threshold):
                raise InputError(f"{name} is wear, so what it is compared with may read parameters only.")
            self.uses[name].thresholds[link.threshold] = None
            for position in link.wear.args[1:]:
                self._visit(position)

    def _visit_assignments(self, outcome: Outcome) -> None:
        changed: set[Node] = set()
        for assignment in outcome.assignments:
            if assignment.name in self.uses:
                self._visit_value(assignment, assignment.value, changed)
            changed.add(assignment.target)

    def _visit_value(self, assignment: Assignment, value: Node, changed: set[Node]) -> None:
        name = assignment.name
        uses = self.uses[name]
        if value.kind == "if":
            self._visit(value.args[0])
            for branch in value.args[1:]:
                self._visit_value(assignment, branch, changed)
        elif self.is_constant(value):
            uses.set_values[value] = None
        elif value != assignment.target:
            repair = as_repair(value, assignment.target)
            self._check_repair(assignment, repair, changed)
            uses.repairs[repair] = None
            extremes = [part for part in walk(repair) if part.kind == "call" and part.name in ("min", "max")]
            uses.set_values |= {arg: None for part in extremes for arg in part.args if self.is_constant(arg)}

    def _check_repair(self, assignment: Assignment, repair: Node, changed: set[Node]) -> None:
        name = assignment.name
        if not self.is_constant(substituted(repair, {PRESENT_WEAR: Node("number")})):
            fix = f"Choose between such values with if-else, as in {name} = 0 if job == 'renew' else 0.3 * {name}."
            raise InputError(f"{name} is wear, so its new value may read only parameters and its own old value. {fix}")
        for part in (part for part in walk(repair) if PRESENT_WEAR in names_in(part)):
            is_arithmetic = part.kind in ("name", "sum", "negate", "power", "product") and not {"//", "%"} & {
                *part.signs
            }
            if not is_arithmetic and not (part.kind == "call" and part.name in _SMOOTH_FUNCTIONS):
                allowed = ", ".join(_SMOOTH_FUNCTIONS)
                raise InputError(
                    f"{name} is wear, so its new value may be worked out with + - * / ^ and {allowed} only."
                )
        if self._variables[name].size and assignment.position is None:
            raise InputError(
                f"{name} is wear with several elements. Repair each by itself: {name}[0] = 0.3 * {name}[0]."
            )
        position = names_in(assignment.position) if assignment.position else set()
        if {assignment.target, *map(named, (name, *position))} & changed:
            raise InputError(f"{name} is wear, and is repaired after it or its index has changed. Set it in one step.")

    def _check_variable(self, name: str, uses: Uses) -> None:
        growth = self._variables[name].growth
        assert growth
        for key, node in growth.arguments.items():
            if key != "shape" and not self.is_constant(node):
                raise InputError(f"the {key} of its process may read parameters only. A shape may depend on the state.")
        if not self.is_constant(self._variables[name].start):
            raise InputError("wear starts at a number, not at a word.")
        if not uses.thresholds:
            raise InputError(f"nothing compares it, so it has no effect. Add a condition such as {name} >= L.")


def as_repair(value: Node, target: Node) -> Node:
    """With PRESENT_WEAR in place of what is assigned."""
    if value == target:
        return named(PRESENT_WEAR)
    return value._replace(args=tuple(as_repair(arg, target) for arg in value.args))
