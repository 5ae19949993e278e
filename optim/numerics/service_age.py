"""The cost of serving a unit at the age T, for each unit of operating time, and the T at which that is least.

Its failure modes m have the hazards h_m and the prices c_m, and a service has the price c_0. With S = exp(-sum of H_m),

    if a repair renews:      cost(T) = (c_0 S(T) + sum of c_m integral_0^T h_m S dt) / integral_0^T S dt
    if a repair is minimal:  cost(T) = (c_0 + sum of c_m H_m(T)) / T.

The cost falls while running on is cheaper than it, which costs sum of (c_m - c_0) h_m(T) in the first case and
sum of c_m h_m(T) in the second. So the best age is where the two meet. Barlow and Hunter 1960, Operations Research 8,
90-100.

Arrays are (ages, sets), or (sets,) like the laws' and the prices'. Integrals are by Gauss and Legendre in log time,
between the ages at which each mode has gathered given hazards.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Floats
from optim.distributions.frozen import Law

LEAST_SAVING = 1e-3  # tuned: a service that saves less than this share of the cost does not pay
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_ROUGH_HAZARDS = np.concatenate([np.geomspace(1e-7, 0.03, 12)[:-1], np.geomspace(0.03, 60, 20)])  # tuned: to 1e-3
_FINE_HAZARDS = np.geomspace(1e-12, 600, 400)  # tuned: to 1e-8
_REPEATED_HAZARDS = np.geomspace(1e3, 1e6, 10)  # which only minimal repairs outlive
_ZOOM = np.linspace(-1, 1, 41)[:, None] * 1e-3  # in log time, about a first estimate
_FAR_AGES = np.array([1e12, 1e24])[:, None]  # typical lives, between which a hazard shows where it is heading
_STEADY = 1e-3  # a change of the mean hazard between them, below which it has settled


class Best(NamedTuple):
    age: Floats  # inf where no service pays
    cost: Floats
    cost_without: Floats


class _Curves(NamedTuple):
    ages: Floats
    cost: Floats
    running_on: Floats
    cost_without: Floats


def hazard_rate(law: Law, ages: Floats) -> Floats:
    own = np.maximum(ages - law.shift, TINY)
    rate = np.exp(law.family.log_pdf(own, law.args) - law.family.log_sf(own, law.args))
    return np.where(ages > law.shift, rate, 0)


@dataclass(frozen=True)
class Unit:
    modes: list[Law]
    failure_prices: list[Floats]
    service_price: Floats
    is_minimal: bool

    @np.errstate(all="ignore")
    def best(self) -> Best:
        """To eight digits or so."""
        roughly = _meeting(self._curves(_FINE_HAZARDS))
        age = _meeting(self._curves(_FINE_HAZARDS, roughly * np.exp(_ZOOM)))
        curves = self._curves(_FINE_HAZARDS, age[None])
        return _if_it_pays(age, _cost_at(curves, age[None])[0], curves.cost_without)

    @np.errstate(all="ignore")
    def roughly_best(self, compared: float) -> tuple[Best, Floats]:
        """To three digits, for many sets at once. Also the cost with a service at the age `compared`."""
        ages = np.array([[compared]])
        curves = self._curves(_ROUGH_HAZARDS, ages if np.isfinite(compared) else None)
        best = _if_it_pays(_meeting(curves), np.nanmin(curves.cost, axis=0), curves.cost_without)
        return best, _cost_at(curves, ages)[0] if np.isfinite(compared) else best.cost_without

    @np.errstate(all="ignore")
    def cost_at(self, ages: Floats) -> Floats:
        return _cost_at(self._curves(_FINE_HAZARDS, ages), ages)

    def _curves(self, hazards: Floats, also_at: Floats | None = None) -> _Curves:
        if self.is_minimal:
            hazards = np.append(hazards, _REPEATED_HAZARDS)
        parts = [law.time_at(hazards[:, None]) for law in self.modes] + ([] if also_at is None else [also_at])
        sets = np.broadcast(self.service_price, *(part[0] for part in parts)).size
        ages = np.concatenate([np.broadcast_to(part, (len(part), sets)) for part in parts])
        ages = np.sort(np.clip(ages, TINY, 1 / TINY), axis=0)
        return self._with_minimal_repairs(ages) if self.is_minimal else self._with_renewals(ages)

    def _priced(self, by_mode: list[Floats]) -> Floats:
        return np.sum([price * each for price, each in zip(self.failure_prices, by_mode)], axis=0)

    def _hazards(self, ages: Floats) -> list[Floats]:
        return [law.hazard_within(ages) for law in self.modes]

    def _rates(self, ages: Floats) -> list[Floats]:
        return [hazard_rate(law, ages) for law in self.modes]

    def _with_minimal_repairs(self, ages: Floats) -> _Curves:
        cost = (self.service_price + self._priced(self._hazards(ages))) / ages
        far = _FAR_AGES * np.max(np.broadcast_arrays(*(law.typical_time for law in self.modes)), axis=0)
        earlier, later = self._priced(self._hazards(far)) / far
        limit = np.where(later < (1 - _STEADY) * earlier, 0, np.where(later < (1 + _STEADY) * earlier, later, np.inf))
        return _Curves(ages, cost, self._priced(self._rates(ages)), limit)

    def _with_renewals(self, ages: Floats) -> _Curves:
        hazards = self._hazards(ages)
        total = np.sum(hazards, axis=0)
        widths = np.diff(np.log(ages), axis=0)
        nodes = ages[:-1] * np.exp(widths * (_NODES[:, None, None] + 1) / 2)
        running = _WEIGHTS[:, None, None] / 2 * widths * nodes * np.exp(-np.sum(self._hazards(nodes), axis=0))
        time_run = np.cumsum([ages[0], *running.sum(axis=0)], axis=0)
        failed = -np.expm1(-total)
        if len(self.modes) == 1:
            paid = self.failure_prices[0] * failed
        else:  # the chance of a failure in each stretch is exact, and only its price is integrated
            rates = self._rates(nodes)
            price = (running * self._priced(rates)).sum(axis=0) / (running * np.sum(rates, axis=0)).sum(axis=0)
            price = np.nan_to_num([self._priced(hazards)[0] / total[0], *price], posinf=0)
            paid = np.cumsum(price * np.diff(failed, axis=0, prepend=0), axis=0)
        cost = (self.service_price * np.exp(-total) + paid) / time_run
        rates = self._rates(ages)
        running_on = self._priced(rates) - self.service_price * np.sum(rates, axis=0)
        mean = self.modes[0].family.mean(self.modes[0].args) if len(self.modes) == 1 else None
        without = cost[-1] if mean is None else paid[-1] / (mean + self.modes[0].shift)  # a tail may be endless
        return _Curves(ages, cost, running_on, without)


def _cost_at(curves: _Curves, ages: Floats) -> Floats:
    """These must be among those of the curves."""
    return np.take_along_axis(curves.cost, (curves.ages[:, None] < ages).sum(axis=0), axis=0)


def _if_it_pays(age: Floats, cost: Floats, cost_without: Floats) -> Best:
    pays = cost < (1 - LEAST_SAVING) * cost_without
    return Best(np.where(pays, age, np.inf), np.where(pays, cost, cost_without), cost_without)


def _meeting(curves: _Curves) -> Floats:
    """The age of the least cost: between two of those tried, where running on comes to cost as much."""
    least = np.argmin(np.nan_to_num(curves.cost, nan=np.inf), axis=0)[None]
    excess = np.log(curves.running_on / curves.cost)
    is_past = np.take_along_axis(excess, least, axis=0) > 0
    around = np.clip(least - is_past, 0, len(curves.ages) - 2) + np.arange(2)[:, None]
    before, after = np.take_along_axis(excess, around, axis=0)
    early, late = np.take_along_axis(curves.ages, around, axis=0)
    between = early * (late / early) ** (before / (before - after))
    is_between = (before <= 0) & (after > 0) & np.isfinite(between)
    return np.where(is_between, between, np.take_along_axis(curves.ages, least, axis=0)[0])
