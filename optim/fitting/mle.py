"""Maximum likelihood under censoring and late entry, with profile-likelihood intervals.

Times are divided by a typical one, and positive arguments are searched by their logarithm.
"""

from functools import cached_property

import numpy as np
from scipy import optimize, special

from optim.distributions.parametric import FAMILIES
from optim.errors import NoAnswer
from optim.fitting.lifetime_data import Lives

# For each family: the power of time in each argument's unit (0 for mu, which shifts instead), and where to start.
FITTED: dict[str, tuple[tuple[int, ...], list[tuple[float, ...]]]] = {
    "exponential": ((-1,), [(1,)]),
    "weibull": ((0, 1), [(1, 1), (4, 1)]),
    "gamma": ((0, 1), [(1, 1), (8, 0.125)]),
    "lognormal": ((0, 0), [(0, 1)]),
    "loglogistic": ((0, 1), [(2, 1)]),
    "normal": ((1, 1), [(1, 1)]),
    "gompertz": ((0, -1), [(1, 0.5), (0.02, 3)]),
    "inverse_gaussian": ((1, 1), [(1, 1), (3, 10)]),
}
_MANY_FAILURES = 1_000  # past which the likelihood is a parabola, for all that intervals can tell
_FAR = 200.0


class Likelihood:
    def __init__(self, name: str, lives: Lives, thinning: int = 1) -> None:
        self.family = FAMILIES[name]
        self.signed = np.array([key in self.family.signed for key in self.family.forms[0]])
        exact, running = lives.lower == lives.upper, np.isinf(lives.upper)

        def rows(pick: np.ndarray, *parts: np.ndarray) -> list[np.ndarray]:
            at = np.flatnonzero(pick)
            kept = at[:: thinning if len(at) > 100 * thinning else 1]
            return [lives.count[kept] * (len(at) / max(len(kept), 1)), *(part[kept] for part in parts)]

        self.exact, self.running = rows(exact, lives.lower), rows(running & (lives.lower > 0), lives.lower)
        self.between = rows(~exact & ~running, np.maximum(lives.lower, 1e-300), lives.upper)
        self.late = rows(lives.entry > 0, lives.entry)

    def arguments(self, point: np.ndarray) -> list[np.ndarray]:
        return [value if signed else np.exp(value) for value, signed in zip(point, self.signed)]

    @np.errstate(all="ignore")
    def loss(self, point: np.ndarray) -> float:
        """Minus the log-likelihood."""
        family, args, total = self.family, self.arguments(point), 0.0
        for (count, time), function, sign in (
            (self.exact, family.log_pdf, 1),
            (self.running, family.log_sf, 1),
            (self.late, family.log_sf, -1),
        ):
            if len(time):
                total += sign * np.einsum("i,i", count, function(time, *args))
        count, lower, upper = self.between
        if len(count):
            before = np.where(lower > 1e-300, family.log_sf(lower, *args), 0)
            total += np.einsum("i,i", count, before + np.log(-np.expm1(family.log_sf(upper, *args) - before)))
        return -float(total) if np.isfinite(total) else 1e300


