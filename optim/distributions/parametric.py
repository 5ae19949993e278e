"""The distribution families. Each is its log survival, its log density and the inverse of its cumulative hazard.

Methods take times x > 0 and the family's standard arguments, the first of its `forms`; all broadcast.
"""

import math
from typing import Any, ClassVar

import numpy as np

Array = Any
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def special() -> Any:
    import scipy.special  # a Markov model never pays for this import

    return scipy.special


class Family:
    name = ""
    forms: tuple[tuple[str, ...], ...] = ()  # the sets of arguments that a user may give
    signed: ClassVar[tuple[str, ...]] = ()  # arguments of any sign; the rest must be positive
    ordered = False  # the arguments are points in time, in rising order

    def standard(self, **given: Array) -> tuple[Array, ...]:
        return tuple(given[name] for name in self.forms[0])

    def log_sf(self, x: Array, *args: Array) -> Array:
        raise NotImplementedError

    def log_pdf(self, x: Array, *args: Array) -> Array:
        raise NotImplementedError

    def mean(self, *args: Array) -> Array | None:
        return None

    def limited_mean(self, x: Array, *args: Array) -> Array | None:
        """E[min(X, x)], where a closed form keeps its digits."""
        return None

    def log_laplace(self, s: Array, *args: Array) -> Array | None:
        """log E[exp(-s X)], where a closed form keeps its digits."""
        return None

    def kinks(self, *args: Array) -> tuple[Array, ...]:
        """Times at which the density is not smooth."""
        return args if self.ordered else ()

    def quantile(self, share: Array, *args: Array) -> Array:
        """Of an uncertain value, which unlike a clock may be negative."""
        return self.time_at(-np.log1p(-share), *args)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        """The time at which the cumulative hazard reaches `hazard`; by bisection in log time unless overridden."""
        low = np.full(np.broadcast(hazard, *args).shape, -700.0)
        width = 1400.0
        for _ in range(60):
            width /= 2
            low += width * (-self.log_sf(np.exp(low + width), *args) < hazard)
        return np.exp(low + width / 2)


class Deterministic(Family):
    name, forms = "deterministic", (("value",),)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        return args[0] + 0 * hazard

    def mean(self, *args: Array) -> Array:
        return args[0]


class Exponential(Family):
    name, forms = "exponential", (("rate",), ("mean",))

    def standard(self, **given: Array) -> tuple[Array, ...]:
        return (given["rate"] if "rate" in given else 1 / given["mean"],)

    def log_sf(self, x: Array, *args: Array) -> Array:
        return -args[0] * x

    def log_pdf(self, x: Array, *args: Array) -> Array:
        return np.log(args[0]) - args[0] * x

    def time_at(self, hazard: Array, *args: Array) -> Array:
        return hazard / args[0]

    def mean(self, *args: Array) -> Array:
        return 1 / args[0]


class Weibull(Family):
    name, forms = "weibull", (("shape", "scale"), ("shape", "mean"))

    def standard(self, **given: Array) -> tuple[Array, ...]:
        shape = given["shape"]
        return shape, given["scale"] if "scale" in given else given["mean"] / special().gamma(1 + 1 / shape)

    def log_sf(self, x: Array, *args: Array) -> Array:
        shape, scale = args
        return -((x / scale) ** shape)

    def log_pdf(self, x: Array, *args: Array) -> Array:
        shape, scale = args
        z = np.log(x / scale)
        return np.log(shape / scale) + (shape - 1) * z - np.exp(shape * z)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        shape, scale = args
        return scale * hazard ** (1 / shape)

    def mean(self, *args: Array) -> Array:
        shape, scale = args
        return scale * special().gamma(1 + 1 / shape)

    def limited_mean(self, x: Array, *args: Array) -> Array | None:
        shape, scale = args
        if np.min(shape) < 0.02:  # the gamma function overflows
            return None
        hazard = (x / scale) ** shape
        if np.size(hazard) < 1500:
            return np.where(hazard < 1e-17, x, self.mean(*args) * special().gammainc(1 / shape, hazard))
        # On long arrays the incomplete gamma function's own series is several times quicker than SciPy's call.
        x, shape, scale, hazard = np.broadcast_arrays(x, shape, scale, hazard)
        result = x * _kummer(1 / shape, np.minimum(hazard, 1), 18)
        late = np.nonzero((hazard > 1) & (hazard <= 8))
        result[late] = x[late] * _kummer(1 / shape[late], hazard[late], 42)
        late = np.nonzero(hazard > 8)
        result[late] = self.mean(shape[late], scale[late]) * special().gammainc(1 / shape[late], hazard[late])
        return result


