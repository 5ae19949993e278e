"""What every picture shares: its axes, its colours, and text that stays text."""

from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Literal, NamedTuple

from optim.digits import figure
from optim.errors import InputError, brief, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import LineStyleType

SIZE = (7.0, 4.2)  # inches

INK = "#1c2430"
MAIN = "#1f5fa8"
LIGHT = "#a9c7e8"
ACCENT = "#c2571a"
GOOD = "#dcefdc"
GREY = "#77808c"
_GRID = "#e4e7eb"

_COLOURS = (MAIN, ACCENT, "#2a7f62", "#7b4ea3", INK, "#a08000", "#b03060")
_DASHES: "tuple[LineStyleType, ...]" = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>Ph"

ELLIPSIS = "…"

# In characters.
_LONGEST_LABEL = 70
LONGEST_UPRIGHT_LABEL = 50
_LONGEST_MESSAGE = 100
_LEGEND_WIDTH = 80
_LEGEND_HANDLE_WIDTH = 7

_MOST_LEGEND_ENTRIES = 24
_PLAIN_MAGNITUDES = (-4, 7)  # the powers of ten between which a tick has no exponent
_WIDEST_WITH_FINE_TICKS = 2000  # the ratio of a logarithmic axis's ends, up to which 2 and 5 are marked too
_BY_KEYWORD = "Give one or leave it out; an optimum takes its parameter by keyword, as in along='T'."

Direction = Literal["x", "y"]


class Style(NamedTuple):
    color: str
    dashes: "LineStyleType"
    marker: str


def styles() -> Iterator[Style]:
    """Without end. Lines differ in dash and marker too, so that they can be told apart in black and white."""
    return map(Style, cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS))


class WithSymbol(str):
    """A label that starts with a name, for which an axis shows a symbol."""

    name: str
    symbol: str  # in LaTeX

    @classmethod
    def of(cls, text: str, name: str, symbol: str) -> "WithSymbol":
        label = cls(text)
        label.name = name
        label.symbol = symbol
        return label


def _axis_text(label: str, longest: int = _LONGEST_LABEL) -> str:
    from matplotlib.mathtext import MathTextParser

    if not isinstance(label, WithSymbol):
        return literal(label, longest)
    try:
        MathTextParser("path").parse(f"${label.symbol}$")
    except ValueError:  # Matplotlib knows less than LaTeX does
        return literal(label, longest)
    return f"${label.symbol}$" + literal(label.removeprefix(label.name), longest)


def literal(text: object, longest: int = _LONGEST_LABEL) -> str:
    """Matplotlib reads $ as mathematics, and leaves a label that starts with _ out of the legend."""
    printable = "".join(char if char.isprintable() else " " for char in str(text))
    words = shortened(printable, longest, ELLIPSIS)
    if words.startswith("_"):
        words = " " + words
    return words.replace("$", r"\$")


def prepared(ax: "Axes | None", x_label: str = "", y_label: str = "") -> "Axes":
    """These axes, or new ones, labelled and in the common style."""
    from matplotlib.ticker import ScalarFormatter

    if ax is not None and not hasattr(ax, "set_xlabel"):
        raise InputError(f"{brief(ax)} is not a Matplotlib Axes. {_BY_KEYWORD}", "ax")
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=SIZE, layout="constrained")
    ax.set_xlabel(_axis_text(x_label))
    ax.set_ylabel(_axis_text(y_label, LONGEST_UPRIGHT_LABEL))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=_GRID, linewidth=0.6)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter):  # the caller's axes may be logarithmic, or hold dates
            formatter.set_useOffset(False)
            formatter.set_powerlimits(_PLAIN_MAGNITUDES)
    return ax


def make_logarithmic(ax: "Axes", direction: Direction) -> None:
    """With plain numbers at the ticks. Call it once the data are drawn."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    ax.set(**{f"{direction}scale": "log"})
    axis = ax.xaxis if direction == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if high < _WIDEST_WITH_FINE_TICKS * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(LogLocator(subs=(1,)))
    axis.set_major_formatter(FuncFormatter(_tick_text))
    axis.set_minor_formatter(NullFormatter())


def _tick_text(value: float, _position: int) -> str:
    return figure(value)


def legend_below(ax: "Axes") -> None:
    _, labels = ax.get_legend_handles_labels()
    if not 0 < len(labels) <= _MOST_LEGEND_ENTRIES:
        return
    entry_width = max(map(len, labels)) + _LEGEND_HANDLE_WIDTH
    columns = max(1, min(len(labels), _LEGEND_WIDTH // entry_width))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=columns, frameon=False, fontsize=9)


def say(ax: "Axes", message: str) -> "Axes":
    """In place of a picture, why there is none."""
    ax.text(0.5, 0.5, literal(message, _LONGEST_MESSAGE), transform=ax.transAxes, ha="center", color=GREY)
    ax.set(xticks=[], yticks=[])
    return ax
