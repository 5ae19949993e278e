"""The families that a model can name. Each docstring gives the survival function S or the density f.

The formulas are the textbook ones, rearranged where the plain form would lose digits in a tail.
"""

import math
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from optim.arrays import Bools, Floats, by_element, stand_in_among
from optim.distributions import incomplete_gamma
from optim.distributions.family import (
    COUNT,
    NON_NEGATIVE,
    NON_NEGATIVE_OR_INFINITE,
    POSITIVE,
    POSITIVE_OR_INFINITE,
    REAL,
    Args,
    Argument,
    Family,
    Form,
    Symbols,
    Unit,
    Written,
    register,
    require,
)

if TYPE_CHECKING:
    from sympy import Expr

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)

_SHAPE = Argument("shape")
_SCALE = Argument("scale", POSITIVE, Unit.TIME)
_RATE = Argument("rate", POSITIVE, Unit.PER_TIME)
_MEAN = Argument("mean", POSITIVE, Unit.TIME)
_SD = Argument("sd", POSITIVE, Unit.TIME)
_LOW = Argument("low", REAL, Unit.TIME)
_HIGH = Argument("high", REAL, Unit.TIME)


def _special() -> ModuleType:
    import scipy.special  # a Markov model never pays for this import

    return scipy.special


def _sympy() -> ModuleType:
    import sympy

    return sympy


@register
class Deterministic(Family):
    """Always the same time."""

    name = "deterministic"
    arguments = (Argument("value", NON_NEGATIVE_OR_INFINITE, Unit.TIME),)
    is_deterministic = True

    def never_rings(self, args: Args) -> Bools:
        return np.isinf(args[0])

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        return args[0] + 0 * hazard

    def cdf(self, x: Floats, args: Args) -> Floats:
        return 1.0 * (x >= args[0])

    def mean(self, args: Args) -> Floats:
        return args[0]

    def mean_formula(self, written: Symbols) -> "Expr":
        return written["value"]

    def laplace_formula(self, s: "Expr", written: Symbols) -> "Expr":
        return _sympy().exp(-s * written["value"])


@register
class Exponential(Family):
    """S(x) = exp(-rate x)."""

    name = "exponential"
    arguments = (Argument("rate", NON_NEGATIVE, Unit.PER_TIME),)
    other_forms = ((Argument("mean", POSITIVE_OR_INFINITE, Unit.TIME),),)
    fit_starts = ((1,),)
    is_memoryless = True

    def standard(self, written: Written) -> Args:
        if "mean" in written:
            return (1 / written["mean"],)
        return (written["rate"],)

    def never_rings(self, args: Args) -> Bools:
        return args[0] == 0

    def log_sf(self, x: Floats, args: Args) -> Floats:
        (rate,) = args
        return -rate * x

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        (rate,) = args
        return np.log(rate) - rate * x

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        (rate,) = args
        return hazard / rate

    def mean(self, args: Args) -> Floats:
        (rate,) = args
        return 1 / rate

    def mean_formula(self, written: Symbols) -> "Expr":
        if "mean" in written:
            return written["mean"]
        return 1 / written["rate"]

    def laplace_formula(self, s: "Expr", written: Symbols) -> "Expr":
        return 1 / (1 + s * self.mean_formula(written))


@register
class Weibull(Family):
    """S(x) = exp(-(x / scale) ** shape). The hazard rises if shape > 1."""

    name = "weibull"
    arguments = (_SHAPE, _SCALE)
    other_forms = ((_SHAPE, _MEAN),)
    fit_starts = ((1, 1), (4, 1))

    _SMALLEST_SHAPE = 0.02  # below it, gamma(1 + 1 / shape) nears overflow
    _NEGLIGIBLE_HAZARD = 1e-17
    _LONG_ARRAY = 1_500  # tuned: from this length on, the series is quicker than SciPy's call

    def standard(self, written: Written) -> Args:
        shape = written["shape"]
        if "mean" in written:
            return shape, written["mean"] / _special().gamma(1 + 1 / shape)
        return shape, written["scale"]

    def log_sf(self, x: Floats, args: Args) -> Floats:
        shape, scale = args
        return -((x / scale) ** shape)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        shape, scale = args
        z = np.log(x / scale)
        return np.log(shape / scale) + (shape - 1) * z - np.exp(shape * z)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        shape, scale = args
        return scale * hazard ** (1 / shape)

    def mean(self, args: Args) -> Floats:
        shape, scale = args
        return scale * _special().gamma(1 + 1 / shape)

    def limited_mean(self, x: Floats, args: Args) -> Floats | None:
        """The mean, times the regularised incomplete gamma function P(1 / shape, hazard)."""
        shape, scale = args
        if np.min(shape) < self._SMALLEST_SHAPE:
            return None
        hazard = (x / scale) ** shape
        if np.size(hazard) < self._LONG_ARRAY and stand_in_among(hazard) is None:
            exact = self.mean(args) * _special().gammainc(1 / shape, hazard)
            return np.where(hazard < self._NEGLIGIBLE_HAZARD, x, exact)
        early = x * incomplete_gamma.kummer_series(1 / shape, hazard)
        late = by_element(self._past_the_series, shape, scale, hazard)
        return np.where(hazard <= incomplete_gamma.SERIES_REACH, early, late)

    def _past_the_series(self, shape: Floats, scale: Floats, hazard: Floats) -> Floats:
        """The limited mean where the series does not reach, and 0 elsewhere."""
        shape, scale, hazard = np.broadcast_arrays(shape, scale, hazard)
        late = np.nonzero(hazard > incomplete_gamma.SERIES_REACH)
        result = np.zeros(hazard.shape)
        result[late] = self.mean((shape[late], scale[late])) * _special().gammainc(1 / shape[late], hazard[late])
        return result

    def mean_formula(self, written: Symbols) -> "Expr":
        if "mean" in written:
            return written["mean"]
        return written["scale"] * _sympy().gamma(1 + 1 / written["shape"])


