"""A table that has been read: its columns by name, as text or as numbers."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from optim import limits
from optim.arrays import Bools, Floats, Ints
from optim.errors import InputError, brief, located, unknown
from optim.inputs import money, numerals
from optim.inputs.cells import SPREADSHEET_ERROR, Merged, Uncalculated, as_cell
from optim.inputs.header import plain
from optim.inputs.units import SECONDS
from optim.inputs.words import Words
from optim.spelling import example

Column = list[str] | np.ndarray  # an array where numbers came from Python, or durations from anywhere

_CELLS_FOR_A_KIND = 1_000  # looked at to tell numbers from text
_CELLS_FOR_A_MARK = 5_000  # and to find the decimal mark
_CALENDAR_TICKS = {"M": SECONDS["month"], "Y": SECONDS["year"]}  # which NumPy does not convert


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
    whole: "DataTable | None" = None  # of which these are some rows
    labels: Sequence[int] = ()  # the columns that were a frame's index
    doubt: str = ""  # about its encoding

    @contextmanager
    def at_fault(self) -> Iterator[None]:
        """Names the table in any InputError raised inside, and a doubtful encoding too, which may be the cause."""
        with located(self.origin):
            try:
                yield
            except InputError as error:
                if not self.doubt:
                    raise
                raise InputError(f"{error} Note that {self.doubt}") from None

    def picked(self, positions: Ints) -> "DataTable":
        """Only these rows. The others still help to tell how numbers and dates are written."""
        kept = positions.tolist()
        columns: list[Column] = [
            [column[position] for position in kept] if isinstance(column, list) else column[positions]
            for column in self.columns
        ]
        rows = [self.rows[position] for position in kept]
        return replace(self, columns=columns, rows=rows, whole=self.whole or self)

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

    def names_from(self, indices: Sequence[int]) -> list[str]:
        """For each row, its cells in these columns. Without any, its number."""
        if not indices:
            return [f"row {row}" for row in self.rows]
        return [" ".join(filter(None, cells)) for cells in zip(*map(self.texts, indices))]

    def words(self, index: int) -> Words:
        self.refuse_unreadable(index)
        return Words.of(self.columns[index])

    def refuse_unreadable(self, index: int, are_errors_blank: bool = False) -> None:
        """A cell whose value a spreadsheet has lost must not pass for an empty one."""
        column = self.columns[index]
        if not isinstance(column, list):
            return
        if not self.delimiter:
            fix = "Open the workbook in a spreadsheet program, let it calculate, and save it."
            self._refuse_cells(index, Uncalculated, f"is a formula that was never calculated. {fix}")
            is_covered = np.array([isinstance(cell, Merged) and not cell for cell in column])
            self.refuse(index, is_covered, "is merged with the cell to its left. Unmerge them, and fill in each.")
        if not are_errors_blank and "#" in "".join(column):
            is_error = np.array([bool(SPREADSHEET_ERROR.fullmatch(cell)) for cell in column])
            self.refuse(index, is_error, "is a spreadsheet's error. Give the value, or empty the cell if it has none.")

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

    def with_durations_in(self, seconds: float | None) -> "DataTable":
        """With each column of durations as numbers, if their unit is one of time and so many seconds long."""
        if not seconds or not any(map(self.has_durations, range(len(self.header)))):
            return self
        columns = list(self.columns)
        for index in filter(self.has_durations, range(len(columns))):
            columns[index] = _seconds(np.asarray(columns[index])) / seconds
        return replace(self, columns=columns)

    def numbers(self, index: int, *, infinite: bool = False, empty: float | None = None) -> Floats:
        """`empty` stands for an empty cell, which is otherwise an error."""
        self.refuse_unreadable(index, are_errors_blank=empty is not None and np.isnan(empty))
        if not self.delimiter:
            fix = "Unmerge the cells, and give each row its own."
            self._refuse_cells(index, Merged, f"is merged over several rows, which may share it or each have it. {fix}")
        values, is_blank = self._floats(index)
        is_bad = np.isnan(values) if infinite else ~np.isfinite(values)
        if empty is not None:
            values = np.where(is_blank, empty, values)
            is_bad &= ~is_blank
        self.refuse(index, is_bad, "is not a number. Give one, or remove the row.")
        return values

    def measured(self, index: int, *, infinite: bool = False, empty: float | None = None) -> Floats:
        """As `numbers`, for those that statistics are made of."""
        values = self.numbers(index, infinite=infinite, empty=empty)
        size = np.abs(values)
        is_huge = np.isfinite(size) & (size > limits.MAGNITUDE)
        is_tiny = (size > 0) & (size < 1 / limits.MAGNITUDE)
        span = f"{1 / limits.MAGNITUDE:g} to {limits.MAGNITUDE:g}"
        self.refuse(index, is_huge | is_tiny, f"is outside the limits of {span}. Mend it, or take another unit.")
        return values

    def amounts(self, index: int) -> Floats:
        """Of money, in one currency. nan for an empty cell."""
        self.refuse_unreadable(index)
        column = self.columns[index]
        if not isinstance(column, list) or not money.may_have_signs(column):
            return self.measured(index, empty=np.nan)
        parts = {cell: money.without_currency(cell) for cell in set(column)}
        currencies = {currency for _, currency in parts.values()} - {""}
        if len(currencies) > 1:
            first = next(parts[cell][1] for cell in column if parts[cell][1])
            is_foreign = np.array([parts[cell][1] not in ("", first) for cell in column])
            self.refuse(index, is_foreign, f"is not in {first}, as earlier rows are. Convert all to one currency.")
        return self.without_currency(index).measured(index, empty=np.nan)

    def currencies(self, index: int) -> set[str]:
        """The signs of those that its cells name. Letters alone, as in 40 HRS, may be any unit."""
        column = self.columns[index]
        if not isinstance(column, list) or not money.may_have_signs(column):
            return set()
        named = {money.without_currency(cell)[1] for cell in set(column)} - {""}
        return set() if all(currency.isalpha() for currency in named) else named

    def without_currency(self, index: int) -> "DataTable":
        """With plain, signed numbers in this column."""
        cells = self.texts(index)
        bare = {cell: money.without_currency(cell)[0] for cell in set(cells)}
        columns = list(self.columns)
        columns[index] = [cell if bare[cell] == cell else bare[cell] for cell in cells]
        return replace(self, columns=columns)

    def last_digits(self, index: int) -> Floats:
        """What one unit of each cell's last printed digit is worth."""
        return np.array([numerals.last_digit(cell) for cell in self._normalised(index)])

    def _refuse_cells(self, index: int, kind: type[str], what: str) -> None:
        column = self.columns[index]
        if isinstance(column, list):
            self.refuse(index, np.array([isinstance(cell, kind) for cell in column]), what)

    def _fault(self, index: int, position: int, what: str) -> InputError:
        cell = self.texts(index)[position]
        shown = brief(cell) if cell else "the empty cell"
        return InputError(f"{shown} {what}", f"row {self.rows[position]}, column {self.header[index]}")

    def _floats(self, index: int) -> tuple[Floats, Bools]:
        """The values, and which cells are blank."""
        column = self.columns[index]
        if self.has_durations(index):
            fix = f"Give a unit to measure them in, such as {example(time_unit='h')}, or pass numbers."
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
        if self.whole:
            return self.whole._marks_shown
        marks = set()
        for index in filter(self.is_numeric, range(len(self.header))):
            marks |= numerals.marks_shown(self.texts(index)[:_CELLS_FOR_A_MARK])
        return marks
