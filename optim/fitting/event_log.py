"""From a log with one row for each job to lives.

The rows of one asset at one instant, or within one stop, are one event. A life runs from the end of an event's stop to
the asset's next event, and is a failure if any row of that event is. Every step works on all assets at once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.digits import counted
from optim.fitting.columns import Roles
from optim.fitting.events import STILL_RUNNING, Endings
from optim.fitting.lifetime_data import Lives
from optim.fitting.moments import Moments
from optim.fitting.options import Repairs
from optim.fitting.records import Jobs, Order, Record
from optim.inputs.table import DataTable
from optim.inputs.units import SECONDS
from optim.spelling import mention

_FEW_DAYS = 3
_MANY_OF_THEM = 0.2  # tuned: the share of lives so short, from which whole days distort a fit
_FEWEST_COMPARED = 3  # first lives, and later ones
_FAR_LONGER = 3  # tuned: every first life beside every later one


@dataclass(frozen=True, eq=False)
class Log:
    """Its arrays have an entry for each row of the table."""

    table: DataTable
    roles: Roles
    moments: Moments
    endings: Endings
    asset: Ints
    cost: Floats
    repairs: Repairs
    is_reading: Bools  # it is no job, and only tells that the asset was still running

    def record(self) -> Record:
        """Of all assets."""
        if "event" in self.roles:
            is_inspection = self.endings.is_left | self.endings.is_interval
            what = "is a word for a table of lives. In a log, each failure needs its own date or age."
            self.table.refuse(self.roles["event"], is_inspection, what)
        lives = self._lives
        lives = lives.picked((lives.duration > 0) | lives.has_failed)
        return Record(
            Lives.from_new(lives.duration / self.moments.ticks, lives.has_failed),
            lives.row,
            Order(self.asset[lives.row], lives.chain),
            self._jobs(),
            joined=np.delete(self._sorted, self._firsts),
        )

    def ages_today(self) -> dict[int, float]:
        """By a row of each asset: the time since its last job, if that renewed it and the export has a date."""
        if np.isnan(self.moments.as_of) or self.repairs is not Repairs.RENEW:
            return {}
        last = self._is_last_event
        ages = np.maximum(self.moments.as_of - self._back[last], 0) / self.moments.ticks
        return dict(zip(self._rows[last].tolist(), ages.tolist()))

    def notes(self) -> list[str]:
        notes = []
        joined = len(self._sorted) - len(self._firsts)
        if joined:
            within = " or within its stop" if "back" in self.roles else ""
            each = "; each failure among them still counts" if self.repairs is Repairs.MINIMAL else ""
            notes.append(
                f"joined into one event: {counted(joined, 'row')} at the same instant as another of its asset"
                f"{within}{each}."
            )
        if self.endings.words and (readings := self.endings.words.rows_with(STILL_RUNNING)[self._mid_services]).any():
            notes.append(
                f"an asset is running in {counted(int(readings.sum()), 'row')} before its last, which counts "
                f"as a renewal. If these are only readings, name their word with {mention('reading')}."
            )
        if "date" in self.roles:
            notes += self._notes_on_coarse_dates()
        if self.moments.from_zero:
            notes += self._notes_on_first_lives()
        elif self.repairs is not Repairs.RENEW and (starts := self._failures[self._is_first_event] > 0).any():
            notes.append(
                f"the first row of {counted(int(starts.sum()), 'asset')} is a failure, where it is taken to be new. "
                "Give each a first row for the day when it was new."
            )
        return notes

    @cached_property
    def _sorted(self) -> Ints:
        """The rows, asset by asset in order of time. Of the readings, only one that ends an observation is left."""
        rows = np.lexsort((~self.is_reading, self.moments.back, self.moments.begun, self.asset))
        is_last = np.append(np.diff(self.asset[rows]) != 0, True)
        return rows[~self.is_reading[rows] | is_last & np.isnan(self.moments.as_of)]

    @cached_property
    def _firsts(self) -> Ints:
        """Where each event begins among the sorted rows."""
        asset = self.asset[self._sorted]
        begun = self.moments.begun[self._sorted]
        down_until = _running_greatest(self.moments.back[self._sorted], asset)
        is_next_asset = np.diff(asset) != 0
        is_later = np.diff(begun) > 0
        is_within_a_stop = ~is_next_asset & is_later & (begun[1:] < down_until[:-1])
        is_first = np.append(True, is_next_asset | (is_later & ~is_within_a_stop))
        self._refuse_long_stops(is_within_a_stop, np.diff(begun)[~is_next_asset & is_later])
        return np.flatnonzero(is_first)

    def _refuse_long_stops(self, is_next_within: Bools, gaps: Floats) -> None:
        """A mistyped year, or an order that was closed late, would swallow the jobs after it."""
        if not is_next_within.any():
            return
        is_long = (self.moments.back - self.moments.begun)[self._sorted[:-1]] > np.mean(gaps)
        is_bad = np.zeros(len(self.asset), bool)
        is_bad[self._sorted[:-1]] = is_long & is_next_within
        what = f"ends a long stop, during which the asset has another job. Mend it, or leave out {mention('back')}."
        self.table.refuse(self.roles["back"], is_bad, what)

    def _over_events(self, gather: np.ufunc, by_row: np.ndarray) -> np.ndarray:
        return gather.reduceat(by_row[self._sorted], self._firsts)

    @cached_property
    def _rows(self) -> Ints:
        """The one that speaks for each event: a failure before any other, and then the dearest."""
        event = np.searchsorted(self._firsts, np.arange(len(self._sorted)), side="right")
        keys = (-np.nan_to_num(self.cost[self._sorted]), ~self.endings.is_failure[self._sorted], event)
        return self._sorted[np.lexsort(keys)[self._firsts]]

    @cached_property
    def _failures(self) -> Ints:
        """That each event counts as."""
        rows = self._over_events(np.add, self.endings.is_failure.astype(int))
        return rows if self.repairs is Repairs.MINIMAL else np.minimum(rows, 1)

    @cached_property
    def _is_first_event(self) -> Bools:
        return np.append(True, np.diff(self.asset[self._rows]) != 0)

    @cached_property
    def _is_last_event(self) -> Bools:
        return np.append(self._is_first_event[1:], True)

    @cached_property
    def _mid_services(self) -> Ints:
        """The rows of those that are neither failures nor an asset's first or last."""
        return self._rows[(self._failures == 0) & ~self._is_last_event & ~self._is_first_event]

    @cached_property
    def _begun(self) -> Floats:
        return self._over_events(np.minimum, self.moments.begun)

    @cached_property
    def _back(self) -> Floats:
        return self._over_events(np.maximum, self.moments.back)

    @cached_property
    def _lives(self) -> "_Pieces":
        """Each event ends one life. An asset's last is followed by another, and each further failure has its own."""
        has_failed = self._failures > 0
        origin = 0 if self.moments.from_zero else np.nan
        before = self._begun - np.where(self._is_first_event, origin, np.roll(self._back, 1))
        after = np.where(self._is_last_event, self.moments.as_of - self._back, np.nan)
        chain = np.cumsum(self._is_first_event | ~np.roll(has_failed, 1))
        pieces = np.maximum(self._failures, 1) + self._is_last_event
        event = np.repeat(np.arange(len(pieces)), pieces)
        is_before = np.append(True, np.diff(event) != 0)
        is_after = np.append(is_before[1:], True) & self._is_last_event[event]
        further = 0 * before[event]  # nan, like the life before it, at an asset's first row
        duration = np.where(is_before, before[event], np.where(is_after, after[event], further))
        chain = 2 * chain[event] + (is_after & ~has_failed[event])
        lives = _Pieces(duration, has_failed[event] & ~is_after, self._rows[event], chain)
        return lives.picked(duration >= 0)

    def _jobs(self) -> Jobs:
        is_priced = self._over_events(np.logical_or, ~np.isnan(self.cost))
        cost = np.where(is_priced, self._over_events(np.add, np.nan_to_num(self.cost)), np.nan)
        downtime = (self._back - self._begun) / self.moments.ticks
        jobs = Jobs(self._rows, self._failures.astype(float), np.ones(len(cost)), cost, downtime)
        is_job = ~self.is_reading[self._rows]
        if self.moments.from_zero and self.endings.words:
            # A row at 0 and a last row only bound the observation, unless they have a cost and the word of a service.
            is_a_bound = (self._failures == 0) & (self._is_last_event | (self._begun == 0))
            word = self.endings.words.of_row[self._rows]
            is_a_service = np.isin(word, word[(self._failures == 0) & ~is_a_bound]) & (cost > 0)
            is_job &= ~is_a_bound | is_a_service
        return jobs.picked(is_job)

    def _notes_on_coarse_dates(self) -> list[str]:
        days = self._lives.duration[self._lives.has_failed] / SECONDS["day"]
        if not len(days) or (days % 1).any() or np.mean(days <= _FEW_DAYS) < _MANY_OF_THEM:
            return []
        return [
            f"{np.mean(days <= _FEW_DAYS):.0%} of the failures come within {_FEW_DAYS} days, and the dates have no "
            "time of day. That hides the shortest lives, and can feign wear-out. Take each part of a machine alone."
        ]

    def _notes_on_first_lives(self) -> list[str]:
        lives = self._lives.picked(self._lives.has_failed)
        is_first = np.isin(lives.row, self._rows[self._is_first_event])
        first = lives.duration[is_first]
        later = lives.duration[~is_first]
        if not len(first) or len(later) < _FEWEST_COMPARED or first.min() < _FAR_LONGER * later.max():
            return []
        return [
            "each asset's first life is counted from the age of 0, and is far longer than any later one. If the log "
            "begins later than that, subtract each asset's first reading from its rows."
        ]


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Stretches of running time, in order."""

    duration: Floats
    has_failed: Bools
    row: Ints
    chain: Ints  # the same from one renewal to the next, and rising

    def picked(self, pieces: Bools) -> "_Pieces":
        return _Pieces(self.duration[pieces], self.has_failed[pieces], self.row[pieces], self.chain[pieces])


def _running_greatest(values: Floats, asset: Ints) -> Floats:
    """Within each run of the sorted `asset`."""
    distinct, rank = np.unique(values, return_inverse=True)
    offset = asset * len(distinct)
    return distinct[np.maximum.accumulate(rank + offset) - offset]
