"""A race between independent clocks: which rings first, and when.

With S(t) the product of all their survival functions, and h_k the hazard rate of clock k,

    mean sojourn = integral of S(t) dt,        chance that k wins = integral of h_k(t) S(t) dt,

up to the cutoff, when the first deterministic clock is due. That one wins with what is left, S(cutoff). A clock
may also have atoms, times with a chance of their own, at each of which it wins if no other has rung. A mixture is
summed over its parts, each of which places its own panels.

Rows are races between the same kinds of clock. Time is cut into panels, placed by quantiles and kinks and integrated
in log time, so that nothing depends on the unit of time.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Floats, Ints, scalar, stand_in_among
from optim.distributions.frozen import TIE, Branch, Law
from optim.numerics.quadrature import GAUSS, KRONROD, NODES, RULES, Panels

ENDLESS = 1e280  # stands for an infinite mean sojourn
LATEST = 1e250  # the time at which integration ends
_EARLIEST = 1e-280
_NEVER = scalar(np.inf)

# Tuned against closed forms. Refinement mends what they miss.
_PANEL_HAZARDS = np.array([1e-7, 1e-4, 0.01, 0.2, 1, 3, 8, 20, 50, 160, 700])  # at which panels end
# A tight law rises within a sliver of the panel before its first quantile, where no node of either rule would see it.
_ONSET_HAZARDS = np.array([1e-11, 1e-16, 1e-24, 1e-40, 1e-80, 1e-160, 1e-300])
_TIGHT_ONSET = 0.7  # the first quantile over the second, from which a law gets those too
_HEAD_SHARE = 1e-5  # of its stretch, at most
_HEAD_SHARE_OF_AGE = 0.1  # a clock's density is smooth over this share of its age
_HEAD_SHARE_WHEN_JOINING = 1e-7  # where one part starts, those that already run must gather as little as it does
_MOST_REFINEMENTS = 14
_PANEL_SHARE_OF_TOLERANCE = 0.2
_MOST_COARSE_PANELS = 64  # in one row; if more miss the tolerance, that is rounding
_TAIL_VERSIONS = np.array([[1], [0.999]])  # so a tail that is only extrapolated is trusted to 0.1%
_LEAST_FINITE_POWER = 1 + 1e-9  # a survival function that falls as a lower power of time has no mean


class Cutoff(NamedTuple):
    time: Floats  # (rows,); inf if no deterministic clock runs
    winner: Ints  # -1 likewise


class Atoms(NamedTuple):
    """Times at which one clock wins with a chance of their own."""

    clock: int
    time: Floats  # (rows, k); 0 where the chance is
    chance: Floats


class Samples(NamedTuple):
    panels: Panels
    time: Floats  # (panels, nodes)
    mass: Floats  # (1 + continuous clocks, panels, nodes): time spent, then each one's chance, before a rule's weights


class Outcome(NamedTuple):
    """How each race ends. There is one version if it is exact, and else one for each rule."""

    sojourn: Floats  # (versions, rows)
    wins: Floats  # (versions, clocks, rows)


class _Landmarks(NamedTuple):
    law: Law  # with its arrays as columns
    times: Floats  # (rows, k): its quantiles and kinks, in the family's own time
    last: Floats  # (rows, 1): by when it has surely rung, likewise


@dataclass(frozen=True)
class CompetingRisks:
    """`laws` are in the order that settles ties; `rate` is that of the exponential clocks together."""

    laws: list[Law]
    rate: Floats
    rows: int

    @cached_property
    def continuous(self) -> list[int]:
        """The clocks that are not deterministic."""
        return [index for index, law in enumerate(self.laws) if not law.is_deterministic]

    @property
    def continuous_laws(self) -> list[Law]:
        return [self.laws[index] for index in self.continuous]

    @property
    def sampled_kinds(self) -> list[int]:
        """What each row of a sample's mass is of: 0 for time passing, and 1 + k for clock k."""
        return [0, *(1 + index for index in self.continuous)]

    @cached_property
    def cutoff(self) -> Cutoff:
        time = np.full(self.rows, np.inf)
        winner = np.full(self.rows, -1)
        winner_length = np.zeros(self.rows)
        for index, law in enumerate(self.laws):
            if law.is_deterministic:
                length = law.args[0] + law.shift
                is_sooner = law.due < time - TIE * np.maximum(winner_length, length)
                time = np.where(is_sooner, law.due, time)
                winner = np.where(is_sooner, index, winner)
                winner_length = np.where(is_sooner, length, winner_length)
        return Cutoff(time, winner)

    @cached_property
    def wins_at_cutoff(self) -> Floats:
        """(clocks, rows): the chance that a deterministic clock wins."""
        winner = self.cutoff.winner
        if winner.max() < 0:
            return np.zeros((len(self.laws), self.rows))
        is_winner = winner == np.arange(len(self.laws))[:, None]
        return np.where(is_winner, np.exp(-self._hazard_at_cutoff), 0)

    @cached_property
    def _hazard_at_cutoff(self) -> Floats:
        """What all clocks but the deterministic ones gather until then."""
        time, winner = self.cutoff
        hazard = self.rate * time
        for index, law in zip(self.continuous, self.continuous_laws):
            hazard = hazard + law.hazard_around(time, index < winner)
        return hazard

    @cached_property
    def atoms(self) -> list[Atoms]:
        """Of the clocks that are not deterministic."""
        clocks = zip(self.continuous, self._branches)
        return [self._atoms_of(index, part) for index, parts in clocks for part in parts if part.law.family.is_discrete]

    def all_instants(self) -> tuple[Floats, Floats]:
        """The times (rows, k) of the cutoff and the atoms, and each clock's chance (rows, k, clocks) to win then."""
        times = [np.where(self.wins_at_cutoff.any(axis=0), self.cutoff.time, 0)[:, None]]
        wins = [self.wins_at_cutoff.T[:, None]]
        for clock, time, chance in self.atoms:
            times.append(time)
            wins.append(chance[..., None] * (np.arange(len(self.laws)) == clock))
        return np.hstack(times), np.hstack(wins)

    def wins(self, sampled: Floats) -> Floats:
        """(clocks, rows), from the integrals (continuous clocks, rows) of their densities."""
        wins = np.empty(self.wins_at_cutoff.shape, like=stand_in_among(self.wins_at_cutoff, sampled))
        wins[:] = self.wins_at_cutoff
        wins[self.continuous] = sampled
        for clock, _, chance in self.atoms:
            wins[clock] += chance.sum(axis=1)
        return wins

    def outcome(self, tolerance: float) -> Outcome:
        if closed := self._closed_form():
            sojourn, continuous_wins = closed
            wins = self.wins(continuous_wins)
            return Outcome(np.minimum(np.broadcast_to(sojourn, self.rows), ENDLESS)[None], wins[None])
        samples = self.refined(self.panels(), tolerance)
        totals = np.array([self.by_row(samples.panels, samples.mass @ rule) for rule in RULES])
        wins = np.array([self.wins(version[1:]) for version in totals])
        sojourn = totals[:, 0] + _TAIL_VERSIONS * self._sojourn_in_the_tail()
        return Outcome(np.minimum(sojourn, ENDLESS), wins)

    def panels(self, extra: Floats | None = None, until: Floats = _NEVER) -> Panels:
        """`extra` (rows, k) holds further times at which panels must end."""
        end = np.minimum(self._end, until)[:, None]
        offsets = [each.law.offset for parts in self._landmarks for each in parts]
        onsets = [np.maximum(self._as_table(-offset), 0) for offset in offsets if np.min(offset) < 0]
        bases = np.minimum(np.sort(np.hstack([np.zeros_like(end), *onsets]), axis=1), end)
        stops = np.hstack([bases[:, 1:], end])
        stretches = zip(bases.T[..., None], stops.T[..., None])
        return Panels.joined([self._panels_between(base, stop, extra) for base, stop in stretches])

    def sample(self, panels: Panels) -> Samples:
        since_base, slope = panels.at(NODES)
        mass = self._densities(panels, since_base, np.log(slope))
        heads = np.flatnonzero(panels.low == 0)
        if len(heads) and self.continuous:
            self._correct_heads(panels.take(heads), heads, mass)
        return Samples(panels, panels.base[:, None] + since_base, mass)

    def refined(self, panels: Panels, tolerance: float) -> Samples:
        """Halve panels until each row's sojourn and chances are within `tolerance`."""
        accepted: list[Samples] = []
        accepted_totals = np.zeros((1 + len(self.continuous), self.rows))
        least_error = np.array([0.0, *[TINY] * len(self.continuous)])[:, None]
        samples = self.sample(panels)
        for _ in range(_MOST_REFINEMENTS - 1):
            panels = samples.panels
            fine = samples.mass @ KRONROD
            error = np.abs(fine - samples.mass @ GAUSS)
            totals = accepted_totals + self.by_row(panels, fine)
            allowed = np.maximum(_PANEL_SHARE_OF_TOLERANCE * tolerance * totals[:, panels.row], least_error)
            is_coarse = (error > allowed).any(axis=0) & (panels.low > 0)
            is_coarse &= np.bincount(panels.row[is_coarse], minlength=self.rows)[panels.row] < _MOST_COARSE_PANELS
            if not is_coarse.any():
                break
            accepted.append(Samples(panels.take(~is_coarse), samples.time[~is_coarse], samples.mass[:, ~is_coarse]))
            accepted_totals += self.by_row(accepted[-1].panels, fine[:, ~is_coarse])
            samples = self.sample(panels.take(is_coarse).divide(2))
        if not accepted:
            return samples
        accepted.append(samples)
        return Samples(
            Panels.joined([part.panels for part in accepted]),
            np.concatenate([part.time for part in accepted]),
            np.concatenate([part.mass for part in accepted], axis=1),
        )

    def by_row(self, panels: Panels, values: Floats) -> Floats:
        """Sums (k, panels) into (k, rows)."""
        return np.array([np.bincount(panels.row, part, self.rows) for part in values], float)

    def _closed_form(self) -> tuple[Floats, Floats] | None:
        """The mean sojourn, and the chance of the one continuous clock."""
        time = self.cutoff.time
        rate = self.rate
        if not self.continuous:
            return np.where(rate > 0, -np.expm1(-rate * time) / rate, time), scalar(0)
        law, *others = self.continuous_laws
        if others or np.any(law.age) or law.has_atoms:
            return None
        if len(self.laws) == 1:
            return _against_exponentials(law, rate)
        if np.any(rate) or np.isinf(time).any():
            return None
        sojourn = _limited_mean(law, time)
        return None if sojourn is None else (sojourn, -np.expm1(-self._hazard_at_cutoff))

    def _sojourn_in_the_tail(self) -> Floats:
        """Past the last panel. A tail so heavy that this matters is a power of time."""
        has_no_tail = (self.rate > 0) | np.isfinite(self.cutoff.time)
        if np.all(has_no_tail):
            return scalar(0)
        hazard = sum(law.hazard_around(self._end, True) for law in self.continuous_laws)
        hazard_at_half = sum(law.hazard_within(self._end / 2) for law in self.continuous_laws)
        power = (hazard - hazard_at_half) / np.log(2)
        tail = np.where(power > _LEAST_FINITE_POWER, np.exp(np.log(self._end) - hazard) / (power - 1), np.inf)
        return np.where(has_no_tail | np.isinf(hazard), 0, tail)

    def _as_table(self, value: Floats) -> Floats:
        """As (rows, k)."""
        if np.ndim(value) != 2:
            value = np.reshape(value, (-1, 1))
        return np.broadcast_to(value, (self.rows, value.shape[-1]))

    @cached_property
    def _branches(self) -> list[list[Branch]]:
        """The parts of each continuous clock."""
        return [law.parts() for law in self.continuous_laws]

    def _atoms_of(self, index: int, part: Branch) -> Atoms:
        law = part.law.map(_as_column)
        own_time = self._as_table(_listed_landmarks(law))
        time = own_time - law.offset
        cutoff = self.cutoff.time[:, None]
        winner = self.cutoff.winner[:, None]
        margin = TIE * (time + law.age)
        is_in_time = np.where(index < winner, time <= cutoff + margin, time < cutoff - margin)
        is_ahead = (time > 0) | (law.offset <= 0)
        hazard = self._as_table(self.rate) * time - law.hazard_used - self._as_table(part.log_chance)
        for other, rival in zip(self.continuous, self.continuous_laws):
            if other != index:
                hazard = hazard + rival.map(_as_column).hazard_around(time, other < index)
        own_chance = law.family.atom_chances(time.shape[1])
        chance = np.where(is_in_time & is_ahead & (hazard < np.inf), np.exp(-hazard) * own_chance, 0)
        return Atoms(index, np.where(chance > 0, time, 0), chance)

    @cached_property
    def _landmarks(self) -> list[list[_Landmarks]]:
        """Of each part of each continuous clock."""
        return [[self._landmarks_of(law.map(_as_column)) for _, law in parts] for parts in self._branches]

    def _landmarks_of(self, law: Law) -> _Landmarks:
        listed = _listed_landmarks(law)
        if law.family.is_discrete:
            return _Landmarks(law, self._as_table(listed), listed[:, -1:])
        quantiles = np.atleast_2d(law.family.time_at(law.hazard_used + _PANEL_HAZARDS, law.args))
        tables = [quantiles, *([listed] if listed.size else law.family.kinks(law.args))]
        first = quantiles[:, :1]
        is_tight = (first > _TIGHT_ONSET * quantiles[:, 1:2]) & (law.hazard_used < _PANEL_HAZARDS[0])
        if is_tight.any():
            onset = law.family.time_at(_ONSET_HAZARDS, law.args)
            tables.append(np.where(is_tight & (onset > _HEAD_SHARE * first), onset, first))
        return _Landmarks(law, np.hstack([self._as_table(table) for table in tables]), quantiles[:, -1:])

    @cached_property
    def _end(self) -> Floats:
        """When each race is surely over."""
        end = np.minimum(self.cutoff.time, np.minimum(_PANEL_HAZARDS[-1] / self.rate, LATEST))
        for parts in self._landmarks:
            last = reduce(np.fmax, (part.last - part.law.offset for part in parts))
            end = np.minimum(end, np.maximum(last, 0)[:, 0])
        return end

    def _panels_between(self, base: Floats, stop: Floats, extra: Floats | None) -> Panels:
        """Within this stretch, no clock's shift ends. `base` and `stop` are (rows, 1)."""
        length = stop - base
        head = _HEAD_SHARE * length
        edges = []
        if np.any(self.rate):
            edges.append(self._as_table(_PANEL_HAZARDS / np.reshape(self.rate, (-1, 1))))
            head = np.minimum(head, edges[-1][:, :1])
        for law, times, _ in (part for parts in self._landmarks for part in parts):
            age = law.offset + base
            edges.append(times - age)
            if law.family.is_discrete:
                head = np.minimum(head, _first_positive(edges[-1]))
                continue
            if_aged = np.minimum(_HEAD_SHARE_OF_AGE * age, _first_positive(edges[-1]))
            smooth_until = np.where(age == 0, edges[-1][:, :1], if_aged)
            head = np.minimum(head, np.where(age >= 0, smooth_until, np.inf))
        if any(law.family.extra_panels for law in self.laws):
            ages = np.hstack([part.law.offset + base for parts in self._landmarks for part in parts])
            joins_others = (ages == 0).any(axis=1) & (ages > 0).any(axis=1)
            head = np.where(joins_others[:, None], _HEAD_SHARE_WHEN_JOINING * head, head)
        if extra is not None:
            edges.append(extra - base)
            head = np.minimum(head, _first_positive(edges[-1]))
        head = np.minimum(np.maximum(head, _EARLIEST), length)
        ends = np.sort(np.clip(np.hstack([head, *edges, length]), head, length), axis=1)
        ends = np.hstack([np.zeros_like(head), ends])
        row, position = np.nonzero(ends[:, 1:] > ends[:, :-1])
        return Panels(row, base[row, 0], ends[row, position], ends[row, position + 1])

    def _densities(self, panels: Panels, since_base: Floats, log_scale: Floats) -> Floats:
        """(1 + continuous clocks, panels, nodes): S(t), then each h_k(t) S(t); all times exp(log_scale)."""
        row = panels.row[:, None]
        base = panels.base[:, None]

        def by_panel(array: Floats) -> Floats:
            return array[row] if np.ndim(array) else array

        def logs_of(part: Branch) -> tuple[Floats, Floats]:
            given_its_start = by_panel(part.law.hazard_used) + by_panel(part.log_chance)
            law = part.law.map(by_panel)
            age = law.offset + base
            own_time = np.maximum(age + since_base, TINY)
            log_survival = law.family.log_sf(own_time, law.args)
            log_density = law.family.log_pdf(own_time, law.args)
            if age.size and age.min() < 0:  # still in its shift
                log_survival = np.where(age < 0, 0, log_survival)
                log_density = np.where(age < 0, -np.inf, log_density)
            return log_survival + given_its_start, log_density + given_its_start

        logs = np.empty((1 + len(self.continuous), *since_base.shape))
        logs[:] = log_scale - by_panel(self.rate) * (base + since_base)
        for position, parts in enumerate(self._branches, 1):
            log_survival, log_density = (reduce(_log_sum, terms) for terms in zip(*map(logs_of, parts)))
            for other in range(len(logs)):
                logs[other] += log_density if other == position else log_survival
        np.fmax(logs, -np.inf, out=logs)  # nan, from inf - inf, counts as no mass
        return np.exp(logs, out=logs)

    def _correct_heads(self, panels: Panels, heads: Ints, mass: Floats) -> None:
        """No rule can integrate a singular density, so take a head's mass from the cumulative hazard."""
        clocks = [[part.of_rows(panels.row) for part in parts] for parts in self._branches]
        starts_here = [_starts_at(parts, panels.base) for parts in clocks]
        if not any(starts.any() for starts in starts_here):
            return
        hazards = [
            np.where(starts, _hazard_after(parts, panels.base, panels.high), 0)
            for parts, starts in zip(clocks, starts_here)
        ]
        total_hazard = np.maximum(sum(hazards), TINY)
        at_base = np.full(len(heads), TINY)
        survival = self._densities(panels, at_base[:, None], scalar(0))[0, :, 0]
        for parts, starts in zip(clocks, starts_here):  # a tiny shape has gathered hazard even by then: give it back
            survival = survival * np.exp(np.where(starts, _hazard_after(parts, panels.base, at_base), 0))
        for position, (starts, hazard) in enumerate(zip(starts_here, hazards), 1):
            chance = survival * -np.expm1(-total_hazard) * hazard / total_hazard
            mass[position, heads[starts]] = chance[starts, None]


