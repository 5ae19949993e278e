"""Several continuous parameters: where to start, and the local polish under the constraints.

Both work in the unit cube. After a descent by gradients, the polish is COBYQA (Ragonneau 2022), a trust-region method
that needs none, and so gets past corners.
"""

import numpy as np

from optim.arrays import Columns, Floats, row_of
from optim.errors import InputError
from optim.search.gradient import Candidate, Cube, descended
from optim.search.problem import Point, Problem, Score

# Tuned.
_MOST_WITHOUT_GRADIENTS = 6  # decisions
_EVOLUTION_TOLERANCE = 1e-7
_FEASIBILITY_TOLERANCE = 1e-9
_CONSTRAINT_WEIGHT = 100
_CONSTRAINT_MARGIN = 1e-10  # keeps the polish on the good side, whatever its tolerance
_STEPS_BACK = 1 - np.geomspace(1e-12, 1, 400)  # shares of the way out from the start
_APART = 0.1  # in the unit cube: starts that are nearer count as one


def first_stage(problem: Problem) -> str:
    """How the starts are found."""
    size = len(problem.continuous)
    if problem.is_equality.any() or size > _MOST_WITHOUT_GRADIENTS:
        return "sample"
    return "grid" if size == 2 else "differential evolution"


def starting_points(problem: Problem, held: Point) -> list[Point]:
    """In the best basins."""
    cube = Cube(problem, held)
    stage = first_stage(problem)
    if stage == "grid":
        shares = _from_a_grid(cube)
    elif stage == "sample":
        shares = _from_a_sample(cube)
    elif problem.effort.is_quick:
        shares = np.hstack([_by_evolution(cube), _from_a_sample(cube)])
    else:
        shares = _by_evolution(cube)
    policies = cube.policies(shares)
    return [row_of(policies, row) for row in range(shares.shape[1])]


def polished(problem: Problem, start: Point) -> Candidate:
    """Discrete parameters stay."""
    if not problem.is_noisy:
        return descended(problem, start)
    return without_gradients(problem, Candidate(np.inf, start))


def without_gradients(problem: Problem, start: Candidate) -> Candidate:
    """The best policy that COBYQA meets on its way. It is left out where it would be slow or lost."""
    from scipy.optimize import NonlinearConstraint, minimize

    if not problem.is_noisy and (problem.is_equality.any() or len(problem.continuous) > _MOST_WITHOUT_GRADIENTS):
        return start
    polish = _Polish(problem, start.point)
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
    return min(start, polish.best(), key=lambda candidate: candidate.merit)


class _Polish:
    """Remembers every policy that it has scored."""

    def __init__(self, problem: Problem, start: Point) -> None:
        self._problem = problem
        self._cube = Cube(problem, start)
        self._seen: dict[bytes, tuple[Score, Columns]] = {}
        self.first = self._cube.shares_of(start)

    def score(self, shares: Floats) -> Score:
        key = shares.tobytes()
        if key not in self._seen:
            policy = self._cube.policies(self._allowed_near(shares)[:, None])
            self._seen[key] = self._problem.score(policy), policy
        return self._seen[key][0]

    def excess(self, shares: Floats) -> Floats:
        on_parameters = self._problem.parameter_excess(self._cube.policies(shares[:, None]))
        excess = np.where(self._problem.is_on_parameters, on_parameters[:, 0], self.score(shares).excess[:, 0])
        return _CONSTRAINT_WEIGHT * (excess + _CONSTRAINT_MARGIN)

    def best(self) -> Candidate:
        score, policy = min(self._seen.values(), key=lambda seen: seen[0].merit[0])
        return Candidate(float(score.merit[0]), row_of(policy))

    def _allowed_near(self, shares: Floats) -> Floats:
        """Past a constraint on parameters the model may be invalid, so step back towards the start."""
        if not (self._problem.parameter_excess(self._cube.policies(shares[:, None])) > 0).any():
            return shares
        path = self.first[:, None] + np.outer(shares - self.first, _STEPS_BACK)
        is_allowed = (self._problem.parameter_excess(self._cube.policies(path)) <= 0).all(axis=0)
        return path[:, is_allowed.argmax()]


def _from_a_grid(cube: Cube) -> Floats:
    from scipy.ndimage import minimum_filter

    effort = cube.problem.effort
    side = np.linspace(0, 1, effort.grid_side)
    shares = np.reshape(np.meshgrid(side, side), (2, -1))
    merit = cube.problem.score(cube.policies(shares)).merit
    least_around = minimum_filter(merit.reshape(len(side), len(side)), size=3).ravel()
    bottoms = np.flatnonzero(merit <= least_around)
    return _best_apart(shares[:, bottoms], merit[bottoms], effort.basins_polished, 2 * side[1])


def _from_a_sample(cube: Cube) -> Floats:
    """Each of its policies is first put on the equalities."""
    from scipy.stats import qmc

    problem = cube.problem
    size = len(problem.continuous)
    count = problem.effort.sampled_starts(size, is_projected=bool(problem.is_equality.any()))
    shares = cube.on_equalities(qmc.Sobol(size, rng=problem.evaluator.settings.seed).random(count).T)
    return _best_apart(shares, problem.score(cube.policies(shares)).merit, problem.effort.basins_polished, _APART)


def _best_apart(shares: Floats, merit: Floats, most: int, distance: float) -> Floats:
    """The best, and then always the best of those that lie farther than `distance` from all taken."""
    left = np.argsort(merit, kind="stable")
    taken: list[int] = []
    while len(left) and len(taken) < most:
        taken.append(left[0])
        left = left[np.abs(shares[:, left] - shares[:, left[:1]]).max(axis=0) > distance]
    return shares[:, taken]


@np.errstate(all="ignore")
def _by_evolution(cube: Cube) -> Floats:
    from scipy.optimize import differential_evolution

    problem = cube.problem
    size = len(problem.continuous)
    try:
        found = differential_evolution(
            lambda shares: problem.score(cube.policies(shares.reshape(size, -1))).merit,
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
    except RuntimeError as error:  # SciPy wraps any ValueError in one
        raise error.__cause__ if isinstance(error.__cause__, InputError) else error from None
    return found.x[:, None]
