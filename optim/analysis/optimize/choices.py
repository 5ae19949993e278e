"""What `optimize` adds where the model has choices: each point is solved under the policy that is best for it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from optim.analysis.options import Options
from optim.analysis.policy.chosen import ChosenPolicy, chosen_policy
from optim.analysis.request import Request
from optim.arrays import Columns
from optim.errors import InputError
from optim.expressions.tree import FALSE, Node, binary, named
from optim.search.constraints import Constraint
from optim.search.problem import MINIMIZE, Goal, Problem
from optim.solver.dispatch import SOLVER
from optim.solver.evaluate import Evaluator
from optim.solver.instance import Instance
from optim.solver.settings import Bound, Objective
from optim.spelling import mention

AS_WRITTEN = "as written"  # the title of the first options, at the present values


def is_choosing(request: Request) -> bool:
    """Whether the options are still to be chosen."""
    return request.system.has_choices and request.settings.policy is None


def choosing_for(request: Request, goal: Goal, constraints: list[Constraint]) -> Request:
    """The same request, where there is nothing to choose."""
    if not is_choosing(request):
        return request
    if request.settings.has_horizon:
        raise InputError(
            "over a horizon the best choice depends on the time that is left, which no state tells. Leave the horizon "
            "out, and count the periods in a variable, with a rule that starts all over after the last.",
            "horizon",
        )
    value = named(goal.name) if goal.name in request.system.measures else FALSE  # no option moves a parameter
    loss = value if goal.sign == MINIMIZE else Node("negate", (value,))
    bounds = tuple(
        Bound(each.text, binary("sum", each.low, "-", each.high), each.is_equality)
        for each in constraints
        if each.measures
    )
    return replace(request, settings=replace(request.settings, objective=Objective(loss, bounds)))


def check_one_policy_serves(options: Options, problem: Problem, titles: Collection[str]) -> None:
    fix = f"First find a policy without it, and then put that in force with {mention('policy')}."
    if len(problem.goals) > 1:
        fix = f"Keep one, and bound the others with {mention('subject_to')}."
        raise InputError(f"the options are chosen for one goal. {fix}", options.where("maximize"))
    if problem.sample:
        problem_text = "the best options for each draw would assume that the inputs are known."
        raise InputError(f"{problem_text} {fix}", options.where("uncertain"))
    if options.get("each") is not None:
        raise InputError(f"each asset would need a policy table of its own. {fix}", options.where("each"))
    if AS_WRITTEN in titles:
        raise InputError(f'"{AS_WRITTEN}" names the first options. Choose another name.', options.where("compare"))


def as_written(evaluator: Evaluator) -> Evaluator:
    """For a compared policy: what it leaves open stays as it is, and so do the options."""
    return evaluator.with_settings(objective=None) if evaluator.settings.objective else evaluator


def under(policy: ChosenPolicy | None, evaluator: Evaluator) -> Evaluator:
    return evaluator.with_settings(objective=None, policy=policy.in_force) if policy else evaluator


@np.errstate(all="ignore")
def policy_at(point: Columns, evaluator: Evaluator) -> ChosenPolicy | None:
    """For one row of parameters. None where there is nothing to choose."""
    objective = evaluator.settings.objective
    if objective is None:
        return None
    from optim.solver.policies.best import best_for

    system = evaluator.system
    best = best_for(Instance(system, system.values(point), evaluator.settings), objective, SOLVER)
    return chosen_policy(system, best, bool(objective.bounds))


def without_constraint(problem: Problem, text: str) -> Problem:
    evaluator = problem.evaluator
    if objective := evaluator.settings.objective:
        bounds = tuple(each for each in objective.bounds if each.text != text)
        evaluator = evaluator.with_settings(objective=objective._replace(bounds=bounds))
    return replace(
        problem, evaluator=evaluator, constraints=[each for each in problem.constraints if each.text != text]
    )
