"""From the options of `optimize` to a Problem."""

import re
from dataclasses import replace

import numpy as np

from optim import limits
from optim.analysis.correlation import CORRELATE, with_correlations
from optim.analysis.optimize.choices import choosing_for, is_choosing
from optim.analysis.options import MAXIMIZE, MINIMIZE, VARY, Options, Values
from optim.analysis.request import Request
from optim.arrays import repeated, row_of
from optim.errors import InputError, brief
from optim.expressions.tree import Node, named
from optim.inputs.checks import as_text, as_texts, by_name
from optim.inputs.option import ENCODING_KEY, Option, Takes
from optim.inputs.table_reader import DECIMAL
from optim.model.document import GOALS
from optim.model.ranges import Range
from optim.model.spec import owner_of
from optim.search import problem as problems
from optim.search.choose import OPTIMIZERS
from optim.search.constraints import Constraint, read_constraints
from optim.search.problem import Goal, Point, Problem
from optim.spelling import example, mention
from optim.uncertainty.joint import JointLaw
from optim.uncertainty.sampling import at_shares, risk_sample

OPTIONS = (
    MAXIMIZE,
    MINIMIZE,
    VARY,
    Option("subject_to", "C", "a constraint, such as 'availability >= 0.98'", Takes.SEVERAL),
    Option("compare", "NAME:P=VALUE", "a policy to compare with, such as 'no PM:T=inf'", Takes.POLICIES),
    Option(
        "what_if", "NAME:P=VALUE", "other inputs to optimise for, such as 'dearer:cost_repair=2000'", Takes.POLICIES
    ),
    Option("uncertain", "P=RANGE", "an input that is not known exactly", Takes.PAIRS),
    CORRELATE,
    Option("risk", "R", "judge by the mean, or by a quantile such as q95"),
    Option("each", "ASSETS.csv", "optimise each row of this table", Takes.PATH),
    Option("optimizer", "|".join(OPTIMIZERS), "which search to use"),
    Option("storage", "FILE_OR_URL", "keep Optuna's trials there, and resume from them", is_secret=True),
    DECIMAL,
    ENCODING_KEY,
)
_TRIES_FOR_AN_ALLOWED_POLICY = 500
_NEARLY_ZERO = 1e-6  # of the upper end


def optimize_options(request: Request, given: Values) -> Options:
    options = Options(request, "optimize", OPTIONS, given)
    if options.given.keys() & GOALS:  # a goal that is given replaces the file's, of either kind
        options.section = {key: value for key, value in options.section.items() if key not in GOALS}
    return options


def pose(options: Options, space: dict[str, Range] | None = None) -> Problem:
    """`space`, if given, stands in place of the option `vary`."""
    request = options.request
    with options.at("vary"):
        decisions = list(space or by_name(options.get("vary", {})))
    goals = _goals(options, decisions)
    varied = set(map(owner_of, decisions))
    with options.at("subject_to"):
        texts = as_texts(options.get("subject_to"))
        constraints = [each for text in texts for each in read_constraints(text, request.system, varied)]
    space = space or options.ranges("vary", read_by(goals, constraints))
    if space or not is_choosing(request):
        with options.at("vary"):
            _check_space(space)
    request = choosing_for(request, goals[0], constraints)
    measures = [goal.name for goal in goals if goal.name in request.system.measures]
    measures += [name for constraint in constraints for name in sorted(constraint.measures)]
    measures = list(dict.fromkeys(measures))
    problem = Problem(request.evaluator(measures), goals, space, constraints)
    if space or request.system.wear:  # a large model that has only options to choose is solved but once
        problem = replace(problem, evaluator=request.explorer(measures, _typical_policy(problem)))
    return _with_uncertainty(_off_zero(request, problem), options)


def read_by(goals: list[Goal], constraints: list[Constraint]) -> list[Node]:
    """The expressions that put a parameter in use, besides the model's own."""
    names = [named(owner_of(goal.name)) for goal in goals]
    return names + [side for constraint in constraints for side in (constraint.low, constraint.high)]


