"""How sharp an optimum is: whether it lies at a bound or on a plateau, and what is nearly as good."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Bools, Columns, Floats, Ints, row_of
from optim.search.choose import Found
from optim.search.jumps import counters_of
from optim.search.line_search import Line, MeritAt, merit_along, search_line
from optim.search.problem import Point, Problem, is_feasible
from optim.search.sweeps import Scorer, scores_across

Positions = NDArray[np.str_]  # each "interior", "lower", "upper" or "flat"

NEARLY = 0.01  # of the goal, by which a policy that is nearly as good may be worse

_NOISE_OF_A_DIFFERENCE = 0.7  # derived: of the sum of two like half-widths, which add in squares
_ROUNDING = 1e-14
_LOWER, _UPPER = 0, 1
# Tuned: a plateau has more than two points that cannot be told from the best, and is wider than both of these.
_PLATEAU_SHARE_OF_BEST = 0.1
_PLATEAU_SHARE_OF_RANGE = 1e-4
_DIVISIONS_OF_MANY = (4, 4)  # tuned: with a straight line in the last, these give an edge to three digits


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


class _Edges(NamedTuple):
    """Each end of a near-optimal stretch lies between an inner value, which is within the limit, and an outer one."""

    row: Ints
    side: Ints
    inner: Floats
    inner_merit: Floats
    outer: Floats
    outer_merit: Floats


def verdict(problem: Problem, held: Columns, rows: int, found: Found) -> Verdict:
    """The best values are moved to a bound that cannot be told from them."""
    result = Verdict(dict(found.best), {}, {}, {})
    known_lines = found.lines
    for name in problem.space:
        line = known_lines.get(name) or search_line(problem, held | result.best, rows, name)
        if name in found.in_step:  # a scan may do better, but by periods that are only nearly in step
            line = line._replace(best=result.best[name], best_merit=problem.score(held | result.best).merit)
        is_as_good = _as_good_as_the_best(line, problem.is_noisy)
        place = _place(problem, name, line, is_as_good)
        at_bounds = [place.is_flat, place.is_lower & is_as_good[:, 0], place.is_upper & is_as_good[:, -1]]
        best = np.select(at_bounds, [line.best, line.points[0], line.points[-1]], line.best)
        if found.nearby or name in found.in_step:  # the first has tried each bound, and many scans would be too dear
            best = line.best
        if (best != line.best).any():
            known_lines = {}
        result.best[name] = best
        result.position[name] = np.select(list(place), ["flat", "lower", "upper"], "interior")
        result.lines[name] = line
        if name in found.in_step:
            result.near_optimal[name] = np.column_stack([best, best])
        elif not found.nearby:
            result.near_optimal[name] = _near_optimal(problem, held | result.best, name, line._replace(best=best))
    if found.nearby:
        result.near_optimal.update(_all_near_optimal(found.nearby, row_of(held | result.best), result.lines))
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
    limit = line.best_merit + NEARLY * np.abs(line.best_merit)
    ends = np.tile(line.points[[0, -1]], (len(limit), 1))
    edges = _Edges._make(map(np.concatenate, zip(_edges_on(_LOWER, line, limit), _edges_on(_UPPER, line, limit))))
    end = edges.inner
    if name in problem.continuous and len(edges.row):
        for parts in problem.effort.edge_divisions(len(limit)):
            edges = _narrowed(merit_along(problem, held, name), edges, limit[edges.row], parts)
        end = edges.inner
        if not counters_of(problem, name):  # else the edge may be a jump
            end = _crossing(edges, limit[edges.row])
    ends[edges.row, edges.side] = end
    return ends


def _all_near_optimal(score: Scorer, point: Point, lines: dict[str, Line]) -> Columns:
    """For one row, with the edges of all decisions narrowed together."""
    names = list(lines)
    merit = next(iter(lines.values())).best_merit
    limit = merit + NEARLY * np.abs(merit)
    ends = np.array([line.points[[0, -1]] for line in lines.values()])
    found = [_edges_on(side, line, limit) for line in lines.values() for side in (_LOWER, _UPPER)]
    edges = _Edges._make(map(np.concatenate, zip(*found)))
    edges = edges._replace(row=np.repeat(np.arange(len(found)) // 2, [len(each.row) for each in found]))

    def merit_at(values: Floats, which: Ints) -> Floats:
        which = np.broadcast_to(which, values.shape).ravel()
        return scores_across(score, point, names, which, values.ravel()).merit.reshape(values.shape)

    if len(edges.row):
        for parts in _DIVISIONS_OF_MANY:
            edges = _narrowed(merit_at, edges, np.repeat(limit, len(edges.row)), parts)
        ends[edges.row, edges.side] = _crossing(edges, limit)
    return dict(zip(names, ends[:, None]))


def _crossing(edges: _Edges, limit: Floats) -> Floats:
    share = (limit - edges.inner_merit) / (edges.outer_merit - edges.inner_merit)
    return edges.inner + (edges.outer - edges.inner) * np.clip(share, 0, 1)


def _edges_on(side: int, line: Line, limit: Floats) -> _Edges:
    """For the rows in which the merit passes its limit on this side of the best."""
    outwards = slice(None, None, 1 if side == _UPPER else -1)
    points = line.points[outwards]
    merit = line.merit[:, outwards]
    is_beyond = points > line.best[:, None] if side == _UPPER else points < line.best[:, None]
    fails = is_beyond & (merit > limit[:, None])
    row = np.flatnonzero(fails.any(axis=1))
    outer = fails[row].argmax(axis=1)
    inner = np.maximum(outer - 1, 0)
    has_point_between = is_beyond[row, inner] & (inner < outer)
    return _Edges(
        row=row,
        side=np.full(len(row), side),
        inner=np.where(has_point_between, points[inner], line.best[row]),
        inner_merit=np.where(has_point_between, merit[row, inner], line.best_merit[row]),
        outer=points[outer],
        outer_merit=merit[row, outer],
    )


def _narrowed(merit_at: MeritAt, edges: _Edges, limit: Floats, parts: int) -> _Edges:
    """To the first of its `parts` in which each passes its `limit`."""
    grid = np.linspace(edges.inner, edges.outer, parts + 1)
    merit = np.vstack([edges.inner_merit, merit_at(grid[1:-1], edges.row), edges.outer_merit])
    outer = np.maximum((merit > limit).argmax(axis=0), 1)
    each = np.arange(len(limit))
    return edges._replace(
        inner=grid[outer - 1, each],
        inner_merit=merit[outer - 1, each],
        outer=grid[outer, each],
        outer_merit=merit[outer, each],
    )
