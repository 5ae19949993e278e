"""Calendars of a plant that are best kept in step: one shutdown for several jobs, or tests that stay staggered.

Where two periods are in a simple ratio, the goal has a value of its own, apart from all values nearby. No scan meets
such a point, so these policies are tried by themselves.

The values nearby are means over all offsets, which no plant lives to see if the periods drift slowly. Where a search
ends on such a pair, it is put exactly in step or well apart, whichever is better.
"""

from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, repeated, to_digits
from optim.expressions.evaluate import single
from optim.expressions.tree import Node, names_in
from optim.search.problem import Point, Problem, is_feasible
from optim.solver.decomposition.rhythm import DRIFT, Drift, slow_drift

# All tuned.
_RATIOS = np.array(sorted({Fraction(p, q) for p in range(1, 5) for q in range(1, 5)}), float)
_BASES = 12  # shortest periods that are tried, over all the ranges
_DIGITS = 2  # of a base, so that its multiples stay such when they are rounded
_NARROWINGS = 2  # around the best base
_PARTS_OF_A_STEP = 3  # into which each narrowing cuts the step between bases
_MOST_OTHERS = 4  # periods that are no decisions
_MOST_ALONE = 6  # decisions that are each tried against those
_MOST_PAIRS = 6  # that are mended, one after another
_QUICK_DRIFT = 4 * np.pi  # longer periods to pass through all offsets, if well apart. It gives no common period
_WIDEST_SCALING = 1.5  # of a pair, up or down
_SCALINGS = np.linspace(-1, 1, 9)  # of the logarithm's range
_ZOOMS = 5
_DIGITS_OF_A_PAIR = 4  # as in the advice


class _Pair(NamedTuple):
    """Of periods, by their places."""

    longer: int
    shorter: int
    drift: Drift


def periods_decided(problem: Problem) -> list[str]:
    """The continuous decisions that set a calendar which may be in or out of step with another."""
    periods = _periods(problem)
    read = problem.evaluator.system.reads(periods, problem.space)
    return [name for name in problem.continuous if name in read] if len(periods) > 1 else []


def in_step(problem: Problem, names: list[str], start: Point) -> Point | None:
    """What should replace the `start`: a better policy in step, or one whose periods `names` do not drift slowly."""
    better = _in_simple_ratios(problem, names, start)
    return _without_slow_drift(problem, names, better or start) or better


def _in_simple_ratios(problem: Problem, names: list[str], start: Point) -> Point | None:
    """The best policy with the periods `names` in simple ratios, if it is better than the `start`."""
    found = np.array([start[name] for name in names])
    low = np.array([[problem.space[name].low] for name in names])
    high = np.array([[problem.space[name].high] for name in names])

    def best_of(tried: Floats) -> tuple[float, Floats]:
        merit, best = _best_in_range(problem, names, start, tried)
        return merit, np.array([best[name] for name in names])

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


def _without_slow_drift(problem: Problem, names: list[str], start: Point) -> Point | None:
    """None if the `start` has none that matters, or if no feasible policy is found without."""
    others = _other_periods(problem, start)
    policy = start
    pairs = _drifting(policy, names, others)
    if not pairs or not _drift_matters(problem, policy):
        return None
    for _ in range(_MOST_PAIRS):
        mended = next(filter(None, (_mended(problem, names, policy, others, pair) for pair in pairs)), None)
        if mended is None or not _drift_matters(problem, mended):
            return mended
        policy = mended
        pairs = _drifting(policy, names, others)
    return None


def _drifting(policy: Point, names: list[str], others: Floats) -> list[_Pair]:
    """Among the decisions and then the `others`. The simplest ratios come first, since they matter most."""
    periods = [*(policy[name] for name in names), *others.tolist()]
    pairs = []
    for places in combinations(range(len(periods)), 2):
        shorter, longer = sorted(places, key=periods.__getitem__)
        can_move = places[0] < len(names) and 0 < periods[shorter] <= periods[longer] < np.inf
        if can_move and (drift := slow_drift(periods[longer], periods[shorter])):
            pairs.append(_Pair(longer, shorter, drift))
    return sorted(
        pairs, key=lambda pair: (pair.drift.near.numerator * pair.drift.near.denominator, -pair.drift.periods)
    )


def _drift_matters(problem: Problem, policy: Point) -> bool:
    """Whether the solver warns of one, for the goal or a constraint."""
    evaluator = problem.evaluator.with_measures(problem.evaluator.measures)
    problem.judge(repeated(policy), evaluator)
    return any(subject.startswith(DRIFT) for subject in evaluator.notes.subjects)


def _mended(problem: Problem, names: list[str], policy: Point, others: Floats, pair: _Pair) -> Point | None:
    """The best feasible policy with this pair in its simple ratio, or well to either side of it."""
    periods = np.append([policy[name] for name in names], others)
    near = pair.drift.near
    found = []
    for offset in (0, 1 / _QUICK_DRIFT, -1 / _QUICK_DRIFT):
        ratio = (near.numerator + offset) / near.denominator
        found.append(_at_a_ratio(problem, names, policy, periods, pair, ratio))
    merit, best = min(found, key=lambda each: each[0])
    return best if is_feasible(np.array(merit)) else None


def _at_a_ratio(
    problem: Problem, names: list[str], policy: Point, periods: Floats, pair: _Pair, ratio: float
) -> tuple[float, Point]:
    """The best policy with the pair in this ratio, and its merit. If both are decisions, they are scaled together."""

    def best_of(longer: Floats, shorter: Floats) -> tuple[float, Point]:
        tried = np.repeat(periods[:, None], len(shorter), axis=1)
        tried[[pair.longer, pair.shorter]] = longer, shorter
        return _best_in_range(problem, names, policy, tried[: len(names)])

    longer, shorter = periods[[pair.longer, pair.shorter], None]
    if pair.longer >= len(names):
        return best_of(longer, longer / ratio)
    if pair.shorter >= len(names):
        return best_of(shorter * ratio, shorter)
    long_range, short_range = (problem.space[names[place]] for place in (pair.longer, pair.shorter))
    low = max(short_range.low, long_range.low / ratio)
    high = min(short_range.high, long_range.high / ratio)
    width = np.log(_WIDEST_SCALING)
    for _ in range(_ZOOMS):
        tried = to_digits(shorter * np.exp(width * _SCALINGS), _DIGITS_OF_A_PAIR).clip(low, high)
        merit, best = best_of(tried * ratio, tried)
        shorter = np.array([best[names[pair.shorter]]])
        width *= _SCALINGS[1] - _SCALINGS[0]
    return merit, best


def _best_in_range(problem: Problem, names: list[str], policy: Point, tried: Floats) -> tuple[float, Point]:
    """Of the periods `tried` (names, policies), with its merit. That is infinite if none is in range."""
    low = np.array([[problem.space[name].low] for name in names])
    high = np.array([[problem.space[name].high] for name in names])
    is_in_range = ((low <= tried) & (tried <= high)).all(axis=0)
    if not is_in_range.any():
        return np.inf, policy
    tried = np.unique(tried[:, is_in_range], axis=1)
    merit = problem.score(repeated(policy, tried.shape[1]) | dict(zip(names, tried))).merit
    return float(merit.min()), policy | dict(zip(names, tried[:, merit.argmin()].tolist()))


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
