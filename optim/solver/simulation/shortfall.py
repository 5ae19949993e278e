"""What slow clocks, kept ages and heavy tails add to a long run's error, and the words for it. `pace` has the why."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.solver.simulation.pace import MARGIN, HeavyTail, KeptAge, Pace, RewardSpans, SlowClock, tail_power

_MOST_SHARE_OF_UNKNOWN = 0.1  # tuned: past this share of the time, a rate that was seen says nothing of the rest
_WORTH_NAMING = 0.01  # tuned: of the largest share that a slow clock governs
_NO_VARIANCE = 2.2  # tuned: the tail's power below which a sample acts as if there were none


class Shortfall(NamedTuple):
    error: Floats  # (rewards,)
    caveat: str = ""


class Start(NamedTuple):
    """How the warm-up of some runs differed from their rest."""

    lack: Floats  # (rewards,): by how much more or less it earned than at the later rate
    warm_up: float  # its mean length
    observed: float  # that of the rest


def from_slow_clocks(pace: Pace, length: float, value: Floats) -> Shortfall:
    slow = pace.slow_clocks(length)
    if not slow:
        return Shortfall(np.zeros_like(value))
    spans = pace.spans()
    rings = MARGIN * sum(each.ring_rate for each in slow)
    error = share_of_span(sum(each.share for each in slow), spans, value) + rings * spans.per_ring
    caveat = f"the simulated runs are too short: {in_words(pace, slow)}. The errors cover what the runs cannot show."
    return Shortfall(error, caveat)


def from_kept_ages(pace: Pace, start: Start, warm_up: float, value: Floats) -> Shortfall:
    """The bias after this warm-up. What the start lacks of the long run fades as the slowest age forgets it."""
    ages = pace.kept_ages()
    if not ages:
        return Shortfall(np.zeros_like(value))
    slowest = max(ages, key=lambda age: age.memory)
    whole_lack = start.lack / -np.expm1(-start.warm_up / slowest.memory)
    observed = start.observed * warm_up / start.warm_up
    error = MARGIN * whole_lack * np.exp(-warm_up / slowest.memory) / observed
    if any(age.running_memory > warm_up for age in ages):  # the young say nothing of how often the old ring
        spans = pace.spans()
        error = np.where(spans.per_ring > 0, np.inf, share_of_span(1, spans, value))
    return Shortfall(error, _kept_age_caveat(slowest))


def _kept_age_caveat(age: KeptAge) -> str:
    return (
        f"the simulated runs are too short: the age that the clock {age.name} keeps was still climbing at the end of "
        "the budget of events. The errors cover what the runs cannot show."
    )


def from_heavy_tails(pace: Pace, warm_up: float, value: Floats) -> Floats:
    """The bias. Time in a far tail is taken from whatever else would happen."""
    error = np.zeros_like(value)
    for tail in pace.heavy_tails():
        spans = pace.spans()
        missing = min(tail.copies * tail.running_share * tail.missing_time(warm_up), 1)
        elsewhere = 1.0 if missing == 1 else 1 - min(tail.running_share, 1)
        error += missing * np.where(spans.per_ring > 0, np.abs(value), elsewhere * spans.per_time)
    return error


def share_of_span(share: float, spans: RewardSpans, value: Floats) -> Floats:
    """What a reward can be off by, if nothing is known of this share of the time."""
    if_unknown = share * np.abs(value) if share < _MOST_SHARE_OF_UNKNOWN else np.inf
    return np.where(np.isnan(spans.per_time), if_unknown, min(share, 1) * spans.per_time)


def in_words(pace: Pace, slow: list[SlowClock]) -> str:
    fastest = f"the clock {pace.fastest()} uses up the budget of events"
    if not slow:
        return fastest
    least_share = _WORTH_NAMING * max(each.share for each in slow)
    slowest = max((each.clock for each in slow if each.share >= least_share), key=lambda clock: clock.time)
    return f"{fastest} before the clock {slowest} has run its course"


def tail_caveats(tails: list[HeavyTail]) -> list[str]:
    return [
        f"the clock {tail.name} has so heavy a tail that a simulation sees too few of its longest times. "
        "The half-widths are widened for that, but are less sure than usual."
        for tail in tails
        if tail_power(tail.law) < _NO_VARIANCE
    ]
