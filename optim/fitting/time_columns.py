"""Columns of ages, of meter readings and of dates, all in one unit."""

from dataclasses import dataclass, field

import numpy as np

from optim.arrays import Floats
from optim.errors import InputError, brief
from optim.fitting.options import FitOptions
from optim.inputs import dates
from optim.inputs.numerals import BLANKS, looks_numeric
from optim.inputs.table import DataTable
from optim.inputs.title_units import TitleUnit, unit_in_title, unit_named
from optim.inputs.units import SECONDS
from optim.spelling import mention, option_name

_UNIT_OF_DATES = "day"
_NOT_A_DATE = "is not a date. Write it as 2024-12-31."
_CELLS_FOR_A_KIND = 200


@dataclass(frozen=True)
class Scale:
    """Reads columns of numbers in its unit, whichever their titles give."""

    table: DataTable
    unit: TitleUnit
    is_limited: bool = True  # in magnitude. A table of lives is fitted in any unit

    @classmethod
    def of(cls, table: DataTable, indices: list[int], options: FitOptions, is_limited: bool = True) -> "Scale":
        """In the unit of the first of these columns that has one."""
        stated = (unit_in_title(table.header[index]) for index in indices)
        return cls(table, next(filter(None, stated), unit_named(options.time_unit)), is_limited)

    def read(self, index: int, *, infinite: bool = False, empty: float | None = None) -> Floats:
        own = unit_in_title(self.table.header[index]) or self.unit
        if self.table.has_durations(index):
            return self.table.with_durations_in(self.unit.seconds).numbers(index, infinite=infinite, empty=empty)
        read = self.table.measured if self.is_limited else self.table.numbers
        values = read(index, infinite=infinite, empty=empty)
        if own.seconds and self.unit.seconds:
            return values if own.seconds == self.unit.seconds else values * own.factor_to(self.unit.seconds)
        if own.name != self.unit.name:
            problem = f"the column {brief(self.table.header[index])} is in {own.name}, but another in {self.unit.name}."
            raise InputError(f"{problem} Give both in one unit.")
        return values

    def ages(self, index: int, empty: float | None = None) -> Floats:
        ages = self.read(index, empty=empty)
        self.table.refuse(index, ages < 0, "is a negative life. Mend or remove the row.")
        return ages


@dataclass(frozen=True, eq=False)
class Dates:
    """In seconds, which subtract without rounding; nan for an empty cell."""

    columns: list[Floats]
    as_of: float  # nan if it is not given
    unit: TitleUnit  # that the time between them is wanted in
    as_of_is_a_day: bool  # it has no time of day
    notes: list[str] = field(default_factory=list)

    def is_after_as_of(self, moments: Floats) -> np.ndarray:
        if self.as_of_is_a_day:
            return moments >= self.as_of + SECONDS["day"]
        return moments > self.as_of


def are_meter_readings(table: DataTable, indices: list[int]) -> bool:
    """Numbers under a title that has a unit."""
    if not any(unit_in_title(table.header[index]) for index in indices):
        return False
    cells = [cell for index in indices for cell in table.texts(index)[:_CELLS_FOR_A_KIND] if cell]
    are_numbers = 2 * sum(map(looks_numeric, cells)) > len(cells)
    return are_numbers and 2 * sum(map(dates.looks_like_a_date, cells)) <= len(cells)


def read_dates(table: DataTable, indices: list[int], options: FitOptions, if_numbers: str) -> Dates:
    """`if_numbers` is the advice for a cell that holds a number which is no date."""
    unit = unit_named(options.time_unit or _UNIT_OF_DATES)
    if not unit.seconds:
        fix = f"Give {mention('time_unit')} one of: {', '.join(SECONDS)}."
        raise InputError(f"dates cannot be measured in {brief(unit.name)}. {fix}")
    whole = table.whole or table
    all_cells = dict.fromkeys(cell for index in indices for cell in whole.texts(index))
    has_its_year_first = options.as_of[:4].isdecimal()
    order = dates.order_of(all_cells if has_its_year_first else [*all_cells, options.as_of], options.dates)
    as_of = dates.seconds(options.as_of, order)
    if options.as_of and np.isnan(as_of):
        raise InputError(f"{brief(options.as_of)} {_NOT_A_DATE}", option_name("as_of"))
    columns = [_seconds(table, index, order, if_numbers) for index in indices]
    notes = []
    if any(map(dates.is_day_number, all_cells)):
        span = f"{dates.as_iso(float(np.nanmin(columns)))} to {dates.as_iso(float(np.nanmax(columns)))}"
        notes.append(f"numbers are read as a spreadsheet's dates, from {span}. {if_numbers}")
    return Dates(columns, as_of, unit, ":" not in options.as_of or "00:00:00" in options.as_of, notes)


def _seconds(table: DataTable, index: int, order: str, if_numbers: str) -> Floats:
    table.refuse_unreadable(index)
    cells = table.texts(index)
    seconds = dates.all_seconds(cells, order)
    for position in np.flatnonzero(np.isnan(seconds)).tolist():
        cell = cells[position]
        if cell.casefold() not in BLANKS:
            is_a_number = looks_numeric(cell) and not dates.looks_like_a_date(cell)
            what = f"is a number, not a date. {if_numbers}" if is_a_number else _NOT_A_DATE
            table.refuse(index, np.arange(len(cells)) == position, what)
    return seconds
