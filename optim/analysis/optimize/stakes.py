"""How much a decision matters, and when a gain can be put as a share."""

import math
from collections.abc import Mapping

import numpy as np

from optim.analysis.optimize.judging import judged
from optim.arrays import Bools, Columns, Floats, concatenated, pick_rows
from optim.errors import InputError, NoAnswer
from optim.model.system import System
from optim.search.line_search import Line
from optim.search.problem import HUGE_LOSS, MAXIMIZE, Problem, is_feasible
from optim.uncertainty.sampling import at_shares

NEGLIGIBLE_GAIN = 1e-4  # of the goal's size, against a compared policy
NEGLIGIBLE_STAKE = 1e-3  # likewise, between the best and the worst of a range
_LARGEST_SHARE_OF_A_PROFIT = 0.5
_LIKE_AN_AVAILABILITY = 0.9  # a goal between this and 1 is taken for one, however it is written
_POLE = 1e5  # tuned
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
    return min(level, 1 - level) if is_share or _LIKE_AN_AVAILABILITY < level < 1 else abs(level)


@np.errstate(invalid="ignore")
def stakes(problem: Problem, held: Columns, lines: Mapping[str, Line]) -> Floats:
    """By row: the most that the decisions can cost beside the best. Infinite where they can break a constraint."""
    stake = np.sum([_worst_beside(line.merit, line.best_merit) for line in lines.values()], axis=0)
    if len(lines) == 1:
        return stake
    best = list(lines.values())[-1].best_merit
    shares = np.random.default_rng(0).random((len(lines), problem.effort.probes))
    shares[:, :2] = [0, 1]
    anywhere = at_shares(problem.space, shares)
    for row in np.flatnonzero(stake <= NEGLIGIBLE_STAKE * np.abs(best) + _noise(lines)).tolist():
        # Moves that cost nothing alone may do so together.
        merit = problem.score(pick_rows(held, np.full(shares.shape[1], row)) | anywhere).merit
        stake[row] = max(stake[row], _worst_beside(merit[None], best[[row]])[0])
    return stake


def is_level(stake: Floats, lines: Mapping[str, Line]) -> Bools:
    """By row: whether no decision changes the goal by more than its error."""
    return stake <= _noise(lines)


def is_unbounded(line: Line) -> Bools:
    """By row: whether the best lies so far below all the scan that it is a pole."""
    feasible = np.where(is_feasible(line.merit) & (np.abs(line.merit) < HUGE_LOSS), np.abs(line.merit), 0)
    return (line.best_merit < -_POLE * feasible.max(axis=1)) & feasible.any(axis=1)


def _noise(lines: Mapping[str, Line]) -> Floats:
    return 2 * np.sum([line.error.max(axis=1) for line in lines.values()], axis=0)


def _worst_beside(merit: Floats, best: Floats) -> Floats:
    above_the_best = merit.max(axis=1) - best
    worst = np.maximum(above_the_best, np.ptp(merit, axis=1))
    return np.where(is_feasible(merit).all(axis=1), worst, np.inf)


def telling_measures(problem: Problem, best: Columns) -> list[str]:
    """The model's measures that the decisions do change, for one row."""
    evaluator = problem.evaluator.with_measures(problem.reported_measures())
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
