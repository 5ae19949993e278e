"""The decision for which the value of information is found, and how large a sample it gets."""

import numpy as np

from optim.analysis.optimize.choices import is_choosing
from optim.analysis.optimize.posing import optimize_options
from optim.analysis.options import Options
from optim.analysis.request import Request
from optim.errors import InputError
from optim.model.ranges import Range
from optim.model.spec import owner_of
from optim.search.problem import Problem
from optim.spelling import example, mention
from optim.uncertainty.information import solves_needed
from optim.uncertainty.menu import menu_size

# All are tuned.
_SAMPLES = (4096, 32768)  # by default: the fewest, and the most where they take less than _SECONDS
_SECONDS = 0.5
_SAMPLES_IN_A_RUN = (4096, 2048, 1024)  # the first that is affordable
_TIMES_THE_RANKING = 1.5  # what a run may spend, beside its Sobol indices
_SECONDS_IN_A_RUN = (0.1, 3.0)  # what it may always spend, and at most
_SECONDS_PER_CASE = 1e-6  # besides its solve


def decisions_of(options: Options) -> dict[str, Range]:
    """Those of `decide`, or else those of the file's [optimize]."""
    request = options.request
    if is_choosing(request):
        raise InputError(
            "the best options for each draw would assume that the inputs are known. "
            f"First find a policy, and put that in force with {mention('policy')}. Information then has a value only "
            f"for a parameter that is still to be decided, such as an interval: name it with {mention('decide')}.",
            options.where("method"),
        )
    if "of" in options.given:
        fix = f"Name it with {mention('maximize')} or {mention('minimize')}."
        raise InputError(f"information is valued by the goal. {fix}", options.where("of"))
    decisions = options.ranges("decide") or optimize_options(request, {}).ranges("vary")
    if not decisions:
        fix = f"Add one, such as {example(decide={'T': '50:3000'})}."
        if request.settings.policy:
            fix = f"The options of the policy in force stay as they are, so it must be a parameter. {fix}"
        raise InputError(f"information has a value only for a decision. {fix}", options.where("method"))
    return decisions


def check_constraints(request: Request, problem: Problem, inputs: list[str]) -> None:
    if uncertain := uncertain_constraints(problem, inputs):
        raise InputError(
            f"whether {uncertain[0]} holds may not be known when deciding, so information has no one value. "
            "Put a price on breaking it into the goal, or keep to constraints on the decisions alone.",
            optimize_options(request, {}).where("subject_to"),
        )


def uncertain_constraints(problem: Problem, inputs: list[str]) -> list[str]:
    """Those that need a solve, or read one of the `inputs`."""
    system = problem.evaluator.system
    changing = {*inputs, *map(owner_of, inputs)}
    return [
        each.text
        for each in problem.constraints
        if system.terms_of(each.measures) or system.reads([each.low, each.high]) & changing
    ]


def usual_samples(problem: Problem) -> int:
    affordable = _SECONDS / (menu_size(problem) * (problem.effort.seconds + _SECONDS_PER_CASE))
    return 2 ** int(np.log2(np.clip(affordable, *_SAMPLES)))


def samples_in_a_run(problem: Problem, inputs: int, ranking_solves: int) -> int | None:
    """None if even the fewest would hold the run up."""
    if len(problem.continuous) > 1:  # each draw that places the menu would need a long search
        return None
    seconds = problem.effort.seconds + _SECONDS_PER_CASE
    allowed = np.clip(_TIMES_THE_RANKING * ranking_solves * seconds, *_SECONDS_IN_A_RUN)
    return next((each for each in _SAMPLES_IN_A_RUN if solves_needed(problem, inputs, each) * seconds <= allowed), None)
