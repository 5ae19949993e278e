"""The numbers behind the picture of an optimum."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.analysis.labels import label
from optim.analysis.optimize.judging import judged
from optim.analysis.optimize.results import NOMINAL, Optimum
from optim.analysis.traces import unseen_jumps
from optim.arrays import Floats, repeated
from optim.errors import unknown
from optim.expressions.tree import Node
from optim.plots import decisions
from optim.plots.contours import GridAxis, Outcome
from optim.search.jumps import counters_of, find_jumps, pieces_of
from optim.search.line_search import Line
from optim.search.near_optimal import NEARLY
from optim.search.problem import Point, Problem, Score, is_feasible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_DIRECTION = 0  # in place of a goal's sign


class _Other(NamedTuple):
    policy: Point
    measures: dict[str, float]


def draw_response(result: Optimum, lines: dict[str, Line], ax: "Axes | None", along: str | None) -> "Axes":
    problem = result._problem
    if along is None and len(problem.space) == len(problem.continuous) == 2:
        return _map(result, ax)
    name = along or next(iter(problem.space))
    if name not in lines:
        raise unknown("varied parameter", name, lines)
    return _along(result, name, lines[name], ax)


def _other_policies(result: Optimum) -> dict[str, _Other]:
    problem = result._problem
    present = {name: problem.evaluator.system.present(name) for name in problem.space}
    others = {title: _Other(present | policy, result.compare[title]) for title, policy in result._policies.items()}
    if result.nominal:
        others[NOMINAL] = _Other(result.nominal["best"], result.nominal["measures"])
    return others


def _map(result: Optimum, ax: "Axes | None") -> "Axes":
    problem = result._problem
    system = problem.evaluator.system
    goal = problem.goals[0]
    shares = np.linspace(0, 1, problem.effort.map_side)
    x_name, y_name = problem.space
    x, y = (GridAxis(label(system, name), span.from_unit(shares), span.is_wide) for name, span in problem.space.items())
    x_grid, y_grid = np.meshgrid(x.points, y.points)
    grid = {x_name: x_grid.ravel(), y_name: y_grid.ravel()}
    score = problem.score(grid)
    values = (goal.sign * score.loss).reshape(x_grid.shape)
    counters = [counter for name in problem.space for counter in counters_of(problem, name)]
    best = result._level(goal.name)
    return decisions.decision_map(
        ax,
        x,
        y,
        Outcome(label(system, goal.name), values, goal.sign),
        pieces=pieces_of(system, counters, grid).reshape(x_grid.shape),
        gaps=_gaps(problem, score).reshape(-1, *x_grid.shape),
        best=decisions.Point(result.best[x_name], result.best[y_name]),
        near_optimal=best + goal.sign * NEARLY * abs(best),
        compared={
            title: decisions.Point(other.policy[x_name], other.policy[y_name])
            for title, other in _other_policies(result).items()
        },
    )


def _gaps(problem: Problem, score: Score) -> Floats:
    """(constraints, policies): positive where one is broken, and as smooth as can be had."""
    is_equality = np.array([each.is_equality for each in problem.constraints], bool)
    agrees = (score.gap > 0) == (score.excess > 0)  # not so within rounding
    gaps = np.where(agrees, score.gap, score.excess)
    return np.where(is_equality[:, None], np.where(score.excess > 0, np.nan, 0), gaps)


def _with_wide_teeth(result: Optimum, name: str, line: Line, counters: list[Node]) -> Line:
    """The search has tried the jumps near its best. The last ones are mostly the furthest apart, and show most."""
    problem = result._problem
    system = problem.evaluator.system
    most = problem.effort.jumps_drawn(1)
    jumps = find_jumps(system, counters, repeated(result.best), name, line.points, line.points[-1:], most)
    is_unseen = unseen_jumps(system, counters, result.best, name, line.points)
    steps = np.searchsorted(line.points, (jumps.before + jumps.after) / 2) - 1
    beside = np.array([jumps.before, jumps.after])[:, is_unseen[steps]].ravel()
    if not len(beside):
        return line
    score = problem.score(repeated(result.best, len(beside)) | {name: beside})
    points, order = np.unique(np.append(line.points, beside), return_index=True)
    pairs = ((line.merit, score.merit), (line.loss, score.loss), (line.error, score.error))
    merit, loss, error = (np.append(scanned[0], added)[None, order] for scanned, added in pairs)
    return line._replace(points=points, merit=merit, loss=loss, error=error)


def _along(result: Optimum, name: str, line: Line, ax: "Axes | None") -> "Axes":
    problem = result._problem
    evaluator = problem.evaluator
    counters = [] if name in problem.discrete else counters_of(problem, name)
    if counters:
        line = _with_wide_teeth(result, name, line, counters)
    shown, sign = problem.goals[0]
    values = sign * line.loss[0]
    errors = line.error[0]
    if shown == name and evaluator.measures:  # a parameter against itself says nothing: show what limits it
        shown = evaluator.measures[0]
        sign = _NO_DIRECTION
        found = judged(problem, repeated(result.best, len(values)) | {name: line.points}, evaluator).measures
        values = found.values[shown]
        errors = found.errors[shown]
    compared = {}
    for title, (policy, measures) in _other_policies(result).items():
        is_on_the_line = policy == result.best | {name: policy[name]}
        compared[title] = decisions.Point(
            policy[name] if is_on_the_line else np.inf, (policy | measures).get(shown, np.nan)
        )
    is_discrete = name in problem.discrete
    is_logarithmic = problem.space[name].is_wide and not is_discrete
    return decisions.response(
        ax,
        GridAxis(label(evaluator.system, name), line.points, is_logarithmic, is_discrete),
        Outcome(label(evaluator.system, shown), values, sign),
        errors=errors,
        feasible=is_feasible(line.merit[0]),
        best=decisions.Point(result.best[name], result._level(shown)),
        near_optimal=result.near_optimal.get(name),
        compared=compared,
        gaps=unseen_jumps(evaluator.system, counters, result.best, name, line.points) if counters else None,
    )
