"""The share failed by each age, estimated without any distribution.

With exact failures, S(t) = product over ages a <= t of (1 - failures at a / units at risk at a).
Kaplan and Meier 1958, Journal of the American Statistical Association 53, 457-481.

With failures in intervals, the probability p_j of each age is self-consistent:

    p_j is proportional to p_j * sum over lives of ([j in its interval] / P(interval) + [j before entry] / P(entered))

Turnbull 1976, Journal of the Royal Statistical Society B 38, 290-295.
"""

import numpy as np

from optim.arrays import Floats
from optim.fitting.lifetime_data import Lives

_MOST_AGES = 2_000
_ITERATIONS = 500  # tuned: enough for a plot
_LEAST_PROBABILITY = 1e-12


def share_failed(lives: Lives) -> tuple[Floats, Floats]:
    """Ages, and the share failed by each."""
    if lives.has_intervals:
        return _turnbull(lives)
    return _kaplan_meier(lives)


def _kaplan_meier(lives: Lives) -> tuple[Floats, Floats]:
    """At the middle of each step."""
    ages, step_of_failure = np.unique(lives.upper[lives.has_failed], return_inverse=True)

    def units_before_each_age(times: Floats) -> Floats:
        order = np.argsort(times)
        running_count = np.append(0, np.cumsum(lives.count[order]))
        return running_count[np.searchsorted(times[order], ages)]

    failing = np.bincount(step_of_failure, lives.count[lives.has_failed])
    at_risk = units_before_each_age(lives.entry) - units_before_each_age(lives.lower)
    survival_after = np.cumprod(1 - failing / np.maximum(at_risk, failing))
    survival_before = np.append(1, survival_after[:-1])
    return ages, 1 - (survival_after + survival_before) / 2


def _turnbull(lives: Lives) -> tuple[Floats, Floats]:
    """With the probabilities placed at the intervals' upper ends, and one at infinity."""
    ages = np.unique(lives.upper[lives.has_failed])
    stride = 1 + len(ages) // _MOST_AGES
    ages = np.append(ages[::-stride][::-1], np.inf)  # counted from the oldest, which must stay

    # Each life as positions among these ages; equal ones are merged.
    last = np.searchsorted(ages, lives.upper)
    first = np.minimum(np.searchsorted(ages, lives.lower, "right"), last)
    entry = np.minimum(np.searchsorted(ages, lives.entry, "right"), first)
    (first, last, entry), group = np.unique([first, last, entry], axis=1, return_inverse=True)
    count = np.bincount(group.ravel(), lives.count)

    edges = len(ages) + 1
    probability = np.full(len(ages), 1 / len(ages))
    for _ in range(_ITERATIONS):
        below = np.append(0, np.cumsum(probability))
        seen = count / np.maximum(below[last + 1] - below[first], _LEAST_PROBABILITY)
        truncated = count / np.maximum(1 - below[entry], _LEAST_PROBABILITY)
        changes = np.bincount(first, seen, edges) - np.bincount(last + 1, seen, edges)
        changes = changes - np.bincount(entry, truncated, edges)
        weight = np.cumsum(changes)[:-1] + truncated.sum()
        probability = probability * np.maximum(weight, 0)
        probability /= probability.sum()
    return ages[:-1], np.cumsum(probability)[:-1]
