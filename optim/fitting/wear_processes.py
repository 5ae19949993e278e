"""The gamma and the Wiener process, fitted by maximum likelihood to n independent gains x_i over times t_i.

Write X and T for their sums. Both processes estimate the mean gain in a unit of time as X / T.

Wiener: x_i ~ normal(drift t_i, sd^2 t_i), so sd^2 = S / n, where S = sum (x_i - drift t_i)^2 / t_i. The intervals are
exact: S / sd^2 is chi-square with n - 1 degrees of freedom, and the drift is normal about X / T with variance sd^2 / T.

Gamma: x_i ~ gamma(shape t_i, rate), so rate = shape T / X, and the shape solves

    sum t_i (log(shape t_i) - digamma(shape t_i)) = D,   where D = -sum t_i log((x_i / X) / (t_i / T)).

The shares x_i / X are Dirichlet(shape t_i) whatever the rate. Their likelihood, taken as a density of log(shape), gives
the shape's interval, and for each shape, rate X is gamma(shape T, 1). This is the posterior under a flat prior on both
logarithms. Its intervals become exact both for very steady and for very erratic gains.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import optimize, special

from optim.arrays import Columns, Floats
from optim.fitting.wear_readings import Gains

_INTERVAL_SHARES = np.array([0.025, 0.975])
_GRID = np.linspace(-12, 12, 481)  # tuned: of log(shape), in standard errors; three gains leave 1e-4 beyond it
_STRATA = 2000  # tuned: equally likely shapes, over which the rate is mixed
_ROOT_TOLERANCE = 1e-13  # of a logarithm
_WIDER = 0.01  # of a logarithm, so that rounding cannot put a root outside its bracket
_WIDEST_LOG = 600.0  # derived: its exponential is still a float


class ProcessFit(ABC):
    """A wear process with two fitted parameters."""

    name: str
    draw_dimensions = 2
    estimates: dict[str, float]
    standard_errors: dict[str, float]  # from the curvature of the likelihood
    loglik: float

    def __init__(self, gains: Gains) -> None:
        self.gains = gains
        self.count = len(gains.amount)
        self.total_gain = float(gains.amount.sum())
        self.total_time = float(gains.duration.sum())
        self.mean_rate = self.total_gain / self.total_time

    @property
    def aic(self) -> float:
        return 2 * len(self.estimates) - 2 * self.loglik

    @property
    def text(self) -> str:
        """As `grows` is written."""
        arguments = ", ".join(f"{name}={value:.10g}" for name, value in self.estimates.items())
        return f"{self.name}({arguments})"

    @abstractmethod
    def intervals(self) -> dict[str, list[float]]:
        """At 95%."""

    @abstractmethod
    def draws(self, shares: Floats) -> Columns:
        """Parameters that the data leave open, from `shares` (2, n) in the unit square."""

    @abstractmethod
    def gain_quantile(self, share: float, duration: Floats) -> Floats:
        """Of the gain over each positive `duration`."""

    @abstractmethod
    def shares_below(self) -> Floats:
        """For each gain, the chance of a smaller one. They are uniform and independent if the process is right."""


class WienerFit(ProcessFit):
    name = "wiener_process"

    def __init__(self, gains: Gains) -> None:
        super().__init__(gains)
        self._residuals = (gains.amount - self.mean_rate * gains.duration) / np.sqrt(gains.duration)
        self._squares = float(self._residuals @ self._residuals)
        sd = (self._squares / self.count) ** 0.5
        self.estimates = {"drift": self.mean_rate, "sd": sd}
        self.standard_errors = {"drift": sd / self.total_time**0.5, "sd": sd / (2 * self.count) ** 0.5}
        self.loglik = -float(np.log(2 * np.pi * sd**2 * gains.duration).sum() + self.count) / 2

    def intervals(self) -> dict[str, list[float]]:
        freedom = self.count - 1
        error = np.sqrt(self._squares / freedom / self.total_time)
        drift = self.mean_rate + error * special.stdtrit(freedom, _INTERVAL_SHARES)
        return {"drift": drift.tolist(), "sd": self._sd_quantile(_INTERVAL_SHARES).tolist()}

    def draws(self, shares: Floats) -> Columns:
        sd = self._sd_quantile(shares[0])
        return {"drift": self.mean_rate + sd * special.ndtri(shares[1]) / np.sqrt(self.total_time), "sd": sd}

    def gain_quantile(self, share: float, duration: Floats) -> Floats:
        return self.mean_rate * duration + self.estimates["sd"] * np.sqrt(duration) * special.ndtri(share)

    def shares_below(self) -> Floats:
        return special.ndtr(self._residuals / self.estimates["sd"])

    def _sd_quantile(self, shares: Floats) -> Floats:
        return np.sqrt(self._squares / special.chdtri(self.count - 1, shares))


class GammaFit(ProcessFit):
    """Every gain must be positive."""

    name = "gamma_process"

    def __init__(self, gains: Gains) -> None:
        super().__init__(gains)
        self._durations, self._repeats = np.unique(gains.duration, return_counts=True)
        shape = self._best_shape()
        rate = shape / self.mean_rate
        self.estimates = {"shape": shape, "rate": rate}
        shapes = shape * gains.duration
        self._log_shape_error = float((shapes**2 * special.polygamma(1, shapes) - shapes).sum()) ** -0.5
        log_rate_error = (self._log_shape_error**2 + 1 / (shape * self.total_time)) ** 0.5
        self.standard_errors = {"shape": shape * self._log_shape_error, "rate": rate * log_rate_error}
        scaled = rate * gains.amount
        self.loglik = float((shapes * np.log(scaled) - scaled - special.gammaln(shapes) - np.log(gains.amount)).sum())

    def intervals(self) -> dict[str, list[float]]:
        shape = self._shape_quantile(_INTERVAL_SHARES)
        return {"shape": shape.tolist(), "rate": [self._rate_quantile(share) for share in _INTERVAL_SHARES]}

    def draws(self, shares: Floats) -> Columns:
        shape = self._shape_quantile(shares[0])
        return {"shape": shape, "rate": special.gammaincinv(shape * self.total_time, shares[1]) / self.total_gain}

    def gain_quantile(self, share: float, duration: Floats) -> Floats:
        return special.gammaincinv(self.estimates["shape"] * duration, share) / self.estimates["rate"]

    def shares_below(self) -> Floats:
        shapes = self.estimates["shape"] * self.gains.duration
        return special.gammainc(shapes, self.estimates["rate"] * self.gains.amount)

    def _best_shape(self) -> float:
        duration = self.gains.duration
        ratio = self.gains.amount / (self.mean_rate * duration)
        divergence = duration @ (ratio - 1 - np.log(ratio))  # D, from terms that are all positive

        def excess(log_shape: float) -> float:
            shapes = np.exp(log_shape) * self._durations
            return (self._repeats * self._durations) @ (np.log(shapes) - special.digamma(shapes)) - divergence

        # 1 / (2 z) < log(z) - digamma(z) < 1 / z
        high = np.log(self.count / divergence)
        return float(np.exp(optimize.brentq(excess, high - np.log(2) - _WIDER, high + _WIDER, xtol=_ROOT_TOLERANCE)))

    @cached_property
    def _shape_grid(self) -> tuple[Floats, Floats]:
        """Shapes, evenly spaced in their logarithm, and the chance of each."""
        shapes = self.estimates["shape"] * np.exp(self._log_shape_error * _GRID)
        log_shares = self.gains.duration @ np.log(self.gains.amount / self.total_gain)
        log_gammas = np.array([self._repeats @ special.gammaln(shape * self._durations) for shape in shapes])
        loglik = special.gammaln(shapes * self.total_time) - log_gammas + shapes * log_shares
        return shapes, special.softmax(loglik)

    def _shape_quantile(self, shares: Floats) -> Floats:
        shapes, chances = self._shape_grid
        return np.exp(np.interp(shares, np.cumsum(chances) - chances / 2, np.log(shapes)))

    def _rate_quantile(self, share: float) -> float:
        # Where the rate hardly varies for a given shape, the grid's steps would show: so the shapes are drawn finely.
        shapes = self._shape_quantile((np.arange(_STRATA) + 0.5) / _STRATA)

        def excess(log_total: float) -> float:
            return special.gammainc(shapes * self.total_time, np.exp(log_total)).mean() - share

        return float(np.exp(optimize.brentq(excess, -_WIDEST_LOG, _WIDEST_LOG)) / self.total_gain)


PROCESSES: dict[str, type[ProcessFit]] = {each.name: each for each in (GammaFit, WienerFit)}
