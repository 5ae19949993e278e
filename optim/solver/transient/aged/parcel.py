"""The chances of entering one node, by the time and the carried age, both in steps of a lattice.

Along a row either the time is the same, or the *birth*: the time less the age. What follows an exact instant fills
one row in one of these forms, and a whole table in the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from optim.arrays import Floats, Ints

_NEIGHBOURS = 4  # among which a share of an age is interpolated


@dataclass(frozen=True, eq=False)
class Parcel:
    rows: Ints  # rising
    first_age: int
    mass: Floats  # (rows, ages)
    by_birth: bool

    @classmethod
    def at_the_start(cls) -> "Parcel":
        return cls(np.zeros(1, int), 0, np.ones((1, 1)), by_birth=True)

    @property
    def ages(self) -> Ints:
        return np.arange(self.first_age, self.end_age)

    @property
    def end_age(self) -> int:
        """One past the last."""
        return self.first_age + self.mass.shape[1]

    @property
    def earliest(self) -> int:
        """No entry comes before this time."""
        return int(self.rows[0]) + self.first_age * self.by_birth

    @property
    def rows_spanned(self) -> int:
        return int(self.rows[-1] - self.rows[0]) + 1

    @property
    def rows_in_other_form(self) -> int:
        """At most."""
        return min(self.rows_spanned + self.mass.shape[1], int(np.count_nonzero(self.mass)))

    @cached_property
    def total(self) -> float:
        return float(np.abs(self.mass).sum())

    @cached_property
    def in_other_form(self) -> "Parcel":
        rows = self.rows[:, None] + (self.ages if self.by_birth else -self.ages)
        lowest = rows.min()
        rows -= lowest
        has_mass = self.mass != 0
        is_used = np.zeros(rows.max() + 1, bool)
        is_used[rows[has_mass]] = True
        is_used[0] |= not is_used.any()
        count = int(is_used.sum())
        position = np.where(is_used, np.cumsum(is_used) - 1, count)  # a spare row takes the zeros
        mass = np.zeros((count + 1, self.mass.shape[1]))
        np.put_along_axis(mass, position[rows], self.mass, axis=0)
        return Parcel(lowest + np.flatnonzero(is_used), self.first_age, mass[:count], not self.by_birth)

    def with_births(self) -> "Parcel":
        return self if self.by_birth else self.in_other_form

    def with_times(self) -> "Parcel":
        return self.in_other_form if self.by_birth else self

    def times(self, factor: Floats | float) -> "Parcel":
        """Multiplied by a number, or by one for each age."""
        return replace(self, mass=self.mass * factor)

    def of_ages(self, first: int, end: int) -> "Parcel":
        first = max(first, self.first_age)
        columns = slice(first - self.first_age, max(end, first) - self.first_age)
        return replace(self, first_age=first, mass=self.mass[:, columns])

    def timeline(self, cells: int) -> Floats:
        """(cells,): by time alone."""
        if not self.by_birth:
            return by_cell(self.rows, self.mass.sum(axis=1), cells)
        times = (self.rows[:, None] + self.ages).clip(min=0)  # any before 0 have no mass
        return by_cell(times.ravel(), self.mass.ravel(), cells)

    def trimmed(self, cells: int, negligible: float) -> "Parcel | None":
        """Without what comes after the last cell, or is a `negligible` share of the rest. None if nothing is left."""
        is_in_time = self.rows[:, None] < cells - self.ages * self.by_birth
        mass = self.mass if is_in_time.all() else self.mass * is_in_time
        sizes = np.abs(mass)
        by_age = sizes.sum(axis=0)
        allowed = negligible * by_age.sum()
        if not allowed:
            return None
        first = int(np.searchsorted(np.cumsum(by_age), allowed))
        end = len(by_age) - int(np.searchsorted(np.cumsum(by_age[::-1]), allowed))
        is_kept = sizes.sum(axis=1) > allowed / len(self.rows)
        return Parcel(self.rows[is_kept], self.first_age + first, mass[is_kept, first:end], self.by_birth)

    def with_share(self, share: float) -> "Parcel":
        """Each age becomes this share of itself, by Lagrange's polynomial through its nearest points."""
        parcel = self.with_times()
        wanted = share * parcel.ages
        lowest = np.maximum(wanted.astype(int) - (_NEIGHBOURS // 2 - 1), 0)
        weights = np.ones((len(wanted), _NEIGHBOURS))
        for own in range(_NEIGHBOURS):
            for other in set(range(_NEIGHBOURS)) - {own}:
                weights[:, own] *= (wanted - lowest - other) / (own - other)
        columns = (lowest - lowest[0])[:, None] + np.arange(_NEIGHBOURS)
        starts = np.arange(0, weights.size + 1, _NEIGHBOURS)
        sharing = sparse.csr_array((weights.ravel(), columns.ravel(), starts))
        return Parcel(parcel.rows, int(lowest[0]), parcel.mass @ sharing, by_birth=False)


def by_cell(cell: Ints, mass: Floats, cells: int) -> Floats:
    """The sum in each of the first `cells`."""
    return np.asarray(np.bincount(cell, mass, cells)[:cells], float)


def merged(parcels: Sequence[Parcel]) -> Parcel:
    """Their sum. All have the same form."""
    if len(parcels) == 1:
        return parcels[0]
    rows = np.unique(np.concatenate([parcel.rows for parcel in parcels]))
    first_age = min(parcel.first_age for parcel in parcels)
    mass = np.zeros((len(rows), max(parcel.end_age for parcel in parcels) - first_age))
    for parcel in parcels:
        columns = slice(parcel.first_age - first_age, parcel.end_age - first_age)
        mass[np.searchsorted(rows, parcel.rows), columns] += parcel.mass
    return Parcel(rows, first_age, mass, parcels[0].by_birth)
