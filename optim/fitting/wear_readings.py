"""From a table with one reading of wear in each row to the gains between the successive readings of each asset."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optim.arrays import Floats, Ints
from optim.digits import counted
from optim.errors import InputError, NoAnswer, brief
from optim.fitting import log_doubts, lookalikes
from optim.fitting.columns import USUAL_TITLES, Uses, find_wear_columns, holds_dates
from optim.fitting.moments import read_job_dates
from optim.fitting.options import FitOptions
from optim.fitting.reading import conversion, rows_where
from optim.fitting.time_columns import Scale
from optim.inputs.table import DataTable
from optim.inputs.table_reader import read_table
from optim.inputs.title_units import TitleUnit, unit_named
from optim.spelling import mention

RENAME = "give the rows of the new part an asset name of their own"  # what to do about a replacement
FEWEST_GAINS = 3  # one more than a process has parameters


@dataclass(frozen=True, eq=False)
class Gains:
    """From each reading to the next of its asset, asset by asset in order of age."""

    amount: Floats
    duration: Floats
    asset: Ints
    age: Floats  # at the earlier reading
    end: Ints  # the position of the later reading


@dataclass(frozen=True, eq=False)
class WearReadings:
    """The rows of the table, like the arrays, go asset by asset in order of age."""

    table: DataTable
    uses: Uses
    asset: Ints
    age: Floats  # under dates, the time since the asset's first reading
    wear: Floats
    unit: str  # of time; empty where the file does not say
    notes: list[str]

    @cached_property
    def gains(self) -> Gains:
        end = np.flatnonzero(np.diff(self.asset) == 0) + 1
        start = end - 1
        amount = self.wear[end] - self.wear[start]
        return Gains(amount, self.age[end] - self.age[start], self.asset[end], self.age[start], end)

    @cached_property
    def first(self) -> Ints:
        """For each reading, the position of its asset's first."""
        return np.searchsorted(self.asset, self.asset)

    @property
    def title(self) -> str:
        return self.table.header[self.uses.roles["wear"]]

    @property
    def oldest(self) -> float:
        return float(self.age.max())

    def row_of(self, gain: int) -> int:
        """That of the later reading, as a spreadsheet shows it."""
        return self.table.rows[self.gains.end[gain]]


def read_wear(source: object, options: FitOptions, time_unit: str = "") -> WearReadings:
    """Where the ages have a unit of time, they are converted to `time_unit`, or else to the option of that name."""
    titles = [*USUAL_TITLES["time"], *options.titles]
    table = read_table(source, titles, options.decimal, options.sheet, encoding=options.encoding)
    with table.at_fault():
        uses = find_wear_columns(table, options)
        table, on_gaps = _rows_with_readings(table, uses)
        asset = _assets(table, uses)
        age, given_unit, on_ages = _ages(table, uses, options, asset)
        wear = table.measured(uses.roles["wear"])
        factor, unit, on_the_unit = conversion("ages", given_unit, unit_named(time_unit or options.time_unit))
        notes = [*table.notes, *on_gaps, *on_ages, *on_the_unit]
        readings = _picked(WearReadings(table, uses, asset, factor * age, wear, unit, notes), np.lexsort((age, asset)))
        readings = _without_repeats(readings)
    return _without_lone_readings(readings)


def _picked(readings: WearReadings, positions: Ints, *notes: str) -> WearReadings:
    return replace(
        readings,
        table=readings.table.picked(positions),
        asset=readings.asset[positions],
        age=readings.age[positions],
        wear=readings.wear[positions],
        notes=[*readings.notes, *notes],
    )


