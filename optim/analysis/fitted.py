"""What the field data leave open about a model's fitted parameters."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.analysis.request import Request
from optim.arrays import Columns, Floats
from optim.fitting.form import KEPT
from optim.model.ranges import Range
from optim.uncertainty.joint import JointLaw
from optim.uncertainty.sampling import normal_scores, unit_points

if TYPE_CHECKING:
    from optim.fitting.mle import FamilyFit

_DRAWS_FOR_A_LAW = 4096


class _Source(NamedTuple):
    """The fit of one clock, or of one variable's wear."""

    owner: str
    estimates: Mapping[str, float]
    dimensions: int
    draws: Callable[[Floats], Columns]


def draws_of(fit: "FamilyFit", count: int, seed: int, covariates: Floats | None = None) -> Columns:
    """By parameter."""
    return fit.draws(unit_points(fit.draw_dimensions, count, seed), covariates)


def fitted_draws(request: Request, count: int) -> Columns:
    """Joint draws of the parameters that were fitted to field data, and have not been set since."""
    return fitted_at(request, fitted_shares(request, count))


def fitted_shares(request: Request, count: int) -> Floats:
    """(dimensions, count) in the unit cube, whose axes are independent. Each fit has some of them."""
    dimensions = sum(source.dimensions for source in _sources(request))
    return unit_points(dimensions, count, request.settings.seed) if dimensions else np.empty((0, count))


def fitted_at(request: Request, shares: Floats) -> Columns:
    """The draws at these points of that cube."""
    draws = {}
    used = request.system.used()
    for source in _sources(request):
        own, shares = np.split(shares, [source.dimensions])
        for argument, column in source.draws(own).items():
            name = f"{source.owner}.{argument}"
            if (argument != KEPT or name in used) and request.system.present(name) == source.estimates[argument]:
                draws[name] = column
    return draws


def fitted_law(request: Request) -> JointLaw:
    """The Gaussian copula of those draws, which unlike them can be conditioned on any parameter.

    Each parameter keeps its own distribution, and those of one fit keep the correlation of their normal scores.
    """
    draws = fitted_draws(request, _DRAWS_FOR_A_LAW)
    ranges = {name: Range.uncertain("as fitted", partial(_quantile, np.sort(column))) for name, column in draws.items()}
    scores = {name: normal_scores(column) for name, column in draws.items() if np.ptp(column)}
    correlations = {
        (one, other): float(np.corrcoef(scores[one], scores[other])[0, 1])
        for one, other in combinations(scores, 2)
        if one.rpartition(".")[0] == other.rpartition(".")[0]
    }
    return JointLaw(ranges, correlations)


def _quantile(rising: Floats, share: Floats) -> Floats:
    return np.interp(share, (np.arange(len(rising)) + 0.5) / len(rising), rising)


def _sources(request: Request) -> list[_Source]:
    lives = {clock: fits.best for clock, fits in request.model._life_fits.items()}
    wear = {variable: fits.best for variable, fits in request.model._wear_fits.items()}
    return [
        *(_Source(clock, fit.wanted, fit.draw_dimensions, fit.draws) for clock, fit in lives.items()),
        *(_Source(variable, fit.estimates, fit.draw_dimensions, fit.draws) for variable, fit in wear.items()),
    ]
