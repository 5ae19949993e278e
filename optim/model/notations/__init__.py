"""The ways to write a model. Each is a function from a document to a `ModelSpec`."""

from collections.abc import Callable
from typing import NamedTuple

from optim.model.document import Document
from optim.model.notations import rules, states
from optim.model.notations.components import plant
from optim.model.notations.now import with_now
from optim.model.spec import ModelSpec


class Notation(NamedTuple):
    applies: Callable[[Document], bool]
    read: Callable[[Document], ModelSpec]


NOTATIONS = [Notation(plant.applies, plant.read), Notation(rules.applies, rules.read)]  # or else states are listed


def read_spec(document: Document) -> ModelSpec:
    read = next((notation.read for notation in NOTATIONS if notation.applies(document)), states.read)
    return with_now(read(document), document)
