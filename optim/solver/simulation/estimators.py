"""Estimates from simulated runs: how long to run, and 95% half-widths from independent groups of runs.

The budget counts events, never seconds, so a seed fixes the output.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from optim import progress
from optim.errors import NoAnswer
from optim.numerics.estimate import Estimate, Trace, weighted_time
from optim.solver.settings import Settings

EVENTS, CLOCK_TIME, ARRIVALS, CUT_SHORT, LOST, LONGEST, RUNS = range(7)  # the columns of Tally.counts
_WINDOWS = np.array([0.15, 0.575, 1.0])  # the start-up ends, then two halves that must agree
_UNSEEN = 3.7  # the 97.5% bound on the mean of a Poisson count that came out as zero
_FEWEST_EVENTS = 2_000  # in each group, before its estimate is believed
_NEVER_SETTLES = "the model does not settle, so it has no long run. Give a horizon, or add what renews it."


@dataclass(frozen=True)
class Tally:
    """Sums over the runs of each group."""

    total: np.ndarray  # (groups, marks, pays): what was paid up to each mark, discounted
    at: np.ndarray  # likewise, the pay per unit of time just after it
    counts: np.ndarray  # (groups, 7)
    on_the_way: float = 0.0  # the share of runs that, at the first mark, were in a state they must leave for good

    @classmethod
    def empty(cls, groups: int, marks: int, pays: int) -> "Tally":
        return cls(np.zeros((groups, marks, pays)), np.zeros((groups, marks, pays)), np.zeros((groups, 7)))

    def sum(self, column: int) -> float:
        return float(self.counts[:, column].sum())


class Walker(Protocol):
    groups: int
    ends_at_target: bool
    cost: int  # what one event takes from the budget
    fewest: int  # the events that a run needs to get round all the clocks
    spans: np.ndarray  # (2, pays): the range of each pay per unit of time, and its largest lump

    def walk(self, seed: int, marks: np.ndarray, runs: int, discount: float, most_events: int) -> Tally:
        """`runs` runs in each group, each until the group's last mark, the target, or `most_events` events."""


