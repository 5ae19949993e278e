"""What an expression sees of each group.

A copy that is solved by itself shows only whether it works. Any other group shows its *features*: the largest parts of
the expression that read nothing else, such as count(pump) >= 2.
"""

from functools import cached_property

import numpy as np

from optim.expressions.evaluate import Scope, evaluate, is_list, shape_of
from optim.expressions.tree import TRUE, Node, added_up, named, number
from optim.model.system import System
from optim.solver.decomposition.grouping import Group, Grouping, MustJoin
from optim.statespace.scope import StateScope, lay_out


class Features:
    """An expression whose state is all in `atoms`, with the labels that it still needs."""

    def __init__(self, system: System, grouping: Grouping, parameters: Scope, node: Node) -> None:
        self._system = system
        self._grouping = grouping
        self._parameters = parameters
        self._split = {group.component: group for group in grouping.groups if group.is_split}
        self._has_others = len(self._split) < len(grouping.groups)
        self._names: dict[Node, str] = {}
        self.definitions: dict[str, Node] = {}  # of the features, by their names
        self.atoms: dict[Group, list[str]] = {}  # depth first, which keeps a diagram small
        self.root = self._rewritten(node)
        self.labels = self._labels_behind(self.root)

    def is_a_list(self, group: Group) -> bool:
        """Whether a component has a count."""
        return group.parts[0].copies != TRUE

    def _labels_behind(self, root: Node) -> dict[str, Node]:
        """Each after those that it reads."""
        labels = {}
        seen = set()
        waiting = [root]
        while waiting:
            node = waiting.pop()
            waiting += reversed(node.args)
            if node.kind != "name" or node.name in seen:
                continue
            seen.add(node.name)
            if node.name in self._split:
                self.atoms[self._split[node.name]] = [node.name]
            elif node.name in self.definitions:
                (group,) = self._grouping.read_by(self.definitions[node.name])
                self.atoms.setdefault(group, []).append(node.name)
            elif node.name in self._system.labels:
                labels[node.name] = self._rewritten(self._system.labels[node.name])
                waiting.append(labels[node.name])
        return {name: labels[name] for name in self._system.labels if name in labels}

    def _sole_group(self, node: Node) -> Group | None:
        groups = self._grouping.read_by(node)
        return groups.pop() if len(groups) == 1 and not any(group.is_split for group in groups) else None

    def _rewritten(self, node: Node) -> Node:
        if not self._has_others:
            return node
        if not self._sole_group(node):
            args, signs = self._gathered(node)
            return node._replace(args=tuple(map(self._rewritten, args)), signs=signs)
        if node.name in self._system.word_variables:  # each group numbers its words in its own way
            raise MustJoin(self._grouping.groups)
        shape = shape_of(evaluate(node, self._at_start, (np.zeros((), bool),)))
        if shape and node.kind == "name":
            return Node("list", tuple(self._feature(Node("index", (node, number(each)))) for each in range(shape[0])))
        reads_parameters = self._system.reads([node], fixed=self._system.parameters) & self._system.constants.keys()
        if not shape and (self._system.is_condition(node) or not reads_parameters or node.kind == "index"):
            return self._feature(node)
        return node._replace(args=tuple(map(self._rewritten, node.args)))

    def _gathered(self, node: Node) -> tuple[tuple[Node, ...], tuple[str, ...]]:
        """The operands and the signs between them, with those of one group as one, where their order is free."""
        is_a_sum = node.kind == "sum" and set(node.signs) == {"+"}
        if not (is_a_sum or node.kind in ("and", "or")):
            return node.args, node.signs
        by_group: dict[Group | int, list[Node]] = {}
        for place, arg in enumerate(node.args):
            by_group.setdefault(self._sole_group(arg) or place, []).append(arg)
        join = added_up if is_a_sum else lambda args: Node(node.kind, tuple(args))
        args = tuple(join(each) if len(each) > 1 else each[0] for each in by_group.values())
        return args, node.signs[: len(args) - 1]

    def _feature(self, node: Node) -> Node:
        name = self._names.setdefault(node, f"#feature{len(self._names)}")
        self.definitions[name] = node
        return named(name)

    @cached_property
    def _at_start(self) -> StateScope:
        first = {
            name: value[..., :1] if is_list(value) else np.ravel(value)[0] for name, value in self._parameters.items()
        }
        layout = lay_out(self._system, first)
        return StateScope(self._system, layout, first, layout.start[:, None])
