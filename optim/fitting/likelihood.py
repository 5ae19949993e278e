"""The likelihood of lives under censoring and late entry.

    log L = sum over failures at t       of log f(t)
          + sum over suspensions at t    of log S(t)
          + sum over failures in (l, u]  of log(S(l) - S(u))
          - sum over entries at age e    of log S(e)

With covariates x, each age is first divided by exp(b x), and so is each density.
Meeker and Escobar 1998, Statistical Methods for Reliability Data, chapters 2, 11 and 17.

A *point* holds a family's free arguments as they are searched: a signed one as it is, and any other by its logarithm.
After them come the effects b, each for one standard deviation of its covariate.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Columns, Floats, scalar
from optim.distributions.family import Args, Argument, Family
from optim.fitting.lifetime_data import Lives

IMPOSSIBLE = 1e300  # the loss where the data cannot occur; finite, so that a search can back away
_FEWEST_KEPT = 100  # rows of one kind: thinning must not lose the few failures among many suspensions
_SMALLEST_START = 1e-9


class _Rows(NamedTuple):
    units: Floats  # that each row stands for
    ages: tuple[Floats, ...]
    covariates: Floats  # (effects, rows)

    def total(self, terms: Floats) -> float:
        return np.einsum("i,i", self.units, terms)  # `@` would wake BLAS's threads

    def log_stretch(self, effects: Floats) -> Floats:
        return np.einsum("i,ij", effects, self.covariates)

    def own_ages(self, effects: Floats) -> tuple[Floats, ...]:
        """As old as a unit at x = 0 would be."""
        if not len(effects):
            return self.ages
        shrink = np.exp(-self.log_stretch(effects))
        return tuple(age * shrink for age in self.ages)


@dataclass(frozen=True, eq=False)
class Sample:
    """Lives sorted into the four sums, with their ages in units of a typical life, as a family's starts assume."""

    typical_life: float
    failures: int
    rows: int
    exact: _Rows
    suspended: _Rows
    in_interval: _Rows
    entered_late: _Rows

    @classmethod
    def of(cls, lives: Lives, covariates: Floats | None = None, typical_life: float = 0) -> "Sample":
        """`covariates` are (lives, effects)."""
        typical_life = typical_life or _typical_life(lives)
        table = np.empty((0, len(lives.count))) if covariates is None else covariates.T

        def rows(is_picked: Bools, *ages: Floats) -> _Rows:
            picked = np.flatnonzero(is_picked)
            scaled = tuple(np.maximum(age[picked] * (1 / typical_life), TINY) for age in ages)
            return _Rows(lives.count[picked], scaled, table.take(picked, axis=1))

        is_exact = lives.lower == lives.upper
        return cls(
            typical_life,
            lives.failures,
            len(lives.count),
            exact=rows(is_exact, lives.lower),
            suspended=rows(~lives.has_failed & (lives.lower > 0), lives.lower),
            in_interval=rows(lives.has_failed & ~is_exact, lives.lower, lives.upper),
            entered_late=rows(lives.entry > 0, lives.entry),
        )

    @property
    def effects(self) -> int:
        return len(self.exact.covariates)

    def thinned(self, stride: int) -> "Sample":
        """One row in `stride`, weighted to stand for the others."""

        def thin(rows: _Rows) -> _Rows:
            if len(rows.units) <= _FEWEST_KEPT * stride:
                return rows
            kept = rows.units[::stride]
            weight = len(rows.units) / len(kept)
            return _Rows(kept * weight, tuple(age[::stride].copy() for age in rows.ages), rows.covariates[:, ::stride])

        return self._with_each(thin)

    def without_covariates(self) -> "Sample":
        return self._with_each(lambda rows: rows._replace(covariates=rows.covariates[:0]))

    def _with_each(self, change: Callable[[_Rows], _Rows]) -> "Sample":
        kinds = (self.exact, self.suspended, self.in_interval, self.entered_late)
        return Sample(self.typical_life, self.failures, self.rows, *map(change, kinds))


