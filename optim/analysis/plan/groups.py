"""Each group of a plan by itself: its fits, its decision and its advice."""

import math
from dataclasses import replace
from functools import lru_cache, partial

from optim import progress
from optim.analysis.plan.advice import Verdict, advise, too_little_data
from optim.analysis.plan.decision import DRAWS, decide, if_services_were_cheap
from optim.analysis.plan.equipment import Equipment, equipment_of
from optim.analysis.plan.prices import Tariff
from optim.analysis.plan.results import Worked
from optim.arrays import Floats
from optim.distributions.family import Family
from optim.errors import NoAnswer
from optim.fitting.options import FitOptions
from optim.fitting.reading import Group, Reading
from optim.fitting.selection import trend_of
from optim.solver.executor import Executor
from optim.spelling import mention
from optim.uncertainty.sampling import unit_points

_BUNDLES = 128  # tuned: of groups, for the workers; each comes with the modes and the covariates of the whole log


def work_out_groups(
    reading: Reading, candidates: list[Family], options: FitOptions, tariff: Tariff, seed: int, executor: Executor
) -> list[Worked]:
    groups = reading.groups
    work = partial(_worked, replace(reading, groups=[]), candidates, options, tariff, seed)
    worked = []
    with progress.planned(len(groups), things="groups"):
        for each in executor(work, groups, math.ceil(len(groups) / _BUNDLES)):
            worked.append(each)
            progress.advance(1)
    return worked


def _worked(
    reading: Reading, candidates: list[Family], options: FitOptions, tariff: Tariff, seed: int, group: Group
) -> Worked:
    try:
        equipment = equipment_of(reading, group.record, candidates, options, tariff)
    except NoAnswer as refusal:
        return Worked(group, too_little_data(refusal))
    return _decided(group, equipment, _shares(equipment.draw_dimensions, seed), reading.unit)


@lru_cache
def _shares(dimensions: int, seed: int) -> Floats:
    return unit_points(dimensions, DRAWS, seed)


def _decided(group: Group, equipment: Equipment, shares: Floats, unit: str) -> Worked:
    trend = trend_of(group.record)
    if equipment.service.mean > 0:
        decision = decide(equipment, shares)
        return Worked(group, advise(equipment, decision, trend, unit), equipment, decision)
    # Without wear-out, the price of a service does not matter.
    decision = decide(if_services_were_cheap(equipment), shares)
    advice = advise(equipment, decision, trend, unit)
    if math.isinf(decision.interval):
        return Worked(group, advice, equipment, decision)
    if advice.has_interval or advice.verdict is Verdict.RUN_TO_FAILURE:
        advice = too_little_data(
            f"a service may pay, but the log shows no cost of one. Give one with {mention('cost_service')}"
        )
    return Worked(group, advice, equipment)
