"""Pictures of sensitivity indices, and of importance. Each takes one record for each input or component."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from optim.arrays import Floats, Ints
from optim.digits import figure
from optim.plots.canvas import (
    INK,
    LIGHT,
    MAIN,
    SIZE,
    cut_to,
    legend_below,
    literal,
    make_linear,
    prepared,
    say,
    set_view,
)
from optim.plots.notes import Note, annotate_apart
from optim.typeset import joined

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_ROWS = 16
_FEWEST_ROWS = 4  # room is left for these, so that a few bars do not swell to fill the picture
_LONGEST_ROW_LABEL = 54
_LONGEST_DOT_LABEL = 30

# As shares of a row.
_TORNADO_BAR = 0.64
_SOBOL_BAR = 0.38
_ACTOR_BAR = 0.64
_INTERVAL_BAR = 0.6

_ROW_HEIGHT = 0.3  # inches
_AXIS_HEIGHT = 0.7
_MOST_TICK_GAPS = 5
_ROOM_FOR_NOTES = 1.3  # times the longest bar
_WHISKERS = {"linewidth": 0.9, "capsize": 2, "ecolor": INK}


class TornadoBar(NamedTuple):
    name: str
    input_low: float
    input_high: float
    output_at_low: float
    output_at_high: float


class SobolBar(NamedTuple):
    """Each index with the upper end of its interval, which is symmetric."""

    name: str
    first: float
    first_upper: float
    total: float
    total_upper: float


class IntervalBar(NamedTuple):
    name: str
    value: float
    low: float
    high: float


class MorrisDot(NamedTuple):
    name: str
    mu_star: float
    sigma: float


class ActorBar(NamedTuple):
    name: str
    gain: float
    error: float
    share_of_outages: float


def bad_actor_bars(ax: "Axes | None", bars: Sequence[ActorBar]) -> "Axes":
    """From the top down, in the order given."""
    ax = prepared(ax, "rise in availability if it never stopped")
    shown = [bar for bar in bars if np.isfinite(bar.gain)][:MOST_ROWS]
    cast("Figure", ax.figure).set_size_inches(SIZE[0], _AXIS_HEIGHT + _ROW_HEIGHT * max(len(shown), _FEWEST_ROWS))
    if not any(bar.gain > 0 for bar in shown):
        return say(ax, "no single component costs any availability")
    rows = _label_rows(ax, [bar.name for bar in shown])
    gains = np.array([bar.gain for bar in shown])
    errors = np.nan_to_num([bar.error for bar in shown], posinf=0)
    drawn = ax.barh(rows, gains, _ACTOR_BAR, xerr=errors, color=MAIN, error_kw={"linewidth": 0.9, "ecolor": INK})
    notes = [f"{bar.share_of_outages:.0%} of outages" if np.isfinite(bar.share_of_outages) else "" for bar in shown]
    ax.bar_label(drawn, notes, padding=4, fontsize=9)
    set_view(ax, "x", min(0, gains.min()), _ROOM_FOR_NOTES * (gains + errors).max())
    _thin_ticks(ax)
    return ax


def tornado(ax: "Axes | None", label: str, bars: Sequence[TornadoBar], base: float) -> "Axes":
    """`base` is the output at the present values."""

    def outputs(bar: TornadoBar) -> Floats:
        return np.array([bar.output_at_low, base, bar.output_at_high])

    ax = prepared(ax, label)
    finite = [bar for bar in bars if np.isfinite(outputs(bar)).all()]
    shown = sorted(finite, key=lambda bar: -np.ptp(outputs(bar)))[:MOST_ROWS]
    if not shown or not np.ptp(outputs(shown[0])):
        return say(ax, "it is infinite, or does not vary with these inputs")
    rows = _label_rows(ax, [_with_range(bar) for bar in shown])
    low_moves = np.array([bar.output_at_low - base for bar in shown])
    high_moves = np.array([bar.output_at_high - base for bar in shown])
    same_side = low_moves * high_moves > 0  # then each bar gets half the height
    heights = np.where(same_side, _TORNADO_BAR / 2, _TORNADO_BAR)
    offsets = _TORNADO_BAR / 4 * same_side
    ax.barh(rows - offsets, low_moves, heights, base, color=LIGHT, edgecolor=INK, linewidth=0.4, label="input low")
    ax.barh(rows + offsets, high_moves, heights, base, color=MAIN, edgecolor=INK, linewidth=0.4, label="input high")
    ax.axvline(base, color=INK, linewidth=1)
    ax.use_sticky_edges = False
    _thin_ticks(ax)
    legend_below(ax)
    return ax


def _with_range(bar: TornadoBar) -> str:
    span = f" ({figure(bar.input_low, most=3)} to {figure(bar.input_high, most=3)})"
    return joined(cut_to(bar.name, _LONGEST_ROW_LABEL - len(span)), span)


def sobol_bars(ax: "Axes | None", of: str, bars: Sequence[SobolBar]) -> "Axes":
    ax = prepared(ax, joined("share of the variance of ", of))
    if not bars:
        return _say_no_indices(ax, of)
    shown = sorted(bars, key=lambda bar: -bar.total)[:MOST_ROWS]
    rows = _label_rows(ax, [bar.name for bar in shown])
    totals = np.array([(bar.total, bar.total_upper) for bar in shown])
    firsts = np.array([(bar.first, bar.first_upper) for bar in shown])
    _draw_indices(ax, rows - _SOBOL_BAR / 2, totals, MAIN, "total: with its interactions")
    _draw_indices(ax, rows + _SOBOL_BAR / 2, firsts, LIGHT, "first order: alone")
    set_view(ax, "x", 0)
    legend_below(ax)
    return ax


def _draw_indices(ax: "Axes", places: Floats, with_upper_ends: Floats, color: str, label: str) -> None:
    indices, upper_ends = with_upper_ends.T
    ax.barh(places, indices, _SOBOL_BAR, xerr=upper_ends - indices, color=color, label=label, error_kw=dict(_WHISKERS))


def shapley_bars(ax: "Axes | None", of: str, bars: Sequence[IntervalBar]) -> "Axes":
    ax = prepared(ax, joined("share of the variance of ", of, " (Shapley effect)"))
    if not bars:
        return _say_no_indices(ax, of)
    _draw_ranked(ax, bars)
    return ax


def value_bars(
    ax: "Axes | None", label: str, bars: Sequence[IntervalBar], perfect: float, is_rough: bool = False
) -> "Axes":
    """`perfect` is the value of learning all inputs."""
    ax = prepared(ax, joined("expected gain in ", label))
    if not perfect and not is_rough:
        return say(ax, "no input would change the decision")
    ax.axvline(perfect, color=INK, linewidth=1, linestyle="--", label="if all are learnt")
    _draw_ranked(ax, bars, "if this input is learnt before deciding")
    _thin_ticks(ax)
    legend_below(ax)
    return ax


def _draw_ranked(ax: "Axes", bars: Sequence[IntervalBar], label: str = "") -> None:
    shown = sorted(bars, key=lambda bar: -bar.value)[:MOST_ROWS]
    rows = _label_rows(ax, [bar.name for bar in shown])
    values, lows, highs = np.array([(bar.value, bar.low, bar.high) for bar in shown]).T
    reach = [values - lows, highs - values]
    ax.barh(rows, values, _INTERVAL_BAR, xerr=reach, color=MAIN, label=label, error_kw=dict(_WHISKERS))
    set_view(ax, "x", 0)


def morris_plane(ax: "Axes | None", of: str, dots: Sequence[MorrisDot]) -> "Axes":
    ax = prepared(ax, joined("μ*: mean size of the effect on ", of), "σ: spread of the effect")
    if not dots:
        return _say_no_indices(ax, of)
    ranked = sorted(dots, key=lambda dot: -dot.mu_star)
    ax.plot([dot.mu_star for dot in ranked], [dot.sigma for dot in ranked], "o", color=MAIN)
    ax.margins(0.12)
    annotate_apart(ax, [Note(literal(dot.name, _LONGEST_DOT_LABEL), dot.mu_star, dot.sigma) for dot in ranked])
    return ax


def _say_no_indices(ax: "Axes", of: str) -> "Axes":
    return say(ax, f"{of} is constant or infinite: it has no indices")


def _label_rows(ax: "Axes", labels: list[str]) -> Ints:
    """From the top down. Returns the place of each row."""
    rows = np.arange(len(labels))
    make_linear(ax, "y")
    ax.set_yticks(rows, [literal(label, _LONGEST_ROW_LABEL) for label in labels], fontsize=9)
    spare = max(_FEWEST_ROWS - len(labels), 0) / 2
    ax.set_ylim(len(labels) - 0.4 + spare, -0.6 - spare)
    ax.grid(False, axis="y")
    return rows


def _thin_ticks(ax: "Axes") -> None:
    """Long row labels leave the axis short."""
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=_MOST_TICK_GAPS)
