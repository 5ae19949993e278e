"""Quasi-random samples of ranges.

A scrambled Sobol sequence sets how the axes go together. Each coordinate is then replaced by its rank, so that the
sample is also a Latin hypercube.

For a far quantile, the normal score z of each input is spread by a factor s, and a case weighs the ratio of the
densities, the product of s exp(-z^2 (1 - 1 / s^2) / 2). With s^2 = 1 + z_q^2 / inputs, typical cases lie as far out as
the quantile's own score z_q.
"""

from collections.abc import Mapping

import numpy as np

from optim.arrays import Columns, Floats
from optim.model.ranges import Range
from optim.search.risk import Sample

_FAR_TAIL = 0.06  # tuned: the share beyond a quantile, below which weights pay
_BEYOND_THE_QUANTILE = 1.2  # tuned: in normal scores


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


def risk_sample(ranges: Mapping[str, Range], count: int, level: float | None, seed: int) -> Sample:
    """`level` is that of the quantile, or None for the mean."""
    return _weighted(ranges, unit_points(len(ranges), count, seed), level, _farthest_score(count, level))


def fresh_sample(ranges: Mapping[str, Range], count: int, level: float | None, seed: int, is_whole: bool) -> Sample:
    """Each case lies anywhere in its stratum. If it `is_whole`, it reaches into all the tails, and is unbiased."""
    shares = unit_points(len(ranges), count, seed)
    shares += np.random.default_rng(seed).uniform(-0.5, 0.5, shares.shape) / count
    return _weighted(ranges, shares, level, np.inf if is_whole else _farthest_score(count, level))


def _farthest_score(count: int, level: float | None) -> float:
    """That of the last stratum, or a little past the quantile. Farther out, the model may be invalid."""
    from scipy.special import ndtri

    return max(-ndtri(0.5 / count), abs(ndtri(level or 0.5)) + _BEYOND_THE_QUANTILE)


def _weighted(ranges: Mapping[str, Range], shares: Floats, level: float | None, farthest: float) -> Sample:
    from scipy.special import ndtr, ndtri

    if level is None or min(level, 1 - level) > _FAR_TAIL:
        return Sample(at_shares(ranges, shares.clip(ndtr(-farthest), ndtr(farthest))), level)
    spread = np.sqrt(1 + ndtri(level) ** 2 / len(ranges))
    scores = spread * ndtri(shares)
    weights = np.exp(-(scores**2).sum(axis=0) * (1 - 1 / spread**2) / 2)
    return Sample(at_shares(ranges, ndtr(scores.clip(-farthest, farthest))), level, weights / weights.sum())
