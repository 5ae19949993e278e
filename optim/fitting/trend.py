"""Whether failures come faster or more slowly as the assets age.

Without a trend, each failure of an asset that is watched for the operating time T is as likely early as late, so

    u = sum over failures of (t - T / 2) / sqrt(sum over failures of T^2 / 12)

is nearly standard normal: Laplace's test. That holds for failures that come at random. It raises false alarms where
lives scatter more, and where many assets that start new wear out late in a short log. So a trend counts as clear only
if later lives also differ from earlier ones at the same age. That is the score test of Cox 1972 (Journal of the Royal
Statistical Society B 34, 187-220), with the time z at which a life began as its covariate:

    sum over failures of (z - mean of z among the lives at least as long) / sqrt(sum of the variances of z among those)

The mean cumulative number of failures rises by 1 / (assets watched) at each. Its variance is the robust one of Lawless
and Nadeau 1995, Technometrics 37, 158-168.
"""

import math
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.fitting.lifetime_data import Lives
from optim.fitting.records import Order

_AT_5_PERCENT = (1.96, 1.645)  # derived: normal quantiles, two-sided for u, and one-sided for what confirms it
_AT_1_PERCENT = (2.576, 2.326)
_ROUNDING = 1e-12
_CURVE_POINTS = 200
_FEWEST_FOR_A_BAND = 5  # assets; tuned


class Trend(NamedTuple):
    u: float
    shortening: float  # Cox's score; positive if later lives are shorter

    @property
    def is_suspected(self) -> bool:
        return abs(self.u) >= _AT_5_PERCENT[0]

    @property
    def is_clear(self) -> bool:
        return self.is_suspected and math.copysign(1, self.u) * self.shortening >= _AT_5_PERCENT[1]

    @property
    def is_surely_worse(self) -> bool:
        return self.u >= _AT_1_PERCENT[0] and self.shortening >= _AT_1_PERCENT[1]

    @property
    def p_value(self) -> float:
        """Two-sided."""
        return math.erfc(abs(self.u) / math.sqrt(2))


class MeanCumulative(NamedTuple):
    times: Floats
    failures: Floats  # for one asset
    band: Floats | None  # (2, times), at 95%


class _Timeline(NamedTuple):
    """In operating time since each asset's observation began."""

    failed_at: Floats
    failed_asset: Ints  # numbered from 0
    watched: Floats  # by asset
    begun_at: Floats  # by life


def laplace_test(lives: Lives, order: Order) -> Trend | None:
    """None without a failure that counts."""
    if not lives.failures:
        return None
    timeline = _timeline(lives, order)
    watched = timeline.watched[timeline.failed_asset]
    counts = timeline.failed_at < watched  # one that ends the observation is no chance event within it
    if not counts.any():
        return None
    lateness = timeline.failed_at[counts] - watched[counts] / 2
    u = float(lateness.sum() / np.sqrt((watched[counts] ** 2).sum() / 12))
    return Trend(u, _shortening(lives, timeline.begun_at))


def mean_cumulative(lives: Lives, order: Order) -> MeanCumulative:
    timeline = _timeline(lives, order)
    by_time = np.argsort(timeline.failed_at)
    failed_at = timeline.failed_at[by_time]
    failed_asset = timeline.failed_asset[by_time]
    assets = len(timeline.watched)
    step = 1 / (assets - np.searchsorted(np.sort(timeline.watched), failed_at))
    stride = 1 + len(failed_at) // _CURVE_POINTS
    times = np.unique([0, *failed_at[::stride], timeline.watched.max()])
    passed = np.searchsorted(failed_at, times, side="right")
    mean = np.append(0, np.cumsum(step))[passed]
    if assets < _FEWEST_FOR_A_BAND:
        return MeanCumulative(times, mean, None)
    expected = np.append(0, np.cumsum(step**2))
    seen_by_asset = np.searchsorted(failed_at, timeline.watched, side="right")

    def standard_error(count: int) -> float:
        own = np.bincount(failed_asset[:count], step[:count], minlength=assets)
        deviations = own - expected[np.minimum(seen_by_asset, count)]
        return float(np.sqrt((deviations**2).sum() * assets / (assets - 1)))

    from scipy.special import stdtrit

    half_width = stdtrit(assets - 1, 0.975) * np.array([standard_error(count) for count in passed.tolist()])
    return MeanCumulative(times, mean, np.array([np.maximum(mean - half_width, 0), mean + half_width]))


def _timeline(lives: Lives, order: Order) -> _Timeline:
    is_first = np.diff(order.asset, prepend=-1) != 0
    asset = np.cumsum(is_first) - 1
    total = np.cumsum(lives.lower)
    ended_at = total - (total - lives.lower)[is_first][asset]
    watched = ended_at[np.append(is_first[1:], True)]
    return _Timeline(ended_at[lives.has_failed], asset[lives.has_failed], watched, ended_at - lives.lower)


def _shortening(lives: Lives, begun_at: Floats) -> float:
    by_length = np.argsort(-lives.lower)
    at_risk = np.searchsorted(-lives.lower[by_length], -lives.lower[lives.has_failed], side="right")
    z = begun_at - begun_at.mean()
    mean = np.cumsum(z[by_length])[at_risk - 1] / at_risk
    variance = (np.cumsum(z[by_length] ** 2)[at_risk - 1] / at_risk - mean**2).sum()
    if not variance > _ROUNDING * lives.oldest**2:
        return 0.0
    return float((z[lives.has_failed] - mean).sum() / np.sqrt(variance))
