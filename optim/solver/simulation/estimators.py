"""Estimates from simulated runs: how long to run, and 95% half-widths from independent replications.

The half-width of a mean over n groups is  t s / sqrt(n)  (Law 2015, Simulation Modeling and Analysis, chapter 9).
The long run deletes each run's warm-up, and a passage time is a ratio estimator. Runs are made anew and longer until
the tolerance or the budget is reached. The budget counts events, never seconds, so a seed fixes the output.
"""

from typing import NamedTuple

import numpy as np

from optim import progress
from optim.arrays import Floats
from optim.errors import NoAnswer
from optim.numerics.estimate import Estimate, Transient, discounted_time, joined
from optim.solver.settings import Settings
from optim.solver.simulation.tally import (
    ARRIVALS,
    CUT_SHORT,
    EVENTS,
    LONGEST_SOJOURN,
    LOST,
    RUNS,
    SIMULATED_TIME,
    Simulator,
    Tally,
)

# In the half-width.
_NORMAL_QUANTILE = 1.96
_STUDENT_TERM = 2.4  # derived: Student's quantile is about 1.96 + 2.4 / n
_SKEW_FACTOR = 1.4  # tuned, so that with few events the interval matches Poisson's
_UNSEEN = 3.7  # derived: the 97.5% bound on the mean of a Poisson count that came out as zero
_NO_SPREAD = 1e-11  # tuned: a relative half-width below this is rounding, so nothing was seen to vary
_FEWEST_ARRIVALS = 10
_STUCK_RATIO = 0.1  # tuned: if runs arrive in less than this share of the others' time, those may never arrive

# Drift between the two halves of a long run. Tuned; the first three are in half-widths.
_DRIFT_SEEN = 2
_DRIFT_REFUSED = 3
_DRIFT_FACTOR = 3  # on a drift that is seen, to cover what is yet to come
_DRIFT_THAT_MATTERS = 0.02  # of the value
_WINDOWS = np.array([0.15, 0.575, 1.0])  # of a run: the warm-up ends, then two halves that must agree
_LENGTH_FACTORS = (0.8, 1.2)

# The budget, in events for each group. Tuned for speed.
_SMALLEST_BUDGET = 400
_FEWEST_EVENTS = 2_000  # before an estimate is believed
_PILOT_SHARE = 1 / 8  # of the fewest
_FIRST_OVERRUN = 200  # times the fewest, at which the first long run is cut short
_OVERRUN = 20  # times the budget, likewise for later ones
_PASSAGE_OVERRUN = 4
_MARKS_PER_EVENT = 16  # that take as long to record
_GROWTH_MARGIN = 1.2
_MOST_FIRST_GROWTH = 8
_MOST_GROWTH = 4096
_MOST_ATTEMPTS = 10

_DISCOUNT_TIMES = 40  # derived: exp(-40) is below the rounding of 1
_ENDLESS = np.array([np.inf])
_NEVER_SETTLES = "the model does not settle, so it has no long run. Give a horizon, or add what renews it."
_OUT_OF_REACH = "the simulation's budget does not reach these times. Ask for earlier ones."


def mean_and_width(samples: Floats) -> Estimate:
    """Along the first axis. Skewness widens the interval."""
    count = len(samples)
    mean = samples.mean(axis=0)
    scale = np.abs(samples - mean).max(axis=0)
    deviation = (samples - mean) / np.where(scale > 0, scale, 1)
    variance = (deviation**2).sum(axis=0) / (count - 1)
    skewness = np.where(variance > 0, np.abs((deviation**3).mean(axis=0)) / variance**1.5, 0)
    quantile = _NORMAL_QUANTILE + _STUDENT_TERM / count
    width = quantile * scale * np.sqrt(variance / count)
    return Estimate(mean, width * (1 + _SKEW_FACTOR * skewness / np.sqrt(count)))


class _LongRuns(NamedTuple):
    marks: Floats  # (groups, windows)
    tally: Tally

    def between(self, first: int, last: int) -> Floats:
        """(groups, rewards): the reward rates between two marks."""
        earned = self.tally.total[:, last] - self.tally.total[:, first]
        return earned / (self.marks[:, last] - self.marks[:, first])[:, None]


