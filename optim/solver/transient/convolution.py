"""The Markov renewal equation on one grid. In transforms, with K the periods' moves and E their rewards,

    V = (U - U_exact) E,        U = U K + the start.

U is the renewal measure, and U_exact its part at exact instants, which solves the same equation with the moves at
instants alone. At each frequency these are small linear systems, solved by state elimination.
"""

from collections.abc import Iterable
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.numerics.gth import IrreducibleChain
from optim.solver.reuse import reused
from optim.solver.signals import NotApplicable
from optim.solver.transient.grid import LEAD, DampedTransform, Grid, Spectra, coarsened
from optim.solver.transient.instants import Instants
from optim.solver.transient.period_profile import Profile

_Moves = dict[int, list[Spectra]]  # from each node, to each of its next ones

_NOTHING: Spectra = np.zeros(1, complex)
_MOST_SLOTS = 3_000  # of the elimination
_CELLS_AT_ONCE = 2**24
_CELLS_KEPT = 2**14  # the transforms on a larger grid would fill the memory
_FREQUENCIES_AT_ONCE = 4_096


class _Masses(NamedTuple):
    """(rows, points): a profile on a grid."""

    moves: Floats  # by next node
    moves_at_instants: Floats  # the part of them that comes at its instants
    rewards: Floats
    sharp_rewards: Floats  # their steps and impulses; no rows, unless the corners are wanted


class _Transforms(NamedTuple):
    """Of each row of those masses."""

    moves: list[Spectra]
    moves_at_instants: list[Spectra]
    rewards: list[Spectra]
    sharp_rewards: list[Spectra]
    lack: Spectra  # 1 less those of the moves


class Convolution:
    """The first of the `profiles` is the origin's. What returns there is lost."""

    def __init__(self, profiles: dict[int, Profile], instants: dict[int, Instants], span: float) -> None:
        self._profiles = profiles
        self._instants = instants
        # Only these can outlast the grid. In the others, what is missing from 1 is rounding, and must not leak.
        self._may_outlast = {node: profile.may_outlast(span) for node, profile in profiles.items()}

        # Each node's first edge leads to the origin, with what the others lack of 1: so elimination subtracts nothing.
        origin = next(iter(profiles))
        number = {node: index for index, node in enumerate(profiles)}
        edges = [(node, other) for node in profiles for other in (origin, *profiles[node].next_nodes.tolist())]
        src = np.array([number[node] for node, _ in edges])
        dst = np.array([number[other] for _, other in edges])
        self._chain = IrreducibleChain(len(profiles), src, dst)
        if self._chain.program is None or self._chain.program.slots > _MOST_SLOTS:
            raise NotApplicable("there are too many states to march in time")
        rows = len(edges) + len(profiles[origin].first_rate) * len(profiles)
        self.most_cells = 2 ** int(np.log2(_CELLS_AT_ONCE / rows))

    def earned(self, grid: Grid, with_corners: bool, tolerance: float) -> tuple[Floats, Floats]:
        """(rewards, points): around each point of the grid, and of the coarser one.

        If the corners are wanted, the same without them follows.
        """
        fine = DampedTransform(grid.size, tolerance)
        rough = DampedTransform(grid.coarser.size, tolerance)

        def transformed(node: int) -> tuple[_Transforms, _Transforms]:
            masses = _shared_out(self._profiles[node], grid, with_corners)
            rough_masses = _Masses(*map(coarsened, masses))
            may_leak = self._may_outlast[node]
            return _transformed(masses, fine, may_leak), _transformed(rough_masses, rough, may_leak)

        on_fine = {}
        on_rough = {}
        for node, profile in self._profiles.items():
            compute = partial(transformed, node)
            key = (grid, with_corners, tolerance, self._may_outlast[node])
            on_fine[node], on_rough[node] = reused(profile, compute, key) if grid.size <= _CELLS_KEPT else compute()
        return self._earned(on_fine, fine), self._earned(on_rough, rough)

    def _earned(self, periods: dict[int, _Transforms], transform: DampedTransform) -> Floats:
        moves = {node: each.moves for node, each in periods.items()}
        exact_moves = {node: each.moves_at_instants for node, each in periods.items()}
        lacks = {node: each.lack for node, each in periods.items()}
        exact_starts = self._exact_starts(exact_moves, transform.frequencies)
        starts = self._starts(lacks, moves, transform.frequencies)
        starts -= exact_starts
        earned = _gathered(transform, starts, [each.rewards for each in periods.values()])
        sharp_rewards = [each.sharp_rewards for each in periods.values()]
        if not sharp_rewards[0]:
            return earned
        corners = _gathered(transform, self._cornered_starts(exact_starts, moves, exact_moves), sharp_rewards)
        return np.vstack([earned, earned - corners])

    def _cornered_starts(self, exact_starts: Spectra, moves: _Moves, exact_moves: _Moves) -> list[Spectra]:
        """Those that `corners` follows: one density after an exact start, and then at most one instant."""
        first = dict.fromkeys(moves, _NOTHING)
        for node, exact in zip(moves, exact_starts):
            profile = self._profiles[node]
            if node in self._instants and profile.ends_between_instants:
                for other, whole, part in zip(profile.next_nodes.tolist(), moves[node], exact_moves[node]):
                    first[other] = first[other] + exact * (whole - part)
        both = dict(first)
        for node, own in exact_moves.items():
            for other, part in zip(self._profiles[node].next_nodes.tolist(), own):
                if not _is_nothing(part):
                    both[other] = both[other] + first[node] * part
        return list(both.values())

    def _exact_starts(self, moves: _Moves, frequencies: int) -> Spectra:
        if any(instants.time.any() for instants in self._instants.values()):
            return self._starts({node: 1 - sum(own, _NOTHING) for node, own in moves.items()}, moves, frequencies)
        at_zero = {node: instants.chance.sum() for node, instants in self._instants.items()}
        return np.array([[at_zero.get(node, 0)] for node in moves], complex)

    def _starts(self, lacks: dict[int, Spectra], moves: _Moves, frequencies: int) -> Spectra:
        """(nodes, frequencies): how often a period starts in each node."""
        rows = [row for node, lack in lacks.items() for row in (lack, *moves[node])]
        starts = np.empty((len(lacks), frequencies), complex)
        for first in range(0, frequencies, _FREQUENCIES_AT_ONCE):
            part = slice(first, first + _FREQUENCIES_AT_ONCE)
            table = np.empty((len(rows), starts[:, part].shape[1]), complex)
            for place, row in enumerate(rows):
                table[place] = row[part] if row.size > 1 else row
            visits = self._chain.eliminate(table)
            np.multiply(visits, np.reciprocal(visits[0]), out=starts[:, part])
        return starts


