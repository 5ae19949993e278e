"""The numbers behind the picture of an optimum."""

from dataclasses import replace
from typing import Any

import numpy as np

from optim.analysis.request import Request
from optim.analysis.search.lines import Line
from optim.analysis.search.problem import feasible, from_unit, is_wide
from optim.analysis.search.verdict import NEARLY
from optim.errors import unknown
from optim.solver.evaluate import in_turn


def draw_response(request: Request, lines: dict[str, Line], result: Any, ax: Any, along: str | None) -> Any:
    from optim.plots import decisions

    problem, goal = result._problem, result._problem.goals[0]
    problem = replace(problem, evaluator=problem.evaluator.having())
    problem.evaluator.spread = in_turn  # any workers have gone by now
    present = {name: request.system.present(name) for name in problem.space}
    others = {
        title: (present | policy, (policy | result.compare[title]).get(goal.name, np.nan))
        for title, policy in result._policies.items()
    }
    if result.nominal:
        others["best if inputs were certain"] = (
            result.nominal["best"],
            (result.nominal["best"] | result.nominal["measures"]).get(goal.name, np.nan),
        )
    best = goal.sign * float(next(reversed(lines.values())).best_merit[0]) if result.status == "optimal" else np.nan
    if along is None and len(problem.space) == len(problem.continuous) == 2:
        shares = np.linspace(0, 1, int(np.clip(np.sqrt(1.5 / result._problem.seconds), 11, 80)))
        axes = {name: from_unit(span, shares) for name, span in problem.space.items()}
        score = problem.score({name: grid.ravel() for name, grid in zip(axes, np.meshgrid(*axes.values()))})
        values = np.where(score.violation > 0, np.nan, goal.sign * score.losses[0]).reshape(len(shares), -1)
        return decisions.contour_map(
            ax,
            [(request.label(name), axes[name], is_wide(problem.space[name])) for name in axes],
            (request.label(goal.name), values, goal.sign),
            [result.best[name] for name in axes],
            best + goal.sign * NEARLY * abs(best),
            {title: [point[name] for name in axes] for title, (point, _) in others.items()},
        )
    name = along or next(iter(problem.space))
    if name not in lines:
        raise unknown("varied parameter", name, lines)
    line, span = lines[name], problem.space[name]
    on_line = {
        title: (
            point[name]
            if all(point[key] == value for key, value in (present | result.best).items() if key != name)
            and point.keys() == present.keys()
            else np.inf,
            level,
        )
        for title, (point, level) in others.items()
    }
    return decisions.response(
        ax,
        (request.label(name), line.points, is_wide(span) and name in problem.continuous),
        (request.label(goal.name), goal.sign * line.loss[0], goal.sign),
        line.error[0],
        feasible(line.merit[0]),
        (result.best[name], best),
        result.near_optimal.get(name),
        on_line,
        name in problem.discrete,
    )
