"""The race in one node, on a lattice of step h.

The time of a fresh clock's ring is shared between the two nearest points, so that its mean is kept. The aged clocks
ring evenly within each cell of their age. Both errors are even powers of h. A point's share of the cell after it comes
just after a fixed time on that point, and its share of the cell before, just before.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, scalar
from optim.distributions.frozen import Law
from optim.numerics.competing_risks import CompetingRisks
from optim.numerics.quadrature import KRONROD
from optim.solver.process.process import Process
from optim.solver.transient.aged.exits import AfterFixedTime, AtAnyTime, AtFixedAge, Entries, Exit
from optim.solver.transient.aged.parcel import Parcel, by_cell
from optim.solver.transient.aged.spacing import ON_THE_LATTICE
from optim.solver.transient.period_profile import Piecewise
from optim.statespace.graph import NO_TIMER

NEGLIGIBLE = 1e-11  # tuned: the share of a tail that is cut off, a little above the noise of an FFT
_QUADRATURE_TOLERANCE = 1e-11
_MOST_HAZARD_IN_A_CELL = 12.0  # tuned: past the end of a bounded time, where rounding has put an age
_MOST_MAGNIFIED = 1e3  # tuned: the noise of an FFT, by the division by S(a)


class Race:
    """What all lattices share of one node, for times up to `reach`."""

    def __init__(self, process: Process, node: int, reach: float) -> None:
        timers = process.graph.timers_in(node).tolist()
        laws = dict(zip(timers, process.laws_in(node)))
        self.aged = {timer: law for timer, law in laws.items() if process.graph.aged[node, timer]}
        self.fresh_timers = [timer for timer in timers if timer not in self.aged]
        self.rate = float(process.exponential_rate[node, 0])
        self.fresh = CompetingRisks([laws[timer] for timer in self.fresh_timers], scalar(self.rate), rows=1)
        samples = self.fresh.refined(self.fresh.panels(until=scalar(reach)), _QUADRATURE_TOLERANCE)
        self.densities = Piecewise(samples.panels, samples.mass.transpose(1, 2, 0), integrate=False)
        self.longest = self._longest(samples.time, samples.mass * KRONROD)

    def _longest(self, times: Floats, masses: Floats) -> float:
        """After which no kind of ring, nor the stay itself, has a share that matters."""
        order = np.argsort(times, axis=None)[::-1]
        later = np.cumsum(masses.reshape(len(masses), -1)[:, order], axis=1)
        in_the_tail = np.count_nonzero((later <= NEGLIGIBLE * later[:, -1:]).all(axis=0))
        if in_the_tail > 1:
            return float(times.ravel()[order[in_the_tail - 2]])
        return float(self.densities.edges[-1]) if times.size else 0.0


class Way(NamedTuple):
    timer: int  # that rings; NO_TIMER for a unit of an exponential clock's rate
    exit: Exit
    is_fixed: bool  # whether that is a deterministic clock, at a point of the lattice


class _FixedTime(NamedTuple):
    timer: int
    steps: int


class Stay:
    def __init__(self, race: Race, step: float, cells: int) -> None:
        self._race = race
        self._step = step
        self._cells = cells
        self._lags = min(int(race.longest / step) + 2, cells + 1)
        self._size = 2 * cells + 2  # of the arrays by age
        self._due = self._fixed_time(list(race.aged), CompetingRisks(list(race.aged.values()), scalar(0), rows=1))
        self._cutoff = self._fixed_time(race.fresh_timers, race.fresh)
        self._after, self._before = self._shared_out()
        ages = np.arange(self._size)
        last_age = self._due.steps if self._due else self._size
        self._is_before_due = 1.0 * (ages < last_age)
        self._is_up_to_due = 1.0 * (ages <= last_age)
        self._hazards = {
            timer: self._hazard_by_cell(law) for timer, law in race.aged.items() if not law.is_deterministic
        }
        self._hazard = sum(self._hazards.values(), np.zeros(self._size))
        self._hazard_up_to = np.append(0, np.cumsum(self._hazard[:-1]))

    @property
    def time_spent(self) -> tuple[Exit, Exit]:
        """In the cell after each point, and in that before it."""
        return (
            AtAnyTime(self._after[NO_TIMER], self._is_before_due),
            AtAnyTime(self._before[NO_TIMER], self._is_up_to_due),
        )

    def ways(self, is_age_exact: bool) -> list[Way]:
        return [*self._by_chance, *self._at_fixed_times(is_age_exact)]

    def entries(self, parcel: Parcel) -> Iterator[Entries]:
        """In parts, each over a range of ages in which dividing by S(a) leaves the masses of one size."""
        sizes = np.abs(parcel.mass).max(axis=0)
        allowed = np.log(_MOST_MAGNIFIED * sizes.max())
        first = parcel.first_age
        while first < parcel.end_age:
            hazard = self._hazard_up_to[first:] - self._hazard_up_to[first]
            own = sizes[first - parcel.first_age :]
            is_too_large = hazard[: len(own)] + np.log(np.maximum(own, NEGLIGIBLE * sizes.max())) > allowed
            count = int(np.argmax(is_too_large)) or len(own)
            part = parcel.of_ages(first, first + count).times(np.exp(hazard[:count]))
            ages_reached = min(
                count + min(self._lags, self._cells - parcel.earliest + 1),
                int(np.searchsorted(hazard, hazard[count - 1] - np.log(NEGLIGIBLE))) + 1,
                max(self._due.steps + 1 - first, count) if self._due else len(hazard),
            )
            yield Entries(part, np.exp(-hazard[:ages_reached]))
            first += count

    @cached_property
    def _by_chance(self) -> list[Way]:
        exits: list[tuple[int, Exit]] = []
        for timer, after in self._after.items():
            before = self._before[timer]
            exits.append((timer, AtAnyTime(after + before, self._is_before_due)))
            if self._due:
                exits.append((timer, AtFixedAge(self._due.steps, before)))
        rings_in_cell = -np.expm1(-self._hazard) * self._is_before_due
        for timer, hazard in self._hazards.items():
            own = np.where(hazard > 0, rings_in_cell * hazard / self._hazard, 0)
            own_before = np.append(0, (own * np.exp(self._hazard))[:-1])
            exits.append((timer, AtAnyTime(self._after[NO_TIMER] / self._step, own)))
            exits.append((timer, AtAnyTime(self._before[NO_TIMER] / self._step, own_before)))
        return [Way(timer, exit, is_fixed=False) for timer, exit in exits]

    def _at_fixed_times(self, is_age_exact: bool) -> list[Way]:
        cutoff = self._cutoff
        due = self._due
        chance = float(self._race.fresh.wins_at_cutoff.sum())
        wins_the_tie = self._share_of_a_tie(is_age_exact)
        ways = []
        if cutoff:
            factor = self._is_before_due + wins_the_tie * (self._is_up_to_due - self._is_before_due)
            ways.append(Way(cutoff.timer, AfterFixedTime(cutoff.steps, chance * factor), is_fixed=True))
        if due:
            still_on = self._still_on()
            if cutoff and cutoff.steps < self._lags:
                still_on[cutoff.steps :] = 0
                still_on[cutoff.steps] = chance * (1 - wins_the_tie)
            ways.append(Way(due.timer, AtFixedAge(due.steps, still_on), is_fixed=True))
        return ways

    def _share_of_a_tie(self, is_age_exact: bool) -> float:
        """That the fresh clock wins. A point of a density stands for ages on both its sides, unless it is 0."""
        if not self._cutoff or not self._due:
            return 0.0
        if is_age_exact:
            return float(self._cutoff.timer < self._due.timer)
        return 0.0 if self._cutoff.steps == self._due.steps else 0.5

    def _still_on(self) -> Floats:
        """By lag: the chance that no fresh clock has rung, but for a fixed time on the lattice."""
        scale = dict.fromkeys(self._after, 1.0) | {NO_TIMER: self._race.rate}
        after = sum(scale[timer] * each for timer, each in self._after.items())
        before = sum(scale[timer] * each for timer, each in self._before.items())
        return np.maximum(1 - np.cumsum(after + before) + after, 0)

    def _fixed_time(self, timers: list[int], race: CompetingRisks) -> _FixedTime | None:
        """The first, if it lies on the lattice."""
        (time,), (winner,) = race.cutoff
        place = time / self._step
        if not place <= self._cells or abs(place - round(place)) > 2 * ON_THE_LATTICE * place:
            return None
        return _FixedTime(timers[winner], round(place))

    def _shared_out(self) -> tuple[dict[int, Floats], dict[int, Floats]]:
        """By timer, and the time itself by NO_TIMER: each point's share of the cell after it, and of that before."""
        race = self._race
        timers = [NO_TIMER, *(race.fresh_timers[index] for index in race.fresh.continuous)]
        times: Floats = np.zeros(0)
        masses: Floats = np.zeros((0, len(timers)))
        if race.longest:
            times, masses = race.densities.as_masses(self._step * np.arange(1, self._lags))
        found = {timer: (times, own) for timer, own in zip(timers, masses.T)}
        for timer, (instants, chances) in self._off_the_lattice().items():
            times, own = found.get(timer, (instants[:0], chances[:0]))
            found[timer] = (np.append(times, instants), np.append(own, chances))
        after = {}
        before = {}
        for timer, (times, own) in found.items():
            cell, fraction = np.divmod(np.minimum(times / self._step, self._lags), 1)
            after[timer] = by_cell(cell.astype(int), own * (1 - fraction), self._lags)
            before[timer] = by_cell(cell.astype(int) + 1, own * fraction, self._lags)
        return after, before

    def _off_the_lattice(self) -> dict[int, tuple[Floats, Floats]]:
        """By timer, its other instants and their chances."""
        race = self._race
        if not race.fresh_timers:
            return {}
        (times,), (wins,) = race.fresh.all_instants()
        first = 1 if self._cutoff else 0  # the cutoff comes first
        chances = dict(zip(race.fresh_timers, wins[first:].T))
        return {timer: (times[first:], own) for timer, own in chances.items() if own.any()}

    def _hazard_by_cell(self, law: Law) -> Floats:
        """No age passes the last cell, but for the points beside it."""
        ages = self._step * np.arange(1, min(self._cells + 4, self._size) + 1)
        gathered = np.diff(law.hazard_within(ages), prepend=0)
        capped = np.where(gathered < _MOST_HAZARD_IN_A_CELL, gathered, _MOST_HAZARD_IN_A_CELL)
        return np.pad(capped.clip(min=0), (0, self._size - len(ages)))