def _kummer(a: Array, z: Array, terms: int) -> Array:
    """exp(-z) times the sum over n of z^n / ((a + 1) ... (a + n)), as one fraction."""
    top, bottom, factor = np.ones_like(z), np.ones_like(z), a + terms
    for _ in range(terms):
        bottom *= factor
        top *= z
        top += bottom
        factor -= 1
    return np.exp(-z) * top / bottom


class Gamma(Family):
    name, forms = "gamma", (("shape", "scale"), ("shape", "rate"), ("shape", "mean"))

    def standard(self, **given: Array) -> tuple[Array, ...]:
        shape = given["shape"] if "shape" in given else given["k"]
        if "mean" in given:
            return shape, given["mean"] / shape
        return shape, given["scale"] if "scale" in given else 1 / given["rate"]

    def log_sf(self, x: Array, *args: Array) -> Array:
        shape, z = np.broadcast_arrays(args[0], x / args[1])
        result = np.empty(z.shape)
        early = z < shape + 1
        result[early] = np.log1p(-special().gammainc(shape[early], z[early]))
        result[~early] = np.log(special().gammaincc(shape[~early], z[~early]))
        far = (result < -600) & np.isfinite(z)
        if far.any():  # past the range of floats: Legendre's continued fraction
            shape, z = shape[far], z[far]
            tail = np.zeros_like(z)
            for k in range(30, 0, -1):
                tail = k * (k - shape) / (z + 2 * k + 1 - shape - tail)
            result[far] = shape * np.log(z) - z - special().gammaln(shape) - np.log(z + 1 - shape - tail)
        return result

    def log_pdf(self, x: Array, *args: Array) -> Array:
        shape, scale = args
        return (shape - 1) * np.log(x / scale) - x / scale - special().gammaln(shape) - np.log(scale)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        shape, scale, hazard = np.broadcast_arrays(*args, hazard)
        z = np.empty(hazard.shape)
        early, far = hazard < 0.5, hazard > 705
        z[early] = special().gammaincinv(shape[early], -np.expm1(-hazard[early]))
        z[~early] = special().gammainccinv(shape[~early], np.exp(-hazard[~early]))
        if far.any():
            shape, hazard = shape[far], hazard[far]
            guess = hazard + shape + np.sqrt(2 * shape * hazard)
            for _ in range(5):  # Newton; the hazard rate is close to 1 - (shape - 1) / z out here
                guess += (hazard + self.log_sf(guess, shape, 1.0)) / (1 - (shape - 1) / guess)
            z[far] = guess
        return scale * z

    def mean(self, *args: Array) -> Array:
        return args[0] * args[1]

    def limited_mean(self, x: Array, *args: Array) -> Array:
        shape, scale = args
        return shape * scale * special().gammainc(shape + 1, x / scale) + x * special().gammaincc(shape, x / scale)

    def log_laplace(self, s: Array, *args: Array) -> Array:
        return -args[0] * np.log1p(s * args[1])


class Erlang(Gamma):
    name, forms = "erlang", (("k", "rate"), ("k", "mean"))  # type: ignore[assignment]