@register
class Gamma(Family):
    """S(x) = Q(shape, x / scale), the regularised upper incomplete gamma function."""

    name = "gamma"
    arguments: Form = (_SHAPE, _SCALE)
    other_forms: tuple[Form, ...] = ((_SHAPE, _RATE), (_SHAPE, _MEAN))
    fit_starts: tuple[tuple[float, ...], ...] = ((1, 1), (8, 0.125))

    _LARGE_SHAPE = 250  # derived: from here on, the next term of Stirling's series is below 1e-15

    def standard(self, written: Written) -> Args:
        shape = written[self.arguments[0].name]
        if "mean" in written:
            return shape, written["mean"] / shape
        if "rate" in written:
            return shape, 1 / written["rate"]
        return shape, written["scale"]

    def phases(self, args: Args) -> tuple[Floats, Floats]:
        shape, scale = args
        return shape, 1 / scale

    def log_sf(self, x: Floats, args: Args) -> Floats:
        shape, scale = args
        return incomplete_gamma.log_upper(shape, x / scale)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        shape, scale = args
        plain = (shape - 1) * np.log(x / scale) - x / scale - _special().gammaln(shape) - np.log(scale)
        if np.max(shape) < self._LARGE_SHAPE:
            return plain
        # Its large terms cancel. Taken about the mean and with Stirling's series, they never arise (Loader 2000).
        ratio = x / (shape * scale)
        stirling = 1 / (12 * shape) - 1 / (360 * shape**3)
        about_the_mean = shape * (np.log(ratio) - (ratio - 1)) + np.log(np.sqrt(shape) / x) - _LOG_ROOT_2PI - stirling
        return np.where(shape < self._LARGE_SHAPE, plain, about_the_mean)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        shape, scale, hazard = np.broadcast_arrays(*args, hazard)
        return scale * incomplete_gamma.inverse_log_upper(shape, hazard)

    def mean(self, args: Args) -> Floats:
        shape, scale = args
        return shape * scale

    def limited_mean(self, x: Floats, args: Args) -> Floats:
        shape, scale = args
        if_earlier = shape * scale * _special().gammainc(shape + 1, x / scale)
        return if_earlier + x * _special().gammaincc(shape, x / scale)

    def log_laplace(self, s: Floats, args: Args) -> Floats:
        shape, scale = args
        return -shape * np.log1p(s * scale)

    def mean_formula(self, written: Symbols) -> "Expr":
        if "mean" in written:
            return written["mean"]
        shape, scale = self.standard(written)
        return shape * scale

    def laplace_formula(self, s: "Expr", written: Symbols) -> "Expr":
        shape, scale = self.standard(written)
        return (1 + s * scale) ** -shape


@register
class Erlang(Gamma):
    """k exponential phases in a row. Its standard arguments are those of the gamma."""

    name = "erlang"
    arguments = (Argument("k", COUNT), _RATE)
    other_forms = ((Argument("k", COUNT), _MEAN),)
    fit_starts = ()


