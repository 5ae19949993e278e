"""Several continuous parameters: where to start, and the local polish under the constraints.

Both work in the unit cube. The polish is COBYQA (Ragonneau 2022), a trust-region method that needs no derivatives.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, repeated, row_of
from optim.search.problem import Point, Problem, Score

# Tuned.
_EVOLUTION_TOLERANCE = 1e-7
_FEASIBILITY_TOLERANCE = 1e-9
_CONSTRAINT_WEIGHT = 100
_CONSTRAINT_MARGIN = 1e-10  # keeps the polish on the good side, whatever its tolerance
_STEPS_BACK = 1 - np.geomspace(1e-12, 1, 400)  # shares of the way out from the start


class Candidate(NamedTuple):
    merit: float
    point: Point


def starting_points(problem: Problem, held: Point) -> list[Point]:
    """The bottoms of the best basins."""
    shares = _from_a_grid(problem, held) if len(problem.continuous) == 2 else _by_evolution(problem, held)
    policies = _placed(problem, held, shares)
    return [row_of(policies, row) for row in range(shares.shape[1])]


def polished(problem: Problem, start: Point) -> Candidate:
    """The best policy that is met on the way. Discrete parameters stay."""
    from scipy.optimize import NonlinearConstraint, minimize

    polish = _Polish(problem, start)
    first_loss = polish.score(polish.first).loss[0]
    if np.isfinite(first_loss):
        first_radius, last_radius = problem.effort.trust_radii(problem.is_noisy)
        minimize(
            lambda shares: (polish.score(shares).loss[0] - first_loss) / (abs(first_loss) or 1),
            polish.first,
            method="COBYQA",
            bounds=[(0, 1)] * len(polish.first),
            constraints=[NonlinearConstraint(polish.excess, -np.inf, 0)] if problem.constraints else (),
            options={
                "initial_tr_radius": first_radius,
                "final_tr_radius": last_radius,
                "feasibility_tol": _FEASIBILITY_TOLERANCE,
                "maxfev": problem.effort.polish_points(len(polish.first)),
            },
        )
    return polish.best()


class _Polish:
    """Remembers every policy that it has scored."""

    def __init__(self, problem: Problem, start: Point) -> None:
        self._problem = problem
        self._start = start
        self._seen: dict[bytes, tuple[Score, Columns]] = {}
        self.first = np.array([problem.space[name].to_unit(start[name]) for name in problem.continuous]).clip(0, 1)

    def score(self, shares: Floats) -> Score:
        key = shares.tobytes()
        if key not in self._seen:
            policy = self._policies(self._allowed_near(shares)[:, None])
            self._seen[key] = self._problem.score(policy), policy
        return self._seen[key][0]

    def excess(self, shares: Floats) -> Floats:
        is_on_parameters = np.array([not constraint.measures for constraint in self._problem.constraints])
        on_parameters = self._problem.parameter_excess(self._policies(shares[:, None]))
        excess = np.where(is_on_parameters, on_parameters[:, 0], self.score(shares).excess[:, 0])
        return _CONSTRAINT_WEIGHT * (excess + _CONSTRAINT_MARGIN)

    def best(self) -> Candidate:
        score, policy = min(self._seen.values(), key=lambda seen: seen[0].merit[0])
        return Candidate(float(score.merit[0]), row_of(policy))

    def _allowed_near(self, shares: Floats) -> Floats:
        """Past a constraint on parameters the model may be invalid, so step back towards the start."""
        if not (self._problem.parameter_excess(self._policies(shares[:, None])) > 0).any():
            return shares
        path = self.first[:, None] + np.outer(shares - self.first, _STEPS_BACK)
        is_allowed = (self._problem.parameter_excess(self._policies(path)) <= 0).all(axis=0)
        return path[:, is_allowed.argmax()]

    def _policies(self, shares: Floats) -> Columns:
        return _placed(self._problem, self._start, shares)


def _placed(problem: Problem, held: Point, shares: Floats) -> Columns:
    """Policies from (continuous parameters, policies) in the unit cube."""
    moved = {name: problem.space[name].from_unit(row) for name, row in zip(problem.continuous, shares)}
    return repeated(held, shares.shape[1]) | moved


def _from_a_grid(problem: Problem, held: Point) -> Floats:
    from scipy.ndimage import minimum_filter

    side = np.linspace(0, 1, problem.effort.grid_side)
    shares = np.reshape(np.meshgrid(side, side), (2, -1))
    merit = problem.score(_placed(problem, held, shares)).merit
    least_around = minimum_filter(merit.reshape(len(side), len(side)), size=3).ravel()
    bottoms = np.flatnonzero(merit <= least_around)
    best_first = bottoms[np.argsort(merit[bottoms], kind="stable")]
    return shares[:, best_first[: problem.effort.basins_polished]]


@np.errstate(all="ignore")
def _by_evolution(problem: Problem, held: Point) -> Floats:
    from scipy.optimize import differential_evolution

    size = len(problem.continuous)
    found = differential_evolution(
        lambda shares: problem.score(_placed(problem, held, shares.reshape(size, -1))).merit,
        [(0, 1)] * size,
        strategy="randtobest1bin",
        maxiter=problem.effort.generations(size),
        popsize=problem.effort.population,
        tol=_EVOLUTION_TOLERANCE,
        rng=problem.evaluator.settings.seed,
        polish=False,
        init="sobol",
        updating="deferred",
        vectorized=True,
    )
    return found.x[:, None]
