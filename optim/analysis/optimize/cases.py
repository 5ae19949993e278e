"""Other values of the inputs: what would be best then, and what keeping the recommended policy would give."""

from dataclasses import replace

import numpy as np

from optim import limits
from optim.analysis.caveats import Caveats
from optim.analysis.optimize.choices import as_written, under
from optim.analysis.optimize.decision import Decisions, Task
from optim.analysis.optimize.judging import judged
from optim.analysis.optimize.results import OPTIMAL, OPTIMUM, Optimum, WhatIf
from optim.analysis.options import Options, Settled
from optim.analysis.policy.words import policy_in_words
from optim.analysis.request import Request
from optim.analysis.result import by_row
from optim.arrays import Columns, pick_rows, repeated, row_count
from optim.errors import InputError, located
from optim.expressions.tree import Node
from optim.search.enumeration import workload
from optim.search.problem import Problem


def read_cases(options: Options, problem: Problem, also_read: list[Node]) -> Settled:
    cases = options.policies("what_if", also_read, most=limits.WHAT_IFS)
    for title, changes in cases.items():
        if taken := sorted(changes.keys() & {*problem.space, *problem.sample.columns}):
            problem_text = f"{title} sets {taken[0]}, which is decided or drawn. To try a policy, compare it."
            raise InputError(problem_text, options.where("what_if"))
    return cases


def what_ifs(request: Request, optimum: Optimum, cases: Settled) -> dict[str, WhatIf]:
    found = {}
    for title, changes in cases.items():
        with located(f"what_if: {title}"):
            (found[title],) = in_each_case(request, optimum, repeated(changes))
    return found


def in_each_case(request: Request, optimum: Optimum, inputs: Columns) -> list[WhatIf]:
    """For each row."""
    problem = replace(optimum._problem, evaluator=optimum._problem.evaluator.with_executor(request.executor))
    rows = row_count(inputs)
    if rows > 1 and not takes_rows_together(problem):
        return [each for row in range(rows) for each in in_each_case(request, optimum, pick_rows(inputs, [row]))]
    task = Task(replace(problem, observer=None), optimum._policies, optimum._uncertain, "auto")
    decisions = Decisions(replace(request, caveats=Caveats()), task, inputs)
    is_optimum = optimum.recommended == OPTIMUM
    evaluator = decisions.final_evaluator
    evaluator = under(optimum._chosen, evaluator) if is_optimum else as_written(evaluator)
    kept = optimum.best if is_optimum else optimum.advised
    score, measures = judged(problem, inputs | repeated(kept, rows), evaluator)
    found = []
    for own, values, is_met in zip(decisions.without_advice(), by_row(measures.values, rows), score.violation == 0):
        case = WhatIf(
            best=own.best,
            measures=own.measures,
            kept=values,
            status=own.status,
            evidence=own.evidence,
            recommended=own.recommended,
            kept_is_feasible=bool(is_met),
            regret=_regret(problem, own, kept | values) if is_met else np.nan,
        )
        if is_optimum and is_met and not own._chosen and _is_better(problem, kept | values, own):
            case["best"] = kept
            case["measures"] = values
        if own._chosen:
            case["choices"] = policy_in_words(own._chosen)
        found.append(case)
    return found


def takes_rows_together(problem: Problem) -> bool:
    """A search along one decision does, also for each combination of listed values."""
    if problem.evaluator.settings.objective or problem.is_noisy:
        return False
    if len(problem.space) == 1:
        return True
    return len(problem.continuous) == 1 and problem.effort.can_enumerate(*workload(problem, {}), continuous=1)


def _is_better(problem: Problem, kept: dict[str, float], own: Optimum) -> bool:
    """A search of many rows is coarser, and may stop on the next ripple."""
    goal, sign = problem.goals[0]
    return own.status == OPTIMAL and sign * kept[goal] < sign * own._level(goal)


def _regret(problem: Problem, own: Optimum, kept: dict[str, float]) -> float:
    """Of the goal, against the policy that is recommended in that case."""
    goal, sign = problem.goals[0]
    best = sign * own._level(goal) + min(own.saving.get(str(own.recommended), 0), 0)
    return max(sign * kept[goal] - best, 0.0)
