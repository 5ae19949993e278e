"""What-if cases as rows: the best policy in each, its goal, and what keeping the recommended one would lose."""

import math

from optim.analysis.labels import amount, titled, unit_of, words_for
from optim.analysis.money import per_year
from optim.analysis.optimize.results import OPTIMAL, OPTIMUM, Optimum, WhatIf
from optim.digits import figure, listing
from optim.report.exhibits import Row
from optim.typeset import joined

_MOST_SETTINGS = 6
_DIGITS = 4
_NO_LOSS = 1e-6  # of the goal: less is rounding


def case_header(optimum: Optimum) -> list[str]:
    system = optimum._problem.evaluator.system
    goal = titled(system, optimum._problem.goals[0].name)
    return ["best policy", joined(goal, " then"), "if the recommended policy stays", "which loses"]


def case_cells(optimum: Optimum, case: WhatIf) -> Row:
    system = optimum._problem.evaluator.system
    goal, sign = optimum._problem.goals[0]
    unit = unit_of(system, goal)
    kept = (optimum.best if optimum.recommended == OPTIMUM else optimum.advised) | case["kept"]
    stays = amount(kept[goal], unit) if case["kept_is_feasible"] else "it breaks a constraint"
    if case["status"] != OPTIMAL:
        return ["none meets the constraints", "", stays, ""]
    level = (case["best"] | case["measures"])[goal]
    if case["recommended"] != OPTIMUM and case["kept_is_feasible"]:
        level = kept[goal] - sign * case["regret"]
    return [_policy(optimum, case), amount(level, unit), stays, _loss(optimum, case["regret"], level)]


def _policy(optimum: Optimum, case: WhatIf) -> str:
    if case["recommended"] != OPTIMUM:
        return f'"{case["recommended"]}"'
    system = optimum._problem.evaluator.system
    changed = {name: value for name, value in case["best"].items() if value != optimum.best[name]}
    shown = case["best"] if len(case["best"]) <= _MOST_SETTINGS else changed
    settings = [f"{words_for(system, name)}: {amount(value, unit_of(system, name))}" for name, value in shown.items()]
    if len(settings) > _MOST_SETTINGS:
        settings[_MOST_SETTINGS:] = [f"{len(settings) - _MOST_SETTINGS} more changes"]
    parts = [listing(settings)] if settings else []
    return "; ".join([*parts, *filter(None, [case.get("choices")])]) or "the same"


def _loss(optimum: Optimum, regret: float, level: float) -> str:
    system = optimum._problem.evaluator.system
    goal = optimum._problem.goals[0].name
    if math.isnan(regret):
        return ""
    if regret <= _NO_LOSS * abs(level) + optimum.errors.get(goal, 0):
        return "nothing"
    text = amount(regret, unit_of(system, goal), most=2)
    factor = per_year(system, goal, optimum._problem.evaluator.settings.horizon)
    return f"{text} ({figure(regret * factor, most=2)} {system.spec.currency} a year)" if factor else text
