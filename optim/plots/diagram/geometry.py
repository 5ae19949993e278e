"""Where each part of a state diagram goes, for Matplotlib and TikZ alike. All lengths are in inches.

If the labels do not all find room, the states move further apart, and the picture grows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.plots.canvas import SIZE, literal
from optim.plots.diagram.content import Diagram, DrawnState, Regeneration
from optim.plots.diagram.labels import place_labels
from optim.plots.diagram.layout import layout
from optim.plots.diagram.routes import Box, Route, room_around, routes
from optim.plots.rectangles import gap_between, text_size

MARK_RADIUS = 0.032

# In points.
_LARGE_FONT = 10
_SMALL_FONT = 7.5
_LABEL_FONT = 9
_LEGEND_FONT = 8
_CROWDED = 14  # states, or characters in a name, from which the font is small

# All are tuned by eye.
_WIDTH = SIZE[0] - 1.5  # over which the middles of the states spread
_BASE_HEIGHT = 0.7
_HEIGHT_PER_STATE = 0.42
_HEIGHTS = (1.3, 7.1)
_STRETCHES = (1, 1.12, 1.25, 1.4, 1.6, 1.8, 2.1, 2.5)
_ROOM_FOR_ARROWS = 75  # without a stretch
_PADDING = np.array([0.09, 0.07])  # within a state
_LARGEST_ROUNDING = 0.16
_MARK_ROOM = 0.11
_LEAST_ARROW = 0.25  # between two states
_PASSING_ROOM = 0.03  # between an arrow and another state
_MARGIN = 0.1
_SAMPLE = np.array([0.1, 0.065])  # half the size of a shape in the legend
_SAMPLE_GAP = 0.06
_LEGEND_GAP = 0.2


class Shape(NamedTuple):
    box: Box
    state: DrawnState


class Mark(NamedTuple):
    middle: Floats
    kind: Regeneration


class Line(NamedTuple):
    """Of text."""

    middle: Floats
    text: str
    font: float
    is_label: bool = False  # of an arrow


class Geometry(NamedTuple):
    shapes: list[Shape]  # the states, then the samples of the legend
    marks: list[Mark]
    routes: list[Route]
    blanks: list[Box]  # where a label interrupts its own arrow
    lines: list[Line]
    low: Floats  # the corners of the whole
    high: Floats


def geometry_of(diagram: Diagram) -> Geometry:
    states = diagram.states
    font = _font_size(states)
    label_font = min(font, _LABEL_FONT)
    labels = list(map(diagram.label, diagram.arrows))
    label_halves = np.array([_size(lines, label_font) / 2 for lines in labels]).reshape(-1, 2)
    boxes, ways, label_middles = _arranged(diagram, [_box(state, font) for state in states], label_halves)

    marks = []
    lines = []
    for box, state in zip(boxes, states):
        middle = box.middle
        if state.regeneration is not Regeneration.NEVER:
            from_the_middle = box.half[0] - _PADDING[0] - MARK_RADIUS
            marks.append(Mark(middle - [from_the_middle, 0], state.regeneration))
            middle = middle + np.array([_MARK_ROOM / 2, 0])
        lines += _stacked(state.lines, middle, font)
    for label, middle in zip(labels, label_middles):
        lines += _stacked(label, middle, label_font, is_label=True)

    label_boxes = list(map(Box, label_middles, label_halves))
    corners = [box.middle + side * box.half for box in (*boxes, *label_boxes) for side in (-1, 1)]
    extent = np.vstack([*corners, *(way.samples() for way in ways)])
    blanks = [box for box, way in zip(label_boxes, ways) if room_around(way.samples(), [box]) < 0]
    shapes = list(map(Shape, boxes, states))
    low = extent.min(axis=0) - _MARGIN
    high = extent.max(axis=0) + _MARGIN
    return _with_legend(Geometry(shapes, marks, ways, blanks, lines, low, high), diagram)


def _font_size(states: Sequence[DrawnState]) -> float:
    longest_name = max(len(line) for state in states for line in state.lines)
    if len(states) < _CROWDED and longest_name < _CROWDED:
        return _LARGE_FONT
    return _SMALL_FONT


def _size(lines: Sequence[str], font: float) -> Floats:
    widths, heights = np.transpose([text_size(literal(line), font) for line in lines])
    return np.array([widths.max(), heights.sum()])


def _stacked(texts: Sequence[str], middle: Floats, font: float, is_label: bool = False) -> list[Line]:
    height = _size(texts, font)[1] / len(texts)
    rises = height * ((len(texts) - 1) / 2 - np.arange(len(texts)))
    return [Line(middle + np.array([0, rise]), text, font, is_label) for text, rise in zip(texts, rises)]


def _box(state: DrawnState, font: float) -> Box:
    """At the origin."""
    half = _size(state.lines, font) / 2 + _PADDING
    if state.regeneration is not Regeneration.NEVER:
        half[0] += _MARK_ROOM / 2
    return _shaped(state, np.zeros(2), half)


def _shaped(state: DrawnState, middle: Floats, half: Floats) -> Box:
    return Box(middle, half, min(*half, _LARGEST_ROUNDING) if state.is_up else 0.0)


def _arranged(diagram: Diagram, unplaced: list[Box], label_halves: Floats) -> tuple[list[Box], list[Route], Floats]:
    """The states, the arrows, and the middles of their labels."""
    height = np.clip(_BASE_HEIGHT + _HEIGHT_PER_STATE * len(unplaced), *_HEIGHTS)
    links = [(source, target) for source, target in diagram.arrows if source != target]
    places = layout(len(unplaced), links, np.array([_WIDTH, height]))
    least = min(np.sqrt(len(links) / _ROOM_FOR_ARROWS), _STRETCHES[-1])  # less would be tried in vain
    for stretch in (each for each in _STRETCHES if each >= least):
        boxes = [box._replace(middle=stretch * place) for box, place in zip(unplaced, places)]
        is_last = stretch == _STRETCHES[-1]
        if not is_last and not _are_apart(boxes):
            continue
        ways = routes(boxes, diagram.arrows)
        if not is_last and not all(_is_clear(arrow, way, boxes) for arrow, way in ways.items()):
            continue
        middles, are_clear = place_labels(list(ways.values()), label_halves, boxes)
        if are_clear:
            break
    return boxes, list(ways.values()), middles


def _are_apart(boxes: list[Box]) -> bool:
    middles = np.array([box.middle for box in boxes])
    halves = np.array([box.half for box in boxes])
    gaps = gap_between(middles[:, None], halves[:, None], middles, halves)
    return bool((gaps[np.triu_indices(len(boxes), 1)] >= _LEAST_ARROW).all())


def _is_clear(arrow: tuple[int, int], way: Route, boxes: list[Box]) -> bool:
    others = [box for index, box in enumerate(boxes) if index not in arrow]
    return room_around(way.samples(), others) >= _PASSING_ROOM


def _with_legend(drawn: Geometry, diagram: Diagram) -> Geometry:
    """In one row, below the middle."""
    samples = diagram.legend()
    widths = [_size([words], _LEGEND_FONT)[0] for words in samples]
    sample_width = 2 * _SAMPLE[0] + _SAMPLE_GAP
    whole = sum(widths) + len(samples) * (sample_width + _LEGEND_GAP) - _LEGEND_GAP
    place = np.array([(drawn.low[0] + drawn.high[0] - whole) / 2, drawn.low[1] - _LEGEND_GAP])
    low = np.minimum(drawn.low, place - [_MARGIN, _MARGIN + _SAMPLE[1]])
    high = np.maximum(drawn.high, place + np.array([whole + _MARGIN, 0]))
    shapes = []
    marks = []
    lines = []
    for (words, sample), width in zip(samples.items(), widths):
        if isinstance(sample, Regeneration):
            marks.append(Mark(place + np.array([2 * _SAMPLE[0] - MARK_RADIUS, 0]), sample))
        else:
            shapes.append(Shape(_shaped(sample, place + np.array([_SAMPLE[0], 0]), _SAMPLE), sample))
        lines.append(Line(place + np.array([sample_width + width / 2, 0]), words, _LEGEND_FONT))
        place = place + np.array([sample_width + width + _LEGEND_GAP, 0])
    return drawn._replace(
        shapes=drawn.shapes + shapes, marks=drawn.marks + marks, lines=drawn.lines + lines, low=low, high=high
    )
