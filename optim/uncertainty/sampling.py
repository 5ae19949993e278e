"""Quasi-random samples of ranges."""

import numpy as np

from optim.model.ranges import Range
from optim.solver.evaluate import Columns


def unit_points(size: int, count: int, seed: int) -> np.ndarray:
    """(size, count) in the unit cube. Along each axis they are the middles of `count` equal strata."""
    from scipy.stats import qmc

    points = qmc.Sobol(size, rng=seed).random_base2(int(np.ceil(np.log2(count))))[:count].T
    return (np.argsort(np.argsort(points, axis=1), axis=1) + 0.5) / count


def at_shares(ranges: dict[str, Range], shares: np.ndarray) -> Columns:
    return {name: span.quantile(row) for (name, span), row in zip(ranges.items(), shares)}


def quasi_random(ranges: dict[str, Range], count: int, seed: int) -> Columns:
    return at_shares(ranges, unit_points(len(ranges), count, seed))
