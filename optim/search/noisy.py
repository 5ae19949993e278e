"""Placing a simulated optimum more finely than single runs can be compared: a local response surface.

Around the best policy found, a quadratic is fitted to the loss and to each constraint's gap (Box and Wilson 1951).
Common random numbers give these their shape, but share one error in level. So a long run on fresh numbers sets the
level, and each inequality is then met with that run's error to spare.
"""

from itertools import combinations_with_replacement

import numpy as np

from optim.arrays import Floats, row_of
from optim.search.gradient import Cube
from optim.search.problem import Point, Problem

LONG_RUN_EVENTS = 20_000_000  # the simulator's budget for a policy that is confirmed or reported
# Tuned against renewal-reward results.
_REACH = 0.1  # of the design around the policy, in the unit cube
_POINTS_PER_COEFFICIENT = 3
_MOST_DECISIONS = 6
_MOST_SPARE = 0.1  # a gap


def refined(problem: Problem, start: Point) -> Point:
    """The `start` itself, where no surface can be fitted."""
    from scipy.optimize import minimize
    from scipy.stats import qmc

    size = len(problem.continuous)
    if size > _MOST_DECISIONS:
        return start
    cube = Cube(problem, start)
    centre = cube.shares_of(start)
    low = np.maximum(centre - _REACH, 0)
    high = np.minimum(centre + _REACH, 1)
    count = _POINTS_PER_COEFFICIENT * len(_monomials(centre[:, None]))
    spread = qmc.LatinHypercube(size, scramble=False, rng=problem.evaluator.settings.seed).random(count).T
    design = low[:, None] + (high - low)[:, None] * spread
    values = cube.values(design)
    level, spare = _confirmed(cube, centre)
    if not np.isfinite(values).all() or not np.isfinite(level).all():
        return start

    coefficients = np.linalg.lstsq(_monomials(design - centre[:, None]).T, values.T)[0]
    coefficients[0] = level
    unit = np.ptp(values[0]) or 1.0

    def surface(shares: Floats) -> Floats:
        return _monomials((shares - centre)[:, None])[:, 0] @ coefficients

    def slack(shares: Floats, index: int) -> float:
        constraint = problem.constraints[index]
        if constraint.measures:
            return float(-surface(shares)[1 + index] - (0 if constraint.is_equality else spare[index]))
        margin = 0 if constraint.is_equality else problem.effort.constraint_margin(is_solved=True)
        return float(-problem.parameter_gap(cube.policies(shares[:, None]))[index, 0] - margin)

    constraints = [
        {"type": "eq" if each.is_equality else "ineq", "fun": slack, "args": (index,)}
        for index, each in enumerate(problem.constraints)
    ]
    found = minimize(
        lambda shares: (surface(shares)[0] - level[0]) / unit,
        centre,
        method="SLSQP",
        bounds=list(zip(low, high)),
        constraints=constraints,
        options={"ftol": 1e-10},
    )
    return row_of(cube.policies(found.x[:, None])) if found.success else start


def _monomials(offsets: Floats) -> Floats:
    """(1 + decisions + their pairs, policies)."""
    pairs = [first * second for first, second in combinations_with_replacement(offsets, 2)]
    return np.array([np.ones(offsets.shape[1]), *offsets, *pairs])


def _confirmed(cube: Cube, centre: Floats) -> tuple[Floats, Floats]:
    """The loss and the gaps, from a long run on fresh numbers; and the errors of the gaps."""
    problem = cube.problem
    if problem.is_on_parameters.all():  # the level of the loss alone moves nothing
        return np.zeros(1 + len(problem.constraints)), np.zeros(len(problem.constraints))
    settings = problem.evaluator.settings
    events = max(LONG_RUN_EVENTS // problem.sample.size, settings.events)
    evaluator = problem.evaluator.with_settings(seed=settings.later_seed(), events=events)
    policy = cube.policies(centre[:, None])
    score, measures = problem.judge(policy, evaluator)
    return np.append(score.loss, score.gap), np.minimum(problem.gap_errors(policy, measures)[:, 0], _MOST_SPARE)