def uncertain_inputs(options: Options, problem: Problem) -> JointLaw:
    ranges = options.ranges("uncertain", read_by(problem.goals, problem.constraints))
    return with_correlations(options, "uncertain", JointLaw(ranges))


def _goals(options: Options, decisions: list[str]) -> list[Goal]:
    system = options.request.system
    parameters = [*system.parameters, *decisions]
    goals = [Goal(name, problems.MINIMIZE) for name in options.measures("minimize", others=parameters)]
    goals += [Goal(name, problems.MAXIMIZE) for name in options.measures("maximize", others=parameters)]
    if not goals:
        fix = f"Give {mention('maximize')} or {mention('minimize')}, with a measure."
        raise InputError(f"there is no goal. {fix}", system.where("optimize"))
    if len({goal.name for goal in goals}) < len(goals):
        raise InputError("a goal cannot be both maximised and minimised.", options.where("maximize"))
    return goals


def _check_space(space: dict[str, Range]) -> None:
    if not space:
        fix = f"Give a parameter and its range, such as {example(vary={'T': '50:3000'})}."
        raise InputError(f"there is nothing to decide. {fix}")
    continuous = sum(span.values is None for span in space.values())
    if continuous > limits.CONTINUOUS_DECISIONS:
        raise InputError(f"{continuous:,} continuous decisions are past the limit of {limits.CONTINUOUS_DECISIONS:,}.")
    for name, span in space.items():
        if span.inverse:
            raise InputError("a decision needs a range, not a distribution. Is it meant for `uncertain`?", name)


def _typical_policy(problem: Problem) -> Point:
    """One near the middle that the constraints on parameters allow; empty if that is not found."""
    shares = np.full((len(problem.space), 1), 0.5)
    if any(not constraint.measures for constraint in problem.constraints):
        shares = np.hstack([shares, np.random.default_rng(0).random((len(shares), _TRIES_FOR_AN_ALLOWED_POLICY))])
    policies = at_shares(problem.space, shares)
    allowed = np.flatnonzero((problem.parameter_excess(policies) <= 0).all(axis=0))
    return row_of(policies, allowed[0]) if len(allowed) else {}


def _off_zero(request: Request, problem: Problem) -> Problem:
    """People write 0:3000 for a time that cannot be quite 0."""
    space = dict(problem.space)
    for name in problem.continuous:
        if space[name].low != 0 or not (typical := _typical_policy(problem)):
            continue
        try:
            problem.score(repeated(typical | {name: 0.0}))
        except InputError:
            start = space[name].high * _NEARLY_ZERO
            space[name] = replace(space[name], low=start)
            request.caveats.add(f"the model has no value at {name} = 0, so the search starts at {start:g}.")
    return replace(problem, space=space)


def _with_uncertainty(problem: Problem, options: Options) -> Problem:
    law = uncertain_inputs(options, problem)
    uncertain = law.ranges
    with options.at("risk"):
        risk = _read_risk(options.get("risk", "mean"))
        if "risk" in options.given and not uncertain:
            fix = f"Add some, such as {example(uncertain={'scale': '800:1200'})}."
            raise InputError(f"a risk needs uncertain inputs. {fix}")
    if both := sorted(uncertain.keys() & problem.space.keys()):
        raise InputError(f"{both[0]} is also a decision. It can be only one of the two.", options.where("uncertain"))
    if not uncertain:
        return problem
    count = problem.effort.uncertain_draws(risk)
    return replace(problem, sample=risk_sample(law, count, risk, problem.evaluator.settings.seed))


def _read_risk(source: object) -> float | None:
    """The level of a quantile; None for the mean."""
    text = as_text(source).strip().lower()
    if text == "mean":
        return None
    quantile = re.fullmatch(r"q(\d\d?(?:\.\d+)?)", text)
    if not quantile or float(quantile[1]) == 0:
        raise InputError(f'{brief(text)} is not a risk. Write "mean", or a quantile such as "q95".')
    return float(quantile[1]) / 100
