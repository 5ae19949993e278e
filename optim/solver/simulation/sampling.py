"""What the compiled event loops share: random streams, drawing ages, and keeping time.

A timer is drawn by inversion: it rings at the age  H^-1(h - log U),  where H is its cumulative hazard and h what it
has used of that. A table holds H^-1, so the loops know no distribution, and minimal repair only keeps h. One that
keeps a share of its age is drawn anew, with h read from the table at that age. Each timer has a random stream of its
own (common random numbers), which keeps runs in step across policies.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Floats
from optim.distributions.frozen import TIE, Law
from optim.numerics.jit import compiled, inlined, threads
from optim.solver.simulation.age_tables import age_at, hazard_at, smooth_age_at
from optim.solver.simulation.tally import Tally

Streams = NDArray[np.uint64]
Returned = TypeVar("Returned")

NOT_DRAWN = -1.0  # in place of a timer's time to its ring
_NOT_READ = -1.0  # in place of the hazard that it has used
# In place of the time at which a law is due.
_SMOOTH = np.nan
_HAS_ATOMS = -1.0
_ROUGH = -2.0
CACHE_LINE = 16  # numbers by which a scratch array is padded, so that threads share no cache line
SHARED_STREAMS = 2  # after those of the timers: one for the exponential clocks, and one for outcomes
_TASKS = 32  # for the threads
_MOST_HASHED_GROUPS = 1024  # past which hashing their seeds takes as long as a short run does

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
    count = groups * (timers + SHARED_STREAMS)
    sequence = np.random.SeedSequence(seed)
    is_many = groups > _MOST_HASHED_GROUPS
    seeds = np.random.PCG64(sequence).random_raw(count) if is_many else sequence.generate_state(count, np.uint64)
    arrays = (seeds.reshape(groups, -1), marks, tally.total, tally.at, tally.counts)
    tasks = map(Groups._make, zip(*(np.array_split(array, min(_TASKS, groups)) for array in arrays)))
    pool = ThreadPoolExecutor(threads())
    try:
        return list(pool.map(simulate, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


def due_of(law: Law) -> float:
    """For the loops: the time of a deterministic law, or else the kind of its table."""
    if law.never_rings:
        return np.inf
    if law.is_deterministic:
        return float(law.due)
    if law.has_atoms:
        return _HAS_ATOMS
    return _SMOOTH if law.family.has_smooth_quantiles else _ROUGH


@compiled
def uniform(streams: Streams, which: int) -> float:
    """Strictly between 0 and 1."""
    streams[which] += _INCREMENT
    bits = streams[which]
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    bits = bits ^ (bits >> np.uint64(31))
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def draw_time_left(
    streams: Streams, timer: int, due: float, ages: Floats, law: int, hazard: Floats, ring_age: Floats
) -> float:
    """Until a timer's next ring. `due` comes from `due_of`."""
    age = due
    if not due >= 0:
        used = hazard[timer]
        if used == _NOT_READ or (due == _HAS_ATOMS and used > 0):  # an atom rings only once
            used = hazard_at(ages, law, ring_age[timer])
        used -= math.log(uniform(streams, timer))
        hazard[timer] = used
        age = age_at(ages, law, used) if due < 0 else smooth_age_at(ages, law, used)
    at_last_ring = ring_age[timer]
    ring_age[timer] = age
    return max(age - at_last_ring, 0.0)


@compiled
def restart(timer: int, left: Floats, hazard: Floats, ring_age: Floats) -> None:
    left[timer] = NOT_DRAWN
    hazard[timer] = 0.0
    ring_age[timer] = 0.0


@compiled
def start_at(timer: int, reached: float, left: Floats, hazard: Floats, ring_age: Floats, age: Floats) -> None:
    """Its next ring is drawn given that it has `reached` this age."""
    age[timer] = reached
    left[timer] = NOT_DRAWN
    hazard[timer] = _NOT_READ if reached > 0 else 0.0
    ring_age[timer] = reached


@compiled
def keep_share(timer: int, share: float, left: Floats, hazard: Floats, ring_age: Floats, age: Floats) -> None:
    """Of its `age`, which a loop need follow only in a model that has shares."""
    start_at(timer, share * age[timer], left, hazard, ring_age, age)


@compiled
def exact_age(due: float, ring_age: float) -> float:
    """At which a timer is to ring, if another may tie with that; else negative or nan."""
    return ring_age if due == _HAS_ATOMS else due


@compiled
def rings_sooner(left: float, due: float, sojourn: float, winner_due: float) -> bool:
    """Than the winner so far, which a tie leaves in place. `due` and `winner_due` come from `exact_age`."""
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
