"""Many optima in one picture: a Pareto front, or the assets of a fleet."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from optim.plots.canvas import INK, MAIN, literal, make_logarithmic, prepared, say, upright
from optim.plots.notes import Note, annotate_apart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 25  # assets
_MOST_SOLID = 500  # assets; more are small, faint and kept as pixels
_LONGEST_NAME = 20
_WIDE_RATIO = 20  # of the largest value to the least, past which the axis is logarithmic


class Series(NamedTuple):
    label: str
    values: Sequence[float]


def trade_off(ax: "Axes | None", x: Series, y: Series, shade: Series) -> "Axes":
    ax = prepared(ax, x.label, y.label)
    if not x.values:
        return say(ax, "no policy is feasible")
    dots = ax.scatter(x.values, y.values, c=shade.values, cmap="viridis", edgecolors=INK, linewidths=0.4, zorder=3)
    ax.figure.colorbar(dots, ax=ax, label=upright(shade.label))
    return ax


def fleet_scatter(ax: "Axes | None", names: Sequence[str], x: Series, y: Series) -> "Axes":
    """A dot for each of the assets in `names`."""
    ax = prepared(ax, x.label, y.label)
    if not names:
        return say(ax, "no asset has a feasible policy")
    if len(names) > _MOST_SOLID:
        ax.scatter(x.values, y.values, s=6, color=MAIN, alpha=0.4, rasterized=True)
    else:
        ax.scatter(x.values, y.values, s=28, color=MAIN, alpha=1)
    if _is_wide(x):
        make_logarithmic(ax, "x")
    if _is_wide(y):
        make_logarithmic(ax, "y")
    if len(names) <= _MOST_NAMED:
        texts = [literal(name, _LONGEST_NAME) for name in names]
        annotate_apart(ax, list(map(Note, texts, x.values, y.values)))
    return ax


def _is_wide(series: Series) -> bool:
    return 0 < _WIDE_RATIO * min(series.values) < max(series.values)