@register
class Lognormal(Family):
    """S(x) = Phi((mu - log x) / sigma)."""

    name = "lognormal"
    arguments = (Argument("mu", REAL, Unit.LOG_TIME), Argument("sigma"))
    other_forms = ((_MEAN, _SD),)
    fit_starts = ((0, 1),)

    def standard(self, written: Written) -> Args:
        if "mu" in written:
            return written["mu"], written["sigma"]
        variance = np.log1p((written["sd"] / written["mean"]) ** 2)
        return np.log(written["mean"]) - variance / 2, np.sqrt(variance)

    def log_sf(self, x: Floats, args: Args) -> Floats:
        mu, sigma = args
        return _special().log_ndtr((mu - np.log(x)) / sigma)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        mu, sigma = args
        log_x = np.log(x)
        return -0.5 * ((log_x - mu) / sigma) ** 2 - log_x - (np.log(sigma) + _LOG_ROOT_2PI)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        mu, sigma = args
        return np.exp(mu - sigma * _special().ndtri_exp(-hazard))

    def mean(self, args: Args) -> Floats:
        mu, sigma = args
        return np.exp(mu + sigma**2 / 2)

    def limited_mean(self, x: Floats, args: Args) -> Floats:
        mu, sigma = args
        z = (np.log(x) - mu) / sigma
        if_earlier = np.exp(mu + sigma**2 / 2 + _special().log_ndtr(z - sigma))
        return if_earlier + x * _special().ndtr(-z)

    def mean_formula(self, written: Symbols) -> "Expr":
        if "mean" in written:
            return written["mean"]
        return _sympy().exp(written["mu"] + written["sigma"] ** 2 / 2)


@register
class Loglogistic(Family):
    """S(x) = 1 / (1 + (x / scale) ** shape). The mean is infinite unless shape > 1."""

    name = "loglogistic"
    arguments = (_SHAPE, _SCALE)
    fit_starts = ((2, 1),)

    def log_sf(self, x: Floats, args: Args) -> Floats:
        shape, scale = args
        return -np.logaddexp(0, shape * np.log(x / scale))

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        shape, scale = args
        z = np.log(x / scale)
        return np.log(shape / scale) + (shape - 1) * z - 2 * np.logaddexp(0, shape * z)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        shape, scale = args
        log_odds = hazard + np.log(-np.expm1(-hazard))
        return scale * np.exp(log_odds / shape)

    def mean(self, args: Args) -> Floats:
        shape, scale = args
        return np.where(shape > 1, scale / np.sinc(1 / shape), np.inf)

    def mean_formula(self, written: Symbols) -> "Expr":
        sympy = _sympy()
        shape = written["shape"]
        return written["scale"] * sympy.pi / (shape * sympy.sin(sympy.pi / shape))


@register
class Normal(Family):
    """S(x) = Phi((mean - x) / sd) / Phi(mean / sd): as a clock, it is conditioned on being positive."""

    name = "normal"
    arguments = (Argument("mean", REAL, Unit.TIME), _SD)
    fit_starts = ((1, 1),)

    def log_sf(self, x: Floats, args: Args) -> Floats:
        mean, sd = args
        return _special().log_ndtr((mean - x) / sd) - _special().log_ndtr(mean / sd)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        mean, sd = args
        return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd) - _LOG_ROOT_2PI - _special().log_ndtr(mean / sd)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        mean, sd = args
        log_positive = _special().log_ndtr(mean / sd)
        return np.maximum(mean - sd * _special().ndtri_exp(log_positive - hazard), 0)

    def quantile(self, share: Floats, args: Args) -> Floats:
        mean, sd = args
        return mean + sd * _special().ndtri(share)

    def cdf(self, x: Floats, args: Args) -> Floats:
        mean, sd = args
        return _special().ndtr((x - mean) / sd)


class _Bounded(Family):
    """Its arguments are points in time from `low` to `high`, and its mean is theirs."""

    def check(self, written: Written) -> None:
        require(written["high"] > written["low"], "high", written["high"], "above low (or use deterministic)")

    def check_as_clock(self, written: Written) -> None:
        require(written["low"] >= 0, "low", written["low"], "zero or more")

    def kinks(self, args: Args) -> Args:
        return args

    def cdf(self, x: Floats, args: Args) -> Floats:
        return -np.expm1(self.log_sf(x, args))

    def mean(self, args: Args) -> Floats:
        return sum(args[1:], args[0]) / len(args)

    def mean_formula(self, written: Symbols) -> "Expr":
        points = self.standard(written)
        return sum(points) / len(points)


def _uniform_laplace(s: "Expr", low: "Expr", high: "Expr") -> "Expr":
    exp = _sympy().exp
    if low == high:
        return exp(-s * low)
    return (exp(-s * low) - exp(-s * high)) / (s * (high - low))


@register
class Uniform(_Bounded):
    """f(x) = 1 / (high - low)."""

    name = "uniform"
    arguments = (_LOW, _HIGH)

    def log_sf(self, x: Floats, args: Args) -> Floats:
        low, high = args
        return np.log1p(-np.clip((x - low) / (high - low), 0, 1))

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        low, high = args
        return np.where((x >= low) & (x <= high), -np.log(high - low), -np.inf)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        low, high = args
        return low - (high - low) * np.expm1(-hazard)

    def laplace_formula(self, s: "Expr", written: Symbols) -> "Expr":
        return _uniform_laplace(s, written["low"], written["high"])


