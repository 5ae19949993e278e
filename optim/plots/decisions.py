"""Pictures of an optimum: the goal along one decision, or over two."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.digits import figure
from optim.plots.canvas import (
    ACCENT,
    GOOD,
    GREY,
    INK,
    LIGHT,
    MAIN,
    legend_below,
    literal,
    make_logarithmic,
    prepared,
    say,
    set_view,
    styles,
)
from optim.plots.contours import GridAxis, Outcome, fill_levels, surface_of
from optim.plots.curves import Trace, draw_lone_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEAR_OPTIMAL = "within 1% of the best"

# Discrete values are marked, or get a tick each, if they are fewer than this.
_FEW_TO_MARK = 60
_FEW_TO_TICK = 16

# The close-up of a response. All are tuned by eye.
_TYPICAL_LOSS_QUANTILE = 0.7
_ROOM_OVER_TYPICAL_LOSS = 1.5
_ROOM_OVER_COMPARED = 1.15
_LEAST_VIEW = 0.04  # as a share of the best value
_FLAT_VIEW = 0.05  # likewise, to either side of a flat response
_FLAT_RESPONSE = 1e-9  # likewise
_MARGIN_ON_BEST_SIDE = 0.07  # as a share of the view
_MARGIN_ON_WORST_SIDE = 0.03


class Point(NamedTuple):
    x: float
    y: float


def response(
    ax: "Axes | None",
    axis: GridAxis,
    outcome: Outcome,
    *,
    errors: Floats,
    feasible: Bools,
    best: Point,
    near_optimal: Sequence[float] | None,
    compared: Mapping[str, Point],
    gaps: Bools | None = None,
) -> "Axes":
    """`near_optimal` is an interval of the decision. A compared policy that lies off the axis is drawn as a level.

    `gaps` are the steps from one point to the next that hide a jump.
    """
    ax = prepared(ax, axis.label, outcome.label)
    is_finite = np.isfinite(axis.points)
    points = axis.points[is_finite]
    values = outcome.values[is_finite]
    if near_optimal:
        low, high = np.clip(near_optimal, points[0], points[-1])
        ax.axvspan(low, high, color=GOOD, label=_NEAR_OPTIMAL)
    marker = "o" if axis.is_discrete and len(points) < _FEW_TO_MARK else None
    trace = Trace(points, values, gaps=None if gaps is None else gaps[is_finite[:-1] & is_finite[1:]])
    _draw_line(ax, trace, errors[is_finite], feasible[is_finite], marker)
    _draw_compared(ax, points, compared)
    if np.isfinite(best).all():
        label = f"best: {figure(best.x, most=4)}"
        ax.plot(best.x, best.y, "*", color=INK, markersize=14, label=label, clip_on=False, zorder=5)
        levels = [policy.y for policy in compared.values() if np.isfinite(policy.y)]
        _close_up(ax, values[np.isfinite(values)], outcome.sign, best.y, levels)
    if axis.is_logarithmic:
        make_logarithmic(ax, "x")
    if axis.is_discrete and len(points) < _FEW_TO_TICK:
        ax.set_xticks(points)
    legend_below(ax)
    return ax


def _draw_line(ax: "Axes", trace: Trace, errors: Floats, feasible: Bools, marker: str | None) -> None:
    allowed = trace._replace(values=np.where(feasible, trace.values, np.nan))
    points = trace.opened(trace.points)
    values = trace.opened(trace.values)
    errors = trace.opened(errors)
    if not feasible.all():
        label = "breaks a constraint"
        ax.plot(points, values, color=GREY, linestyle=":", marker=marker, markerfacecolor="white", label=label)
        draw_lone_points(ax, trace, GREY)
    ax.plot(points, trace.opened(allowed.values), color=MAIN, linewidth=2, marker=marker)
    draw_lone_points(ax, allowed, MAIN)
    with np.errstate(invalid="ignore"):
        ax.fill_between(points, values - errors, values + errors, color=LIGHT, alpha=0.5, linewidth=0)


def _draw_compared(ax: "Axes", points: Floats, compared: Mapping[str, Point]) -> None:
    other_styles = islice(styles(), 1, None)  # the first is the response's own
    for (title, policy), style in zip(compared.items(), other_styles):
        if not np.isfinite(policy.y):
            continue
        label = literal(title)
        if points[0] <= policy.x <= points[-1]:
            ax.plot(policy.x, policy.y, linestyle="", color=style.color, marker=style.marker, markersize=8, label=label)
        else:
            ax.axhline(policy.y, color=style.color, linestyle=style.dashes, linewidth=1.3, label=label)


def _close_up(ax: "Axes", values: Floats, sign: int, best: float, levels: list[float]) -> None:
    """A response can run off by orders of magnitude at one end, which would flatten the part that matters."""
    if not len(values) or not sign:
        return
    losses = sign * (values - best)
    marked_losses = sign * (np.array([best, *levels]) - best)
    wanted = max(_ROOM_OVER_TYPICAL_LOSS * np.quantile(losses, _TYPICAL_LOSS_QUANTILE), _LEAST_VIEW * abs(best))
    most = max(min(losses.max(), wanted), _ROOM_OVER_COMPARED * marked_losses.max())
    least = min(losses.min(), marked_losses.min())
    view = most - least
    if view > _FLAT_RESPONSE * abs(best):
        end_losses = np.array([least - _MARGIN_ON_BEST_SIDE * view, most + _MARGIN_ON_WORST_SIDE * view])
        bottom, top = sorted(best + sign * end_losses)
        set_view(ax, "y", bottom, top)
    else:
        reach = _FLAT_VIEW * (abs(best) or 1)
        set_view(ax, "y", best - reach, best + reach)


def decision_map(
    ax: "Axes | None",
    x: GridAxis,
    y: GridAxis,
    outcome: Outcome,
    *,
    pieces: Ints,
    gaps: Floats,
    best: Point,
    near_optimal: float,
    compared: Mapping[str, Point],
) -> "Axes":
    """`near_optimal` is a level of the outcome. Its values, `pieces` and `gaps` are as `surface_of` takes them."""
    ax = prepared(ax, x.label, y.label)
    surface = surface_of(x, y, outcome.values, pieces, gaps)
    if np.isnan(surface.values).all():
        return say(ax, "no policy on the grid of this map is feasible")
    if not fill_levels(ax, x, y, surface, outcome):
        return ax
    if np.nanmin(surface.values) < near_optimal < np.nanmax(surface.values):
        ax.contour(*surface, levels=[near_optimal], colors=[ACCENT], linestyles="--")
        ax.plot([], [], "--", color=ACCENT, label=_NEAR_OPTIMAL)  # a contour has no entry in the legend
    if len(gaps) and np.isnan(surface.values).any():
        ax.fill([], [], facecolor="white", edgecolor=GREY, label="breaks a constraint")
    for (title, policy), style in zip(compared.items(), styles()):
        if x.points[0] <= policy.x <= x.points[-1] and y.points[0] <= policy.y <= y.points[-1]:
            label = literal(title)
            ax.plot(*policy, style.marker, color="white", markeredgecolor=INK, markersize=8, label=label, clip_on=False)
    label = f"best: {figure(best.x, most=4)}, {figure(best.y, most=4)}"
    ax.plot(*best, "*", color=ACCENT, markeredgecolor="white", markersize=17, label=label, clip_on=False, zorder=5)
    legend_below(ax)
    return ax
