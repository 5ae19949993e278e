"""What every picture shares: its axes, its colours, and text that stays text."""

from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from optim.digits import figure

INK, MAIN, LIGHT, ACCENT, GOOD, GREY = "#1c2430", "#1f5fa8", "#a9c7e8", "#c2571a", "#dcefdc", "#77808c"
SIZE = (7.0, 4.2)
_COLOURS = (MAIN, ACCENT, "#2a7f62", "#7b4ea3", INK, "#a08000", "#b03060")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>Ph"


def literal(text: object, longest: int = 70) -> str:
    """Matplotlib reads $ as mathematics, and leaves a label that starts with _ out of the legend."""
    words = "".join(char if char.isprintable() else " " for char in str(text))
    words = words if len(words) <= longest else words[: longest - 1] + "…"
    return (" " * words.startswith("_") + words).replace("$", r"\$")


def prepared(ax: Axes | None, across: str = "", up: str = "") -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=SIZE, layout="constrained")[1]
    ax.set(xlabel=literal(across), ylabel=literal(up, 50))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e4e7eb", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    return ax


def by_ratios(ax: Axes, which: str) -> None:
    """A logarithmic axis with plain numbers on it. Call it once the data are drawn."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    axis.set_minor_formatter(NullFormatter())


def styles() -> Any:
    """Lines differ in dash and marker too, so that they can be told apart in black and white."""
    return (
        {"color": c, "linestyle": d, "marker": m} for c, d, m in zip(cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS))
    )


def legend_below(ax: Axes) -> None:
    labels = ax.get_legend_handles_labels()[1]
    if 0 < len(labels) <= 24:
        columns = max(1, min(len(labels), 80 // (max(map(len, labels)) + 7)))
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=columns, frameon=False, fontsize=9
        )


def say(ax: Axes, message: str) -> Axes:
    ax.text(0.5, 0.5, literal(message, 100), transform=ax.transAxes, ha="center", color=GREY)
    ax.set(xticks=[], yticks=[])
    return ax
