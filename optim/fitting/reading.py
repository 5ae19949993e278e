"""From a file or named columns to the lives of each group, and an account of how the table was understood."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.arrays import Bools, Floats, Ints
from optim.errors import InputError, brief
from optim.fitting import log_doubts, lookalikes
from optim.fitting.columns import USUAL_TITLES, Uses, find_columns, notes_on_unused_counts, usual_spans
from optim.fitting.event_log import Log
from optim.fitting.events import (
    MOST_WORDS_LISTED,
    STILL_RUNNING,
    Endings,
    needs_events,
    notes_on_absent,
    read_endings,
)
from optim.fitting.life_table import Spans, as_lives, read_spans
from optim.fitting.lifetime_data import Lives
from optim.fitting.moments import read_moments
from optim.fitting.options import FitOptions, Repairs
from optim.fitting.records import Jobs, Order, Record
from optim.fitting.regression import Covariate, read_covariates
from optim.inputs.dates import as_iso
from optim.inputs.frames import is_series
from optim.inputs.header import plain
from optim.inputs.table import DataTable
from optim.inputs.table_reader import read_table
from optim.inputs.title_units import TitleUnit, unit_named
from optim.inputs.words import Words, as_word
from optim.spelling import example, mention, option_name

_ROUNDING = 1e-9  # of a unit of time, by which two spans may seem to overlap
_ANY_LATER_DAY = "2200-01-01"


class Account(NamedTuple):
    """How a table was understood. The words have the number of rows that hold them."""

    columns: dict[str, str]  # the title of the column in each role
    unused_columns: list[str]
    failure_words: dict[str, int]
    suspension_words: dict[str, int]
    ignored_words: dict[str, int]
    period: list[str] | None  # the first and the last day of a log by date


class Group(NamedTuple):
    labels: dict[str, str]  # by column
    record: Record
    ages_today: tuple[tuple[str, float], ...] = ()  # of its assets, in the order of their names

    @property
    def title(self) -> str:
        return ", ".join(label or "(empty)" for label in self.labels.values())


@dataclass(frozen=True, eq=False)
class Reading:
    groups: list[Group]  # just one, without labels, unless the rows are grouped
    account: Account
    unit: str  # empty where the file does not say
    notes: list[str]
    covariates: list[Covariate]
    modes: Words | None  # for each row


class _Whole(NamedTuple):
    """All groups as one."""

    record: Record
    endings: Endings
    unit: TitleUnit
    notes: list[str]
    period: list[str] | None = None
    ages_today: dict[int, float] | None = None  # by a row of each asset


def read_lives(source: object, options: FitOptions, time_unit: str = "") -> Reading:
    """Where the lives have a unit of time, they are converted to `time_unit`, or else to the option of that name."""
    usual = [title for titles in USUAL_TITLES.values() for title in titles]
    table = read_table(source, [*usual, *options.titles], options.decimal, options.sheet, "time", options.encoding)
    is_named = options.columns.keys() - {"event"} or any(plain(title) in usual for title in table.header)
    if is_series(source) and not is_named:  # whatever it is called, it holds the lives
        options = replace(options, columns=options.columns | {"time": table.header[-1]})
    with table.at_fault():
        uses = find_columns(table, options)
        table, ignored, notes = _filtered(table, uses, options)
        group_of_row, labels = _groups(table, uses.by)
        whole = (_from_log if uses.is_log else _from_lives)(table, uses, options, group_of_row)
        covariates = read_covariates(table, uses.covariates, options.at)
        modes = table.words(uses.roles["mode"]) if "mode" in uses.roles else None
    notes = [*table.notes, *notes, *notes_on_unused_counts(table, uses), *whole.notes, *whole.endings.notes]
    factor, unit, on_the_unit = conversion("lives", whole.unit, unit_named(time_unit or options.time_unit))
    record = whole.record if factor == 1 else whole.record.scaled(factor)
    records = [each.without_the_dead(options.repairs) for each in record.split(group_of_row, len(labels))]
    ages = _ages_by_group(table, uses, whole.ages_today or {}, factor, group_of_row)
    groups = [Group(own, records[index], tuple(ages[index])) for index, own in enumerate(labels)]
    account = _account(table, uses, whole, ignored, options)
    return Reading(groups, account, unit, [*notes, *on_the_unit], covariates, modes)


def rows_where(table: DataTable, uses: Uses) -> Bools:
    """Those that the option `where` keeps."""
    is_kept = np.ones(len(table.rows), bool)
    for index, values in uses.where.items():
        words = table.words(index)
        for value in values:
            if as_word(value) not in words.distinct:
                listed = ", ".join(words.written[:MOST_WORDS_LISTED])
                problem = f"no row has {brief(value)} under {brief(table.header[index])}, which holds: {listed}."
                raise InputError(problem, option_name("where"))
        is_kept &= words.rows_with(set(map(as_word, values)))
    return is_kept


def _filtered(table: DataTable, uses: Uses, options: FitOptions) -> tuple[DataTable, dict[str, int], list[str]]:
    """The rows that are wanted, how many had each ignored word, and notes."""
    if not uses.where and not options.ignore:
        return table, {}, []
    is_kept = rows_where(table, uses)
    ignored: dict[str, int] = {}
    notes = log_doubts.notes_on_rows_not_kept(table, uses, is_kept)
    if options.ignore:
        if "event" not in uses.roles:
            raise needs_events("ignore")
        for word in sorted(set(map(as_word, options.ignore)) & set(map(as_word, options.failure))):
            raise InputError(f"{brief(word)} is named by both {mention('failure')} and {mention('ignore')}. Keep one.")
        words = Words.of(table.columns[uses.roles["event"]])
        is_ignored = words.rows_with(set(map(as_word, options.ignore)))
        ignored = words.counts(is_ignored & is_kept)
        notes += notes_on_absent("ignored word", options.ignore, words)
        is_ignored &= is_kept
        is_kept &= ~is_ignored
        if "age" in uses.roles and is_kept.any():
            notes += log_doubts.check_ignored_ends(table, uses, options, is_kept, is_ignored)
    if not is_kept.any():
        raise InputError(f"no row is left. Ask for more with {mention('where')}, or less with {mention('ignore')}.")
    return table.picked(np.flatnonzero(is_kept)), ignored, notes


def _groups(table: DataTable, by: list[int]) -> tuple[Ints, list[dict[str, str]]]:
    """Each row's, numbered in the order of the file, and each one's labels."""
    if not by:
        return np.zeros(len(table.rows), int), [{}]
    columns = {table.header[index]: table.words(index) for index in by}
    combined = np.zeros(len(table.rows), int)
    for words in columns.values():
        _, first, combined = np.unique(_pairs(combined, words.of_row), return_index=True, return_inverse=True)
    if len(first) > limits.GROUPS:
        problem = f"{len(first):,} groups are past the limit of {limits.GROUPS:,}. Choose a coarser column."
        raise InputError(problem, option_name("by"))
    labels = [{title: words.written[words.of_row[row]] for title, words in columns.items()} for row in np.sort(first)]
    return np.argsort(np.argsort(first))[combined], labels


def _ages_by_group(
    table: DataTable, uses: Uses, by_row: dict[int, float], factor: float, group_of_row: Ints
) -> defaultdict[int, list[tuple[str, float]]]:
    ages = defaultdict[int, list[tuple[str, float]]](list)
    if by_row and "asset" in uses.roles:
        assets = table.words(uses.roles["asset"])
        for row in sorted(by_row, key=lambda row: assets.distinct[assets.of_row[row]]):
            name = assets.written[assets.of_row[row]]
            ages[int(group_of_row[row])].append((name, factor * by_row[row]))
    return ages


def _pairs(first: Ints, second: Ints) -> Ints:
    """One number for each."""
    return first * (second.max() + 1) + second


def _assets(table: DataTable, uses: Uses, group_of_row: Ints) -> tuple[Ints, list[str]]:
    """Each row's, where the same asset in another group is another. Also notes."""
    if "asset" not in uses.roles:
        return group_of_row, []
    index = uses.roles["asset"]
    words = table.words(index)
    log_doubts.refuse_false_assets(table, index, words)
    distinct, asset = np.unique(_pairs(group_of_row, words.of_row), return_inverse=True)
    if len(distinct) == len(words.distinct):
        return asset, []
    return asset, [
        "some assets have rows in several groups. Each group sees only its own, as if it were a part by itself; "
        "a job in one group renews nothing in another."
    ]


