"""What the compiled event loops share: random streams, drawing ages, and keeping the accounts.

A timer is drawn as the cumulative hazard at which it will ring, and a table turns that into an age. So the loops
know no distribution, and minimal repair only adds to the hazard. Each timer has a random stream of its own,
which keeps runs in step across policies.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from optim.distributions.frozen import TIE, Law
from optim.numerics.jit import compiled, threads
from optim.solver.simulation.estimators import Tally

_PARTS = 32  # tasks for the threads
_CELLS = 32  # parabolas to each doubling of the hazard
_LOWEST = -40  # the table starts at a hazard of 2 ** _LOWEST
_GOLDEN, _MIX_1, _MIX_2 = (np.uint64(k) for k in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


def in_threads(walk: Callable[..., Any], seed: int, streams: int, marks: np.ndarray, tally: Tally) -> list[Any]:
    """Call `walk` with the streams, marks and three tallies of some groups at a time."""
    groups = len(marks)
    seeds = np.random.SeedSequence(seed).generate_state(groups * streams, np.uint64).reshape(groups, -1)
    parts = (np.array_split(each, _PARTS) for each in (seeds, marks, tally.total, tally.at, tally.counts))
    pool = ThreadPoolExecutor(threads())
    try:
        return list(pool.map(walk, *parts))
    finally:
        pool.shutdown(cancel_futures=True)


def age_table(law: Law, kept: bool) -> np.ndarray:
    """The coefficients of a parabola through the ends and the middle of each cell."""
    highest = 30 if kept else 6  # minimal repair takes the hazard far beyond one draw
    hazards = np.outer(2.0 ** np.arange(_LOWEST, highest), 1 + np.arange(2 * _CELLS) / (2 * _CELLS))
    hazards = np.append(hazards, 2.0**highest)
    ages = np.zeros_like(hazards) if law.fixed or law.never else np.clip(law.time_at(hazards), 0, 1e290)
    low, middle, high = ages[:-1:2], ages[1::2], ages[2::2]
    return np.column_stack([low, 4 * middle - 3 * low - high, 2 * (low + high) - 4 * middle])


@compiled
def uniform(streams: np.ndarray, which: int) -> float:
    """SplitMix64 (Steele, Lea and Flood 2014), strictly between 0 and 1."""
    streams[which] += _GOLDEN
    z = streams[which]
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def age_at(ages: np.ndarray, law: int, hazard: float) -> float:
    bits = np.float64(hazard).view(np.int64)  # the exponent and the first 5 bits of the mantissa number the cell
    cell: Any = min(max((bits >> 47) - (1023 + _LOWEST) * _CELLS, 0), ages.shape[1] - 1)
    share = (bits & (2**47 - 1)) * 2.0**-47
    return ages[law, cell, 0] + share * (ages[law, cell, 1] + share * ages[law, cell, 2])


@compiled
def time_left(
    streams: np.ndarray, timer: int, due: float, ages: np.ndarray, law: int, hazard: np.ndarray, ring_age: np.ndarray
) -> float:
    """Draw a timer's next ring. `due` is nan unless it is deterministic."""
    age, before = due, ring_age[timer]
    if not due >= 0:
        hazard[timer] -= math.log(uniform(streams, timer))
        age = age_at(ages, law, hazard[timer])
    ring_age[timer] = age
    return max(age - before, 0.0)


@compiled
def rings_sooner(left: float, due: float, stay: float, winner_due: float) -> bool:
    """Than the winner so far, which a tie between deterministic timers leaves in place."""
    return left < stay - (TIE * max(due, winner_due) if due >= 0 and winner_due >= 0 else 0.0)


@compiled
def worth_of(time: float, worth: float, discount: float) -> float:
    """Of a stretch of time, whose start is worth `worth`."""
    return -worth * math.expm1(-discount * time) / discount if discount > 0 else time


@compiled
def is_past(mark: float, now: float, stay: float) -> bool:
    return now + stay > mark * (1 + TIE) or stay == np.inf


@compiled
def later(now: float, lost_digits: float, stay: float) -> tuple[float, float]:
    """A compensated sum, so that a ring at the horizon is still found there."""
    step = stay - lost_digits
    return now + step, ((now + step) - now) - step