def _typical_life(lives: Lives) -> float:
    failed = np.flatnonzero(lives.has_failed)
    if not len(failed):
        return lives.oldest
    return float(np.exp(np.average(np.log(lives.upper[failed]), weights=lives.count[failed])))


@dataclass(frozen=True, eq=False)
class Likelihood:
    family: Family
    sample: Sample
    fixed: Mapping[str, float] = field(default_factory=dict)  # arguments, in the data's own unit of time

    @cached_property
    def free(self) -> list[Argument]:
        return [argument for argument in self.family.arguments if argument.name not in self.fixed]

    @np.errstate(all="ignore")
    def loss(self, point: Floats) -> float:
        """Minus the log-likelihood, in the sample's unit of time."""
        args = self._args_at(point)
        effects = point[len(self.free) :]
        sample = self.sample
        total = 0.0
        if len(sample.exact.units):
            total += sample.exact.total(self.family.log_pdf(sample.exact.own_ages(effects)[0], args))
            total -= sample.exact.total(sample.exact.log_stretch(effects)) if len(effects) else 0
        if len(sample.suspended.units):
            total += sample.suspended.total(self._log_survival(sample.suspended, effects, args))
        if len(sample.entered_late.units):
            total -= sample.entered_late.total(self._log_survival(sample.entered_late, effects, args))
        if len(sample.in_interval.units):
            total += sample.in_interval.total(self._log_interval_probability(effects, args))
        if not np.isfinite(total):
            return IMPOSSIBLE
        return -float(total)

    def loglik(self, loss: float) -> float:
        """In the data's own unit of time, which changes each density."""
        return float(-loss - np.log(self.sample.typical_life) * self.sample.exact.units.sum())

    def starts(self) -> list[Floats]:
        """Of the arguments alone."""
        is_signed = [argument.domain.is_signed for argument in self.family.arguments]
        is_free = [argument in self.free for argument in self.family.arguments]
        return [
            np.where(is_signed, start, np.log(np.maximum(start, _SMALLEST_START)))[is_free]
            for start in self.family.fit_starts
        ]

    def on(self, sample: Sample) -> "Likelihood":
        return replace(self, sample=sample)

    @np.errstate(over="ignore")
    def arguments(self, points: Floats) -> Columns:
        """The free ones by name, in the data's own unit of time, from `points` (coordinates, ...)."""
        return {
            argument.name: argument.unit.rescaled(_as_value(argument, coordinate), self.sample.typical_life)
            for argument, coordinate in zip(self.free, points)
        }

    @cached_property
    def _held(self) -> list[tuple[int, Floats]]:
        """The place and the value of each fixed argument, in the sample's unit of time."""
        return [
            (place, argument.unit.rescaled(scalar(self.fixed[argument.name]), 1 / self.sample.typical_life))
            for place, argument in enumerate(self.family.arguments)
            if argument.name in self.fixed
        ]

    def _args_at(self, point: Floats) -> Args:
        args = list(map(_as_value, self.free, point))
        for place, value in self._held:
            args.insert(place, value)
        return tuple(args)

    def _log_survival(self, rows: _Rows, effects: Floats, args: Args) -> Floats:
        return self.family.log_sf(rows.own_ages(effects)[0], args)

    def _log_interval_probability(self, effects: Floats, args: Args) -> Floats:
        rows = self.sample.in_interval
        lower, upper = rows.own_ages(effects)
        log_reached = np.where(rows.ages[0] > TINY, self.family.log_sf(lower, args), 0)
        log_passed = self.family.log_sf(upper, args)
        return log_reached + np.log(-np.expm1(log_passed - log_reached))


def _as_value(argument: Argument, coordinate: Floats) -> Floats:
    return coordinate if argument.domain.is_signed else np.exp(coordinate)
