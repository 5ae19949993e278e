"""From some good policies to one that neither a polish, a step nor a scan of any decision improves."""

from typing import NamedTuple

import numpy as np

from optim.arrays import repeated
from optim.search.gradient import Candidate
from optim.search.line_search import Line, search_line
from optim.search.local import polished, without_gradients
from optim.search.problem import Point, Problem

# Relative gains that are taken for rounding.
_NO_GAIN_FROM_SCANS = 1e-10
_NO_GAIN_FROM_A_STEP = 1e-12
# Tuned: starts agree if at least this many lead to losses this close to the best, and none to another.
_FEWEST_AGREEING = 4
_SAME_LOSS = 1e-6


class Settled(NamedTuple):
    point: Point
    lines: dict[str, Line]
    starts_agree: bool


def settled(problem: Problem, starts: list[Point]) -> Settled:
    """Polish, then scan each parameter's whole range, until that finds nothing better."""
    first_ends = ends = [_polished(problem, start) for start in starts]
    for _ in range(problem.effort.settling_rounds):
        best = _with_neighbours(problem, _least(ends))
        if len(problem.continuous) > 1 and not problem.is_noisy:
            best = without_gradients(problem, best)
        point = best.point
        lines = {}
        for name in problem.space:
            line = lines[name] = search_line(problem, repeated(point), 1, name)
            point = point | {name: float(line.best[0])}
        merit = float(line.best_merit[0])
        if best.merit - merit <= _NO_GAIN_FROM_SCANS * abs(best.merit) + 2 * np.median(line.error):
            break
        ends = [_polished(problem, point)]
    rivals = [end.merit for end in first_ends if all(end.point[name] == point[name] for name in problem.discrete)]
    agree = len(rivals) >= _FEWEST_AGREEING and max(rivals) - merit <= _SAME_LOSS * abs(merit)
    return Settled(point, lines, agree)


def _least(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.merit)


def _polished(problem: Problem, start: Point) -> Candidate:
    if len(problem.continuous) > 1:
        return polished(problem, start)
    if problem.continuous and problem.discrete:
        (name,) = problem.continuous
        line = search_line(problem, repeated(start), 1, name)
        return Candidate(float(line.best_merit[0]), start | {name: float(line.best[0])})
    return Candidate(float(problem.score(repeated(start)).merit[0]), start)


def _with_neighbours(problem: Problem, best: Candidate) -> Candidate:
    """A step in a discrete parameter may pay only once the continuous ones have followed it."""
    for _ in range(problem.effort.neighbour_steps if problem.continuous else 0):
        neighbours = [_polished(problem, best.point | step) for step in _steps(problem, best.point)]
        found = _least([best, *neighbours])
        if found.merit >= best.merit - _NO_GAIN_FROM_A_STEP * abs(best.merit):
            break
        best = found
    return best


def _steps(problem: Problem, point: Point) -> list[Point]:
    """To the next listed value of one parameter."""
    return [
        {name: float(values[position])}
        for name, values in problem.discrete.items()
        for position in np.searchsorted(values, point[name]) + np.array([-1, 1])
        if 0 <= position < len(values)
    ]