class Estimated:
    """One family's fit. Raises NoAnswer where the likelihood has no peak."""

    def __init__(self, name: str, lives: Lives) -> None:
        ended = np.isfinite(lives.upper)
        self.name, self.failures = name, lives.failures
        self.unit = float(np.exp(np.average(np.log(lives.upper[ended]), weights=lives.count[ended])))
        lives = lives.scaled(1 / self.unit)
        self.likelihood, rough = Likelihood(name, lives), Likelihood(name, lives, 1 + len(ended) // 1000)
        firsts = [np.where(rough.signed, start, np.log(np.maximum(start, 1e-9))) for start in FITTED[name][1]]
        options = {"xatol": 1e-3, "fatol": 1e-2, "maxiter": 600}
        simplex = np.vstack([np.zeros(len(firsts[0])), 0.5 * np.eye(len(firsts[0]))])
        tries = (
            optimize.minimize(
                rough.loss, first, method="Nelder-Mead", options=options | {"initial_simplex": first + simplex}
            )
            for first in firsts
        )
        self.point, self.loss, self.covariance = self._newton(min(tries, key=lambda found: found.fun).x)
        self.loglik = -self.loss - np.log(self.unit) * self.likelihood.exact[0].sum()
        # Bartlett's correction, of the size that holds for a normal sample: few failures need wider intervals.
        self.widening = float(np.sqrt(1 + (1.8 if len(self.point) > 1 else 0.2) / self.failures))

    def _newton(self, point: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """Differences are taken along the axes of the curvature found so far, so that a narrow ridge does no harm."""
        loss, size = self.likelihood.loss, len(point)
        value, axes = loss(point), 1e-4 * np.eye(size)
        for attempt in range(60):
            ahead, behind = (np.array([loss(point + side * axis) for axis in axes]) for side in (1, -1))
            slope, curvature = (ahead - behind) / 2, np.diag(ahead + behind - 2 * value)
            if size == 2:
                both = loss(point + axes.sum(axis=0)) + loss(point - axes.sum(axis=0)) - 2 * value
                curvature[0, 1] = curvature[1, 0] = (both - np.trace(curvature)) / 2
            if not np.abs(curvature).max() < 1e200 or np.abs(point).max() > _FAR:
                break
            strengths, directions = np.linalg.eigh(curvature)
            noise = 1e-15 * abs(value) + 1e-14
            spreads = (directions / np.sqrt(np.maximum(np.abs(strengths), noise))).T @ axes  # one standard error each
            move = -(directions.T @ slope) / np.sqrt(np.maximum(np.abs(strengths), noise))
            if np.abs(move).max() < 1e-3 and strengths.min() > 100 * noise and attempt:
                if np.abs(spreads).max() > 30:  # the peak is at infinity, where the slope dies away
                    break
                point = point + move @ spreads
                return point, loss(point), spreads.T @ spreads
            for share in 0.5 ** np.arange(30):
                if (trial := loss(point + share * move @ spreads)) <= value:
                    point, value = point + share * move @ spreads, trial
                    break
            axes = spreads * np.minimum(
                1e-3 * max(1, self.failures / 1e3) ** 0.5,
                3e-4 / np.abs(spreads).max(axis=1, keepdims=True) * (1 + attempt),
            )
        raise NoAnswer(f"the {self.name} likelihood has no peak for these data")

    def parameters(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """In the data's own unit."""
        names, powers = self.likelihood.family.forms[0], FITTED[self.name][0]
        with np.errstate(over="ignore"):
            values = dict(
                zip(names, (value * self.unit**power for value, power in zip(self.likelihood.arguments(point), powers)))
            )
        return values | ({"mu": values["mu"] + np.log(self.unit)} if "mu" in values else {})

    def _profile(self, axis: int, value: float, near: np.ndarray) -> tuple[float, np.ndarray]:
        """The signed root of the likelihood ratio with one argument held, and the best point there."""
        point = near + self.covariance[axis] / self.covariance[axis, axis] * (value - near[axis])
        loss = self.likelihood.loss(point)
        if len(point) == 2:
            other = np.eye(2)[1 - axis]
            width = 1 / np.sqrt(np.linalg.inv(self.covariance)[1 - axis, 1 - axis])
            start = min((point, np.where(other, near, point)), key=self.likelihood.loss)
            with np.errstate(all="ignore"):
                found = optimize.minimize_scalar(
                    lambda step: self.likelihood.loss(start + (step - 1) * width * other), bracket=(1, 1.3), tol=1e-3
                )
            point, loss = (start + (found.x - 1) * width * other, found.fun) if found.fun <= loss else (point, loss)
        return float(np.sign(value - self.point[axis]) * np.sqrt(2 * max(loss - self.loss, 0)) / self.widening), point

    def _walk(self, axis: int, side: int, until: float, pace: float) -> list[tuple[float, np.ndarray]]:
        """Along the profile from the peak, until the root passes `until` or the argument runs away."""
        path, step = [(0.0, self.point)], pace * np.sqrt(self.covariance[axis, axis])
        while abs(path[-1][0]) < until and len(path) < 40 and abs(path[-1][1][axis] - self.point[axis]) < 60:
            root, point = self._profile(axis, path[-1][1][axis] + side * step, path[-1][1])
            gained = abs(root) - abs(path[-1][0])
            if gained > 3 * pace and step > 1e-6:
                step /= 3
                continue
            path.append((side * max(abs(root), abs(path[-1][0]) + 1e-9), point))
            step *= np.clip(pace / max(gained, 1e-9), 0.5, 2)
        return path

    def intervals(self) -> dict[str, list[float]]:
        ends = self.point[:, None] + np.outer(np.sqrt(np.diag(self.covariance)), [-1.96, 1.96])
        for axis, side in np.ndindex(ends.shape) if self.failures < _MANY_FAILURES else ():
            path = self._walk(axis, 2 * side - 1, 1.96, 0.7)
            if abs(path[-1][0]) < 1.96:
                ends[axis, side] = (2 * side - 1) * np.inf
            else:
                near, far = path[-2][1], path[-1][1]
                gap = lambda value, axis=axis, near=near: abs(self._profile(axis, value, near)[0]) - 1.96  # noqa: E731
                ends[axis, side] = (
                    optimize.brentq(gap, near[axis], far[axis], rtol=1e-5) if gap(near[axis]) < 0 else near[axis]
                )
        return {name: values.tolist() for name, values in self.parameters(ends).items()}

    @cached_property
    def _ridge(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Roots along the first argument's profile, the best points there, and the second argument's spread."""
        path = self._walk(0, -1, 3.2, 0.3)[:0:-1] + self._walk(0, 1, 3.2, 0.3)
        roots, points = np.array([root for root, _ in path]), np.array([point for _, point in path])
        step = np.eye(len(self.point))[-1] * 0.1 / np.sqrt(np.linalg.inv(self.covariance)[-1, -1])
        loss = self.likelihood.loss
        bends = np.array([loss(point + step) + loss(point - step) - 2 * loss(point) for point in points])
        return roots, points, step[-1] / np.sqrt(np.clip(bends, 1e-4, 1e4))

    def draws(self, shares: np.ndarray) -> dict[str, np.ndarray]:
        """Arguments from points (2, n) of the unit square. They follow the likelihood's ridge, however it bends."""
        normal = special.ndtri(shares[: len(self.point)])
        if self.failures >= _MANY_FAILURES:
            return self.parameters(self.point[:, None] + np.linalg.cholesky(self.covariance) @ normal)
        roots, points, spreads = self._ridge
        drawn = np.array([np.interp(normal[0], roots, column) for column in points.T])
        drawn[1:] += normal[1:] * np.interp(normal[0], roots, spreads) * self.widening
        return self.parameters(drawn)
