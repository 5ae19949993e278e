"""The state diagram. All places and lengths are in inches."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from optim.arrays import Floats
from optim.plots.canvas import INK, MAIN, SIZE, literal, prepared
from optim.plots.graph_layout import layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.patches import FancyArrowPatch, Patch

_DOWN_FILL = "#d5d9de"
_ARROW_COLOUR = "#59626e"

_MARGIN = np.array([0.75, 0.45])
_BASE_HEIGHT = 1.6
_HEIGHT_PER_STATE = 0.42
_HEIGHTS = (2.2, 8)

_LARGE_FONT = 10
_SMALL_FONT = 7.5
_ARROW_FONT = 8
_CROWDED = 14  # states, or characters in a name, from which the font is small
_LONGEST_NAME_LINE = 34
_LONGEST_ARROW_LABEL = 40

_BEND = 0.33  # of two arrows between the same states, away from each other
_LOOP_BEND = 1.5
_LOOP_FEET = np.array([[-0.13, 0.14], [0.13, 0.14]])  # from the middle of the state, for a loop above it
_LOOP_LABEL = np.array([[0, 0.45]])

# The room that text needs. All are tuned by eye.
_STATE_PADDING = 0.15
_STATE_CHARACTER = 0.04  # half the width of one
_WIDEST_STATE = 20  # characters; a longer name is mostly set in several lines
_LABEL_CHARACTER = 0.03  # half the width of one
_LINE_HEIGHT = 0.15
_AMPLE_ROOM = 0.12
_LABEL_SHARES = np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.27])  # of the way along an arrow, best first


class DrawnState(NamedTuple):
    name: str
    is_up: bool
    is_vanishing: bool


class Diagram(NamedTuple):
    states: Sequence[DrawnState]  # the first is the start
    arrows: Mapping[tuple[int, int], Sequence[str]]  # the clocks that lead from one state to another


class _Footprint(NamedTuple):
    """Of a piece of text."""

    middle: Floats
    half_width: float


def state_diagram(ax: "Axes | None", diagram: Diagram) -> "Axes":
    """Up states are round and white, down states square and grey, vanishing ones dashed. The start has a thick edge."""
    states, arrows = diagram
    ax = prepared(ax)
    width = SIZE[0]
    height = float(np.clip(_BASE_HEIGHT + _HEIGHT_PER_STATE * len(states), *_HEIGHTS))
    cast("Figure", ax.figure).set_size_inches(width, height)
    ax.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    ax.axis("off")

    links = [(source, target) for source, target in arrows if source != target]
    places = layout(len(states), links, np.array([width, height]) - 2 * _MARGIN) + _MARGIN
    font = _font_size(states)
    boxes = [_draw_state(ax, state, places[index], font, is_start=index == 0) for index, state in enumerate(states)]
    taken = [_Footprint(place, _half_width(state)) for place, state in zip(places, states)]

    for (source, target), clocks in arrows.items():
        if source == target:
            spots = _draw_loop(ax, places[source], is_above=places[source, 1] >= height / 2)
        else:
            is_two_way = (target, source) in arrows
            spots = _draw_arrow(ax, places[source], places[target], boxes[source], boxes[target], is_two_way)
        taken.append(_draw_label(ax, ", ".join(clocks), spots, taken, min(font, _ARROW_FONT)))
    return ax


def _font_size(states: Sequence[DrawnState]) -> float:
    longest_name = max(len(state.name) for state in states)
    if len(states) < _CROWDED and longest_name < _CROWDED:
        return _LARGE_FONT
    return _SMALL_FONT


def _half_width(state: DrawnState) -> float:
    return _STATE_PADDING + _STATE_CHARACTER * min(len(state.name), _WIDEST_STATE)


def _draw_state(ax: "Axes", state: DrawnState, place: Floats, font: float, is_start: bool) -> "Patch":
    """Returns its box."""
    box: dict[str, str | int] = {"edgecolor": INK, "linestyle": "-", "linewidth": 1}
    if state.is_up:
        box.update(boxstyle="round,pad=0.5,rounding_size=0.9", facecolor="white")
    else:
        box.update(boxstyle="square,pad=0.5", facecolor=_DOWN_FILL)
    if state.is_vanishing:
        box.update(linestyle="--")
    if is_start:
        box.update(linewidth=2)
    lines = state.name.split(" ") if "=" in state.name else [state.name]  # a line for each variable
    words = "\n".join(literal(line, _LONGEST_NAME_LINE) for line in lines)
    text = ax.text(place[0], place[1], words, ha="center", va="center", fontsize=font, bbox=box, zorder=3)
    return cast("Patch", text.get_bbox_patch())


def _arrow(start: Floats, end: Floats, bend: float) -> "FancyArrowPatch":
    from matplotlib.patches import FancyArrowPatch

    return FancyArrowPatch(
        tuple(start),
        tuple(end),
        connectionstyle=f"arc3,rad={bend}",
        arrowstyle="-|>",
        mutation_scale=12,
        color=_ARROW_COLOUR,
        linewidth=0.9,
        zorder=4,
    )


def _draw_loop(ax: "Axes", place: Floats, is_above: bool) -> Floats:
    """Returns the one spot for its label, as (1, 2)."""
    side = 1 if is_above else -1
    left, right = place + _LOOP_FEET * [1, side]
    loop = _arrow(left, right, -_LOOP_BEND * side)
    loop.shrinkA = loop.shrinkB = 0
    ax.add_patch(loop)
    return place + _LOOP_LABEL * side


def _draw_arrow(
    ax: "Axes", start: Floats, end: Floats, start_box: "Patch", end_box: "Patch", is_two_way: bool
) -> Floats:
    """Returns spots for its label, as (spots, 2)."""
    step = end - start
    bend = 0.0
    if is_two_way:
        bend = _BEND / max(float(np.hypot(*step)), 1)
    arrow = _arrow(start, end, bend)
    arrow.set_patchA(start_box)
    arrow.set_patchB(end_box)
    ax.add_patch(arrow)
    along = _LABEL_SHARES[:, None]
    sideways = step[::-1] * [1, -1]
    return start + along * step + 2 * along * (1 - along) * bend * sideways  # Matplotlib's arc is a quadratic Bézier


def _draw_label(ax: "Axes", words: str, spots: Floats, taken: list[_Footprint], font: float) -> _Footprint:
    """At the first spot with ample room, or else at that with the most."""
    half_width = _LABEL_CHARACTER * min(len(words), _LONGEST_ARROW_LABEL)
    room = [min(_gap(_Footprint(spot, half_width), other) for other in taken) for spot in spots]
    spot = spots[np.argmax(np.minimum(room, _AMPLE_ROOM))]
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
    shown = literal(words, _LONGEST_ARROW_LABEL)
    ax.text(spot[0], spot[1], shown, ha="center", va="center", fontsize=font, color=MAIN, bbox=backing, zorder=5)
    return _Footprint(spot, half_width)


def _gap(one: _Footprint, other: _Footprint) -> float:
    """Negative if they overlap. Text is wider than it is high, so a vertical gap counts twice."""
    across, up = np.abs(one.middle - other.middle)
    return max(across - one.half_width - other.half_width, 2 * (up - _LINE_HEIGHT))
