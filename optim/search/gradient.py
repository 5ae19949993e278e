"""Smooth decisions, by gradients: sequential quadratic programming (SciPy's SLSQP; Kraft 1988), in the unit cube.

All the differences for one gradient are solved in one batch. Equalities go to SLSQP as equalities, and a policy is put
exactly on them by Gauss-Newton steps of least length,  x <- x - J^+ gap(x).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Columns, Floats, repeated, row_of
from optim.errors import InputError
from optim.search.jumps import has_jumps
from optim.search.problem import Point, Problem

Gaps = Callable[[Floats], Floats]  # from (decisions, policies) in the unit cube to (equalities, policies)

# Tuned.
_NEWTON_STEP = 1e-6  # of a difference
_LONGEST_MOVE = 0.25
_MOST_NEWTON_STEPS = 30
_ON_AN_EQUALITY = 1e-12  # a gap
_STEPS_AMONG_JUMPS = 15  # of SLSQP, which there seldom comes to rest
_WALL = 1e6  # stands for a loss or a gap that has no value


class Candidate(NamedTuple):
    merit: float
    point: Point


class Cube:
    """The continuous decisions as shares of their ranges, with all else `held`."""

    def __init__(self, problem: Problem, held: Point) -> None:
        self.problem = problem
        self._held = held

    def policies(self, shares: Floats) -> Columns:
        """From (decisions, policies)."""
        moved = {name: self.problem.space[name].from_unit(row) for name, row in zip(self.problem.continuous, shares)}
        return repeated(self._held, shares.shape[1]) | moved

    def shares_of(self, policy: Point) -> Floats:
        return np.array([self.problem.space[name].to_unit(policy[name]) for name in self.problem.continuous]).clip(0, 1)

    def best_of(self, shares: Floats) -> Candidate:
        policies = self.policies(shares)
        merit = self.problem.score(policies).merit
        return Candidate(float(merit.min()), row_of(policies, int(merit.argmin())))

    def on_equalities(self, shares: Floats) -> Floats:
        is_equality = self.problem.is_equality
        if not is_equality.any():
            return shares
        if (is_equality & ~self.problem.is_on_parameters).any():
            shares = _projected(lambda each: self.values(each)[1:][is_equality], shares)
        return self._on_parameter_equalities(shares)

    def values(self, shares: Floats) -> Floats:
        """(1 + constraints, policies): the loss, then the gaps.

        An equality on parameters may be what keeps the model valid, so it is solved at the nearest policy on that.
        """
        problem = self.problem
        policies = self.policies(self._on_parameter_equalities(shares))
        try:
            score = problem.judge(policies, problem.evaluator).score
        except InputError:
            score = problem.score(policies)
        gap = np.where(problem.is_on_parameters[:, None], problem.parameter_gap(self.policies(shares)), score.gap)
        return np.vstack([score.loss, gap])

    def _on_parameter_equalities(self, shares: Floats) -> Floats:
        which = self.problem.is_equality & self.problem.is_on_parameters
        if not which.any():
            return shares
        return _projected(lambda each: self.problem.parameter_gap(self.policies(each))[which], shares)


@np.errstate(all="ignore")
def descended(problem: Problem, start: Point) -> Candidate:
    """Discrete parameters stay."""
    from scipy.optimize import minimize

    cube = Cube(problem, start)
    first = cube.shares_of(start)
    model = _Linearised(cube, first)
    is_solved = bool(problem.evaluator.terms)
    margin = problem.effort.constraint_margin(is_solved)
    constraints = []
    for kind, which, inside in (("eq", problem.is_equality, 0.0), ("ineq", ~problem.is_equality, margin)):
        if which.any():
            constraints.append({"type": kind, "fun": model.slack, "jac": model.slack_slope, "args": (which, inside)})
    steps = _STEPS_AMONG_JUMPS if has_jumps(problem) else problem.effort.gradient_steps
    found = minimize(
        model.loss,
        first,
        jac=model.loss_slope,
        method="SLSQP",
        bounds=[(0, 1)] * len(first),
        constraints=constraints,
        options={"maxiter": steps, "ftol": problem.effort.gradient_tolerance},
    )
    last = np.nan_to_num(found.x).clip(0, 1)
    # It may end a hair outside a constraint. Then some point on the way back to the start is inside.
    back = problem.effort.steps_back if problem.constraints else np.zeros(1)
    path = last[:, None] + np.outer(first - last, back)
    return cube.best_of(np.column_stack([cube.on_equalities(path), first]))


class _Linearised:
    """The loss, in units of its first value, and the gaps; each with its slope. It remembers the last policy."""

    def __init__(self, cube: Cube, first: Floats) -> None:
        self._cube = cube
        self._step = cube.problem.effort.difference_step
        self._values: dict[bytes, Floats] = {}
        self._slopes: dict[bytes, Floats] = {}
        self._unit = float(np.abs(self._slope_at(first)[0]).max()) or 1.0
        self._level = self._at(first)[0]

    def loss(self, shares: Floats) -> float:
        return float(np.nan_to_num((self._at(shares)[0] - self._level) / self._unit, nan=_WALL, posinf=_WALL))

    def loss_slope(self, shares: Floats) -> Floats:
        return self._slope_at(shares)[0] / self._unit

    def slack(self, shares: Floats, which: Bools, margin: float) -> Floats:
        return -np.nan_to_num(self._at(shares)[1:][which], nan=_WALL) - margin

    def slack_slope(self, shares: Floats, which: Bools, margin: float) -> Floats:
        return -self._slope_at(shares)[1:][which]

    def _at(self, shares: Floats) -> Floats:
        if shares.tobytes() not in self._values:
            self._values = {shares.tobytes(): self._cube.values(shares.clip(0, 1)[:, None])[:, 0]}
        return self._values[shares.tobytes()]

    def _slope_at(self, shares: Floats) -> Floats:
        """(1 + constraints, decisions), by central differences; one-sided where a side has no value."""
        if shares.tobytes() not in self._slopes:
            here = shares.clip(0, 1)[:, None]
            steps = self._step * np.eye(len(shares))
            sides = np.hstack([here + steps, here - steps]).clip(0, 1)
            values = self._cube.values(sides)
            places = np.concatenate([np.diag(part) for part in np.hsplit(sides, 2)])
            has_value = np.isfinite(values)
            up, down = np.hsplit(np.where(has_value, values, self._at(shares)[:, None]), 2)
            high, low = np.hsplit(np.where(has_value, places, np.tile(here[:, 0], 2)), 2)
            self._slopes = {shares.tobytes(): np.nan_to_num((up - down) / (high - low), posinf=0, neginf=0)}
        return self._slopes[shares.tobytes()]


@np.errstate(all="ignore")
def _projected(gaps: Gaps, shares: Floats) -> Floats:
    """Each policy moves until its gaps are closed, or it gets no nearer."""
    shares = shares.copy()
    size = len(shares)
    moving = np.arange(shares.shape[1])
    for _ in range(_MOST_NEWTON_STEPS):
        here = shares[:, moving]
        step = np.where(here < 0.5, _NEWTON_STEP, -_NEWTON_STEP)
        probes = np.repeat(here[:, None], size + 1, axis=1)  # (decisions, the policy and then each moved, policies)
        probes[np.arange(size), 1 + np.arange(size)] += step
        values = gaps(probes.reshape(size, -1)).reshape(-1, size + 1, len(moving))
        gap = values[:, 0]
        slopes = np.nan_to_num((values[:, 1:] - gap[:, None]) / step, posinf=0, neginf=0).transpose(2, 0, 1)
        move = _least_move(slopes, np.nan_to_num(gap), here)
        is_open = (np.abs(gap).max(axis=0) > _ON_AN_EQUALITY) & (np.abs(move).max(axis=0) > _ON_AN_EQUALITY / 100)
        shares[:, moving[is_open]] = (here + move).clip(0, 1)[:, is_open]
        moving = moving[is_open]
        if not len(moving):
            break
    return shares


def _least_move(slopes: Floats, gap: Floats, here: Floats) -> Floats:
    """(decisions, policies). A decision that would leave its range stays at its end."""

    def solved(slopes: Floats) -> Floats:
        return -np.einsum("pde,ep->dp", np.linalg.pinv(slopes), gap)

    move = solved(slopes)
    is_blocked = ((here <= 0) & (move < 0)) | ((here >= 1) & (move > 0))
    move = solved(slopes * ~is_blocked.T[:, None])
    return move * np.minimum(1, _LONGEST_MOVE / np.abs(move).max(axis=0))