def _rows_with_readings(table: DataTable, uses: Uses) -> tuple[DataTable, list[str]]:
    """A missing reading only makes the gain around it longer."""
    is_wanted = rows_where(table, uses)
    if not is_wanted.any():
        raise InputError(f"no row is left. Ask for more with {mention('where')}.")
    table = table.picked(np.flatnonzero(is_wanted))
    title = brief(table.header[uses.roles["wear"]])
    is_missing = np.isnan(table.numbers(uses.roles["wear"], empty=np.nan))
    if is_missing.all():
        raise InputError(f"the column {title} is empty. Name that of the readings with {mention('wear')}.")
    if not is_missing.any():
        return table, []
    rows = f"{counted(int(is_missing.sum()), 'row')}, the first being row {table.rows[int(is_missing.argmax())]}"
    return table.picked(np.flatnonzero(~is_missing)), [f"{title} has no reading in {rows}. Such rows are left out."]


def _assets(table: DataTable, uses: Uses) -> Ints:
    if "asset" not in uses.roles:
        lookalikes.refuse_overlooked_assets(table, uses)
        return np.zeros(len(table.rows), int)
    words = table.words(uses.roles["asset"])
    log_doubts.refuse_false_assets(table, uses.roles["asset"], words)
    return words.of_row


def _ages(table: DataTable, uses: Uses, options: FitOptions, asset: Ints) -> tuple[Floats, TitleUnit, list[str]]:
    """Each row's, their unit, and notes."""
    if "date" in uses.roles:
        return _ages_by_date(table, uses.roles["date"], options, asset)
    index = uses.roles["age"]
    if holds_dates(table, index) and not table.is_numeric(index):
        raise InputError(f"the column {brief(table.header[index])} holds dates. Name it with {mention('date')}.")
    scale = Scale.of(table, [index], options)
    age = scale.read(index)
    table.refuse(index, age < 0, "is a negative age. Mend or remove the row.")
    return age, scale.unit, log_doubts.check_meters(table, uses, options, age, asset)


def _ages_by_date(
    table: DataTable, index: int, options: FitOptions, asset: Ints
) -> tuple[Floats, TitleUnit, list[str]]:
    dates = read_job_dates(table, [index], options)
    seconds = dates.columns[0]
    first = np.full(asset.max() + 1, np.inf)
    np.minimum.at(first, asset, seconds)
    assert dates.unit.seconds
    on_silence = log_doubts.check_dates(table, index, seconds)
    return (seconds - first[asset]) / dates.unit.seconds, dates.unit, [*dates.notes, *on_silence]


def _without_repeats(readings: WearReadings) -> WearReadings:
    """A row that is there twice counts once. Two different readings at one age have no gain between them."""
    gains = readings.gains
    rows = readings.table.rows
    repeats = gains.end[gains.duration == 0]
    if not len(repeats):
        return readings
    for end in gains.end[(gains.duration == 0) & (gains.amount != 0)][:1].tolist():
        when = "date" if "date" in readings.uses.roles else "age"
        fix = f"Keep one, or their mean. If a part was replaced, {RENAME}."
        if "asset" not in readings.uses.roles:
            fix = f"If they are of different assets, name that column with {mention('asset')}. Else keep one."
        raise InputError(f"rows {rows[end - 1]} and {rows[end]} give one asset two readings at the same {when}. {fix}")
    note = f"a reading is repeated in {counted(len(repeats), 'row')}, such as row {rows[repeats[0]]}. It counts once."
    return _picked(readings, np.delete(np.arange(len(rows)), repeats), note)


def _without_lone_readings(readings: WearReadings) -> WearReadings:
    fix = "No wear at the age of 0 is assumed: if you know that of a new asset, add a row for it."
    if len(readings.gains.end) < FEWEST_GAINS:
        found = f"{counted(len(readings.wear), 'reading')} of {counted(len(np.unique(readings.asset)), 'asset')}"
        problem = f"a fit needs {FEWEST_GAINS} gains from one reading of an asset to its next"
        raise NoAnswer(f"{problem}, but there are {len(readings.gains.end)} in {found}. {fix}")
    is_lone = np.bincount(readings.asset)[readings.asset] == 1
    if not is_lone.any():
        return readings
    row = readings.table.rows[int(is_lone.argmax())]
    note = f"left out, with one reading only and so no gain: {counted(int(is_lone.sum()), 'asset')}, as in row {row}."
    return _picked(readings, np.flatnonzero(~is_lone), f"{note} {fix}")
