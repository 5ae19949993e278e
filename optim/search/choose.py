"""Choosing and running the search that suits a problem."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, concatenated, pick_rows, repeated, row_of
from optim.search.line_search import Line, search_line
from optim.search.local import Candidate, polished, starting_points
from optim.search.optuna_adapter import Store, explore
from optim.search.problem import Point, Problem

OPTIMIZERS = ("auto", "scipy", "optuna")
_POLICIES_AT_ONCE = 500_000
_POLICIES_IN_A_SCAN = 50  # roughly
_LINE_SEARCH = "scipy (scan, Chandrupatla)"
# Relative gains that are taken for rounding.
_NO_GAIN_FROM_SCANS = 1e-10
_NO_GAIN_FROM_A_STEP = 1e-12


class Found(NamedTuple):
    best: Columns  # (rows,) for each parameter that varies
    optimizer: str
    lines: dict[str, Line]  # scans through the best, where the search has made them anyway


def find_best(problem: Problem, held: Columns, rows: int, optimizer: str = "auto", store: Store | None = None) -> Found:
    """The best policy for each row of `held` parameters."""
    combinations = math.prod(map(len, problem.discrete.values()))
    continuous = len(problem.continuous)
    can_enumerate = problem.effort.can_enumerate(combinations, continuous)
    is_large_and_noisy = optimizer == "auto" and continuous > 2 and problem.is_noisy
    if optimizer == "optuna" or store or not can_enumerate or is_large_and_noisy:
        starts = partial(_best_trial, problem, store)
        return _row_by_row(problem, held, rows, starts, "optuna (TPE), then a scipy polish")
    if continuous > 1:
        first_stage = "grid" if continuous == 2 else "differential evolution"
        return _row_by_row(problem, held, rows, partial(_basins, problem), f"scipy ({first_stage}, COBYQA)")
    if problem.discrete:
        name = f"enumeration and {_LINE_SEARCH}" if continuous else "enumeration"
        return Found(_enumerated(problem, held, rows, combinations), name, {})
    (parameter,) = problem.continuous
    line = search_line(problem, held, rows, parameter)
    return Found({parameter: line.best}, _LINE_SEARCH, {parameter: line})


def _enumerated(problem: Problem, held: Columns, rows: int, combinations: int) -> Columns:
    """Every combination of listed values, each with the best value of the one continuous parameter if there is one."""
    grid = problem.combinations()
    policies_for_a_row = combinations * (_POLICIES_IN_A_SCAN if problem.continuous else 1)
    rows_at_once = max(1, _POLICIES_AT_ONCE // policies_for_a_row)
    parts = []
    for first in range(0, rows, rows_at_once):
        count = min(rows_at_once, rows - first)
        points = pick_rows(held, np.repeat(first + np.arange(count), combinations))
        points |= {name: np.tile(values, count) for name, values in grid.items()}
        if problem.continuous:
            line = search_line(problem, points, count * combinations, problem.continuous[0])
            points[problem.continuous[0]] = line.best
            merit = line.best_merit
        else:
            merit = problem.score(points).merit
        winners = merit.reshape(count, combinations).argmin(axis=1) + combinations * np.arange(count)
        parts.append({name: points[name][winners] for name in problem.space})
    return concatenated(parts)


def _best_trial(problem: Problem, store: Store | None, held: Point) -> list[Point]:
    return [row_of(explore(problem, held, store))]


def _basins(problem: Problem, held: Point) -> list[Point]:
    choices = (dict(zip(problem.discrete, values)) for values in product(*problem.discrete.values()))
    return [start for choice in choices for start in starting_points(problem, held | choice)]


def _row_by_row(
    problem: Problem, held: Columns, rows: int, starts: Callable[[Point], list[Point]], optimizer: str
) -> Found:
    points = []
    for row in range(rows):
        point, lines = _settled(problem, starts(row_of(held, row)))
        points.append(point)
    best = {name: np.array([point[name] for point in points]) for name in problem.space}
    return Found(best, optimizer, lines if rows == 1 else {})


def _settled(problem: Problem, starts: list[Point]) -> tuple[Point, dict[str, Line]]:
    """Polish, then scan each parameter's whole range, until that finds nothing better."""
    for _ in range(problem.effort.settling_rounds):
        merit, point = _with_neighbours(problem, _best_polished(problem, starts))
        lines = {}
        for name in problem.space:
            line = lines[name] = search_line(problem, repeated(point), 1, name)
            point = point | {name: float(line.best[0])}
        if merit - line.best_merit[0] <= _NO_GAIN_FROM_SCANS * abs(merit) + 2 * np.median(line.error):
            break
        starts = [point]
    return point, lines


def _best_polished(problem: Problem, starts: list[Point]) -> Candidate:
    return min((_polished(problem, start) for start in starts), key=lambda candidate: candidate.merit)


def _polished(problem: Problem, start: Point) -> Candidate:
    if len(problem.continuous) > 1:
        return polished(problem, start)
    if problem.continuous and problem.discrete:
        (name,) = problem.continuous
        line = search_line(problem, repeated(start), 1, name)
        return Candidate(float(line.best_merit[0]), start | {name: float(line.best[0])})
    return Candidate(float(problem.score(repeated(start)).merit[0]), start)


def _with_neighbours(problem: Problem, best: Candidate) -> Candidate:
    """A step in a discrete parameter may pay only once the others have followed it."""
    for _ in range(problem.effort.neighbour_steps):
        neighbours = [best.point | step for step in _steps(problem, best.point)]
        if not neighbours:
            break
        found = _best_polished(problem, neighbours)
        if found.merit >= best.merit - _NO_GAIN_FROM_A_STEP * abs(best.merit):
            break
        best = found
    return best


def _steps(problem: Problem, point: Point) -> list[Point]:
    """To the next listed value of one parameter; and of two at once, where no continuous one can follow."""
    steps = [
        {name: float(values[position])}
        for name, values in problem.discrete.items()
        for position in np.searchsorted(values, point[name]) + np.array([-1, 1])
        if 0 <= position < len(values)
    ]
    if problem.continuous:
        return steps
    return steps + [one | other for one in steps for other in steps if list(one) < list(other)]
