"""The best policy: for one goal, for several, or for each asset of a fleet."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from optim.analysis.optimize.advice import Adviser
from optim.analysis.optimize.decision import Decisions, judged, policy_columns, whole_where_listed
from optim.analysis.optimize.posing import fingerprint, optimize_section, pose, read_by
from optim.analysis.optimize.response import draw_response
from optim.analysis.request import Request, Section, opened
from optim.analysis.result import UNSET, Result, by_row
from optim.digits import figure, listing
from optim.errors import InputError, NoAnswer, warn
from optim.inputs.checks import as_choice, as_text
from optim.search.choose import find_best
from optim.search.optuna_adapter import Store
from optim.search.problem import QUICK, Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Policies = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum(Result):
    asset: str | None = None
    status: str
    advice: str
    best: dict[str, float]
    measures: dict[str, float]
    errors: dict[str, float]
    position: dict[str, str]
    near_optimal: dict[str, list[float]]
    compare: Policies
    saving: dict[str, float]
    recommended: str | None
    optimizer: str
    method: str
    binding: dict[str, float] | None = None
    nominal: dict[str, Any] | None = None
    best_ci: dict[str, list[float]] | None = None
    saving_ci: dict[str, list[float]] | None = None
    _problem: Problem = field(default=UNSET, repr=False)
    _rounded: dict[str, float] = field(default=UNSET, repr=False)
    _policies: Policies = field(default=UNSET, repr=False)
    _draw: Any = field(default=UNSET, repr=False)

    def plot(self, ax: "Axes | None" = None, *, along: str | None = None) -> "Axes":
        """The goal around the optimum: a contour map for two continuous parameters, else a curve `along` one."""
        if self._draw is None:
            raise InputError("an asset has no picture of its own. Plot the fleet, or optimise this asset alone.")
        return self._draw(self, ax, along)


@dataclass(frozen=True, eq=False, kw_only=True)
class Front(Result):
    status: str
    advice: str
    front: list[dict[str, float]]
    optimizer: str
    method: str
    _problem: Problem = field(default=UNSET, repr=False)
    _labels: dict[str, str] = field(default=UNSET, repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The first two goals against each other, coloured by a third or else by the first parameter."""
        from optim.plots.decisions import trade_off

        names = list(self._labels)[:3]
        return trade_off(ax, [(self._labels[name], [point[name] for point in self.front]) for name in names])


def optimize(
    model: Any,
    *,
    maximize: Any = None,
    minimize: Any = None,
    vary: Any = None,
    subject_to: Any = None,
    compare: Any = None,
    uncertain: Any = None,
    risk: str | None = None,
    each: Any = None,
    optimizer: str | None = None,
    storage: Any = None,
    decimal: str | None = None,
    **settings: Any,
) -> Any:
    """The keywords are those of an [optimize] section, and win over the file's.

    The result has `best` for one goal, `front` for several, and `assets` with `each`.
    """
    given = {"maximize": maximize, "minimize": minimize, "vary": vary, "subject_to": subject_to, "compare": compare}
    given |= {"uncertain": uncertain, "risk": risk, "each": each, "optimizer": optimizer, "storage": storage}
    with opened(model, settings) as request:
        result = optimum(request, given | {"decimal": decimal})
    warn(result.warnings)
    return result


def optimum(request: Request, given: dict[str, Any]) -> Any:
    section = optimize_section(request, given)
    problem = pose(request, section)
    compare = section.policies("compare", read_by(problem.goals, problem.constraints))
    if "optimum" in compare:
        raise InputError(f'{section.where("compare")}: "optimum" names the best policy. Choose another name.')
    with section.at("optimizer"):
        optimizer = as_choice("optimizer", section.get("optimizer", "auto"), ("auto", "scipy", "optuna"))
    store = _store(request, section, problem, optimizer)
    if section.get("each") is not None:
        from optim.analysis.optimize.fleet import fleet

        if len(problem.goals) > 1 or store:
            raise InputError(f"{section.where('each')}: a fleet is optimised for one goal, and without a store.")
        return fleet(request, section, problem, compare, optimizer, Optimum)
    if len(problem.goals) > 1:
        return _front(request, problem, store)
    decisions = Decisions(request, problem, compare, {}, 1, optimizer, store)
    (found,) = decisions.fields()
    if found["status"] == "optimal" and np.isnan(decisions.score.losses[0, 0]):
        raise NoAnswer(f"{problem.goals[0].name} has no value anywhere in the range, as with 0 / 0.")
    if problem.samples:
        found["nominal"] = _nominal(decisions)
    if request.model._fits and found["status"] == "optimal":
        found |= _under_the_fit(request, problem, found["best"], compare)
    draw = partial(draw_response, request, decisions.verdict.lines)
    return Optimum(**found, _problem=problem, _policies=compare, _draw=draw, warnings=request.take_warnings())


