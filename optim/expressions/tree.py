"""Expressions as trees."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

Kind = Literal[
    "number",
    "numbers",  # a list that is worked out already
    "name",
    "word",  # its `name` is the text between the quotes
    "term",  # its `name` is the key of its `term`
    "sum",  # this and the next two have `signs` between their `args`
    "product",
    "compare",
    "power",
    "negate",
    "not",
    "and",
    "or",
    "if",  # (test, yes, no)
    "index",  # (list, position)
    "list",
    "call",
    "keyword",  # an argument of a call, given by `name`
]
CONDITIONS = ("compare", "and", "or", "not")  # the kinds that give 0 or 1


class Node(NamedTuple):
    """One step of an expression."""

    kind: Kind
    args: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0
    signs: tuple[str, ...] = ()
    term: "Term | None" = None
    numbers: "Numbers | None" = None


_node = partial(tuple.__new__, Node)  # from all its fields, in half the time: a plant makes many thousands


@dataclass(frozen=True, eq=False)  # a node must be hashable, and an array is not
class Numbers:
    value: np.ndarray


class Assignment(NamedTuple):
    name: str
    position: Node | None
    value: Node

    @property
    def target(self) -> Node:
        whole = named(self.name)
        return whole if self.position is None else Node("index", (whole, self.position))


@dataclass(frozen=True, eq=False)
class Term:
    """An expectation that measures are built from, such as average(up) or rate(repair)."""

    kind: str
    key: str  # its name in a scope, which no user can write
    of: Node | None = None
    clocks: frozenset[str] = frozenset()
    when: Node | None = None  # for entries, which only listed states can have: the states that they come from
    to: Node | None = None
    weight: Node | None = None
    option: str = field(default="", repr=False)  # if only the rings at which this is chosen count
    measure: str = field(default="", repr=False)  # the first that holds it
    where: str = field(default="", repr=False)

    @property
    def is_passage(self) -> bool:
        """Whether it is a first-passage time: the time until something first happens."""
        return self.kind in ("time_to", "time_to_first")

    def counts(self, clock: str, option: str) -> bool:
        """Whether it counts the rings of this clock at which this option, or none, is taken."""
        return clock in self.clocks and self.option in ("", option)

    @property
    def nodes(self) -> list[Node]:
        return [node for node in (self.of, self.when, self.to, self.weight) if node]


def number(value: float) -> Node:
    return _node(("number", (), "", float(value), (), None, None))


def numbers(value: np.ndarray) -> Node:
    return Node("numbers", numbers=Numbers(value))


def indexed(node: Node) -> tuple[Node, list[Node]]:
    """P and [i, j], for P[i][j]."""
    positions: list[Node] = []
    while node.kind == "index":
        node, position = node.args
        positions.insert(0, position)
    return node, positions


def named(name: str) -> Node:
    return _node(("name", (), name, 0.0, (), None, None))


def operation(kind: Kind, args: Iterable[Node], signs: Iterable[str] = ()) -> Node:
    return _node((kind, tuple(args), "", 0.0, tuple(signs), None, None))


def binary(kind: Kind, left: Node, sign: str, right: Node) -> Node:
    return _node((kind, (left, right), "", 0.0, (sign,), None, None))


TRUE = number(1)
FALSE = number(0)


def walk(*nodes: Node) -> Iterator[Node]:
    """Every part of these trees, each before its own parts."""
    stack = list(reversed(nodes))
    while stack:
        node = stack.pop()
        yield node
        if node.args:
            stack += node.args[::-1]


def parts_of(nodes: Iterable[Node]) -> list[Node]:
    """Those of `walk`, level by level, which is much quicker."""
    parts = list(nodes)
    for part in parts:  # which grows meanwhile
        parts += part.args
    return parts


def names_in(*nodes: Node) -> set[str]:
    names = set()
    parts = list(nodes)
    for part in parts:  # which grows meanwhile
        if part.args:
            parts += part.args
        elif part.kind == "name":
            names.add(part.name)
    return names


def terms_in(node: Node) -> list[Term]:
    if not node.args:
        return [node.term] if node.term else []
    return [part.term for part in walk(node) if part.term is not None]


def rewrite(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """Replace, from the top, each part for which `change` gives a replacement."""
    replacement = change(node)
    if replacement is not None:
        return replacement
    return node._replace(args=tuple(rewrite(arg, change) for arg in node.args))


def substituted(node: Node, meanings: Mapping[str, Node]) -> Node:
    """With each of these names replaced."""
    if node.kind == "name":
        return meanings.get(node.name, node)
    if not node.args:
        return node
    args = []
    for arg in node.args:
        args.append(substituted(arg, meanings))
    return _node((node.kind, tuple(args), node.name, 0.0, node.signs, None, None))


def both(first: Node, second: Node) -> Node:
    if TRUE in (first, second):
        return second if first == TRUE else first
    return Node("and", (first, second))


def added_up(nodes: Sequence[Node]) -> Node:
    if len(nodes) < 2:
        return nodes[0] if nodes else FALSE
    return Node("sum", tuple(nodes), signs=("+",) * (len(nodes) - 1))
