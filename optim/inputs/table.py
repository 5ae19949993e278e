"""A table that has been read: its columns by name, as text or as numbers."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from optim.arrays import Bools, Floats
from optim.errors import InputError, brief, unknown
from optim.inputs import numerals
from optim.inputs.sheets import as_cell
from optim.inputs.units import SECONDS, seconds_in
from optim.spelling import example

Column = list[str] | np.ndarray  # an array where numbers came from Python

_CELLS_FOR_A_KIND = 1_000  # looked at to tell numbers from text
_CELLS_FOR_A_MARK = 5_000  # and to find the decimal mark
_CALENDAR_TICKS = {"M": SECONDS["month"], "Y": SECONDS["year"]}  # which NumPy does not convert


def plain(title: str) -> str:
    """A column's name without letter case, punctuation or a unit in brackets."""
    title = unicodedata.normalize("NFKC", title).casefold()
    without_unit = re.sub(r"\([^()]*\)|\[[^\[\]\d]*\]", " ", title)
    return " ".join(re.findall(r"[^\W_]+", without_unit)) or title.strip()


def _seconds(durations: np.ndarray) -> Floats:
    """nan for a missing one."""
    tick, count = np.datetime_data(durations.dtype)
    if tick == "generic":
        raise InputError('a column holds durations without a unit. Give them one, as in "timedelta64[h]".')
    ticks = np.where(np.isnat(durations), np.nan, durations.astype(np.int64)) * count
    if tick in _CALENDAR_TICKS:
        return ticks * _CALENDAR_TICKS[tick]
    return ticks * (np.timedelta64(1, tick) / np.timedelta64(1, "s"))  # type: ignore[call-overload]


@dataclass(frozen=True, eq=False)
class DataTable:
    origin: str
    header: list[str]
    columns: list[Column]
    rows: Sequence[int]  # the number of each, as a spreadsheet shows it
    delimiter: str = ""
    decimal_mark: str | None = None
    notes: list[str] = field(default_factory=list)

    def index(self, name: str) -> int:
        """Of the column with this name: exactly, or else in any letter case, or else loosely."""
        wanted = name.strip()
        for form in (str, str.casefold, plain):
            found = [index for index, title in enumerate(self.header) if form(title) == form(wanted)]
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are called {brief(wanted)}. Rename all but one.")
            if found:
                return found[0]
        raise unknown("column", name, self.header)

    def matching(self, names: Collection[str]) -> dict[str, int]:
        """The columns that have one of these names. Letter case counts only where two names differ by it alone."""
        found: dict[str, int] = {}
        for index, title in enumerate(self.header):
            alike = [title] if title in names else [name for name in names if plain(name) == plain(title)]
            if len(alike) > 1 or (alike and alike[0] in found):
                raise InputError(f"the column {brief(title)} is ambiguous, or there twice. Name each exactly, once.")
            if alike:
                found[alike[0]] = index
        return found

    def texts(self, index: int) -> list[str]:
        column = self.columns[index]
        if isinstance(column, list):
            return column
        return list(map(as_cell, column.tolist()))

    def refuse(self, index: int, is_bad: Bools, what: str) -> None:
        """Raise for the first bad cell of a column, if there is one."""
        if is_bad.any():
            raise self._fault(index, int(is_bad.argmax()), what)

    def is_numeric(self, index: int) -> bool:
        """Whether most of what it holds looks like numbers."""
        cells = [cell for cell in self.texts(index)[:_CELLS_FOR_A_KIND] if cell]
        return 2 * sum(map(numerals.looks_numeric, cells)) > len(cells)

    def is_text(self, index: int) -> bool:
        return isinstance(self.columns[index], list) and any(self.texts(index)) and not self.is_numeric(index)

    def has_durations(self, index: int) -> bool:
        column = self.columns[index]
        return not isinstance(column, list) and column.dtype.kind == "m"

    def in_unit(self, unit: str) -> "DataTable":
        """With each column of durations as numbers, if this is a unit of time."""
        seconds = seconds_in(unit)
        if not seconds or not any(map(self.has_durations, range(len(self.header)))):
            return self
        columns = list(self.columns)
        for index in filter(self.has_durations, range(len(columns))):
            columns[index] = _seconds(np.asarray(columns[index])) / seconds
        return replace(self, columns=columns)

    def numbers(self, index: int, *, infinite: bool = False, empty: float | None = None) -> Floats:
        """`empty` stands for an empty cell, which is otherwise an error."""
        values, is_blank = self._floats(index)
        is_bad = np.isnan(values) if infinite else ~np.isfinite(values)
        if empty is not None:
            values = np.where(is_blank, empty, values)
            is_bad &= ~is_blank
        self.refuse(index, is_bad, "is not a number. Give one, or remove the row.")
        return values

    def last_digits(self, index: int) -> Floats:
        """What one unit of each cell's last printed digit is worth."""
        return np.array([numerals.last_digit(cell) for cell in self._normalised(index)])

    def _fault(self, index: int, position: int, what: str) -> InputError:
        cell = self.texts(index)[position]
        shown = brief(cell) if cell else "the empty cell"
        return InputError(f"{shown} {what}", f"row {self.rows[position]}, column {self.header[index]}")

    def _floats(self, index: int) -> tuple[Floats, Bools]:
        """The values, and which cells are blank."""
        column = self.columns[index]
        if self.has_durations(index):
            fix = 'Give a time_unit such as "h" to measure them in, or pass numbers.'
            raise InputError(f"it holds durations, where a number is needed. {fix}", f"column {self.header[index]}")
        if not isinstance(column, list):
            values = column.astype(float)
            return values, np.isnan(values)
        cells = self._normalised(index)
        values = numerals.as_floats(cells)
        if not np.isnan(values).any():
            return values, np.zeros(len(cells), bool)
        return values, np.array([cell.casefold() in numerals.BLANKS for cell in cells])

    def _normalised(self, index: int) -> list[str]:
        """The column's cells with a point for the decimal mark, and no thousands separators."""
        cells = self.texts(index)
        try:
            return numerals.normalised(cells, self.decimal_mark, self.delimiter, lambda: self._marks_shown)
        except numerals.Ambiguous as doubt:
            fix = f"Settle it: {example(decimal='point')} or {example(decimal='comma')}."
            what = f"could have a decimal mark or a thousands separator. {fix}"
            raise self._fault(index, cells.index(doubt.cell), what) from None

    @cached_property
    def _marks_shown(self) -> set[str]:
        """The decimal marks that some cell shows beyond doubt."""
        marks = set()
        for index in filter(self.is_numeric, range(len(self.header))):
            marks |= numerals.marks_shown(self.texts(index)[:_CELLS_FOR_A_MARK])
        return marks
