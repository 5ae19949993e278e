"""The plan for a plant: what each component is set to today, and what is best."""

import math

from optim.analysis.intervals import intervals_of
from optim.analysis.labels import own_words, unit_of
from optim.analysis.optimize.advice import yes_or_no_lists
from optim.analysis.optimize.results import OPTIMAL, OPTIMUM, Optimum
from optim.arrays import ALL_DIGITS, scalar
from optim.digits import figure
from optim.expressions.tree import named
from optim.model.spec import owner_of, split_element
from optim.model.system import System
from optim.report.exhibits import Cell, Row, Table, to_digits
from optim.search.problem import Point

_TODAY = "today"  # a compared policy of this title goes before the present values
_TODAYS_DIGITS = 7
_RANGE_DIGITS = 3


def has_a_schedule(result: Optimum) -> bool:
    return bool(result._problem.evaluator.system.spec.parts) and result.status == OPTIMAL and bool(_decisions(result))


def schedule(result: Optimum) -> Table:
    """A row for each decision, and for each interval that follows from one."""
    system = result._problem.evaluator.system
    decisions = _decisions(result)
    decided = set(map(owner_of, decisions))
    following = [name for name in intervals_of(system) if name not in decided and decided & system.reads([named(name)])]
    names = [*decisions, *following]
    today = _values(system, result._policies.get(_TODAY, {}), names)
    best = _values(system, result.advised, names)
    intervals = set(intervals_of(system))
    rows: list[Row] = []
    for name in names:
        is_an_interval = name in intervals
        before = _cell(today[name], _TODAYS_DIGITS, is_an_interval)
        after = _cell(best[name], ALL_DIGITS if name in decisions else _TODAYS_DIGITS, is_an_interval)
        rows.append([*_titles(system, name), before, after, _nearly_as_good(result, name)])
    return Table("schedule", "The plan", ["component", "setting", "today", "best", "within 1%"], rows, is_mixed=True)


def _decisions(result: Optimum) -> list[str]:
    lists = yes_or_no_lists(result._problem)  # these have tables of their own
    return [name for name in result.best if owner_of(name) not in lists]


def _values(system: System, policy: Point, names: list[str]) -> Point:
    scope = system.values({name: scalar(value) for name, value in policy.items()})
    return {name: scope[owner][position].item() for name in names for owner, position in [split_element(name)]}


def _titles(system: System, name: str) -> tuple[str, str]:
    """The component, or the parameter if it belongs to none; and what is set."""
    component, _, key = name.partition(".")
    words = own_words(system, name) or key
    unit = unit_of(system, name)
    return component, f"{words} ({unit})".strip() if unit else words


def _cell(value: float, digits: int, is_an_interval: bool) -> Cell:
    return "never" if is_an_interval and value == math.inf else to_digits(value, digits)


def _nearly_as_good(result: Optimum, name: str) -> str:
    low, high = result.near_optimal.get(name, (0, 0))
    if result.recommended != OPTIMUM or not low < high:
        return ""
    return f"{figure(low, most=_RANGE_DIGITS)} to {figure(high, most=_RANGE_DIGITS)}"
