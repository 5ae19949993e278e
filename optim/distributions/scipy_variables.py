"""The only place that knows SciPy's names: its classic distributions and its newer random variables look alike here."""

import hashlib
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import numpy as np

from optim.arrays import Floats
from optim.errors import InputError

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_frozen
    from scipy.stats._distribution_infrastructure import ContinuousDistribution

SCIPY_PREFIX = "scipy.stats."
_DIGEST_LENGTH = 12

Function = Callable[[Floats], Floats]


class Variable(NamedTuple):
    """loc + scale * X. All else is of X, which keeps the digits near its start that a sum with `loc` would lose."""

    low: float
    high: float
    cdf: Function
    log_sf: Function
    log_density: Function  # of a discrete one, the logarithm of each whole number's chance
    quantile: Function
    is_discrete: bool
    loc: float = 0.0
    scale: float = 1.0
    mean: Callable[[], float] | None = None  # only where SciPy has a formula
    bins: tuple[Floats, Floats] | None = None  # the edges of a histogram, and each bin's chance
    listed: tuple[Floats, Floats] | None = None  # values, and the chance of each


def is_scipy_distribution(source: object) -> bool:
    return is_classic(source) or _is_newer(source)


def is_classic(source: object) -> TypeGuard["rv_frozen"]:
    """Frozen or not."""
    stats = sys.modules.get("scipy.stats")
    return stats is not None and isinstance(getattr(source, "dist", source), stats.rv_continuous | stats.rv_discrete)


def _is_newer(source: object) -> bool:
    return all(hasattr(source, method) for method in ("icdf", "logccdf", "support"))


def weighted_parts(source: "ContinuousDistribution") -> list[tuple[float, Variable]]:
    """Those of a mixture, or else itself."""
    if is_classic(source):
        return [(1.0, _from_classic(_frozen(source)))]
    if isinstance(source, type):
        raise InputError(f"this is a family of distributions. Give its arguments, as in {source.__name__}(...).")
    if hasattr(source, "components"):
        parts = zip(source.weights.tolist(), source.components)
        return [(weight, _from_newer(part)) for weight, part in parts if weight > 0]
    return [(1.0, _from_newer(source))]


def as_written(source: object) -> str:
    """It tells distributions apart, but cannot be read back."""
    if not is_classic(source):
        return SCIPY_PREFIX + " ".join(str(source).split())
    frozen = _frozen(source)
    arguments = [*map(str, frozen.args), *(f"{key}={value}" for key, value in frozen.kwds.items())]
    name = frozen.dist.name
    if data := _bins(frozen) or _listed(frozen):
        name = "rv_histogram" if _bins(frozen) else "rv_discrete"
        digest = hashlib.sha256(np.concatenate(data).tobytes()).hexdigest()[:_DIGEST_LENGTH]
        arguments.insert(0, f"data {digest}")
    return f"{SCIPY_PREFIX}{name}({', '.join(arguments)})"


def _frozen(source: "rv_frozen") -> "rv_frozen":
    """One that the user has made, such as a histogram, needs no arguments."""
    if hasattr(source, "dist"):
        return source
    if source.numargs or getattr(sys.modules["scipy.stats"], source.name, None) is source:
        raise InputError(f"this is a family of distributions. Give its arguments, as in stats.{source.name}(...).")
    return source()


def _support(source: "rv_frozen | ContinuousDistribution") -> tuple[float, float]:
    low, high = source.support()
    if np.ndim(low) or not low <= high:
        raise InputError("a scipy.stats distribution needs valid, scalar arguments.")
    return float(low), float(high)


def _from_classic(frozen: "rv_frozen") -> Variable:
    _support(frozen)
    family = frozen.dist
    shape_names = (family.shapes or "").replace(",", " ").split()
    arguments = dict(zip([*shape_names, "loc", "scale"], frozen.args)) | frozen.kwds
    loc = float(arguments.pop("loc", 0))
    scale = float(arguments.pop("scale", 1))
    standard = family(**arguments)
    is_discrete = hasattr(standard, "logpmf")
    has_formula = type(family).__module__.startswith("scipy.") and _has_its_own(family, "_stats", "_munp")
    return Variable(
        *_support(standard),
        cdf=standard.cdf,
        log_sf=standard.logsf,
        log_density=standard.logpmf if is_discrete else standard.logpdf,
        quantile=standard.ppf,
        is_discrete=is_discrete,
        loc=loc,
        scale=scale,
        mean=standard.mean if has_formula else None,
        bins=_bins(frozen),
        listed=_listed(frozen),
    )


def _has_its_own(family: object, *methods: str) -> bool:
    return any(method in vars(type(family)) for method in methods)


def _bins(frozen: "rv_frozen") -> tuple[Floats, Floats] | None:
    edges = getattr(frozen.dist, "_hbins", None)  # without it, the edges are found as any corners are
    if edges is None:
        return None
    edges = np.asarray(edges, float)
    return edges, frozen.dist.pdf((edges[:-1] + edges[1:]) / 2) * np.diff(edges)


