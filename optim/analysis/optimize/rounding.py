"""The values that are advised: the optimum to the fewest digits at which it is still feasible, and still as good."""

from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Columns, Floats, pick_rows, row_count, to_digits
from optim.search.jumps import has_jumps
from optim.search.problem import Problem, Score, is_feasible

FEWEST_DIGITS = 4
_MOST_DIGITS = 12
_AS_GOOD = 1e-3  # the share of the goal that rounding may cost
_NEARLY_EQUAL = 1e-6  # the gap that it may leave in an equality


class Rounded(NamedTuple):
    policy: Columns
    cost: Floats  # by row: what rounding adds to the loss


def rounded(problem: Problem, held: Columns, best: Columns, merit: Floats, error: Floats) -> Rounded:
    """`merit` and `error` are those of the `best`, from the search. Listed values stay.

    A simulated optimum without jumps has its error to spare, so it is just rounded.
    """
    result = Rounded({name: column.copy() for name, column in best.items()}, np.zeros(row_count(best)))
    if not problem.continuous:
        return result
    is_plain = problem.is_noisy and not has_jumps(problem)
    allowed = _AS_GOOD * np.abs(merit) + error
    rows = np.arange(row_count(best))
    for digits in range(FEWEST_DIGITS, _MOST_DIGITS + 1):
        for choose in (_to_nearest, _to_the_better_side):
            policy = choose(problem, pick_rows(held | best, rows), digits)
            if is_plain:
                cost = np.zeros(len(rows))
                will_do = np.asarray((problem.parameter_excess(policy) <= 0).all(axis=0))
            else:
                score = problem.score(policy)
                cost = score.finite_loss - merit[rows]
                will_do = _meets_constraints(problem, score) & (cost <= allowed[rows])
            will_do |= ~is_feasible(merit[rows])  # nothing is advised then
            for name in problem.continuous:
                result.policy[name][rows[will_do]] = policy[name][will_do]
            result.cost[rows[will_do]] = cost[will_do]
            rows = rows[~will_do]
            if not len(rows):
                return result
    return result


def _meets_constraints(problem: Problem, score: Score) -> Bools:
    is_equality = problem.is_equality & ~problem.is_on_parameters
    is_met = (score.excess <= 0) | (is_equality[:, None] & (np.abs(score.gap) <= _NEARLY_EQUAL))
    return np.asarray(is_met.all(axis=0))


def _to_nearest(problem: Problem, policy: Columns, digits: int) -> Columns:
    return policy | {name: _turned(problem, name, policy[name], digits, np.rint) for name in problem.continuous}


def _to_the_better_side(problem: Problem, policy: Columns, digits: int) -> Columns:
    """One decision after another."""
    for name in problem.continuous:
        down = _turned(problem, name, policy[name], digits, np.floor)
        up = _turned(problem, name, policy[name], digits, np.ceil)
        is_down = problem.score(policy | {name: down}).merit <= problem.score(policy | {name: up}).merit
        policy = policy | {name: np.where(is_down, down, up)}
    return policy


def _turned(problem: Problem, name: str, values: Floats, digits: int, turn: np.ufunc) -> Floats:
    """Within the range, and each the very number that its text gives."""
    unit = 10 ** (np.floor(np.log10(np.abs(values) + TINY)) + 1 - digits)
    span = problem.space[name]
    turned = turn(values / unit) * unit
    turned += unit * ((turned < span.low - unit * _AS_GOOD).astype(float) - (turned > span.high + unit * _AS_GOOD))
    return to_digits(turned, digits + 1).clip(span.low, span.high)
