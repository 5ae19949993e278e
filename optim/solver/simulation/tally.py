"""What a simulator offers, and what its runs add up to."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from optim.arrays import Floats

# The columns of Tally.counts.
EVENTS = 0
SIMULATED_TIME = 1
ARRIVALS = 2  # runs that met the target
CUT_SHORT = 3  # runs that used up their events
LOST = 4  # runs that can never meet it
LONGEST_SOJOURN = 5
RUNS = 6


@dataclass(frozen=True)
class Tally:
    """Sums over the runs of each group. Groups are independent replications."""

    total: Floats  # (groups, marks, rewards): what was earned up to each mark, discounted
    at: Floats  # likewise, the reward rate just after it
    counts: Floats  # (groups, columns)
    transient_share: float = 0.0  # of the runs that, at the first mark, were in a state they must leave for good

    @classmethod
    def empty(cls, groups: int, marks: int, rewards: int) -> "Tally":
        shape = (groups, marks, rewards)
        return cls(np.zeros(shape), np.zeros(shape), np.zeros((groups, RUNS + 1)))

    def sum(self, column: int) -> float:
        return float(self.counts[:, column].sum())


class RewardSizes(NamedTuple):
    """(rewards,) each. They bound what an event that was never seen could add."""

    rate_range: Floats
    largest_impulse: Floats


class Simulator(Protocol):
    groups: int
    ends_at_target: bool
    event_cost: int  # what one event takes from the budget
    fewest_events: int  # that a run needs to get round all the clocks
    sizes: RewardSizes

    def simulate(self, seed: int, marks: Floats, runs: int, discount: float, most_events: int) -> Tally:
        """`runs` runs in each group, each until the group's last mark, the target, or `most_events` events.

        `marks` (groups, k) are the rising times at which rewards are recorded.
        """
