"""Notes beside points, each put where it covers no other note, no point and, if it can, no line."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.plots.canvas import GREY
from optim.plots.rectangles import POINTS_PER_INCH, gap_between, text_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NOTES = 40
_FONT = 8
_LINE_SAMPLES = 300
_LEADER_SHARES = np.linspace(0, 1, 16)

# In inches. All are tuned by eye.
_DISTANCES = np.array(
    [0.05, 0.18, 0.32, 0.46, 0.6, 0.74]
)  # from a point to its note; past the first, a line joins them
_CLEARANCE = 0.025
_DOUBT = 0.04  # a note must be this much nearer to its own point than to another, or be joined to it
_COST_OF_A_FLAW = 0.4  # a note goes this much further to avoid one
_DIRECTIONS = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1], [0, 1], [0, -1], [1, 0], [-1, 0]])  # best first


class Note(NamedTuple):
    text: str
    x: float
    y: float


def annotate_apart(ax: "Axes", notes: Sequence[Note]) -> None:
    """Call it last, since it needs the final size of the axes. Earlier notes choose first, while there is room."""
    notes = [note for note in notes if np.isfinite([note.x, note.y]).all()]
    if not notes:
        return
    page = ax.figure.figure
    page.draw_without_rendering()
    frame = ax.bbox.get_points() / page.dpi
    points = ax.transData.transform([(note.x, note.y) for note in notes]) / page.dpi
    on_lines = _along_lines(ax) / page.dpi
    middles = points
    halves = np.full_like(points, _CLEARANCE / 2)
    distances = np.repeat(_DISTANCES, len(_DIRECTIONS))
    directions = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
    for note, point in zip(notes[:_MOST_NOTES], points):
        half = text_size(note.text, _FONT) / 2
        spots = point + directions * (half + distances[:, None])
        is_free = gap_between(spots[:, None], half, middles, halves).min(axis=1) > _CLEARANCE
        is_free &= ((spots - half > frame[0]) & (spots + half < frame[1])).all(axis=1)
        if not is_free.any():
            continue
        is_far = distances > _DISTANCES[0]
        leaders = point + _LEADER_SHARES[:, None, None] * (spots - point)  # (samples, spots, 2)
        written = slice(len(points), None)
        hides_a_line = (gap_between(spots[:, None], half, on_lines) < _CLEARANCE).any(axis=1)
        crosses_a_note = (gap_between(leaders[:, :, None], 0.0, middles[written], halves[written]) < 0).any(axis=(0, 2))
        neighbours = (gap_between(spots[:, None], half, points) < _DISTANCES[0] + _DOUBT).sum(axis=1)
        is_doubtful = ~is_far & (neighbours > 1)
        costs = distances + _COST_OF_A_FLAW * np.sum([hides_a_line, is_far & crosses_a_note, is_doubtful], axis=0)
        best = np.argmin(np.where(is_free, costs, np.inf))
        _write(ax, note, spots[best] - point, is_far[best])
        on_lines = np.vstack([on_lines, leaders[:, best]])
        middles = np.vstack([middles, spots[best]])
        halves = np.vstack([halves, half])


def _along_lines(ax: "Axes") -> Floats:
    """(points, 2), in pixels."""
    samples = [np.empty((0, 2))]
    for line in ax.lines:
        corners = line.get_transform().transform(line.get_xydata())
        if line.get_linestyle() != "None" and len(corners) > 1:
            steps = np.linspace(0, len(corners) - 1, _LINE_SAMPLES)
            samples.append(np.column_stack([np.interp(steps, np.arange(len(corners)), each) for each in corners.T]))
    return np.concatenate(samples)


def _write(ax: "Axes", note: Note, offset: Floats, is_far: bool) -> None:
    leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2}
    written = ax.annotate(
        note.text,
        (note.x, note.y),
        xytext=tuple(offset * POINTS_PER_INCH),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=_FONT,
        arrowprops=leader if is_far else None,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.85},
        zorder=5 if is_far else 6,
    )
    written.set_in_layout(False)
