"""How sharp an optimum is: whether it lies at a bound or on a plateau, and what is nearly as good."""

from typing import NamedTuple

import numpy as np

from optim.search.choose import Found
from optim.search.line_search import Line, lavish, merit_along, search_line
from optim.search.problem import QUICK, Problem, feasible
from optim.solver.evaluate import Columns

NEARLY = 0.01


class Verdict(NamedTuple):
    best: Columns
    position: Columns
    near_optimal: Columns  # (rows, 2)
    lines: dict[str, Line]


def verdict(problem: Problem, held: Columns, rows: int, found: Found) -> Verdict:
    best, position, near, lines = dict(found.best), {}, {}, {}
    moved = False
    for name in problem.space:
        line = None if moved else found.lines.get(name)
        lines[name] = line = line or search_line(problem, held | best, rows, name)
        position[name], value = _position(problem, line, name in problem.discrete)
        moved, best[name] = moved or bool((value != line.best).any()), value
        near[name] = _stretch(problem, held | best, name, line._replace(best=value))
    return Verdict(best, position, near, lines)


def _position(problem: Problem, line: Line, discrete: bool) -> tuple[np.ndarray, np.ndarray]:
    """Also the best value, moved to a bound that cannot be told from it."""
    points, rows = line.points, np.arange(len(line.best))
    nearest = np.minimum(np.searchsorted(points, line.best), len(points) - 1)
    noise = line.error + line.error[rows, nearest][:, None]
    noise = noise * 0.7 if problem.noisy else noise + 1e-14 * np.abs(line.best_merit)[:, None]
    level = (line.merit <= line.best_merit[:, None] + noise) & feasible(line.merit)
    spread = np.where(level, points, -np.inf).max(axis=1) - np.where(level, points, np.inf).min(axis=1)
    plateau = (
        (level.sum(axis=1) > 2)
        & (spread > 0.1 * np.abs(line.best))
        & (spread > 1e-4 * np.ptp(points[np.isfinite(points)]))
    )
    lower, upper = level[:, 0], level[:, -1]
    if problem.noisy:  # a bound within the noise is no evidence for that bound, but a clear valley is evidence
        ends = lower | upper
        lower, upper = line.best <= points[1 % len(points)], line.best >= points[-2 % len(points)]
        flat = (level[:, 0] & level[:, -1]) | (ends & ~lower & ~upper)
    else:
        flat = (lower & upper) | (plateau & ~lower & ~upper)
    if discrete:
        lower, upper, flat = line.best == points[0], line.best == points[-1], level.all(axis=1) & (len(points) > 1)
    position = np.select([flat, lower, upper], ["flat", "lower", "upper"], "interior")
    return position, np.select(
        [flat, lower & level[:, 0], upper & level[:, -1]], [line.best, points[0], points[-1]], line.best
    )


def _stretch(problem: Problem, held: Columns, name: str, line: Line) -> np.ndarray:
    points, best, rows = line.points, line.best, len(line.best)
    limit = line.best_merit + NEARLY * np.abs(line.best_merit)
    failing = line.merit > limit[:, None]
    below, above = failing & (points < best[:, None]), failing & (points > best[:, None])
    outer = np.concatenate([len(points) - 1 - below[:, ::-1].argmax(axis=1), above.argmax(axis=1)])
    bounded, side = np.concatenate([below.any(axis=1), above.any(axis=1)]), np.repeat([-1, 1], rows)
    edges = np.where(side < 0, points[0], points[-1])
    row, outer, side = np.tile(np.arange(rows), 2)[bounded], outer[bounded], side[bounded]
    inner = np.clip(outer - side, 0, len(points) - 1)
    passed = side * (points[inner] - best[row]) < 0 if np.isfinite(best).all() else np.zeros(len(row), bool)
    x = np.array([np.where(passed, best[row], points[inner]), points[outer]])
    f = np.array([np.where(passed, line.best_merit[row], line.merit[row, inner]), line.merit[row, outer]])
    if name in problem.continuous and len(row):
        merit_at, columns = merit_along(problem, held, name), np.arange(len(row))
        for steps in [128] if lavish(problem, rows) else [2] * (6 if problem.seconds < QUICK else 3):
            grid = np.linspace(x[0], x[1], steps + 1)
            values = np.concatenate([f[:1], merit_at(grid[1:-1], row), f[1:]])
            around = np.maximum((values > limit[row]).argmax(axis=0), 1) + np.array([[-1], [0]])
            x, f = grid[around, columns], values[around, columns]
        if not problem.evaluator.settings.finite:  # else the edge may be a jump
            x[0] += (x[1] - x[0]) * np.clip((limit[row] - f[0]) / (f[1] - f[0]), 0, 1)
    edges[bounded] = x[0]
    return edges.reshape(2, rows).T