def _costs(table: DataTable, uses: Uses) -> Floats:
    return table.amounts(uses.roles["cost"]) if "cost" in uses.roles else np.full(len(table.rows), np.nan)


def _from_log(table: DataTable, uses: Uses, options: FitOptions, group_of_row: Ints) -> _Whole:
    if "asset" not in uses.roles:
        lookalikes.refuse_overlooked_assets(table, uses)
    moments = read_moments(table, uses.roles, options)
    endings = read_endings(table, uses, options, np.zeros(len(table.rows), bool))
    asset, notes = _assets(table, uses, group_of_row)
    is_reading = _are_readings(endings, options)
    if (is_reading & endings.is_failure).any() or is_reading.all():
        raise InputError(f"{mention('reading')} names a word for a failure, or that of every row. Name only readings.")
    log = Log(table, uses.roles, moments, endings, asset, _costs(table, uses), options.repairs, is_reading)
    record = log.record()
    notes += log.notes() + log_doubts.notes_on_repeats(table, record.joined)
    if moments.from_zero:
        notes += log_doubts.check_meters(table, uses, options, moments.begun, asset)
        return _Whole(record, endings, moments.unit, [*moments.notes, *notes])
    notes += log_doubts.check_dates(table, uses.roles["date"], moments.begun, moments.as_of)
    period = [as_iso(float(moments.begun.min())), as_iso(float(moments.begun.max()))]
    return _Whole(record, endings, moments.unit, [*moments.notes, *notes], period, log.ages_today())


