"""Life distributions and wear processes from field data."""

from __future__ import annotations  # so that help() shows the types by their names

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NotRequired, TypedDict, Unpack, overload

from optim.analysis.arguments import Names
from optim.analysis.declaration import Analysis
from optim.analysis.fit_plots import kinds_of_plot, plot_fit
from optim.analysis.request import check_keywords
from optim.analysis.result import Result
from optim.analysis.setting_options import SEED
from optim.analysis.study import Run
from optim.analysis.tabular import Tables, Tabular, beside, ends
from optim.analysis.wear_fit import WearFit, as_wear_fit
from optim.errors import InputError, NoAnswer, warn
from optim.fitting.options import OPTIONS, WEAR, FitOptions
from optim.fitting.selection import LifeFits, fit_groups
from optim.fitting.trend import Trend
from optim.inputs.checks import as_choice
from optim.inputs.option import Given
from optim.inputs.table_reader import TableLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from optim.fitting.mle import FamilyFit


class FamilySummary(TypedDict):
    parameters: dict[str, float]  # nan where the data give only a bound
    parameters_ci: dict[str, list[float]]
    loglik: float
    aic: float
    effects: NotRequired[dict[str, float]]
    effects_ci: NotRequired[dict[str, list[float]]]


class TrendSummary(TypedDict):
    u: float
    p_value: float


class FitKeywords(TypedDict, total=False):
    time: str | None
    start: str | None
    end: str | None
    lower: str | None
    upper: str | None
    asset: str | None
    date: str | None
    age: str | None
    back: str | None
    as_of: str | None
    event: str | None
    failure: Names | None
    ignore: Names | None
    reading: Names | None
    where: Mapping[str, float | str | Sequence[float | str]] | Names | None
    by: Names | None
    count: str | None
    entry_age: str | None
    repairs: str | None
    covariate: Names | None
    at: Mapping[str, float | str] | None
    fix: Mapping[str, float] | None
    shift: bool | None
    time_unit: str | None
    dates: str | None
    decimal: str | None
    sheet: str | None
    encoding: str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Result):
    """The result of `fit`.

    Attributes
    ----------
    best : the distribution with the least AIC, as a clock is written. None for grouped rows, and with a `reason`.
    family : its family.
    fits : by family, the best first: `parameters`, their 95% profile intervals `parameters_ci`, `loglik` and `aic`;
        with covariates also `effects` and `effects_ci`.
    groups : with `by`, a Fit for each group, which has its labels in `group`.
    reason : why there is no estimate.
    failures, censored : how many lives ended in a failure, and how many did not.
    dead_on_arrival : how many failures at the age of 0 were left out.
    joined : how many rows of a log became one event with another.
    trend : Laplace's `u`, which is positive if failures come ever faster, and its `p_value`.
    oldest : the greatest age that was seen. Beyond it, a fit rests on no data.
    columns, unused_columns : the title of the column that was read in each role, and of the others.
    failure_words, suspension_words, ignored_words : how many rows of the table had each.
    period : the first and the last day of a log by date.
    time_unit : empty if it is not known.
    """

    group: dict[str, str] | None = None
    best: str | None
    family: str | None
    fits: dict[str, FamilySummary]
    groups: list[Fit] | None = None
    reason: str | None = None
    failures: int
    censored: int
    dead_on_arrival: int
    joined: int
    trend: TrendSummary | None = None
    oldest: float
    columns: dict[str, str]
    unused_columns: list[str]
    failure_words: dict[str, int]
    suspension_words: dict[str, int]
    ignored_words: dict[str, int]
    period: list[str] | None = None
    time_unit: str
    _found: LifeFits | None

    def plot(self, kind: str = "probability", ax: Axes | None = None) -> Axes:
        """`kind` is "probability", "hazard" or, for lives in order, "cumulative" failures. Bands are at 95%."""
        if self._found is None:
            raise InputError("each group has its own plots, as in result.groups[0].plot().")
        if not self._found.fits and kind != "cumulative":
            raise NoAnswer(f"there is no fit to draw: {self.reason}")
        return plot_fit(self._found, as_choice("kind of plot", kind, kinds_of_plot(self._found)), ax)

    def _tables(self) -> Tables:
        return {"fits": self._by_family}

    def _by_family(self) -> Tabular:
        """A group without a fit has a row too, with the reason."""
        rows = []
        for each in self.groups or [self]:
            counts = {"failures": each.failures, "censored": each.censored}
            own = [{"family": name, **counts, **_record(summary)} for name, summary in each.fits.items()]
            reason = {"reason": each.reason} if each.reason else {}
            rows += [beside(each.group or {}, record, reason) for record in own or [dict(counts)]]
        return rows

    def _for_reading(self) -> dict[str, object]:
        if self.groups:
            keys = ("best", "failures", "censored", "reason")
            rows = [{**(each.group or {}), **{key: getattr(each, key) for key in keys}} for each in self.groups]
            return super()._for_reading() | {"groups": rows}
        ranking = [{"family": name, "aic": each["aic"], "loglik": each["loglik"]} for name, each in self.fits.items()]
        estimates = [
            {"family": name, "parameter": key, "estimate": value, "95% interval": interval}
            for name, each in self.fits.items()
            for key, value, interval in estimates_of(each)
        ]
        return super()._for_reading() | {"fits": ranking, "estimates": estimates}


