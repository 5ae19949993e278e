"""Pictures of a policy: what is chosen in each state, and what a wrong choice costs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.plots.canvas import legend_below, literal, make_linear, prepared, styles, upright

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# They differ in lightness too, for print in black and white.
_OPTION_COLOURS = ("#dbe6f2", "#e69f00", "#1f5fa8", "#5b1a3a", "#56b4a0", "#f0e442", "#77808c", "#cc79a7")
_MOST_MARKED = 40  # points on a curve
_LAST_CELL = 0.08  # of the span: the width drawn for the wear past the last row's
_FAR_TAIL = 6  # times the usual width of a level, past which the far levels of wear are not drawn
_MOST_LEVEL_NAMES = 8


class StateAxis(NamedTuple):
    label: str
    values: Floats  # distinct, and rising
    cell: Ints  # by state: its place among those
    names: list[str] | None  # if it holds words
    is_wear: bool  # then each value holds up to the next

    @property
    def edges(self) -> Floats:
        values = np.arange(len(self.values)) if self.names else self.values
        if self.is_wear:
            return np.append(values, values[-1] + _LAST_CELL * np.ptp(self.near))
        half = np.diff(values).min() / 2
        return np.concatenate([values[:1] - half, (values[1:] + values[:-1]) / 2, values[-1:] + half])

    @property
    def near(self) -> Floats:
        """Its values without the far levels of wear."""
        gaps = np.diff(self.values)
        is_near = (gaps <= _FAR_TAIL * np.median(gaps)) | (not self.is_wear)
        first, last = np.flatnonzero(is_near)[[0, -1]]
        return self.values[first : last + 2]


def choice_map(ax: "Axes | None", axes: list[StateAxis], option: Ints, names: list[str]) -> "Axes":
    """A strip for one variable. White is where there is no choice."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Rectangle

    taken, shade = np.unique(option, return_inverse=True)
    colours = _colours(len(taken))
    ax = _prepared_for_a_map(ax, axes)
    x, y, table = _laid_out(axes, shade.astype(float))
    ax.pcolormesh(x, y, table, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(taken) - 0.5, rasterized=True)
    for number, colour in zip(taken, colours):
        ax.add_artist(Rectangle((x[0], y[0]), 0, 0, facecolor=colour, label=literal(names[number])))
    _mark(ax, axes)
    legend_below(ax)
    return ax


def regret_map(ax: "Axes | None", axes: list[StateAxis], regret: Floats, label: str) -> "Axes":
    ax = _prepared_for_a_map(ax, axes)
    mesh = ax.pcolormesh(*_laid_out(axes, regret), cmap="viridis_r", vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=upright(label))
    _mark(ax, axes)
    return ax


def regret_curves(ax: "Axes | None", axis: StateAxis, regrets: Mapping[str, Floats], label: str) -> "Axes":
    """The option whose curve is at zero is the best."""
    ax = prepared(ax, axis.label, label)
    make_linear(ax, "x")
    x = axis.cell if axis.names else axis.values[axis.cell]
    shown = np.flatnonzero(np.isin(axis.values[axis.cell], axis.near))
    shown = shown[np.argsort(x[shown])]
    for (option, regret), (colour, dashes, marker) in zip(regrets.items(), styles()):
        ax.plot(
            x[shown],
            np.where(np.isfinite(regret), regret, np.nan)[shown],
            color=colour,
            linestyle="none" if axis.names else dashes,
            marker=marker if len(shown) <= _MOST_MARKED else "",
            label=literal(option),
        )
    _mark_axis(ax, "x", axis)
    legend_below(ax)
    return ax


def _colours(count: int) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    if count <= len(_OPTION_COLOURS):
        return list(_OPTION_COLOURS[:count])
    return [to_hex(colormaps["turbo"](share)) for share in np.linspace(0, 1, count)]


def _prepared_for_a_map(ax: "Axes | None", axes: list[StateAxis]) -> "Axes":
    ax = prepared(ax, *(axis.label for axis in axes))
    ax.grid(False)
    make_linear(ax, "x")
    make_linear(ax, "y")
    return ax


def _laid_out(axes: list[StateAxis], values: Floats) -> tuple[Floats, Floats, Floats]:
    """The edges along x and y, and the table between them."""
    x, *others = axes
    y_edges, y_cell = (others[0].edges, others[0].cell) if others else (np.array([0.0, 1.0]), 0)
    table = np.full((len(y_edges) - 1, len(x.values)), np.nan)
    table[y_cell, x.cell] = values
    return x.edges, y_edges, np.ma.masked_invalid(table)


def _mark(ax: "Axes", axes: list[StateAxis]) -> None:
    _mark_axis(ax, "x", axes[0])
    if len(axes) > 1:
        _mark_axis(ax, "y", axes[1])
    else:
        ax.set(yticks=[], box_aspect=1 / 8)
        ax.spines["left"].set_visible(False)


def _mark_axis(ax: "Axes", direction: Literal["x", "y"], axis: StateAxis) -> None:
    from matplotlib.ticker import MaxNLocator

    own = ax.xaxis if direction == "x" else ax.yaxis
    if axis.names:
        is_crowded = direction == "x" and len(axis.names) > _MOST_LEVEL_NAMES
        own.set_ticks(range(len(axis.names)), list(map(literal, axis.names)), rotation=90 if is_crowded else 0)
    elif axis.is_wear:
        near = axis.near
        ax.set(**{f"{direction}lim": (near[0], near[-1] + _LAST_CELL * np.ptp(near))})
    else:
        own.set_major_locator(MaxNLocator(integer=True))
