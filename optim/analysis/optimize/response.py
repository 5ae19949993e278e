"""The numbers behind the picture of an optimum."""

from dataclasses import replace
from typing import Any

import numpy as np

from optim.analysis.optimize.decision import judged
from optim.analysis.request import Request
from optim.errors import unknown
from optim.search.flatness import NEARLY
from optim.search.line_search import Line
from optim.search.local import as_columns
from optim.search.problem import Problem, feasible, from_unit, is_wide
from optim.solver.evaluate import in_turn

Others = dict[str, tuple[dict[str, float], dict[str, float]]]  # each policy's parameters and measures


def draw_response(request: Request, lines: dict[str, Line], result: Any, ax: Any, along: str | None) -> Any:
    problem = replace(result._problem, evaluator=result._problem.evaluator.having())
    problem.evaluator.spread = in_turn  # any workers have gone by now
    present = {name: request.system.present(name) for name in problem.space}
    others = {title: (present | policy, result.compare[title]) for title, policy in result._policies.items()}
    if result.nominal:
        others["best if inputs were certain"] = result.nominal["best"], result.nominal["measures"]
    if along is None and len(problem.space) == len(problem.continuous) == 2:
        return _map(request, problem, result, others, result._problem.seconds, ax)
    name = along or next(iter(problem.space))
    if name not in lines:
        raise unknown("varied parameter", name, lines)
    return _along(request, problem, result, others, name, lines[name], ax)


def _level(result: Any, name: str) -> float:
    return (result.best | result.measures).get(name, np.nan) if result.status == "optimal" else np.nan


def _map(request: Request, problem: Problem, result: Any, others: Others, seconds: float, ax: Any) -> Any:
    from optim.plots.decisions import contour_map

    goal, shares = problem.goals[0], np.linspace(0, 1, int(np.clip(np.sqrt(1.5 / seconds), 11, 80)))
    axes = {name: from_unit(span, shares) for name, span in problem.space.items()}
    score = problem.score({name: grid.ravel() for name, grid in zip(axes, np.meshgrid(*axes.values()))})
    values = np.where(score.violation > 0, np.nan, goal.sign * score.losses[0]).reshape(len(shares), -1)
    best = _level(result, goal.name)
    return contour_map(
        ax,
        [(request.label(name), axes[name], is_wide(problem.space[name])) for name in axes],
        (request.label(goal.name), values, goal.sign),
        [result.best[name] for name in axes],
        best + goal.sign * NEARLY * abs(best),
        {title: [point[name] for name in axes] for title, (point, _) in others.items()},
    )


def _along(request: Request, problem: Problem, result: Any, others: Others, name: str, line: Line, ax: Any) -> Any:
    from optim.plots.decisions import response

    shown, sign = problem.goals[0]
    values, errors = sign * line.loss[0], line.error[0]
    if shown == name and problem.evaluator.measures:  # a parameter against itself says nothing: show what limits it
        shown, sign = problem.evaluator.measures[0], 0
        found = judged(problem, as_columns(result.best, len(values)) | {name: line.points}, problem.evaluator)[1]
        values, errors = found.values[shown], found.errors[shown]
    marks = {
        title: (
            point[name] if point == result.best | {name: point[name]} else np.inf,
            (point | found).get(shown, np.nan),
        )
        for title, (point, found) in others.items()
    }
    return response(
        ax,
        (request.label(name), line.points, is_wide(problem.space[name]) and name in problem.continuous),
        (request.label(shown), values, sign),
        errors,
        feasible(line.merit[0]),
        (result.best[name], _level(result, shown)),
        result.near_optimal.get(name),
        marks,
        name in problem.discrete,
    )
