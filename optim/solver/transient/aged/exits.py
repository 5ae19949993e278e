"""The ways in which a stay can end on a lattice, and the entries that each leads to.

For a stay that began with the age a, the chance of one way out after n steps is a product

    lag[n] * factor[a + n] * S(a + n) / S(a),

of what the fresh clocks do and what the aged ones do, where S is the survival of the aged clocks that have a density.
So the age a + n is handed on by a convolution, and the age n by a correlation.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from optim.arrays import Floats
from optim.solver.process.process import GROWN_AGE, HELD_AGE, NO_AGE
from optim.solver.transient.aged.parcel import Parcel

_SHORT = 4  # tuned: a convolution with so few entries needs no FFT
_QUICKER_WITHOUT_FFT = 3  # tuned


class Entries(NamedTuple):
    """A parcel over S(a), with S from its first age to the last that a stay can reach."""

    parcel: Parcel
    survival: Floats

    def factors(self, factor: Floats) -> Floats:
        first = self.parcel.first_age
        return factor[first : first + len(self.survival)] * self.survival


@dataclass(frozen=True, eq=False)
class AtAnyTime:
    lag: Floats
    factor: Floats

    def grown(self, entries: Entries) -> Parcel:
        """With the age a + n."""
        parcel = entries.parcel.with_births()
        factors = entries.factors(self.factor)
        mass = _convolved(parcel.mass, self.lag[: len(factors)])[:, : len(factors)]
        return replace(parcel, mass=mass * factors[: mass.shape[1]])

    def renewed(self, entries: Entries) -> Parcel:
        """With the age n."""
        parcel = entries.parcel.with_times()
        factors = entries.factors(self.factor)
        lag = self.lag[: len(factors)]
        first = parcel.mass.shape[1] - 1
        mass = _convolved(parcel.mass[:, ::-1], factors)[:, first : first + len(lag)]
        return Parcel(parcel.rows, 0, mass * lag, by_birth=True)

    def held(self, entries: Entries) -> Parcel:
        """With the age a, where no aged clock runs."""
        parcel = entries.parcel
        first = parcel.rows[0]
        every_row = np.zeros((parcel.mass.shape[1], parcel.rows_spanned))
        every_row[:, parcel.rows - first] = parcel.mass.T
        mass = _convolved(every_row, self.lag).T
        return replace(parcel, rows=first + np.arange(len(mass)), mass=mass)

    def ended(self, entries: Entries) -> Parcel:
        """With whichever age is quicker to find."""
        return self.grown(entries) if entries.parcel.by_birth else self.renewed(entries)

    def work(self, entries: Entries, handed: int) -> int:
        """About how many entries the arrays will have."""
        parcel = entries.parcel
        if handed == HELD_AGE:
            return (parcel.rows_spanned + len(self.lag)) * parcel.mass.shape[1]
        keeps_its_form = handed == NO_AGE or parcel.by_birth == (handed == GROWN_AGE)
        rows = len(parcel.rows) if keeps_its_form else parcel.rows_in_other_form
        return rows * (parcel.mass.shape[1] + len(entries.survival))


@dataclass(frozen=True, eq=False)
class AfterFixedTime:
    """A fresh deterministic clock rings."""

    steps: int
    factor: Floats

    def grown(self, entries: Entries) -> Parcel:
        parcel = entries.parcel
        factors = np.zeros(parcel.mass.shape[1])
        reached = entries.factors(self.factor)[self.steps : self.steps + len(factors)]
        factors[: len(reached)] = reached
        rows = parcel.rows if parcel.by_birth else parcel.rows + self.steps
        return Parcel(rows, parcel.first_age + self.steps, parcel.mass * factors, parcel.by_birth)

    def renewed(self, entries: Entries) -> Parcel:
        ended = self.grown(entries)
        by_time = ended.timeline(int(ended.rows[-1]) + ended.end_age)
        times = np.flatnonzero(by_time) if by_time.any() else ended.rows[:1].clip(min=0)
        return Parcel(times, self.steps, by_time[times, None], by_birth=False)

    def held(self, entries: Entries) -> Parcel:
        parcel = entries.parcel
        return replace(parcel, rows=parcel.rows + self.steps).times(self.factor[0])

    def work(self, entries: Entries, handed: int) -> int:
        return entries.parcel.mass.size // _QUICKER_WITHOUT_FFT

    ended = grown


@dataclass(frozen=True, eq=False)
class AtFixedAge:
    """An aged deterministic clock rings."""

    age: int
    lag: Floats

    def grown(self, entries: Entries) -> Parcel:
        renewed = self.renewed(entries)
        return Parcel(renewed.rows, self.age, renewed.mass.sum(axis=1, keepdims=True), by_birth=False)

    def renewed(self, entries: Entries) -> Parcel:
        parcel = entries.parcel.of_ages(self.age + 1 - len(self.lag), self.age + 1)
        reach = self.age - entries.parcel.first_age
        if not parcel.mass.size or reach >= len(entries.survival):
            return Parcel.at_the_start().times(0)
        parcel = parcel.with_births()
        mass = parcel.mass * (self.lag[self.age - parcel.ages] * entries.survival[reach])
        return Parcel(parcel.rows + self.age, self.age + 1 - parcel.end_age, mass[:, ::-1], by_birth=False)

    def held(self, entries: Entries) -> Parcel:
        raise AssertionError("no age is held while an aged clock runs")

    def work(self, entries: Entries, handed: int) -> int:
        parcel = entries.parcel
        rows = len(parcel.rows) if parcel.by_birth else parcel.rows_in_other_form
        return rows * min(parcel.mass.shape[1], len(self.lag)) // _QUICKER_WITHOUT_FFT

    ended = grown


Exit = AtAnyTime | AfterFixedTime | AtFixedAge


def _convolved(rows: Floats, kernel: Floats) -> Floats:
    size = rows.shape[1] + len(kernel) - 1
    if rows.shape[1] <= _SHORT:
        total = np.zeros((len(rows), size))
        for offset, column in enumerate(rows.T):
            total[:, offset : offset + len(kernel)] += np.outer(column, kernel)
        return total
    length = fft.next_fast_len(size, real=True)
    spectra = fft.rfft(rows, length)
    spectra *= fft.rfft(kernel, length)
    return fft.irfft(spectra, length, overwrite_x=True)[:, :size]
