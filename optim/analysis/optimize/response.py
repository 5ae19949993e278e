"""The numbers behind the picture of an optimum."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.analysis.labels import label
from optim.analysis.optimize.judging import judged
from optim.analysis.optimize.results import NOMINAL, Optimum
from optim.arrays import repeated
from optim.errors import unknown
from optim.plots import decisions
from optim.search.flatness import NEARLY
from optim.search.line_search import Line
from optim.search.problem import Point, is_feasible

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
    x, y = (
        decisions.DecisionAxis(label(system, name), span.from_unit(shares), span.is_wide)
        for name, span in problem.space.items()
    )
    x_grid, y_grid = np.meshgrid(x.points, y.points)
    score = problem.score({x_name: x_grid.ravel(), y_name: y_grid.ravel()})
    values = np.where(score.violation > 0, np.nan, goal.sign * score.loss).reshape(x_grid.shape)
    best = result._level(goal.name)
    return decisions.contour_map(
        ax,
        x,
        y,
        decisions.Outcome(label(system, goal.name), values, goal.sign),
        best=decisions.Point(result.best[x_name], result.best[y_name]),
        near_optimal=best + goal.sign * NEARLY * abs(best),
        compared={
            title: decisions.Point(other.policy[x_name], other.policy[y_name])
            for title, other in _other_policies(result).items()
        },
    )


def _along(result: Optimum, name: str, line: Line, ax: "Axes | None") -> "Axes":
    problem = result._problem
    evaluator = problem.evaluator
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
        decisions.DecisionAxis(label(evaluator.system, name), line.points, is_logarithmic, is_discrete),
        decisions.Outcome(label(evaluator.system, shown), values, sign),
        errors=errors,
        feasible=is_feasible(line.merit[0]),
        best=decisions.Point(result.best[name], result._level(shown)),
        near_optimal=result.near_optimal.get(name),
        compared=compared,
    )
