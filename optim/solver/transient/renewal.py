"""The Markov renewal equation in time, for one parameter set (Cinlar 1975, chapter 10):

    V_i(t) = E_i(t) + sum over j of the integral of dK_ij(u) V_j(t - u).

Periods that start at an exact instant are left to `instants`. Everything else has a density: it is shared out on an
even grid, keeping mass and mean, and convolved by a damped FFT. At each frequency the equation is a small linear
system, solved by state elimination. Halving the grid gives Richardson's extrapolation and the error.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from optim.arrays import Floats
from optim.numerics.estimate import Estimate
from optim.numerics.gth import IrreducibleChain
from optim.solver.signals import NotApplicable
from optim.solver.transient.instants import add_rewards, can_be_followed, exact_starts
from optim.solver.transient.period_profile import Profile

Spectra = NDArray[np.complexfloating]  # (rows, frequencies)

_MOST_SLOTS = 3_000  # of the elimination
_CELLS_AT_ONCE = 2**24
_FREQUENCIES_AT_ONCE = 4_096
_GRIDS = 4  # each with twice the step of the last
_SPARE_CELLS = 4 * 2**_GRIDS  # past the span, so that the roughest grid can interpolate there
_DAMPING = 1e-10  # of what wraps round in the FFT

# Tuned for speed. A grid has 2 ** this many cells.
_FEWEST_DOUBLINGS = 11
_SLOW_DOUBLINGS = 16  # a finer grid is used only for what it takes to reach _ENOUGH
MOST_DOUBLINGS = 18
_ENOUGH = 1e-6
_MOST_DOUBLINGS_AT_ONCE = 5
_BITS_PER_DOUBLING = 2.5  # by which the error falls
_SHARE_OF_TOLERANCE = 0.7

# Tuned against closed forms, and against chains of phases.
_LAST_GAP_FACTOR = 1.5  # on the gap between the two finest extrapolations
_EARLIER_GAP_FACTOR = 0.2  # on the gap before, in case the last is small by chance
_WRAP_FACTOR = 3
_PROFILE_SHARE = 0.05  # of the tolerance: the error of the periods' own integrals
PROFILE_TOLERANCE = 1e-8  # which are never worked out more roughly than this


class Renewed(NamedTuple):
    at: Estimate  # (times, rewards)
    total: Estimate


class _Masses(NamedTuple):
    """(columns, points): a profile on a grid."""

    whole: Floats
    at_instants: Floats  # the part that comes at its instants


class Renewal:
    """Times up to `span`. What returns to the origin is lost."""

    def __init__(self, profiles: dict[int, Profile], origin: int, span: float, discount: float) -> None:
        self._span = span
        self._discount = discount
        nodes = [origin]
        for node in nodes:
            nodes += [other for other in profiles[node].next_nodes.tolist() if other not in nodes]
        self._profiles = {node: profiles[node] for node in nodes}
        self._rewards = profiles[origin].reward_rate.shape[-1]
        self._instants = exact_starts(self._profiles, origin, span)
        # Where only calendars end periods, every period starts at an exact instant, and no grid is needed.
        self._needs_grid = any(profile.starts_others_between_instants(origin) for profile in self._profiles.values())
        if not self._needs_grid:
            return
        self._moments = {node: profiles[node].with_first_moment() for node in nodes}
        # Only these can outlast the grid. In the others, what is missing from 1 is rounding, and must not leak.
        self._may_outlast = {node: profiles[node].may_outlast(span) for node in nodes}

        # Each node's first edge leads to the origin, with what the others lack of 1: so elimination subtracts nothing.
        number = {node: index for index, node in enumerate(nodes)}
        edges = [(node, other) for node in nodes for other in (origin, *profiles[node].next_nodes.tolist())]
        src = np.array([number[node] for node, _ in edges])
        dst = np.array([number[other] for _, other in edges])
        self._chain = IrreducibleChain(len(nodes), src, dst)
        if self._chain.program is None or self._chain.program.slots > _MOST_SLOTS:
            raise NotApplicable("there are too many states to march in time")
        self._most_cells = 2 ** int(np.log2(_CELLS_AT_ONCE / (len(edges) + self._rewards * len(nodes))))

    def stays_exact(self, time: float) -> bool:
        """Whether the process can be followed to this later time by its instants alone."""
        return not self._needs_grid and can_be_followed(self._instants, time / self._span)

    def solve(self, times: Floats, tolerance: float, pointwise: bool, fewest_cells: float) -> Renewed:
        """The values at an instant must meet the tolerance only if `pointwise`."""
        from_instants = np.zeros((2, len(times), self._rewards))
        for node, starts in self._instants.items():
            add_rewards(from_instants, self._profiles[node], starts, times, self._discount)
        value: Floats = from_instants
        error = np.zeros_like(value)
        if self._needs_grid:
            value, error = self._on_a_grid(from_instants, times, tolerance, pointwise, fewest_cells)
        height = np.abs(value).max(axis=1, keepdims=True)
        of_profiles = _PROFILE_SHARE * min(tolerance, PROFILE_TOLERANCE)
        floor = _WRAP_FACTOR * _DAMPING
        if not self._needs_grid:  # nothing wraps round, so finer profiles lower it
            floor = min(floor, of_profiles)
        error += floor * height + of_profiles * np.abs(value)
        return Renewed(Estimate(value[0], error[0]), Estimate(value[1], error[1]))

    def _on_a_grid(
        self, from_instants: Floats, times: Floats, tolerance: float, pointwise: bool, fewest_cells: float
    ) -> tuple[Floats, Floats]:
        """The values and their errors, on a grid that is refined until they meet the tolerance."""
        doublings = int(np.clip(np.ceil(np.log2(1 + fewest_cells)), _FEWEST_DOUBLINGS, MOST_DOUBLINGS))
        cells = min(2**doublings, self._most_cells)
        while True:
            value, error = self._extrapolated(times, cells)
            value = value + from_instants
            height = np.abs(value).max(axis=1, keepdims=True)
            worst = np.nan_to_num(error / height)[0 if pointwise else 1 :].max()
            is_soon_enough = worst * (cells / 2**_SLOW_DOUBLINGS) ** 2 < _ENOUGH
            most = min(self._most_cells, 2 ** (_SLOW_DOUBLINGS if is_soon_enough else MOST_DOUBLINGS))
            if worst <= _SHARE_OF_TOLERANCE * tolerance or cells >= most:
                return value, error
            doublings = np.ceil(np.log2(worst / tolerance) / _BITS_PER_DOUBLING)
            cells = min(most, cells * 2 ** int(np.clip(doublings, 1, _MOST_DOUBLINGS_AT_ONCE)))

    def _extrapolated(self, times: Floats, cells: int) -> tuple[Floats, Floats]:
        """(2, times, rewards), at and up to each time; and its error. A grid is off by the square of its step."""
        step = self._span / (cells - _SPARE_CELLS)
        masses = {node: self._shared_out(node, step, cells) for node in self._profiles}
        values = []
        for grid in range(_GRIDS):
            earned = self._convolved(masses, cells >> grid)
            values.append(_interpolated(earned, step * 2**grid, times, self._discount))
            masses = {node: _Masses(*map(_halved, parts)) for node, parts in masses.items()}
        best, second, third = (fine + (fine - rough) / 3 for fine, rough in pairwise(values))
        return best, np.maximum(_LAST_GAP_FACTOR * np.abs(best - second), _EARLIER_GAP_FACTOR * np.abs(second - third))

    def _shared_out(self, node: int, step: float, cells: int) -> _Masses:
        """The mass within each cell goes to its two ends, in the shares that keep its mean."""
        profile = self._profiles[node]
        moments = self._moments[node]
        end = max(moments.edges.max(initial=0), profile.instants.max(initial=0))
        points = step * np.arange(int(min(end / step + 3, cells + 1)))
        mass, moment = np.split(moments(points), 2, axis=1)
        mass[0] = moment[0] = 0
        mass = np.diff(mass, axis=0)
        to_upper_end = np.diff(moment, axis=0) / step - mass * np.arange(len(mass))[:, None]
        continuous, at_instants = np.zeros((2, mass.shape[1], len(points) + 1))
        continuous[:, : len(mass)] = (mass - to_upper_end).T
        continuous[:, 1 : len(points)] += to_upper_end.T
        is_inside = profile.instants / step < len(points) - 1
        cell, within = np.divmod(profile.instants[is_inside] / step, 1)
        for end_of_cell, share in enumerate((1 - within, within)):
            np.add.at(at_instants.T, cell.astype(int) + end_of_cell, profile.at_instants[is_inside] * share[:, None])
        return _Masses((continuous + at_instants)[:, :cells], at_instants[:, :cells])

    def _convolved(self, masses: dict[int, _Masses], cells: int) -> Floats:
        """(rewards, cells): what the periods that start at no exact instant earn around each point."""
        transform = _DampedTransform(cells)
        starts = self._starts(transform, {node: mass.whole for node, mass in masses.items()}, self._may_outlast)
        if any(instants.time.any() for instants in self._instants.values()):
            at_instants = {node: mass.at_instants for node, mass in masses.items()}
            starts = starts - self._starts(transform, at_instants, dict.fromkeys(masses, True))
        else:
            at_zero = {node: instants.chance.sum() for node, instants in self._instants.items()}
            starts = starts - np.array([[at_zero.get(node, 0)] for node in masses])
        earned = sum(rate * transform(mass.whole[-self._rewards :]) for rate, mass in zip(starts, masses.values()))
        return transform.inverse(np.asarray(earned))

    def _starts(self, transform: "_DampedTransform", masses: dict[int, Floats], may_leak: dict[int, bool]) -> Spectra:
        """(nodes, frequencies): the renewal measure, which is how often a period starts in each node."""
        weights: list[Spectra] = []
        for node, mass in masses.items():
            moves = mass[: -self._rewards, : transform.cells]
            # The chance of outlasting each point, from the far end so that a rare way out keeps its digits.
            outlasts = np.cumsum(moves.sum(axis=0)[:0:-1])[::-1]
            leak = 1 - moves.sum() if may_leak[node] else 0.0
            weights.append(transform.one_minus_z * transform(outlasts[None])[0] + leak)
            weights += list(transform(moves))
        table = np.array([np.broadcast_to(row, transform.cells + 1) for row in weights], complex)
        parts = np.array_split(table, 1 + transform.cells // _FREQUENCIES_AT_ONCE, axis=1)
        visits = [self._chain.eliminate(part) for part in parts]
        return np.hstack([part / part[:1] for part in visits])


class _DampedTransform:
    """The generating function of a sequence, at points z on a circle a little inside the unit one."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self._damping = _DAMPING ** (np.arange(cells) / (2 * cells))
        self.one_minus_z = -np.expm1((np.log(_DAMPING) - 2j * np.pi * np.arange(cells + 1)) / (2 * cells))

    def __call__(self, rows: Floats) -> Spectra:
        rows = rows[:, : self.cells]
        if not rows.any():
            return np.zeros((len(rows), 1), complex)
        return fft.rfft(rows * self._damping[: rows.shape[1]], 2 * self.cells)

    def inverse(self, spectra: Spectra) -> Floats:
        return fft.irfft(spectra, 2 * self.cells)[:, : self.cells] / self._damping


def _interpolated(earned: Floats, step: float, times: Floats, discount: float) -> Floats:
    """(2, times, rewards): the rate and the discounted total, by Lagrange's cubic through four points."""
    discounted = earned * np.exp(-discount * step * np.arange(earned.shape[1]))
    curves = np.array([earned / step, np.cumsum(discounted, axis=1) - discounted / 2])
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


def _halved(masses: Floats) -> Floats:
    """Onto a grid of twice the step: every other point gives half to each neighbour."""
    count = masses.shape[1] // 2 + 1
    padded = np.pad(masses, ((0, 0), (1, 2)))
    own = padded[:, 1::2][:, :count]
    before = padded[:, 0::2][:, :count]
    after = np.pad(padded[:, 2::2], ((0, 0), (0, 1)))[:, :count]
    return own + (before + after) / 2
