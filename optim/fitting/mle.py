"""Maximum likelihood for one family, in any of its forms: with held arguments, covariates, a shift or repairs.

Families compare by AIC = 2 (parameters fitted) - 2 log L (Akaike 1974, IEEE Transactions on Automatic Control 19,
716-723).
"""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import cast

import numpy as np
from scipy import special

from optim.arrays import Columns, Floats, scalar
from optim.distributions.family import SHIFT, Family, Unit
from optim.distributions.frozen import Law
from optim.errors import NoAnswer
from optim.fitting.climb import climb
from optim.fitting.form import KEPT, Form
from optim.fitting.lifetime_data import Lives
from optim.fitting.likelihood import Likelihood, Sample
from optim.fitting.profile import Profile
from optim.fitting.slices import Bounded, Slices

_SCAN_OF_KEPT = (0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1)  # tuned
_SCAN_OF_SHIFT = (0, 0.3, 0.55, 0.75, 0.87, 0.94, 0.97, 0.99, 0.997, 0.999, 0.9997, 0.99995, 0.999999)  # tuned
_FEWEST_DRAW_DIMENSIONS = 2  # a scrambled Sobol sequence changes with its dimension, and seeds must keep their draws
_DRAWS_FOR_AN_INTERVAL = 40_000  # derived: an end is then within 1% of the half-width

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """One family's fit, in the data's own unit of time. Its 95% intervals are worked out when first asked for."""

    form: Form = field(repr=False)
    lives: Lives = field(repr=False)
    spread: Profile | Slices = field(repr=False)

    @property
    def family(self) -> Family:
        return self._profile.likelihood.family

    @cached_property
    def estimates(self) -> dict[str, float]:
        """With all covariates at 0. They include the parameters that were held."""
        return self.estimates_at(None)

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        found = {name: (value, value) for name, value in self.estimates.items()}
        return found | {name: self.interval(name) for name in self.fitted_names}

    @property
    def effects(self) -> dict[str, float]:
        design = self.form.design
        return dict(zip(design.names, self._effects(self._point).tolist())) if design else {}

    @cached_property
    def effect_intervals(self) -> dict[str, Interval]:
        first = len(self._profile.likelihood.free)
        design = self.form.design
        if not design:
            return {}
        ends = np.array([self.spread.interval(first + place) for place in range(len(design.names))])
        return {name: (low, high) for name, (low, high) in zip(design.names, (ends.T / design.spread).T.tolist())}

    @property
    def fitted_names(self) -> list[str]:
        """Those of the estimates that were not held."""
        names = [argument.name for argument in self._profile.likelihood.free]
        return [*names, self.spread.bounded.name] if isinstance(self.spread, Slices) else names

    @property
    def loglik(self) -> float:
        return self._profile.likelihood.loglik(self._profile.peak.loss)

    @property
    def aic(self) -> float:
        return 2 * len(self._point) - 2 * self.loglik

    @property
    def wanted(self) -> dict[str, float]:
        """The estimates where the covariates are as asked for, or else at 0."""
        return self.estimates_at(self.form.at)

    @property
    def text(self) -> str:
        """As a clock is written."""
        arguments = ", ".join(f"{name}={value:.10g}" for name, value in self.wanted.items() if name != KEPT)
        return f"{self.family.name}({arguments})"

    @property
    def draw_dimensions(self) -> int:
        return max(_FEWEST_DRAW_DIMENSIONS, len(self._point))

    def estimates_at(self, covariates: Floats | None) -> dict[str, float]:
        found = {name: float(value) for name, value in self._parameters(self._point, covariates).items()}
        found |= self.form.fixed
        order = [*(argument.name for argument in self.family.arguments), SHIFT.name, KEPT]
        return {name: found[name] for name in order if name in found}

    def interval(self, name: str) -> Interval:
        """Of a parameter that was fitted."""
        if isinstance(self.spread, Slices) and name == self.spread.bounded.name:
            low, high = self.spread.interval(len(self._point) - 1)
            return low * self.spread.bounded.top, high * self.spread.bounded.top
        if self.form.design and self.family.argument(name).unit is not Unit.NONE:
            return self._interval_by_draws(name)  # it moves with the effects, on the way from the data to x = 0
        ends = np.array(self.spread.interval(self.fitted_names.index(name)))
        low, high = self._profile.likelihood.arguments(np.tile(ends, (len(self._point), 1)))[name].tolist()
        return low, high

    def draws(self, shares: Floats, covariates: Floats | None = None) -> Columns:
        """Fitted parameters that the data leave open, from `shares` (draw_dimensions, n) in the unit cube.

        By default, at the covariates that are asked for.
        """
        return self._parameters(self.spread.draws(shares), self.form.at if covariates is None else covariates)

    def law(self, parameters: Columns | dict[str, float]) -> Law:
        """Those that are not given were held."""
        values = {name: np.asarray(value, float) for name, value in {**self.form.fixed, **parameters}.items()}
        args = tuple(values[argument.name] for argument in self.family.arguments)
        return Law(self.family, args, values.get(SHIFT.name, scalar(0)))

    def lives_at(self, covariates: Floats | None) -> Lives:
        """The data, as ages of a unit with these covariates."""
        lives = self.form.as_aged(self.lives, self.estimates.get(KEPT))
        design = self.form.design
        if not design:
            return lives
        distance = (0 if covariates is None else covariates) - design.values
        return lives.scaled(np.exp(distance @ self._effects(self._point)))

    @property
    def _profile(self) -> Profile:
        return self.spread.best if isinstance(self.spread, Slices) else self.spread

    @property
    def _point(self) -> Floats:
        point = self._profile.peak.point
        return np.append(point, self.spread.share) if isinstance(self.spread, Slices) else point

    def _effects(self, points: Floats) -> Floats:
        """(..., effects), each for one unit of its covariate."""
        design = self.form.design
        assert design
        first = len(self._profile.likelihood.free)
        return points[first : first + len(design.names)].T / design.spread

    @np.errstate(all="ignore")
    def _parameters(self, points: Floats, covariates: Floats | None) -> Columns:
        parameters = self._profile.likelihood.arguments(points)
        if design := self.form.design:
            distance = (0 if covariates is None else covariates) - design.centre
            stretch = cast(float, np.exp(self._effects(points) @ distance))  # one for each point
            for name, value in parameters.items():
                parameters[name] = self.family.argument(name).unit.rescaled(value, stretch)
        if isinstance(self.spread, Slices):
            parameters[self.spread.bounded.name] = points[-1] * self.spread.bounded.top
        return parameters

    def _interval_by_draws(self, name: str) -> Interval:
        shares = special.ndtr(np.random.default_rng(0).normal(size=(self.draw_dimensions, _DRAWS_FOR_AN_INTERVAL)))
        drawn = self._parameters(self.spread.draws(shares), None)[name]
        low, high = np.quantile(drawn, [0.025, 0.975], method="nearest").tolist()
        return low, high


