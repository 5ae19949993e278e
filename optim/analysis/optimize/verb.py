"""The verb `optimize`."""

from __future__ import annotations  # so that help() shows the types by their names

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack, overload

import numpy as np

from optim.analysis.arguments import ModelLike, Names, PathLike, Policies, Ranges, SettingKeywords
from optim.analysis.caveats import Caveats
from optim.analysis.declaration import Analysis
from optim.analysis.optimize.assumed import assumed_options
from optim.analysis.optimize.cases import read_cases, what_ifs
from optim.analysis.optimize.choices import AS_WRITTEN, check_one_policy_serves, is_choosing
from optim.analysis.optimize.decision import Decisions, Task
from optim.analysis.optimize.due import with_due_dates
from optim.analysis.optimize.field_data import note_fits_are_held, with_intervals
from optim.analysis.optimize.fingerprint import fingerprint
from optim.analysis.optimize.fleet import optimize_fleet
from optim.analysis.optimize.front import optimize_front
from optim.analysis.optimize.judging import judged, whole_where_listed
from optim.analysis.optimize.posing import OPTIONS, optimize_options, pose, read_by, uncertain_inputs
from optim.analysis.optimize.results import OPTIMAL, OPTIMUM, Fleet, Front, Nominal, Optimum
from optim.analysis.options import Options, Settled, Values
from optim.analysis.request import Request, answer
from optim.analysis.study import Run
from optim.arrays import row_of
from optim.errors import InputError, NoAnswer
from optim.inputs.checks import as_choice
from optim.inputs.table_reader import TableLike
from optim.model.document import GOALS
from optim.model.spec import owner_of
from optim.search.choose import OPTIMIZERS, find_best
from optim.search.incumbent import watched
from optim.search.optuna_adapter import Store
from optim.search.problem import Problem
from optim.solver.evaluate import Evaluator


class _OtherKeywords(SettingKeywords, total=False):
    """Besides those that decide the kind of result."""

    vary: Ranges | None
    subject_to: Names | None
    compare: Policies | None
    uncertain: Ranges | None
    risk: str | None
    optimizer: str | None
    storage: PathLike | None
    decimal: str | None
    what_if: Policies | None
    correlate: Mapping[str, float] | None


# A file's own `each` gives a Fleet too, which the types cannot see.
@overload
def optimize(
    model: ModelLike,
    *,
    each: TableLike,
    maximize: str | None = None,
    minimize: str | None = None,
    **others: Unpack[_OtherKeywords],
) -> Fleet: ...
@overload
def optimize(model: ModelLike, *, maximize: str, **others: Unpack[_OtherKeywords]) -> Optimum: ...
@overload
def optimize(model: ModelLike, *, minimize: str, **others: Unpack[_OtherKeywords]) -> Optimum: ...
@overload
def optimize(
    model: ModelLike,
    *,
    maximize: Names | None = None,
    minimize: Names | None = None,
    each: TableLike | None = None,
    **others: Unpack[_OtherKeywords],
) -> Optimum | Front | Fleet: ...
def optimize(
    model: ModelLike,
    *,
    maximize: Names | None = None,
    minimize: Names | None = None,
    vary: Ranges | None = None,
    subject_to: Names | None = None,
    compare: Policies | None = None,
    uncertain: Ranges | None = None,
    risk: str | None = None,
    each: TableLike | None = None,
    optimizer: str | None = None,
    storage: PathLike | None = None,
    decimal: str | None = None,
    what_if: Policies | None = None,
    correlate: Mapping[str, float] | None = None,
    **settings: Unpack[SettingKeywords],
) -> Optimum | Front | Fleet:
    """The best policy: an Optimum for one goal, a Front for several, and a Fleet with `each`.

    The keywords are those of an [optimize] section, and win over the file's. Where the model has a `choose`, the best
    option in every state is found too, unless a `policy` is in force.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    maximize, minimize : the goals, each a measure or a parameter.
    vary : the decisions, each with its range. A tuple is an interval, and a list holds values.
        The name of a list parameter varies each of its elements.
    subject_to : constraints, such as "availability >= 0.98".
    compare : by title, policies to set beside the best, such as {"no PM": {"T": "inf"}}.
    uncertain : inputs that are not known exactly, each with its range or distribution.
    risk : judge a policy under those by the "mean", or by a quantile such as "q95".
    each : a table of assets, whose columns are parameters: a path, a dict of columns or a DataFrame.
    optimizer : "auto", "scipy" or "optuna".
    storage : a file or a database URL in which Optuna keeps its trials, and from which it resumes.
    decimal : "point" or "comma", where no number in the table of assets settles it.
    what_if : by title, other values of some inputs, for which the policy is optimised anew.
    correlate : the correlations of uncertain inputs, such as {"shape,scale": -0.5}.
    **settings : horizon, discount, tolerance, seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> best = optim.optimize("pump", maximize="availability", vary={"T": (50, 3000)})
    >>> round(best.best["T"]), best.position["T"]
    (450, 'interior')
    """
    given = {
        "maximize": maximize,
        "minimize": minimize,
        "vary": vary,
        "subject_to": subject_to,
        "compare": compare,
        "uncertain": uncertain,
        "risk": risk,
        "each": each,
        "optimizer": optimizer,
        "storage": storage,
        "decimal": decimal,
        "what_if": what_if,
        "correlate": correlate,
    }
    return answer(lambda request: run_optimize(request, given), model, settings, OPTIONS)


