"""The Markov renewal equation on one lattice. With K the periods' moves and E their rewards, as generating functions,

    V = U E,        U = U K + the start.

What happens at exact instants solves the same equation with the sharp parts of K and E alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from optim.arrays import Floats
from optim.numerics.gth import IrreducibleChain
from optim.solver.transient.aged.periods import Outcomes, Periods, TooMuchWork
from optim.solver.transient.grid import DAMPING, Spectra

_FREQUENCIES_AT_ONCE = 4_096

_Transform = Callable[[Floats], Spectra]


class Course(NamedTuple):
    """Of the whole process. The first four are (rewards, cells), as in `Outcomes`."""

    rates: Floats
    impulses: Floats
    rate_steps: Floats
    sharp_impulses: Floats
    lost: Floats  # (cells,): the chance that has been cut off by then
    later: Floats  # (2, rewards, cells): the rates and impulses after the last cell, a little of which wraps round


def renewed(source: Periods, cells: int) -> Course:
    periods = source.all()
    length = fft.next_fast_len(2 * cells, real=True)
    damping = DAMPING ** (np.arange(2 * cells) / length)

    def transformed(masses: Floats) -> Spectra:
        if not masses[1:].any():
            return np.full(length // 2 + 1, masses[0], complex)
        source.spend(length)
        return fft.rfft(masses * damping[:cells], length)

    def inverted(spectra: Spectra) -> Floats:
        return fft.irfft(spectra, length)[..., : 2 * cells] / damping

    whole = {node: period.whole for node, period in periods.items()}
    sharp = {node: period.sharp for node, period in periods.items()}
    following = {node: list(outcomes.moves) for node, outcomes in whole.items()}
    starts = _starts(whole, following, transformed)
    (rates, impulses), later = np.split(inverted(_earned(whole, starts, transformed)), 2, axis=-1)
    sharp_starts = _starts(sharp, following, transformed)
    rate_steps, sharp_impulses = inverted(_earned(sharp, sharp_starts, transformed))[..., :cells]
    lost = inverted(np.array([period.lost for period in periods.values()]) @ starts)[:cells]
    return Course(rates, impulses, rate_steps, sharp_impulses, np.cumsum(lost), later)


def _starts(periods: dict[int, Outcomes], following: dict[int, list[int]], transformed: _Transform) -> Spectra:
    """(nodes, frequencies). Each node's first edge leads to the origin, with what the others lack of 1."""
    origin = next(iter(periods))
    number = {node: index for index, node in enumerate(periods)}
    edges = [(number[node], number[other]) for node in periods for other in (origin, *following[node])]
    src, dst = np.array(edges).T
    chain = IrreducibleChain(len(periods), src, dst)
    if chain.program is None:
        raise TooMuchWork
    nothing = transformed(np.zeros(1))
    rows = []
    for node, period in periods.items():
        moves = [transformed(period.moves[other]) if other in period.moves else nothing for other in following[node]]
        rows += [1 - sum(moves, nothing), *moves]
    starts = np.empty((len(periods), len(nothing)), complex)
    for first in range(0, len(nothing), _FREQUENCIES_AT_ONCE):
        part = slice(first, first + _FREQUENCIES_AT_ONCE)
        visits = chain.eliminate(np.array([row[part] for row in rows]))
        starts[:, part] = visits / visits[0]
    return starts


def _earned(periods: dict[int, Outcomes], starts: Spectra, transformed: _Transform) -> Spectra:
    """(2, rewards, frequencies): the rates, and the impulses."""
    rewards = len(next(iter(periods.values())).rates)
    earned = np.zeros((2 * rewards, starts.shape[1]), complex)
    for period, start in zip(periods.values(), starts):
        if start[0]:  # the lowest frequency is the damped count
            for total, own in zip(earned, [*period.rates, *period.impulses]):
                if own.any():
                    total += start * transformed(own)
    return earned.reshape(2, rewards, -1)