def _are_readings(endings: Endings, options: FitOptions) -> Bools:
    if endings.words:
        return endings.words.rows_with(set(map(as_word, options.readings)))
    if options.readings:
        raise needs_events("reading")
    return np.zeros(len(endings.is_failure), bool)


def _from_lives(table: DataTable, uses: Uses, options: FitOptions, group_of_row: Ints) -> _Whole:
    if options.readings:
        raise InputError(f"{mention('reading')} is for a log. Add {mention('date')} or {mention('age')}.")
    spans = read_spans(table, uses.roles, options)
    is_named = bool(options.columns.keys() & {"time", "lower", "upper"}) or options.columns.keys() >= {"start", "end"}
    if not is_named:
        _refuse_jobs(table, uses, options, spans)
    endings = read_endings(table, uses, options, spans.is_open)
    lives = as_lives(table, uses.roles, spans, endings)
    notes = list(spans.notes)
    if "time" in uses.roles and not is_named:
        notes += lookalikes.check_running_ages(table, uses, spans.lower, endings.is_failure)
    if options.as_of and "start" not in uses.roles:
        notes.append(f"{mention('as_of')} is not used, for these lives have no dates.")
    rows, order = _in_order(table, uses, spans, lives, group_of_row)
    if options.repairs is not Repairs.RENEW and (order is None or order.is_presumed):
        raise InputError(
            f"{example(repairs=options.repairs)} needs each asset's lives in order, each whole and of one unit. Name "
            f"the machine with {mention('asset')}, or for a log give {mention('date')} or {mention('age')}."
        )
    record = Record(lives.picked(rows), rows, order, _jobs(lives, endings, spans, _costs(table, uses)), rows[:0])
    return _Whole(record, endings, spans.scale.unit, notes)


