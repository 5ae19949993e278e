"""Pieces of a plant that are written out only when they are first read.

Most analyses read none of a component's own measures, and the state and the dynamics of only one of each kind.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from optim.expressions.tree import FALSE, Node
from optim.model.clocks import Clock
from optim.model.spec import Definition

Value = TypeVar("Value")
Writer = Callable[[], Mapping[str, Value]]  # gives the entry that it stands for, and perhaps others

# These hold the places. A measure that is deferred must be valid, and read only those before it.
# The place of a label or a variable is held by that of the first component of its kind, which has the same shape.
DEFERRED_MEASURE = Definition(FALSE, "", None)
DEFERRED_CLOCK = Clock("", None, False, False, None, "")


class Deferred(Mapping[str, Value]):
    def __init__(self, outline: Mapping[str, Value], writers: Mapping[str, Writer[Value]]) -> None:
        """For each name that has a writer, the `outline` only holds the place."""
        self.outline = outline
        self._writers = writers
        self._written: dict[str, Value] = {}

    def __getitem__(self, name: str) -> Value:
        if name not in self._writers:
            return self.outline[name]
        if name not in self._written:
            self._written.update(self._writers[name]())
        return self._written[name]

    def __contains__(self, name: object) -> bool:
        return name in self.outline

    def __iter__(self) -> Iterator[str]:
        return iter(self.outline)

    def __len__(self) -> int:
        return len(self.outline)


def outline_of(table: Mapping[str, Value]) -> Mapping[str, Value]:
    """Without writing anything out."""
    return table.outline if isinstance(table, Deferred) else table


class Expressions(Mapping[str, Node]):
    """Of those measures or labels that are named, in that order."""

    def __init__(self, definitions: Mapping[str, Definition], names: Iterable[str]) -> None:
        self._definitions = definitions
        self._names = dict.fromkeys(names)

    def __getitem__(self, name: str) -> Node:
        if name not in self._names:
            raise KeyError(name)
        return self._definitions[name].node

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
