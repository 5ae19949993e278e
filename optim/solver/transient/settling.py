"""Pays at, and up to, given times. Once a process has settled, later times follow from its long run."""

import numpy as np

from optim.numerics.estimate import Estimate, Trace, weighted_time
from optim.solver.process.process import NotApplicable, Process
from optim.solver.steady.regenerative import long_run
from optim.solver.transient import ctmc as markov_time

_RATIO = 16  # of the latest time on one grid to the earliest
_FINEST = 2**18  # cells
_PERIODS = 60  # after this many of the longest period, it is worth asking whether the process has settled
_PROBES = 0.5 + 0.5 * np.sort(np.append(np.arange(1, 16) * 0.6180339887 % 1, 1))  # in step with no period


def over_time(
    process: Process, times: np.ndarray, discount: float, tolerance: float, once: bool, pointwise: bool
) -> Trace:
    """With `once`, a return to the origin ends the run. Values at an instant count only if `pointwise`."""
    if process.graph.method == "markov":
        return markov_time.trace(process, times, discount, tolerance, once)
    march = _March(process, discount, max(tolerance, 1e-9), pointwise)
    found = np.empty((4, len(times), len(process.pays)))  # at, its error, the total, its error
    left = len(times)
    if not once and (settled := march.from_long_run(times)) is not None:
        left -= settled.shape[1]
        found[:, left:] = settled
    while left:
        span = times[left - 1] or march.period
        first = int(np.searchsorted(times, span / _RATIO, side="right"))
        first = 0 if first >= left or times[max(first - 1, 0)] == 0 else first
        found[:, first:left], left = march(span, times[first:left]), first
    at, at_error, total, error = found.transpose(0, 2, 1)[..., None]
    weights = weighted_time(times, discount)[:, None]
    return Trace(Estimate(at, at_error), Estimate(total / weights, error / weights))


class _March:
    def __init__(self, process: Process, discount: float, tolerance: float, pointwise: bool) -> None:
        self.process, self.discount, self.tolerance, self.pointwise = process, discount, tolerance, pointwise
        lengths = [law.typical for law in process.laws if not law.never]
        self.period = float(max(lengths, default=0)) or 1.0
        self.beats = [float(law.typical) for law in process.laws if law.sharp and 0 < law.typical < np.inf]

    def cells_to_see_ripples(self, span: float) -> float:
        """Each step on a grid blurs a little. On too coarse a one, a lasting ripple dies out at every level alike."""
        cells = [2 * (span / beat) ** 1.5 for beat in self.beats] or [0]
        return max(min(cells), min(max(cells), 2**14))

    def __call__(self, span: float, times: np.ndarray) -> np.ndarray:
        from optim.solver.transient.period_profile import profiles
        from optim.solver.transient.renewal import Renewal

        periods = profiles(self.process, 1.1 * span, min(self.tolerance, 1e-8) / 100)
        renewal = Renewal(periods, self.process.graph.origin, span, self.discount)
        at, total = renewal.march(times, self.tolerance, self.cells_to_see_ripples(span) if self.pointwise else None)
        return np.array([at.value, at.error, total.value, total.error])

    def from_long_run(self, times: np.ndarray) -> np.ndarray | None:
        """The results at the last few of `times`, if the process settles well before them."""
        span, best = _PERIODS * self.period, None
        if times[-1] < 4 * span:
            return None
        rates = long_run(self.process, self.tolerance)[0]
        rate, rate_error = np.array([[each.value[0], each.error[0]] for each in rates]).T
        steady = np.array([pay.steady is not None for pay in self.process.pays])
        while 4 * span <= times[-1]:
            try:
                at, at_error, total, error = self(span, span * _PROBES)
            except NotApplicable:  # too many instants: a periodic model, whose swing is then the error
                return best
            far = times[times > span]
            weights = weighted_time(far, self.discount)[:, None]
            lead = total - rate * weighted_time(span * _PROBES, self.discount)[:, None]  # constant once settled
            swing = 2 * np.ptp(lead, axis=0) + error[-1]
            # A lead that still grows may go on growing; one that only swings stays within its swing.
            halves = np.array_split(lead, 2)
            growing = np.abs(halves[1].mean(axis=0) - halves[0].mean(axis=0)) > 0.4 * np.ptp(lead, axis=0) + error[-1]
            off = swing * np.where(growing, weights / weighted_time(span / 2, self.discount), 1) + rate_error * weights
            level_error = np.where(steady, np.abs(at - rate).max(axis=0) + at_error.max(axis=0) + rate_error, 0)
            best = np.array(np.broadcast_arrays(rate, level_error, lead[-1] + rate * weights, off))
            wanted = max(self.tolerance, 1e-6)
            if (off[0] <= wanted * np.abs(best[2, 0])).all() and (
                not self.pointwise or (level_error <= 10 * wanted * np.abs(rate)).all()
            ):
                return best
            rippling = np.abs(np.diff(at, axis=0)).sum(axis=0) > 1.5 * np.ptp(at, axis=0) + 10 * wanted * np.abs(rate)
            if self.pointwise and rippling.any() and self.cells_to_see_ripples(times[-1]) > _FINEST:
                return best
            span *= _RATIO
        return None