def _refuse_jobs(table: DataTable, uses: Uses, options: FitOptions, spans: Spans) -> None:
    """Beside a column of hours, the jobs' dates may stand unused."""
    if spans.start is not None:
        lookalikes.refuse_jobs(table, uses, spans)
    elif roles := usual_spans(table, uses.unused):
        try:
            dated = read_spans(table, roles, replace(options, time_unit="", as_of=_ANY_LATER_DAY))
        except InputError:
            return
        lookalikes.refuse_jobs(table, uses, dated)


def _in_order(table: DataTable, uses: Uses, spans: Spans, lives: Lives, group: Ints) -> tuple[Ints, Order | None]:
    """The rows asset by asset, if they are lives that follow each other."""
    rows = np.arange(len(table.rows))
    if "lower" in uses.roles or lives.has_intervals or (lives.count != 1).any() or lives.entry.any():
        return rows, None
    is_named = "asset" in uses.roles
    guesses = [Words.of(table.columns[index]).of_row for index in lookalikes.asset_columns(table, uses)]
    candidates = [_assets(table, uses, group)[0]] if is_named else [*(_pairs(group, each) for each in guesses), group]
    if spans.start is None:
        asset = candidates[0]
        rows = np.argsort(asset, kind="stable")
    else:
        following = (each for each in candidates if is_named or _follow_each_other(each, spans))
        if (found := next(following, None)) is None:
            return rows, None
        asset = found
        rows = np.lexsort((spans.lower, spans.start, asset))
    begins_anew = np.append(True, (np.diff(asset[rows]) != 0) | ~lives.has_failed[rows][:-1])
    return rows, Order(asset[rows], np.cumsum(begins_anew), is_presumed=spans.start is None and not is_named)


def _follow_each_other(asset: Ints, spans: Spans) -> bool:
    gaps = lookalikes.gaps_between(asset, spans)
    return bool(len(gaps) and gaps.min() >= -_ROUNDING)


def _jobs(lives: Lives, endings: Endings, spans: Spans, cost: Floats) -> Jobs:
    """Each life that has ended had one."""
    goes_on: Bools = spans.is_open & ~lives.has_failed
    if endings.words:
        goes_on = goes_on | endings.words.rows_with(STILL_RUNNING)
    jobs = Jobs(np.arange(len(cost)), lives.has_failed.astype(float), lives.count, cost, np.zeros(len(cost)))
    return jobs.picked(~goes_on) if goes_on.any() else jobs


def conversion(what: str, given: TitleUnit, wanted: TitleUnit) -> tuple[float, str, list[str]]:
    """The factor for times such as "lives", their unit after it, and notes."""
    if not wanted.name or given.name == wanted.name or given.seconds == wanted.seconds is not None:
        return 1, given.name, []
    if not given.name:
        return 1, wanted.name, []
    if given.seconds and wanted.seconds:
        note = f"the {what} are given in {given.name!r}, and are converted to {wanted.name!r}."
        return given.factor_to(wanted.seconds), wanted.name, [note]
    note = f"the {what} are given in {given.name!r}, which cannot be converted to {wanted.name!r}, so they are not."
    return 1, given.name, [note]


def _account(table: DataTable, uses: Uses, whole: _Whole, ignored: dict[str, int], options: FitOptions) -> Account:
    words = whole.endings.words
    is_failure = whole.endings.is_failure
    is_reading = _are_readings(whole.endings, options)
    return Account(
        columns=uses.titles(table),
        unused_columns=[table.header[index] for index in uses.unused],
        failure_words=words.counts(is_failure) if words else {},
        suspension_words=words.counts(~is_failure & ~is_reading) if words else {},
        ignored_words=ignored | (words.counts(is_reading) if words else {}),
        period=whole.period,
    )
