"""Quasi-random samples of ranges.

A scrambled Sobol sequence sets how the axes go together. Each coordinate is then replaced by its rank, so that the
sample is also a Latin hypercube.
"""

from collections.abc import Mapping

import numpy as np

from optim.arrays import Columns, Floats
from optim.model.ranges import Range


def unit_points(size: int, count: int, seed: int) -> Floats:
    """(size, count) in the unit cube. Along each axis they are the middles of `count` equal strata."""
    from scipy.stats import qmc

    doublings = int(np.ceil(np.log2(count)))
    points = qmc.Sobol(size, rng=seed).random_base2(doublings)[:count].T
    ranks = np.argsort(np.argsort(points, axis=1), axis=1)
    return (ranks + 0.5) / count


def at_shares(ranges: Mapping[str, Range], shares: Floats) -> Columns:
    """From (inputs, points) in the unit cube to the inputs' own values."""
    return {name: span.quantile(row) for (name, span), row in zip(ranges.items(), shares)}


def quasi_random(ranges: Mapping[str, Range], count: int, seed: int) -> Columns:
    return at_shares(ranges, unit_points(len(ranges), count, seed))
