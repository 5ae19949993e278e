"""Lives, as the likelihood takes them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optim.arrays import Bools, Floats, Index


@dataclass(frozen=True, eq=False)
class Lives:
    """Each life ended in [lower, upper]: at once if they are equal, not yet if upper is infinite."""

    lower: Floats
    upper: Floats
    count: Floats  # of the units that a row stands for
    entry: Floats  # the age at which observation began (left truncation)

    @classmethod
    def from_new(cls, durations: Floats, has_failed: Bools) -> "Lives":
        upper = np.where(has_failed, durations, np.inf)
        return cls(durations, upper, np.ones(len(durations)), np.zeros(len(durations)))

    @cached_property
    def has_failed(self) -> Bools:
        return np.isfinite(self.upper)

    @cached_property
    def failures(self) -> int:
        return int((self.count * self.has_failed).sum())

    @property
    def suspensions(self) -> int:
        return int(self.count.sum()) - self.failures

    @property
    def oldest(self) -> float:
        return float(np.where(self.has_failed, self.upper, self.lower).max(initial=0))

    @property
    def has_intervals(self) -> bool:
        return bool((self.has_failed & (self.lower < self.upper)).any())

    def picked(self, rows: Index | Bools) -> "Lives":
        return Lives(self.lower[rows], self.upper[rows], self.count[rows], self.entry[rows])

    def scaled(self, factor: float | Floats) -> "Lives":
        return Lives(self.lower * factor, self.upper * factor, self.count, self.entry * factor)

    def aged(self, more: float | Floats) -> "Lives":
        """Each begun so much older. What would then lie before the age of 0 is cut off."""
        lower, upper, entry = (np.maximum(age + more, 0) for age in (self.lower, self.upper, self.entry))
        return Lives(lower, upper, self.count, entry)

    def failing_only(self, rows: Bools) -> "Lives":
        """With the failures of all other rows as suspensions."""
        return Lives(self.lower, np.where(rows, self.upper, np.inf), self.count, self.entry)
