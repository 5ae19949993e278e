"""A plant's label `up` as blocks in series, in parallel and k of n.

A negation is pushed down to the components, so a fault tree gives the same blocks as its block diagram:
fewer than k of n conditions hold just when at least n - k + 1 of them do not.
"""

import math
from collections.abc import Sequence

from optim import limits
from optim.errors import NoAnswer
from optim.expressions.evaluate import is_list, single
from optim.expressions.tree import Node, named
from optim.inputs.checks import Table, as_table
from optim.model.system import System
from optim.plots.blocks import Block, Vote

_OTHER_FORM = "the label up is not made of series, parallel and k of n alone"
_TOO_LARGE = f"it has more than the limit of {limits.DRAWN_BLOCKS} blocks"
_MIRRORED = {">=": "<=", ">": "<", "<=": ">=", "<": ">", "==": "=="}
_DEEPEST = 100  # labels and operations within each other, well short of Python's own limit


def structure_of(system: System, components: Table) -> Block:
    """At the present values. Where there is none to draw, it raises NoAnswer, worded to follow a colon."""
    if "up" not in system.labels:
        raise NoAnswer("the plant has no label up")
    whole, *others = _Reader(system, components).blocks(named("up"), True, 0)
    if others:
        raise NoAnswer(_OTHER_FORM)
    return whole


class _Reader:
    def __init__(self, system: System, components: Table) -> None:
        self._system = system
        self._components = components
        self._boxes = 0

    def blocks(self, node: Node, holds: bool, depth: int) -> list[Block]:
        """For each element of the condition, a block that works just when that element `holds`, or when it does not."""
        if depth > _DEEPEST:
            raise NoAnswer("its labels are nested too deeply")
        depth += 1
        if node.kind == "name":
            return self._named(node.name, holds, depth)
        if node.kind == "not":
            return self.blocks(node.args[0], not holds, depth)
        if node.kind == "list":
            return self._all_of(node.args, holds, depth)
        if node.kind == "index":
            return [self._element(node, holds, depth)]
        if node.kind in ("and", "or"):
            return self._joined(node, holds, depth)
        if node.kind == "call" and node.name in ("min", "max"):
            blocks = self._all_of(node.args, holds, depth)
            return [_vote(len(blocks) if (node.name == "min") == holds else 1, blocks)]
        if node.kind == "compare" and len(node.signs) == 1 and node.signs[0] in _MIRRORED:
            return [self._counted(node, holds, depth)]
        raise NoAnswer(_OTHER_FORM)

    def _all_of(self, nodes: Sequence[Node], holds: bool, depth: int) -> list[Block]:
        return [block for node in nodes for block in self.blocks(node, holds, depth)]

    def _named(self, name: str, holds: bool, depth: int) -> list[Block]:
        component = name.removesuffix(".up")
        if component not in self._components and name in self._system.labels:
            return self.blocks(self._system.labels[name], holds, depth)
        if component not in self._components or not holds:
            raise NoAnswer(_OTHER_FORM)
        copies = self._copies(component)
        self._add_boxes(len(copies))
        return copies

    def _copies(self, component: str) -> list[Block]:
        if "count" not in as_table(self._components[component]):
            return [component]
        label = self._system.labels[component]  # that of a model is a list, and its count is no parameter
        count = len(label.args) if label.kind == "list" else int(self._system.present(f"{component}.count"))
        return [f"{component}[{copy}]" for copy in range(count)]

    def _add_boxes(self, count: int) -> None:
        self._boxes += count
        if self._boxes > limits.DRAWN_BLOCKS:
            raise NoAnswer(_TOO_LARGE)

    def _element(self, node: Node, holds: bool, depth: int) -> Block:
        whole, position = node.args
        before = self._boxes
        blocks = self.blocks(whole, holds, depth)
        index = int(self._constant(position))
        if not 0 <= index < len(blocks):
            raise NoAnswer(_OTHER_FORM)
        self._boxes = before + _boxes_in(blocks[index])
        return blocks[index]

    def _joined(self, node: Node, holds: bool, depth: int) -> list[Block]:
        """Element by element. A single condition goes with each element of a list."""
        operands = [self.blocks(arg, holds, depth) for arg in node.args]
        length = max(map(len, operands))
        if any(len(each) not in (1, length) for each in operands):
            raise NoAnswer(_OTHER_FORM)
        self._add_boxes(sum((length - len(each)) * _boxes_in(each[0]) for each in operands))
        needed = len(operands) if (node.kind == "and") == holds else 1
        return [_vote(needed, [each[place % len(each)] for each in operands]) for place in range(length)]

    def _counted(self, node: Node, holds: bool, depth: int) -> Block:
        tally, bound = node.args
        sign = node.signs[0]
        if not self._system.reads_state([tally]):
            tally, bound = bound, tally
            sign = _MIRRORED[sign]
        level = self._constant(bound)
        conditions = self._tallied(tally)
        is_equality = sign == "=="
        if is_equality:  # only none and all are votes
            sign = ">=" if level else "<="
        threshold = math.ceil(level) if sign in (">=", "<") else math.floor(level) + 1
        is_reached = (sign in (">=", ">")) == holds
        blocks = self._all_of(conditions, is_reached, depth)
        if is_equality and level not in (0, len(blocks)):
            raise NoAnswer(_OTHER_FORM)
        return _vote(threshold if is_reached else len(blocks) - threshold + 1, blocks)

    def _tallied(self, tally: Node) -> Sequence[Node]:
        while tally.kind == "name" and tally.name in self._system.labels:
            tally = self._system.labels[tally.name]
        if tally.kind != "call" or tally.name not in ("count", "sum"):
            raise NoAnswer(_OTHER_FORM)
        return tally.args

    def _constant(self, node: Node) -> float:
        if self._system.reads_state([node]):
            raise NoAnswer(_OTHER_FORM)
        value = single(node, self._system.constants)
        if is_list(value) or not math.isfinite(value.item()):
            raise NoAnswer(_OTHER_FORM)
        return float(value.item())


def _vote(needed: int, blocks: list[Block]) -> Block:
    """A series within a series is one series, and likewise in parallel."""
    if not 0 < needed <= len(blocks):
        raise NoAnswer("a count in the label up is always met, or never")
    if len(blocks) == 1:
        return blocks[0]
    vote = Vote(needed, tuple(blocks))
    flat: list[Block] = []
    for block in blocks:
        if isinstance(block, Vote) and _are_alike(block, vote):
            flat += block.blocks
        else:
            flat.append(block)
    return Vote(len(flat) if vote.is_series else needed, tuple(flat))


def _are_alike(inner: Vote, outer: Vote) -> bool:
    return (inner.is_series and outer.is_series) or (inner.is_parallel and outer.is_parallel)


def _boxes_in(block: Block) -> int:
    return 1 if isinstance(block, str) else sum(map(_boxes_in, block.blocks))
