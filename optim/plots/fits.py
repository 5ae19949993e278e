"""Pictures of a fitted life distribution or wear process."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.plots.canvas import GREY, INK, LIGHT, MAIN, legend_below, make_logarithmic, prepared, set_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENTS = np.array([1e-4, 0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 80, 95, 99.9])
_SHARES_DRAWN = (1e-7, 1 - 1e-9)  # Weibull paper has no place for 0 or 1
_MOST_DOTS = 2000
_MOST_PATHS = 200
_EARLY_PART = 20  # a hazard may be unbounded at age 0, so one part in this many does not set the scale


class FittedCurve(NamedTuple):
    family: str
    time_unit: str  # may be empty
    times: Floats
    values: Floats
    band: Floats  # (2, times): the lower and the upper edge


def probability(ax: "Axes | None", cumulative_hazard: FittedCurve, ages: Floats, shares_failed: Floats) -> "Axes":
    """The fit on Weibull paper, beside a nonparametric estimate of the share that has failed by each of `ages`."""
    ax = _with_band(ax, cumulative_hazard, "failed (%), on Weibull paper")
    drawn = np.flatnonzero((shares_failed > _SHARES_DRAWN[0]) & (shares_failed < _SHARES_DRAWN[1]))
    if len(drawn) > _MOST_DOTS:
        ranks = np.geomspace(1, len(drawn), _MOST_DOTS).astype(int)  # the paper spreads out the early failures
        drawn = drawn[np.unique(ranks - 1)]
    hazards = -np.log1p(-shares_failed[drawn])
    ax.plot(ages[drawn], hazards, "o", color=INK, markersize=3.5, label="estimate without a distribution")
    ax.set_yscale("log")
    ax.set_yticks(-np.log1p(-_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    ax.minorticks_off()
    last = cumulative_hazard.values[-1]
    ax.set_ylim(hazards.min(initial=last) / 4, 2 * hazards.max(initial=last / 2))
    make_logarithmic(ax, "x")
    legend_below(ax)
    return ax


def hazard(ax: "Axes | None", curve: FittedCurve) -> "Axes":
    ax = _with_band(ax, curve, f"hazard (failures per {curve.time_unit or 'unit of time'})")
    later = curve.values[len(curve.values) // _EARLY_PART :]
    set_view(ax, "y", 0, 2 * float(np.nanmax(later)))
    legend_below(ax)
    return ax


def cumulative_failures(ax: "Axes | None", time_unit: str, times: Floats, mean: Floats, band: Floats | None) -> "Axes":
    """The mean number of failures of one asset, against its operating time."""
    ax = prepared(ax, _with_unit("operating time", time_unit), "failures of one asset, so far")
    if band is not None:
        ax.fill_between(times, band[0], band[1], step="post", color=LIGHT, alpha=0.6, linewidth=0, label="95% band")
    ax.step(times, mean, where="post", color=MAIN, linewidth=2, label="mean cumulative number")
    ax.plot(times[[0, -1]], mean[[0, -1]], color=GREY, linestyle="--", label="a steady rate")
    set_view(ax, "x", 0)
    set_view(ax, "y", 0)
    legend_below(ax)
    return ax


def wear_paths(ax: "Axes | None", mean: FittedCurve, paths: list[Floats], x_label: str, y_label: str) -> "Axes":
    """Each path is (readings, 2): the time and the wear. Of very many, an even selection is drawn."""
    ax = prepared(ax, _with_unit(x_label, mean.time_unit), y_label)
    drawn = paths[:: math.ceil(len(paths) / _MOST_PATHS)]
    marker = "o" if sum(map(len, drawn)) <= _MOST_DOTS else ""
    for path in drawn:
        (line,) = ax.plot(*path.T, marker=marker, color=INK, alpha=0.55, linewidth=0.7, markersize=2.5)
    line.set_label("readings" if len(drawn) == len(paths) else f"{len(drawn)} of {len(paths):,} assets")
    ax.plot(mean.times, mean.values, color=MAIN, linewidth=2, label=f"mean of the {mean.family.replace('_', ' ')}")
    ax.fill_between(mean.times, mean.band[0], mean.band[1], color=LIGHT, alpha=0.6, linewidth=0, label="90% band")
    legend_below(ax)
    return ax


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def _with_band(ax: "Axes | None", curve: FittedCurve, y_label: str) -> "Axes":
    ax = prepared(ax, _with_unit("age", curve.time_unit), y_label)
    lower, upper = curve.band
    ax.fill_between(curve.times, lower, upper, color=LIGHT, alpha=0.6, linewidth=0, label="95% band")
    ax.plot(curve.times, curve.values, color=MAIN, linewidth=2, label=f"fitted {curve.family.replace('_', ' ')}")
    return ax