def run_optimize(request: Request, given: Values) -> Optimum | Front | Fleet:
    options = optimize_options(request, given)
    problem = pose(options)
    policies = options.policies("compare", read_by(problem.goals, problem.constraints))
    if OPTIMUM in policies:
        raise InputError(f'"{OPTIMUM}" names the best policy. Choose another name.', options.where("compare"))
    _check_nothing_drawn_is_set(options, problem, policies)
    if is_choosing(request):
        check_one_policy_serves(options, problem, policies)
        policies = {AS_WRITTEN: {}} | policies
    with options.at("optimizer"):
        optimizer = as_choice("optimizer", options.get("optimizer", "auto"), OPTIMIZERS)
    store = _store(options, problem, optimizer)
    task = Task(problem, policies, uncertain_inputs(options, problem), optimizer, store)
    cases = read_cases(options, problem, read_by(problem.goals, problem.constraints))
    if cases and (options.get("each") is not None or len(problem.goals) > 1):
        raise InputError("such cases are for one goal and one asset. Leave them out here.", options.where("what_if"))
    if options.get("each") is not None:
        if len(problem.goals) > 1 or store:
            raise InputError("a fleet is optimised for one goal, and without a store.", options.where("each"))
        note_fits_are_held(request, "a fleet")
        return optimize_fleet(options, task)
    if len(problem.goals) > 1:
        note_fits_are_held(request, "a front")
        if policies and ("compare" in options.given or options.given.keys().isdisjoint(GOALS)):
            request.caveats.add("compared policies play no part in a front. `sweep` gives their measures.")
        return optimize_front(request, problem, store)
    with watched(problem) as observed:
        optimum = _optimize_one(request, task._replace(problem=observed))
    return (
        replace(optimum, what_if=what_ifs(request, optimum, cases)) if cases and optimum.status == OPTIMAL else optimum
    )


def _check_nothing_drawn_is_set(options: Options, problem: Problem, policies: Settled) -> None:
    for title, policy in policies.items():
        if drawn := sorted(policy.keys() & problem.sample.columns.keys()):
            reason = f"{title} sets {drawn[0]}, which is uncertain, and all policies are judged on the same draws."
            raise InputError(f"{reason} Leave it out, or let the policy set a factor on it.", options.where("compare"))


def _store(options: Options, problem: Problem, optimizer: str) -> Store | None:
    location = options.get("storage")
    if location is None:
        return None
    if optimizer == "scipy":
        raise InputError("only Optuna keeps its trials. Leave out the optimizer scipy.", options.where("storage"))
    is_url = isinstance(location, str) and "://" in location
    return Store(str(location if is_url else options.path("storage")), fingerprint(options, problem))


def _optimize_one(request: Request, task: Task) -> Optimum:
    decisions = Decisions(request, task, {})
    problem = decisions.problem
    (optimum,) = decisions.optima()
    if optimum.status == OPTIMAL and np.isnan(decisions.best.score.loss[0]):
        raise NoAnswer(f"{problem.goals[0].name} has no value anywhere in the range, as with 0 / 0.")
    if problem.sample:
        optimum = replace(optimum, nominal=_nominal(problem, decisions.final_evaluator))
    if request.model._fits and optimum.status == OPTIMAL:
        optimum = with_intervals(request, problem, optimum)
    if request.system.spec.has_now and optimum.status == OPTIMAL:
        optimum = with_due_dates(request.system, optimum, {})
    return replace(optimum, warnings=request.caveats.take())


def _nominal(problem: Problem, evaluator: Evaluator) -> Nominal:
    """The policy that is best at the present values, judged under the uncertainty as the robust one is."""
    best = find_best(problem.without_uncertainty(), {}, 1).best
    score, measures = judged(problem, best, evaluator)
    return Nominal(
        best=whole_where_listed(problem, row_of(best)),
        measures=row_of(measures.values),
        feasible=bool(score.violation[0] == 0),
    )


def _in_a_run(run: Run) -> None:
    given: Values = {}
    if not run.has_section("optimize"):
        given, note = assumed_options(run.request.model._system_as_new(), is_choosing(run.request))
        run.notes.append(note)
        if not given:
            return
    if run.request.settings.policy and not optimize_options(run.request, given).get("vary"):
        run.notes.append("a policy is in force and no parameter is varied, so nothing was optimised.")
        return
    run.attempt("optimize", "optimising", lambda: run_optimize(run.request, given))
    result = run.results.get("optimize")
    if isinstance(result, Optimum) and result.status == OPTIMAL:
        run.at_best_policy = _at_recommended(run.request, result)


def _at_recommended(request: Request, optimum: Optimum) -> Request:
    policy = optimum._policies.get(str(optimum.recommended), optimum.best)
    used = request.system.used()
    model = request.model.with_parameters(**{name: value for name, value in policy.items() if owner_of(name) in used})
    settings = request.settings
    if optimum._chosen and optimum.recommended == OPTIMUM:
        settings = replace(settings, policy=optimum._chosen.in_force)
    return replace(request, model=model, settings=settings, caveats=Caveats(), decided=[*optimum.best, *policy])


ANALYSIS = Analysis(optimize, OPTIONS, _in_a_run, places={"optimize": 10, "levers": 15})
