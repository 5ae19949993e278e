"""How a measure is spread over simulated histories."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from optim.arrays import Floats
from optim.digits import figure
from optim.plots.canvas import ACCENT, INK, LIGHT, MAIN, legend_below, prepared, styles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKED = 5  # quantiles
_DIGITS = 4


def histogram(
    ax: "Axes | None",
    label: str,
    centres: Floats,
    width: float,
    shares: Floats,
    mean: float,
    quantiles: Mapping[str, float],
) -> "Axes":
    from matplotlib.ticker import PercentFormatter

    ax = prepared(ax, label, "share of the histories")
    ax.bar(centres, shares, width, color=LIGHT, edgecolor=MAIN, linewidth=0.4)
    ax.yaxis.set_major_formatter(PercentFormatter(1) if ax.get_yscale() == "linear" else _percent_text)
    if math.isfinite(mean):
        ax.axvline(mean, color=INK, label=f"mean: {figure(mean, most=_DIGITS)}")
    dashes = styles()
    next(dashes)  # the solid line is the mean's
    for (key, value), style in zip(list(quantiles.items())[:_MOST_MARKED], dashes):
        if math.isfinite(value):
            ax.axvline(
                value, color=ACCENT, linestyle=style.dashes, label=f"{key[1:]}% up to {figure(value, most=_DIGITS)}"
            )
    legend_below(ax)
    return ax


def _percent_text(share: float, _position: float) -> str:
    """With the digits that each tick needs, as on a logarithmic axis."""
    return f"{100 * share:g}%"
