"""The likelihood of lives under censoring and late entry.

    log L = sum over failures at t       of log f(t)
          + sum over suspensions at t    of log S(t)
          + sum over failures in (l, u]  of log(S(l) - S(u))
          - sum over entries at age e    of log S(e)

Meeker and Escobar 1998, Statistical Methods for Reliability Data, chapters 2 and 11.

A *point* holds a family's arguments as they are searched: a signed one as it is, and any other by its logarithm.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Floats
from optim.distributions.family import Args, Family
from optim.fitting.lifetime_data import Lives

IMPOSSIBLE = 1e300  # the loss where the data cannot occur; finite, so that a search can back away
_FEWEST_KEPT = 100  # rows of one kind: thinning must not lose the few failures among many suspensions
_SMALLEST_START = 1e-9


class _Rows(NamedTuple):
    units: Floats  # that each row stands for
    ages: tuple[Floats, ...]

    def total(self, terms: Floats) -> float:
        return np.einsum("i,i", self.units, terms)  # `@` would wake BLAS's threads


@dataclass(frozen=True, eq=False)
class Sample:
    """Lives sorted into the four sums, with their ages in units of a typical life, as a family's starts assume."""

    typical_life: float
    failures: int
    exact: _Rows
    suspended: _Rows
    in_interval: _Rows
    entered_late: _Rows

    @classmethod
    def of(cls, lives: Lives) -> "Sample":
        failed = np.flatnonzero(lives.has_failed)
        typical_life = float(np.exp(np.average(np.log(lives.upper[failed]), weights=lives.count[failed])))

        def rows(is_picked: Bools, *ages: Floats) -> _Rows:
            picked = np.flatnonzero(is_picked)
            scaled = tuple(np.maximum(age[picked] * (1 / typical_life), TINY) for age in ages)
            return _Rows(lives.count[picked], scaled)

        is_exact = lives.lower == lives.upper
        return cls(
            typical_life,
            lives.failures,
            exact=rows(is_exact, lives.lower),
            suspended=rows(~lives.has_failed & (lives.lower > 0), lives.lower),
            in_interval=rows(lives.has_failed & ~is_exact, lives.lower, lives.upper),
            entered_late=rows(lives.entry > 0, lives.entry),
        )

    def thinned(self, stride: int) -> "Sample":
        """One row in `stride`, weighted to stand for the others."""

        def thin(rows: _Rows) -> _Rows:
            if len(rows.units) <= _FEWEST_KEPT * stride:
                return rows
            kept = rows.units[::stride]
            weight = len(rows.units) / len(kept)
            return _Rows(kept * weight, tuple(age[::stride].copy() for age in rows.ages))

        kinds = (self.exact, self.suspended, self.in_interval, self.entered_late)
        return Sample(self.typical_life, self.failures, *map(thin, kinds))


@dataclass(frozen=True, eq=False)
class Likelihood:
    family: Family
    sample: Sample

    @np.errstate(all="ignore")
    def loss(self, point: Floats) -> float:
        """Minus the log-likelihood, in the sample's unit of time."""
        args = self._args_at(point)
        sample = self.sample
        total = 0.0
        if len(sample.exact.units):
            total += sample.exact.total(self.family.log_pdf(sample.exact.ages[0], args))
        if len(sample.suspended.units):
            total += sample.suspended.total(self.family.log_sf(sample.suspended.ages[0], args))
        if len(sample.entered_late.units):
            total -= sample.entered_late.total(self.family.log_sf(sample.entered_late.ages[0], args))
        if len(sample.in_interval.units):
            total += sample.in_interval.total(self._log_interval_probability(args))
        if not np.isfinite(total):
            return IMPOSSIBLE
        return -float(total)

    def loglik(self, loss: float) -> float:
        """In the data's own unit of time, which changes each density."""
        return float(-loss - np.log(self.sample.typical_life) * self.sample.exact.units.sum())

    def starts(self) -> list[Floats]:
        is_signed = [argument.domain.is_signed for argument in self.family.arguments]
        return [
            np.where(is_signed, start, np.log(np.maximum(start, _SMALLEST_START))) for start in self.family.fit_starts
        ]

    @np.errstate(over="ignore")
    def arguments(self, points: Floats) -> dict[str, Floats]:
        """By name, in the data's own unit of time, from `points` (arguments, ...)."""
        return {
            argument.name: argument.unit.rescaled(value, self.sample.typical_life)
            for argument, value in zip(self.family.arguments, self._args_at(points))
        }

    def _args_at(self, point: Floats) -> Args:
        pairs = zip(self.family.arguments, point)
        return tuple(value if argument.domain.is_signed else np.exp(value) for argument, value in pairs)

    def _log_interval_probability(self, args: Args) -> Floats:
        lower, upper = self.sample.in_interval.ages
        log_reached = np.where(lower > TINY, self.family.log_sf(lower, args), 0)
        log_passed = self.family.log_sf(upper, args)
        return log_reached + np.log(-np.expm1(log_passed - log_reached))
