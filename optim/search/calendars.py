"""Calendars of a plant that are best kept in step: one shutdown for several jobs, or tests that stay staggered.

Where two periods are in a simple ratio, the goal has a value of its own, apart from all values nearby. No scan meets
such a point, so these policies are tried by themselves.
"""

from fractions import Fraction

import numpy as np

from optim.arrays import Floats, repeated, to_digits
from optim.expressions.evaluate import single
from optim.expressions.tree import Node, names_in
from optim.search.problem import Point, Problem

# All tuned.
_RATIOS = np.array(sorted({Fraction(p, q) for p in range(1, 5) for q in range(1, 5)}), float)
_BASES = 12  # shortest periods that are tried, over all the ranges
_DIGITS = 2  # of a base, so that its multiples stay such when they are rounded
_NARROWINGS = 2  # around the best base
_PARTS_OF_A_STEP = 3  # into which each narrowing cuts the step between bases
_MOST_OTHERS = 4  # periods that are no decisions
_MOST_ALONE = 6  # decisions that are each tried against those


def periods_decided(problem: Problem) -> list[str]:
    """The continuous decisions that set a calendar which may be in or out of step with another."""
    periods = _periods(problem)
    read = problem.evaluator.system.reads(periods, problem.space)
    return [name for name in problem.continuous if name in read] if len(periods) > 1 else []


def in_step(problem: Problem, names: list[str], start: Point) -> Point | None:
    """The best policy with the periods `names` in simple ratios, if it is better than the `start`."""
    found = np.array([start[name] for name in names])
    low = np.array([[problem.space[name].low] for name in names])
    high = np.array([[problem.space[name].high] for name in names])

    def best_of(tried: Floats) -> tuple[float, Floats]:
        is_in_range = ((low <= tried) & (tried <= high)).all(axis=0)
        tried = np.unique(tried[:, is_in_range], axis=1)
        merit = problem.score(repeated(start, tried.shape[1]) | dict(zip(names, tried))).merit
        return float(merit.min()), tried[:, merit.argmin()]

    others = _other_periods(problem, start)
    least_base = max(low.min(), found.min() / _BASES)
    bases = np.geomspace(least_base, high.max(), _BASES) if found.min() > 0 else np.empty(0)
    beside_others = np.outer(others, _RATIOS).ravel()
    tried = [found[:, None], _present(problem, names)[:, None], _multiples(found, beside_others)]
    tried += [_multiples(found, to_digits(bases, _DIGITS))] if len(names) > 1 else []
    tried += [_with_one_at(found, place, beside_others) for place in range(min(len(names), _MOST_ALONE))]
    merit, best = best_of(np.hstack(tried))
    if len(names) > 1 and len(bases):
        step = np.log(bases[1] / bases[0])
        for _ in range(_NARROWINGS):
            step /= _PARTS_OF_A_STEP
            factors = np.exp(step * np.arange(1 - _PARTS_OF_A_STEP, _PARTS_OF_A_STEP))
            shortest = to_digits(best.min() * factors, _DIGITS)
            multiples = np.round(best / best.min())
            merit, best = best_of(np.column_stack([best, np.outer(multiples, shortest)]))
    is_better = merit < problem.score(repeated(start)).merit[0]
    return start | dict(zip(names, best.tolist())) if is_better else None


def _periods(problem: Problem) -> list[Node]:
    """One for each way in which a period is written, in the end."""
    system = problem.evaluator.system

    def source(node: Node) -> Node:
        is_alias = node.kind == "name" and node.name in system.parameters and node.name not in problem.space
        return source(system.parameters[node.name]) if is_alias else node

    return list(dict.fromkeys(source(each.every) for part in system.spec.parts for each in part.calendars))


def _other_periods(problem: Problem, policy: Point) -> Floats:
    system = problem.evaluator.system
    scope = system.values(repeated(policy))
    fixed = [
        node
        for node in _periods(problem)
        if names_in(node) <= scope.keys() and not system.reads([node], problem.space) & set(problem.continuous)
    ]
    values = np.unique([np.ravel(single(node, scope))[0] for node in fixed])
    return values[np.isfinite(values)][:_MOST_OTHERS]


def _present(problem: Problem, names: list[str]) -> Floats:
    return np.array([problem.evaluator.system.present(name) for name in names])


def _multiples(periods: Floats, bases: Floats) -> Floats:
    """(periods, policies): all at each base, and each at its nearest multiple of each base."""
    nearest = np.maximum(1, np.round(periods[:, None] / bases))
    return np.hstack([np.ones_like(nearest) * bases, nearest * bases])


def _with_one_at(periods: Floats, place: int, values: Floats) -> Floats:
    tried = np.repeat(periods[:, None], len(values), axis=1)
    tried[place] = values
    return tried
