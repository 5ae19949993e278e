"""Slips in a log that leave each row valid, and still spoil the lives. Sure ones are refused, and others warned of."""

import re
from dataclasses import replace

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.digits import counted
from optim.errors import InputError, brief
from optim.fitting.columns import Uses, holds_dates
from optim.fitting.options import FitOptions
from optim.fitting.time_columns import Scale, read_dates
from optim.inputs import dates
from optim.inputs.numerals import BLANKS
from optim.inputs.table import DataTable
from optim.inputs.words import BLANK, Words
from optim.spelling import mention

_PLACEHOLDERS = ("0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "1970-01-01")
_ROUNDED_NUMBER = re.compile(r"\d(?:[.,]\d+)?e\+\d+")  # a long tag, after a spreadsheet has saved it

# All tuned.
_SILENT_SHARE = 0.2  # of a log's span, from which a stretch without any row is odd,
_SILENT_GAPS = 15  # if it is also so many times the mean gap between its days
_NEARLY_IN_ORDER = 0.75  # of the steps of a meter, from row to row
_FEWEST_STEPS = 8
_MOST_UNSEEN = 0.25  # of all running time, that ignored rows may take with them


def refuse_false_assets(table: DataTable, index: int, words: Words) -> None:
    table.refuse(index, words.rows_with(BLANKS | {"#", "?"}), "names no asset. Fill it in, or remove the row.")
    is_rounded = words.rows_with(set(filter(_ROUNDED_NUMBER.fullmatch, words.distinct)))
    table.refuse(index, is_rounded, "has lost its last digits, so assets cannot be told apart. Export it as text.")


def check_dates(table: DataTable, index: int, begun: Floats, as_of: float = np.nan) -> list[str]:
    """A mistyped year makes one life that outweighs all others."""
    days = np.unique(begun if np.isnan(as_of) else np.append(begun, as_of))
    if len(days) <= _SILENT_GAPS:
        return []
    gaps = np.diff(days)
    longest = int(gaps.argmax())
    others = (gaps.sum() - gaps[longest]) / (len(gaps) - 1)
    if gaps[longest] < max(_SILENT_SHARE * gaps.sum(), _SILENT_GAPS * others):
        return []
    start, end = (dates.as_iso(day) for day in days[longest : longest + 2].tolist())
    if start in _PLACEHOLDERS:
        what = "stands in for a date that is not known. Give the true one, or remove the row."
        table.refuse(index, begun == days[longest], what)
    if days[longest + 1] == as_of:
        return [f"no row lies between {start} and the {mention('as_of')} date, {end}. All that time counts as running."]
    row = table.rows[int(np.argmax(begun == days[longest if 2 * longest < len(gaps) else longest + 1]))]
    return [f"no row lies between {start} and {end}, and that time counts as running. Check the date in row {row}."]


def check_meters(table: DataTable, uses: Uses, options: FitOptions, ages: Floats, asset: Ints) -> list[str]:
    """The rows are sorted by age, which would hide a meter that was replaced or mistyped."""
    index = uses.roles["age"]
    fix = "If the meter was replaced, add its last reading to those that follow."
    dated = [each for each in uses.unused if holds_dates(table, each)]
    if (when := _dates_in(table, dated[0], options) if dated else None) is not None:
        title = brief(table.header[dated[0]])
        falls, _ = _steps(ages, asset, np.lexsort((ages, when, asset)))
        table.refuse(index, falls & ~np.isnan(when), f"is less than this asset's reading at an earlier {title}. {fix}")
        return []
    falls, rises = _steps(ages, asset, np.argsort(asset, kind="stable"))
    odd = min(falls, rises, key=np.sum)
    steps = falls.sum() + rises.sum()
    if steps < _FEWEST_STEPS or not 0 < odd.sum() <= (1 - _NEARLY_IN_ORDER) * steps:
        return []
    return [f"the rows are nearly in order of age, but row {table.rows[int(odd.argmax())]} is not. {fix}"]


def notes_on_repeats(table: DataTable, joined: Ints) -> list[str]:
    """`joined` are rows that share their instant with another."""
    if not len(joined):
        return []
    repeats = len(table.rows) - len(set(zip(*map(table.texts, range(len(table.header))))))
    if not repeats:
        return []
    return [
        f"the log repeats {counted(repeats, 'row')} in every cell. If that is a slip, such a job's cost counts twice."
    ]


def notes_on_rows_not_kept(table: DataTable, uses: Uses, is_kept: Bools) -> list[str]:
    if "asset" not in uses.roles or not uses.is_log:
        return []
    asset = Words.of(table.columns[uses.roles["asset"]]).of_row
    moment = Words.of(table.columns[uses.roles["date" if "date" in uses.roles else "age"]])
    was_done = ~moment.rows_with({BLANK})  # an order that was cancelled, or is only planned, has no date
    parted = len(np.intersect1d(asset[is_kept], asset[~is_kept & was_done]))
    if not parted:
        return []
    return [
        f"{mention('where')} leaves out some rows of {counted(parted, 'asset')}, and keeps others. "
        "A job that is left out renews nothing, so lives run on through it."
    ]


def check_ignored_ends(
    table: DataTable, uses: Uses, options: FitOptions, is_kept: Bools, is_ignored: Bools
) -> list[str]:
    """In a log by age, an ignored row may be the only one to tell how long an asset has run since its last job."""
    index = uses.roles["age"]
    rows = np.flatnonzero(is_kept | is_ignored)
    seen = table.picked(rows)
    try:
        ages = np.nan_to_num(Scale.of(seen, [index], options).read(index, empty=np.nan))
    except InputError:  # in a row that is kept, this is refused later
        return []
    asset = Words.of(seen.columns[uses.roles["asset"]]).of_row if "asset" in uses.roles else np.zeros(len(rows), int)
    last_seen, last_kept = np.zeros((2, asset.max() + 1))
    np.maximum.at(last_seen, asset, ages)
    np.maximum.at(last_kept, asset[is_kept[rows]], ages[is_kept[rows]])
    unseen = (last_seen - last_kept).sum()
    if not unseen:
        return []
    problem = (
        f"the ignored rows show that {counted(int((last_seen > last_kept).sum()), 'asset')} ran on after the last job. "
        f"Leaving out that {unseen / last_seen.sum():.0%} of the running time makes the lives look too short. "
        f"To count it, name their word with {mention('reading')} in place of {mention('ignore')}."
    )
    if unseen > _MOST_UNSEEN * last_seen.sum():
        raise InputError(problem)
    return [problem]


def _dates_in(table: DataTable, index: int, options: FitOptions) -> Floats | None:
    try:
        return read_dates(table, [index], replace(options, time_unit="", as_of=""), "").columns[0]
    except InputError:  # the column is not used, so it need not be readable
        return None


def _steps(ages: Floats, asset: Ints, order: Ints) -> tuple[Bools, Bools]:
    """For each row, whether the meter has fallen, and whether it has risen, since the one before it in this `order`."""
    change = np.zeros(len(ages))
    change[order[1:]] = np.diff(ages[order]) * (np.diff(asset[order]) == 0)
    return change < 0, change > 0
