"""Choosing and running the search that suits a problem."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from optim.search.line_search import Line, search_line
from optim.search.local import Point, as_columns, polished, starts
from optim.search.optuna_adapter import Store, explore
from optim.search.problem import QUICK, Problem, pick_rows
from optim.solver.evaluate import Columns

_SECONDS_TO_ENUMERATE = 20
_POLICIES_AT_ONCE = 500_000


class Found(NamedTuple):
    best: Columns  # (rows,) for each parameter that varies
    optimizer: str
    lines: dict[str, Line]  # scans through the best, where the search has made them anyway


def find_best(problem: Problem, held: Columns, rows: int, optimizer: str = "auto", store: Store | None = None) -> Found:
    """The best policy for each row of `held` parameters."""
    combinations = math.prod(map(len, problem.discrete.values()))
    size = len(problem.continuous)
    few = combinations * (problem.seconds + 1e-6) * (1, 60, 3000)[min(size, 2)] <= _SECONDS_TO_ENUMERATE
    few = (few or combinations <= (64, 8, 1)[min(size, 2)]) and combinations <= (_POLICIES_AT_ONCE, 3000, 12)[
        min(size, 2)
    ]
    if optimizer == "optuna" or store or not few or (optimizer == "auto" and size > 2 and problem.noisy):
        return _row_by_row(problem, held, rows, "optuna (TPE), then a scipy polish", store)
    if size > 1:
        return _row_by_row(problem, held, rows, f"scipy ({'grid' if size == 2 else 'differential evolution'}, COBYQA)")
    if not problem.discrete:
        (name,) = problem.continuous
        line = search_line(problem, held, rows, name)
        return Found({name: line.best}, "scipy (scan, Chandrupatla)", {name: line})
    grid, parts = problem.combinations(), []
    for low in range(0, rows, step := max(1, _POLICIES_AT_ONCE // (combinations * (1, 50)[size]))):
        these = np.arange(low, min(low + step, rows))
        points = pick_rows(held, np.repeat(these, combinations)) | {n: np.tile(v, len(these)) for n, v in grid.items()}
        if size:
            line = search_line(problem, points, len(these) * combinations, problem.continuous[0])
            points[problem.continuous[0]], merit = line.best, line.best_merit
        else:
            merit = problem.score(points).merit
        parts.append(pick_rows(points, merit.reshape(-1, combinations).argmin(axis=1) + combinations * (these - low)))
    best = {name: np.concatenate([part[name] for part in parts]) for name in problem.space}
    return Found(best, "enumeration" + " and scipy (scan, Chandrupatla)" * size, {})


def _row_by_row(problem: Problem, held: Columns, rows: int, optimizer: str, store: Store | None = None) -> Found:
    points, lines = [], dict[str, Line]()
    for row in range(rows):
        fixed = {name: float(column[row]) for name, column in held.items()}
        if optimizer.startswith("optuna"):
            first = [{name: float(column[0]) for name, column in explore(problem, fixed, store).items()}]
        else:
            choices = (dict(zip(problem.discrete, values)) for values in product(*problem.discrete.values()))
            first = [start for choice in choices for start in starts(problem, fixed | choice)]
        point, lines = _settled(problem, first)
        points.append(point)
    return Found(
        {name: np.array([point[name] for point in points]) for name in problem.space},
        optimizer,
        lines if rows == 1 else {},
    )


def _settled(problem: Problem, first: list[Point]) -> tuple[Point, dict[str, Line]]:
    """Polish, then scan each parameter's whole range, until that finds nothing better."""
    for _ in range(8 if problem.seconds < QUICK else 2):
        merit, point = min((_polished(problem, start) for start in first), key=lambda pair: pair[0])
        merit, point = _with_neighbours(problem, merit, point)
        lines = {}
        for name in problem.space:
            lines[name] = line = search_line(problem, as_columns(point), 1, name)
            point = point | {name: float(line.best[0])}
        if merit - line.best_merit[0] <= 1e-10 * abs(merit) + 2 * np.median(line.error):
            break
        first = [point]
    return point, lines


def _polished(problem: Problem, start: Point) -> tuple[float, Point]:
    if len(problem.continuous) > 1:
        return polished(problem, start)
    if problem.continuous and problem.discrete:
        line = search_line(problem, as_columns(start), 1, problem.continuous[0])
        return float(line.best_merit[0]), start | {problem.continuous[0]: float(line.best[0])}
    return float(problem.score(as_columns(start)).merit[0]), start


def _with_neighbours(problem: Problem, merit: float, point: Point) -> tuple[float, Point]:
    """A step in a discrete parameter may pay only once the others have followed it."""
    for _ in range(50 if problem.discrete and problem.seconds < QUICK else 0):
        steps = [
            {name: float(values[at])}
            for name, values in problem.discrete.items()
            for at in np.searchsorted(values, point[name]) + np.array([-1, 1])
            if 0 <= at < len(values)
        ]
        if len(problem.continuous) < 1:
            steps += [one | other for one in steps for other in steps if list(one) < list(other)]
        found = min(
            (_polished(problem, point | step) for step in steps), key=lambda pair: pair[0], default=(merit, point)
        )
        if found[0] >= merit - 1e-12 * abs(merit):
            break
        merit, point = found
    return merit, point
