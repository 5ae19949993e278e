"""A distribution of `scipy.stats` as one of ours: a density, a histogram, atoms, or a mixture."""

import pickle
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optim import limits
from optim.arrays import Floats, scalar
from optim.distributions.corners import corners_of
from optim.distributions.empirical import Atoms
from optim.distributions.family import SHIFT, Args, Family
from optim.distributions.frozen import Law
from optim.distributions.histogram import Histogram
from optim.distributions.mixture import mixture_of
from optim.distributions.scipy_variables import Variable, as_written, is_classic, weighted_parts
from optim.distributions.written import DistributionSpec, EmpiricalSpec
from optim.errors import InputError, brief
from optim.expressions.evaluate import Scope
from optim.expressions.tree import Node, number, numbers

_NEGLIGIBLE = 1e-12  # a chance below 0 that is less than any stated error
_LAST_TAIL = np.exp(-45)  # past which the values of a discrete one are left out, as for a hazard expression
_SUM_ROUNDING = 1e-9  # by which the chances of its values may miss 1
_BESIDE = (1e-9, 1e-5)  # tuned: two distances from a corner, over that between the quartiles
_POLE = 1.2  # tuned: how much denser it must be within the first than within the second
_SEARCHED_ODDS = np.linspace(-14, 14, 513)  # tuned: log odds of the quantiles between which corners are sought


class ScipyFamily(Family):
    """The variable less `shift`, given that this is positive. It has no arguments."""

    name = "scipy.stats"

    def __init__(self, variable: Variable, shift: float) -> None:
        self._variable = variable
        self._scale = variable.scale
        self._origin = variable.low if shift else -variable.loc / variable.scale
        self._is_cut = self._origin > variable.low
        self._log_positive = float(variable.log_sf(scalar(self._origin))) if self._is_cut else 0.0

    def __getstate__(self) -> dict[str, object]:
        try:
            pickle.dumps(self._variable)
        except (pickle.PicklingError, AttributeError, TypeError):
            problem = "SciPy cannot pickle what make_distribution gives, nor can Python a class made within a function."
            raise InputError(f"{problem} Leave out the workers, or use a classic distribution.") from None
        return vars(self)

    def log_sf(self, x: Floats, args: Args) -> Floats:
        return self._variable.log_sf(self._standard(x)) - self._log_positive

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        log_density = self._variable.log_density(self._standard(x)) - np.log(self._scale) - self._log_positive
        return np.where(log_density == np.inf, -np.inf, log_density)  # a pole itself has no mass

    def mean(self, args: Args) -> Floats | None:
        if self._is_cut or self._variable.mean is None:
            return None
        mean = self._own(scalar(self._variable.mean()))
        return mean if mean > 0 else None

    def kinks(self, args: Args) -> Args:
        times = self._own(np.array([*self._corners, self._variable.high]))
        return tuple(scalar(time) for time in times if 0 < time < np.inf)

    @property
    def has_smooth_quantiles(self) -> bool:  # type: ignore[override]
        return not self._corners

    def quantile(self, share: Floats, args: Args) -> Floats:
        return self._own(self._variable.quantile(share))

    @cached_property
    @np.errstate(all="ignore")
    def has_a_pole(self) -> bool:
        """Whether its density has no bound somewhere after its start, where floats are too coarse to follow it."""
        variable = self._variable
        places = np.array([place for place in (*self._corners, variable.high) if self._origin < place < np.inf])
        if not len(places):
            return False
        spread = np.ptp(variable.quantile(np.array([0.25, 0.75])))
        near, far = (variable.cdf(places + share * spread) - variable.cdf(places - share * spread) for share in _BESIDE)
        return bool(np.any((near > _POLE * far * _BESIDE[0] / _BESIDE[1]) & (near > _NEGLIGIBLE)))

    @cached_property
    def _corners(self) -> list[float]:
        variable = self._variable
        edges = variable.quantile(1 / (1 + np.exp(-_SEARCHED_ODDS)))
        return corners_of(lambda x: np.exp(variable.log_density(x)), np.unique(edges[np.isfinite(edges)]))

    def _standard(self, x: Floats) -> Floats:
        return self._origin + x / self._scale

    def _own(self, standard: Floats) -> Floats:
        return (standard - self._origin) * self._scale


