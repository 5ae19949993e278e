"""Several continuous parameters: where to start, and the local polish under the constraints."""

from typing import Any

import numpy as np

from optim.search.problem import QUICK, Problem, Score, from_unit, to_unit
from optim.solver.evaluate import Columns

Point = dict[str, float]


def as_columns(point: Point, count: int = 1) -> Columns:
    return {name: np.full(count, value) for name, value in point.items()}


def placed(problem: Problem, held: Point, shares: np.ndarray) -> Columns:
    """Policies from (continuous parameters, policies) in the unit cube."""
    moved = {name: from_unit(problem.space[name], row) for name, row in zip(problem.continuous, shares)}
    return as_columns(held, shares.shape[1]) | moved


def starts(problem: Problem, held: Point) -> list[Point]:
    """The bottoms of the best basins: from a grid for two parameters, by differential evolution for more."""
    size = len(problem.continuous)
    if size == 2:
        from scipy.ndimage import minimum_filter

        side = int(np.clip(np.sqrt(2 / problem.seconds), 7, 150))
        shares = np.reshape(np.meshgrid(*[np.linspace(0, 1, side)] * 2), (2, -1))
        merit = problem.score(placed(problem, held, shares)).merit
        bottoms = np.flatnonzero(merit <= minimum_filter(merit.reshape(side, side), 3).ravel())
        shares = shares[:, bottoms[np.argsort(merit[bottoms], kind="stable")][: 5 if problem.seconds < QUICK else 1]]
    else:
        from scipy.optimize import differential_evolution

        population = 30 if problem.seconds < QUICK else 6
        with np.errstate(all="ignore"):
            found = differential_evolution(
                lambda shares: problem.score(placed(problem, held, shares.reshape(size, -1))).merit,
                [(0, 1)] * size,
                strategy="randtobest1bin",
                maxiter=int(np.clip(20 / (problem.seconds * population * size), 8, 500)),
                popsize=population,
                tol=1e-7,
                rng=problem.evaluator.settings.seed,
                polish=False,
                init="sobol",
                updating="deferred",
                vectorized=True,
            )
        shares = found.x[:, None]
    columns = placed(problem, held, shares)
    return [{name: float(column[index]) for name, column in columns.items()} for index in range(shares.shape[1])]


def polished(problem: Problem, start: Point) -> tuple[float, Point]:
    """The merit and the best policy met by COBYQA, which needs no derivatives. Discrete parameters stay."""
    from scipy.optimize import NonlinearConstraint, minimize

    first = np.array([to_unit(problem.space[name], start[name]) for name in problem.continuous]).clip(0, 1)
    seen: dict[bytes, tuple[Score, Columns]] = {}

    def at(shares: np.ndarray) -> Columns:
        return placed(problem, start, shares[:, None])

    def score(shares: np.ndarray) -> Score:
        if (key := shares.tobytes()) not in seen:
            if (problem.allowed(at(shares)) > 0).any():  # the model may be invalid there: step back inside
                path = first[:, None] + np.outer(shares - first, 1 - np.geomspace(1e-12, 1, 400))
                shares = path[:, (problem.allowed(placed(problem, start, path)) <= 0).all(axis=0).argmax()]
            seen[key] = problem.score(at(shares)), at(shares)
        return seen[key][0]

    def excess(shares: np.ndarray) -> np.ndarray:
        on_parameters = np.array([not constraint.measures for constraint in problem.constraints])
        return 100 * (np.where(on_parameters, problem.allowed(at(shares))[:, 0], score(shares).excess[:, 0]) + 1e-10)

    level = score(first).losses[0, 0]
    if np.isfinite(level):
        quick = problem.seconds < QUICK
        options: dict[str, Any] = {"initial_tr_radius": 0.03 if quick else 0.08, "feasibility_tol": 1e-9}
        options |= {"final_tr_radius": 1e-8 if quick else 0.02 if problem.noisy else 3e-4}
        options |= {"maxfev": (120 if quick else 25) * len(first)}
        minimize(
            lambda shares: (score(shares).losses[0, 0] - level) / (abs(level) or 1),
            first,
            method="COBYQA",
            bounds=[(0, 1)] * len(first),
            constraints=[NonlinearConstraint(excess, -np.inf, 0)] if problem.constraints else (),
            options=options,
        )
    best, columns = min(seen.values(), key=lambda pair: pair[0].merit[0])
    return float(best.merit[0]), {name: float(column[0]) for name, column in columns.items()}
