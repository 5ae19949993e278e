"""A horizon of very many periods, from the long run and two small discount rates.

By a late time t a process has gathered  g t + b:  its long-run rate, and a bias from its start. Under a small
discount r, the average is  g + r b + o(r)  (the Laurent series; Puterman 1994, section 8.2), which measures b. If a
second, larger discount finds another bias, the process has not settled, and the gap is the error.
"""

from collections.abc import Callable

import numpy as np

from optim.distributions.frozen import Law
from optim.numerics.estimate import Estimate, discounted_time

_WORST_ERROR = 1e-4  # tuned: relative; past it, simulation may do better
_SECOND_DISCOUNT = 30  # tuned: times the first

Discounted = Callable[[float], list[Estimate] | None]  # the averages at a discount rate, if a method gives them


def is_far(laws: list[Law], horizon: float) -> bool:
    return _period_share(laws, horizon) < _WORST_ERROR / 2


def from_discounts(discounted: Discounted, laws: list[Law], horizon: float, discount: float) -> list[Estimate] | None:
    small = discount + 1 / horizon
    larger = discount + _SECOND_DISCOUNT / horizon
    long_run, at_small, at_larger = (discounted(rate) for rate in (0, small, larger))
    if long_run is None or at_small is None or at_larger is None:
        return None
    time = discounted_time(horizon, discount)
    averages = []
    for limit, first, second in zip(long_run, at_small, at_larger):
        bias = (first.value - limit.value) / (small * time)
        second_bias = (second.value - limit.value) / (larger * time)
        swing = _period_share(laws, horizon) * np.abs(limit.value)
        error = np.abs(bias - second_bias) + first.error + limit.error + swing
        if not (error <= _WORST_ERROR * np.abs(limit.value + bias)).all():
            return None
        averages.append(Estimate(limit.value + bias, error))
    return averages


def _period_share(laws: list[Law], horizon: float) -> float:
    """The share of the horizon that one period takes: a periodic model is always ahead or behind by up to that."""
    return float(sum(np.max(np.where(law.never_rings, 0, law.typical_time)) for law in laws)) / horizon
