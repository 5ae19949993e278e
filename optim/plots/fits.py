"""Pictures of a fitted life distribution."""

import numpy as np
from matplotlib.axes import Axes

from optim.plots.canvas import INK, LIGHT, MAIN, by_ratios, legend_below, prepared

_PERCENTS = np.array([1e-4, 0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 80, 95, 99.9])


def _with_band(
    ax: Axes | None, unit: str, up: str, times: np.ndarray, line: np.ndarray, band: np.ndarray, family: str
) -> Axes:
    ax = prepared(ax, f"age ({unit})" if unit else "age", up)
    ax.fill_between(times, band[0], band[1], color=LIGHT, alpha=0.6, linewidth=0, label="95% band")
    ax.plot(times, line, color=MAIN, linewidth=2, label=f"fitted {family.replace('_', ' ')}")
    return ax


def probability(
    ax: Axes | None,
    unit: str,
    times: np.ndarray,
    line: np.ndarray,
    band: np.ndarray,
    family: str,
    ages: np.ndarray,
    shares: np.ndarray,
) -> Axes:
    """On Weibull paper: `line` and `band` are cumulative hazards."""
    ax = _with_band(ax, unit, "failed (%), on Weibull paper", times, line, band, family)
    inside = np.flatnonzero((shares > 1e-7) & (shares < 1 - 1e-9))
    inside = inside[np.unique(np.geomspace(1, len(inside), 2000).astype(int) - 1)] if len(inside) > 2000 else inside
    hazards = -np.log1p(-shares[inside])
    ax.plot(ages[inside], hazards, "o", color=INK, markersize=3.5, label="estimate without a distribution")
    ax.set_yscale("log")
    ax.set_yticks(-np.log1p(-_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    ax.minorticks_off()
    ax.set_ylim(hazards.min(initial=line[-1]) / 4, 2 * hazards.max(initial=line[-1] / 2))
    by_ratios(ax, "x")
    legend_below(ax)
    return ax


def hazard(ax: Axes | None, unit: str, times: np.ndarray, line: np.ndarray, band: np.ndarray, family: str) -> Axes:
    ax = _with_band(ax, unit, f"hazard (failures per {unit or 'unit of time'})", times, line, band, family)
    ax.set_ylim(0, 2 * np.nanmax(line[len(line) // 20 :]))
    legend_below(ax)
    return ax
