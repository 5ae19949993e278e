"""Lines: sweeps, break-even points, and curves over time."""

import numpy as np
from matplotlib.axes import Axes

from optim.digits import figure
from optim.plots.canvas import GREY, INK, by_ratios, legend_below, literal, prepared, styles


def family(
    ax: Axes | None, across: str, points: np.ndarray, up: str, lines: dict[str, np.ndarray], marked: bool = True
) -> Axes:
    ax, order = prepared(ax, across, up), np.argsort(points)
    order = order[np.isfinite(points[order])]
    for (title, values), style in list(zip(lines.items(), styles()))[:60]:
        label = literal(title) if len(lines) > 1 else None
        every = max(1, len(order) // (20 if marked else 8))
        ax.plot(
            points[order],
            values[order],
            **style,
            markevery=every if marked else 0.12,
            markersize=5,
            markerfacecolor="white",
            label=label,
        )
    steps = np.diff(points[order])
    if len(steps) > 1 and points[order[0]] > 0 and steps[-1] > 8 * steps[0] and marked:
        by_ratios(ax, "x")
    legend_below(ax)
    return ax


def crossings(
    ax: Axes | None,
    across: str,
    points: np.ndarray,
    up: str,
    lines: dict[str, np.ndarray],
    level: float,
    roots: list[float],
) -> Axes:
    ax = family(
        ax,
        across,
        points,
        up,
        {title: np.where(np.abs(v) < 1e299, v, np.nan) for title, v in lines.items()},
        marked=False,
    )
    ax.axhline(level, color=GREY, linewidth=1)
    for index, root in enumerate(sorted(roots)[:40]):
        ax.plot(root, level, "o", color=INK, markersize=5, zorder=5)
        place = {"xytext": (3, (8, -14, 20, -26)[index % 4]), "textcoords": "offset points"}
        ax.annotate(figure(root, most=4), (root, level), fontsize=8, **place)  # type: ignore[arg-type]
    return ax


def over_time(
    ax: Axes | None,
    across: str,
    times: np.ndarray,
    up: str,
    series: dict[str, tuple[np.ndarray, np.ndarray]],
    long_run: float | None,
) -> Axes:
    ax, order = prepared(ax, across, up), np.argsort(times)
    for (title, (values, errors)), style in zip(series.items(), styles()):
        ax.plot(times[order], values[order], **(style | {"marker": "o" if len(times) < 12 else None}), label=title)
        with np.errstate(invalid="ignore"):
            ax.fill_between(
                times[order],
                (values - errors)[order],
                (values + errors)[order],
                color=style["color"],
                alpha=0.2,
                linewidth=0,
            )
    if long_run is not None and np.isfinite(long_run):
        ax.axhline(long_run, color=INK, linestyle=":", linewidth=1.2, label=f"long run: {figure(long_run, most=4)}")
    legend_below(ax)
    return ax
