"""From a maintenance log to lives, with a check that each row makes sense."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats
from optim.errors import InputError, brief, located
from optim.fitting.columns import (
    USUAL_TITLES,
    Roles,
    find_columns,
    notes_on_unused_counts,
    unit_in_title,
    unused_columns,
)
from optim.fitting.events import read_events, refuse_overlooked_events
from optim.inputs import dates
from optim.inputs.checks import as_choice, as_items, as_text
from optim.inputs.numerals import BLANKS
from optim.inputs.table import DataTable
from optim.inputs.table_reader import read_table
from optim.inputs.units import SECONDS, seconds_in
from optim.spelling import mention, option_name

_TEXT_OPTIONS = (*USUAL_TITLES, "time_unit", "sheet")
_UNIT_OF_DATES = "day"
_NOT_A_DATE = "is not a date. Write it as 2024-12-31."
_LARGEST_COUNT = 1e12


@dataclass(frozen=True, eq=False)
class Lives:
    """Each life ended in [lower, upper]: at once if they are equal, not yet if upper is infinite."""

    lower: Floats
    upper: Floats
    count: Floats  # of the units that a row stands for
    entry: Floats  # the age at which observation began (left truncation)

    @cached_property
    def has_failed(self) -> Bools:
        return np.isfinite(self.upper)

    @cached_property
    def failures(self) -> int:
        return int((self.count * self.has_failed).sum())

    @property
    def suspensions(self) -> int:
        return int(self.count.sum()) - self.failures

    @property
    def oldest(self) -> float:
        return float(np.where(self.has_failed, self.upper, self.lower).max())

    def scaled(self, factor: float) -> "Lives":
        return Lives(self.lower * factor, self.upper * factor, self.count, self.entry * factor)


@dataclass(frozen=True, eq=False)
class Reading:
    lives: Lives
    columns: dict[str, str]  # the title of the column in each role
    unit: str  # empty where the file does not say
    notes: list[str]


class _Spans(NamedTuple):
    """The ages between which each life ended, be it by failure or not."""

    lower: Floats
    upper: Floats
    is_open: Bools  # the row itself shows that the life goes on


def read_lives(source: object, options: Mapping[str, object]) -> Reading:
    """From a path or from named columns. The `options` are those of `fit`."""
    named = _text_options(options)
    usual = [title for titles in USUAL_TITLES.values() for title in titles]
    table = read_table(source, [*usual, *named.values()], options.get("decimal"), named.get("sheet"))
    with located(table.origin):
        roles = find_columns(table, named)
        if "start" in roles:
            unit = named.get("time_unit", _UNIT_OF_DATES)
            spans = _spans_from_dates(table, roles, options, unit)
        elif "time" in roles:
            unit = unit_in_title(table.header[roles["time"]]) or named.get("time_unit", "")
            spans = _spans_from_times(table.in_unit(unit), roles)
        else:
            unit = unit_in_title(table.header[roles["lower"]]) or named.get("time_unit", "")
            spans = _spans_from_intervals(table.in_unit(unit), roles)
        has_failed, event_notes = _failures(table, roles, options, spans.is_open)
        lives = _lives(table.in_unit(unit), roles, spans, has_failed)
    titles = {role: table.header[index] for role, index in roles.items()}
    return Reading(lives, titles, unit, [*table.notes, *notes_on_unused_counts(table, roles), *event_notes])


def _text_options(options: Mapping[str, object]) -> dict[str, str]:
    texts = {}
    for key in _TEXT_OPTIONS:
        if options.get(key) is not None:
            with located(key):
                texts[key] = as_text(options[key])
    return texts


def _ages(table: DataTable, index: int, empty: float | None = None) -> Floats:
    ages = table.numbers(index, empty=empty)
    table.refuse(index, ages < 0, "is a negative life. Mend or remove the row.")
    return ages


def _spans_from_times(table: DataTable, roles: Roles) -> _Spans:
    time = _ages(table, roles["time"])
    return _Spans(time, time, np.zeros(len(time), bool))


def _spans_from_intervals(table: DataTable, roles: Roles) -> _Spans:
    lower = _ages(table, roles["lower"], empty=0.0)
    upper = table.numbers(roles["upper"], infinite=True, empty=np.inf)
    table.refuse(roles["upper"], upper < lower, "is below the lower end of its interval.")
    return _Spans(lower, upper, np.isinf(upper))


def _spans_from_dates(table: DataTable, roles: Roles, options: Mapping[str, object], unit: str) -> _Spans:
    unit_seconds = seconds_in(unit)
    if not unit_seconds:
        fix = f"Give {mention('time_unit')} one of: {', '.join(SECONDS)}."
        raise InputError(f"dates cannot be measured in {brief(unit)}. {fix}")
    start_cells = table.texts(roles["start"])
    end_cells = table.texts(roles["end"])
    as_of = str(options.get("as_of") or "")
    seconds = _seconds_by_cell([*start_cells, *end_cells, as_of], options.get("dates"))
    is_open = np.array([cell.casefold() in BLANKS for cell in end_cells])
    if not as_of:
        fix = f"Give the date of the export with {mention('as_of')}."
        table.refuse(roles["end"], is_open, f"leaves the life open. {fix}")
    elif np.isnan(seconds[as_of]):
        raise InputError(f"{brief(as_of)} {_NOT_A_DATE}", option_name("as_of"))
    start = np.array([seconds[cell] for cell in start_cells])
    end = np.where(is_open, seconds[as_of], [seconds[cell] for cell in end_cells])
    table.refuse(roles["start"], np.isnan(start), _NOT_A_DATE)
    table.refuse(roles["end"], np.isnan(end), _NOT_A_DATE)
    table.refuse(roles["start"], is_open & (end < start), f"is after the {mention('as_of')} date.")
    table.refuse(roles["end"], end < start, "is before its start. Mend or remove the row.")
    time = (end - start) / unit_seconds
    return _Spans(time, time, is_open)


def _seconds_by_cell(cells: list[str], order_given: object) -> dict[str, float]:
    order = None
    if order_given:
        with located(option_name("dates")):
            order = as_choice("order", order_given, ("day-first", "month-first"))
    distinct = dict.fromkeys(cells)
    day_first = dates.day_comes_first(distinct, order)
    return {cell: dates.seconds(cell, day_first) for cell in distinct}


def _failures(table: DataTable, roles: Roles, options: Mapping[str, object], is_open: Bools) -> tuple[Bools, list[str]]:
    """Which rows are failures, and notes for the user."""
    failure_words = as_items(options.get("failure"))
    if "event" in roles:
        return read_events(table, roles["event"], failure_words, is_open)
    if failure_words:
        fix = f"Name it with {mention('event')}."
        raise InputError(f"{mention('failure')} needs the column that holds these words. {fix}")
    needs_no_events = options.get("event") is not None or "lower" in roles
    if needs_no_events:
        return ~is_open, []
    refuse_overlooked_events(table, unused_columns(table, roles))
    return ~is_open, ["there is no event column, so every life that ended counts as a failure."]


def _lives(table: DataTable, roles: Roles, spans: _Spans, has_failed: Bools) -> Lives:
    upper = np.where(has_failed, spans.upper, np.inf)
    end_column = next(roles[role] for role in ("time", "end", "upper") if role in roles)
    fix = "Mend or remove the row."
    table.refuse(end_column, upper == 0, f"is a failure at age 0, which no life distribution allows. {fix}")
    count = _counts(table, roles)
    entry = _entry_ages(table, roles, spans.lower, upper)
    lower = np.maximum(spans.lower, entry)
    if count.all():
        return Lives(lower, upper, count, entry)
    if not count.any():
        raise InputError("every count is 0.")
    kept = count > 0
    return Lives(lower[kept], upper[kept], count[kept], entry[kept])


def _counts(table: DataTable, roles: Roles) -> Floats:
    if "count" not in roles:
        return np.ones(len(table.rows))
    count = table.numbers(roles["count"])
    is_count = (count >= 0) & (count % 1 == 0) & (count <= _LARGEST_COUNT)
    table.refuse(roles["count"], ~is_count, "is not a count of units.")
    return count


def _entry_ages(table: DataTable, roles: Roles, lower: Floats, upper: Floats) -> Floats:
    if "entry_age" not in roles:
        return np.zeros(len(table.rows))
    entry = table.numbers(roles["entry_age"], empty=0.0)
    is_left_censored = (lower == 0) & np.isfinite(upper)
    is_too_late = np.where(is_left_censored, entry >= upper, entry > lower)
    table.refuse(roles["entry_age"], (entry < 0) | is_too_late, "is not an age between 0 and the end of that life.")
    return entry
