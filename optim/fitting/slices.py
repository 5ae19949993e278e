"""A parameter that lies between bounds, and may well be best at one: a failure-free time, or the share of age kept.

Newton's method has no hold there, so the parameter is held at many values, and the others are fitted in each such
*slice*. The least loss of each is the profile likelihood, whose signed root r gives intervals and draws as usual.
An interval of another parameter reaches as far as it does in any slice, where 1.96^2 - r^2 of the deviance is left.

With a failure-free time the likelihood rises without bound as that nears the first failure, so the estimate is the
highest peak short of it. Smith 1985, Biometrika 72, 67-90.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from optim.arrays import Floats
from optim.errors import NoAnswer
from optim.fitting.climb import climb
from optim.fitting.likelihood import IMPOSSIBLE, Likelihood
from optim.fitting.profile import Z_95, Profile

# Shares of the parameter's range; all tuned.
_ESTIMATE_TOLERANCE = 1e-6
_END_TOLERANCE = 1e-4
_OFF_A_BOUND = 1e-4  # where the slope at that bound is taken
_ALONG_THE_INTERVAL = (0.35, 0.7, 1.6)  # of the way from the estimate to each end, where further slices are fitted
_DENSE = 400  # values between the ends of the interval, where the reach of the other parameters is compared
_LEAST_GAIN = 1e-9  # keeps the roots rising, so that they can be interpolated


class Bounded(NamedTuple):
    name: str
    top: float  # it lies between 0 and this
    scan: tuple[float, ...]  # the shares of that at which the search starts, rising
    is_top_singular: bool  # the likelihood has a false peak there


class Slices:
    """Values of the parameter are shares of its range. Points are the likelihood's, with that share after them."""

    def __init__(self, bounded: Bounded, likelihood_at: Callable[[float], Likelihood]) -> None:
        self.bounded = bounded
        self._likelihood_at = likelihood_at
        self._fitted: dict[float, Profile] = {}
        self.share = self._estimate()
        self.best = self._fitted[self.share]

    def interval(self, index: int) -> tuple[float, float]:
        if index == len(self.best.peak.point):
            return self._ends
        return self._reach(index, -1), self._reach(index, 1)

    def draws(self, shares: Floats) -> Floats:
        """Points (coordinates, n) from `shares` in the unit cube. Those that would pass a bound lie on it."""
        nodes, roots = self._ridge
        normal = special.ndtri(shares[: 1 + len(self.best.peak.point)])
        drawn = np.interp(normal[0], roots, nodes)
        peaks = [self._fitted[node].peak for node in nodes.tolist()]
        place = np.interp(drawn, nodes, np.arange(len(nodes)))
        points = _between(np.array([peak.point for peak in peaks]), place)
        axes = _between(np.linalg.cholesky([peak.covariance for peak in peaks]), place)
        points += np.einsum("nij,jn->ni", axes, normal[1:]) * self._widening
        return np.vstack([points.T, drawn])

    @property
    def _widening(self) -> float:
        return self.best.widening

    def _loss(self, share: float) -> float:
        if share not in self._fitted:
            with suppress(NoAnswer):
                self._fitted[share] = climb(self._likelihood_at(share * self.bounded.top), self._near(share))
        return self._fitted[share].peak.loss if share in self._fitted else IMPOSSIBLE

    def _near(self, share: float) -> Floats | None:
        """A guess at the peak in a new slice, from those beside it."""
        shares = sorted(self._fitted)
        if not shares:
            return None
        points = np.array([self._fitted[each].peak.point for each in shares])
        return np.array([np.interp(share, shares, column) for column in points.T])

    def _estimate(self) -> float:
        scan = self.bounded.scan
        losses = np.array([self._loss(share) for share in scan])
        beside = np.concatenate([[np.inf], losses, [-np.inf if self.bounded.is_top_singular else np.inf]])
        beside[1:-1][losses == IMPOSSIBLE] = -np.inf  # the likelihood may rise for ever there
        dips = np.flatnonzero((losses <= beside[:-2]) & (losses <= beside[2:]) & (losses < IMPOSSIBLE))
        if not len(dips):
            family = self._likelihood_at(0).family.name
            raise NoAnswer(f"the {family} likelihood has no peak in {self.bounded.name} for these data")
        best = int(dips[losses[dips].argmin()])
        if best in (0, len(scan) - 1) and self._loss(abs(scan[best] - _OFF_A_BOUND)) >= losses[best]:
            return scan[best]
        bounds = (scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)])
        found = optimize.minimize_scalar(self._loss, bounds=bounds, options={"xatol": _ESTIMATE_TOLERANCE})
        return min(float(found.x), scan[best], key=self._loss)

    def _root(self, share: float) -> float:
        """Without its sign."""
        return math.sqrt(2 * max(self._loss(share) - self.best.peak.loss, 0)) / self._widening

    def _outwards(self, side: int) -> list[float]:
        """The slices from the estimate to one bound."""
        return sorted((share for share in self._fitted if side * (share - self.share) >= 0), reverse=side < 0)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return self._end(-1), self._end(1)

    def _end(self, side: int) -> float:
        shares = self._outwards(side)
        outside = next((place for place, share in enumerate(shares) if self._root(share) > Z_95), None)
        if outside is None:
            return float(side > 0)
        bracket = sorted(shares[outside - 1 : outside + 1])
        tolerance = _END_TOLERANCE * abs(shares[outside] - self.share)
        return optimize.brentq(lambda share: self._root(share) - Z_95, *bracket, xtol=tolerance)

    @cached_property
    def _ridge(self) -> tuple[Floats, Floats]:
        """Slices, and their signed roots, both rising."""
        for end in self._ends:
            for way in _ALONG_THE_INTERVAL:
                self._loss(float(np.clip(self.share + way * (end - self.share), 0, self.bounded.scan[-1])))
        nodes = {self.share: 0.0}
        for side in (-1, 1):
            root = 0.0
            for share in self._outwards(side)[1:]:
                root = max(self._root(share), root + _LEAST_GAIN)
                nodes[share] = side * root
        shares, roots = zip(*sorted(nodes.items()))
        return np.array(shares), np.array(roots)

    def _reach(self, index: int, side: int) -> float:
        """A parabola in each slice tells in which this coordinate goes farthest, and the profile there how far."""
        nodes, roots = self._ridge
        peaks = [self._fitted[node].peak for node in nodes.tolist()]
        shares = np.linspace(max(self._ends[0], nodes[0]), min(self._ends[1], nodes[-1]), _DENSE)
        left = np.sqrt(np.maximum(Z_95**2 - np.interp(shares, nodes, roots) ** 2, 0))
        centres = np.interp(shares, nodes, [peak.point[index] for peak in peaks])
        errors = np.interp(shares, nodes, [np.sqrt(peak.covariance[index, index]) for peak in peaks])
        farthest = float(shares[np.argmax(side * centres + left * errors * self._widening)])
        if self._root(farthest) >= Z_95:  # at the very end of the interval, or where there is no peak
            return side * max(side * self.best.end(index, side), side * np.interp(farthest, shares, centres))
        return self._fitted[farthest].end(index, side, math.sqrt(Z_95**2 - self._root(farthest) ** 2))


def _between(rows: Floats, place: Floats) -> Floats:
    """Interpolated along the first axis."""
    below = np.floor(place).astype(int)
    above = np.minimum(below + 1, len(rows) - 1)
    weight = (place - below).reshape(-1, *[1] * (rows.ndim - 1))
    return (1 - weight) * rows[below] + weight * rows[above]
