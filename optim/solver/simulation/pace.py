"""What runs of a given length cannot have seen: the work of slow clocks, and the far tails of times.

A run has forgotten its start only once it is long beside every clock whose age or effect lasts. Until then, a slow
clock that rings at the rate r, and whose effects fade within the time s, governs at most the share  r s  of the long
run (Little's law). That share of a reward's whole range is added to its error.

A time whose survival function falls as t^-a has no variance if a <= 2. A mean of such times nears a stable law, under
which Student's ratio is wider by about 1 / (a - 1) (Logan, Mallows, Rice and Shepp 1973). Runs also lack the share
E[(X - w)+] / E[X]  of its time that is spent at ages beyond their warm-up w.

An age that keeps the share q of itself at the rate r nears its long run as  exp(-t / m),  with the memory
m = 1 / (r (1 - q)).  A renewal counts as the share 0. The memory can be far longer than any clock's typical time.
"""

from typing import NamedTuple, Protocol

import numpy as np

from optim.arrays import Floats, scalar
from optim.distributions.frozen import Law

SETTLING_TIMES = 20  # tuned: a run of this many typical times has three in its warm-up, which forget a life's age
MARGIN = 3  # tuned: on a rate or a stay that is judged from typical times

_TAIL_HAZARDS = np.array([7.0, 14.0])  # derived: from one draw in a thousand to one in a million, as a budget sees
_WIDENING = 2  # tuned on loglogistic repairs: over a - 1
_SEEN_HAZARD = 3  # tuned: a clock that never rings in one draw of twenty shows that within a warm-up
_ALL_HAZARDS = np.arange(1.0, 41)
_HIDDEN_SHARE = 1e-3  # tuned: about what a simulation resolves
_HAZARDS_OF_A_MEAN = 64  # points of its integral
_MEMORY_HAZARDS = np.array([1e-3, 0.1, 1, 10])
_KEPT_MEMORY_HAZARDS = 10.0 ** np.arange(-3, 9)
_SAME_RATE = 1e-6  # relatively


class ClockTime(NamedTuple):
    name: str
    time: float  # typical

    def __str__(self) -> str:
        return f"{self.name} (about {self.time:.3g})"


class SlowClock(NamedTuple):
    clock: ClockTime
    ring_rate: float  # in the long run, at most
    stay: float  # until what a ring does has faded

    @property
    def share(self) -> float:
        return min(MARGIN * self.ring_rate * self.stay, 1.0) if self.ring_rate else 0.0


class KeptAge(NamedTuple):
    """Of a timer of which a share is kept."""

    name: str
    running_memory: float  # in the time for which it runs
    duty: float  # the share of the time in which its age grows, if it may be held in the rest

    @property
    def memory(self) -> float:
        return self.running_memory / self.duty


class HeavyTail(NamedTuple):
    """Of a timer that nothing cuts short."""

    name: str
    law: Law
    running_share: float  # of the time
    copies: int = 1

    @property
    def widening(self) -> float:
        power = tail_power(self.law)
        return _WIDENING / (power - 1) if power > 1 else np.inf

    def missing_time(self, age: float) -> float:
        """What it runs beyond this age, over what it runs before."""
        hazard, twice_as_old = self.law.hazard_within(np.array([age, 2 * age]))
        power = (twice_as_old - hazard) / np.log(2)
        if hazard == np.inf:
            return 0.0
        if not power > 1:
            return np.inf
        survival = np.exp(-np.linspace(0, hazard, _HAZARDS_OF_A_MEAN))
        before = -np.diff(survival) @ self.law.time_at(-np.log(survival[1:])) + age * survival[-1]
        return float(np.nan_to_num(age * survival[-1] / (power - 1) / before))


class RewardSpans(NamedTuple):
    """(rewards,) each."""

    per_time: Floats  # by how much what is earned in a unit of time can differ between states; nan if unknown
    per_ring: Floats


class Pace(Protocol):
    """How quickly a model moves, as far as its structure and some runs tell."""

    @property
    def always_settles(self) -> bool:
        """Whether it surely has a long run."""

    def fastest(self) -> ClockTime:
        """The clock that takes most of the budget."""

    def slow_clocks(self, length: float) -> list[SlowClock]:
        """Those that runs of this length do not sample as the long run would."""

    def longest_stay(self) -> float:
        """How long the effects of a rare event can last."""

    def kept_ages(self) -> list[KeptAge]:
        """Those that runs have seen lose some of their age."""

    def heavy_tails(self) -> list[HeavyTail]: ...

    def spans(self) -> RewardSpans: ...


def tail_power(law: Law) -> float:
    """The power of time at which its survival function falls, far out."""
    if law.is_deterministic or law.never_rings:
        return np.inf
    if law.may_never_ring:
        return np.inf if law.total_hazard < _SEEN_HAZARD else 0.0
    if not law.family.has_smooth_quantiles and _hides_time(law):
        return 0.0
    near, far = law.time_at(_TAIL_HAZARDS)
    return float(np.ptp(_TAIL_HAZARDS) / np.log(far / near)) if far > near else np.inf


def _hides_time(law: Law) -> bool:
    """Whether draws too rare to be seen hold a part of its mean, as those of a mixture's rare and slow part may."""
    parts_of_mean = np.exp(-_ALL_HAZARDS) * law.time_at(_ALL_HAZARDS)
    is_seen = _TAIL_HAZARDS[-1] >= _ALL_HAZARDS
    return bool(parts_of_mean[~is_seen].max() > _HIDDEN_SHARE * parts_of_mean[is_seen].max())


def is_heavy(law: Law) -> bool:
    return tail_power(law) < 1 + _WIDENING


def start_of_tail(law: Law) -> float:
    return float(law.time_at(_TAIL_HAZARDS[:1])[0])


def has_memory(law: Law, hazards: Floats = _MEMORY_HAZARDS) -> bool:
    """Whether its age matters: a Weibull time of shape 1 is exponential, however it is written."""
    rates = hazards / law.time_at(hazards)
    return not np.ptp(rates) <= _SAME_RATE * rates.max()


def has_memory_if_kept(law: Law) -> bool:
    """Likewise, at the ages far beyond one life that repairs can bring it to."""
    return has_memory(law, _KEPT_MEMORY_HAZARDS)


def ring_rate(law: Law, length: float) -> float:
    """Of a timer that runs undisturbed: in the long run or within this length, whichever is more."""
    early = 0.0 if law.is_deterministic else float(-np.expm1(-law.hazard_within(scalar(length)))) / length
    return max(1 / float(law.typical_time), early)
