"""The first screen of the report: what a manager needs."""

import math
from collections.abc import Mapping
from typing import NamedTuple, cast

from optim.analysis.forecast.result import Forecast
from optim.analysis.goals import main_measure
from optim.analysis.labels import amount, titled, unit_of
from optim.analysis.money import per_year
from optim.analysis.optimize.advice import yes_or_no_lists
from optim.analysis.optimize.results import OPTIMAL, OPTIMUM, Fleet, Front, Optimum
from optim.analysis.optimize.stakes import share_of_gain
from optim.analysis.plan.results import Plan
from optim.analysis.request import Request
from optim.analysis.result import Held
from optim.analysis.sensitivity.result import Sensitivity
from optim.analysis.solve import Solution
from optim.arrays import ALL_DIGITS
from optim.digits import counted, figure, listing
from optim.inputs.checks import as_table, by_name
from optim.inputs.units import unit_values
from optim.model.document import NOW
from optim.model.spec import owner_of
from optim.model.system import System
from optim.report.ages import next_services
from optim.report.chapters.sensitivity import worth_finding_out, worth_in_words
from optim.report.schedule import has_a_schedule
from optim.uncertainty.learning_rules import Worth
from optim.uncertainty.shapley import ShapleyIndex

_MOST_DECISIONS = 8
_MOST_BESIDE_A_PLAN = 3  # settings that the advice names, where a table has them too
_MOST_MEASURES = 3
_MOST_INPUTS = 3
_LEAST_SHARE = 0.005  # of the variance, below which it would be shown as 0%


class Card(NamedTuple):
    label: str
    value: str
    note: str = ""


class Headline(NamedTuple):
    advice: str
    cards: list[Card]


def headline(request: Request, results: Mapping[str, Held]) -> Headline:
    if isinstance(plan := results.get("plan"), Plan):
        return Headline(plan.advice, _plan_cards(plan))
    decision = results.get("optimize")
    solution = results.get("solve")
    ranking = results.get("sensitivity")
    cards = []
    if isinstance(decision, Optimum) and decision.status == OPTIMAL:
        if not has_a_schedule(decision) or decision.recommended != OPTIMUM:
            cards += _policy_cards(request.system, decision)
        cards += _yearly_cards(request, decision)
        cards += _gain_cards(request, decision)
    elif decision is None and isinstance(solution, Solution):
        cards += _measure_cards(request, solution)
    if isinstance(forecast := results.get("forecast"), Forecast):
        cards += _forecast_cards(forecast)
    if isinstance(learning := results.get("value"), Sensitivity):
        cards += _learning_cards(learning)
    if isinstance(ranking, Sensitivity) and ranking.method in ("sobol", "shapley"):
        cards += _input_cards(ranking)
    return Headline(_advice(decision) if isinstance(decision, Optimum | Front | Fleet) else "", cards)


def basis(request: Request) -> str:
    """What the figures are taken over, unless that is the long run of a new system."""
    unit = request.system.time_unit
    settings = request.settings
    sentences = []
    if request.system.spec.has_now:
        sentences.append(f"The start is today: {_today_in_words(request)}.")
    if settings.has_horizon:
        sentences.append(f"The figures are for the next {amount(settings.horizon, unit)}.")
    if settings.discount:
        sentences.append(f"Time is discounted at {amount(settings.discount, unit and f'per {unit}')}.")
    return " ".join(sentences)


def _today_in_words(request: Request) -> str:
    now = as_table(request.model._document.tables[NOW])
    facts = [f"the state is {now['state']}"] if "state" in now else []
    facts += [f"{name} is {value}" for name, value in by_name(now.get("variables", {})).items()]
    for name, age in by_name(now.get("ages", {})).items():
        is_several = isinstance(age, list) and len(age) > 1
        written = listing(list(map(str, age))) if isinstance(age, list) else age
        facts.append(f"{name} has the {'ages' if is_several else 'age'} {written}")
    if len(facts) > _MOST_DECISIONS + 1:
        facts[_MOST_DECISIONS:] = [f"{len(facts) - _MOST_DECISIONS} more are given"]
    return listing(facts or ["as new"])


def _advice(decision: Optimum | Front | Fleet) -> str:
    """A long list of settings is left to the table below it."""
    if not isinstance(decision, Optimum) or not has_a_schedule(decision) or len(decision.best) <= _MOST_BESIDE_A_PLAN:
        return decision.advice
    settings, outcome, rest = decision.advice.partition(f": {decision._problem.goals[0].name} is then ")
    return f"Follow the plan below{outcome}{rest}" if outcome and settings.startswith("Set ") else decision.advice


def _measure_cards(request: Request, solution: Solution[float]) -> list[Card]:
    others = [name for name in solution.measures if name != "unavailability"]
    cards = []
    for name in list(dict.fromkeys([main_measure(request), *others]))[:_MOST_MEASURES]:
        unit = unit_of(request.system, name)
        value, error = float(solution.measures[name]), float(solution.errors[name])
        cards.append(
            Card(titled(request.system, name), amount(value, unit, error), _in_a_year(request, name, value, error))
        )
    return cards


def _plan_cards(plan: Plan) -> list[Card]:
    """For all assets together. Only a log by date tells that they run all year."""
    services = next_services(plan._worked)
    year = unit_values(plan.time_unit).get("year")
    if not services or not year:
        return []
    assets = counted(len(services), "asset")
    saving = amount(year * sum(each.saving for each in services), "a year", most=2)
    overdue = sum(each.is_overdue for each in services)
    return [
        Card("Saving against no PM", saving, f"for the {assets} with a service by age, in the unit of the costs"),
        Card("Overdue for a service", f"{overdue:,} of {assets}", "on the day of the export"),
    ]


