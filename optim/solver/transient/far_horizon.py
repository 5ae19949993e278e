"""A horizon of very many periods, from the long run and two small discount rates.

What a process gathers by a late time is its long-run rate times that time, plus a lead from its start. A small
discount measures that lead. If a second, larger one finds another, the process has not settled, and that is the error.
"""

from collections.abc import Callable

import numpy as np

from optim.distributions.frozen import Law
from optim.numerics.estimate import Estimate, weighted_time

_WORST = 1e-4  # the relative error past which simulation may do better


def swing(laws: list[Law], horizon: float) -> float:
    """The share of the horizon that one period takes: a periodic model is always ahead or behind by up to that."""
    return float(sum(np.max(np.where(law.never, 0, law.typical)) for law in laws)) / horizon


def is_far(laws: list[Law], horizon: float) -> bool:
    return swing(laws, horizon) < _WORST / 2


def from_discounts(
    discounted: Callable[[float], list[Estimate] | None], laws: list[Law], horizon: float, discount: float
) -> list[Estimate] | None:
    rates, weight, results = (discount + 1 / horizon, discount + 30 / horizon), weighted_time(horizon, discount), []
    found = [discounted(rate) for rate in (0, *rates)]
    if None in found:
        return None
    for limit, first, second in zip(*found):
        near, far = ((each.value - limit.value) / (rate * weight) for each, rate in zip((first, second), rates))
        error = np.abs(near - far) + first.error + limit.error + swing(laws, horizon) * np.abs(limit.value)
        if not (error <= _WORST * np.abs(limit.value + near)).all():
            return None
        results.append(Estimate(limit.value + near, error))
    return results
