"""The stretch of each decision, around its best value, within which the goal is nearly as good."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, Ints, row_of
from optim.search.choose import Found
from optim.search.flatness import Verdict
from optim.search.jumps import counters_of
from optim.search.line_search import Line, MeritAt, merit_along
from optim.search.problem import Point, Problem
from optim.search.sweeps import Scorer, scores_across

NEARLY = 0.01  # of the goal, by which a policy that is nearly as good may be worse

_LOWER, _UPPER = 0, 1
_DIVISIONS_OF_MANY = (4, 4)  # tuned: with a straight line in the last, these give an edge to three digits


class _Edges(NamedTuple):
    """Each end of a near-optimal stretch lies between an inner value, which is within the limit, and an outer one."""

    row: Ints
    side: Ints
    inner: Floats
    inner_merit: Floats
    outer: Floats
    outer_merit: Floats


def near_optimal(problem: Problem, held: Columns, found: Found, verdict: Verdict) -> Columns:
    """By decision, (rows, 2): the ends of its stretch."""
    if found.nearby:
        return _all_at_once(found.nearby, row_of(held | verdict.best), verdict.lines)
    stretches = {}
    for name, line in verdict.lines.items():
        best = verdict.best[name]
        if name in found.in_step:
            stretches[name] = np.column_stack([best, best])
        else:
            stretches[name] = _along(problem, held | verdict.scanned_at[name], name, line._replace(best=best))
    return stretches


def _along(problem: Problem, held: Columns, name: str, line: Line) -> Floats:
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


def _all_at_once(score: Scorer, point: Point, lines: dict[str, Line]) -> Columns:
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
