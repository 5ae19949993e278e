"""Which copies nothing tells apart, so that only how many are in each condition matters."""

from optim.expressions.evaluate import is_list, shape_of
from optim.expressions.functions import REDUCTIONS
from optim.expressions.tree import Node, indexed, named
from optim.model.clocks import COPY_INDEX
from optim.model.spec import Rule
from optim.model.system import System

_OWN_COPY = named(COPY_INDEX)


def interchangeable(system: System) -> list[list[str]]:
    """Groups of sized variables whose elements can be reordered together without any expression noticing."""
    symmetry = _Symmetry(system)
    for name, node in system.labels.items():
        symmetry.label_lists[name] = symmetry.visit(node, None)
    for term in system.terms:
        each = next((system.clocks[name].each for name in term.clocks if name in system.clocks), None)
        for node in term.nodes:
            symmetry.visit(node, each if node is term.weight else None)
    for rule in system.rules:
        symmetry.visit_rule(rule)
    groups = {min(group): sorted(group) for group in symmetry.group_of.values() if not group & symmetry.told_apart}
    return [groups[first] for first in sorted(groups)]


class _Symmetry:
    def __init__(self, system: System) -> None:
        self.system = system
        self.sized = {name for name, variable in system.variables.items() if variable.size}
        self.list_parameters = {name for name in system.parameters if is_list(system.constants[name])}
        self.label_lists: dict[str, set[str]] = {}
        self.group_of = {name: {name} for name in self.sized}
        self.told_apart: set[str] = set()

    def visit_rule(self, rule: Rule) -> None:
        clock = self.system.clocks[rule.clock]
        for node in (rule.when, *(node for outcome in rule.outcomes for node in outcome.nodes)):
            self.visit(node, clock.each)
        for node in clock.nodes:  # a distribution that takes a whole list may read it in any order
            self.told_apart.update(self.visit(node, clock.each))
        if clock.is_general and clock.each and (clock.resume or clock.always or clock.age_now):
            self.told_apart.add(clock.each)  # each copy has an age of its own
        for outcome in rule.outcomes:
            self.told_apart.update(self.system.clocks[name].each or "" for name in outcome.keep)
        for assignment in rule.assignments:
            self._link(self.visit(assignment.target, clock.each) | self.visit(assignment.value, clock.each))

    def visit(self, node: Node, each: str | None) -> set[str]:
        """The lists whose elements the value of `node` runs over. `each` is the variable that i runs over."""
        if node.kind == "name":
            if node == _OWN_COPY and each:
                self.told_apart.add(each)
            return self.label_lists.get(node.name, {node.name} & (self.sized | self.list_parameters))
        if node.kind == "index":
            owner, position = node.args
            lists = self.visit(owner, each)
            if position == _OWN_COPY and each:
                self._link(lists | {each})
            else:
                self.told_apart.update(lists)
                self.visit(position, each)
            depth = len(indexed(node)[1])  # a row of a list of lists is still a list
            return {name for name in lists & self.list_parameters if len(shape_of(self.system.constants[name])) > depth}
        lists = set().union(*(self.visit(arg, each) for arg in node.args))
        if node.kind == "call" and node.name in REDUCTIONS:
            return set()
        self._link(lists)
        return lists

    def _link(self, names: set[str]) -> None:
        """These lists are read element by element together, so they can only be reordered together."""
        group = set().union(*(self.group_of[name] for name in names & self.sized))
        self.group_of.update(dict.fromkeys(group, group))
        if names & self.list_parameters:
            self.told_apart.update(group)