def _store(request: Request, section: Section, problem: Problem, optimizer: str) -> Store | None:
    if (location := section.get("storage")) is None:
        return None
    if optimizer == "scipy":
        raise InputError(f"{section.where('storage')}: only Optuna keeps its trials. Leave out the optimizer scipy.")
    is_url = isinstance(location, str) and "://" in location
    return Store(as_text(location) if is_url else str(section.path("storage")), fingerprint(request, section, problem))


def _nominal(decisions: Decisions) -> dict[str, Any]:
    """The policy that is best at the present values, judged under the uncertainty as the robust one is."""
    problem = decisions.problem
    best = find_best(problem.without_uncertainty(), {}, 1).best
    score, values = judged(problem, best, decisions.final)
    point = whole_where_listed(problem, by_row(best, 1)[0])
    return {"best": point, "measures": by_row(values.values, 1)[0], "feasible": bool(score.violation[0] == 0)}


def _under_the_fit(request: Request, problem: Problem, best: dict[str, float], compare: Policies) -> dict[str, Any]:
    """How the optimum, and the saving of the policy chosen, vary over what the field data leave open."""
    count = 2 ** int(np.clip(np.log2(0.5 / problem.seconds), 5, 9)) if len(problem.continuous) < 2 else 64
    count = count if problem.seconds < QUICK else 32
    draws = {
        name: column for name, column in request.fitted(count).items() if name not in (*problem.space, *problem.samples)
    }
    if not draws:
        return {}

    def interval(values: np.ndarray) -> list[float]:
        return np.quantile(
            values, [0.025, 0.975], method="closest_observation" if np.isinf(values).any() else "hazen"
        ).tolist()

    def loss(policy: dict[str, float]) -> np.ndarray:
        return judged(problem, policy_columns(problem, policy, draws, count), problem.evaluator)[0].losses[0]

    optima = find_best(problem, draws, count).best
    best_ci = {name: interval(column) for name, column in optima.items()}
    for name, (low, high) in best_ci.items():
        if name in problem.continuous and (low <= problem.space[name].low or high >= problem.space[name].high):
            request.warn(f"the data are consistent with a best {name} at the end of the range searched, or beyond it.")
    for clock, fit in request.model._fits.items():
        for name in (name for name in problem.continuous if request.is_interval(name) and best[name] > fit.oldest):
            request.warn(
                f"the best {name}, {figure(best[name], most=4)}, lies beyond the oldest observation of {clock}, "
                f"{figure(fit.oldest, most=4)}: it rests on the fitted curve, not on data."
            )
    with np.errstate(invalid="ignore"):
        return {
            "best_ci": best_ci,
            "saving_ci": {title: interval(loss(p) - loss(best)) for title, p in compare.items()},
        }


def _front(request: Request, problem: Problem, store: Store | None) -> Front:
    from optim.search.pareto import pareto_front

    policies = pareto_front(problem, store)
    final = problem.evaluator.having(request.system.measures)
    score, values = judged(problem, policies, final)
    request.note_accuracy(final)
    goals = {goal.name: goal.sign * loss for goal, loss in zip(problem.goals, score.losses)}
    points = [whole_where_listed(problem, row) for row in by_row(policies | values.values | goals, len(score.error))]
    if score.violation.min() > 0:
        broken = [constraint for constraint, excess in zip(problem.constraints, score.excess[:, 0]) if excess > 0]
        advice = Adviser(request, problem).nearest({name: points[0][name] for name in problem.space}, points[0], broken)
        status, points = "infeasible", []
    else:
        spans = [
            f"{name} from {figure(v.min(), most=4)} to {figure(v.max(), most=4)}"
            for name, v in (goals | policies).items()
        ]
        status, advice = (
            "optimal",
            f"{len(points)} policies are beaten by no other on every goal, with {listing(spans)}.",
        )
        if len(points) == 1:
            setting = listing([f"{name} = {figure(points[0][name], most=4)}" for name in problem.space])
            advice = f"The goals do not conflict: {setting} is best for all of them."
    front = Front(status=status, advice=advice, front=points, optimizer="optuna (NSGA-II)", method=final.method)
    labels = {name: request.label(name) for name in (*goals, *problem.space)}
    return replace(front, _problem=problem, _labels=labels, warnings=request.take_warnings())
