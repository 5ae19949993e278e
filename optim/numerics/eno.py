"""Interpolation that does not reach across a jump or a corner: the essentially non-oscillatory scheme.

Of all the runs of neighbouring cells that include the own, Newton's polynomial goes through the one with the smallest
high differences (after Harten, Engquist, Osher and Chakravarthy 1987, Journal of Computational Physics 71, 231-303).
Runs are compared whole, since one that is grown point by point may step over a corner. Between close corners, a short
run wins.
"""

import numpy as np

from optim.arrays import Floats, Ints
from optim.numerics.estimate import Estimate

POINTS = 8  # tuned: in the longest run
_FEWEST_POINTS = 3
# Tuned, on runs that hold a corner.
_LEAST_WEIGHT = 0.01  # of a run's roughness in its error: the middle of a run is no safer from a corner
_ERROR_PER_WEIGHED = 0.25


def interpolated(values: Floats, cell: Ints, place: Floats) -> Estimate:
    """From (rows, cells), known at the middle of each cell, to (rows, places). Jumps may lie on the cells' edges.

    Each `place` is counted in cells from the first edge, and belongs to its `cell`. POINTS more cells follow the last.
    """
    neighbours = np.arange(1 - POINTS, POINTS)[:, None]
    distance = (place - cell - 0.5 - neighbours)[:, None]  # from the middle of each
    # The first axis runs over the first cell of a run.
    differences = _around(values, cell + neighbours).swapaxes(0, 1)
    polynomial = differences
    product = distance
    best = differences[POINTS - 1]
    least = np.full(best.shape, np.inf)
    for points in range(2, POINTS + 1):
        roughness = np.abs(differences[:-1]) + np.abs(differences[1:])  # the highest difference can be 0 by symmetry
        differences = np.diff(differences, axis=0)
        polynomial = polynomial[:-1] + differences * product[:-1]
        product = product[:-1] * distance[points - 1 :] / points
        if points >= _FEWEST_POINTS:
            for first in range(POINTS - points, POINTS):
                error = roughness[first] * np.maximum(np.abs(product[first]), _LEAST_WEIGHT)
                best = np.where(error < least, polynomial[first], best)
                least = np.fmin(error, least)
    return Estimate(best, _ERROR_PER_WEIGHED * least)


def largest_jump(values: Floats, cell: Ints, reach: int) -> Floats:
    """(rows, cells asked for): about the largest jump within `reach` cells. A smooth curve gives next to nothing."""
    near = _around(values, cell + np.arange(-reach, reach + 1)[:, None])
    return np.nanmax(np.abs(np.diff(near, n=4, axis=1)), axis=1)


def _around(values: Floats, cells: Ints) -> Floats:
    """nan before the first."""
    return np.where(cells < 0, np.nan, values[:, cells.clip(min=0)])