def fit_family(family: Family, lives: Lives, form: Form | None = None) -> FamilyFit:
    """Raises NoAnswer where the likelihood has no peak. There must be a failure among the lives."""
    form = form or Form()
    if form.fits_kept and family.is_memoryless:
        raise NoAnswer(f"the {family.name} does not age, and no share of age kept can be seen in it")
    if form.fits_kept:
        bounded = Bounded(KEPT, 1.0, _SCAN_OF_KEPT, is_top_singular=False)
    elif form.fits_shift:
        bounded = Bounded(SHIFT.name, float(form.as_aged(lives).upper.min()), _SCAN_OF_SHIFT, is_top_singular=True)
    else:
        return FamilyFit(form, lives, climb(likelihood_of(family, lives, form), is_hurried=form.is_hurried))
    typical_life = Sample.of(form.as_aged(lives, 0.0 if form.fits_kept else None)).typical_life
    return FamilyFit(form, lives, Slices(bounded, partial(likelihood_of, family, lives, form, typical_life)))


def likelihood_of(family: Family, lives: Lives, form: Form, typical_life: float = 0, value: float = 0) -> Likelihood:
    """`value` is that of the share kept, or else of the shift, whichever is fitted."""
    lives = form.as_aged(lives, value if form.fits_kept else None)
    if shift := value if form.fits_shift else form.fixed.get(SHIFT.name):
        lives = lives.aged(-shift)
    design = form.design
    covariates = (design.values - design.centre) / design.spread if design else None
    return Likelihood(family, Sample.of(lives, covariates, typical_life), form.fixed)
