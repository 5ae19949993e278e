"""A plain simulator of units with one fitter between them. It shares no code with pm-optim, and so can check it.

The rules are those of docs/plants.md. Times are Weibull as (scale, shape), or lognormal as (mu, sigma).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

RUNNING, DUE, NO_PART, WAITING, REPAIR, SERVICE = range(6)  # a unit whose service is due runs on
FAILS, FALLS_DUE, JOB_ENDS, FIRST_ORDER = range(4)  # a unit's events. Two orders can be on their way
EVENTS = FIRST_ORDER + 2


class Plant(NamedTuple):
    lives: np.ndarray  # (units, 2)
    has_a_spare: np.ndarray  # (units,): one, which is replaced on order. The others never lack a part
    is_up: np.ndarray  # by the units that work, as the bits of a number
    repair: tuple[float, float]
    service: tuple[float, float]
    lead_time: tuple[float, float]


@njit
def history(plant: Plant, ages: np.ndarray, length: float, rng: np.random.Generator) -> tuple[int, int, float]:
    """The numbers of repairs and of services, and the time without `up`."""
    units = len(ages)
    state = np.full(units, RUNNING)
    stock = np.ones(units)
    agenda = np.full((units, EVENTS), np.inf)
    agenda[:, JOB_ENDS] = 0.0  # which makes each unit new
    working = repairs = services = 0
    now = downtime = 0.0
    is_free = True
    while now < length:
        unit, event = divmod(agenda.argmin(), EVENTS)
        if not plant.is_up[working]:
            downtime += agenda[unit, event] - now
        now = agenda[unit, event]
        agenda[unit, event] = np.inf

        if event == FAILS:
            working -= 1 << unit
            agenda[unit, FALLS_DUE] = np.inf
            state[unit] = WAITING
            if plant.has_a_spare[unit]:
                state[unit] = NO_PART
                slot = FIRST_ORDER + (agenda[unit, FIRST_ORDER] < np.inf)
                agenda[unit, slot] = now + rng.lognormal(*plant.lead_time)
        elif event == FALLS_DUE:
            state[unit] = DUE
        elif event == JOB_ENDS:
            repairs += state[unit] == REPAIR
            services += state[unit] == SERVICE
            working += 1 << unit
            state[unit] = RUNNING
            is_free = True
            agenda[unit, FAILS] = now + plant.lives[unit, 0] * rng.weibull(plant.lives[unit, 1])
            agenda[unit, FALLS_DUE] = now + ages[unit]
        else:
            stock[unit] += 1
        if state[unit] == NO_PART and stock[unit]:
            stock[unit] -= 1
            state[unit] = WAITING

        for unit in range(units):
            if is_free and state[unit] == WAITING:
                is_free = False
                state[unit] = REPAIR
                agenda[unit, JOB_ENDS] = now + rng.lognormal(*plant.repair)
        for unit in range(units):
            if is_free and state[unit] == DUE:
                is_free = False
                working -= 1 << unit
                state[unit] = SERVICE
                agenda[unit, FAILS] = np.inf
                agenda[unit, JOB_ENDS] = now + plant.service[0] * rng.weibull(plant.service[1])
    return repairs, services, downtime
