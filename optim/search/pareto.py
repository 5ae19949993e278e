"""The Pareto front: Optuna's NSGA-II, the optimum of each goal alone, and then local moves that push it forward."""

from dataclasses import replace

import numpy as np

from optim.arrays import TINY, Columns, Floats, Ints, concatenated, pick_rows
from optim.search.choose import find_best
from optim.search.optuna_adapter import Store, explore
from optim.search.problem import HUGE_LOSS, Problem

_MOST_POINTS = 60  # that are reported
_ARCHIVE = 400  # that are kept between rounds
_FIRST_REACH = 0.2  # of a move, in the unit cube
_LAST_REACH = 0.002
_LEAST_LISTED_REACH = 0.5  # in listed values


def pareto_front(problem: Problem, store: Store | None) -> Columns:
    """In the order of the first goal, best first. Where nothing is feasible, the one policy that comes nearest."""
    ends = [find_best(replace(problem, goals=[goal]), {}, 1).best for goal in problem.goals]
    is_enumerated = is_whole_front(problem)
    parts = [explore(problem, {}, store), *ends]
    if is_enumerated:
        parts.append(problem.combinations())
    policies = concatenated(parts)
    score = problem.score(policies)
    if score.violation.min() > 0:
        return pick_rows(policies, [int(score.violation.argmin())])
    policies = pick_rows(policies, score.violation == 0)
    losses = score.losses[:, score.violation == 0]
    if not is_enumerated:
        policies, losses = _pushed_forward(problem, policies, losses)
    return pick_rows(policies, _thinned(losses, _MOST_POINTS))


def is_whole_front(problem: Problem) -> bool:
    """Whether every policy is tried."""
    return not problem.continuous and problem.effort.can_enumerate_front(problem.combination_count)


def undominated(losses: Floats) -> Ints:
    """One index for each distinct point of (goals, points) that no other beats, in the order of the first goal."""
    _, distinct = np.unique(np.nan_to_num(losses, nan=np.finfo(float).max), axis=1, return_index=True)
    is_no_worse = (losses[:, distinct, None] <= losses[:, None, distinct]).all(axis=0)
    return distinct[is_no_worse.sum(axis=0) == 1]


def _pushed_forward(problem: Problem, policies: Columns, losses: Floats) -> tuple[Columns, Floats]:
    rng = np.random.default_rng(problem.evaluator.settings.seed)
    for reach in np.geomspace(_FIRST_REACH, _LAST_REACH, problem.effort.front_rounds):
        kept = _thinned(losses, _ARCHIVE)
        parents = kept[rng.integers(len(kept), size=problem.effort.front_children)]
        children = _moved(problem, pick_rows(policies, parents), reach, rng)
        score = problem.score(children)
        is_feasible = score.violation == 0
        policies = concatenated([pick_rows(policies, kept), pick_rows(children, is_feasible)])
        losses = np.hstack([losses[:, kept], score.losses[:, is_feasible]])
    return policies, losses


def _thinned(losses: Floats, most: int) -> Ints:
    """Of the undominated points: the best for each goal, then always the one farthest from those taken."""
    front = undominated(losses)
    if len(front) <= most:
        return front
    scaled = np.clip(losses[:, front], -HUGE_LOSS, HUGE_LOSS)
    scaled = scaled / np.maximum(np.ptp(scaled, axis=1, keepdims=True), TINY)
    taken = list(dict.fromkeys(scaled.argmin(axis=1).tolist()))
    distance = np.full(len(front), np.inf)
    for position in range(most - 1):
        distance = np.minimum(distance, np.abs(scaled - scaled[:, [taken[position]]]).sum(axis=0))
        if position == len(taken) - 1:
            taken.append(int(distance.argmax()))
    return front[np.unique(taken)]


def _moved(problem: Problem, parents: Columns, reach: float, rng: np.random.Generator) -> Columns:
    children = {}
    for name, values in parents.items():
        step = rng.standard_normal(len(values))
        if name in problem.discrete:
            listed = problem.discrete[name]
            places = np.round(step * max(_LEAST_LISTED_REACH, reach * len(listed))).astype(int)
            children[name] = listed[(np.searchsorted(listed, values) + places).clip(0, len(listed) - 1)]
        else:
            span = problem.space[name]
            shares = np.array([span.to_unit(value) for value in values])
            children[name] = span.from_unit((shares + reach * step).clip(0, 1))
    return children