def estimates_of(summary: FamilySummary) -> list[tuple[str, float, list[float]]]:
    """Each parameter and effect, with its interval."""
    parameters = [(name, value, summary["parameters_ci"][name]) for name, value in summary["parameters"].items()]
    effects = summary.get("effects", {}).items()
    return parameters + [(f"effect of {name}", value, summary["effects_ci"][name]) for name, value in effects]


def _record(summary: FamilySummary) -> dict[str, object]:
    """A row of a frame."""
    record: dict[str, object] = {"aic": summary["aic"], "loglik": summary["loglik"]}
    for name, value, interval in estimates_of(summary):
        record |= {name: value, **ends(name, interval)}
    return record


@overload
def fit(data: TableLike, *, family: Names | None = None, wear: None = None, **options: Unpack[FitKeywords]) -> Fit: ...
@overload
def fit(data: TableLike, *, family: Names | None = None, wear: str, **options: Unpack[FitKeywords]) -> WearFit: ...
def fit(
    data: TableLike, *, family: Names | None = None, wear: str | None = None, **options: Unpack[FitKeywords]
) -> Fit | WearFit:
    """Fit life distributions to a table of lives or a log of jobs, and rank them by AIC.

    With `wear`, fit a gamma and a Wiener process to readings of wear, and return a WearFit.
    Columns with usual titles are found without being named.

    Parameters
    ----------
    data : the path of a CSV, TSV or xlsx file; a dict of columns; or a DataFrame.
    family : fit only these. By default, all.
    wear : the column of readings, each taken on an `asset` at an `age` or a `date`.
    time : the column of lives. Or `start` and `end`, columns of dates, with `as_of` to close an empty end.
        Or `lower` and `upper`, the ages between which it failed.
    asset : for a log, the column of the machine; with `date` or `age`, that of when each job began, and with `back`,
        that of when it was back in service. `as_of` closes each asset's last life.
    event : the column that says how each life ended, or "none" if all are failures.
    failure, ignore : the words in it that mean failure, and those whose rows are left out.
    reading : in a log, the words of rows that only tell that the asset was still running.
    where, by : keep only such rows, as in {"Class": "FAN"}; and the columns whose groups are fitted apart.
    repairs : "renew", "minimal" or "imperfect": a repair sets the age to 0, leaves it, or keeps a fitted share.
    covariate, at : columns that stretch the life, and the values of them that `best` is wanted for.
    fix, shift : hold arguments, as in {"shape": 2}; fit a failure-free time too.
    count, entry_age : the columns of the units in a row, and of the age when observation began.
    time_unit : in which dates are measured. By default, "day".
    dates, decimal : "day-first" or "month-first", and "point" or "comma", where the table does not settle them.
    sheet : of a workbook.
    encoding : of a text file that is not in UTF-8, UTF-16 or Windows-1252, such as "cp1251".

    Examples
    --------
    >>> import optim
    >>> hours = [410, 520, 580, 640, 700, 730, 790, 850, 930, 1040]
    >>> result = optim.fit({"hours": hours}, family="weibull", event="none")
    >>> round(result.fits["weibull"]["parameters"]["shape"], 1)
    4.4
    """
    check_keywords(options, (*OPTIONS, WEAR))
    if wear is not None:
        from optim.fitting.wear_selection import fit_wear  # it imports scipy.stats

        processes = fit_wear(data, {"family": family, "wear": wear, **options})
        warn(processes.warnings)
        return as_wear_fit(processes, processes.warnings)
    asked = FitOptions.of({"family": family, **options})
    found = fit_groups(data, asked)
    if asked.by:
        result = _of_groups(found, asked.fixed)
    elif found[0].fits or found[0].bounds:
        result = _as_result(found[0], found[0].warnings, asked.fixed)
    else:
        raise found[0].refusal()
    warn(result.warnings)
    return result


