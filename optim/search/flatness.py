"""How sharp an optimum is: whether it lies at a bound or on a plateau, and what is nearly as good."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Bools, Columns, Floats, Ints
from optim.search.choose import Found
from optim.search.line_search import Line, MeritAt, merit_along, search_line
from optim.search.problem import Problem, is_feasible

Positions = NDArray[np.str_]  # each "interior", "lower", "upper" or "flat"

NEARLY = 0.01  # of the goal, by which a policy that is nearly as good may be worse

_NOISE_OF_A_DIFFERENCE = 0.7  # derived: of the sum of two like half-widths, which add in squares
_ROUNDING = 1e-14
# Tuned: a plateau has more than two points that cannot be told from the best, and is wider than both of these.
_PLATEAU_SHARE_OF_BEST = 0.1
_PLATEAU_SHARE_OF_RANGE = 1e-4


class Verdict(NamedTuple):
    best: Columns
    position: dict[str, Positions]
    near_optimal: Columns  # (rows, 2)
    lines: dict[str, Line]


class _Place(NamedTuple):
    """By row. Flat goes before the ends."""

    is_flat: Bools
    is_lower: Bools
    is_upper: Bools


def verdict(problem: Problem, held: Columns, rows: int, found: Found) -> Verdict:
    """The best values are moved to a bound that cannot be told from them."""
    result = Verdict(dict(found.best), {}, {}, {})
    known_lines = found.lines
    for name in problem.space:
        line = known_lines.get(name) or search_line(problem, held | result.best, rows, name)
        is_as_good = _as_good_as_the_best(line, problem.is_noisy)
        place = _place(problem, name, line, is_as_good)
        at_bounds = [place.is_flat, place.is_lower & is_as_good[:, 0], place.is_upper & is_as_good[:, -1]]
        best = np.select(at_bounds, [line.best, line.points[0], line.points[-1]], line.best)
        if (best != line.best).any():
            known_lines = {}
        result.best[name] = best
        result.position[name] = np.select(list(place), ["flat", "lower", "upper"], "interior")
        result.near_optimal[name] = _near_optimal(problem, held | result.best, name, line._replace(best=best))
        result.lines[name] = line
    return result


def _as_good_as_the_best(line: Line, is_noisy: bool) -> Bools:
    """(rows, points), within the errors."""
    nearest = np.minimum(np.searchsorted(line.points, line.best), len(line.points) - 1)
    noise = line.error + line.error[np.arange(len(line.best)), nearest][:, None]
    noise = noise * _NOISE_OF_A_DIFFERENCE if is_noisy else noise + _ROUNDING * np.abs(line.best_merit)[:, None]
    return (line.merit <= line.best_merit[:, None] + noise) & is_feasible(line.merit)


def _place(problem: Problem, name: str, line: Line, is_as_good: Bools) -> _Place:
    points = line.points
    if name in problem.discrete:
        all_alike = np.asarray(is_as_good.all(axis=1)) & (len(points) > 1)
        return _Place(all_alike, line.best == points[0], line.best == points[-1])
    lower_is_as_good = is_as_good[:, 0]
    upper_is_as_good = is_as_good[:, -1]
    both = lower_is_as_good & upper_is_as_good
    either = lower_is_as_good | upper_is_as_good
    if not problem.is_noisy:
        return _Place(both | (_is_plateau(line, is_as_good) & ~either), lower_is_as_good, upper_is_as_good)
    # A bound within the noise is no evidence for that bound, but a clear valley is evidence.
    is_lower = line.best <= points[1 % len(points)]
    is_upper = line.best >= points[-2 % len(points)]
    return _Place(both | (either & ~is_lower & ~is_upper), is_lower, is_upper)


def _is_plateau(line: Line, is_as_good: Bools) -> Bools:
    points = line.points
    width = np.where(is_as_good, points, -np.inf).max(axis=1) - np.where(is_as_good, points, np.inf).min(axis=1)
    least_width = np.maximum(_PLATEAU_SHARE_OF_BEST * np.abs(line.best), _PLATEAU_SHARE_OF_RANGE * np.ptp(points))
    return (is_as_good.sum(axis=1) > 2) & (width > least_width)


def _near_optimal(problem: Problem, held: Columns, name: str, line: Line) -> Floats:
    """(rows, 2): the ends of the stretch around the best within which the goal is nearly as good."""
    points = line.points
    rows = len(line.best)
    limit = line.best_merit + NEARLY * np.abs(line.best_merit)
    fails = line.merit > limit[:, None]
    fails_below = fails & (points < line.best[:, None])
    fails_above = fails & (points > line.best[:, None])

    # The lower edges of all rows, and then the upper ones. An edge lies between an inner and an outer point.
    direction = np.repeat([-1, 1], rows)
    edges = np.where(direction < 0, points[0], points[-1])
    is_within_range = np.concatenate([fails_below.any(axis=1), fails_above.any(axis=1)])
    outer = np.concatenate([len(points) - 1 - fails_below[:, ::-1].argmax(axis=1), fails_above.argmax(axis=1)])
    outer = outer[is_within_range]
    direction = direction[is_within_range]
    row = np.tile(np.arange(rows), 2)[is_within_range]
    inner = np.clip(outer - direction, 0, len(points) - 1)
    best_is_nearer = np.zeros(len(row), bool)
    if np.isfinite(line.best).all():
        best_is_nearer = direction * (points[inner] - line.best[row]) < 0
    value = np.array([np.where(best_is_nearer, line.best[row], points[inner]), points[outer]])
    merit = np.array([np.where(best_is_nearer, line.best_merit[row], line.merit[row, inner]), line.merit[row, outer]])

    if name in problem.continuous and len(row):
        for parts in problem.effort.edge_divisions(rows):
            value, merit = _narrowed(merit_along(problem, held, name), row, value, merit, limit[row], parts)
        if not problem.evaluator.settings.has_horizon:  # else the edge may be a jump
            value[0] += (value[1] - value[0]) * np.clip((limit[row] - merit[0]) / (merit[1] - merit[0]), 0, 1)
    edges[is_within_range] = value[0]
    return edges.reshape(2, rows).T


def _narrowed(
    merit_at: MeritAt, row: Ints, value: Floats, merit: Floats, limit: Floats, parts: int
) -> tuple[Floats, Floats]:
    """Of the `parts` of each bracket (2, n), the first that passes its `limit`."""
    grid = np.linspace(value[0], value[1], parts + 1)
    on_grid = np.concatenate([merit[:1], merit_at(grid[1:-1], row), merit[1:]])
    first_failing = np.maximum((on_grid > limit).argmax(axis=0), 1)
    ends = np.array([first_failing - 1, first_failing])
    columns = np.arange(len(row))
    return grid[ends, columns], on_grid[ends, columns]
