"""A model's measures, some of which are written out only when they are first read.

Each component of a plant has several, and most analyses read none of them.
"""

from collections.abc import Callable, Iterator, Mapping

from optim.expressions.tree import FALSE, Node
from optim.model.spec import Definition

Writer = Callable[[], dict[str, Definition]]  # gives the measure that it stands for, and perhaps others

DEFERRED = Definition(FALSE, "", None)  # holds the place of one. It must be valid, and read only those before it


class Measures(Mapping[str, Definition]):
    def __init__(self, definitions: Mapping[str, Definition], writers: Mapping[str, Writer]) -> None:
        """There is a writer for each of the `definitions` that is DEFERRED."""
        self.outline = definitions
        self._writers = {name: writers[name] for name, each in definitions.items() if each is DEFERRED}
        self._written: dict[str, Definition] = {}

    def __getitem__(self, name: str) -> Definition:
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


def outline_of(measures: Mapping[str, Definition]) -> Mapping[str, Definition]:
    """All that needs checking: those that are deferred are only named."""
    return measures.outline if isinstance(measures, Measures) else measures


class Expressions(Mapping[str, Node]):
    """Of these measures."""

    def __init__(self, measures: Mapping[str, Definition]) -> None:
        self._measures = measures
        self._names = outline_of(measures)

    def __getitem__(self, name: str) -> Node:
        return self._measures[name].node

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
