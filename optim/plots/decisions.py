"""Pictures of an optimum. An axis is given as (label, points, by ratios), a goal as (label, values, sign)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from optim.digits import figure
from optim.plots.canvas import (
    ACCENT,
    GOOD,
    GREY,
    INK,
    LIGHT,
    MAIN,
    by_ratios,
    legend_below,
    literal,
    prepared,
    say,
    styles,
)


def response(
    ax: Axes | None,
    axis: tuple[str, np.ndarray, bool],
    goal: tuple[str, np.ndarray, int],
    errors: np.ndarray,
    feasible: np.ndarray,
    best: tuple[float, float],
    nearly: list[float] | None,
    compared: dict[str, tuple[float, float]],
    discrete: bool,
) -> Axes:
    """A compared policy that lies off this line is drawn as a level."""
    (_, points, ratios), (_, values, sign) = axis, goal
    ax = prepared(ax, axis[0], goal[0])
    if not np.isfinite(points).all():
        points, values, errors, feasible = (part[np.isfinite(points)] for part in (points, values, errors, feasible))
    if nearly:
        ax.axvspan(*np.clip(nearly, points[0], points[-1]), color=GOOD, label="within 1% of the best")
    marker = "o" if discrete and len(points) < 60 else None
    if not feasible.all():
        ax.plot(
            points,
            values,
            color=GREY,
            linestyle=":",
            marker=marker,
            markerfacecolor="white",
            label="breaks a constraint",
        )
    ax.plot(points, np.where(feasible, values, np.nan), color=MAIN, linewidth=2, marker=marker)
    with np.errstate(invalid="ignore"):
        ax.fill_between(points, values - errors, values + errors, color=LIGHT, alpha=0.5, linewidth=0)
    others = styles()
    next(others)
    for (title, (at, level)), style in zip(compared.items(), others):
        if np.isfinite(level) and points[0] <= at <= points[-1]:
            ax.plot(
                at,
                level,
                linestyle="",
                color=style["color"],
                marker=style["marker"],
                markersize=8,
                label=literal(title),
            )
        elif np.isfinite(level):
            ax.axhline(level, color=style["color"], linestyle=style["linestyle"], linewidth=1.3, label=literal(title))
    if np.isfinite(best).all():
        ax.plot(*best, "*", color=INK, markersize=14, label=f"best: {figure(best[0], most=4)}", clip_on=False, zorder=5)
        _close_up(
            ax,
            values[np.isfinite(values)],
            sign,
            best[1],
            [level for _, level in compared.values() if np.isfinite(level)],
        )
    if ratios:
        by_ratios(ax, "x")
    if discrete and len(points) < 16:
        ax.set_xticks(points)
    legend_below(ax)
    return ax


def _close_up(ax: Axes, values: np.ndarray, sign: int, best: float, levels: list[float]) -> None:
    """A response can run off by orders of magnitude at one end, which would flatten the part that matters."""
    if not len(values) or not sign:
        return
    losses, marks = sign * (values - best), sign * (np.array([best, *levels]) - best)
    worst = min(losses.max(), max(1.5 * np.quantile(losses, 0.7), 0.04 * abs(best)))
    top, bottom = max(worst, 1.15 * marks.max()), min(losses.min(), marks.min())
    if top - bottom > 1e-9 * abs(best):
        ax.set_ylim(*sorted(best + sign * np.array([bottom - 0.07 * (top - bottom), top + 0.03 * (top - bottom)])))
    else:
        ax.set_ylim(best - 0.05 * (abs(best) or 1), best + 0.05 * (abs(best) or 1))


def contour_map(
    ax: Axes | None,
    axes: list[tuple[str, np.ndarray, bool]],
    goal: tuple[str, np.ndarray, int],
    best: list[float],
    nearly: float,
    compared: dict[str, list[float]],
) -> Axes:
    (across, x, _), (up, y, _) = axes
    label, values, sign = goal
    ax, values = prepared(ax, across, up), np.ma.masked_invalid(values)
    known = values.compressed()
    if not len(known) or np.ptp(known) <= 1e-12 * np.abs(known).max():
        return say(ax, f"{label} does not vary here" if len(known) else "no policy is feasible")
    shares = np.linspace(0, 1, 11) ** 1.6  # finer towards the best
    levels = np.unique(np.quantile(known, shares if sign > 0 else 1 - shares))
    filled = ax.contourf(x, y, values, levels=levels, colors=_shades(len(levels) - 1, sign))
    bar = ax.figure.colorbar(filled, ax=ax, label=literal(label, 50), ticks=levels)
    digits = int(np.clip(2 + np.log10(np.abs(levels).max() / np.ptp(levels) * 30), 3, 9))
    bar.set_ticklabels([figure(level, most=digits) for level in levels])
    if known.min() < nearly < known.max():
        ax.contour(x, y, values, levels=[nearly], colors=[ACCENT], linestyles="--")
        ax.plot([], [], "--", color=ACCENT, label="within 1% of the best")
    for (title, (a, b)), style in zip(compared.items(), styles()):
        if x[0] <= a <= x[-1] and y[0] <= b <= y[-1]:
            ax.plot(
                a,
                b,
                style["marker"],
                color="white",
                markeredgecolor=INK,
                markersize=8,
                label=literal(title),
                clip_on=False,
            )
    label = f"best: {figure(best[0], most=4)}, {figure(best[1], most=4)}"
    ax.plot(*best, "*", color=ACCENT, markeredgecolor="white", markersize=17, label=label, clip_on=False, zorder=5)
    for which, (_, _, ratios) in zip("xy", axes):
        if ratios:
            by_ratios(ax, which)
    ax.grid(False)
    legend_below(ax)
    return ax


def _shades(count: int, sign: int) -> Any:
    from matplotlib import colormaps

    return colormaps["Blues"](np.linspace(0.85, 0.12, count)[::sign])


def trade_off(ax: Axes | None, series: list[tuple[str, list[float]]]) -> Axes:
    (across, x), (up, y), (third, shade) = series
    ax = prepared(ax, across, up)
    if not x:
        return say(ax, "no policy is feasible")
    dots = ax.scatter(x, y, c=shade, cmap="viridis", edgecolors=INK, linewidths=0.4, zorder=3)
    ax.figure.colorbar(dots, ax=ax, label=literal(third, 50))
    return ax


def fleet_scatter(ax: Axes | None, labels: list[str], points: list[tuple[str, float, float]]) -> Axes:
    ax = prepared(ax, *labels)
    if not points:
        return say(ax, "no asset has a feasible policy")
    _, x, y = zip(*points)
    many = len(points) > 500
    ax.scatter(x, y, s=6 if many else 28, color=MAIN, alpha=0.4 if many else 1, rasterized=many)
    for name, *place in points if len(points) <= 25 else ():
        ax.annotate(literal(name, 20), (place[0], place[1]), xytext=(4, 4), textcoords="offset points", fontsize=8)
    for which, values in zip("xy", (x, y)):
        if 0 < 20 * min(values) < max(values):
            by_ratios(ax, which)
    return ax
