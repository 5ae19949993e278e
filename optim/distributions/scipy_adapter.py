"""A frozen continuous distribution of `scipy.stats` as a family. The only place that knows SciPy's names for it."""

from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from optim.arrays import Floats, scalar
from optim.distributions.family import Args, Family
from optim.errors import InputError

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_continuous_frozen

SCIPY_PREFIX = "scipy.stats."


class ScipyFamily(Family):
    """It has no arguments, and is conditioned on being positive."""

    def __init__(self, frozen: "rv_continuous_frozen") -> None:
        self.frozen = frozen
        self.name = as_written(frozen)
        self.log_positive = float(frozen.logsf(0))

    def log_sf(self, x: Floats, args: Args) -> Floats:
        return self.frozen.logsf(x) - self.log_positive

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        return self.frozen.logpdf(x) - self.log_positive

    def mean(self, args: Args) -> Floats | None:
        mean = scalar(self.frozen.mean())
        if self.log_positive == 0 and mean > 0:
            return mean
        return None

    def kinks(self, args: Args) -> Args:
        return tuple(scalar(end) for end in self.frozen.support() if 0 < end < np.inf)

    def quantile(self, share: Floats, args: Args) -> Floats:
        return self.frozen.ppf(share)


def is_scipy_distribution(source: object) -> TypeGuard["rv_continuous_frozen"]:
    return hasattr(source, "dist") and hasattr(source, "logpdf")


def from_scipy(frozen: "rv_continuous_frozen") -> tuple[Family, float, str]:
    """The family, its shift, and how the distribution is written."""
    start = frozen.support()[0]
    if np.ndim(start) or not frozen.sf(0) > 0:
        raise InputError("a scipy.stats distribution needs valid, scalar arguments and some positive values.")
    if start <= 0:
        return ScipyFamily(frozen), 0.0, as_written(frozen)
    # The density may be singular where it starts, which the solver resolves only at a shift.
    shape_names = (frozen.dist.shapes or "").replace(",", " ").split()
    positional = dict(zip([*shape_names, "loc", "scale"], frozen.args))
    arguments = {"loc": 0, **positional, **frozen.kwds}
    arguments["loc"] = arguments["loc"] - start
    return ScipyFamily(frozen.dist(**arguments)), start, as_written(frozen)


def as_written(frozen: "rv_continuous_frozen") -> str:
    arguments = [*map(str, frozen.args), *(f"{key}={value}" for key, value in frozen.kwds.items())]
    return f"{SCIPY_PREFIX}{frozen.dist.name}({', '.join(arguments)})"
