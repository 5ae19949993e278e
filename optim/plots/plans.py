"""Pictures of a PM plan."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.plots.canvas import (
    ACCENT,
    GOOD,
    GREY,
    LIGHT,
    MAIN,
    legend_below,
    literal,
    make_linear,
    prepared,
    say,
    set_view,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAR_HEIGHT = 0.38
_LONGEST_TITLE = 30
_HEADROOM = 1.25  # above the cost with no PM
_WITHOUT_A_CEILING = 2.5  # times the least cost, where that with no PM has no bound


class Bar(NamedTuple):
    title: str
    cost: float
    cost_without: float


class BestAge(NamedTuple):
    age: float
    age_ci: list[float]
    cost: float
    cost_without: float


def costs_by_group(ax: "Axes | None", bars: list[Bar], time_unit: str) -> "Axes":
    ax = prepared(ax, _cost_label(time_unit))
    if not bars:
        return say(ax, "No group has costs to compare.")
    make_linear(ax, "y")
    places = np.arange(len(bars))
    without = np.array([bar.cost_without for bar in bars])
    if np.isfinite(without).any():
        ax.barh(places - _BAR_HEIGHT / 2, np.nan_to_num(without, posinf=0), _BAR_HEIGHT, color=LIGHT, label="no PM")
    ax.barh(places + _BAR_HEIGHT / 2, [bar.cost for bar in bars], _BAR_HEIGHT, color=MAIN, label="as advised")
    ax.set_yticks(places, [literal(bar.title, _LONGEST_TITLE) for bar in bars])
    ax.invert_yaxis()
    ax.grid(axis="y", visible=False)
    legend_below(ax)
    return ax


def cost_against_age(ax: "Axes | None", ages: Floats, costs: Floats, best: BestAge, time_unit: str) -> "Axes":
    ax = prepared(ax, f"age at service ({time_unit})" if time_unit else "age at service", _cost_label(time_unit))
    ax.plot(ages, costs, color=MAIN, linewidth=2, label="with a service at this age")
    top = _WITHOUT_A_CEILING * float(np.nanmin(costs))
    if 0 < best.cost_without < np.inf:
        ax.axhline(best.cost_without, color=GREY, linestyle="--", label="no PM")
        top = max(top, _HEADROOM * best.cost_without)
    if np.isfinite(best.age):
        low, high = best.age_ci
        ax.axvspan(low, min(high, ages[-1]), color=GOOD, linewidth=0, zorder=0, label="95% range of the best age")
        ax.plot(best.age, best.cost, "o", color=ACCENT, label="best")
    set_view(ax, "x", 0, ages[-1])
    set_view(ax, "y", 0, top)
    legend_below(ax)
    return ax


def _cost_label(time_unit: str) -> str:
    return f"cost of one asset per {time_unit or 'unit of time'}"
