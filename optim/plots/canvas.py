"""What every picture shares: its axes, its colours, and text that stays text."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import cycle
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

from optim.digits import figure
from optim.errors import InputError, brief, shortened
from optim.typeset import Typeset, parts_of, printed_length, with_dollars

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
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
_LONGEST_UPRIGHT_LINE = 36
_SHORTEST_CUT = 4
_LONGEST_MESSAGE = 100
_LEGEND_WIDTH = 80
_LEGEND_HANDLE_WIDTH = 7

MOST_LINES = 24  # that a legend can tell apart
_REMEMBERED_LABELS = 1000
_PLAIN_MAGNITUDES = (-4, 7)  # the powers of ten between which a tick has no exponent
_WIDEST_WITH_FINE_TICKS = 2000  # the ratio of a logarithmic axis's ends, up to which 2 and 5 are marked too
_USUAL_LEGEND_ROWS = 3
_LEGEND_ROW = 0.2  # inches
_MARKUP = re.compile(r"(?<=\\[A-Za-z])[A-Za-z]+|[\\${}]")  # what takes no room in mathematics
_BY_KEYWORD = "Give one or leave it out; an optimum takes its parameter by keyword, as in along='T'."

Direction = Literal["x", "y"]


class Style(NamedTuple):
    color: str
    dashes: "LineStyleType"
    marker: str


def styles() -> Iterator[Style]:
    """Without end. Lines differ in dash and marker too, so that they can be told apart in black and white."""
    return map(Style, cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS))


def literal(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Matplotlib reads $ as mathematics, and leaves a label that starts with _ out of the legend."""
    if any(not isinstance(part, str) for part in parts_of(text)):
        typeset = with_dollars(cut_to(text, longest), _escaped, _subscript)
        if _can_be_typeset(typeset):
            return typeset
    words = _escaped(shortened(str(text), longest, ELLIPSIS))
    return " " + words if words.startswith("_") else words


def cut_to(text: str, longest: int) -> str:
    """Its longest stretch of words gives way."""
    excess = printed_length(text) - longest
    parts = list(parts_of(text))
    words = max((part for part in parts if isinstance(part, str)), key=len, default="")
    if excess > 0 and words:
        parts[parts.index(words)] = shortened(words, max(len(words) - excess, _SHORTEST_CUT), ELLIPSIS)
    return Typeset.of(shortened(str(text), longest, ELLIPSIS), *parts)


def _escaped(words: str) -> str:
    return "".join(char if char.isprintable() else " " for char in words).replace("$", r"\$")


def _subscript(words: str) -> str:
    return r"\mathrm{" + re.sub(r"[^\w.]", "-", words).replace("_", r"\_") + "}"


@lru_cache(maxsize=_REMEMBERED_LABELS)
def _can_be_typeset(source: str) -> bool:
    """Matplotlib knows less than LaTeX does, and beside mathematics it drops the letters that its font lacks."""
    from matplotlib.font_manager import FontProperties, findfont, get_font
    from matplotlib.mathtext import MathTextParser

    font = get_font(findfont(FontProperties()))
    if not all(font.get_char_index(ord(char)) for char in source):
        return False
    try:
        MathTextParser("path").parse(source)
    except ValueError:
        return False
    return True


def upright(label: str) -> str:
    """For the side of a picture, which is short: a long label takes two lines."""
    text = literal(label)
    if printed_length(label) <= _LONGEST_UPRIGHT_LINE:
        return text
    after_symbols = text.rfind("$") + 1
    spaces = [index for index in range(after_symbols, len(text)) if text[index] == " "]
    if not spaces:
        return literal(label, _LONGEST_UPRIGHT_LINE)
    middle = min(spaces, key=lambda index: abs(len(text) - index - printed_length(label) / 2))
    return f"{text[:middle]}\n{text[middle + 1 :]}"


def prepared(ax: "Axes | None", x_label: str = "", y_label: str = "") -> "Axes":
    """These axes, or new ones, labelled and in the common style."""
    from matplotlib.ticker import ScalarFormatter

    if ax is not None and not hasattr(ax, "set_xlabel"):
        raise InputError(f"{brief(ax)} is not a Matplotlib Axes. {_BY_KEYWORD}", "ax")
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=SIZE, layout="constrained")
    ax.set_xlabel(literal(x_label))
    ax.set_ylabel(upright(y_label))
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


def set_view(ax: "Axes", direction: Direction, low: float | None, high: float | None = None) -> None:
    """An end stays if it is None, or has no place on a caller's logarithmic axis."""
    scale = ax.get_xscale() if direction == "x" else ax.get_yscale()
    if scale == "log":
        low, high = (end if end is not None and end > 0 else None for end in (low, high))
    ax.set(**{f"{direction}lim": (low, high)})


def make_linear(ax: "Axes", direction: Direction) -> None:
    """For names or cells, which no other scale suits."""
    ax.set(**{f"{direction}scale": "linear"})


def _tick_text(value: float, _position: int) -> str:
    return figure(value)


def legend_below(ax: "Axes", title: str | None = None) -> None:
    _, labels = ax.get_legend_handles_labels()
    if not labels:
        return
    entry_width = max(len(_MARKUP.sub("", label)) for label in labels) + _LEGEND_HANDLE_WIDTH
    columns = max(1, min(len(labels), _LEGEND_WIDTH // entry_width))
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4,
        ncols=columns,
        frameon=False,
        fontsize=9,
        title=title,
    )
    # A tall legend must not squeeze the picture.
    further_rows = math.ceil(len(labels) / columns) - _USUAL_LEGEND_ROWS
    page = cast("Figure", ax.figure)
    if further_rows > 0 and page.axes == [ax] and tuple(page.get_size_inches()) == SIZE:
        page.set_size_inches(SIZE[0], SIZE[1] + _LEGEND_ROW * further_rows)


def say(ax: "Axes", message: str) -> "Axes":
    """In place of a picture, why there is none."""
    ax.text(0.5, 0.5, literal(message, _LONGEST_MESSAGE), transform=ax.transAxes, ha="center", color=GREY)
    ax.set(xticks=[], yticks=[])
    return ax
