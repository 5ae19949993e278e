"""A simulated goal, searched with the help of an exact relative: a plant without its shared crews and spares.

The relative gives the shape. The simulator gives only what the relative misses, as a level and a slope around the best
policy so far, and the sum of the two is searched in place of the goal. This is repeated around its optimum.
First-order correction: Alexandrov and others 1998, Structural Optimization 15, 16-23.
"""

import numpy as np

from optim.arrays import Columns, Floats
from optim.search.gradient import Cube
from optim.search.problem import Point, Problem, Score
from optim.search.sweeps import Scorer, Swept, from_both_ends, sweep

# All tuned against long simulations. Lengths are in the unit cube.
_STEP = 0.1  # wide, so that the slope stands out of the noise
_TRUSTED = 3 * _STEP  # beyond this, the correction is held level
_MOST_ROUNDS = 4
_FEWEST_ROUNDS = 2
_LITTLE_GAIN = 2e-3  # of the goal, from which a round is followed by another


def guided(problem: Problem, relative: Problem, held: Point) -> tuple[Swept, Scorer]:
    """The best policy found, and the corrected relative that it is best for."""
    cube = Cube(problem, held)
    found, _ = from_both_ends(relative, held)
    for count in range(1, _MOST_ROUNDS + 1):
        centre = cube.shares_of(found.point)
        corrected = _corrected(cube, relative, centre)
        found = sweep(relative, corrected, held, centre)
        gain = corrected(cube.policies(centre[:, None])).merit[0] - found.merit
        if count >= _FEWEST_ROUNDS and gain < _LITTLE_GAIN * abs(found.merit):
            break
    return found, corrected


def _corrected(cube: Cube, relative: Problem, centre: Floats) -> Scorer:
    size = len(centre)
    design = (centre[:, None] + _STEP * np.hstack([np.eye(size), -np.eye(size)])).clip(0, 1)
    policies = cube.policies(design)
    simulated = cube.problem.score(policies)
    missed = simulated.loss - relative.score(policies).loss
    slope = (missed[:size] - missed[size:]) / np.diag(design[:, :size] - design[:, size:])
    level = np.mean(missed - slope @ (design - centre[:, None]))

    def corrected(points: Columns) -> Score:
        shares = np.array([cube.problem.space[name].shares_at(points[name]) for name in cube.problem.continuous])
        score = relative.score(points)
        correction = level + slope @ (shares - centre[:, None]).clip(-_TRUSTED, _TRUSTED)
        return score._replace(losses=score.losses + correction, error=score.error + simulated.error.mean())

    return corrected
