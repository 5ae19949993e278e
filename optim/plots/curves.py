"""Lines: sweeps, break-even points, and curves over time."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.arrays import Bools, Floats
from optim.digits import figure
from optim.plots.canvas import GREY, INK, MOST_LINES, Style, legend_below, literal, make_logarithmic, prepared, styles
from optim.plots.notes import Note, annotate_apart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS_ON_A_GRID = 20  # about so many of its points are marked
_MARKER_SPACING = 0.12  # on a smooth line, as a share of the picture's diagonal
_FEW_TIMES = 12  # below this, each is marked
_GEOMETRIC_GROWTH = 8  # of a grid's last step over its first, past which the axis is logarithmic
_LARGEST_DRAWN = 1e299  # what is larger stands in for infinity


class Trace(NamedTuple):
    """A line. Where it has both sides of a jump, it rises straight up; where it may jump unseen, it has a gap."""

    points: Floats  # rising
    values: Floats
    errors: Floats | None = None
    gaps: Bools | None = None  # by step from one point to the next

    def opened(self, values: Floats) -> Floats:
        """With nan in each gap, where Matplotlib lifts the pen."""
        if self.gaps is None:
            return values
        return np.insert(values.astype(float), np.flatnonzero(self.gaps) + 1, np.nan)

    @property
    def is_alone(self) -> Bools:
        """By point: whether no line reaches it."""
        if self.gaps is None:
            return np.zeros(len(self.points), bool)
        beside = np.pad(self.gaps, 1, constant_values=True)
        return beside[:-1] & beside[1:]


def family(ax: "Axes | None", x_label: str, points: Floats, y_label: str, lines: Mapping[str, Trace]) -> "Axes":
    """Lines by title, marked at the rising `points` of their grid."""
    ax = prepared(ax, x_label, y_label)
    marked = points[:: max(1, len(points) // _MARKERS_ON_A_GRID)]
    for title, trace, style in _styled(lines):
        _draw(ax, trace, style, title, _indices(trace, marked))
    if looks_geometric(points):
        make_logarithmic(ax, "x")
    _legend(ax, lines)
    return ax


def crossings(
    ax: "Axes | None", x_label: str, y_label: str, lines: Mapping[str, Trace], level: float, roots: Iterable[float]
) -> "Axes":
    """Lines, and the `roots` at which they cross `level`."""
    ax = prepared(ax, x_label, y_label)
    for title, trace, style in _styled(lines):
        bounded = np.where(np.abs(trace.values) < _LARGEST_DRAWN, trace.values, np.nan)
        _draw(ax, trace._replace(values=bounded), style, title, _MARKER_SPACING)
    _legend(ax, lines)
    ax.axhline(level, color=GREY, linewidth=1)
    roots = sorted(set(roots))
    ax.plot(roots, [level] * len(roots), "o", color=INK, markersize=5, zorder=5)
    annotate_apart(ax, [Note(figure(root, most=4), root, level) for root in roots])
    return ax


def over_time(
    ax: "Axes | None", x_label: str, times: Floats, y_label: str, lines: Mapping[str, Trace], long_run: float | None
) -> "Axes":
    """`times` are those that were asked for. A line without a title has no place in the legend."""
    ax = prepared(ax, x_label, y_label)
    for (title, trace), style in zip(islice(lines.items(), MOST_LINES), styles()):
        _draw(ax, trace, style, title, _indices(trace, times) if len(times) < _FEW_TIMES else [])
    if long_run is not None and np.isfinite(long_run):
        ax.axhline(long_run, color=INK, linestyle=":", linewidth=1.2, label=f"long run: {figure(long_run, most=4)}")
    _legend(ax, lines)
    return ax


def looks_geometric(rising: Floats) -> bool:
    steps = np.diff(rising)
    return bool(len(steps) > 1 and rising[0] > 0 and steps[-1] > _GEOMETRIC_GROWTH * steps[0])


def _styled(lines: Mapping[str, Trace]) -> list[tuple[str, Trace, Style]]:
    """A single line needs no title."""
    drawn = islice(lines.items(), MOST_LINES)
    return [(title if len(lines) > 1 else "", trace, style) for (title, trace), style in zip(drawn, styles())]


def _legend(ax: "Axes", lines: Mapping[str, Trace]) -> None:
    legend_below(ax, f"the first {MOST_LINES} of {len(lines):,} lines" if len(lines) > MOST_LINES else None)


def _indices(trace: Trace, marked: Floats) -> list[int]:
    return np.flatnonzero(np.isin(trace.opened(trace.points), marked)).tolist()


def _draw(ax: "Axes", trace: Trace, style: Style, title: str, markers: list[int] | float) -> None:
    """`markers` are the points that get one, or the distance between them."""
    points = trace.opened(trace.points)
    values = trace.opened(trace.values)
    ax.plot(
        points,
        values,
        color=style.color,
        linestyle=style.dashes,
        marker=style.marker if markers else None,
        markevery=markers or None,
        markersize=5,
        markerfacecolor="white",
        label=literal(title) or None,
    )
    draw_lone_points(ax, trace, style.color)
    if trace.errors is not None:
        errors = trace.opened(trace.errors)
        with np.errstate(invalid="ignore"):
            ax.fill_between(points, values - errors, values + errors, color=style.color, alpha=0.2, linewidth=0)


def draw_lone_points(ax: "Axes", trace: Trace, color: str) -> None:
    if trace.is_alone.any():
        ax.plot(trace.points[trace.is_alone], trace.values[trace.is_alone], ".", color=color, markersize=4, zorder=1.9)