@dataclass(frozen=True)
class ScipySpec(DistributionSpec):
    """Its numbers are settled."""

    args: Args = ()
    cut_off: float = 0.0  # the chance below 0 that is left out

    @property
    def has_a_pole(self) -> bool:
        families = (self.family, *(part.family for part in self.family.parts(self.args)))
        return any(isinstance(family, ScipyFamily) and family.has_a_pole for family in families)

    def numbers(self, scope: Scope, as_clock: bool) -> tuple[Family, Args]:
        return self.family, self.args


@dataclass(frozen=True)
class DiscreteSpec(EmpiricalSpec):
    times: tuple[float, ...] = ()

    def numbers(self, scope: Scope, as_clock: bool) -> tuple[Family, Args]:
        return self.family, (scalar(0),)

    def _own_atoms(self) -> list[Node]:
        return [numbers(np.reshape(self.times, (-1, 1, 1)))]


@np.errstate(all="ignore")
def clock_from_scipy(source: object) -> DistributionSpec:
    parts = weighted_parts(source)
    text = as_written(source)
    _, variable = parts[0]
    if variable.is_discrete:
        times, chances, is_endless = _values_of(variable)
        _refuse_negative(text, chances[times < 0].sum(), "Move it with loc=, or list its values in stats.rv_discrete.")
        is_kept = times >= 0
        return DiscreteSpec(Atoms(times[is_kept], chances[is_kept], is_endless), {}, text, tuple(times[is_kept]))
    negative = sum(weight * _chance_below_zero(part) for weight, part in parts)
    if variable.bins:
        _refuse_negative(text, negative, "Start its bins at 0.")
    elif not is_classic(source) or negative == 1:  # a classic one is cut off at 0, as `normal` is
        _refuse_negative(text, negative, "Cut it off with stats.truncate(X, lb=0); in a Mixture, each part.")
    if len(parts) > limits.MIXTURE_PARTS:
        raise InputError(f"the mixture has {len(parts)} parts, past the limit of {limits.MIXTURE_PARTS}. Join some.")
    laws = [_law_of(part) for _, part in parts]
    if len(laws) > 1:
        family, args = mixture_of([scalar(weight) for weight, _ in parts], laws)
        return ScipySpec(family, {}, text, args)
    (law,) = laws
    arguments = {SHIFT.name: number(float(law.shift))} if law.shift else {}
    return ScipySpec(law.family, arguments, text, cut_off=negative)


def _chance_below_zero(variable: Variable) -> float:
    zero = -variable.loc / variable.scale
    return float(variable.cdf(scalar(zero))) if zero > variable.low else 0.0


def _refuse_negative(text: str, chance: float, fix: str) -> None:
    if chance > _NEGLIGIBLE:
        raise InputError(f"{brief(text)} is below 0 with a chance of {chance:.3g}, but a time cannot be. {fix}")


def _law_of(variable: Variable) -> Law:
    """A density may be singular where it starts, which the solver resolves only at a shift."""
    if variable.bins:
        edges, chances = variable.bins
        edges = np.maximum(variable.loc + variable.scale * edges, 0)
        chances = np.where(np.diff(edges) > 0, chances, 0)
        start = edges[np.flatnonzero(chances)[0]]
        return Law(Histogram(edges - start, chances), (), scalar(start))
    start = max(variable.loc + variable.scale * variable.low, 0)
    return Law(ScipyFamily(variable, start), (), scalar(start))


def _values_of(variable: Variable) -> tuple[Floats, Floats, bool]:
    """Those of a discrete one, their chances, and whether it goes on past them."""
    most = limits.OBSERVED_TIMES
    if variable.listed:
        values, chances = variable.listed
        is_kept = chances > 0
        is_whole = True
    else:
        median = float(variable.quantile(scalar(1 / 2)))
        values = np.arange(max(variable.low, median - most), min(variable.high, median + most) + 1)
        chances = np.exp(variable.log_density(values))
        from_either_end = np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1])
        is_kept = (from_either_end > _LAST_TAIL) & (chances > 0)
        is_whole = abs(chances.sum() - 1) < _SUM_ROUNDING
    if is_kept.sum() > most or not is_whole:
        problem = f"this discrete distribution has more than the limit of {most:,} values that can come."
        raise InputError(f"{problem} Give a continuous one in its place.")
    is_endless = bool(chances[np.flatnonzero(is_kept)[-1] + 1 :].any())
    return variable.loc + values[is_kept], chances[is_kept], is_endless
