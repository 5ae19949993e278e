"""Quasi-random samples of ranges.

A scrambled Sobol sequence sets how the axes go together. Each coordinate is then replaced by its rank, so that the
sample is also a Latin hypercube.

For a far quantile, the normal score z of each input is spread by a factor s, and a case weighs the ratio of the
densities, the product of s exp(-z^2 (1 - 1 / s^2) / 2). With s^2 = 1 + z_q^2 / inputs, typical cases lie as far out as
the quantile's own score z_q. Correlations are put in afterwards, which leaves the weights as they are.
"""

from collections.abc import Mapping

import numpy as np

from optim.arrays import Columns, Floats
from optim.model.ranges import Range
from optim.search.risk import Sample
from optim.uncertainty.joint import JointLaw

_FAR_SCORE = 1.6  # tuned: that of a quantile, past which weights pay
_WHOLE_SCORE = 1.5  # tuned: in its place, for a whole sample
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
    return JointLaw(dict(ranges)).at(shares)


def normal_scores(values: Floats) -> Floats:
    """Of their ranks. Equal values share one."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    return ndtri((rankdata(values) - 0.5) / len(values))


def risk_sample(law: JointLaw, count: int, level: float | None, seed: int, is_whole: bool = False) -> Sample:
    """`level` is that of the quantile, or None for the mean.

    One that `is_whole` reaches far into all tails, where a rare loss may lie, but where the model may be invalid too.
    """
    return _weighted(law, unit_points(law.dimensions, count, seed), level, is_whole)


def fresh_sample(law: JointLaw, count: int, level: float | None, seed: int, is_whole: bool) -> Sample:
    """Likewise, but each case lies anywhere in its stratum. So a whole one is unbiased."""
    shares = unit_points(law.dimensions, count, seed)
    shares += np.random.default_rng(seed).uniform(-0.5, 0.5, shares.shape) / count
    return _weighted(law, shares, level, is_whole)


def _weighted(law: JointLaw, shares: Floats, level: float | None, is_whole: bool) -> Sample:
    from scipy.special import ndtri

    ranges = law.ranges
    quantile_score = abs(ndtri(level or 0.5))
    is_far = quantile_score > _FAR_SCORE
    least_aim = _WHOLE_SCORE if is_whole else 0.0
    aim = quantile_score if is_far else least_aim
    has_tails = np.array([span.values is None and (span.inverse is not None or is_far) for span in ranges.values()])
    spread = np.where(has_tails, np.sqrt(1 + aim**2 / max(has_tails.sum(), 1)), 1)[:, None]
    scores = spread * ndtri(shares)
    weights = np.exp(-(scores**2 * (1 - 1 / spread**2)).sum(axis=0) / 2)
    last_stratum = -ndtri(0.5 / shares.shape[1])
    farthest = np.inf if is_whole else max(last_stratum, quantile_score + _BEYOND_THE_QUANTILE)
    columns = law.at_scores(law.correlated(scores).clip(-farthest, farthest))
    for name, span in ranges.items():
        if span.values is not None:
            weights = _evened(weights, columns[name], span.values)
    return Sample(columns, level, weights / weights.sum())


def _evened(weights: Floats, drawn: Floats, listed: Floats) -> Floats:
    """Each listed value gets its own share, though the cases do not divide evenly among them."""
    values, times_listed = np.unique(listed, return_counts=True)
    which = np.searchsorted(values, drawn)
    return weights * times_listed[which] / np.bincount(which, weights)[which]
