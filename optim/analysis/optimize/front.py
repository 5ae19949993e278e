"""The trade-off between several goals."""

from optim.analysis.labels import label
from optim.analysis.optimize.advice import Adviser
from optim.analysis.optimize.judging import judged, whole_where_listed
from optim.analysis.optimize.results import INFEASIBLE, OPTIMAL, Front
from optim.analysis.optimize.rounding import FEWEST_DIGITS
from optim.analysis.request import Request
from optim.analysis.result import by_row
from optim.arrays import Columns, row_count, row_of
from optim.digits import figure, listing
from optim.search.choose import EXACT, HEURISTIC
from optim.search.optuna_adapter import Store
from optim.search.pareto import is_whole_front, pareto_front
from optim.search.problem import Problem


def optimize_front(request: Request, problem: Problem, store: Store | None) -> Front:
    policies = pareto_front(problem, store)
    evaluator = problem.evaluator.with_measures(problem.reported_measures())
    score, measures = judged(problem, policies, evaluator)
    request.caveats.note_accuracy(evaluator)
    goals = {goal.name: goal.sign * loss for goal, loss in zip(problem.goals, score.losses)}
    rows = by_row(policies | measures.values | goals, row_count(policies))
    points = [whole_where_listed(problem, row) for row in rows]
    is_whole = is_whole_front(problem)
    is_infeasible = score.violation.min() > 0
    if is_infeasible:
        broken = [constraint for constraint, excess in zip(problem.constraints, score.excess[:, 0]) if excess > 0]
        advice = Adviser(problem).nearest(
            {name: points[0][name] for name in problem.space}, points[0], broken, is_whole
        )
    else:
        advice = _advice(goals, policies) + ("" if is_whole else " This is the best found.")
    return Front(
        status=INFEASIBLE if is_infeasible else OPTIMAL,
        evidence=EXACT if is_whole else HEURISTIC,
        advice=advice,
        front=[] if is_infeasible else points,
        optimizer="optuna (NSGA-II)",
        method=evaluator.method,
        draws=problem.sample.size if problem.sample else None,
        warnings=request.caveats.take(),
        _labels={name: label(request.system, name) for name in (*goals, *problem.space)},
    )


def _advice(goals: Columns, policies: Columns) -> str:
    def shown(value: float) -> str:
        return figure(value, most=FEWEST_DIGITS)

    count = row_count(policies)
    if count == 1:
        settings = listing([f"{name} = {shown(value)}" for name, value in row_of(policies).items()])
        return f"The goals do not conflict: {settings} is best for all of them."
    spans = [f"{name} from {shown(each.min())} to {shown(each.max())}" for name, each in (goals | policies).items()]
    return f"{count} policies are beaten by no other on every goal, with {listing(spans)}."
