"""The rewards of a process with general clocks at, and up to, given times.

Early times come from the renewal equation, on one grid for each range of them; at a rough tolerance, one grid may do
for all. Once the process has settled, its total is  g t + b  (the key renewal theorem), so later times follow from its
long-run rate g and its bias b.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.numerics.estimate import Estimate, Transient, discounted_time
from optim.solver.process.process import Kind, Process
from optim.solver.signals import NotApplicable
from optim.solver.steady.embedded import LongRun
from optim.solver.transient.aged.lattice import LatticeRenewal
from optim.solver.transient.kernels import profiles
from optim.solver.transient.renewal import MOST_CELLS, PROFILE_TOLERANCE, USUAL_ORDER, Accuracy, Renewal, Renewed
from optim.statespace.rewards import RateReward

_FINEST_TOLERANCE = 1e-9  # derived: some times what wraps round in the FFT
_SPAN_RATIO = 16  # of the latest time on one grid to the earliest
_PROFILE_REACH = 1.1  # in spans: a grid goes a little past its span
_INTEGRALS_PER_TOLERANCE = 100
_SHARES_A_GRID = 1e-6  # tuned: the finest tolerance at which a grid is tried for earlier times too

# Tuned for speed: a first guess at the grid, which spares a rough one that would only be refined.
_STEPS_IN_THE_SHORTEST = 1.6  # stay, at a tolerance of 1
_MOST_CELLS_GUESSED = 2**14  # a shorter stay often need not be followed at all

# Tuned on models with a lasting ripple.
_PERIODS = 60  # after this many of the longest period, it is worth asking whether the process has settled
_SPANS_SAVED = 4  # and only if the last time is this many times later
_SETTLED = 1e-6  # the finest relative error that is asked of a settled process
_POINTWISE_ALLOWANCE = 10
_GROWING_SHARE = 0.4  # of its range, by which a bias must move between the halves to count as growing
_RIPPLE_TRAVEL = 1.5  # a curve that travels more than this many times its range goes up and down
_CELLS_FOR_EVERY_RIPPLE = 2**14  # up to which the fastest ripple is resolved too

_GOLDEN_RATIO = 0.6180339887
_PROBES = 0.5 + 0.5 * np.sort(np.append(np.arange(1, 16) * _GOLDEN_RATIO % 1, 1))  # in step with no period


class _Curves(NamedTuple):
    """(times, rewards) each."""

    at: Floats
    at_error: Floats
    total: Floats
    total_error: Floats


def over_time(
    process: Process,
    times: Floats,
    discount: float,
    tolerance: float,
    pointwise: bool,
    long_run: Callable[[float], LongRun] | None,
) -> Transient:
    """Values at an instant count only if `pointwise`. `long_run` takes a tolerance; a run that ends has none."""
    grids = _Grids(process, discount, max(tolerance, _FINEST_TOLERANCE), pointwise)
    found = np.empty((len(_Curves._fields), len(times), len(process.rewards)))
    unsolved = len(times)
    if long_run and (settled := grids.once_settled(times, long_run)):
        unsolved -= len(settled.at)
        found[:, unsolved:] = settled
    while unsolved:
        span = times[unsolved - 1] or grids.period
        first = int(np.searchsorted(times, span / _SPAN_RATIO, side="right"))
        if first >= unsolved or times[max(first - 1, 0)] == 0:
            first = 0
        solved = grids.solve(span, times[:unsolved], first)
        found[:, unsolved - len(solved.at) : unsolved] = solved
        unsolved -= len(solved.at)
    at, at_error, total, total_error = found.transpose(0, 2, 1)[..., None]
    elapsed = discounted_time(times, discount)[:, None]
    return Transient(Estimate(at, at_error), Estimate(total / elapsed, total_error / elapsed))


def longest_span(process: Process, horizon: float) -> float:
    """How far it will be followed, if it settles."""
    span = _PERIODS * _longest_period(process)
    return horizon if horizon < _SPANS_SAVED * span else span


def _longest_period(process: Process) -> float:
    return float(max((law.typical_time for law in process.laws if not law.never_rings), default=0)) or 1.0


def _curves(renewed: Renewed) -> _Curves:
    return _Curves(renewed.at.value, renewed.at.error, renewed.total.value, renewed.total.error)


class _Grids:
    def __init__(self, process: Process, discount: float, tolerance: float, pointwise: bool) -> None:
        self._process = process
        self._discount = discount
        self._tolerance = tolerance
        self._pointwise = pointwise
        self.period = _longest_period(process)
        parts = [part for law in process.laws for _, part in law.parts()]
        self._ripples = [float(law.typical_time) for law in parts if law.is_sharp and 0 < law.typical_time < np.inf]
        rates = np.delete(process.exponential_rate, process.graph.origin, axis=0)
        stays = [*1 / rates[rates > 0], *(float(law.typical_time) for law in parts)]
        self._shortest = float(min((stay for stay in stays if stay > 0), default=np.inf))
        self._is_rate = np.array([isinstance(reward, RateReward) for reward in process.rewards])

    def solve(self, span: float, times: Floats, early: int) -> _Curves:
        """The results at the last of the `times`: all but the `early` ones, and those too if this grid serves them."""
        renewal = self._renewal(span)
        earliest = times[times > 0].min(initial=span)
        if not early or self._tolerance < _SHARES_A_GRID or earliest < renewal.earliest:
            return _curves(self._solved(renewal, span, times[early:]))
        renewed = self._solved(renewal, span, times, early)
        curves = _curves(renewed)
        sees_every_stay = renewed.step <= self._shortest  # or both grids could pass over an early one
        if sees_every_stay and self._holds_early(curves, times, early):
            return curves
        return _Curves(*(each[early:] for each in curves))

    def _holds_early(self, curves: _Curves, times: Floats, early: int) -> bool:
        """Whether the early values meet the tolerance too, against the height of their curve."""
        elapsed = np.where(times > 0, discounted_time(times, self._discount), np.inf)[:, None]
        judged = [Estimate(curves.total / elapsed, curves.total_error / elapsed)]
        if self._pointwise:
            judged.append(Estimate(curves.at[:, self._is_rate], curves.at_error[:, self._is_rate]))
        return all((each.error[:early] <= self._tolerance * np.abs(each.value).max(axis=0)).all() for each in judged)

    def _renewal(self, span: float) -> Renewal | LatticeRenewal:
        if self._process.kind is Kind.ONE_AGE:
            return LatticeRenewal(self._process, span, self._discount)
        precision = min(self._tolerance, PROFILE_TOLERANCE) / _INTEGRALS_PER_TOLERANCE
        periods = profiles(self._process, _PROFILE_REACH * span, precision)
        return Renewal(periods, self._process.graph.origin, span, self._discount)

    def _solved(self, renewal: Renewal | LatticeRenewal, span: float, times: Floats, early: int = 0) -> Renewed:
        fewest_cells = max(self._cells_to_see_ripples(span), self._likely_cells(span)) if self._pointwise else 0
        return renewal.solve(times, Accuracy(self._tolerance, self._pointwise, early, fewest_cells))

    def once_settled(self, times: Floats, long_run: Callable[[float], LongRun]) -> _Curves | None:
        """The results at the last few of `times`, if the process settles well before them."""
        span = _PERIODS * self.period
        if times[-1] < _SPANS_SAVED * span:
            return None
        rates = long_run(self._tolerance).reward_rates
        rate = Estimate(np.array([each.value[0] for each in rates]), np.array([each.error[0] for each in rates]))
        wanted = max(self._tolerance, _SETTLED)
        pointwise_allowed = _POINTWISE_ALLOWANCE * wanted * np.abs(rate.value)
        best = None
        while _SPANS_SAVED * span <= times[-1]:
            try:
                renewal = self._renewal(span)
                probed = _curves(self._solved(renewal, span, span * _PROBES))
            except NotApplicable:  # too many instants: a periodic model, whose swing is then the error
                return best
            best = self._continued(probed, span, rate, times[times > span])
            totals_hold = (best.total_error[0] <= wanted * np.abs(best.total[0])).all()
            if totals_hold and (not self._pointwise or (best.at_error[0] <= pointwise_allowed).all()):
                return best
            travel = np.abs(np.diff(probed.at, axis=0)).sum(axis=0)
            ripples = (travel > _RIPPLE_TRAVEL * np.ptp(probed.at, axis=0) + pointwise_allowed).any()
            if self._pointwise and ripples and self._cells_to_see_ripples(times[-1]) > MOST_CELLS:
                return None if renewal.stays_exact(times[-1]) else best
            span *= _SPAN_RATIO
        return None

    def _continued(self, probed: _Curves, span: float, rate: Estimate, times: Floats) -> _Curves:
        """From the second half of `span` to the later `times`."""
        elapsed = discounted_time(times, self._discount)[:, None]
        bias = probed.total - rate.value * discounted_time(span * _PROBES, self._discount)[:, None]
        bias_range = np.ptp(bias, axis=0)
        noise = probed.total_error[-1]
        # A bias that still grows may go on growing; one that only swings stays within its swing.
        earlier, later = np.array_split(bias, 2)
        is_growing = np.abs(later.mean(axis=0) - earlier.mean(axis=0)) > _GROWING_SHARE * bias_range + noise
        growth = np.where(is_growing, elapsed / discounted_time(span / 2, self._discount), 1)
        total_error = (2 * bias_range + noise) * growth + rate.error * elapsed

        at_error = np.abs(probed.at - rate.value).max(axis=0) + probed.at_error.max(axis=0) + rate.error
        total = bias[-1] + rate.value * elapsed
        return _Curves(*np.broadcast_arrays(rate.value, np.where(self._is_rate, at_error, 0), total, total_error))

    def _likely_cells(self, span: float) -> float:
        cells = _STEPS_IN_THE_SHORTEST * span / self._shortest / self._tolerance ** (1 / USUAL_ORDER)
        return cells if cells <= _MOST_CELLS_GUESSED else 0

    def _cells_to_see_ripples(self, span: float) -> float:
        """Each step on a grid blurs a little. On too coarse a one, a lasting ripple dies out at every level alike.

        Derived: n periods blur by the step times the root of n, which must stay below half a period.
        """
        cells = [2 * (span / period) ** 1.5 for period in self._ripples] or [0]
        return max(min(cells), min(max(cells), _CELLS_FOR_EVERY_RIPPLE))