class Lognormal(Family):
    name, forms, signed = "lognormal", (("mu", "sigma"), ("mean", "sd")), ("mu",)

    def standard(self, **given: Array) -> tuple[Array, ...]:
        if "mu" in given:
            return given["mu"], given["sigma"]
        variance = np.log1p((given["sd"] / given["mean"]) ** 2)
        return np.log(given["mean"]) - variance / 2, np.sqrt(variance)

    def log_sf(self, x: Array, *args: Array) -> Array:
        return special().log_ndtr((args[0] - np.log(x)) / args[1])

    def log_pdf(self, x: Array, *args: Array) -> Array:
        mu, sigma = args
        log_x = np.log(x)
        return -0.5 * ((log_x - mu) / sigma) ** 2 - log_x - (np.log(sigma) + _LOG_ROOT_2PI)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        return np.exp(args[0] - args[1] * special().ndtri_exp(-hazard))

    def mean(self, *args: Array) -> Array:
        return np.exp(args[0] + args[1] ** 2 / 2)

    def limited_mean(self, x: Array, *args: Array) -> Array:
        mu, sigma = args
        z = (np.log(x) - mu) / sigma
        return np.exp(mu + sigma**2 / 2 + special().log_ndtr(z - sigma)) + x * special().ndtr(-z)


class Normal(Family):
    """Conditioned on being positive."""

    name, forms, signed = "normal", (("mean", "sd"),), ("mean",)

    def log_sf(self, x: Array, *args: Array) -> Array:
        mean, sd = args
        return special().log_ndtr((mean - x) / sd) - special().log_ndtr(mean / sd)

    def log_pdf(self, x: Array, *args: Array) -> Array:
        mean, sd = args
        return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd) - _LOG_ROOT_2PI - special().log_ndtr(mean / sd)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        mean, sd = args
        return np.maximum(mean - sd * special().ndtri_exp(special().log_ndtr(mean / sd) - hazard), 0)

    def quantile(self, share: Array, *args: Array) -> Array:
        return args[0] + args[1] * special().ndtri(share)


class Uniform(Family):
    name, forms, ordered = "uniform", (("low", "high"),), True

    def log_sf(self, x: Array, *args: Array) -> Array:
        low, high = args
        return np.log1p(-np.clip((x - low) / (high - low), 0, 1))

    def log_pdf(self, x: Array, *args: Array) -> Array:
        low, high = args
        return np.where((x >= low) & (x <= high), -np.log(high - low), -np.inf)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        low, high = args
        return low - (high - low) * np.expm1(-hazard)

    def mean(self, *args: Array) -> Array:
        return (args[0] + args[1]) / 2


class Triangular(Family):
    name, forms, ordered = "triangular", (("low", "mode", "high"),), True

    def log_sf(self, x: Array, *args: Array) -> Array:
        low, mode, high = args
        rising = np.log1p(-((x - low) ** 2) / ((high - low) * (mode - low)))
        falling = np.log((high - x) ** 2 / ((high - low) * (high - mode)))
        return np.where(x <= low, 0.0, np.where(x >= high, -np.inf, np.where(x < mode, rising, falling)))

    def log_pdf(self, x: Array, *args: Array) -> Array:
        low, mode, high = args
        height = np.where(x < mode, (x - low) / (mode - low), (high - x) / (high - mode))
        return np.where((x > low) & (x < high), np.log(2 * height / (high - low)), -np.inf)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        low, mode, high = args
        rising = low + np.sqrt(-np.expm1(-hazard) * (high - low) * (mode - low))
        return np.where(rising < mode, rising, high - np.sqrt(np.exp(-hazard) * (high - low) * (high - mode)))

    def mean(self, *args: Array) -> Array:
        return sum(args) / 3


