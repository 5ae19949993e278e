"""The curves of a process on lattices of falling step h, and their limit.

Each curve is a sum of steps, which lie on the points, and of a continuous part. That is known at the middles of the
cells, with an error in even powers of h. It is interpolated from one side of each corner, and the sum is extrapolated
to h = 0. The error is the gap between the last extrapolations.
"""

import math
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.numerics import eno
from optim.numerics.estimate import Estimate, discounted_time
from optim.numerics.extrapolation import in_even_powers
from optim.solver.process.process import HELD_AGE, Process
from optim.solver.signals import NotApplicable
from optim.solver.transient.aged.course import Course, renewed
from optim.solver.transient.aged.periods import Periods, TooMuchWork
from optim.solver.transient.aged.spacing import ON_THE_LATTICE, Spacing
from optim.solver.transient.aged.stay import Race
from optim.solver.transient.grid import DAMPING
from optim.solver.transient.renewal import Accuracy, Renewed
from optim.statespace.rewards import RateReward

_FEWEST_LATTICES = 4
_REACH = 1.3  # in spans: the coarsest lattice goes so far, for the points that interpolation needs
_TOO_FINE = "an age is carried, and the shortest stays are too short beside the longest, or the time asked for"

# Tuned. Work is counted in entries of arrays, of which about 60 million take a second.
_QUICK_WORK = 3e6  # of one lattice; a finer one is used only for what it takes to reach _ENOUGH
_MOST_WORK = 2.5e8
_MOST_NEEDED_WORK = 1.2e8  # of one of the fewest lattices
_LEAST_WORK_OF_A_CELL = 20
_GROWTH_OF_WORK = 1.5  # a lattice's work is taken to grow as its number of cells to this power
_ENOUGH = 1e-6
_LEAST_GAIN = 3  # of two finer lattices; less, as beside a density without bound, does not repay their work
_LEAST_HEIGHT = 0.01  # of a curve at the times that are asked for, against that between them
_USELESS_ERROR = 1e-2  # simulation would beat it
_NOISE = 5 * DAMPING  # of the FFT, against the height of a curve
_BLUR = 6  # cells, over which a jump is spread if its time lies off the lattice


class _OnALattice(NamedTuple):
    curves: Estimate  # (2, rewards, times): at each time, and up to it. The error is what no extrapolation shows
    heights: Floats  # (rewards,): of the reward rates, over the whole span
    step: float
    work: float


def check_reach(process: Process) -> None:
    """Refuse what no lattice can follow."""
    process.check_carried_ages()
    graph = process.graph
    ages_here = graph.aged & graph.runs
    if ages_here[graph.src[graph.age_handed_on == HELD_AGE]].any():
        raise NotApplicable("one clock holds an age while another runs on from it, over a finite time")
    if process.share is not None and any(process.laws[law].is_deterministic for law in process.law_of[ages_here]):
        raise NotApplicable("a share of an age is kept, and a fixed time carries one, over a finite time")


