"""Scoring given policies, where the model may be invalid or have no answer."""

import numpy as np

from optim.arrays import Columns, repeated
from optim.errors import InputError
from optim.search.problem import Judged, Point, Problem, Score
from optim.solver.evaluate import Evaluation, Evaluator


def policy_columns(problem: Problem, policy: Point, held: Columns, rows: int) -> Columns:
    """What the policy leaves open keeps its present value."""
    first = {name: problem.evaluator.system.present(name) for name in list(problem.space)[:1]}
    return held | repeated(policy, rows) or repeated(first, rows)


def judged(problem: Problem, points: Columns, evaluator: Evaluator) -> Judged:
    """A policy that a constraint on parameters rules out may make the model invalid; its measures are then unknown."""
    try:
        return problem.judge(points, evaluator)
    except InputError:
        excess = problem.parameter_excess(points)
        if not (excess > 0).any():
            raise
    score, measures = unjudged(problem, evaluator, excess.shape[1])
    return Judged(score._replace(excess=excess), measures)


def unjudged(problem: Problem, evaluator: Evaluator, rows: int) -> Judged:
    unknown = repeated(dict.fromkeys(evaluator.measures, np.nan), rows)
    losses = np.full((len(problem.goals), rows), np.nan)
    no_excess = np.zeros((len(problem.constraints), rows))
    score = Score(losses, np.zeros(rows), no_excess, no_excess)
    return Judged(score, Evaluation(unknown, unknown))


def whole_where_listed(problem: Problem, point: Point) -> Point:
    """So that 3 spares are not reported as 3.0."""
    return {
        name: int(value) if name in problem.discrete and value.is_integer() else value for name, value in point.items()
    }
