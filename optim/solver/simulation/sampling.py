"""What the compiled event loops share: random streams, drawing ages, and keeping time.

A timer is drawn by inversion: it rings at the age  H^-1(h - log U),  where H is its cumulative hazard and h what it
has used of that. A table holds H^-1, so the loops know no distribution, and minimal repair only keeps h. Each timer has
a random stream of its own (common random numbers), which keeps runs in step across policies.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Floats
from optim.distributions.frozen import TIE, Law
from optim.numerics.jit import compiled, threads
from optim.solver.simulation.tally import Tally

Streams = NDArray[np.uint64]
Returned = TypeVar("Returned")

NOT_DRAWN = -1.0  # in place of a timer's time to its ring
CACHE_LINE = 16  # numbers by which a scratch array is padded, so that threads share no cache line
SHARED_STREAMS = 2  # after those of the timers: one for the exponential clocks, and one for outcomes
_TASKS = 32  # for the threads

# The table of ages. A cell is numbered by the exponent of the hazard and the first bits of its mantissa.
_CELL_BITS = 5
_CELLS_PER_DOUBLING = 2**_CELL_BITS
_BITS_WITHIN_CELL = 52 - _CELL_BITS
_EXPONENT_BIAS = 1023
_LOWEST_EXPONENT = -40
_HIGHEST_EXPONENT = 6  # derived: one draw is at most -log(2 ** -53)
_HIGHEST_EXPONENT_IF_KEPT = 30  # minimal repair takes the hazard far beyond one draw
_OLDEST = 1e290

# SplitMix64 (Steele, Lea and Flood 2014).
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


class Groups(NamedTuple):
    """The rows of some groups in the inputs and the tally; or one row of each."""

    streams: Streams
    marks: Floats
    total: Floats
    at: Floats
    counts: Floats


def in_threads(
    simulate: Callable[[Groups], Returned], seed: int, timers: int, marks: Floats, tally: Tally
) -> list[Returned]:
    """Call `simulate` with some groups at a time."""
    groups = len(marks)
    seeds = np.random.SeedSequence(seed).generate_state(groups * (timers + SHARED_STREAMS), np.uint64)
    arrays = (seeds.reshape(groups, -1), marks, tally.total, tally.at, tally.counts)
    tasks = map(Groups._make, zip(*(np.array_split(array, min(_TASKS, groups)) for array in arrays)))
    pool = ThreadPoolExecutor(threads())
    try:
        return list(pool.map(simulate, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


def age_table(law: Law, is_kept: bool) -> Floats:
    """(cells, 3): the coefficients of a parabola through the ends and the middle of each cell."""
    highest = _HIGHEST_EXPONENT_IF_KEPT if is_kept else _HIGHEST_EXPONENT
    points = 2 * _CELLS_PER_DOUBLING
    hazards = np.outer(2.0 ** np.arange(_LOWEST_EXPONENT, highest), 1 + np.arange(points) / points)
    hazards = np.append(hazards, 2.0**highest)
    if law.is_deterministic or law.never_rings:
        ages = np.zeros_like(hazards)
    else:
        ages = np.clip(law.time_at(hazards), 0, _OLDEST)
    low = ages[:-1:2]
    middle = ages[1::2]
    high = ages[2::2]
    return np.column_stack([low, 4 * middle - 3 * low - high, 2 * (low + high) - 4 * middle])


@compiled
def uniform(streams: Streams, which: int) -> float:
    """Strictly between 0 and 1."""
    streams[which] += _INCREMENT
    bits = streams[which]
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    bits = bits ^ (bits >> np.uint64(31))
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def age_at(ages: Floats, law: int, hazard: float) -> float:
    bits = np.float64(hazard).view(np.int64)
    cell = int(bits >> _BITS_WITHIN_CELL) - (_EXPONENT_BIAS + _LOWEST_EXPONENT) * _CELLS_PER_DOUBLING
    cell = min(max(cell, 0), ages.shape[1] - 1)
    share = (bits & (2**_BITS_WITHIN_CELL - 1)) * 2.0**-_BITS_WITHIN_CELL
    return ages[law, cell, 0] + share * (ages[law, cell, 1] + share * ages[law, cell, 2])


@compiled
def draw_time_left(
    streams: Streams, timer: int, due: float, ages: Floats, law: int, hazard: Floats, ring_age: Floats
) -> float:
    """Until a timer's next ring. `due` is nan unless it is deterministic."""
    age = due
    if not due >= 0:
        hazard[timer] -= math.log(uniform(streams, timer))
        age = age_at(ages, law, hazard[timer])
    at_last_ring = ring_age[timer]
    ring_age[timer] = age
    return max(age - at_last_ring, 0.0)


@compiled
def restart(timer: int, left: Floats, hazard: Floats, ring_age: Floats) -> None:
    left[timer] = NOT_DRAWN
    hazard[timer] = 0.0
    ring_age[timer] = 0.0


@compiled
def rings_sooner(left: float, due: float, sojourn: float, winner_due: float) -> bool:
    """Than the winner so far, which a tie between deterministic timers leaves in place."""
    margin = TIE * max(due, winner_due) if due >= 0 and winner_due >= 0 else 0.0
    return left < sojourn - margin


@compiled
def discounted(time: float, discount_factor: float, discount: float) -> float:
    """A stretch of time, at whose start the factor holds."""
    if discount > 0:
        return -discount_factor * math.expm1(-discount * time) / discount
    return time


@compiled
def passes(mark: float, now: float, sojourn: float) -> bool:
    return now + sojourn > mark * (1 + TIE) or sojourn == np.inf


@compiled
def advanced(now: float, lost_digits: float, sojourn: float) -> tuple[float, float]:
    """Kahan's compensated sum, so that a ring at the horizon is still found there."""
    step = sojourn - lost_digits
    later = now + step
    return later, (later - now) - step
