"""Logs that would pass for tables of lives: an asset's running ages, and jobs with their start and end.

If an asset's n rows are lives, each order of them is as likely as another. They then all rise with the chance 1 / n!,
the number of rises has the mean (n - 1) / 2 and the variance (n + 1) / 12, and a lone suspension is the longest with
the chance 1 / n at most.
"""

import math
import re

import numpy as np

from optim.arrays import Bools, Floats, Ints, ranks_within
from optim.errors import InputError, brief
from optim.fitting.columns import Uses
from optim.fitting.life_table import Spans
from optim.inputs.header import plain
from optim.inputs.table import DataTable
from optim.inputs.words import Words
from optim.spelling import mention

_ASSET_WORDS = {"asset", "assetnum", "equipment", "equip", "equnr", "eq", "machine", "unit", "tag", "id", "serial"}
_ASSET_WORDS |= {"sn", "system", "sys", "engine", "vehicle", "truck", "bus", "car", "aircraft", "pump", "motor"}
_ASSET_WORDS |= {"turbine", "compressor", "fan", "valve", "device", "item", "floc", "anlage", "maschine"}
_GROUP_WORDS = {"batch", "lot", "group", "mode", "site", "plant", "class", "type", "model", "cause", "code", "reason"}
_GROUP_WORDS |= {"supplier", "vendor", "maker", "line", "test", "order", "job", "cost", "price", "status"}
_TAG = re.compile(r"(?=.*\d)(?=.*[a-z])[\w./ -]{2,20}")
_MOST_COLUMNS = 50  # that are looked at

# All tuned.
_BY_CHANCE = 0.01  # what is less likely than this is no accident
_NEARLY_ALL = 0.9
_CLEAR_SCORE = 4.0  # standard deviations
_FAR_SHORTER = 0.2  # a job beside the gap to the next
_VERY_FAR_SHORTER = 0.05
_FEWEST_GAPS = 4
_FEWEST_RISING = 8  # rows, for a warning where no column names an asset


def asset_columns(table: DataTable, uses: Uses) -> list[int]:
    """Those that may name an asset, by their title or because they hold tags such as P-101."""
    if "asset" in uses.roles:
        return [uses.roles["asset"]]
    found = []
    for index in (*uses.unused[:_MOST_COLUMNS], *uses.by, *uses.where):
        title = set(plain(table.header[index]).split())
        if title & _GROUP_WORDS:
            continue
        if title & _ASSET_WORDS or (table.is_text(index) and _holds_tags(table, index)):
            found.append(index)
    return found


def refuse_overlooked_assets(table: DataTable, uses: Uses) -> None:
    """The rows of a log are all one asset's, unless a column is named. Several must not pass for one."""
    for index in asset_columns(table, uses):
        assets = len(Words.of(table.columns[index]).distinct)
        is_named_so = _ASSET_WORDS & set(plain(table.header[index]).split())
        if index in uses.unused and is_named_so and 1 < assets < len(table.rows):
            problem = f"all rows would count as one asset, but {brief(table.header[index])} seems to name {assets:,}."
            raise InputError(f"{problem} Name it with {mention('asset')}, or remove it.")


def refuse_jobs(table: DataTable, uses: Uses, spans: Spans) -> None:
    """Where the spans are far shorter than the gaps between them.

    Dates may show that without a column that is known to name the assets, but must then show it more clearly.
    """
    known = [Words.of(table.columns[index]).of_row for index in asset_columns(table, uses)]
    groupings = [(asset, _FAR_SHORTER) for asset in known]
    if spans.is_dated:
        others = [Words.of(table.columns[index]).of_row for index in uses.unused[:_MOST_COLUMNS]]
        groupings += [(asset, _VERY_FAR_SHORTER) for asset in (*others, np.zeros(len(table.rows), int))]
    for asset, ratio in groupings:
        gaps = gaps_between(asset, spans)
        if len(gaps) >= _FEWEST_GAPS and np.median(spans.lower) < ratio * np.median(gaps):
            raise InputError(
                "the rows look like jobs, not lives: from start to end is far shorter than from one row to the next. "
                f"For a log, give {mention('asset')}, the start as {mention('date')} and the end as {mention('back')}. "
                f"If they are lives, name the columns with {mention('start')} and {mention('end')}."
            )


def gaps_between(asset: Ints, spans: Spans) -> Floats:
    """From each end to the next start on the same asset."""
    assert spans.start is not None
    order = np.lexsort((spans.lower, spans.start, asset))
    gaps = spans.start[order][1:] - (spans.start + spans.lower)[order][:-1]
    return gaps[np.diff(asset[order]) == 0]


def check_running_ages(table: DataTable, uses: Uses, time: Floats, has_failed: Bools) -> list[str]:
    """Refuses them. Without a column of assets, sorted lives look just the same, so there it only returns a note."""
    title = brief(table.header[uses.roles["time"]])
    candidates = asset_columns(table, uses)
    for index in candidates:
        if _are_running_ages(Words.of(table.columns[index]).of_row, time, has_failed):
            raise InputError(
                f"{title} looks like the running age of each {brief(table.header[index])}, not like its lives. "
                f"For a log, name them with {mention('asset')} and {mention('age')}. "
                f"If they are lives, name the column with {mention('time')}."
            )
    could_be_one_asset = not candidates and "count" not in uses.roles and has_failed[:-1].all()
    if could_be_one_asset and len(time) >= _FEWEST_RISING and (np.diff(time) >= 0).all():
        fix = f"If it is the running age of one machine, name it with {mention('age')}."
        return [f"{title} rises from row to row, and is read as lives. {fix}"]
    return []


def _holds_tags(table: DataTable, index: int) -> bool:
    return all(_TAG.fullmatch(word) for word in Words.of(table.columns[index]).distinct if word)


def _are_running_ages(asset: Ints, time: Floats, has_failed: Bools) -> bool:
    if _each_ends_running(asset, time, has_failed):
        return True
    steps = np.diff(time)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    if is_sorted and not has_failed[np.argsort(time, kind="stable")[:-1]].all():
        return False  # a sorted table of lives rises on each asset too
    return _rise_too_regularly(asset, time) or _rise_too_regularly(asset, -time)


def _rise_too_regularly(asset: Ints, time: Floats) -> bool:
    order = np.argsort(asset, kind="stable")
    asset = asset[order]
    steps = np.diff(time[order])
    is_a_step = (np.diff(asset) == 0) & (steps != 0)
    rises = int((steps[is_a_step] > 0).sum())
    total = int(is_a_step.sum())
    if rises == total:
        log_chance = -np.log(ranks_within(asset[1:][is_a_step]) + 2).sum()
        return bool(log_chance < math.log(_BY_CHANCE / 2))
    variance = (total + 2 * len(np.unique(asset[1:][is_a_step]))) / 12
    return rises >= _NEARLY_ALL * total and rises - total / 2 > _CLEAR_SCORE * math.sqrt(variance)


def _each_ends_running(asset: Ints, time: Floats, has_failed: Bools) -> bool:
    """Whether an asset's one suspension is its greatest time. This shows in any order of the rows."""
    rows = np.bincount(asset)
    suspensions = np.bincount(asset, ~has_failed)
    order = np.lexsort((~has_failed, time, asset))
    greatest = order[np.cumsum(rows) - 1]
    ends_running = (suspensions == 1) & ~has_failed[greatest]
    repeats = rows > 1
    if ends_running[repeats].sum() < _NEARLY_ALL * repeats.sum():
        return False
    return bool(-np.log(rows[repeats & ends_running]).sum() < math.log(_BY_CHANCE))
