"""The verdict on each group, and on the whole plan, in words."""

import math
from enum import StrEnum
from typing import NamedTuple

from optim.analysis.labels import amount
from optim.analysis.plan.decision import Decision
from optim.analysis.plan.equipment import Equipment
from optim.digits import figure, listing
from optim.fitting.trend import Trend
from optim.inputs.units import SECONDS
from optim.spelling import example

DIGITS = 3
_MOST_NAMED = 3
_LIKELY = 0.9  # tuned: the share of the cases that the data leave open, in which a trial must pay
_WORTH_A_TRIAL = 0.05  # tuned: the share saved from which a service is advised, though it may not pay at all


class Verdict(StrEnum):
    SERVICE = "service"
    OVERHAUL = "overhaul or replace"
    RUN_TO_FAILURE = "run to failure"
    TOO_LITTLE_DATA = "too little data"


_HEADINGS = {
    Verdict.SERVICE: "Service by age",
    Verdict.OVERHAUL: "Overhaul or replace",
    Verdict.RUN_TO_FAILURE: "Run to failure",
    Verdict.TOO_LITTLE_DATA: "Too little data",
}


class Advice(NamedTuple):
    verdict: Verdict
    text: str
    has_interval: bool = False  # it names the best age


def too_little_data(reason: object) -> Advice:
    return Advice(Verdict.TOO_LITTLE_DATA, f"Too little data: {reason}.")


def getting_worse(trend: Trend | None) -> Advice | None:
    """A plan may hold hundreds of groups, so this asks for more than a warning does."""
    if not trend or not trend.is_surely_worse:
        return None
    return Advice(
        Verdict.OVERHAUL,
        f"Getting worse, so overhaul or replace: failures come ever faster (a trend, p = {trend.p_value:.2g}). "
        "Repairs do not make these as new, so no interval or cost that assumes it holds. "
        f"For an overhaul interval, plan with {example(repairs='minimal')}.",
    )


def advise(equipment: Equipment, decision: Decision, trend: Trend | None, unit: str) -> Advice:
    if not equipment.is_minimal and (worse := getting_worse(trend)):
        return worse
    has_a_trend = False
    if trend and not equipment.is_minimal:
        has_a_trend = trend.is_clear or (trend.is_suspected and trend.u > 0 and not decision.is_wear_clear)
    is_worth_a_trial = decision.share_paying >= _LIKELY and decision.share_saved >= _WORTH_A_TRIAL
    is_worth_it = decision.is_sure_to_pay or (is_worth_a_trial and not equipment.is_minimal)
    if equipment.is_minimal and not is_worth_it:
        advice = Advice(Verdict.RUN_TO_FAILURE, "No clear worsening, so run to failure: repair it as now.")
    elif math.isinf(decision.interval) or not is_worth_it:
        advice = Advice(Verdict.RUN_TO_FAILURE, _run_to_failure(decision, has_a_trend, unit))
    elif equipment.is_minimal:
        advice = Advice(Verdict.OVERHAUL, _overhaul(decision, unit), has_interval=True)
    else:
        advice = Advice(Verdict.SERVICE, _service(decision, unit), has_interval=True)
    doubts = []
    if advice.has_interval and decision.interval > equipment.oldest:
        doubts.append(f"No unit has been seen past {_age(equipment.oldest, unit)}, so this rests on the fitted curve.")
    if trend and has_a_trend:
        outlook = "faster, so an overhaul may come due" if trend.u > 0 else "more slowly, so costs may fall"
        doubts.append(f"Watch the trend (p = {trend.p_value:.2g}): failures seem to come ever {outlook}.")
    return advice._replace(text=" ".join([advice.text, *doubts]))


def overall(verdicts: list[tuple[str, Verdict]]) -> str:
    """From each group's title and verdict, the greatest saving first."""
    sentences = []
    for verdict, heading in _HEADINGS.items():
        titles = [title for title, own in verdicts if own is verdict]
        if len(titles) > _MOST_NAMED + 1:
            titles[_MOST_NAMED:] = [f"{len(titles) - _MOST_NAMED:,} more"]
        sentences += [f"{heading}: {listing(titles)}."] if titles else []
    return " ".join(sentences)


def per(unit: str) -> str:
    singular = unit.removesuffix("s")
    return f"per {singular if singular in SECONDS else unit or 'unit of time'}"


def _age(value: float, unit: str) -> str:
    return amount(value, f"{unit}s" if unit in SECONDS else unit, most=DIGITS)


def _rate(value: float, unit: str) -> str:
    return f"{figure(value, most=DIGITS)} {per(unit)}"


def _at_the_age(decision: Decision, unit: str) -> str:
    low, high = decision.interval_ci
    reach = f"to {figure(high, most=DIGITS)}" if decision.is_sure_to_pay else "or more"
    return f"at an age of {_age(decision.interval, unit)} (95% range: {figure(low, most=DIGITS)} {reach})"


def _service(decision: Decision, unit: str) -> str:
    text = (
        f"Service {_at_the_age(decision, unit)}. Each asset then costs {_rate(decision.cost, unit)}, "
        f"against {figure(decision.cost_without, most=DIGITS)} with no PM, which saves {decision.share_saved:.1%}."
    )
    return text if decision.is_sure_to_pay else f"{text} Take it as a trial: the data also allow that no service pays."


def _overhaul(decision: Decision, unit: str) -> str:
    return (
        f"Getting worse, so overhaul or replace {_at_the_age(decision, unit)}. "
        f"Each asset then costs {_rate(decision.cost, unit)}."
    )


def _run_to_failure(decision: Decision, has_a_trend: bool, unit: str) -> str:
    if decision.is_wear_clear:
        cause = "It wears out, but a service costs too much beside a failure"
    elif has_a_trend:
        cause = "A service by age would hardly pay"
    else:
        cause = "No wear-out" if math.isinf(decision.interval) else "No clear wear-out"
    text = f"{cause}, so run to failure."
    if 0 < decision.cost_without < math.inf:
        text += f" Each asset costs {_rate(decision.cost_without, unit)}."
    if math.isfinite(decision.interval):
        text += f" A service at {_age(decision.interval, unit)} might save {decision.share_saved:.1%}, or nothing."
    elif math.isfinite(decision.interval_ci[0]):
        text += f" More data might show a service to pay, from {_age(decision.interval_ci[0], unit)} on."
    return text
