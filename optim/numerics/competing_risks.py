"""A race between clocks: who rings first, and when.

Rows are races between the same kinds of clock. Time is cut into panels, placed by quantiles and kinks and
integrated in log time, so that nothing depends on the unit of time. Each panel is measured from a base
(zero, or the end of a shift), where a density may be singular.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optim.distributions.frozen import TIE, Law
from optim.distributions.parametric import Array

ENDLESS = 1e280  # stands for an infinite mean stay
_LEVELS = np.array([1e-7, 1e-4, 0.01, 0.2, 1, 3, 8, 20, 50, 160, 700])  # cumulative hazards at which panels end
_FIRST, _LAST = 1e-280, 1e250
_MOST_ROUNDS = 14


def _kronrod() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The 15-point Gauss-Kronrod rule on [0, 1]: nodes, weights, and the weights of the Gauss rule within it."""
    legendre = np.polynomial.legendre
    gauss, gauss_weights = legendre.leggauss(7)
    added = np.array([0.20778495500789847, 0.58608723546769113, 0.86486442335976907, 0.99145537112081264])
    nodes = np.sort(np.concatenate([gauss, added, -added]))
    weights = np.linalg.solve(legendre.legvander(nodes, 14).T, 2 * np.eye(15)[0])
    inner = np.zeros(15)
    inner[1::2] = gauss_weights
    return (nodes + 1) / 2, weights / 2, inner / 2


NODES, _FINE, _ROUGH = _kronrod()
RULES = np.array([_FINE, _ROUGH])  # results come in these two versions; their difference is the error estimate