def _listed(frozen: "rv_frozen") -> tuple[Floats, Floats] | None:
    if not hasattr(frozen.dist, "xk"):
        return None
    return np.asarray(frozen.dist.xk, float), np.asarray(frozen.dist.pk, float)


def _from_newer(variable: "ContinuousDistribution") -> Variable:
    low, high = _support(variable)
    kinds = {kind.__name__ for kind in type(variable).__mro__}
    if "ShiftedScaledDistribution" in kinds and hasattr(variable, "_dist"):
        inner = _from_newer(variable._dist)
        if variable.scale < 0:
            inner = _reflected(inner)
        scale = abs(float(variable.scale))
        return inner._replace(loc=float(variable.loc) + scale * inner.loc, scale=scale * inner.scale)
    if "TruncatedDistribution" in kinds and hasattr(variable, "_dist"):
        return _Truncated(_from_newer(variable._dist), low, high).as_variable()
    is_discrete = "DiscreteDistribution" in kinds
    log_density = variable.logpmf if is_discrete else variable.logpdf
    # Without a formula, SciPy integrates the tail for each value. A tail that ends needs no such digits.
    has_own_tail = high == np.inf or _has_a_tail_formula(variable, high)
    log_sf = partial(_log_sf, variable.cdf, variable.ccdf if has_own_tail else None)
    return Variable(low, high, variable.cdf, log_sf, log_density, variable.icdf, is_discrete)


def _has_a_tail_formula(variable: "ContinuousDistribution", x: float) -> bool:
    try:
        variable.ccdf(x, method="formula")
    except NotImplementedError:
        return False
    return True


def _log_sf(cdf: Function, sf: Function | None, x: Floats) -> Floats:
    """From the one of the two that keeps more digits."""
    below = np.minimum(cdf(x), 1)
    if sf is None:
        return np.log1p(-below)
    return np.where(below < 1 / 2, np.log1p(-below), np.log(np.maximum(sf(x), 0)))


def _reflected(variable: Variable) -> Variable:
    """Minus it."""
    cdf = partial(_sf_at_minus, variable.log_sf)
    log_sf = partial(_log_sf, cdf, partial(_at_minus, variable.cdf))
    functions = (cdf, log_sf, partial(_at_minus, variable.log_density), partial(_from_above, variable.quantile))
    return Variable(-variable.high, -variable.low, *functions, False, -variable.loc, variable.scale)


def _at_minus(function: Function, x: Floats) -> Floats:
    return function(-x)


def _sf_at_minus(log_sf: Function, x: Floats) -> Floats:
    return np.exp(log_sf(-x))


def _from_above(quantile: Function, share: Floats) -> Floats:
    return -quantile(1 - share)


class _Truncated:
    """A variable, given that it lies between two ends. SciPy's own takes a quadrature for each value."""

    def __init__(self, whole: Variable, low: float, high: float) -> None:
        self._whole = whole
        is_cut_below = low > whole.loc + whole.scale * whole.low
        self._low = (low - whole.loc) / whole.scale if is_cut_below else whole.low
        self._high = min((high - whole.loc) / whole.scale, whole.high)
        with np.errstate(all="ignore"):
            self._at_low, self._at_high = whole.log_sf(np.array([self._low, self._high]))
        self._share = -np.expm1(self._at_high - self._at_low)  # of what lies above the low end
        if not self._share > 0:
            raise InputError(f"the distribution has next to no chance between {low:g} and {high:g}. Widen lb and ub.")

    def as_variable(self) -> Variable:
        functions = (self._cdf, self._log_sf, self._log_density, self._quantile)
        return Variable(self._low, self._high, *functions, False, self._whole.loc, self._whole.scale)

    def _whole_log_sf(self, x: Floats) -> Floats:
        return np.clip(self._whole.log_sf(np.clip(x, self._low, self._high)), self._at_high, self._at_low)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(self._whole_log_sf(x) - self._at_low) / self._share

    def _log_sf(self, x: Floats) -> Floats:
        whole = self._whole_log_sf(x)
        below = -np.expm1(whole - self._at_low) / self._share
        from_above = whole - self._at_low + np.log(-np.expm1(self._at_high - whole) / self._share)
        return np.where(below < 1 / 2, np.log1p(-below), np.fmax(from_above, -np.inf))

    def _log_density(self, x: Floats) -> Floats:
        inside = self._whole.log_density(x) - self._at_low - np.log(self._share)
        return np.where((x >= self._low) & (x <= self._high), inside, -np.inf)

    def _quantile(self, share: Floats) -> Floats:
        of_the_whole = -np.expm1(self._at_low) + share * self._share * np.exp(self._at_low)
        return np.clip(self._whole.quantile(of_the_whole), self._low, self._high)
