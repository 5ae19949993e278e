"""The peak of a likelihood by Newton's method, or the finding that it has none.

At the peak the gradient g of the loss (minus the log-likelihood) vanishes, and the inverse of its Hessian H is the
covariance of the estimates. A likelihood is often a narrow ridge, so SciPy is given whitened coordinates z,

    point = centre + z A,  where  A H A' = I,

in which each unit is one standard error. They are renewed after each step, and a direction that curves the wrong way
counts by the size of its curvature. Nocedal and Wright 2006, Numerical Optimization, sections 3.4 and 4.1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from optim.arrays import Floats

Loss = Callable[[Floats], float]

_MOST_ROUNDS = 60
_MOST_SHORTENINGS = 15  # of one step, each to a quarter
_CONVERGED = 1e-3  # standard errors. Derived: one more Newton step leaves about the square of it
_FARTHEST = 200.0  # tuned: an argument that passes exp of this is running away
_WIDEST_ERROR = 30.0  # tuned: with a wider standard error, the slope only dies away towards a peak at infinity
_STEEPEST = 1e200  # a second difference above this has touched an impossible point
_RELATIVE_ROUNDING = 1e-15  # of the loss; derived: a few units in its last place
_ABSOLUTE_ROUNDING = 1e-14  # tuned, for a loss whose terms cancel
_CLEAR_OF_ROUNDING = 100  # tuned: a curvature so many times the rounding is real

# The steps of finite differences, all tuned.
_FIRST_DIFFERENCE = 1e-4  # before any standard error is known
_DIFFERENCE = 1e-3  # standard errors
_FAILURES_FOR_A_DIFFERENCE = 1e3  # with more, the loss has more rounding, and the step grows as their root
_LONGEST_DIFFERENCE = 3e-4  # times the round, so that a flat ridge shows its curvature in the end


@dataclass(frozen=True, eq=False)
class Peak:
    point: Floats
    loss: float
    covariance: Floats


class Differences:
    """A loss at `centre + z @ steps`, with its derivatives by central differences of 1 in z."""

    def __init__(self, loss: Loss, centre: Floats, steps: Floats) -> None:
        self._loss = loss
        self._centre = centre
        self._steps = steps

    def point(self, z: Floats) -> Floats:
        return self._centre + z @ self._steps

    def value(self, z: Floats) -> float:
        return self._loss(self.point(z))

    def gradient(self, z: Floats) -> Floats:
        return (self._forward(z) + _differences(self.value, z, -1)) / 2

    def hessian(self, z: Floats) -> Floats:
        hessian = _differences(self._forward, z, -1)  # a backward difference of forward ones is central
        return (hessian + hessian.T) / 2

    def _forward(self, z: Floats) -> Floats:
        return _differences(self.value, z, 1)


def _differences(function: Callable[[Floats], float | Floats], z: Floats, side: int) -> Floats:
    """Along each axis. SciPy's `approx_fprime` gives the same, but its checks take twice as long as a whole fit."""
    here = function(z)
    return np.array([side * (function(z + side * step) - here) for step in np.eye(len(z))])


def memoised(loss: Loss) -> Loss:
    """Differences share most of their points."""
    known: dict[bytes, float] = {}

    def remembered(point: Floats) -> float:
        key = point.tobytes()
        if key not in known:
            known[key] = loss(point)
        return known[key]

    return remembered


@np.errstate(all="ignore")
def find_peak(loss: Loss, start: Floats, failures: int) -> Peak | None:
    """The peak near `start`. None if the likelihood rises for ever, or is flat in some direction."""
    loss = memoised(loss)
    origin = np.zeros(len(start))
    point = start
    steps: Floats = _FIRST_DIFFERENCE * np.eye(len(start))
    for round_number in range(1, _MOST_ROUNDS + 1):
        local = Differences(loss, point, steps)
        hessian = local.hessian(origin)
        if not np.abs(hessian).max() < _STEEPEST or np.abs(point).max() > _FARTHEST:
            return None
        curvatures, directions = np.linalg.eigh(hessian)
        rounding = _RELATIVE_ROUNDING * abs(loss(point)) + _ABSOLUTE_ROUNDING
        whitening = (directions / np.sqrt(np.maximum(np.abs(curvatures), rounding))).T
        axes = whitening @ steps
        slope = whitening @ local.gradient(origin)
        is_curved = curvatures.min() > _CLEAR_OF_ROUNDING * rounding
        if round_number > 1 and is_curved and np.abs(slope).max() < _CONVERGED:
            if np.abs(axes).max() > _WIDEST_ERROR:
                return None
            point = point - slope @ axes
            return Peak(point, loss(point), axes.T @ axes)
        point = _newton_step(loss, point, axes, slope)
        steps = _difference_steps(axes, failures, round_number)
    return None


def _newton_step(loss: Loss, centre: Floats, axes: Floats, slope: Floats) -> Floats:
    """The full step if the loss falls there, and else a shorter one. Along `axes` the Hessian is the identity."""
    if not slope.any():
        return centre

    def stop_once_moved(z: Floats) -> None:
        """Further steps need new axes, for the ridge bends."""
        if z.any():
            raise StopIteration

    trust_region = {"initial_trust_radius": np.linalg.norm(slope), "max_trust_radius": np.inf, "eta": 0}
    found = optimize.minimize(
        lambda z: loss(centre + z @ axes),
        np.zeros(len(centre)),
        method="dogleg",
        jac=lambda z: slope,
        hess=lambda z: np.eye(len(z)),
        callback=stop_once_moved,
        options={**trust_region, "gtol": 0, "maxiter": _MOST_SHORTENINGS},
    )
    return centre + found.x @ axes


def _difference_steps(axes: Floats, failures: int, round_number: int) -> Floats:
    wanted = _DIFFERENCE * np.sqrt(max(1, failures / _FAILURES_FOR_A_DIFFERENCE))
    longest = _LONGEST_DIFFERENCE / np.abs(axes).max(axis=1, keepdims=True) * round_number
    return axes * np.minimum(wanted, longest)
