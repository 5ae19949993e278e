"""The Pareto front: Optuna's NSGA-II, the optimum of each goal alone, and then local moves that push it forward."""

import math
from dataclasses import replace

import numpy as np

from optim.search.choose import find_best
from optim.search.optuna_adapter import Store, explore
from optim.search.problem import QUICK, Problem, from_unit, pick_rows, to_unit
from optim.solver.evaluate import Columns

_MOST_POINTS = 60
_ARCHIVE = 400


def pareto_front(problem: Problem, store: Store | None) -> Columns:
    """In the order of the first goal, best first. Where nothing is feasible, the one policy that comes nearest."""
    ends = [find_best(replace(problem, goals=[goal]), {}, 1).best for goal in problem.goals]
    few = not problem.continuous and math.prod(map(len, problem.discrete.values())) <= min(2000, 10 / problem.seconds)
    policies = _joined([explore(problem, {}, store), *ends, *([problem.combinations()] if few else [])])
    score = problem.score(policies)
    if score.violation.min() > 0:
        return pick_rows(policies, [int(score.violation.argmin())])
    policies, losses = pick_rows(policies, score.violation == 0), score.losses[:, score.violation == 0]
    rng = np.random.default_rng(problem.evaluator.settings.seed)
    rounds, brood = (40, int(np.clip(0.1 / problem.seconds, 50, 300))) if problem.seconds < QUICK else (4, 25)
    for reach in np.geomspace(0.2, 0.002, 0 if few else rounds):
        kept = _thinned(losses, _ARCHIVE)
        policies, losses = pick_rows(policies, kept), losses[:, kept]
        children = _moved(problem, pick_rows(policies, rng.integers(len(kept), size=brood)), reach, rng)
        score = problem.score(children)
        good = score.violation == 0
        policies, losses = _joined([policies, pick_rows(children, good)]), np.hstack([losses, score.losses[:, good]])
    return pick_rows(policies, _thinned(losses, _MOST_POINTS))


def undominated(losses: np.ndarray) -> np.ndarray:
    """One index for each distinct point of (goals, points) that no other beats, in the order of the first goal."""
    first = np.unique(np.nan_to_num(losses, nan=np.finfo(float).max), axis=1, return_index=True)[1]
    no_worse = (losses[:, first, None] <= losses[:, None, first]).all(axis=0)
    return first[no_worse.sum(axis=0) == 1]


def _thinned(losses: np.ndarray, most: int) -> np.ndarray:
    """Of the undominated points: the best for each goal, then always the one farthest from those taken."""
    front = undominated(losses)
    if len(front) <= most:
        return front
    scaled = np.clip(losses[:, front], -1e100, 1e100)
    scaled = scaled / np.maximum(np.ptp(scaled, axis=1, keepdims=True), 1e-300)
    taken, distance = list(dict.fromkeys(scaled.argmin(axis=1).tolist())), np.full(len(front), np.inf)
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
            at = np.searchsorted(listed, values) + np.round(step * max(0.5, reach * len(listed))).astype(int)
            children[name] = listed[at.clip(0, len(listed) - 1)]
        else:
            span = problem.space[name]
            children[name] = from_unit(span, (np.array([to_unit(span, v) for v in values]) + reach * step).clip(0, 1))
    return children


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
