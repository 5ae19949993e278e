"""A table with one life in each row, with a check that each row makes sense."""

from dataclasses import dataclass, field

import numpy as np

from optim.arrays import Bools, Floats
from optim.errors import InputError
from optim.fitting.columns import Roles
from optim.fitting.events import Endings
from optim.fitting.lifetime_data import Lives
from optim.fitting.options import FitOptions
from optim.fitting.time_columns import Scale, are_meter_readings, read_dates
from optim.inputs.table import DataTable
from optim.spelling import mention

_LARGEST_COUNT = 1e12


@dataclass(frozen=True, eq=False)
class Spans:
    """The ages between which each life ended, be it by failure or not."""

    lower: Floats  # nan where it is empty
    upper: Floats
    is_open: Bools  # the row itself shows that the life goes on
    scale: Scale
    start: Floats | None = None  # on the calendar or the meter, where the table tells
    is_dated: bool = False
    notes: list[str] = field(default_factory=list)


def read_spans(table: DataTable, roles: Roles, options: FitOptions) -> Spans:
    if "time" in roles:
        return _from_times(table, roles, options)
    if "lower" in roles:
        return _from_intervals(table, roles, options)
    if are_meter_readings(table, [roles["start"], roles["end"]]):
        return _from_meters(table, roles, options)
    return _from_dates(table, roles, options)


def as_lives(table: DataTable, roles: Roles, spans: Spans, endings: Endings) -> Lives:
    """One for each row, even where its count is 0 or it failed at the age of 0."""
    lower, upper = _bounds(table, roles, spans, endings)
    entry = _entry_ages(table, roles, spans.scale, lower, upper)
    count = _counts(table, roles)
    if not count.any():
        raise InputError("every count is 0.")
    return Lives(np.maximum(lower, entry), upper, count, entry)


def _from_times(table: DataTable, roles: Roles, options: FitOptions) -> Spans:
    scale = Scale.of(table, [roles["time"]], options, is_limited=False)
    time = scale.ages(roles["time"])
    return Spans(time, time, np.zeros(len(time), bool), scale)


def _from_intervals(table: DataTable, roles: Roles, options: FitOptions) -> Spans:
    scale = Scale.of(table, [roles["lower"], roles["upper"]], options, is_limited=False)
    table.refuse_unreadable(roles["lower"])
    lower = scale.ages(roles["lower"], empty=np.nan)
    upper = scale.read(roles["upper"], infinite=True, empty=np.inf)
    table.refuse(roles["upper"], (upper < lower) | (upper < 0), "is below the lower end of its interval.")
    return Spans(lower, upper, np.isinf(upper), scale)


def _from_meters(table: DataTable, roles: Roles, options: FitOptions) -> Spans:
    scale = Scale.of(table, [roles["start"], roles["end"]], options, is_limited=False)
    start = scale.read(roles["start"])
    end = scale.read(roles["end"], empty=np.inf)
    table.refuse(roles["end"], np.isinf(end), "leaves the life open. Give the meter's present reading.")
    table.refuse(roles["end"], end < start, "is below the reading at its start. Mend or remove the row.")
    return Spans(end - start, end - start, np.zeros(len(end), bool), scale, start)


def _from_dates(table: DataTable, roles: Roles, options: FitOptions) -> Spans:
    if_numbers = (
        'If they are meter readings, put the unit in the titles, as in "Start (h)"; if they are ages between which '
        f"it failed, name the columns with {mention('lower')} and {mention('upper')}."
    )
    dates = read_dates(table, [roles["start"], roles["end"]], options, if_numbers)
    start, end = dates.columns
    table.refuse(roles["start"], np.isnan(start), "is not a date. Give one, or remove the row.")
    is_open = np.isnan(end)
    if not options.as_of:
        fix = f"Give the date of the export with {mention('as_of')}."
        table.refuse(roles["end"], is_open, f"leaves the life open. {fix}")
    table.refuse(roles["start"], is_open & dates.is_after_as_of(start), f"is after the {mention('as_of')} date.")
    table.refuse(roles["end"], end < start, "is before its start. Mend or remove the row.")
    end = np.where(is_open, np.maximum(dates.as_of, start), end)
    assert dates.unit.seconds
    time = (end - start) / dates.unit.seconds
    return Spans(
        time, time, is_open, Scale(table, dates.unit), start / dates.unit.seconds, is_dated=True, notes=dates.notes
    )


def _bounds(table: DataTable, roles: Roles, spans: Spans, endings: Endings) -> tuple[Floats, Floats]:
    has_lower = ~np.isnan(spans.lower)
    lower = np.where(has_lower, spans.lower, 0)
    if "event" not in roles:
        return lower, np.where(endings.is_failure, spans.upper, np.inf)
    event = roles["event"]
    # A row that is censored to the left or right has one age, which may stand in either column or in both.
    has_its_age_below = endings.is_left & spans.is_open & (lower > 0) & ("lower" in roles)
    has_its_age_above = ~endings.is_failure & ~has_lower & ~spans.is_open
    has_no_end = endings.is_failure & spans.is_open & ~has_its_age_below
    table.refuse(event, has_no_end, "is a failure, but the row has no end.")
    upper = np.where(has_its_age_below, lower, spans.upper)
    fix = "Write interval, or make the lower one 0."
    table.refuse(event, endings.is_left & (lower > 0) & (lower < upper), f"takes one age, but the row has two. {fix}")
    fix = f"Give them in two columns, named with {mention('lower')} and {mention('upper')}."
    table.refuse(event, endings.is_interval & (lower == upper), f"needs two different ages. {fix}")
    lower = np.where(has_its_age_above, upper, lower)
    return np.where(endings.is_left, 0, lower), np.where(endings.is_failure, upper, np.inf)


def _counts(table: DataTable, roles: Roles) -> Floats:
    if "count" not in roles:
        return np.ones(len(table.rows))
    count = table.measured(roles["count"])
    is_count = (count >= 0) & (count % 1 == 0) & (count <= _LARGEST_COUNT)
    table.refuse(roles["count"], ~is_count, "is not a count of units.")
    return count


def _entry_ages(table: DataTable, roles: Roles, scale: Scale, lower: Floats, upper: Floats) -> Floats:
    if "entry_age" not in roles:
        return np.zeros(len(table.rows))
    entry = scale.read(roles["entry_age"], empty=0.0)
    is_left_censored = (lower == 0) & (upper > 0) & np.isfinite(upper)
    is_too_late = np.where(is_left_censored, entry >= upper, entry > lower)
    table.refuse(roles["entry_age"], (entry < 0) | is_too_late, "is not an age between 0 and the end of that life.")
    return entry
