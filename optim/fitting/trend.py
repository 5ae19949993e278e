"""Whether failures come faster or more slowly as the assets age.

Without a trend, each failure of an asset that is watched for the operating time T is as likely early as late, so

    u = sum over failures of (t - T / 2) / sqrt(sum over failures of T^2 / 12)

is nearly standard normal: Laplace's test. Lives that scatter more than exponential ones widen it, so a trend counts as
clear only once u is divided by their coefficient of variation. That is taken from successive differences, which a trend
hardly moves. Lewis and Robinson 1974; Kvaloy and Lindqvist 1998, Reliability Engineering & System Safety 60, 13-28.

The mean cumulative number of failures rises by 1 / (assets watched) at each. Its variance is the robust one of Lawless
and Nadeau 1995, Technometrics 37, 158-168.
"""

import math
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.fitting.lifetime_data import Lives
from optim.fitting.records import Order

CLEAR = 1.96  # derived: the normal quantile at 97.5%
VERY_CLEAR = 2.576  # and at 99.5%
_CURVE_POINTS = 200
_FEWEST_FOR_A_BAND = 5  # assets; tuned


class Trend(NamedTuple):
    u: float
    score: float  # u, with the scatter of the lives allowed for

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
    return Trend(u, u / max(_variation(lives, order), 1))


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
    return _Timeline(ended_at[lives.has_failed], asset[lives.has_failed], watched)


def _variation(lives: Lives, order: Order) -> float:
    """Of the times between failures."""
    timeline = _timeline(lives, order)
    is_first = np.diff(timeline.failed_asset, prepend=-1) != 0
    gaps = np.where(is_first, timeline.failed_at, np.diff(timeline.failed_at, prepend=0))
    changes = np.diff(gaps)[~is_first[1:]]
    if not len(changes) or not gaps.any():
        return 1.0
    return float(np.sqrt(np.mean(changes**2) / 2) / gaps.mean())