def _shared_out(profile: Profile, grid: Grid, with_corners: bool) -> _Masses:
    ends = len(profile.next_nodes)
    is_inside = profile.instants <= grid.reach
    exact = grid.shared_out(profile.instants[is_inside], profile.at_instants[is_inside])
    whole = exact
    if profile.density.any():
        whole = _added(grid.shared_out(*profile.as_masses(grid.step, grid.reach)), exact)
    sharp = exact[:0]
    if with_corners:
        is_inside = profile.sharp.ages <= grid.reach
        sharp = exact[ends:]
        if profile.sharp.steps.any():
            steps = grid.steps_shared_out(profile.sharp.ages[is_inside], profile.sharp.steps[is_inside])
            sharp = _added(steps, sharp)
    return _Masses(whole[:ends], exact[:ends], whole[ends:], sharp)


def _transformed(masses: _Masses, transform: DampedTransform, may_leak: bool) -> _Transforms:
    spectra = iter(transform([*chain(*masses), _outlasting(masses.moves)]))
    moves, moves_at_instants, rewards, sharp_rewards = (list(islice(spectra, len(rows))) for rows in masses)
    leak = 1 - masses.moves.sum(axis=0).sum() if may_leak else 0.0
    lack = transform.one_minus_z * next(spectra) + leak  # so a rare way out keeps its digits
    return _Transforms(moves, moves_at_instants, rewards, sharp_rewards, lack)


def _outlasting(moves: Floats) -> Floats:
    """The chance that the period ends after each point; before the time 0, less 1."""
    ends = moves.sum(axis=0)
    return np.concatenate([-np.cumsum(ends[:LEAD]), np.cumsum(ends[:LEAD:-1])[::-1], [0]])


def _added(first: Floats, second: Floats) -> Floats:
    """Masses that end at different points."""
    total = np.zeros((len(first), max(first.shape[1], second.shape[1])))
    for masses in (first, second):
        total[:, : masses.shape[1]] += masses
    return total


def _gathered(transform: DampedTransform, starts: Iterable[Spectra], rewards: list[list[Spectra]]) -> Floats:
    """(rewards, points), from the starts in each node and what a period earns there."""
    earned = np.zeros((len(rewards[0]), transform.frequencies), complex)
    for rate, own in zip(starts, rewards):
        if not _is_nothing(rate):
            for total, reward in zip(earned, own):
                if reward.size > 1 or reward[0]:
                    total += rate * reward
    return transform.inverse(earned)


def _is_nothing(spectrum: Spectra) -> bool:
    """The lowest frequency is the damped mass."""
    return not spectrum[0]
