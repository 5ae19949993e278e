"""Pictures of sensitivity indices."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from optim.digits import figure
from optim.plots.canvas import INK, LIGHT, MAIN, legend_below, literal, prepared, say

Indices = dict[str, dict[str, Any]]
_MOST_BARS = 16


def _rows(ax: Axes, labels: list[str]) -> np.ndarray:
    rows = np.arange(len(labels))
    ax.set_yticks(rows, [literal(label, 44) for label in labels], fontsize=9)
    spare = max(4 - len(labels), 0) / 2  # so that a few bars do not swell to fill the picture
    ax.set_ylim(len(labels) - 0.4 + spare, -0.6 - spare)
    ax.grid(False, axis="y")
    return rows


def tornado(ax: Axes | None, label: str, indices: Indices, base: float, ends: dict[str, tuple[float, float]]) -> Axes:
    ax = prepared(ax, label)
    swings = {
        name: np.ptp([entry["low"], base, entry["high"]])
        for name, entry in indices.items()
        if np.isfinite([entry["low"], base, entry["high"]]).all()
    }
    names = sorted(swings, key=lambda name: -swings[name])[:_MOST_BARS]
    if not names or not swings[names[0]]:
        return say(ax, "it is infinite, or does not vary with these inputs")
    rows = _rows(ax, [f"{name} ({figure(ends[name][0], most=3)} to {figure(ends[name][1], most=3)})" for name in names])
    moves = np.array([[indices[name][key] - base for name in names] for key in ("low", "high")])
    same_side = moves[0] * moves[1] > 0  # then each bar gets half the row
    for move, offset, colour, title in zip(moves, (-0.16, 0.16), (LIGHT, MAIN), ("input low", "input high")):
        ax.barh(
            rows + offset * same_side,
            move,
            np.where(same_side, 0.32, 0.64),
            base,
            color=colour,
            edgecolor=INK,
            linewidth=0.4,
            label=title,
        )
    ax.axvline(base, color=INK, linewidth=1)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=5)
    legend_below(ax)
    return ax


def sobol_bars(ax: Axes | None, of: str, indices: Indices) -> Axes:
    ax = prepared(ax, f"share of the variance of {of}")
    if any(entry["total"] is None for entry in indices.values()):
        return say(ax, f"{of} is constant or infinite: it has no indices")
    names = sorted(indices, key=lambda name: -indices[name]["total"])[:_MOST_BARS]
    rows = _rows(ax, names)
    for key, offset, colour, title in (
        ("total", -0.19, MAIN, "total: with its interactions"),
        ("first", 0.19, LIGHT, "first order: alone"),
    ):
        values = np.array([indices[name][key] for name in names])
        halves = np.array([indices[name][f"{key}_ci"][1] for name in names]) - values
        ax.barh(
            rows + offset,
            values,
            0.38,
            xerr=halves,
            color=colour,
            label=title,
            error_kw={"linewidth": 0.9, "capsize": 2, "ecolor": INK},
        )
    ax.set_xlim(left=0)
    legend_below(ax)
    return ax


def morris_plane(ax: Axes | None, of: str, indices: Indices) -> Axes:
    ax = prepared(ax, f"μ*: mean size of the effect on {of}", "σ: spread of the effect")
    if any(entry["mu_star"] is None for entry in indices.values()):
        return say(ax, f"{of} is constant or infinite: it has no indices")
    for name, entry in indices.items():
        ax.plot(entry["mu_star"], entry["sigma"], "o", color=MAIN)
        ax.annotate(
            literal(name, 30), (entry["mu_star"], entry["sigma"]), xytext=(5, 4), textcoords="offset points", fontsize=9
        )
    ax.margins(0.12)
    return ax