def trend_summary(trend: Trend | None) -> TrendSummary | None:
    return TrendSummary(u=trend.u, p_value=trend.p_value) if trend else None


def _summary(fit: FamilyFit) -> FamilySummary:
    summary = FamilySummary(
        parameters=dict(fit.estimates),
        parameters_ci={name: list(ends) for name, ends in fit.intervals.items()},
        loglik=float(fit.loglik),
        aic=float(fit.aic),
    )
    if fit.effects:
        summary["effects"] = fit.effects
        summary["effects_ci"] = {name: list(ends) for name, ends in fit.effect_intervals.items()}
    return summary


def _summary_of_a_bound(bound: Mapping[str, tuple[float, float]], fixed: Mapping[str, float]) -> FamilySummary:
    held = {name: [value, value] for name, value in fixed.items()}
    return FamilySummary(
        parameters={**fixed, **dict.fromkeys(bound, math.nan)},
        parameters_ci=held | {name: list(ends) for name, ends in bound.items()},
        loglik=math.nan,
        aic=math.nan,
    )


def _as_result(found: LifeFits, warnings: list[str], fixed: Mapping[str, float]) -> Fit:
    summaries = {name: _summary(each) for name, each in found.fits.items()}
    summaries |= {name: _summary_of_a_bound(bound, fixed) for name, bound in found.bounds.items()}
    return Fit(
        group=found.group.labels or None,
        best=found.best.text if found.fits else None,
        family=next(iter(summaries), None),
        fits=summaries,
        reason=found.reason or None,
        failures=found.lives.failures,
        censored=found.lives.suspensions,
        dead_on_arrival=found.group.record.dead_on_arrival,
        joined=len(found.group.record.joined),
        trend=trend_summary(found.trend),
        oldest=found.oldest,
        **found.reading.account._asdict(),
        time_unit=found.reading.unit,
        warnings=warnings,
        _found=found,
    )


def _of_groups(found: list[LifeFits], fixed: Mapping[str, float]) -> Fit:
    groups = [_as_result(each, each.notes, fixed) for each in found]
    reading = found[0].reading
    on_groups = [f"{each.group.title}: {note}" for each in found for note in filter(None, [each.reason, *each.notes])]
    return Fit(
        best=None,
        family=None,
        fits={},
        groups=groups,
        failures=sum(each.failures for each in groups),
        censored=sum(each.censored for each in groups),
        dead_on_arrival=sum(each.dead_on_arrival for each in groups),
        joined=sum(each.joined for each in groups),
        oldest=max(each.oldest for each in groups),
        **reading.account._asdict(),
        time_unit=reading.unit,
        warnings=[*reading.notes, *on_groups],
        _found=None,
    )


def _in_a_run(run: Run) -> None:
    model = run.request.model
    # The notes of the run carry their warnings.
    results: dict[str, Result] = {clock: _as_result(found, [], {}) for clock, found in model._life_fits.items()}
    results |= {variable: as_wear_fit(found, []) for variable, found in model._wear_fits.items()}
    if results:
        run.results["fit"] = results


# The command takes a seed like every other, though a fit draws nothing.
ANALYSIS = Analysis(
    fit, (*OPTIONS, WEAR, SEED._replace(given=Given.FLAG)), _in_a_run, places={"fit": 50}, takes_model=False
)
