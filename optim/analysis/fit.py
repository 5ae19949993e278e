"""Life distributions from field data."""

from __future__ import annotations  # so that help() shows the types by their names

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np

from optim.analysis.arguments import Names
from optim.analysis.declaration import Analysis
from optim.analysis.fitted import draws_of
from optim.analysis.request import check_keywords
from optim.analysis.result import Result
from optim.analysis.setting_options import SEED
from optim.analysis.study import Run
from optim.arrays import Floats, scalar
from optim.errors import warn
from optim.fitting.selection import OPTIONS, LifeFits, fit_lives
from optim.inputs.checks import as_choice
from optim.inputs.option import Given
from optim.inputs.table_reader import TableLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from optim.plots.fits import FittedCurve

_CURVE_POINTS = 200
_BEFORE_THE_FIRST = 0.7  # of the first age at failure, where the probability plot starts
_PAST_THE_OLDEST = 1.3
_BAND_DRAWS = 512
_BAND_SEED = 1
_BAND_SHARES = [0.025, 0.975]


class FamilySummary(TypedDict):
    parameters: dict[str, float]
    parameters_ci: dict[str, list[float]]
    loglik: float
    aic: float


class FitKeywords(TypedDict, total=False):
    time: str | None
    start: str | None
    end: str | None
    as_of: str | None
    lower: str | None
    upper: str | None
    event: str | None
    failure: Names | None
    count: str | None
    entry_age: str | None
    time_unit: str | None
    dates: str | None
    decimal: str | None
    sheet: str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Result):
    """The result of `fit`.

    Attributes
    ----------
    best : the distribution with the least AIC, as a clock is written.
    family : its family.
    fits : by family, the best first: `parameters`, their 95% profile intervals `parameters_ci`, `loglik` and `aic`.
    failures, censored : how many lives ended in a failure, and how many did not.
    oldest : the greatest age that was seen. Beyond it, a fit rests on no data.
    columns : the title of the column that was read in each role.
    time_unit : empty if it is not known.
    """

    best: str
    family: str
    fits: dict[str, FamilySummary]
    failures: int
    censored: int
    oldest: float
    columns: dict[str, str]
    time_unit: str
    _found: LifeFits

    @np.errstate(all="ignore")
    def plot(self, kind: str = "probability", ax: Axes | None = None) -> Axes:
        """`kind` is "probability" or "hazard". The band holds 95% of what the data leave open."""
        from optim.fitting.nonparametric import share_failed
        from optim.plots import fits

        if as_choice("kind of plot", kind, ("probability", "hazard")) == "hazard":
            times = np.linspace(0, self.oldest, _CURVE_POINTS + 1)[1:]
            return fits.hazard(ax, self._curve(times, cumulative=False))
        ages, shares = share_failed(self._found.lives)
        times = np.geomspace(_BEFORE_THE_FIRST * ages[0], _PAST_THE_OLDEST * self.oldest, _CURVE_POINTS)
        return fits.probability(ax, self._curve(times, cumulative=True), ages, shares)

    def _for_reading(self) -> dict[str, object]:
        ranking = [{"family": name, "aic": each["aic"], "loglik": each["loglik"]} for name, each in self.fits.items()]
        estimates = [
            {"family": name, "parameter": key, "estimate": value, "95% interval": each["parameters_ci"][key]}
            for name, each in self.fits.items()
            for key, value in each["parameters"].items()
        ]
        return super()._for_reading() | {"fits": ranking, "estimates": estimates}

    def _curve(self, times: Floats, cumulative: bool) -> FittedCurve:
        """Of the hazard."""
        from optim.plots.fits import FittedCurve

        best = self._found.best

        def hazard(args: tuple[Floats, ...]) -> Floats:
            log_survival = best.family.log_sf(times[:, None], args)
            return -log_survival if cumulative else np.exp(best.family.log_pdf(times[:, None], args) - log_survival)

        line = hazard(tuple(map(scalar, best.estimates.values())))[:, 0]
        drawn = hazard(tuple(draws_of(best, _BAND_DRAWS, _BAND_SEED).values()))
        return FittedCurve(self.family, self.time_unit, times, line, np.nanquantile(drawn, _BAND_SHARES, axis=1))


def fit(data: TableLike, *, family: Names | None = None, **options: Unpack[FitKeywords]) -> Fit:
    """Fit life distributions to a log of failures and suspensions, and rank them by AIC.

    Columns with usual titles are found without being named.

    Parameters
    ----------
    data : the path of a CSV, TSV or xlsx file; a dict of columns; or a DataFrame.
    family : fit only these. By default, all.
    time : the column of lives. Or `start` and `end`, columns of dates, with `as_of` to close an empty end.
        Or `lower` and `upper`, the ages between which it failed.
    event : the column that says how each life ended, or "none" if all are failures.
    failure : the words in it that mean failure.
    count, entry_age : the columns of the units in a row, and of the age when observation began.
    time_unit : in which dates are measured. By default, "day".
    dates, decimal : "day-first" or "month-first", and "point" or "comma", where the table does not settle them.
    sheet : of a workbook.

    Examples
    --------
    >>> import optim
    >>> hours = [410, 520, 580, 640, 700, 730, 790, 850, 930, 1040]
    >>> result = optim.fit({"hours": hours}, family="weibull", event="none")
    >>> round(result.fits["weibull"]["parameters"]["shape"], 1)
    4.4
    """
    check_keywords(options, OPTIONS)
    found = fit_lives(data, {"family": family, **options})
    warn(found.warnings)
    return _as_result(found, found.warnings)


def _as_result(found: LifeFits, warnings: list[str]) -> Fit:
    summaries = {
        name: FamilySummary(
            parameters=dict(each.estimates),
            parameters_ci={argument: list(ends) for argument, ends in each.intervals.items()},
            loglik=float(each.loglik),
            aic=float(each.aic),
        )
        for name, each in found.fits.items()
    }
    return Fit(
        best=found.best.text,
        family=found.best.family.name,
        fits=summaries,
        failures=found.lives.failures,
        censored=found.lives.suspensions,
        oldest=found.lives.oldest,
        columns=found.columns,
        time_unit=found.time_unit,
        warnings=warnings,
        _found=found,
    )


def _in_a_run(run: Run) -> None:
    if fits := run.request.model._fits:
        run.results["fit"] = {clock: _as_result(found, []) for clock, found in fits.items()}  # the notes warn of them


# The command takes a seed like every other, though a fit draws nothing.
ANALYSIS = Analysis(fit, (*OPTIONS, SEED._replace(given=Given.FLAG)), _in_a_run, places={"fit": 50}, takes_model=False)
