"""What the field data leave open about a model's fitted parameters."""

from typing import TYPE_CHECKING

from optim.analysis.request import Request
from optim.arrays import Columns, Floats
from optim.fitting.form import KEPT
from optim.uncertainty.sampling import unit_points

if TYPE_CHECKING:
    from optim.fitting.mle import FamilyFit


def draws_of(fit: "FamilyFit", count: int, seed: int, covariates: Floats | None = None) -> Columns:
    """By parameter."""
    return fit.draws(unit_points(fit.draw_dimensions, count, seed), covariates)


def fitted_draws(request: Request, count: int) -> Columns:
    """Joint draws of the parameters that were fitted to field data, and have not been set since."""
    draws = {}
    used = request.system.used()
    for index, (clock, fits) in enumerate(request.model._fits.items()):
        for argument, column in draws_of(fits.best, count, request.settings.seed + index).items():
            name = f"{clock}.{argument}"
            if (argument != KEPT or name in used) and request.system.present(name) == fits.best.wanted[argument]:
                draws[name] = column
    return draws
