"""Contour maps: one quantity over two parameters."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.columns import Entry, column_text
from optim.plots.canvas import INK, make_logarithmic, prepared, say, upright
from optim.plots.surfaces import extended, filled_in, finer
from optim.typeset import joined

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLAT_MAP = 1e-12  # a spread that is only rounding, as a share of the values
_BANDS = 10
_LEVEL_SHARES = np.linspace(0, 1, _BANDS + 1) ** 1.6  # the quantiles at which colours change: finer towards the best
_MOST_IN_A_BAND = 0.5  # of the map; past that, even steps would hide its shape
_ROUNDING = 0.5  # of the way to its nearer neighbour: the largest unit to which a level is rounded
_SHADES = (0.85, 0.12)  # in the colour map, from best to worst
_LEVEL_DIGITS = 12


class GridAxis(NamedTuple):
    label: str
    points: Floats  # rising
    is_logarithmic: bool = False
    is_discrete: bool = False


class Outcome(NamedTuple):
    """What is drawn against the parameters; often a goal."""

    label: str
    values: Floats
    sign: int  # 1 if less is better, -1 if more is, 0 if neither


class Surface(NamedTuple):
    """On a fine grid."""

    x: Floats
    y: Floats
    values: Floats  # (y, x); nan where there is none


def surface_of(x: GridAxis, y: GridAxis, values: Floats, pieces: Ints, gaps: Floats | None = None) -> Surface:
    """`values` and `pieces` are (y, x); a jump lies between different pieces.

    `gaps` is (constraints, y, x), and positive where one is broken. The surface ends where they pass 0.
    """
    x_scaled, y_scaled = (np.log(axis.points) if axis.is_logarithmic else axis.points for axis in (x, y))
    gaps = np.empty((0, *values.shape)) if gaps is None else gaps
    is_broken = np.asarray((gaps > 0).any(axis=0))  # and so perhaps not solved
    fine, *fine_gaps = (
        filled_in(x_scaled, y_scaled, extended(x_scaled, y_scaled, each, pieces, is_broken), pieces)
        for each in (values, *gaps)
    )
    for gap in fine_gaps:
        fine[~(gap <= 0)] = np.nan
    x_fine = np.exp(finer(x_scaled)) if x.is_logarithmic else finer(x_scaled)
    y_fine = np.exp(finer(y_scaled)) if y.is_logarithmic else finer(y_scaled)
    return Surface(x_fine, y_fine, fine)


def contour_map(ax: "Axes | None", x: GridAxis, y: GridAxis, outcome: Outcome, pieces: Ints) -> "Axes":
    ax = prepared(ax, x.label, y.label)
    surface = surface_of(x, y, outcome.values, pieces)
    if np.isnan(surface.values).all():
        return say(ax, joined(outcome.label, " has no finite value here"))
    fill_levels(ax, x, y, surface, outcome)
    return ax


def fill_levels(ax: "Axes", x: GridAxis, y: GridAxis, surface: Surface, outcome: Outcome) -> bool:
    """Darkest where it is best, or else highest, with a colour bar. Returns whether it varies enough for that."""
    from matplotlib import colormaps

    known = surface.values[np.isfinite(surface.values)]
    if np.ptp(known) <= _FLAT_MAP * np.abs(known).max():
        say(ax, joined(outcome.label, " does not vary here"))
        return False
    levels = _levels(known, outcome.sign)
    shades = np.linspace(*_SHADES, len(levels) - 1)[:: outcome.sign or -1]
    filled = ax.contourf(*surface, levels=levels, colors=colormaps["Blues"](shades))
    if not outcome.sign:  # lines survive a print in black and white
        ax.contour(*surface, levels=levels, colors=INK, linewidths=0.4, linestyles="-")
    bar = ax.figure.colorbar(filled, ax=ax, label=upright(outcome.label), ticks=levels)
    bar.set_ticklabels(column_text([Entry(level, 0.0, _LEVEL_DIGITS) for level in levels.tolist()]))
    if x.is_logarithmic:
        make_logarithmic(ax, "x")
    if y.is_logarithmic:
        make_logarithmic(ax, "y")
    ax.grid(False)
    return True


def _levels(known: Floats, sign: int) -> Floats:
    """Round numbers, which enclose the values."""
    from matplotlib.ticker import MaxNLocator

    if not sign:
        even = np.asarray(MaxNLocator(_BANDS, steps=[1, 2, 5, 10]).tick_values(known.min(), known.max()))
        if np.histogram(known, even)[0].max() <= _MOST_IN_A_BAND * len(known):
            return even
    shares = {1: _LEVEL_SHARES, -1: 1 - _LEVEL_SHARES, 0: np.linspace(0, 1, _BANDS + 1)}[sign]
    levels = np.unique(np.quantile(known, shares))
    is_apart = np.diff(levels, append=np.inf) > _FLAT_MAP * np.abs(known).max()
    levels = np.array([known.min(), *levels[is_apart][1:-1], known.max()])
    steps = np.pad(np.diff(levels), 1, mode="edge")
    units = 10 ** np.floor(np.log10(_ROUNDING * np.minimum(steps[:-1], steps[1:])))
    counts = np.round(levels / units)
    counts[0] = np.floor(levels[0] / units[0])
    counts[-1] = np.ceil(levels[-1] / units[-1])
    return np.unique(counts * units)