def _forecast_cards(forecast: Forecast) -> list[Card]:
    cards: list[Card] = []
    for name, mean in list(forecast.mean.items())[:_MOST_MEASURES]:
        unit = forecast._units[name]
        levels = {float(key[1:]): value for key, value in forecast.quantiles[name].items()}
        highest = max(levels)
        policy = "" if cards else f", under {forecast._policy}"  # once is enough
        note = f"on average{policy}; with a chance of {highest:g}%, up to {amount(levels[highest], unit, most=3)}"
        title = f"{forecast._titles[name]}, over the next {forecast._period}"
        cards.append(Card(title, amount(mean, unit, forecast.errors[name], most=3), note))
    return cards


def _learning_cards(learning: Sensitivity) -> list[Card]:
    goal = next(iter(learning.indices))
    name = worth_finding_out(learning, goal)
    if name is None and learning._is_rough:
        return [Card("Find out next", "not known", "the values of information are too rough to tell")]
    if name is None:
        return [Card("Find out next", "nothing", "no one input would clearly change the decision")]
    value = cast(Worth, learning.indices[goal][name])["value"]
    worth = worth_in_words(learning, goal, value)
    return [Card("Find out next", learning._words[name], f"knowing it before deciding improves {goal} by {worth}")]


def _input_cards(ranking: Sensitivity) -> list[Card]:
    of, indices = next(iter(ranking.indices.items()))
    shapley = cast(dict[str, ShapleyIndex], indices)
    totals = [(index.get("effect", index["total"]) or 0, name) for name, index in shapley.items()]
    top = [(share, name) for share, name in sorted(totals, reverse=True)[:_MOST_INPUTS] if share > _LEAST_SHARE]
    if not top:
        return []
    names = [ranking._words[name] for _, name in top]
    shares = [f"{min(share, 1):.0%}" for share, _ in top]
    others = [f"{name} ({share})" for name, share in zip(names[1:], shares[1:])]
    then = f"; then come {listing(others)}" if others else ""
    return [Card("The input that matters most", names[0], f"it drives {shares[0]} of the variation in {of}{then}")]


def _policy_cards(system: System, best: Optimum) -> list[Card]:
    if best.recommended != OPTIMUM:
        title = str(best.recommended)
        settings = ", ".join(f"{name} = {figure(value, most=4)}" for name, value in best._policies[title].items())
        return [Card("Recommended", title, settings)]
    lists = yes_or_no_lists(best._problem)
    cards = [
        Card(f"Chosen: {system.about(owner) or owner}", f"{sum(best.advised[name] for name in names)} of {len(names)}")
        for owner, names in lists.items()
    ]
    others = {name: value for name, value in best.advised.items() if owner_of(name) not in lists}
    for name, value in list(others.items())[:_MOST_DECISIONS]:
        unit = unit_of(system, name)
        notes = []
        low, high = best.near_optimal[name]
        if low < high:
            notes.append(f"nearly as good (within 1%): {figure(low, most=3)} to {amount(high, unit, most=3)}")
        if best.best_ci:
            notes.append(f"the data put it between {' and '.join(figure(end, most=3) for end in best.best_ci[name])}")
        cards.append(Card(f"Best {system.about(name) or name}", amount(value, unit, most=ALL_DIGITS), "; ".join(notes)))
    return cards


def _in_a_year(request: Request, measure: str, value: float, error: float) -> str:
    system = request.system
    factor = per_year(system, measure, request.settings.horizon)
    return amount(factor * value, f"{system.spec.currency} a year", factor * error, most=3) if factor else ""


def _yearly_cards(request: Request, best: Optimum) -> list[Card]:
    system = request.system
    goal = best._problem.goals[0].name
    level = best.compare.get(str(best.recommended), best.measures).get(goal, math.nan)
    error = best.errors.get(goal, 0)
    yearly = _in_a_year(request, goal, level, error)
    if not yearly:
        return []
    return [Card(f"With this policy: {titled(system, goal)}", yearly, amount(level, unit_of(system, goal), error))]


def _gain_cards(request: Request, best: Optimum) -> list[Card]:
    """Of the recommended policy, against each other one."""
    system = request.system
    goal, sign = best._problem.goals[0]
    cards = []
    for title, saving in best.saving.items():
        gain = saving - best.saving.get(str(best.recommended), 0)
        if title == best.recommended or math.isnan(gain):
            continue
        share = share_of_gain(gain, best.compare[title].get(goal, 0), sign)
        notes = [goal if share is None else f"{figure(100 * share, most=2)}% of its {goal}"]
        if gain < 0:
            notes.append("that policy breaks a constraint")
        if best.saving_ci and best.recommended == OPTIMUM:
            notes.append(f"95% interval {' to '.join(figure(end, most=2) for end in best.saving_ci[title])}")
        value = amount(gain, unit_of(system, goal), best.errors.get(goal, 0), most=3)
        if yearly := _in_a_year(request, goal, gain, best.errors.get(goal, 0)):
            notes.insert(0, value)
            value = yearly
        cards.append(Card(f'Gain against "{title}"', value, "; ".join(notes)))
    return cards
