"""The best service age of one group of equipment, with how far its data leave that open."""

from dataclasses import dataclass, replace

import numpy as np

from optim.analysis.plan.equipment import Equipment
from optim.arrays import Floats

DRAWS = 512
_TAILS = [0.025, 0.975]
_TOKEN_PRICE = 0.01  # of the cheapest failure: a service so cheap pays wherever there is wear-out

Interval = list[float]


@dataclass(frozen=True)
class Decision:
    """Costs are for one asset, in one unit of operating time."""

    interval: float
    interval_ci: Interval
    cost: float
    cost_ci: Interval  # at that interval
    cost_without: float
    cost_without_ci: Interval
    saving_ci: Interval
    share_paying: float  # of the cases that the data leave open, those in which some service pays
    is_wear_clear: bool  # under 95% of what the data leave open, a cheap enough service would pay

    @property
    def saving(self) -> float:
        return 0.0 if np.isinf(self.interval) else self.cost_without - self.cost

    @property
    def share_saved(self) -> float:
        return 1 - self.cost / self.cost_without if self.saving else 0.0

    @property
    def is_sure_to_pay(self) -> bool:
        return bool(np.isfinite(self.interval_ci[1]))


@np.errstate(all="ignore")
def decide(equipment: Equipment, shares: Floats) -> Decision:
    """`shares` are (equipment.draw_dimensions, n), in the unit cube."""
    interval, cost, cost_without = (float(each[0]) for each in equipment.as_estimated().best())
    best, costs = equipment.as_drawn(shares).roughly_best(interval)
    savings = np.zeros(1) if np.isinf(interval) else best.cost_without - costs
    interval_ci = _ends(best.age, interval)
    return Decision(
        interval,
        interval_ci,
        cost,
        _ends(costs, cost),
        cost_without,
        _ends(best.cost_without, cost_without),
        _ends(savings, 0.0 if np.isinf(interval) else cost_without - cost),
        share_paying=float(np.isfinite(best.age).mean()),
        is_wear_clear=bool(np.isfinite(interval_ci[1])) or _would_pay_if_cheap(equipment, shares),
    )


def if_services_were_cheap(equipment: Equipment) -> Equipment:
    price = _TOKEN_PRICE * min(mode.price.mean for mode in equipment.modes if mode.price.mean > 0)
    return replace(equipment, service=replace(equipment.service, mean=price, error=0.0))


def _would_pay_if_cheap(equipment: Equipment, shares: Floats) -> bool:
    best, _ = if_services_were_cheap(equipment).as_drawn(shares).roughly_best(np.inf)
    return bool(np.isfinite(_ends(best.age, 0.0)[1]))


def _ends(values: Floats, estimate: float) -> Interval:
    """They hold the estimate. Nothing lies between inf and a number, so they are values that were drawn."""
    low, high = np.nanquantile(values, _TAILS, method="closest_observation").tolist()
    return [min(low, estimate), max(high, estimate)]
