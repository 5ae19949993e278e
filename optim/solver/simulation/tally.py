"""What a simulator offers, and what its runs add up to."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from optim.arrays import Floats
from optim.solver.simulation.pace import Pace

# The columns of Tally.counts.
EVENTS = 0
SIMULATED_TIME = 1
ARRIVALS = 2  # runs that met the target
CUT_SHORT = 3  # runs that used up their events
LOST = 4  # runs that can never meet it
LONGEST_SOJOURN = 5
RUNS = 6
NOTED = 7  # from here on, what a simulator notes for its `Pace`


@dataclass(frozen=True)
class Tally:
    """Sums over the runs of each group. Groups are independent replications."""

    total: Floats  # (groups, marks, rewards): what was earned up to each mark, discounted
    at: Floats  # likewise, the reward rate just after it
    counts: Floats  # (groups, columns)
    transient_share: float = 0.0  # of the runs that, at the first mark, were in a state they must leave for good

    @classmethod
    def empty(cls, groups: int, marks: int, rewards: int, noted: int) -> "Tally":
        shape = (groups, marks, rewards)
        return cls(np.zeros(shape), np.zeros(shape), np.zeros((groups, NOTED + noted)))

    def sum(self, column: int) -> float:
        return float(self.counts[:, column].sum())

    @property
    def noted(self) -> Floats:
        """Over all groups."""
        return np.asarray(self.counts[:, NOTED:].sum(axis=0))

    @property
    def event_rate(self) -> float:
        return float(np.divide(self.sum(EVENTS), self.sum(SIMULATED_TIME)))


class RewardSizes(NamedTuple):
    """(rewards,) each. They bound what an event that was never seen could add."""

    rate_range: Floats
    largest_impulse: Floats


class Simulator(Protocol):
    groups: int  # unless runs must be longer than that allows
    ends_at_target: bool
    event_cost: int  # what one event takes from the budget
    fewest_events: int  # that a run needs to get round all the clocks

    @property
    def sizes(self) -> RewardSizes: ...

    def simulate(self, seed: int, marks: Floats, runs: int, discount: float, most_events: int) -> Tally:
        """`runs` runs in each group, each until the group's last mark, the target, or `most_events` events.

        `marks` (groups, k) are the rising times at which rewards are recorded.
        """

    def pace(self, tally: Tally) -> Pace: ...
