"""The periods that start at an exact instant, after deterministic or observed times alone.

These are the atoms of the renewal measure. They are followed one by one, so that jumps stay sharp.
"""

import heapq
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.distributions.frozen import TIE
from optim.solver.signals import NotApplicable
from optim.solver.transient.period_profile import Profile

_MOST_INSTANTS = 60_000
_MOST_STEPS = 10 * _MOST_INSTANTS  # from one to another; past this, simulation is quicker
_TICKS = 2**80  # to the span: whole numbers add without rounding
_TIE_BITS = 44  # instants that agree in this many bits are one
_NEGLIGIBLE_CHANCE = 1e-17  # derived: below the rounding of 1
_PAIRS_AT_ONCE = 2**20
_SURELY_OVER = 1.001  # of a period's greatest length: beyond any rounding
_SAME_INSTANT = 1e-14  # relative: a smaller age is rounding, in which a singular hazard would gather much


class Instants(NamedTuple):
    """At which a period starts in one node."""

    time: Floats  # rising
    chance: Floats


class _Start(NamedTuple):
    tick: int
    node: int
    chance: float


def exact_starts(profiles: dict[int, Profile], origin: int, span: float) -> dict[int, Instants]:
    """By node, up to `span`."""
    found: dict[int, list[tuple[float, float]]] = {node: [] for node in profiles}
    successors = {node: _after_instants(profile, origin, span) for node, profile in profiles.items()}
    waiting = [_Start(0, origin, 1.0)]
    count = 0
    steps = 0
    while waiting:
        tick = waiting[0].tick
        together: dict[int, float] = {}
        while waiting and waiting[0].tick <= tick + (tick >> _TIE_BITS):
            start = heapq.heappop(waiting)
            together[start.node] = together.get(start.node, 0) + start.chance
        for node, chance in together.items():
            found[node].append((tick / _TICKS * span, chance))
            steps += len(successors[node])
            for step in successors[node]:
                if chance * step.chance > _NEGLIGIBLE_CHANCE and tick + step.tick <= _TICKS * (1 + TIE):
                    heapq.heappush(waiting, _Start(tick + step.tick, step.node, chance * step.chance))
        count += len(together)
        if count > _MOST_INSTANTS:
            raise NotApplicable(f"deterministic clocks ring at more than {_MOST_INSTANTS:,} instants")
        if steps > _MOST_STEPS:
            raise NotApplicable("observed times add up to too many different instants")
    return {node: Instants(*np.array(pairs).T) for node, pairs in found.items() if pairs}


def can_be_followed(starts: dict[int, Instants], spans: float) -> bool:
    """Whether they stay within the limit, if they go on at their pace for this many times as long."""
    return spans * sum(len(each.time) for each in starts.values()) < _MOST_INSTANTS


def add_rewards(result: Floats, profile: Profile, starts: Instants, times: Floats, discount: float) -> None:
    """Add to `result` (2, times, rewards) what these periods earn at each time, and up to it."""
    rewards = slice(len(profile.next_nodes), None)
    if not profile.density[..., rewards].any() and not profile.at_instants[:, rewards].any():
        return
    gathered = profile.gathered(np.exp(-discount * profile.samples.time), rewards)
    at_instants = profile.at_instants[:, rewards] * np.exp(-discount * profile.instants)[:, None]
    by_instants_passed = np.cumsum(np.pad(at_instants, ((1, 0), (0, 0))), axis=0)
    just_after = np.append(0, profile.just_after_instants)
    discounted_chance = starts.chance * np.exp(-discount * starts.time)

    # Periods that are long over have all earned the same, so only the recent ones are paired with a time.
    longest = _SURELY_OVER * max(gathered.edges.max(initial=0), profile.instants.max(initial=0))
    over = np.searchsorted(starts.time, times * (1 - TIE) - longest)
    recent = np.searchsorted(starts.time, times * (1 + TIE), side="right") - over
    in_a_whole_period = gathered(np.array([np.inf])) + by_instants_passed[-1]
    result[1] += np.append(0, np.cumsum(discounted_chance))[over, None] * in_a_whole_period

    times_at_once = max(1, _PAIRS_AT_ONCE // recent.max(initial=1))
    for first in range(0, len(times), times_at_once):
        when, place = np.nonzero(np.arange(recent.max()) < recent[first : first + times_at_once, None])
        when = first + when
        which = over[when] + place
        age = times[when] - starts.time[which]
        age[age <= _SAME_INSTANT * times[when]] = 0
        passed = np.searchsorted(profile.instants, age + TIE * times[when], side="right")
        age = np.maximum(age, just_after[passed])
        order = np.argsort(age)
        when = when[order]
        which = which[order]
        age = age[order]
        earned = gathered(age) + by_instants_passed[passed[order]]
        rate_at_age = np.where(age[:, None] == 0, profile.first_rate, profile.rate(age))
        _add_by_time(result[0], when, starts.chance[which, None] * rate_at_age)
        _add_by_time(result[1], when, discounted_chance[which, None] * earned)


def _add_by_time(result: Floats, when: Ints, amounts: Floats) -> None:
    for column, own in zip(result.T, amounts.T):
        column += np.bincount(when, own, len(column))


def _after_instants(profile: Profile, origin: int, span: float) -> list[_Start]:
    """What follows a period that starts at 0 and ends at one of its instants."""
    starts = []
    for time, chances in zip(profile.instants.tolist(), profile.at_instants.tolist()):
        ticks = round(min(time / span, 2.0) * _TICKS)
        pairs = zip(profile.next_nodes.tolist(), chances)
        starts += [_Start(ticks, node, chance) for node, chance in pairs if chance > 0 and node != origin]
    return starts
