"""The columns in which a table gives a state."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.model.spec import element_name
from optim.model.system import System
from optim.statespace.scope import Layout

STATE = "state"
ON = "on"
CHOICE = "choice"
CHANCE_OF = "chance of "  # this and the next go before an option's name
REGRET_OF = "regret of "

Cell = float | str


class StateColumn(NamedTuple):
    """One slot of a state."""

    title: str
    variable: str  # empty for a listed state
    is_element: bool
    words: tuple[str, ...]  # what its numbers stand for, if they do
    is_wear: bool

    def cells(self, values: Floats) -> list[Cell]:
        if self.words:
            return list(np.array(self.words, object)[values.astype(int)])
        return list((values if self.is_wear else values.astype(int)).tolist())


def state_columns(system: System, layout: Layout) -> list[StateColumn]:
    if not system.variables:
        return [StateColumn(STATE, "", False, tuple(system.states), False)]
    columns = []
    for name, variable in system.variables.items():
        titles = [element_name(name, (copy,)) for copy in range(layout.size(name))] if variable.size else [name]
        words = tuple(system.words) if name in system.word_variables else ()
        for title in titles:
            title = f"variable {title}" if title.lower() in (ON, CHOICE) else title
            columns.append(StateColumn(title, name, bool(variable.size), words, name in system.wear))
    return columns
