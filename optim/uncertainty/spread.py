"""The mean, the quantiles and the chances of a sample, each with a 95% interval.

A chance has the interval of Clopper and Pearson. That of a quantile is the interval of its level, read back through the
sample (Woodruff 1952). Where the cases come in independent blocks but depend on each other within one, the scatter
between the blocks widens each.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats
from optim.solver.simulation.estimators import mean_and_width

_TAIL = 0.025
_ROUNDING = 1e-9  # of a rank


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@np.errstate(invalid="ignore")
def mean_of(values: Floats, blocks: int | None) -> tuple[float, float]:
    """With its half-width."""
    found = mean_and_width(values if blocks is None else values.reshape(blocks, -1).mean(axis=1))
    return float(found.value), float(found.error)


def chance_of(holds: Bools, blocks: int | None) -> Interval:
    chance = float(holds.mean())
    low, high = _binomial(int(holds.sum()), len(holds))
    width = 0.0 if blocks is None else mean_of(holds.astype(float), blocks)[1]
    return Interval(chance, max(min(low, chance - width), 0), min(max(high, chance + width), 1))


def quantiles_of(values: Floats, levels: list[float], blocks: int | None) -> list[Interval]:
    """Each is the least value that so many cases do not exceed. An end past the whole sample is infinite."""
    from scipy.special import bdtrik

    count = len(values)
    ordered = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    found = []
    for level in levels:
        value = ordered[int(np.ceil(level * count - _ROUNDING))]
        lowest = np.floor(bdtrik(_TAIL, count, level))
        highest = np.ceil(bdtrik(1 - _TAIL, count, level)) + 1
        if blocks is not None:
            width = max(mean_of(side.astype(float), blocks)[1] for side in (values <= value, values < value))
            lowest = min(lowest, np.floor((level - width) * count))
            highest = max(highest, np.ceil((level + width) * count))
        low, high = ordered[np.clip([lowest, highest], 0, count + 1).astype(int)]
        found.append(Interval(float(value), float(low), float(high)))
    return found


def _binomial(hits: int, count: int) -> tuple[float, float]:
    from scipy.special import betaincinv

    low = betaincinv(hits, count - hits + 1, _TAIL) if hits else 0.0
    high = betaincinv(hits + 1, count - hits, 1 - _TAIL) if hits < count else 1.0
    return float(low), float(high)
