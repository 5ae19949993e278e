"""What a table of lives and a log of jobs both come down to."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats, Index, Ints
from optim.fitting.lifetime_data import Lives
from optim.fitting.options import Repairs
from optim.fitting.virtual_age import virtual_ages


class Order(NamedTuple):
    """For lives that stand asset by asset, each asset's in the order in which they were lived."""

    asset: Ints
    chain: Ints  # the same for the lives from one renewal to the next, with only repairs between them
    is_presumed: bool = False  # from the order of the rows alone

    @property
    def follows_repair(self) -> Bools:
        return np.diff(self.chain, prepend=-1) == 0

    def picked(self, lives: Index | Bools) -> "Order":
        return Order(self.asset[lives], self.chain[lives], self.is_presumed)


class Jobs(NamedTuple):
    row: Ints  # the one in the table that speaks for it
    failures: Floats  # that it counts as; 0 for a service
    alike: Floats  # how many such jobs the row stands for
    cost: Floats  # of each; nan where none is given
    downtime: Floats

    def picked(self, jobs: Index | Bools) -> "Jobs":
        return Jobs(self.row[jobs], self.failures[jobs], self.alike[jobs], self.cost[jobs], self.downtime[jobs])


@dataclass(frozen=True, eq=False)
class Record:
    lives: Lives
    rows: Ints  # in the table, of what ended each life
    order: Order | None
    jobs: Jobs
    joined: Ints  # the rows that became one event with another
    dead_on_arrival: int = 0  # failures at the age of 0, once they are taken out of the lives

    def scaled(self, factor: float) -> "Record":
        jobs = self.jobs._replace(downtime=self.jobs.downtime * factor)
        return replace(self, lives=self.lives.scaled(factor), jobs=jobs)

    def split(self, group_of_row: Ints, groups: int) -> list["Record"]:
        if groups == 1:
            return [self]
        parts = (_members(group_of_row[rows], groups) for rows in (self.rows, self.jobs.row, self.joined))
        return [
            replace(self._with_only(lives), jobs=self.jobs.picked(jobs), joined=self.joined[joined])
            for lives, jobs, joined in zip(*parts)
        ]

    def without_the_dead(self, repairs: Repairs) -> "Record":
        """No life distribution allows a failure at the age of 0. Rows that count no unit go too."""
        lives = self.lives
        is_dead = lives.upper == 0
        if self.order and repairs is Repairs.MINIMAL:
            is_dead &= virtual_ages(lives.lower, self.order.follows_repair, kept=1.0) == 0
        is_kept = ~is_dead & (lives.count > 0)
        if is_kept.all():
            return self
        return replace(self._with_only(is_kept), dead_on_arrival=int(lives.count[is_dead].sum()))

    def _with_only(self, lives: Ints | Bools) -> "Record":
        order = self.order and self.order.picked(lives)
        return replace(self, lives=self.lives.picked(lives), rows=self.rows[lives], order=order)


def _members(group: Ints, groups: int) -> list[Ints]:
    """The positions in each group, in their order."""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group, minlength=groups))[:-1])
