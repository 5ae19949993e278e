"""The pieces that a result is shown as, on a terminal, on the page and in files alike."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from optim.digits import figure


class Measured(NamedTuple):
    """A number that is shown to the digits its error allows, and written to files in full."""

    value: float
    error: float = 0.0
    most: int = 7
    places: int | None = None  # decimals, where these are fixed


def shown(cell: Any) -> str:
    if isinstance(cell, Measured):
        return figure(*cell[:3]) if cell.places is None else f"{cell.value:z.{cell.places}f}"
    if isinstance(cell, float):
        return figure(cell, most=7)
    return "" if cell is None else str(cell)


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    header: list[str]
    rows: list[list[Any]]
    formats: tuple[str, ...] = ("csv",)
    displayed: bool = True

    @property
    def numeric(self) -> list[bool]:
        return [
            any(isinstance(row[at], int | float | Measured) for row in self.rows[:50]) for at in range(len(self.header))
        ]


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    draw: Callable[..., Any]  # takes ax=
    formats: tuple[str, ...] = ("svg",)


@dataclass(frozen=True)
class Chapter:
    title: str
    words: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


FOR_PAPERS = ("svg", "pdf", "png")
ALL_TABLE_FORMATS = ("csv", "md", "tex", "xlsx")
