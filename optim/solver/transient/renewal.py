"""The Markov-renewal equation in time, for one parameter set.

Periods that start at an exact instant (after deterministic times alone) are followed one by one, so jumps stay
sharp. Everything else has a density: it is shared out on an even grid, keeping mass and mean, and convolved by
FFT. Halving the grid gives Richardson's extrapolation and the error.
"""

import heapq
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from optim.distributions.frozen import TIE
from optim.numerics.estimate import Estimate
from optim.numerics.gth import Irreducible
from optim.solver.process.process import NotApplicable
from optim.solver.transient.period_profile import Piecewise, Profile

_MOST_INSTANTS = 60_000
_TICKS = 2**80  # to the span: whole numbers add without rounding
_FAINT = 1e-17
_DAMPING = 1e-10  # of what wraps round in the FFT
_LEVELS = 4
_CELLS_AT_ONCE = 2**24


class Marched(NamedTuple):
    at: Estimate  # (times, pays)
    total: Estimate


class Renewal:
    """Times up to `span`. What returns to the origin is lost."""

    def __init__(self, profiles: dict[int, Profile], origin: int, span: float, discount: float) -> None:
        self.profiles, self.origin, self.span, self.discount = profiles, origin, span, discount
        self.nodes = [origin]
        for node in self.nodes:
            self.nodes += [other for other in profiles[node].onward.tolist() if other not in self.nodes]
        self.pays = profiles[origin].level.shape[-1]
        self.instants = self._instants()
        self.moments = {node: profiles[node].with_first_moment() for node in self.nodes}
        # Only these can outlast the grid. In the others, what is missing from 1 is rounding, and must not leak.
        self._outlasts = {node: profiles[node].outlasts(span) for node in self.nodes}
        number = {node: index for index, node in enumerate(self.nodes)}
        src = [number[node] for node in self.nodes for _ in range(1 + len(profiles[node].onward))]
        dst = [number[other] for node in self.nodes for other in (origin, *profiles[node].onward.tolist())]
        self.chain = Irreducible(len(self.nodes), np.array(src), np.array(dst))
        if self.chain.program is None or self.chain.program[1] > 3000:
            raise NotApplicable("there are too many states to march in time")
        self.most_cells = 2 ** int(np.log2(_CELLS_AT_ONCE / (len(src) + self.pays * len(self.nodes))))

    def _instants(self) -> dict[int, np.ndarray]:
        """By node, (2, instants): the exact times at which a period starts there, and their chances."""
        found: dict[int, list[tuple[float, float]]] = {node: [] for node in self.nodes}
        steps = {}
        for node in self.nodes:
            profile = self.profiles[node]
            pairs = zip(profile.onward.tolist(), profile.at_cutoff.tolist())
            length = round(min(profile.cutoff / self.span, 2.0) * _TICKS)
            steps[node] = [(length, other, chance) for other, chance in pairs if chance > 0 and other != self.origin]
        waiting, count = [(0, self.origin, 1.0)], 0
        while waiting:
            tick, together = waiting[0][0], dict[int, float]()
            while waiting and waiting[0][0] <= tick + (tick >> 44):
                _, node, chance = heapq.heappop(waiting)
                together[node] = together.get(node, 0) + chance
            for node, chance in together.items():
                found[node].append((tick / _TICKS * self.span, chance))
                for length, other, onward in steps[node]:
                    if chance * onward > _FAINT and tick + length <= _TICKS * (1 + TIE):
                        heapq.heappush(waiting, (tick + length, other, chance * onward))
            if (count := count + len(together)) > _MOST_INSTANTS:
                raise NotApplicable(f"deterministic clocks ring at more than {_MOST_INSTANTS:,} instants")
        return {node: np.array(pairs).T for node, pairs in found.items() if pairs}

    def march(self, times: np.ndarray, tolerance: float, pointwise: float | None) -> Marched:
        """If the values at an instant count too, `pointwise` is the fewest cells to try."""
        exact = self._from_instants(times)
        cells = min(2 ** int(np.clip(np.ceil(np.log2(1 + (pointwise or 0))), 11, 18)), self.most_cells)
        while True:
            value, error = self._on_grids(times, cells)
            value = value + exact
            scale = np.abs(value).max(axis=1, keepdims=True)
            worst = np.nan_to_num(error / scale)[1 if pointwise is None else 0 :].max()
            # Past 2**16 cells a grid is slow, and is used only for what it takes to have six digits.
            most = min(self.most_cells, 2**16 if worst * (cells / 2**16) ** 2 < 1e-6 else 2**18)
            if worst <= 0.7 * tolerance or cells >= most:
                error += 3 * _DAMPING * scale + 0.05 * min(tolerance, 1e-8) * np.abs(value)
                return Marched(Estimate(value[0], error[0]), Estimate(value[1], error[1]))
            cells = min(most, cells * 2 ** int(np.clip(np.ceil(np.log2(worst / tolerance) / 2.5), 1, 5)))

    def _from_instants(self, times: np.ndarray) -> np.ndarray:
        """(2, times, pays): at and up to each time, what the periods that start at exact instants bring."""
        result = np.zeros((2, len(times), self.pays))
        for node, (starts, chances) in self.instants.items():
            profile, pays = self.profiles[node], slice(-self.pays, None)
            level = Piecewise(profile.sampled.panels, profile.level, False)
            gathered = profile.gathered(np.exp(-self.discount * profile.sampled.time), pays)
            last = profile.at_cutoff[pays] * (np.exp(-self.discount * profile.cutoff) if profile.cutoff < np.inf else 0)
            worth = chances * np.exp(-self.discount * starts)
            step = max(1, 2**20 // len(starts))
            for low in range(0, len(times), step):
                block = times[low : low + step, None]
                when, which = np.nonzero(starts <= block * (1 + TIE))
                since = np.maximum(block[when, 0] - starts[which], 0)
                order = np.argsort(since)
                when, which, since = low + when[order], which[order], since[order]
                over = (since >= profile.cutoff - TIE * times[when])[:, None]
                np.add.at(result[0], when, chances[which, None] * np.where(over, 0, level(since)))
                np.add.at(result[1], when, worth[which, None] * (gathered(since) + over * last))
        return result

    def _on_grids(self, times: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
        step = self.span / (cells - 4 * 2**_LEVELS)  # with room past the span, to interpolate
        masses = {node: self._shared_out(node, step, cells) for node in self.nodes}
        values = []
        for level in range(_LEVELS):
            values.append(self._read(self._convolved(masses, cells >> level), step * 2**level, times))
            masses = {node: tuple(map(_halved, parts)) for node, parts in masses.items()}  # type: ignore[misc]
        best, second, third = (fine + (fine - rough) / 3 for fine, rough in pairwise(values))
        return best, np.maximum(1.5 * np.abs(best - second), 0.2 * np.abs(second - third))

    def _shared_out(self, node: int, step: float, cells: int) -> tuple[np.ndarray, np.ndarray]:
        """(columns, points): each column's mass on the grid, and the part of it that comes at the cutoff."""
        profile, moments = self.profiles[node], self.moments[node]
        end = max(moments.edges.max(initial=0), profile.cutoff if profile.at_cutoff.any() else 0)
        grid = step * np.arange(int(min(end / step + 3, cells + 1)))
        mass, moment = np.split(moments(grid), 2, axis=1)
        mass[0] = moment[0] = 0
        mass = np.diff(mass, axis=0)
        upper = np.diff(moment, axis=0) / step - mass * np.arange(len(mass))[:, None]
        spread, sharp = np.zeros((2, mass.shape[1], len(grid) + 1))
        spread[:, : len(mass)] = (mass - upper).T
        spread[:, 1 : len(grid)] += upper.T
        if (place := profile.cutoff / step) < len(grid) - 1:
            sharp[:, int(place) : int(place) + 2] = np.outer(profile.at_cutoff, [1 - place % 1, place % 1])
        return (spread + sharp)[:, :cells], sharp[:, :cells]

    def _convolved(self, masses: dict[int, tuple[np.ndarray, np.ndarray]], cells: int) -> np.ndarray:
        """(pays, cells): what the periods that start at no exact instant pay around each point."""
        damping = _DAMPING ** (np.arange(cells) / (2 * cells))
        one_less = -np.expm1((np.log(_DAMPING) - 2j * np.pi * np.arange(cells + 1)) / (2 * cells))

        def transform(rows: np.ndarray) -> np.ndarray:
            rows = rows[:, :cells]
            return fft.rfft(rows * damping[: rows.shape[1]], 2 * cells) if rows.any() else np.zeros((len(rows), 1))

        def starts(part: int) -> np.ndarray:
            weights: list[Any] = []
            for node in self.nodes:
                moves = masses[node][part][: -self.pays, :cells]
                # The chance of outlasting each point, from the far end so that a rare way out keeps its digits.
                later = np.cumsum(moves.sum(axis=0)[:0:-1])[::-1]
                lost = 1 - moves.sum() if part or self._outlasts[node] else 0.0
                weights += [one_less * transform(later[None])[0] + lost, *transform(moves)]
            table = np.array([np.broadcast_to(row, cells + 1) for row in weights], complex)
            blocks = [self.chain.unrolled(part) for part in np.array_split(table, 1 + cells // 4096, axis=1)]
            return np.hstack([block / block[:1] for block in blocks])

        rates = starts(0) - (starts(1) if any(when.any() for when, _ in self.instants.values()) else self._first_only())
        paid = sum(rate * transform(masses[node][0][-self.pays :]) for rate, node in zip(rates, self.nodes))
        return fft.irfft(paid, 2 * cells)[:, :cells] / damping

    def _first_only(self) -> np.ndarray:
        """Exact starts where all of them are at time 0."""
        return np.array([[self.instants[node][1].sum() if node in self.instants else 0] for node in self.nodes])

    def _read(self, paid: np.ndarray, step: float, times: np.ndarray) -> np.ndarray:
        worth = paid * np.exp(-self.discount * step * np.arange(paid.shape[1]))
        curves = np.array([paid / step, np.cumsum(worth, axis=1) - worth / 2])
        curves[:, :, 0] = 0
        first = np.maximum((times / step).astype(int) - 1, 0)
        x = times / step - first
        weights = [
            (x - 1) * (x - 2) * (3 - x) / 6,
            x * (x - 2) * (x - 3) / 2,
            x * (x - 1) * (3 - x) / 2,
            x * (x - 1) * (x - 2) / 6,
        ]
        return np.einsum("cpkt,kt->ctp", curves[:, :, first + np.arange(4)[:, None]], weights)


def _halved(masses: np.ndarray) -> np.ndarray:
    """Onto a grid of twice the step."""
    padded = np.pad(masses, ((0, 0), (1, 2)))
    count = masses.shape[1] // 2 + 1
    return (
        padded[:, 1::2][:, :count]
        + (padded[:, 0::2][:, :count] + np.pad(padded[:, 2::2], ((0, 0), (0, 1)))[:, :count]) / 2
    )
