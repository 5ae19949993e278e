"""From a log of work orders to a service interval for each group."""

from __future__ import annotations  # so that help() shows the types by their names

from typing import Unpack, cast

import numpy as np

from optim.analysis.arguments import Names
from optim.analysis.declaration import Analysis
from optim.analysis.fit import FitKeywords, trend_summary
from optim.analysis.plan import prices
from optim.analysis.plan.advice import overall
from optim.analysis.plan.decision import Decision
from optim.analysis.plan.groups import work_out_groups
from optim.analysis.plan.results import Figures, GroupPlan, ModeSummary, Plan, Worked, by_saving
from optim.analysis.request import check_keywords
from optim.analysis.setting_options import SEED, WORKER_OPTIONS
from optim.analysis.settings import executor_for
from optim.distributions.family import families
from optim.distributions.parametric import Weibull
from optim.errors import InputError, located, warn
from optim.fitting import options as fit_options
from optim.fitting.form import families_asked
from optim.fitting.options import FitOptions, Repairs
from optim.fitting.reading import Reading, read_lives
from optim.fitting.selection import notes_on_the_dead, trend_of
from optim.inputs.checks import as_whole
from optim.inputs.table_reader import TableLike
from optim.inputs.title_units import has_a_factor
from optim.solver.settings import LARGEST_SEED, Settings
from optim.spelling import example, mention

OPTIONS = (*fit_options.OPTIONS, *prices.OPTIONS, SEED, *WORKER_OPTIONS)
_MANY_FREE_JOBS = 0.1  # tuned: the share of jobs that cost nothing, from which costs seem to be booked elsewhere


def plan(
    log: TableLike,
    *,
    cost: str | None = None,
    cost_failure: float | None = None,
    cost_service: float | None = None,
    down_cost: float | None = None,
    mode: str | None = None,
    family: Names | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[FitKeywords],
) -> Plan:
    """For each group of a log of work orders: the best age for a service, what it saves, and a verdict.

    Parameters
    ----------
    log : the path of a CSV, TSV or xlsx file; a dict of columns; or a DataFrame.
    cost : the column of what each job cost. A failure is priced at the mean of its group's, and so is a service.
    cost_failure, cost_service : these prices themselves.
    down_cost : added to a job for each unit of time from `date` to `back`.
    mode : the column of failure modes, each of which is fitted and priced alone.
    family : of the lives; of several, the best by AIC. By default, the Weibull.
    seed : of the draws behind the ranges.
    workers, scheduler : so many local processes, or the Dask cluster at this address, share the groups.
    asset, date, age, back, as_of, event, failure, ignore, reading, where, by : as in `fit`, how the log is read.
    time, start, end, lower, upper, count, entry_age : likewise, for a table of lives.
    repairs, covariate, at, fix, shift, time_unit, dates, decimal, sheet, encoding : as in `fit`.

    Examples
    --------
    >>> import optim
    >>> log = {"hours": [410, 930, 1510, 2150, 2850, 3580, 4370, 5220]}
    >>> result = optim.plan(log, age="hours", cost_failure=5000, cost_service=1000)
    >>> result.plans[0]["verdict"], round(result.plans[0]["interval"], -1)
    ('service', 420.0)
    """
    check_keywords(options, OPTIONS)
    priced = {"cost": cost, "cost_failure": cost_failure, "cost_service": cost_service, "down_cost": down_cost}
    given = {"mode": mode, "family": family, **priced, **options}
    asked = FitOptions.of(given)
    _check_can_be_planned(asked)
    tariff = prices.Tariff.of(given)
    candidates = families_asked(asked, default=families()[Weibull.name])
    with located("seed"):
        chosen_seed = Settings().seed if seed is None else as_whole(seed, 0, LARGEST_SEED)
    with executor_for({"workers": workers, "scheduler": scheduler}) as executor:
        reading = read_lives(log, asked)
        worked = work_out_groups(reading, candidates, asked, tariff, chosen_seed, executor)
    result = _as_result(reading, tariff, worked)
    warn(result.warnings)
    return result


def _check_can_be_planned(options: FitOptions) -> None:
    if options.repairs is Repairs.IMPERFECT:
        raise InputError(
            f"a plan takes {example(repairs='renew')} or {example(repairs='minimal')}. For imperfect ones, fit them "
            'as a clock of a model, with keep = { life = "life.kept" }, and optimize that.'
        )
    if options.covariates and not options.at:
        raise InputError(f"say which unit the plan is for, with {mention('at')}; or plan each with {mention('by')}.")


def _as_result(reading: Reading, tariff: prices.Tariff, worked: list[Worked]) -> Plan:
    on_groups = [
        f"{each.group.title}: {note}" if each.group.labels else note
        for each in worked
        for note in (*notes_on_the_dead(each.group.record), *(each.equipment.notes if each.equipment else []))
    ]
    advice = worked[0].advice.text
    if len(worked) > 1:
        advice = overall([(each.title, each.advice.verdict) for each in by_saving(worked)])
    return Plan(
        advice=advice,
        plans=list(map(_summary, worked)),
        **reading.account._asdict(),
        time_unit=reading.unit,
        warnings=[*reading.notes, *_notes_on_costs(reading, tariff), *on_groups],
        _worked=worked,
    )


def _notes_on_costs(reading: Reading, tariff: prices.Tariff) -> list[str]:
    if "cost" not in reading.account.columns:
        return []
    costs = np.concatenate([group.record.jobs.cost for group in reading.groups])
    notes = []
    title = reading.account.columns["cost"]
    if has_a_factor(title) and any(tariff):
        notes.append(f"the column {title!r} has a factor in its unit. Prices that are given must have it too.")
    if reading.covariates:
        notes.append(f"the prices are means over all values of the covariates. To price each, use {mention('by')}.")
    if missing := int(np.isnan(costs).sum()):
        notes.append(f"{missing:,} of the {len(costs):,} jobs have no cost; the prices are the means of the others.")
    if (free := int((costs == 0).sum())) > _MANY_FREE_JOBS * len(costs):
        notes.append(
            f"{free:,} of the {len(costs):,} jobs cost 0, and count so. If that means unknown, empty the cells."
        )
    return notes


def _figures(decision: Decision | None) -> Figures:
    return cast(Figures, {key: getattr(decision, key, None) for key in Figures.__annotations__})


def _summary(worked: Worked) -> GroupPlan:
    record = worked.group.record
    equipment, decision = worked.equipment, worked.decision
    has_assets = record.order and not record.order.is_presumed
    return GroupPlan(
        group=worked.group.labels,
        verdict=str(worked.advice.verdict),
        advice=worked.advice.text,
        failures=record.lives.failures,
        censored=record.lives.suspensions,
        assets=len(np.unique(record.order.asset)) if record.order and has_assets else None,
        **_figures(decision),
        cost_service=equipment.service.mean if equipment and equipment.service.mean > 0 else None,
        modes=[
            ModeSummary(mode=name or None, life=fit.text, failures=fit.lives.failures, cost_failure=price.mean)
            for name, fit, price in (equipment.modes if equipment else [])
        ],
        trend=trend_summary(trend_of(record)),
    )


ANALYSIS = Analysis(plan, OPTIONS, takes_model=False)
