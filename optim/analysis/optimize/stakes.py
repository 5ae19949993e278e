"""How much a decision matters, and when a gain can be put as a share."""

import math
from collections.abc import Mapping

import numpy as np

from optim.analysis.optimize.judging import judged
from optim.arrays import Columns, Floats, concatenated, pick_rows
from optim.errors import InputError, NoAnswer
from optim.model.system import System
from optim.search.line_search import Line
from optim.search.problem import MAXIMIZE, Problem, is_feasible

NEGLIGIBLE_GAIN = 1e-4  # of the goal's size, against a compared policy
NEGLIGIBLE_STAKE = 1e-3  # likewise, between the best and the worst of a range
_LARGEST_SHARE_OF_A_PROFIT = 0.5
_PROBES = np.array([0.0, 0.5, 1.0])  # shares of a range
_CLEAR_CHANGE = 1e-6  # relative, beyond the errors


def share_of_gain(gain: float, level: float, sign: int) -> float | None:
    """Of the `level` that it is gained against. None where that is a loss, or is near zero beside the gain."""
    largest = _LARGEST_SHARE_OF_A_PROFIT if sign == MAXIMIZE else 1
    return gain / level if 0 < level < math.inf and abs(gain) <= largest * level else None


def size_of(system: System, goal: str, level: float) -> float:
    """What a change in the goal is held against. An availability is as large as what it lacks of 1."""
    term = system.measures[goal].term if goal in system.measures else None
    is_share = term is not None and term.kind == "average" and system.is_condition(term.of)
    return min(level, 1 - level) if is_share or 0.9 < level < 1 else abs(level)


@np.errstate(invalid="ignore")
def stakes(lines: Mapping[str, Line]) -> Floats:
    """By row: the most that moving one decision can cost, added up. Infinite where that can break a constraint."""
    spreads = [
        np.where(is_feasible(line.merit).all(axis=1), np.ptp(line.loss, axis=1), np.inf) for line in lines.values()
    ]
    is_constant = [
        (line.loss == line.loss[:, :1]).all(axis=1) & is_feasible(line.merit).all(axis=1) for line in lines.values()
    ]
    return np.nan_to_num(np.where(is_constant, 0, spreads), nan=np.inf, posinf=np.inf).sum(axis=0)


def telling_measures(problem: Problem, best: Columns) -> list[str]:
    """The model's measures that the decisions do change, for one row."""
    evaluator = problem.evaluator.with_measures(problem.evaluator.system.measures)
    same = pick_rows(best, np.zeros(len(_PROBES), int))
    probes = concatenated([same | {name: span.quantile(_PROBES)} for name, span in problem.space.items()])
    try:
        found = judged(problem, probes, evaluator).measures
    except (InputError, NoAnswer):
        return []
    with np.errstate(invalid="ignore"):
        return [
            name
            for name, values in found.values.items()
            if np.ptp(values) > 2 * found.errors[name].max() + _CLEAR_CHANGE * np.abs(values).min()
        ]