def _starts_at(parts: list[Branch], base: Floats) -> Bools:
    """Whether one that has a density does."""
    starts = ((law.offset + base == 0) & (not law.family.is_discrete) for _, law in parts)
    return reduce(np.logical_or, starts)


def _hazard_after(parts: list[Branch], base: Floats, length: Floats) -> Floats:
    """What a clock that starts at `base`, or one of whose parts does, gathers in a stretch without atoms."""
    if len(parts) == 1:
        return parts[0].law.hazard_at(length)
    running = lost = scalar(0)
    for log_chance, law in parts:
        age = law.offset + base
        at_end = law.hazard_at(age + length)
        at_base = law.hazard_at(age + length / 2 * law.family.is_discrete)
        chance = np.nan_to_num(np.exp(log_chance + law.hazard_used - at_base))
        running = running + chance
        if not law.family.is_discrete:
            lost = lost + np.nan_to_num(chance * -np.expm1(at_base - at_end))
    return -np.log1p(-lost / np.maximum(running, TINY))


def _log_sum(first: Floats, second: Floats) -> Floats:
    """nan, from a part that cannot have survived, counts as nothing."""
    return np.logaddexp(np.fmax(first, -np.inf), np.fmax(second, -np.inf))


def _as_column(array: Floats) -> Floats:
    return array[:, None]


