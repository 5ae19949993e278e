"""Intervals and draws from the profile likelihood.

With one argument held at x and the others (the nuisance) at their best, the signed root of the likelihood ratio

    r(x) = sign(x - estimate) sqrt(2 (loss(x) - least loss) / (1 + b / failures))

is nearly standard normal, so a 95% interval is where |r| < 1.96. The divisor is Bartlett's correction.
Venzon and Moolgavkar 1988, Applied Statistics 37, 87-94; Bartlett 1937, Proceedings of the Royal Society A 160.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from optim.arrays import Floats
from optim.fitting.likelihood import Likelihood
from optim.fitting.peak import Differences, Loss, Peak, memoised

Z_95 = 1.96  # derived: the normal quantile at 97.5%
_MANY_FAILURES = 1_000  # tuned: from here on the loss is a parabola, for all that intervals can tell
_ENOUGH_FOR_EACH = 50  # tuned: failures for each coordinate, from which a parabola covers within 1% of what it claims
_BARTLETT_ALONE = 0.2  # b for one argument. Derived: 1/6 for an exponential sample, rounded up
_BARTLETT_WITH_NUISANCE = 1.8  # derived: 11/6 for the variance of a normal sample, rounded

# Tracing a profile; all tuned. A pace is the gain in the root that each step aims at.
_INTERVAL_PACE = 0.7
_RIDGE_PACE = 0.3
_RIDGE_REACH = 3.2  # the root up to which draws follow the ridge: all but 0.14% of them
_MOST_POINTS = 40
_RUNAWAY = 60.0  # this far from the peak, the interval counts as unbounded
_OVERSHOOT = 3  # a step that gains so many paces is taken again, that much shorter
_SHORTEST_STEP = 1e-6
_STEP_CHANGE = (0.5, 2.0)
_LEAST_GAIN = 1e-9  # keeps the roots rising, so that they can be interpolated
_END_TOLERANCE = 1e-5  # relative

# In standard errors of the nuisance; all tuned.
_NUISANCE_FIRST_STEP = 0.3
_NUISANCE_TOLERANCE = 1e-3  # the loss is then off by about its square
_MOST_FOR_A_SIMPLEX = 2  # axes
_RIDGE_DIFFERENCE = 0.1
_RIDGE_CURVATURES = (1e-4, 1e4)  # bounds on such a second difference, which is 0.01 at the peak


class _OnProfile(NamedTuple):
    root: float
    point: Floats


class _Ridge(NamedTuple):
    """The profile of the first argument."""

    roots: Floats  # (nodes,), rising
    points: Floats  # (nodes, arguments)
    nuisance_axes: Floats  # (nodes, arguments - 1, arguments): each is one standard error long, there


@dataclass(frozen=True, eq=False)
class Profile:
    """What the data leave open about one family's arguments. Points are those of `likelihood`."""

    likelihood: Likelihood
    peak: Peak
    is_hurried: bool = False  # it takes the loss for a parabola sooner

    def interval(self, index: int) -> tuple[float, float]:
        """The 95% interval of one coordinate of the point. An end is infinite where the data set none."""
        return self.end(index, -1), self.end(index, 1)

    def draws(self, shares: Floats) -> Floats:
        """Points (arguments, n) from `shares` in the unit cube. They follow the ridge, however it bends."""
        normal = special.ndtri(shares[: len(self.peak.point)])
        if self._is_parabola:
            return self.peak.point[:, None] + np.linalg.cholesky(self.peak.covariance) @ normal
        ridge = self._ridge

        def along_ridge(rows: Floats) -> Floats:
            return np.array([np.interp(normal[0], ridge.roots, column) for column in rows.T])

        points = along_ridge(ridge.points)
        for nuisance, deviation in enumerate(normal[1:]):
            points += deviation * along_ridge(ridge.nuisance_axes[:, nuisance]) * self.widening
        return points

    @property
    def _is_parabola(self) -> bool:
        if self.is_hurried:
            return self.likelihood.sample.failures >= _ENOUGH_FOR_EACH * len(self.peak.point)
        return self.likelihood.sample.failures >= _MANY_FAILURES

    @cached_property
    def widening(self) -> float:
        bartlett = _BARTLETT_ALONE if len(self.peak.point) == 1 else _BARTLETT_WITH_NUISANCE
        return float(np.sqrt(1 + bartlett / self.likelihood.sample.failures))

    def _standard_error(self, index: int) -> float:
        return np.sqrt(self.peak.covariance[index, index])

    @cached_property
    def _nuisance_axes(self) -> list[Floats]:
        """For each argument held: the axes (arguments - 1, arguments) that whiten the others at the peak."""
        information = np.linalg.inv(self.peak.covariance)
        axes: list[Floats] = []
        for held in range(len(information)):
            others = np.delete(np.eye(len(information)), held, axis=0)
            axes.append(_inverse_root(others @ information @ others.T) @ others)
        return axes

    def end(self, index: int, side: int, root: float = Z_95) -> float:
        """Where the profile of one coordinate reaches this `root`."""
        if self._is_parabola:
            return self.peak.point[index] + side * root * self._standard_error(index)
        path = self._trace(index, side, root, _INTERVAL_PACE)
        if abs(path[-1].root) < root:
            return side * np.inf
        inside = path[-2].point
        outside = path[-1].point

        def excess(value: float) -> float:
            return abs(self._held_at(index, value, inside).root) - root

        if excess(inside[index]) >= 0:
            return inside[index]
        return optimize.brentq(excess, inside[index], outside[index], rtol=_END_TOLERANCE)

    def _trace(self, index: int, side: int, last_root: float, pace: float) -> list[_OnProfile]:
        """Along the profile from the peak, until the root passes `last_root` or the argument runs away."""
        path = [_OnProfile(0.0, self.peak.point)]
        step = pace * self._standard_error(index)
        while len(path) < _MOST_POINTS:
            root, point = path[-1]
            if abs(root) >= last_root or abs(point[index] - self.peak.point[index]) >= _RUNAWAY:
                break
            ahead = self._held_at(index, point[index] + side * step, point)
            gain = max(abs(ahead.root) - abs(root), _LEAST_GAIN)
            if gain > _OVERSHOOT * pace and step > _SHORTEST_STEP:
                step /= _OVERSHOOT
                continue
            path.append(_OnProfile(root + side * gain, ahead.point))
            step *= np.clip(pace / gain, *_STEP_CHANGE)
        return path

    def _held_at(self, index: int, value: float, near: Floats) -> _OnProfile:
        """The best point with one argument held at `value`, sought from a point `near` it on the profile."""
        loss = memoised(self.likelihood.loss)
        regression = self.peak.covariance[index] / self.peak.covariance[index, index]
        point = near + regression * (value - near[index])
        if len(point) > 1:
            nuisance_unmoved = near.copy()
            nuisance_unmoved[index] = point[index]
            start = min(point, nuisance_unmoved, key=loss)
            point = min(_best_nuisance(loss, start, self._nuisance_axes[index]), point, key=loss)
        deviance = 2 * max(loss(point) - self.peak.loss, 0)
        root = np.sign(value - self.peak.point[index]) * np.sqrt(deviance) / self.widening
        return _OnProfile(float(root), point)

    @cached_property
    def _ridge(self) -> _Ridge:
        below = self._trace(0, -1, _RIDGE_REACH, _RIDGE_PACE)
        above = self._trace(0, 1, _RIDGE_REACH, _RIDGE_PACE)
        path = [*reversed(below), *above[1:]]
        return _Ridge(
            roots=np.array([node.root for node in path]),
            points=np.array([node.point for node in path]),
            nuisance_axes=np.array([self._nuisance_axes_at(node.point) for node in path]),
        )

    def _nuisance_axes_at(self, point: Floats) -> Floats:
        steps = _RIDGE_DIFFERENCE * self._nuisance_axes[0]
        if not len(steps):
            return steps
        hessian = Differences(memoised(self.likelihood.loss), point, steps).hessian(np.zeros(len(steps)))
        return _inverse_root(hessian, _RIDGE_CURVATURES) @ steps


