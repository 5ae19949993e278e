"""Quasi-random points in independent replicates, whose scatter gives an estimate its interval.

With t_r for the estimate from all R replicates but r, the jackknife's variance is (R - 1) / R sum (t_r - mean t)^2.
The interval is Student's, with R - 1 degrees of freedom.
"""

from collections.abc import Callable

import numpy as np

from optim.arrays import Floats

REPLICATES = 16
_STUDENT_QUANTILE = 2.131  # derived: 97.5%, with 15 degrees of freedom


def replicated_points(dimensions: int, count: int, seed: int) -> Floats:
    """(dimensions, count) in the unit cube: one scrambled Sobol sequence after another. `count` is a power of 2."""
    from scipy.stats import qmc

    generators = np.random.default_rng(seed).spawn(REPLICATES)
    return np.vstack([qmc.Sobol(dimensions, rng=each).random(count // REPLICATES) for each in generators]).T


def jackknifed(statistic: Callable[..., Floats], *terms: Floats) -> tuple[Floats, Floats]:
    """A function of the means of `terms` (..., points), and the half width of its 95% interval."""
    by_replicate = [term.reshape(*term.shape[:-1], REPLICATES, -1).mean(axis=-1) for term in terms]
    without_one = [(each.sum(axis=-1, keepdims=True) - each) / (REPLICATES - 1) for each in by_replicate]
    deviation = np.sqrt((REPLICATES - 1) * statistic(*without_one).var(axis=-1))
    return statistic(*(each.mean(axis=-1) for each in by_replicate)), _STUDENT_QUANTILE * deviation
