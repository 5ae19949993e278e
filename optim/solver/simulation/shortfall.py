"""What slow clocks and heavy tails add to the error of a long run, and the words for it. `pace` has the reasoning."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.solver.simulation.pace import MARGIN, HeavyTail, Pace, RewardSpans, SlowClock, tail_power

_MOST_SHARE_OF_UNKNOWN = 0.1  # tuned: past this share of the time, a rate that was seen says nothing of the rest
_WORTH_NAMING = 0.01  # tuned: of the largest share that a slow clock governs
_NO_VARIANCE = 2.2  # tuned: the tail's power below which a sample acts as if there were none


class Shortfall(NamedTuple):
    error: Floats  # (rewards,)
    caveat: str = ""


def from_slow_clocks(pace: Pace, length: float, value: Floats) -> Shortfall:
    slow = pace.slow_clocks(length)
    if not slow:
        return Shortfall(np.zeros_like(value))
    spans = pace.spans()
    rings = MARGIN * sum(each.ring_rate for each in slow)
    error = share_of_span(sum(each.share for each in slow), spans, value) + rings * spans.per_ring
    caveat = f"the simulated runs are too short: {in_words(pace, slow)}. The errors cover what the runs cannot show."
    return Shortfall(error, caveat)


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
