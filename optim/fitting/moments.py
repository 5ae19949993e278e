"""When each job of a log began, and when its asset was back in service: by the calendar, or by the running age."""

from dataclasses import dataclass, field, replace

import numpy as np

from optim.arrays import Floats
from optim.digits import counted
from optim.errors import InputError, brief
from optim.fitting.columns import Roles
from optim.fitting.options import FitOptions
from optim.fitting.time_columns import Dates, Scale, are_meter_readings, read_dates
from optim.inputs.table import DataTable
from optim.inputs.title_units import TitleUnit
from optim.inputs.units import SECONDS
from optim.spelling import mention

_DAY = SECONDS["day"]


@dataclass(frozen=True, eq=False)
class Moments:
    begun: Floats
    back: Floats
    ticks: float  # of these, in one `unit`
    unit: TitleUnit
    from_zero: bool  # each asset is watched from 0, and not from its first row
    as_of: float = np.nan  # and up to here, and not only to its last row
    notes: list[str] = field(default_factory=list)


def read_moments(table: DataTable, roles: Roles, options: FitOptions) -> Moments:
    role = "date" if "date" in roles else "age"
    indices = [roles[each] for each in (role, "back") if each in roles]
    moments = _by_date(table, indices, options) if role == "date" else _by_age(table, indices, options)
    return _with_checked_ends(table, roles["back"], moments) if "back" in roles else moments


def _with_checked_ends(table: DataTable, index: int, moments: Moments) -> Moments:
    title = brief(table.header[index])
    notes = list(moments.notes)
    begun = moments.begun
    back = moments.back
    if not moments.from_zero:
        is_only_its_day = back == begun // _DAY * _DAY
        back = np.where(is_only_its_day, begun, back)
    table.refuse(index, back < begun, "is before its job began. Mend or remove the row.")
    if empty := int(np.isnan(back).sum()):
        back = np.where(np.isnan(back), begun, back)
        notes.append(f"{title} is empty in {counted(empty, 'row')}; these jobs count as taking no time.")
    if (is_open := back >= moments.as_of + _DAY).any():
        back = np.where(is_open, np.maximum(moments.as_of, begun), back)
        first = table.rows[int(is_open.argmax())]
        notes.append(
            f"{title} is after the {mention('as_of')} date in {counted(int(is_open.sum()), 'row')}, the first being "
            f"row {first}. Such a stop counts up to that date."
        )
    is_endless = back - begun > max(float(np.ptp(begun)), SECONDS["year"] * (not moments.from_zero))
    table.refuse(
        index, is_endless & ~is_open, "ends a stop that is longer than the whole log. Mend it, or empty the cell."
    )
    return replace(moments, back=back, notes=notes)


def read_job_dates(table: DataTable, indices: list[int], options: FitOptions) -> Dates:
    """The first of these columns needs one in every row."""
    if_numbers = f"If they are running ages or meter readings, name the column with {mention('age')}."
    if are_meter_readings(table, indices[:1]):
        raise InputError(f"the column {brief(table.header[indices[0]])} holds numbers with a unit. {if_numbers}")
    dates = read_dates(table, indices, options, if_numbers)
    fix = f"Give one, or remove the row. To leave out cancelled or open orders, name a status with {mention('where')}."
    table.refuse(indices[0], np.isnan(dates.columns[0]), f"is not a date. {fix}")
    return dates


def _by_date(table: DataTable, indices: list[int], options: FitOptions) -> Moments:
    dates = read_job_dates(table, indices, options)
    begun = dates.columns[0]
    fix = "Give the date of the export, or remove the row."
    table.refuse(indices[0], dates.is_after_as_of(begun), f"is after the {mention('as_of')} date. {fix}")
    left_out = "the time before each asset's first row is left out"
    if options.as_of:
        note = f"{left_out}, for its age then is not known."
    else:
        note = f"{left_out}, and so is that after its last. To count the latter, give {mention('as_of')}."
    assert dates.unit.seconds
    return Moments(begun, dates.columns[-1], dates.unit.seconds, dates.unit, False, dates.as_of, [*dates.notes, note])


def _by_age(table: DataTable, indices: list[int], options: FitOptions) -> Moments:
    if options.as_of:
        fix = "Leave it out, and give each asset a last row with its present age."
        raise InputError(f"{mention('as_of')} is a date, but this log goes by age. {fix}")
    scale = Scale.of(table, indices, options)
    begun = scale.ages(indices[0])
    table.refuse_unreadable(indices[-1])
    return Moments(begun, scale.ages(indices[-1], empty=np.nan), 1.0, scale.unit, from_zero=True)
