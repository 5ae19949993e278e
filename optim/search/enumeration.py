"""Trying every combination of listed values, each with a search over one continuous parameter if there is one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optim import progress
from optim.arrays import Columns, Floats, Ints, pick_rows, row_count
from optim.search.line_search import search_line
from optim.search.problem import Problem, unsolved_merit

_POLICIES_AT_ONCE = 250_000
_POLICIES_IN_A_SCAN = 500  # at most
_STRUCTURES_AT_ONCE = 64  # fewer than the solver keeps
_MOST_SIFTED = 2_000_000  # combinations on which the plain constraints are tried, to count those worth solving
_BATCH_SECONDS = 1.0  # so that the best so far stays fresh


class Workload(NamedTuple):
    """For one row."""

    combinations: float
    structures: float


def workload(problem: Problem, held: Columns) -> Workload:
    """What is left to solve, once the constraints that need no solve have been tried."""
    combinations = problem.combination_count
    structures = float(np.prod([float(len(problem.discrete.get(name, [0]))) for name in problem.structural]))
    if combinations > _MOST_SIFTED or not _can_sift(problem) or row_count(held) > 1:
        return Workload(float(min(combinations, 10**300)), structures)
    left = 0
    for numbers in _batches(combinations, _POLICIES_AT_ONCE // problem.sample.size + 1):
        points = pick_rows(held, np.zeros(len(numbers), int)) | _combinations(problem, numbers)
        left += int((problem.plain_violation(points) == 0).sum())
    return Workload(left, min(structures, left))


def enumerate_all(problem: Problem, held: Columns, rows: int) -> Columns:
    """The best for each row. Among equals, the first."""
    count = problem.combination_count
    best: Columns = {name: np.zeros(rows) for name in problem.space}
    best_merit = np.full(rows, np.inf)
    for numbers in _batches(rows * count, _batch_size(problem)):
        row = numbers // count
        points = pick_rows(held, row) | _combinations(problem, numbers % count)
        merit = _searched(problem, points) if problem.continuous else sifted_merit(problem, points)
        winners = _least_of_each(row, merit)
        winners = winners[merit[winners] < best_merit[row[winners]]]
        best_merit[row[winners]] = merit[winners]
        for name in best:
            best[name][row[winners]] = points[name][winners]
    return best


def sifted_merit(problem: Problem, points: Columns) -> Floats:
    """A policy that breaks a constraint which needs no solve, such as a budget, is not solved."""
    if not _can_sift(problem):
        return problem.score(points).merit
    violation = problem.plain_violation(points)
    merit = unsolved_merit(violation)
    if (violation == 0).any():
        merit[violation == 0] = problem.score(pick_rows(points, violation == 0)).merit
    progress.advance(0)  # the line stays fresh though nothing was solved
    return merit


def _can_sift(problem: Problem) -> bool:
    return bool(problem.evaluator.terms and problem.constraints) and not problem.continuous


def _searched(problem: Problem, points: Columns) -> Floats:
    """Adds the best value of the continuous parameter to the `points`."""
    (name,) = problem.continuous
    line = search_line(problem, points, row_count(points), name)
    points[name] = line.best
    return line.best_merit


def _batch_size(problem: Problem) -> int:
    if problem.continuous:
        return _STRUCTURES_AT_ONCE if problem.structural else _POLICIES_AT_ONCE // _POLICIES_IN_A_SCAN
    seconds = problem.effort.seconds + problem.effort.listing
    return int(np.clip(_BATCH_SECONDS / seconds, _STRUCTURES_AT_ONCE, _POLICIES_AT_ONCE))


def _batches(total: int, size: int) -> Iterator[Ints]:
    return (np.arange(first, min(first + size, total)) for first in range(0, total, size))


def _combinations(problem: Problem, numbers: Ints) -> Columns:
    """The decisions that change the structure count slowest, so that a batch has few structures."""
    columns = {}
    slowest_first = sorted(problem.discrete, key=lambda name: name not in problem.structural)
    for name in reversed(slowest_first):
        numbers, position = np.divmod(numbers, len(problem.discrete[name]))
        columns[name] = problem.discrete[name][position]
    return columns


def _least_of_each(row: Ints, merit: Floats) -> Ints:
    """The position of the first least merit in each run of equal rows."""
    starts = np.flatnonzero(np.diff(row, prepend=-1))
    is_least = merit == np.repeat(np.minimum.reduceat(merit, starts), np.diff(starts, append=len(row)))
    least = np.flatnonzero(is_least)
    return least[np.searchsorted(least, starts)]