class Loglogistic(Family):
    name, forms = "loglogistic", (("shape", "scale"),)

    def log_sf(self, x: Array, *args: Array) -> Array:
        return -np.logaddexp(0, args[0] * np.log(x / args[1]))

    def log_pdf(self, x: Array, *args: Array) -> Array:
        shape, scale = args
        z = np.log(x / scale)
        return np.log(shape / scale) + (shape - 1) * z - 2 * np.logaddexp(0, shape * z)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        return args[1] * np.exp((hazard + np.log(-np.expm1(-hazard))) / args[0])

    def mean(self, *args: Array) -> Array:
        shape, scale = args
        return np.where(shape > 1, scale / np.sinc(1 / shape), np.inf)


class Gompertz(Family):
    name, forms = "gompertz", (("shape", "rate"),)

    def log_sf(self, x: Array, *args: Array) -> Array:
        return -args[0] * np.expm1(args[1] * x)

    def log_pdf(self, x: Array, *args: Array) -> Array:
        return np.log(args[0] * args[1]) + args[1] * x + self.log_sf(x, *args)

    def time_at(self, hazard: Array, *args: Array) -> Array:
        return np.log1p(hazard / args[0]) / args[1]


class InverseGaussian(Family):
    name, forms = "inverse_gaussian", (("mean", "shape"),)

    def log_sf(self, x: Array, *args: Array) -> Array:
        mean, shape = args
        root = np.sqrt(shape / (2 * x))
        near, far = root * (x / mean - 1), root * (x / mean + 1)
        # With scaled error functions, exp(2 shape / mean) never has to be formed.
        first, second = special().erfcx(np.abs(near)), special().erfcx(far)
        early = np.log1p(-0.5 * np.exp(-(near**2)) * (first + second))
        return np.where(near < 0, early, np.log(0.5 * np.maximum(first - second, 0)) - near**2)

    def log_pdf(self, x: Array, *args: Array) -> Array:
        mean, shape = args
        return 0.5 * np.log(shape) - 1.5 * np.log(x) - _LOG_ROOT_2PI - shape * (x / mean - 1) ** 2 / (2 * x)

    def mean(self, *args: Array) -> Array:
        return args[0]


class Lindley(Family):
    name, forms = "lindley", (("theta",),)

    def log_sf(self, x: Array, *args: Array) -> Array:
        (theta,) = args
        z = theta * x
        failed = (-theta * np.expm1(-z) + special().gammainc(2, z)) / (1 + theta)  # a mixture of two Erlangs
        return np.where(z < 1, np.log1p(-failed), np.log1p(z / (1 + theta)) - z)

    def log_pdf(self, x: Array, *args: Array) -> Array:
        (theta,) = args
        return 2 * np.log(theta) - np.log1p(theta) + np.log1p(x) - theta * x

    def mean(self, *args: Array) -> Array:
        (theta,) = args
        return (theta + 2) / (theta * (theta + 1))


class Frozen(Family):
    """A frozen continuous distribution of `scipy.stats`, conditioned on being positive."""

    forms = ((),)

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        arguments = [*map(str, distribution.args), *(f"{key}={value}" for key, value in distribution.kwds.items())]
        self.name = f"scipy.stats.{distribution.dist.name}({', '.join(arguments)})"
        self.log_positive = float(distribution.logsf(0))

    def log_sf(self, x: Array, *args: Array) -> Array:
        return self.distribution.logsf(x) - self.log_positive

    def log_pdf(self, x: Array, *args: Array) -> Array:
        return self.distribution.logpdf(x) - self.log_positive

    def mean(self, *args: Array) -> Array | None:
        mean = np.float64(self.distribution.mean())
        return mean if self.log_positive == 0 and mean > 0 else None

    def kinks(self, *args: Array) -> tuple[Array, ...]:
        return tuple(np.float64(end) for end in self.distribution.support() if 0 < end < np.inf)

    def quantile(self, share: Array, *args: Array) -> Array:
        return self.distribution.ppf(share)


_KINDS: list[type[Family]] = [*Family.__subclasses__(), Erlang]
FAMILIES = {kind.name: kind() for kind in _KINDS if kind.name}
