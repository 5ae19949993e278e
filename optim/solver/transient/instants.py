"""The periods that start at an exact instant, after deterministic times alone.

These are the atoms of the renewal measure. They are followed one by one, so that jumps stay sharp.
"""

import heapq
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.distributions.frozen import TIE
from optim.solver.signals import NotApplicable
from optim.solver.transient.period_profile import Piecewise, Profile

_MOST_INSTANTS = 60_000
_TICKS = 2**80  # to the span: whole numbers add without rounding
_TIE_BITS = 44  # instants that agree in this many bits are one
_NEGLIGIBLE_CHANCE = 1e-17  # derived: below the rounding of 1
_PAIRS_AT_ONCE = 2**20


class Instants(NamedTuple):
    """At which a period starts in one node."""

    time: Floats
    chance: Floats


class _Start(NamedTuple):
    tick: int
    node: int
    chance: float


def exact_starts(profiles: dict[int, Profile], origin: int, span: float) -> dict[int, Instants]:
    """By node, up to `span`."""
    found: dict[int, list[tuple[float, float]]] = {node: [] for node in profiles}
    successors = {node: _after_cutoff(profile, origin, span) for node, profile in profiles.items()}
    waiting = [_Start(0, origin, 1.0)]
    count = 0
    while waiting:
        tick = waiting[0].tick
        together: dict[int, float] = {}
        while waiting and waiting[0].tick <= tick + (tick >> _TIE_BITS):
            start = heapq.heappop(waiting)
            together[start.node] = together.get(start.node, 0) + start.chance
        for node, chance in together.items():
            found[node].append((tick / _TICKS * span, chance))
            for step in successors[node]:
                if chance * step.chance > _NEGLIGIBLE_CHANCE and tick + step.tick <= _TICKS * (1 + TIE):
                    heapq.heappush(waiting, _Start(tick + step.tick, step.node, chance * step.chance))
        count += len(together)
        if count > _MOST_INSTANTS:
            raise NotApplicable(f"deterministic clocks ring at more than {_MOST_INSTANTS:,} instants")
    return {node: Instants(*np.array(pairs).T) for node, pairs in found.items() if pairs}


def add_rewards(result: Floats, profile: Profile, starts: Instants, times: Floats, discount: float) -> None:
    """Add to `result` (2, times, rewards) what these periods earn at each time, and up to it."""
    rewards = slice(len(profile.next_nodes), None)
    rate = Piecewise(profile.samples.panels, profile.reward_rate, integrate=False)
    gathered = profile.gathered(np.exp(-discount * profile.samples.time), rewards)
    cutoff_factor = np.exp(-discount * profile.cutoff) if profile.cutoff < np.inf else 0
    at_cutoff = profile.at_cutoff[rewards] * cutoff_factor
    discounted_chance = starts.chance * np.exp(-discount * starts.time)
    times_at_once = max(1, _PAIRS_AT_ONCE // len(starts.time))
    for first in range(0, len(times), times_at_once):
        when, which = np.nonzero(starts.time <= times[first : first + times_at_once, None] * (1 + TIE))
        when = first + when
        age = np.maximum(times[when] - starts.time[which], 0)
        order = np.argsort(age)
        when = when[order]
        which = which[order]
        age = age[order]
        is_over = (age >= profile.cutoff - TIE * times[when])[:, None]
        np.add.at(result[0], when, starts.chance[which, None] * np.where(is_over, 0, rate(age)))
        np.add.at(result[1], when, discounted_chance[which, None] * (gathered(age) + is_over * at_cutoff))


def _after_cutoff(profile: Profile, origin: int, span: float) -> list[_Start]:
    """What follows a period that starts at 0 and lasts until its cutoff."""
    ticks = round(min(profile.cutoff / span, 2.0) * _TICKS)
    pairs = zip(profile.next_nodes.tolist(), profile.at_cutoff.tolist())
    return [_Start(ticks, node, chance) for node, chance in pairs if chance > 0 and node != origin]