@register
class Triangular(_Bounded):
    """f rises in a straight line from `low` to `mode`, and falls in one to `high`."""

    name = "triangular"
    arguments = (_LOW, Argument("mode", REAL, Unit.TIME), _HIGH)

    def check(self, written: Written) -> None:
        super().check(written)
        low, mode, high = self.standard(written)
        require((mode >= low) & (mode <= high), "mode", mode, "between low and high")

    def log_sf(self, x: Floats, args: Args) -> Floats:
        low, mode, high = args
        rising = np.log1p(-((x - low) ** 2) / ((high - low) * (mode - low)))
        falling = np.log((high - x) ** 2 / ((high - low) * (high - mode)))
        inside = np.where(x < mode, rising, falling)
        return np.where(x <= low, 0.0, np.where(x >= high, -np.inf, inside))

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        low, mode, high = args
        height = np.where(x < mode, (x - low) / (mode - low), (high - x) / (high - mode))
        return np.where((x > low) & (x < high), np.log(2 * height / (high - low)), -np.inf)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        low, mode, high = args
        rising = low + np.sqrt(-np.expm1(-hazard) * (high - low) * (mode - low))
        falling = high - np.sqrt(np.exp(-hazard) * (high - low) * (high - mode))
        return np.where(rising < mode, rising, falling)

    def laplace_formula(self, s: "Expr", written: Symbols) -> "Expr":
        low, mode, high = self.standard(written)
        return 2 * (_uniform_laplace(s, low, mode) - _uniform_laplace(s, mode, high)) / (s * (high - low))


@register
class Gompertz(Family):
    """S(x) = exp(-shape (exp(rate x) - 1))."""

    name = "gompertz"
    arguments = (_SHAPE, _RATE)
    fit_starts = ((1, 0.5), (0.02, 3))

    def log_sf(self, x: Floats, args: Args) -> Floats:
        shape, rate = args
        return -shape * np.expm1(rate * x)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        shape, rate = args
        return np.log(shape * rate) + rate * x + self.log_sf(x, args)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        shape, rate = args
        return np.log1p(hazard / shape) / rate


@register
class InverseGaussian(Family):
    """f(x) = sqrt(shape / (2 pi x^3)) exp(-shape (x / mean - 1)^2 / (2 x))."""

    name = "inverse_gaussian"
    arguments = (_MEAN, Argument("shape", POSITIVE, Unit.TIME))
    fit_starts = ((1, 1), (3, 10))

    def log_sf(self, x: Floats, args: Args) -> Floats:
        mean, shape = args
        root = np.sqrt(shape / (2 * x))
        near = root * (x / mean - 1)
        far = root * (x / mean + 1)
        # With scaled error functions, exp(2 shape / mean) never has to be formed.
        first = _special().erfcx(np.abs(near))
        second = _special().erfcx(far)
        before_mean = np.log1p(-0.5 * np.exp(-(near**2)) * (first + second))
        after_mean = np.log(0.5 * np.maximum(first - second, 0)) - near**2
        return np.where(near < 0, before_mean, after_mean)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        mean, shape = args
        return 0.5 * np.log(shape) - 1.5 * np.log(x) - _LOG_ROOT_2PI - shape * (x / mean - 1) ** 2 / (2 * x)

    def mean(self, args: Args) -> Floats:
        return args[0]

    def mean_formula(self, written: Symbols) -> "Expr":
        return written["mean"]

    def laplace_formula(self, s: "Expr", written: Symbols) -> "Expr":
        sympy = _sympy()
        mean, shape = self.standard(written)
        return sympy.exp(shape / mean * (1 - sympy.sqrt(1 + 2 * mean**2 * s / shape)))


@register
class Lindley(Family):
    """f(x) = theta^2 (1 + x) exp(-theta x) / (1 + theta): a mixture of one phase and of two."""

    name = "lindley"
    arguments = (Argument("theta", POSITIVE, Unit.PER_TIME),)

    def log_sf(self, x: Floats, args: Args) -> Floats:
        (theta,) = args
        z = theta * x
        failed = (-theta * np.expm1(-z) + _special().gammainc(2, z)) / (1 + theta)
        return np.where(z < 1, np.log1p(-failed), np.log1p(z / (1 + theta)) - z)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        (theta,) = args
        return 2 * np.log(theta) - np.log1p(theta) + np.log1p(x) - theta * x

    def mean(self, args: Args) -> Floats:
        (theta,) = args
        return (theta + 2) / (theta * (theta + 1))

    def mean_formula(self, written: Symbols) -> "Expr":
        return self.mean(self.standard(written))

    def laplace_formula(self, s: "Expr", written: Symbols) -> "Expr":
        theta = written["theta"]
        return theta**2 * (s + theta + 1) / ((theta + 1) * (s + theta) ** 2)