class Panels(NamedTuple):
    """The stretches of time from base + low to base + high. A head has low == 0 and is linear."""

    row: np.ndarray
    base: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def take(self, pick: np.ndarray) -> "Panels":
        return Panels(*(part[pick] for part in self))

    def at(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Times from the base at these shares of each panel, and their derivative by the share."""
        head = (self.low == 0)[:, None]
        low, high = self.low[:, None], self.high[:, None]
        width = np.where(head, 0, np.where(high < 2 * low, np.log1p((high - low) / low), np.log(high) - np.log(low)))
        since = np.where(head, high * shares, high * np.exp(width * (shares - 1)))
        return since, np.where(head, high, since * width)

    def divide(self, pieces: Any) -> "Panels":
        pieces = np.where(self.low == 0, 1, pieces).astype(int)
        which = np.repeat(np.arange(len(pieces)), pieces)
        position = np.arange(len(which)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
        parent, count = self.take(which), pieces[which]
        low, high = parent.at(np.column_stack([position, position + 1]) / count[:, None])[0].T
        return parent._replace(low=np.where(position == 0, parent.low, low), high=high)


class Sampled(NamedTuple):
    panels: Panels
    time: np.ndarray  # (panels, nodes)
    mass: np.ndarray  # (1 + clocks, panels, nodes): the time spent, and each clock's chance, before the rule's weights


class Ending(NamedTuple):
    """How each race ends. The first axis of `stay` and `wins` holds the versions."""

    stay: np.ndarray  # (versions, rows)
    wins: np.ndarray  # (versions, clocks, rows)


@dataclass(frozen=True)
class Race:
    """`laws` are in the order that settles ties; `rate` is that of the exponential clocks together."""

    laws: list[Law]
    rate: Array
    rows: int

    @cached_property
    def spread(self) -> list[int]:
        """The clocks that are not deterministic."""
        return [index for index, law in enumerate(self.laws) if not law.fixed]

    @cached_property
    def cutoff(self) -> tuple[np.ndarray, np.ndarray]:
        """When the first deterministic clock is due, and which one that is."""
        time, winner, scale = np.full(self.rows, np.inf), np.full(self.rows, -1), np.zeros(self.rows)
        for index, law in enumerate(self.laws):
            if law.fixed:
                length = law.args[0] + law.shift
                sooner = law.due < time - TIE * np.maximum(scale, length)
                time, winner, scale = (
                    np.where(sooner, law.due, time),
                    np.where(sooner, index, winner),
                    np.where(sooner, length, scale),
                )
        return time, winner

    @cached_property
    def at_cutoff(self) -> np.ndarray:
        """(clocks, rows): the chance that a deterministic clock wins."""
        time, winner = self.cutoff
        wins = np.zeros((len(self.laws), self.rows))
        if winner.max() >= 0:
            hazard = self.rate * time
            for law in (self.laws[index] for index in self.spread):
                hazard = hazard + (law.hazard_at(law.offset + time) - law.used)
            wins[winner, np.arange(self.rows)] = np.where(winner >= 0, np.exp(-hazard), 0)
        return wins

    def ending(self, tolerance: float) -> Ending:
        closed = self._closed_form()
        if closed is not None:
            stay, won = closed
            wins = self.at_cutoff.copy()
            wins[self.spread] = won
            return Ending(np.minimum(np.broadcast_to(stay, self.rows), ENDLESS)[None], wins[None])
        sampled = self.refined(self.panels(), tolerance)
        totals = np.array([[self._by_row(sampled.panels, part) for part in sampled.mass @ rule] for rule in RULES])
        wins = np.array([self.at_cutoff] * 2)
        wins[:, self.spread] = totals[:, 1:]
        stay = totals[:, 0] + np.array([[1], [0.999]]) * self._beyond()
        return Ending(np.minimum(stay, ENDLESS), wins)

    def _closed_form(self) -> tuple[Array, Array] | None:
        """The mean stay, and the chance of the one clock that is not deterministic."""
        time, rate = self.cutoff[0], self.rate
        if not self.spread:
            return np.where(rate > 0, -np.expm1(-rate * time) / rate, time), 0.0
        law = self.laws[self.spread[0]]
        if len(self.spread) > 1 or np.any(law.age):
            return None
        if len(self.laws) == 1:
            if np.any(rate):
                transform = law.family.log_laplace(rate, *law.args)
                if transform is None:
                    return None
                transform = transform - rate * law.shift
                return np.where(rate > 0, -np.expm1(transform) / rate, law.family.mean(*law.args) + law.shift), np.exp(
                    transform
                )
            mean = law.family.mean(*law.args)
            return None if mean is None else (mean + law.shift, 1.0)
        within = np.maximum(time - law.shift, 1e-300)
        mean = None if np.any(rate) or np.isinf(time).any() else law.family.limited_mean(within, *law.args)
        if mean is None:
            return None
        return np.where(time > law.shift, mean + law.shift, time), -np.expm1(-law.hazard_at(time - law.shift))

    def _beyond(self) -> Array:
        """The stay past the last panel, where a tail so heavy that it matters is a power of time."""
        if np.all((self.rate > 0) | np.isfinite(self.cutoff[0])):
            return 0.0
        end = self._marks[1]
        laws = [self.laws[index] for index in self.spread]
        earlier, hazard = (sum(law.hazard_at(law.offset + t) - law.used for law in laws) for t in (end / 2, end))
        power = (hazard - earlier) / np.log(2)
        beyond = np.where(power > 1 + 1e-9, np.exp(np.log(end) - hazard) / (power - 1), np.inf)
        return np.where((self.rate > 0) | np.isfinite(self.cutoff[0]) | np.isinf(hazard), 0, beyond)

    def _column(self, value: Array) -> np.ndarray:
        return (
            np.broadcast_to(value, (self.rows, np.shape(value)[-1]))
            if np.ndim(value) == 2
            else self._column(np.reshape(value, (-1, 1)))
        )

    @cached_property
    def _marks(self) -> tuple[list[tuple[Law, np.ndarray]], np.ndarray]:
        """Each spread law with its quantiles and kinks in the family's own time, and when the race is surely over."""
        marks, end = [], np.minimum(self.cutoff[0], np.minimum(_LEVELS[-1] / self.rate, _LAST))
        for law in (self.laws[index].map(lambda array: array[:, None]) for index in self.spread):
            own = self._column(np.atleast_2d(law.family.time_at(law.used + _LEVELS, *law.args)))
            end = np.minimum(end, np.maximum(own[:, -1:] - law.offset, 0)[:, 0])
            marks.append((law, np.hstack([own, *map(self._column, law.family.kinks(*law.args))])))
        return marks, end

    def panels(self, extra: np.ndarray | None = None, until: Array = np.inf) -> Panels:
        """`extra` (rows, k) holds further times at which panels must end."""
        marks, end = self._marks
        end = np.minimum(end, until)[:, None]
        onsets = [np.maximum(self._column(-law.offset), 0) for law, _ in marks if np.min(law.offset) < 0]
        bases = np.minimum(np.sort(np.hstack([np.zeros_like(end), *onsets]), axis=1), end)
        pieces = []
        for base, stop in zip(bases.T[..., None], np.hstack([bases, end]).T[1:, :, None]):
            length = stop - base
            edges = [self._column(_LEVELS / np.reshape(self.rate, (-1, 1)))] if np.any(self.rate) else []
            head = np.minimum(1e-5 * length, edges[0][:, :1] if edges else np.inf)
            for law, own in marks:
                start = law.offset + base
                edges.append(own - start)
                soon = np.where(
                    start == 0,
                    edges[-1][:, :1],
                    np.minimum(0.1 * start, np.where(edges[-1] > 0, edges[-1], np.inf).min(1, keepdims=True)),
                )
                head = np.minimum(head, np.where(start >= 0, soon, np.inf))
            if extra is not None:
                edges.append(extra - base)
                head = np.minimum(head, np.where(edges[-1] > 0, edges[-1], np.inf).min(1, keepdims=True))
            head = np.minimum(np.maximum(head, _FIRST), length)
            ends = np.sort(np.clip(np.hstack([head, *edges, length]), head, length), axis=1)
            ends = np.hstack([np.zeros_like(head), ends])
            row, position = np.nonzero(ends[:, 1:] > ends[:, :-1])
            pieces.append((row, base[row, 0], ends[row, position], ends[row, position + 1]))
        return Panels(*map(np.concatenate, zip(*pieces)))

    def densities(self, panels: Panels, since: np.ndarray, log_scale: Array = 0.0) -> np.ndarray:
        """(1 + spread clocks, panels, nodes): the chance that nothing has rung, and each clock's density of winning."""
        pick = panels.row[:, None]
        base = panels.base[:, None]
        logs = np.empty((1 + len(self.spread), *since.shape))
        logs[:] = log_scale - (self.rate[pick] if np.ndim(self.rate) else self.rate) * (base + since)
        for position, index in enumerate(self.spread, 1):
            whole = self.laws[index]
            law = whole.map(lambda array: array[pick])
            used = whole.used
            used = used[pick] if np.ndim(used) else used
            start = law.offset + base
            own = np.maximum(start + since, 1e-300)
            survival, density = law.family.log_sf(own, *law.args), law.family.log_pdf(own, *law.args)
            if start.size and start.min() < 0:
                survival, density = np.where(start < 0, 0, survival), np.where(start < 0, -np.inf, density)
            for other in range(len(logs)):
                logs[other] += (density if other == position else survival) + used
        return np.exp(np.fmax(logs, -np.inf, out=logs), out=logs)

    def sample(self, panels: Panels) -> Sampled:
        since, slope = panels.at(NODES)
        mass = self.densities(panels, since, np.log(slope))
        heads = np.flatnonzero(panels.low == 0)
        if len(heads) and self.spread:
            self._mend_heads(panels.take(heads), heads, mass)
        return Sampled(panels, panels.base[:, None] + since, mass)

    def _mend_heads(self, panels: Panels, heads: np.ndarray, mass: np.ndarray) -> None:
        """No rule can integrate a singular density, so take a head's mass from the cumulative hazard."""
        laws = [self.laws[index].map(lambda array: array[panels.row]) for index in self.spread]
        starting = [law.offset + panels.base == 0 for law in laws]
        hazards = [np.where(new, law.hazard_at(panels.high), 0) for law, new in zip(laws, starting)]
        total = np.maximum(sum(hazards), 1e-300)
        alive = self.densities(panels, np.zeros((len(heads), 1)) + 1e-300)[0, :, 0]
        for law, new in zip(laws, starting):
            alive = alive * np.exp(np.where(new, law.hazard_at(np.full(len(heads), 1e-300)), 0))
        for position, (new, hazard) in enumerate(zip(starting, hazards), 1):
            chance = alive * -np.expm1(-total) * hazard / total
            mass[position, heads[new]] = chance[new, None]

    def refined(self, panels: Panels, tolerance: float, floor: float = 0.0) -> Sampled:
        """Halve panels until each row's stay and chances are within `tolerance`, or a chance's error below `floor`."""
        done: list[Sampled] = []
        settled = np.zeros((1 + len(self.spread), self.rows))
        least = np.array([0.0, *[max(floor, 1e-300)] * len(self.spread)])[:, None]
        for round_ in range(_MOST_ROUNDS):
            sampled = self.sample(panels)
            fine, rough = sampled.mass @ _FINE, sampled.mass @ _ROUGH
            totals = settled + [self._by_row(panels, part) for part in fine]
            allowed = np.maximum(0.2 * tolerance * totals[:, panels.row], least)
            coarse = (np.abs(fine - rough) > allowed).any(axis=0) & (panels.low > 0)
            coarse &= np.bincount(panels.row[coarse], minlength=self.rows)[panels.row] < 64  # else it is rounding
            if not coarse.any() or round_ == _MOST_ROUNDS - 1:
                done.append(sampled)
                break
            done.append(Sampled(panels.take(~coarse), sampled.time[~coarse], sampled.mass[:, ~coarse]))
            settled += [self._by_row(done[-1].panels, part) for part in fine[:, ~coarse]]
            panels = panels.take(coarse).divide(2)
        if len(done) == 1:
            return done[0]
        panels = Panels(*map(np.concatenate, zip(*(part.panels for part in done))))
        return Sampled(panels, np.concatenate([p.time for p in done]), np.concatenate([p.mass for p in done], axis=1))

    def _by_row(self, panels: Panels, values: np.ndarray) -> np.ndarray:
        return np.bincount(panels.row, values, self.rows).astype(float)
