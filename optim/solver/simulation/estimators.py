"""Estimates from simulated runs: how long to run, and 95% half-widths from independent replications.

The half-width of a mean over n groups is  t s / sqrt(n)  (Law 2015, Simulation Modeling and Analysis, chapter 9).
The long run deletes each run's warm-up, and a passage time is a ratio estimator. Runs are made anew and longer until
the tolerance or the budget is reached. The budget counts events, never seconds, so a seed fixes the output.
Where the runs are short beside a slow clock, the budget goes to fewer and longer ones; `shortfall` adds what is left.
Likewise where they are short beside the memory of an age of which a share is kept.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim import progress
from optim.arrays import Bools, Floats
from optim.errors import NoAnswer
from optim.numerics.estimate import Estimate, Transient, discounted_time, joined
from optim.solver.settings import Settings
from optim.solver.simulation import shortfall
from optim.solver.simulation.pace import SETTLING_TIMES, Pace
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
_LEAST_ROOM = 8  # times the fewest of a large model, so that all its copies can settle
_PILOT_SHARE = 1 / 8  # of the fewest
_FIRST_OVERRUN = 200  # times the fewest, at which the first long run is cut short
_OVERRUN = 20  # times the budget, likewise for later ones
_PASSAGE_OVERRUN = 4
_MARKS_PER_EVENT = 16  # that take as long to record
_GROWTH_MARGIN = 1.2
_MOST_FIRST_GROWTH = 16
_STEP_BETWEEN = 8
_MOST_GROWTH = 4096
_MOST_ATTEMPTS = 10
_MOST_DOUBLINGS = 20

# Fewer and longer runs. Tuned.
_FEWEST_GROUPS = 16
_STRETCH = 2  # times the budget, that they may take
_NEGLIGIBLE_SHORTFALL = 0.5  # of the half-width
_NEGLIGIBLE_BIAS = 0.25  # likewise; less, for this one is sure to be there
_PASSAGE_TIMES = 3  # typical times of a slow clock, by which most runs have arrived
_REACH_OF_WARM_UP = 0.25  # up to which times are simulated directly, if later ones follow from the long run

_DISCOUNT_TIMES = 40  # derived: exp(-40) is below the rounding of 1
_ENDLESS = np.array([np.inf])
_NEVER_SETTLES = "the model does not settle, or too slowly to be simulated. Give a horizon, or add what renews it."
_STILL_DRIFTING = "results were still drifting at the end of the simulation's budget"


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
    pace: Pace
    length: float  # about which their lengths vary

    def between(self, first: int, last: int) -> Floats:
        """(groups, rewards): the reward rates between two marks."""
        earned = self.tally.total[:, last] - self.tally.total[:, first]
        return earned / (self.marks[:, last] - self.marks[:, first])[:, None]

    @property
    def events(self) -> float:
        """In one run."""
        return self.tally.sum(EVENTS) / len(self.marks)

    @property
    def change(self) -> Estimate:
        """From the first half after the warm-up to the second."""
        return mean_and_width(self.between(1, 2) - self.between(0, 1))

    def from_kept_ages(self, length: float, rate: Floats) -> shortfall.Shortfall:
        """What they would add to the error at this length."""
        warm_up, _, end = self.marks.mean(axis=0)
        lack = np.abs(self.tally.total[:, 0].mean(axis=0) - rate * warm_up)
        start = shortfall.Start(lack, warm_up, end - warm_up)
        return shortfall.from_kept_ages(self.pace, start, warm_up * length / self.length, rate)


class _CutShort(NoAnswer):
    """Runs used up far more events than shorter ones foretold."""


class Simulation:
    def __init__(
        self, simulator: Simulator, settings: Settings, warn: Callable[[str], None], may_settle: bool = True
    ) -> None:
        self._warn = warn
        self._may_settle = may_settle
        self._simulator = simulator
        self._settings = settings
        self._groups = simulator.groups
        share = settings.events / simulator.event_cost / simulator.groups
        self._budget = max(share, _SMALLEST_BUDGET, _LEAST_ROOM * simulator.fewest_events)
        self._fewest = max(min(_FEWEST_EVENTS, self._budget / 4), simulator.fewest_events)

    def passage_time(self) -> Estimate:
        found, tally = self._passage_time()
        if tally.sum(CUT_SHORT) > self._groups / 2:
            pace = self._simulator.pace(tally)
            length = tally.sum(SIMULATED_TIME) / tally.sum(RUNS)
            slow = pace.slow_clocks(length * SETTLING_TIMES / _PASSAGE_TIMES)
            options = (self._reaching(2 * _PASSAGE_TIMES * each.clock.time * tally.event_rate) for each in slow)
            if fewer := min(filter(None, options), key=lambda option: option._groups, default=None):
                found, tally = fewer._passage_time()
            if slow and tally.sum(CUT_SHORT) > tally.sum(RUNS) / 2:
                self._warn(f"the simulated runs are too short: {shortfall.in_words(pace, slow)}.")
        if not found.error.any():  # it is surely infinite
            return found
        return Estimate(found.value, found.error * self._widening(self._simulator.pace(tally)))

    def _passage_time(self) -> tuple[Estimate, Tally]:
        runs = 1
        budget = self._budget / 2
        while True:
            tally = self._simulate(_ENDLESS, runs, 0, budget if runs == 1 else _PASSAGE_OVERRUN * budget)
            if tally.sum(LOST):
                return Estimate(np.array([np.inf]), np.zeros(1)), tally
            times = tally.counts[:, SIMULATED_TIME]
            arrivals = tally.counts[:, ARRIVALS]
            mean = np.array([times.sum() / arrivals.sum()])  # runs cut short count for their time
            if arrivals.sum() < _FEWEST_ARRIVALS:
                return Estimate(mean, np.array([np.inf])), tally
            width = mean_and_width((times - mean * arrivals)[:, None] / arrivals.mean()).error
            if cut_short := tally.sum(CUT_SHORT):  # what remains of them is like a new run, unless they may never end
                is_stuck = runs > 1 or np.median(times[arrivals > 0]) < _STUCK_RATIO * np.median(times[arrivals == 0])
                return Estimate(mean, width + mean * (np.inf if is_stuck else cut_short / arrivals.sum())), tally
            growth = self._growth(tally, Estimate(mean, width), budget)
            if growth == 1:
                return Estimate(mean, width), tally
            runs *= int(min(growth, _MOST_GROWTH))

    def long_run(self, discount: float) -> list[Estimate]:
        if discount:
            up_to = self.over_time(np.array([_DISCOUNT_TIMES / discount]), discount).up_to
            return [up_to.take((index, 0)) for index in range(len(up_to.value))]
        simulation, runs = self._lengthened(self._long_runs())
        rate = simulation._settled_rate(runs)
        return [rate.take(slice(index, index + 1)) for index in range(len(rate.value))]

    def over_time(self, times: Floats, discount: float) -> Transient:
        """Times too far to reach in each run are continued from the long run."""
        marks = np.minimum(times, _DISCOUNT_TIMES / discount if discount else np.inf)
        elapsed = discounted_time(marks, discount)
        runs = 1
        while True:
            tally = self._simulate(marks, runs, discount, self._budget / 2 if runs == 1 else _OVERRUN * self._budget)
            if tally.sum(CUT_SHORT):
                return self._with_far_times(times, discount, marks[-1], tally)
            up_to = mean_and_width(tally.total / runs / elapsed[:, None])
            all_runs = tally.sum(RUNS)
            events = tally.sum(EVENTS) + all_runs
            budget = self._budget * events / (events + all_runs * len(marks) / _MARKS_PER_EVENT)
            growth = self._growth(tally, up_to.take(-1), budget)
            if growth == 1:
                break
            runs *= int(min(growth, _MOST_GROWTH))
        up_to = self._or_bound(up_to, tally, all_runs * elapsed)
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
        return self._grown(self._runs_of(length, _FIRST_OVERRUN * self._fewest))

    def _grown(self, runs: _LongRuns) -> _LongRuns:
        """Until the tolerance is met or the budget is spent."""
        for attempt in range(_MOST_ATTEMPTS - 1):
            runs = self._doubled_while_ageing(runs)
            if self._is_ageing(runs):
                break
            rate = self._rate(runs)
            missed = shortfall.from_slow_clocks(runs.pace, runs.length, rate.value).error
            growth = self._growth(runs.tally, Estimate(rate.value, rate.error + missed), self._budget)
            if growth == 1:
                break
            length = runs.length * (min(growth, _MOST_GROWTH) if attempt else _first_growth(growth))
            runs = self._runs_of(length, _OVERRUN * self._budget)
        return runs

    def _is_ageing(self, runs: _LongRuns) -> bool:
        """Whether a kept age may still be climbing."""
        ages = runs.pace.kept_ages()
        if not ages:
            return False
        if any(runs.length < SETTLING_TIMES * age.running_memory for age in ages):
            return True
        change = runs.change
        is_drifting = np.abs(change.value) > _allowed_drift(change, self._rate(runs).value)
        return bool(is_drifting.any()) or self._misses_kept_ages(runs, runs.length)

    def _doubled_while_ageing(self, runs: _LongRuns) -> _LongRuns:
        """Step by step, for events come faster as an age climbs."""
        rise = 2.0  # of the events, at the last doubling
        for _ in range(_MOST_DOUBLINGS):
            if not self._is_ageing(runs) or rise * runs.events > self._budget:
                break
            try:
                longer = self._runs_of(2 * runs.length, _OVERRUN * self._budget)
            except _CutShort:
                break
            rise = longer.events / max(runs.events, 1)
            runs = longer
        return runs

    def _runs_of(self, length: float, most_events: float) -> _LongRuns:
        factors = np.random.default_rng(self._settings.seed).uniform(*_LENGTH_FACTORS, self._groups)
        marks = length * np.outer(factors, _WINDOWS)
        tally = self._simulate(marks, 1, 0, most_events)
        if tally.sum(CUT_SHORT):
            raise _CutShort(f"events come ever faster: {_NEVER_SETTLES}")
        return _LongRuns(marks, tally, self._simulator.pace(tally), length)

    def _reaching(self, events: float) -> "Simulation | None":
        """With fewer groups, so that each can have this many events. None if that takes too few, or no fewer."""
        total = self._budget * self._groups
        if not self._budget < events <= _STRETCH * total / _FEWEST_GROUPS:
            return None
        fewer = copy.copy(self)
        fewer._groups = max(2 ** int(np.log2(total / events)), _FEWEST_GROUPS)
        fewer._budget = max(total / fewer._groups, events)
        return fewer

    def _lengthened(self, runs: _LongRuns) -> "tuple[Simulation, _LongRuns]":
        """Fewer and longer runs, if these are too short."""
        simulation, runs = self._past_slow_clocks(runs)
        return simulation._past_kept_ages(runs)

    def _past_kept_ages(self, runs: _LongRuns) -> "tuple[Simulation, _LongRuns]":
        if not self._is_ageing(runs) or not self._misses_kept_ages(runs, runs.length):
            return self, runs
        fewest = self._reaching(self._budget * self._groups / _FEWEST_GROUPS)
        if fewest is None:
            return self, self._grown(runs)
        return fewest, fewest._grown(fewest._runs_of(runs.length, _OVERRUN * fewest._budget))

    def _past_slow_clocks(self, runs: _LongRuns) -> "tuple[Simulation, _LongRuns]":
        """As far as the budget reaches past one."""
        if not self._is_too_short(runs, runs.length):
            return self, runs
        best = self
        best_length = length = runs.length
        fewest_slow = len(runs.pace.slow_clocks(length))
        while fewest_slow and runs.tally.event_rate:
            length *= 2
            events = length * runs.tally.event_rate
            fewer = self if events <= self._budget else self._reaching(events)
            if fewer is None:
                break
            if (slow := len(runs.pace.slow_clocks(length))) < fewest_slow:
                best = fewer
                best_length = length
                fewest_slow = slow
        if best_length == runs.length:
            return self, runs
        return best, best._runs_of(best_length, _OVERRUN * best._budget)

    def _is_too_short(self, runs: _LongRuns, length: float) -> bool:
        """Whether, at this length, the slow clocks would add to the error of these runs."""
        rate = self._rate(runs)
        missed = shortfall.from_slow_clocks(runs.pace, length, rate.value).error
        return bool((missed > _NEGLIGIBLE_SHORTFALL * rate.error).any())

    def _misses_kept_ages(self, runs: _LongRuns, length: float) -> bool:
        """Likewise, the kept ages. Their bias is always in the error, so it need only be well within the tolerance."""
        rate = self._rate(runs)
        missed = runs.from_kept_ages(length, rate.value).error
        accepted = np.maximum(rate.error, self._settings.tolerance * np.abs(rate.value))
        return bool((missed > _NEGLIGIBLE_BIAS * accepted).any())

    def _widening(self, pace: Pace) -> float:
        """The factor on a half-width, for heavy tails."""
        tails = pace.heavy_tails()
        for caveat in shortfall.tail_caveats(tails):
            self._warn(caveat)
        return max((tail.widening for tail in tails), default=1.0)

    def _or_bound(self, found: Estimate, tally: Tally, time: Floats) -> Estimate:
        """An event that never came might add its largest impulse, or last as long as any stay."""
        if _has_spread(found).all():
            return found
        sizes = self._simulator.sizes
        stay = max(tally.counts[:, LONGEST_SOJOURN].max() or np.inf, self._simulator.pace(tally).longest_stay())
        longest = np.minimum(stay, time / tally.sum(RUNS))
        unseen = _UNSEEN * (np.multiply.outer(longest, sizes.rate_range) + sizes.largest_impulse) / time[..., None]
        return _or_unseen(found, unseen)

    def _rate(self, runs: _LongRuns) -> Estimate:
        """After the warm-up."""
        observed = (runs.marks[:, -1] - runs.marks[:, 0]).sum()
        rate = self._or_bound(mean_and_width(runs.between(0, 2)), runs.tally, observed)
        unsettled = runs.tally.transient_share * (self._simulator.sizes.rate_range + np.abs(rate.value))
        return Estimate(rate.value, rate.error + unsettled)

    def _settled_rate(self, runs: _LongRuns) -> Estimate:
        rate = self._rate(runs)
        change = runs.change
        drift = np.abs(change.value)
        pace = runs.pace
        slow = shortfall.from_slow_clocks(pace, runs.length, rate.value)
        if self._is_too_short(runs, runs.length):
            self._warn(slow.caveat)
        kept = runs.from_kept_ages(runs.length, rate.value)
        is_climbing = self._misses_kept_ages(runs, runs.length)  # which explains any drift
        if is_climbing and (kept.error > rate.error).any():
            self._warn(kept.caveat)
        missed = slow.error + kept.error + shortfall.from_heavy_tails(pace, runs.length * _WINDOWS[0], rate.value)
        allowed = _allowed_drift(change, rate.value)
        is_unexplained = drift > np.maximum(allowed, missed)
        if is_unexplained.any() and not is_climbing:
            if not pace.always_settles:
                raise NoAnswer(f"{_STILL_DRIFTING}: {_NEVER_SETTLES}")
            self._warn(f"{_STILL_DRIFTING}: {shortfall.in_words(pace, [])}. The errors cover all that may yet come.")
            missed = np.where(is_unexplained, shortfall.share_of_span(1, pace.spans(), rate.value), missed)
        is_drifting = drift > _DRIFT_SEEN * change.error
        return Estimate(rate.value, rate.error * self._widening(pace) + missed + _DRIFT_FACTOR * drift * is_drifting)

    def _with_far_times(self, times: Floats, discount: float, last_mark: float, cut_short: Tally) -> Transient:
        pace = self._simulator.pace(cut_short)
        length = cut_short.sum(SIMULATED_TIME) / cut_short.sum(RUNS)
        is_endless = self._may_settle and not self._simulator.ends_at_target
        runs = self._long_runs() if is_endless else None
        settling = _REACH_OF_WARM_UP * runs.length if runs else 0.0
        is_slow = runs is None or self._is_too_short(runs, settling) or self._misses_kept_ages(runs, settling)
        if is_slow and (fewer := self._reaching(2 * _GROWTH_MARGIN * last_mark * cut_short.event_rate)):
            return fewer.over_time(times, discount)
        if runs is None:
            raise _out_of_reach(pace, length)
        simulation, runs = self._lengthened(runs)
        return simulation._continued(times, discount, runs, is_slow)

    def _continued(self, times: Floats, discount: float, runs: _LongRuns, is_slow: bool) -> Transient:
        """Directly up to about where the warm-up ends, which is well within the budget; then from the long run."""
        rate = self._settled_rate(runs)
        reach = runs.marks[:, 0].mean() * (1 if is_slow else _REACH_OF_WARM_UP)
        if reach >= times[-1]:
            raise _out_of_reach(runs.pace, runs.length)
        start = self.over_time(np.array([reach]), discount)
        at_reach = Estimate(start.at.value.T[0], start.at.error.T[0])
        share = (discounted_time(reach, discount) / discounted_time(times[times >= reach], discount))[:, None]
        shape = (len(share), len(rate.value))
        at_error = rate.error + np.abs(at_reach.value - rate.value) + at_reach.error
        if self._is_too_short(runs, runs.length):  # a slow clock may ring at just these times
            at_error = at_error + shortfall.share_of_span(1, runs.pace.spans(), rate.value)
        at = _by_reward(Estimate(np.broadcast_to(rate.value, shape), np.broadcast_to(at_error, shape)))
        mean = share * start.up_to.value.T[0] + (1 - share) * rate.value
        mean_error = share * start.up_to.error.T[0] + (1 - share) * rate.error
        up_to = _by_reward(Estimate(mean, mean_error))
        if times[0] >= reach:
            return Transient(at, up_to)
        near = self.over_time(times[times < reach], discount)
        return Transient(joined([near.at, at], np.hstack), joined([near.up_to, up_to], np.hstack))


def _first_growth(wanted: float) -> float:
    """The first runs are too short to foretell far longer ones. A step between is kept small beside the last."""
    return wanted if wanted <= _MOST_FIRST_GROWTH else min(wanted / _STEP_BETWEEN, _STEP_BETWEEN)


def _out_of_reach(pace: Pace, length: float) -> NoAnswer:
    why = shortfall.in_words(pace, pace.slow_clocks(length))
    return NoAnswer(f"the simulation's budget does not reach these times: {why}. Ask for earlier ones.")


def _allowed_drift(change: Estimate, rate: Floats) -> Floats:
    return np.maximum(_DRIFT_REFUSED * change.error, _DRIFT_THAT_MATTERS * np.abs(rate))


def _has_spread(found: Estimate) -> Bools:
    return found.error > _NO_SPREAD * np.abs(found.value)


def _or_unseen(found: Estimate, unseen: Floats) -> Estimate:
    """Where all runs agree, the error is what they may have missed."""
    return Estimate(found.value, np.where(_has_spread(found), found.error, unseen))


def _by_reward(found: Estimate) -> Estimate:
    """From (times, rewards) to (rewards, times, one set)."""
    return Estimate(found.value.T[:, :, None], found.error.T[:, :, None])