def mean_and_width(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the first axis. Skewness widens the interval: with few events it then matches Poisson's."""
    count, mean = len(samples), samples.mean(axis=0)
    scale = np.abs(samples - mean).max(axis=0)
    deviation = (samples - mean) / np.where(scale > 0, scale, 1)
    variance = (deviation**2).sum(axis=0) / (count - 1)
    skew = np.where(variance > 0, np.abs((deviation**3).mean(axis=0)) / variance**1.5, 0)
    return mean, (1.96 + 2.4 / count) * scale * np.sqrt(variance / count) * (1 + 1.4 * skew / np.sqrt(count))


class Simulation:
    def __init__(self, walker: Walker, settings: Settings) -> None:
        self.walker, self.settings, self.groups = walker, settings, walker.groups
        self.budget = max(settings.events / walker.cost / self.groups, 400, 4 * walker.fewest)  # events for each group
        self.fewest = max(min(_FEWEST_EVENTS, self.budget / 4), walker.fewest)

    def _walk(self, marks: np.ndarray, runs: int, discount: float, most_events: float) -> Tally:
        marks = np.ascontiguousarray(np.broadcast_to(marks, (self.groups, marks.shape[-1])))
        tally = self.walker.walk(self.settings.seed, marks, runs, discount, int(most_events))
        progress.advance(0)
        return tally

    def _growth(self, tally: Tally, value: np.ndarray, width: np.ndarray, budget: float) -> float:
        """By how much to lengthen the next attempt, in powers of 2 so that like policies get like runs; 1 to stop."""
        events = max((tally.sum(EVENTS) + tally.sum(RUNS)) / self.groups, 1)
        relative = np.nan_to_num(width / np.abs(value), nan=np.inf).max() / self.settings.tolerance
        wanted = max(1.2 * relative**2 if relative > 1 else 1, self.fewest / events)
        return 2.0 ** max(min(np.ceil(np.log2(wanted)), np.floor(np.log2(budget / events))), 0)

    def passage(self) -> Estimate:
        runs, budget = 1, self.budget / 2
        while True:
            tally = self._walk(np.array([np.inf]), runs, 0, budget if runs == 1 else 4 * budget)
            if tally.sum(LOST):
                return Estimate(np.array([np.inf]), np.zeros(1))
            times, arrivals = tally.counts[:, CLOCK_TIME], tally.counts[:, ARRIVALS]
            value = np.array([times.sum() / arrivals.sum()])  # runs cut short count for their time
            if arrivals.sum() < 10:
                return Estimate(value, np.array([np.inf]))
            width = mean_and_width((times - value * arrivals)[:, None] / arrivals.mean())[1]
            if cut := tally.sum(CUT_SHORT):  # what remains of them is like a new run, unless they may never end
                stuck = runs > 1 or np.median(times[arrivals > 0]) < 0.1 * np.median(times[arrivals == 0])
                return Estimate(value, width + value * (np.inf if stuck else cut / arrivals.sum()))
            if (growth := self._growth(tally, value, width, budget)) == 1:
                return Estimate(value, width)
            runs *= int(min(growth, 4096))

    def long_run(self) -> list[Estimate]:
        if discount := self.settings.discount:
            found = self.over_time(np.array([40 / discount]), discount).up_to
            return [Estimate(value[0], error[0]) for value, error in zip(found.value, found.error)]
        value, width = self._settled_rate(*self._long_runs())
        return [Estimate(value[[pay]], width[[pay]]) for pay in range(len(value))]

    def _long_runs(self) -> tuple[np.ndarray, Tally, np.ndarray]:
        """One run in each group, of unequal lengths so that a periodic model shows its phase as noise."""
        pilot = self._walk(np.array([np.inf]), 1, 0, self.fewest / 8)
        length = 2.0 ** np.ceil(
            np.log2(np.median(pilot.counts[:, CLOCK_TIME]) or pilot.counts[:, CLOCK_TIME].max() or 1)
        )
        shape = np.outer(np.random.default_rng(self.settings.seed).uniform(0.8, 1.2, self.groups), _WINDOWS)
        for attempt in range(10):
            marks = length * shape
            tally = self._walk(marks, 1, 0, 20 * self.budget if attempt else 200 * self.fewest)
            if tally.sum(CUT_SHORT):
                raise NoAnswer(f"events come ever faster: {_NEVER_SETTLES}")
            unseen = self._unseen(tally, (marks[:, -1] - marks[:, 0]).sum())
            growth = self._growth(tally, *self._rate(marks, tally, unseen, 0, 2), self.budget)
            if growth == 1:
                break
            length *= min(growth, 8 if attempt == 0 else 4096)
        return marks, tally, unseen

    def _unseen(self, tally: Tally, time: float | np.ndarray) -> np.ndarray:
        """What an event that never came might add: its largest lump, or a stay as long as the longest seen."""
        steady, lump = self.walker.spans
        longest = np.minimum(tally.counts[:, LONGEST].max() or np.inf, np.asarray(time) / tally.sum(RUNS))
        return _UNSEEN * (np.multiply.outer(longest, steady) + lump) / np.asarray(time)[..., None]

    def _rate(
        self, marks: np.ndarray, tally: Tally, unseen: np.ndarray, first: int, last: int
    ) -> tuple[np.ndarray, np.ndarray]:
        value, width = mean_and_width(_window(marks, tally, first, last))
        width = np.where(width > 1e-11 * np.abs(value), width, unseen)
        return value, width + tally.on_the_way * (self.walker.spans[0] + np.abs(value))

    def _settled_rate(self, marks: np.ndarray, tally: Tally, unseen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, width = self._rate(marks, tally, unseen, 0, 2)
        drift, noise = mean_and_width(_window(marks, tally, 1, 2) - _window(marks, tally, 0, 1))
        drifting = np.abs(drift) > 2 * noise
        if (np.abs(drift) > np.maximum(3 * noise, 0.02 * np.abs(value))).any():
            raise NoAnswer(f"results were still drifting at the end of the simulation's budget: {_NEVER_SETTLES}")
        return value, width + 3 * np.abs(drift) * drifting

    def over_time(self, times: np.ndarray, discount: float) -> Trace:
        """Times too far to reach in each run are continued from the long run."""
        runs, marks = 1, np.minimum(times, 40 / discount if discount else np.inf)
        while True:
            tally = self._walk(marks, runs, discount, self.budget / 2 if runs == 1 else 20 * self.budget)
            if tally.sum(CUT_SHORT):
                return self._with_far_times(times, discount)
            weights, count = weighted_time(marks, discount), tally.sum(RUNS)
            value, width = mean_and_width(tally.total / runs / weights[:, None])
            at, at_width = mean_and_width(tally.at / runs)
            events = tally.sum(EVENTS) + count
            budget = self.budget * events / (events + count * len(marks) / 16)  # recording the marks takes time too
            growth = self._growth(tally, np.append(value[-1], 1), np.append(width[-1], 0), budget)
            if growth == 1:
                break
            runs *= int(min(growth, 4096))
        width = np.where(width > 1e-11 * np.abs(value), width, self._unseen(tally, count * weights))
        at_width = np.where(at_width > 1e-11 * np.abs(at), at_width, _UNSEEN * self.walker.spans[0] / count)
        at = np.where((times > marks)[:, None], np.nan, at)
        if (times > marks).any() and len(times) > 1:
            undiscounted = self.over_time(times, 0).at
            return Trace(undiscounted, _by_pay(value, width))
        return Trace(_by_pay(at, at_width), _by_pay(value, width))

    def _with_far_times(self, times: np.ndarray, discount: float) -> Trace:
        beyond = NoAnswer("the simulation's budget does not reach these times. Ask for earlier ones.")
        if self.walker.ends_at_target:
            raise beyond
        marks, tally, unseen = self._long_runs()
        rate, width = self._settled_rate(marks, tally, unseen)
        reach = marks[:, 0].mean() / 4  # about where the start-up ends, and well within the budget
        if reach >= times[-1]:
            raise beyond
        start = self.over_time(np.array([reach]), discount)
        share = (weighted_time(reach, discount) / weighted_time(times[times >= reach], discount))[:, None]
        level, unsettled = np.broadcast_to(rate, (len(share), len(rate))), np.abs(start.at.value.T[0] - rate)
        at = _by_pay(level, np.broadcast_to(width + unsettled + start.at.error.T[0], level.shape))
        up_to = _by_pay(
            share * start.up_to.value.T[0] + (1 - share) * rate, share * start.up_to.error.T[0] + (1 - share) * width
        )
        if times[0] >= reach:
            return Trace(at, up_to)
        near = self.over_time(times[times < reach], discount)
        return Trace(_joined(near.at, at), _joined(near.up_to, up_to))


def _window(marks: np.ndarray, tally: Tally, first: int, last: int) -> np.ndarray:
    return (tally.total[:, last] - tally.total[:, first]) / (marks[:, last] - marks[:, first])[:, None]


def _by_pay(value: np.ndarray, width: np.ndarray) -> Estimate:
    return Estimate(value.T[:, :, None], width.T[:, :, None])


def _joined(near: Estimate, far: Estimate) -> Estimate:
    return Estimate(np.hstack([near.value, far.value]), np.hstack([near.error, far.error]))
