"""Lines: sweeps, break-even points, and curves over time."""

from collections.abc import Iterable, Mapping
from itertools import cycle, islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.digits import figure
from optim.plots.canvas import GREY, INK, legend_below, literal, make_logarithmic, prepared, styles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 60
_MOST_ROOTS = 40
_MARKERS_ON_A_GRID = 20  # about so many of its points are marked
_MARKER_SPACING = 0.12  # on a smooth line, as a share of the picture's diagonal
_FEW_TIMES = 12  # below this, each is marked
_GEOMETRIC_GROWTH = 8  # of a grid's last step over its first, past which the axis is logarithmic
_LARGEST_DRAWN = 1e299  # what is larger stands in for infinity
_ROOT_LABEL_HEIGHTS = (8, -14, 20, -26)  # in points; taken in turn, so that neighbours do not overlap


class Band(NamedTuple):
    """A line, give or take its errors."""

    values: Floats
    errors: Floats


def family(ax: "Axes | None", x_label: str, points: Floats, y_label: str, lines: Mapping[str, Floats]) -> "Axes":
    """Lines over one grid of `points`, by title."""
    ax = prepared(ax, x_label, y_label)
    rising = np.sort(points[np.isfinite(points)])
    _draw_lines(ax, points, lines, mark_every=max(1, len(rising) // _MARKERS_ON_A_GRID))
    if _looks_geometric(rising):
        make_logarithmic(ax, "x")
    legend_below(ax)
    return ax


def crossings(
    ax: "Axes | None",
    x_label: str,
    points: Floats,
    y_label: str,
    lines: Mapping[str, Floats],
    level: float,
    roots: Iterable[float],
) -> "Axes":
    """Lines, and the `roots` at which they cross `level`."""
    ax = prepared(ax, x_label, y_label)
    bounded = {title: np.where(np.abs(values) < _LARGEST_DRAWN, values, np.nan) for title, values in lines.items()}
    _draw_lines(ax, points, bounded, mark_every=_MARKER_SPACING)
    legend_below(ax)
    ax.axhline(level, color=GREY, linewidth=1)
    for root, height in zip(sorted(roots)[:_MOST_ROOTS], cycle(_ROOT_LABEL_HEIGHTS)):
        ax.plot(root, level, "o", color=INK, markersize=5, zorder=5)
        ax.annotate(figure(root, most=4), (root, level), fontsize=8, xytext=(3, height), textcoords="offset points")
    return ax


def over_time(
    ax: "Axes | None",
    x_label: str,
    times: Floats,
    y_label: str,
    bands: Mapping[str, Band],
    long_run: float | None,
) -> "Axes":
    ax = prepared(ax, x_label, y_label)
    order = np.argsort(times)
    marker = "o" if len(times) < _FEW_TIMES else None
    for (title, band), style in zip(bands.items(), styles()):
        values = band.values[order]
        errors = band.errors[order]
        ax.plot(times[order], values, color=style.color, linestyle=style.dashes, marker=marker, label=title)
        with np.errstate(invalid="ignore"):
            ax.fill_between(times[order], values - errors, values + errors, color=style.color, alpha=0.2, linewidth=0)
    if long_run is not None and np.isfinite(long_run):
        ax.axhline(long_run, color=INK, linestyle=":", linewidth=1.2, label=f"long run: {figure(long_run, most=4)}")
    legend_below(ax)
    return ax


def _draw_lines(ax: "Axes", points: Floats, lines: Mapping[str, Floats], mark_every: float) -> None:
    """Matplotlib reads an int `mark_every` as a count of points, and a float as a distance."""
    order = np.argsort(points)
    order = order[np.isfinite(points[order])]
    for (title, values), style in zip(islice(lines.items(), _MOST_LINES), styles()):
        ax.plot(
            points[order],
            values[order],
            color=style.color,
            linestyle=style.dashes,
            marker=style.marker,
            markevery=mark_every,
            markersize=5,
            markerfacecolor="white",
            label=literal(title) if len(lines) > 1 else None,
        )


def _looks_geometric(rising: Floats) -> bool:
    steps = np.diff(rising)
    return bool(len(steps) > 1 and rising[0] > 0 and steps[-1] > _GEOMETRIC_GROWTH * steps[0])
