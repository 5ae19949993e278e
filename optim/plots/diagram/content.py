"""What a state diagram shows, in whichever form."""

from collections.abc import Mapping, Sequence
from enum import Enum
from textwrap import wrap
from typing import NamedTuple

from optim.plots.canvas import cut_to
from optim.typeset import symbol

_LONGEST_NAME_LINE = 34
_WRAPPED_AT = 16
_LONGEST_LABEL_LINE = 40
_MOST_LABEL_LINES = 3

DOWN_FILL = "#d5d9de"
ARROW_COLOUR = "#59626e"


class Regeneration(Enum):
    """Whether a state is entered with no clock carrying an age."""

    ALWAYS = "regeneration point"
    SOMETIMES = "regeneration point on some entries"
    NEVER = ""


class DrawnState(NamedTuple):
    name: str
    is_up: bool
    is_vanishing: bool = False
    regeneration: Regeneration = Regeneration.NEVER
    is_start: bool = False

    @property
    def lines(self) -> list[str]:
        """One for each variable, or several for a long list."""
        if "=" not in self.name:
            return [cut_to(symbol(self.name), _LONGEST_NAME_LINE)]
        lines = []
        for variable in self.name.split(" "):
            wrapped = wrap(variable.replace(",", ", "), _WRAPPED_AT, break_long_words=False)
            lines += [cut_to(line.replace(", ", ","), _LONGEST_NAME_LINE) for line in wrapped]
        return lines


class Diagram(NamedTuple):
    states: Sequence[DrawnState]
    arrows: Mapping[tuple[int, int], Sequence[str]]  # the ways from one state to another

    def label(self, arrow: tuple[int, int]) -> list[str]:
        """Its lines."""
        lines = [cut_to(way, _LONGEST_LABEL_LINE) for way in self.arrows[arrow]]
        if len(lines) > _MOST_LABEL_LINES:
            lines[_MOST_LABEL_LINES - 1 :] = [f"and {len(lines) - _MOST_LABEL_LINES + 1} more"]
        return lines

    def legend(self) -> dict[str, DrawnState | Regeneration]:
        """By its meaning, a sample of each shape and mark that occurs."""
        samples: dict[str, DrawnState | Regeneration] = {"start": DrawnState("", is_up=True, is_start=True)}
        if not all(state.is_up for state in self.states):
            samples["up"] = DrawnState("", is_up=True)
            samples["down"] = DrawnState("", is_up=False)
        if any(state.is_vanishing for state in self.states):
            samples["left at once"] = DrawnState("", is_up=True, is_vanishing=True)
        for mark in (Regeneration.ALWAYS, Regeneration.SOMETIMES):
            if any(state.regeneration is mark for state in self.states):
                samples[mark.value] = mark
        return samples