def _listed_landmarks(law: Law) -> Floats:
    """(rows or 1, k), for a law whose arrays are columns."""
    landmarks = law.family.landmarks(law.args)
    if landmarks is None or not landmarks.size:
        return np.empty((1, 0))
    return landmarks.reshape(-1, landmarks.shape[-1])


def _first_positive(times: Floats) -> Floats:
    return np.where(times > 0, times, np.inf).min(1, keepdims=True)


def _against_exponentials(law: Law, rate: Floats) -> tuple[Floats, Floats] | None:
    """The clock wins with the chance E[exp(-rate X)]."""
    mean = law.family.mean(law.args)
    if mean is None:
        return None
    if not np.any(rate):
        return mean + law.shift, scalar(1)
    log_wins = law.family.log_laplace(rate, law.args)
    if log_wins is None:
        return None
    log_wins = log_wins - rate * law.shift
    return np.where(rate > 0, -np.expm1(log_wins) / rate, mean + law.shift), np.exp(log_wins)


def _limited_mean(law: Law, time: Floats) -> Floats | None:
    """E[min(X, time)], the sojourn against a cutoff."""
    limited_mean = law.family.limited_mean(np.maximum(time - law.shift, TINY), law.args)
    if limited_mean is None:
        return None
    return np.where(time > law.shift, limited_mean + law.shift, time)