class LatticeRenewal:
    """For one parameter set, and times up to `span`. What returns to the origin is lost."""

    earliest = 0.0

    def __init__(self, process: Process, span: float, discount: float) -> None:
        self._process = process
        self._span = span
        self._discount = discount
        self._spacing = Spacing(process, _REACH * span)
        self._race_in = cache(lambda node: Race(process, node, _REACH * span))
        self._is_rate = np.array([isinstance(reward, RateReward) for reward in process.rewards])

    def stays_exact(self, time: float) -> bool:
        return False

    def least_work(self) -> float:
        """What the fewest lattices would take together, as the first of them shows."""
        steps = list(islice(self._spacing.steps(), _FEWEST_LATTICES))
        return self._first(steps, np.zeros(1)).work * sum((steps[0] / step) ** _GROWTH_OF_WORK for step in steps)

    def solve(self, times: Floats, accuracy: Accuracy) -> Renewed:
        lattices = self._lattices(times, accuracy)
        found = _limit(lattices)
        if self._typical_error(lattices, times, accuracy) > _USELESS_ERROR:
            raise NotApplicable("an age is carried, and lattices of time do not settle")
        at = Estimate(found.value[0].T, found.error[0].T)
        return Renewed(at, Estimate(found.value[1].T, found.error[1].T), lattices[-1].step)

    def _lattices(self, times: Floats, accuracy: Accuracy) -> list[_OnALattice]:
        steps = self._spacing.steps()
        needed = list(islice(steps, _FEWEST_LATTICES))
        lattices = [self._first(needed, times)]
        try:
            lattices += [self._on_a_lattice(step, times, _MOST_NEEDED_WORK) for step in needed[1:]]
            while self._is_worth_refining(lattices, times, accuracy):
                lattices.append(self._on_a_lattice(next(steps), times, _MOST_WORK))
        except TooMuchWork:
            if len(lattices) < _FEWEST_LATTICES:
                raise NotApplicable(_TOO_FINE) from None
        return lattices

    def _first(self, needed: list[float], times: Floats) -> _OnALattice:
        """It gives up early, if the last that is needed would be too much."""
        try:
            return self._on_a_lattice(needed[0], times, _MOST_NEEDED_WORK * (needed[-1] / needed[0]) ** 2)
        except TooMuchWork:
            raise NotApplicable(_TOO_FINE) from None

    def _is_worth_refining(self, lattices: list[_OnALattice], times: Floats, accuracy: Accuracy) -> bool:
        def worst_error(count: int) -> float:
            return float(self._relative_errors(lattices[:count], times, accuracy).max(initial=0))

        worst = worst_error(len(lattices))
        next_work = lattices[-1].work ** 2 / lattices[-2].work
        is_quick = next_work < _QUICK_WORK
        has_stalled = len(lattices) >= _FEWEST_LATTICES + 2 and worst * _LEAST_GAIN > worst_error(len(lattices) - 2)
        if worst <= max(accuracy.tolerance, _ENOUGH):
            return worst > accuracy.tolerance and is_quick and not has_stalled
        most_work = _MOST_WORK * min(_ENOUGH / accuracy.tolerance, 1)  # a search asks roughly, and often
        return is_quick or (next_work < most_work and not has_stalled)

    def _typical_error(self, lattices: list[_OnALattice], times: Floats, accuracy: Accuracy) -> float:
        errors = self._relative_errors(lattices, times, accuracy)
        return float(np.median(errors)) if len(errors) else 0.0

    def _relative_errors(self, lattices: list[_OnALattice], times: Floats, accuracy: Accuracy) -> Floats:
        """By time that is judged, the worst against the height of its curve. Totals are judged as averages."""
        judged = np.flatnonzero((np.arange(len(times)) >= accuracy.early) & (times > 0))
        found = _limit(lattices).take((slice(None), slice(None), judged))
        elapsed = discounted_time(times[judged], self._discount)
        errors = np.array([found.error[0], found.error[1] / elapsed])
        heights = np.abs([found.value[0], found.value[1] / elapsed]).max(axis=2, initial=0)
        heights = np.maximum(heights, _LEAST_HEIGHT * lattices[-1].heights)
        is_needed = np.array([self._is_rate & accuracy.pointwise, np.ones_like(self._is_rate)])
        return np.nan_to_num(errors / (heights[..., None] + errors))[is_needed].max(axis=0)

    def _on_a_lattice(self, step: float, times: Floats, most_work: float) -> _OnALattice:
        cells = math.floor(self._span / step) + eno.POINTS + 2
        if cells > most_work / _LEAST_WORK_OF_A_CELL:
            raise TooMuchWork
        periods = Periods(self._process, self._race_in, step, cells, most_work)
        course = renewed(periods, cells)
        continuous, steps = self._curves(course, step)
        place = times / step
        point = (place * (1 + ON_THE_LATTICE)).astype(int)  # the last by then
        # A time on a point is reached from before it, since what starts there need not be smooth.
        cell = np.maximum(np.ceil(place * (1 - ON_THE_LATTICE)).astype(int) - 1, 0)
        between = eno.interpolated(continuous, cell, place)
        value = between.value * (times > 0) + steps[:, point]
        heights = np.abs(continuous + steps).max(axis=1, keepdims=True)
        error = (_NOISE + course.lost[point]) * heights + _wrapped(course, times, step)
        error = error + between.error * (times > 0)
        if self._spacing.blurs_jumps:
            error = error + eno.largest_jump(continuous, cell, _BLUR) * (times > 0)
        shape = (2, -1, len(times))
        return _OnALattice(
            Estimate(value.reshape(shape), error.reshape(shape)), heights[: len(course.rates), 0], step, periods.work
        )

    def _curves(self, course: Course, step: float) -> tuple[Floats, Floats]:
        """(2 * rewards, cells) twice: the reward rates and then the totals, in a continuous part and one of steps."""
        discount_factor = np.exp(-self._discount * step * np.arange(len(course.lost)))
        in_cells = course.rates * discount_factor * discounted_time(step, self._discount)
        totals = np.cumsum(in_cells + course.impulses * discount_factor, axis=1) - in_cells / 2
        steps = np.cumsum(np.vstack([course.rate_steps, course.sharp_impulses * discount_factor]), axis=1)
        return np.vstack([course.rates, totals]) - steps, steps


def _wrapped(course: Course, times: Floats, step: float) -> Floats:
    """(2 * rewards, times). A curve that is still rising can be far higher past the span than within it."""
    rates, impulses = np.abs(course.later)
    highest = rates.max(axis=1, keepdims=True)
    totals = highest * (times + step) + impulses.sum(axis=1, keepdims=True)
    return _NOISE * np.vstack([highest * np.ones_like(times), totals])


def _limit(lattices: list[_OnALattice]) -> Estimate:
    limit = in_even_powers([each.step for each in lattices], [each.curves.value for each in lattices])
    return Estimate(limit.value, limit.error + lattices[-1].curves.error)
