"""The numbers behind the pictures of a fit."""

from typing import TYPE_CHECKING

import numpy as np

from optim.analysis.fitted import draws_of
from optim.arrays import Floats
from optim.distributions.frozen import Law
from optim.fitting.records import Record
from optim.fitting.selection import LifeFits
from optim.fitting.trend import mean_cumulative
from optim.numerics.service_age import hazard_rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from optim.fitting.mle import FamilyFit
    from optim.plots.fits import FittedCurve

_CURVE_POINTS = 200
_BEFORE_THE_FIRST = 0.7  # of the first age at failure, where the probability plot starts
_PAST_THE_OLDEST = 1.3
_BAND_DRAWS = 512
_BAND_SEED = 1
_BAND_SHARES = [0.025, 0.975]


def is_in_order(record: Record) -> bool:
    return bool(record.lives.failures and record.order and not record.order.is_presumed)


def kinds_of_plot(found: LifeFits) -> list[str]:
    return ["probability", "hazard"] * bool(found.fits) + ["cumulative"] * is_in_order(found.group.record)


def plot_fit(found: LifeFits, kind: str, ax: "Axes | None") -> "Axes":
    if kind == "cumulative":
        return plot_cumulative(found.group.record, found.reading.unit, ax)
    return (plot_hazard if kind == "hazard" else plot_probability)(found.best, found.reading.unit, ax)


def plot_cumulative(record: Record, unit: str, ax: "Axes | None") -> "Axes":
    from optim.plots import fits

    assert record.order
    return fits.cumulative_failures(ax, unit, *mean_cumulative(record.lives, record.order))


@np.errstate(all="ignore")
def plot_hazard(fit: "FamilyFit", unit: str, ax: "Axes | None") -> "Axes":
    from optim.plots import fits

    times = np.linspace(0, fit.lives_at(_covariates(fit)).oldest, _CURVE_POINTS + 1)[1:]
    return fits.hazard(ax, _curve(fit, unit, times, cumulative=False))


@np.errstate(all="ignore")
def plot_probability(fit: "FamilyFit", unit: str, ax: "Axes | None") -> "Axes":
    from optim.fitting.nonparametric import share_failed
    from optim.plots import fits

    lives = fit.lives_at(_covariates(fit))
    ages, shares = share_failed(lives)
    times = np.geomspace(_BEFORE_THE_FIRST * ages[0], _PAST_THE_OLDEST * lives.oldest, _CURVE_POINTS)
    return fits.probability(ax, _curve(fit, unit, times, cumulative=True), ages, shares)


def _covariates(fit: "FamilyFit") -> Floats | None:
    """Those asked for, or else their means: at 0, far from the data, there would be little to see."""
    design = fit.form.design
    if design is None:
        return None
    return design.centre if design.at is None else design.at


def _curve(fit: "FamilyFit", unit: str, times: Floats, cumulative: bool) -> "FittedCurve":
    """Of the hazard."""
    from optim.plots.fits import FittedCurve

    def hazard(law: Law) -> Floats:
        return law.hazard_within(times[:, None]) if cumulative else hazard_rate(law, times[:, None])

    covariates = _covariates(fit)
    line = hazard(fit.law(fit.estimates_at(covariates)))[:, 0]
    drawn = hazard(fit.law(draws_of(fit, _BAND_DRAWS, _BAND_SEED, covariates)))
    return FittedCurve(fit.family.name, unit, times, line, np.nanquantile(drawn, _BAND_SHARES, axis=1))