class Simulation:
    def __init__(self, simulator: Simulator, settings: Settings) -> None:
        self._simulator = simulator
        self._settings = settings
        self._groups = simulator.groups
        share = settings.events / simulator.event_cost / simulator.groups
        self._budget = max(share, _SMALLEST_BUDGET, 4 * simulator.fewest_events)
        self._fewest = max(min(_FEWEST_EVENTS, self._budget / 4), simulator.fewest_events)

    def passage_time(self) -> Estimate:
        runs = 1
        budget = self._budget / 2
        while True:
            tally = self._simulate(_ENDLESS, runs, 0, budget if runs == 1 else _PASSAGE_OVERRUN * budget)
            if tally.sum(LOST):
                return Estimate(np.array([np.inf]), np.zeros(1))
            times = tally.counts[:, SIMULATED_TIME]
            arrivals = tally.counts[:, ARRIVALS]
            mean = np.array([times.sum() / arrivals.sum()])  # runs cut short count for their time
            if arrivals.sum() < _FEWEST_ARRIVALS:
                return Estimate(mean, np.array([np.inf]))
            width = mean_and_width((times - mean * arrivals)[:, None] / arrivals.mean()).error
            if cut_short := tally.sum(CUT_SHORT):  # what remains of them is like a new run, unless they may never end
                is_stuck = runs > 1 or np.median(times[arrivals > 0]) < _STUCK_RATIO * np.median(times[arrivals == 0])
                return Estimate(mean, width + mean * (np.inf if is_stuck else cut_short / arrivals.sum()))
            growth = self._growth(tally, Estimate(mean, width), budget)
            if growth == 1:
                return Estimate(mean, width)
            runs *= int(min(growth, _MOST_GROWTH))

    def long_run(self, discount: float) -> list[Estimate]:
        if discount:
            up_to = self.over_time(np.array([_DISCOUNT_TIMES / discount]), discount).up_to
            return [up_to.take((index, 0)) for index in range(len(up_to.value))]
        rate = self._settled_rate(self._long_runs())
        return [rate.take(slice(index, index + 1)) for index in range(len(rate.value))]

    def over_time(self, times: Floats, discount: float) -> Transient:
        """Times too far to reach in each run are continued from the long run."""
        marks = np.minimum(times, _DISCOUNT_TIMES / discount if discount else np.inf)
        elapsed = discounted_time(marks, discount)
        runs = 1
        while True:
            tally = self._simulate(marks, runs, discount, self._budget / 2 if runs == 1 else _OVERRUN * self._budget)
            if tally.sum(CUT_SHORT):
                return self._with_far_times(times, discount)
            up_to = mean_and_width(tally.total / runs / elapsed[:, None])
            all_runs = tally.sum(RUNS)
            events = tally.sum(EVENTS) + all_runs
            budget = self._budget * events / (events + all_runs * len(marks) / _MARKS_PER_EVENT)
            growth = self._growth(tally, up_to.take(-1), budget)
            if growth == 1:
                break
            runs *= int(min(growth, _MOST_GROWTH))
        up_to = _or_unseen(up_to, self._unseen(tally, all_runs * elapsed))
        is_past_marks = times > marks
        if is_past_marks.any() and len(times) > 1:
            return Transient(self.over_time(times, 0).at, _by_reward(up_to))
        at = _or_unseen(mean_and_width(tally.at / runs), _UNSEEN * self._simulator.sizes.rate_range / all_runs)
        at = Estimate(np.where(is_past_marks[:, None], np.nan, at.value), at.error)
        return Transient(_by_reward(at), _by_reward(up_to))

    def _simulate(self, marks: Floats, runs: int, discount: float, most_events: float) -> Tally:
        marks = np.ascontiguousarray(np.broadcast_to(marks, (self._groups, marks.shape[-1])))
        tally = self._simulator.simulate(self._settings.seed, marks, runs, discount, int(most_events))
        progress.advance(0)
        return tally

    def _growth(self, tally: Tally, found: Estimate, budget: float) -> float:
        """By how much to lengthen the next attempt, in powers of 2 so that like policies get like runs; 1 to stop."""
        events = max((tally.sum(EVENTS) + tally.sum(RUNS)) / self._groups, 1)
        excess = np.nan_to_num(found.error / np.abs(found.value), nan=np.inf).max() / self._settings.tolerance
        for_tolerance = _GROWTH_MARGIN * excess**2 if excess > 1 else 1
        wanted = np.ceil(np.log2(max(for_tolerance, self._fewest / events)))
        affordable = np.floor(np.log2(budget / events))
        return 2.0 ** max(min(wanted, affordable), 0)

    def _long_runs(self) -> _LongRuns:
        """One run in each group, of unequal lengths so that a periodic model shows its phase as noise."""
        pilot_times = self._simulate(_ENDLESS, 1, 0, self._fewest * _PILOT_SHARE).counts[:, SIMULATED_TIME]
        length = 2.0 ** np.ceil(np.log2(np.median(pilot_times) or pilot_times.max() or 1))
        factors = np.random.default_rng(self._settings.seed).uniform(*_LENGTH_FACTORS, self._groups)
        for attempt in range(_MOST_ATTEMPTS):
            marks = length * np.outer(factors, _WINDOWS)
            most_events = _OVERRUN * self._budget if attempt else _FIRST_OVERRUN * self._fewest
            runs = _LongRuns(marks, self._simulate(marks, 1, 0, most_events))
            if runs.tally.sum(CUT_SHORT):
                raise NoAnswer(f"events come ever faster: {_NEVER_SETTLES}")
            growth = self._growth(runs.tally, self._rate(runs), self._budget)
            if growth == 1:
                break
            length *= min(growth, _MOST_GROWTH if attempt else _MOST_FIRST_GROWTH)
        return runs

    def _unseen(self, tally: Tally, time: Floats) -> Floats:
        """What an event that never came might add: its largest impulse, or a sojourn as long as the longest seen."""
        sizes = self._simulator.sizes
        longest = np.minimum(tally.counts[:, LONGEST_SOJOURN].max() or np.inf, time / tally.sum(RUNS))
        return _UNSEEN * (np.multiply.outer(longest, sizes.rate_range) + sizes.largest_impulse) / time[..., None]

    def _rate(self, runs: _LongRuns) -> Estimate:
        """After the warm-up."""
        observed = (runs.marks[:, -1] - runs.marks[:, 0]).sum()
        rate = _or_unseen(mean_and_width(runs.between(0, 2)), self._unseen(runs.tally, observed))
        unsettled = runs.tally.transient_share * (self._simulator.sizes.rate_range + np.abs(rate.value))
        return Estimate(rate.value, rate.error + unsettled)

    def _settled_rate(self, runs: _LongRuns) -> Estimate:
        rate = self._rate(runs)
        change = mean_and_width(runs.between(1, 2) - runs.between(0, 1))
        drift = np.abs(change.value)
        if (drift > np.maximum(_DRIFT_REFUSED * change.error, _DRIFT_THAT_MATTERS * np.abs(rate.value))).any():
            raise NoAnswer(f"results were still drifting at the end of the simulation's budget: {_NEVER_SETTLES}")
        is_drifting = drift > _DRIFT_SEEN * change.error
        return Estimate(rate.value, rate.error + _DRIFT_FACTOR * drift * is_drifting)

    def _with_far_times(self, times: Floats, discount: float) -> Transient:
        if self._simulator.ends_at_target:
            raise NoAnswer(_OUT_OF_REACH)
        runs = self._long_runs()
        rate = self._settled_rate(runs)
        reach = runs.marks[:, 0].mean() / 4  # about where the warm-up ends, and well within the budget
        if reach >= times[-1]:
            raise NoAnswer(_OUT_OF_REACH)
        start = self.over_time(np.array([reach]), discount)
        at_reach = Estimate(start.at.value.T[0], start.at.error.T[0])
        share = (discounted_time(reach, discount) / discounted_time(times[times >= reach], discount))[:, None]
        shape = (len(share), len(rate.value))
        at_error = rate.error + np.abs(at_reach.value - rate.value) + at_reach.error
        at = _by_reward(Estimate(np.broadcast_to(rate.value, shape), np.broadcast_to(at_error, shape)))
        mean = share * start.up_to.value.T[0] + (1 - share) * rate.value
        mean_error = share * start.up_to.error.T[0] + (1 - share) * rate.error
        up_to = _by_reward(Estimate(mean, mean_error))
        if times[0] >= reach:
            return Transient(at, up_to)
        near = self.over_time(times[times < reach], discount)
        return Transient(joined([near.at, at], np.hstack), joined([near.up_to, up_to], np.hstack))


def _or_unseen(found: Estimate, unseen: Floats) -> Estimate:
    """Where all runs agree, the error is what they may have missed."""
    return Estimate(found.value, np.where(found.error > _NO_SPREAD * np.abs(found.value), found.error, unseen))


def _by_reward(found: Estimate) -> Estimate:
    """From (times, rewards) to (rewards, times, one set)."""
    return Estimate(found.value.T[:, :, None], found.error.T[:, :, None])
