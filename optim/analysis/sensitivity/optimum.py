"""Outputs that are taken after the decisions have been optimised anew for each point."""

from dataclasses import replace

import numpy as np

from optim.analysis.goals import usual_goal
from optim.analysis.optimize.posing import optimize_options, pose
from optim.analysis.options import Values
from optim.analysis.request import Request
from optim.arrays import Columns, concatenated, pick_rows, row_count
from optim.model.ranges import Range
from optim.search.choose import EXACT, HEURISTIC, SCAN, find_best
from optim.search.problem import Problem
from optim.solver.evaluate import Evaluation

BEST = "best."  # in front of a decision's name, it stands for its optimum
_ROWS_AT_ONCE = 10_000
_PLACING_ERROR = 1e-5  # relative. Derived: a smooth optimum is placed to about the root of the goal's error


def posed(request: Request, goal: Values, decisions: dict[str, Range]) -> Problem:
    """For one goal, and without the uncertain inputs of [optimize]."""
    options = optimize_options(request, goal)
    if not options.get("maximize") and not options.get("minimize"):
        key, name = usual_goal(request.system)
        options.given[key] = name
        request.caveats.add(f"no goal was named, so the optimum is taken to {key} {name}.")
    problem = pose(options, decisions).without_uncertainty()
    if len(problem.goals) > 1:
        request.caveats.add(f"of the goals, only {problem.goals[0].name} is taken here.")
    return replace(problem, goals=problem.goals[:1])


class AtTheOptimum:
    def __init__(self, request: Request, goal: Values, decisions: dict[str, Range], outputs: list[str]) -> None:
        self.evidence = EXACT  # the weakest so far
        self.has_infeasible_points = False
        self.problem = problem = posed(request, goal, decisions)
        self._outputs = outputs
        self._evaluator = problem.evaluator.with_measures(name for name in outputs if name in request.system.measures)

    def __call__(self, points: Columns) -> Evaluation:
        rows = row_count(points)
        batches = np.array_split(np.arange(rows), 1 + rows // _ROWS_AT_ONCE)
        parts = [self._evaluate(pick_rows(points, batch)) for batch in batches]
        return Evaluation(concatenated([part.values for part in parts]), concatenated([part.errors for part in parts]))

    def _evaluate(self, held: Columns) -> Evaluation:
        """Outputs are undefined where no policy is feasible."""
        problem = self.problem
        best, _, evidence, *_ = find_best(problem, held, row_count(held))
        is_unproven = problem.evaluator.notes.why_unproven
        self.evidence = max(self.evidence, HEURISTIC if is_unproven else evidence, key=(EXACT, SCAN, HEURISTIC).index)
        found = self._evaluator(held | best)
        columns = found.values | {BEST + name: column for name, column in best.items()}
        errors = {name: found.errors.get(name, _PLACING_ERROR * np.abs(columns[name])) for name in self._outputs}
        is_infeasible = problem.score(held | best).violation > 0 if problem.constraints else False
        self.has_infeasible_points |= bool(np.any(is_infeasible))
        return Evaluation({name: np.where(is_infeasible, np.nan, columns[name]) for name in self._outputs}, errors)
