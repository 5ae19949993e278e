"""The pieces that a result is shown as, on a terminal, on the page and in files alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

from optim.digits import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FOR_PAPERS = ("svg", "pdf", "png")
AS_VECTORS = ("svg", "pdf")
ALL_TABLE_FORMATS = ("csv", "md", "tex", "xlsx")
NO_FILES = ()
_DIGITS = 7
_ROWS_LOOKED_AT = 50  # to tell whether a column holds numbers


class Measured(NamedTuple):
    """A number that is shown to the digits its error allows, and written to files in full."""

    value: float
    error: float = 0.0
    most: int = _DIGITS
    places: int | None = None  # decimals, where these are fixed


Cell = Measured | float | str | None
Row = Sequence[Cell]


def to_digits(value: float | None, most: int) -> Cell:
    return None if value is None else Measured(float(value), most=most)


def is_number(cell: Cell) -> bool:
    return isinstance(cell, int | float | Measured)


def shown(cell: Cell) -> str:
    if isinstance(cell, Measured):
        return figure(cell.value, cell.error, cell.most) if cell.places is None else f"{cell.value:z.{cell.places}f}"
    if isinstance(cell, float):
        return figure(cell, most=_DIGITS)
    if isinstance(cell, str):  # which may have symbols
        return cell
    return "" if cell is None else str(cell)


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    header: list[str]
    rows: list[Row]
    formats: tuple[str, ...] = ("csv",)
    displayed: bool = True
    is_mixed: bool = False  # whether each row is another quantity, so that a column has no common decimals

    @property
    def numeric(self) -> list[bool]:
        """By column."""
        rows = self.rows[:_ROWS_LOOKED_AT]
        return [any(is_number(row[column]) for row in rows) for column in range(len(self.header))]


class Draw(Protocol):
    def __call__(self, *, ax: "Axes") -> object: ...


@dataclass(frozen=True)
class Picture:
    name: str  # of its files
    title: str
    draw: Draw
    formats: tuple[str, ...] = ("svg",)
    sources: Callable[[], dict[str, str]] = dict  # makes it in languages for drawing, by their format


class Slider(NamedTuple):
    """It shows one row of its table at a time."""

    table: Table
    start: int


@dataclass(frozen=True)
class Chapter:
    title: str
    words: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    sliders: list[Slider] = field(default_factory=list)
    latex: str = ""  # all of it typeset, if it can be
    files: Callable[[], dict[str, bytes]] = dict  # makes those besides its pictures and tables
    opening: Table | None = None  # it goes before all else, and onto the first screen of a page
    lead: "Chapter | None" = None  # a part that a page puts before all chapters, and a terminal after this one
    if_written: str = ""  # what a reader at the terminal is told the files would add
