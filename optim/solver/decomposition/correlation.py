"""What is lost by taking units as independent whose calendars have no common period that is short enough to follow.

With periods in the ratio p : q, only every q-th harmonic of one meets every p-th of the other. So the covariance of
two chances that go up and down by V and W in a period is at most V W / (12 p q). A chance rises only by the moves into
its configuration, so V is at most twice their number in a period.

Periods that are only near p : q pass through all offsets, and so are independent in the long run. But if they drift
slowly, no plant lives to see that.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from optim.numerics.estimate import joined
from optim.solver.decomposition import rhythm
from optim.solver.decomposition.answers import AnswersByKind, Need
from optim.solver.decomposition.courses import Cycle, Timing
from optim.solver.decomposition.recipes import rows_for

# All tuned.
_HOPELESS_DRIFT = 1_000  # longer periods to pass through all offsets, from which the error covers the value in step
_MATERIAL = 1e-3  # of the result
_MARGIN = 4.0  # for the other units that keep in step with a pair

_SAWTOOTH_SHARE = 0.25  # derived: of the bound, that two channels under proof tests reach


class _Pair(NamedTuple):
    """Of units."""

    longer: int  # in its period
    shorter: int
    ratio: Fraction
    drift: float  # longer periods to pass through all offsets. Infinite at the exact ratio


class Correlation:
    """Between the units of different cycles."""

    def __init__(self, timing: Timing, cycles: list[Cycle], means: AnswersByKind) -> None:
        self._timing = timing
        self._recipe = timing.recipe
        self._shares = timing.recipe.shares_in(means, 1)
        self._periods = {unit: _period_of(timing, unit) for cycle in cycles for unit in cycle.units}
        self._exact: list[_Pair] = []
        self._drifting: list[_Pair] = []
        for one, other in combinations(map(self._by_period, cycles), 2):
            for alike in product(one.items(), other.items()):
                (shorter, quick), (longer, slow) = sorted(alike)
                self._add_pairs(slow, quick, longer, shorter)

    def neglected(self) -> float:
        """A bound, to be added to the error."""
        hopeless = [pair for pair in self._drifting if pair.drift > _HOPELESS_DRIFT]
        return _MARGIN * sum(map(self._bound, self._exact)) + sum(map(self._bound, hopeless))

    def warn_of_drift(self, result: float) -> None:
        """Of the pair that could change the result most, if that is material."""
        material = _MATERIAL * abs(result) / _SAWTOOTH_SHARE
        largest_interaction = 2 * np.abs(self._recipe.formula.values).sum()  # spares weighing most pairs
        suspects = [pair for pair in self._drifting if self._covariance(pair) * largest_interaction > material]
        worst = max(suspects, key=self._bound, default=None)
        if worst is None or self._bound(worst) <= material:
            return
        plant = self._timing.workshop.plant
        time_unit = f" {plant.system.time_unit}".rstrip()
        units = (worst.longer, worst.shorter)
        names = [self._name_of(unit) for unit in units]
        first, second = (f"{name} (every {self._periods[unit]:.10g}{time_unit})" for name, unit in zip(names, units))
        plant.notes.warn(
            f"the calendars of {first} and {second} are nearly in step, at "
            f"{worst.ratio.numerator}:{worst.ratio.denominator}: their offset takes "
            f"{worst.drift * self._periods[worst.longer]:.3g}{time_unit} to drift through one cycle. "
            "The long run averages over all offsets, so use an exact ratio, or set horizon to the plant's life.",
            subject=f"{rhythm.DRIFT}{sorted(names)}",
        )

    def _by_period(self, cycle: Cycle) -> dict[float, list[int]]:
        units: dict[float, list[int]] = {}
        for unit in cycle.units:
            units.setdefault(self._periods[unit], []).append(unit)
        return units

    def _add_pairs(self, slow: list[int], quick: list[int], longer: float, shorter: float) -> None:
        exact = rhythm.ratio(longer, shorter)
        if exact:
            self._exact += [_Pair(*units, exact, math.inf) for units in product(slow, quick)]
        if drift := rhythm.slow_drift(longer, shorter):
            self._drifting += [_Pair(*units, *drift) for units in product(slow, quick)]

    def _name_of(self, unit: int) -> str:
        group, copy, _ = self._timing.units[unit]
        component = next(part.component for part in group.parts if part.calendars)
        return f"{component}[{copy}]" if self._timing.workshop.copies(group) > 1 else component

    @cached_property
    def _swings(self) -> dict[int, float]:
        """The most that each paired unit's chances go up and down in its period."""
        timing = self._timing
        needs = {}
        for unit in sorted({unit for pair in self._exact + self._drifting for unit in (pair.longer, pair.shorter)}):
            template = timing.workshop.members[timing.units[unit].group].template
            all_but_first = self._recipe.shares[unit][1:]
            needs[unit] = [Need(group, template.term(replace(term, kind="entries"))) for group, term in all_but_first]
        answers = timing.workshop.long_run([need for own in needs.values() for need in own], 0.0)
        rates = {unit: rows_for(own, [timing.units[unit].copy] * len(own), answers) for unit, own in needs.items()}
        return {unit: 2 * float(rate.value.sum()) * self._periods[unit] for unit, rate in rates.items()}

    def _bound(self, pair: _Pair) -> float:
        """On what being in step changes."""
        return self._covariance(pair) * self._interaction(pair)

    def _covariance(self, pair: _Pair) -> float:
        swings = self._swings[pair.longer] * self._swings[pair.shorter]
        harmonics = pair.ratio.numerator * pair.ratio.denominator
        if self._recipe.counts_entries:  # where both move at one instant, or one while the other is out
            return swings / harmonics / self._periods[pair.shorter]
        return swings / (12 * harmonics)

    def _interaction(self, pair: _Pair) -> float:
        """The most that one unit's configuration changes the effect of the other's."""
        recipe = self._recipe
        shape = (len(recipe.shares[pair.longer]), len(recipe.shares[pair.shorter]))
        columns = [
            recipe.holding(self._shares, {pair.longer: one, pair.shorter: other}) for one, other in np.ndindex(shape)
        ]
        table = recipe.formula.weigh(joined(columns, np.hstack), recipe.is_negated).level.value.reshape(shape)
        return float(np.ptp(table - table[:1], axis=1).max())


def _period_of(timing: Timing, unit: int) -> float:
    periods = [beat.every for beat in timing.beats[unit] if beat.every < math.inf > beat.first]
    return rhythm.common_period(periods) or math.inf