def _inverse_root(hessian: Floats, bounds: tuple[float, float] = (0, np.inf)) -> Floats:
    """The symmetric root, which unlike the eigenvectors changes smoothly. Eigenvalues are held within `bounds`."""
    curvatures, directions = np.linalg.eigh(hessian)
    return directions / np.sqrt(np.clip(curvatures, *bounds)) @ directions.T


@np.errstate(all="ignore")
def _best_nuisance(loss: Loss, start: Floats, axes: Floats) -> Floats:
    """The least loss along `axes`. Derivatives fail beside impossible points, so only many axes get them."""
    if len(axes) == 1:
        # Brent's tolerance is relative, so the start lies at 1.
        found = optimize.minimize_scalar(
            lambda z: loss(start + (z - 1) * axes[0]),
            bracket=(1, 1 + _NUISANCE_FIRST_STEP),
            tol=_NUISANCE_TOLERANCE,
        )
        return start + (found.x - 1) * axes[0]
    origin = np.zeros(len(axes))
    if len(axes) > _MOST_FOR_A_SIMPLEX:
        found = optimize.minimize(lambda z: loss(start + z @ axes), origin, tol=_NUISANCE_TOLERANCE)
        return start + found.x @ axes
    simplex = np.vstack([origin, _NUISANCE_FIRST_STEP * np.eye(len(axes))])
    options = {"initial_simplex": simplex, "xatol": _NUISANCE_TOLERANCE, "fatol": _NUISANCE_TOLERANCE**2}
    found = optimize.minimize(lambda z: loss(start + z @ axes), origin, method="Nelder-Mead", options=options)
    return start + found.x @ axes
