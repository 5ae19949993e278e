"""The steps of the lattices. Fixed times lie on their points, so that every jump and corner does too."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from optim.distributions.frozen import Law
from optim.solver.process.process import Process
from optim.solver.signals import NotApplicable

ON_THE_LATTICE = 1e-12  # relative: a time this near a point is on it

# All tuned against closed forms.
_SPREAD_HAZARDS = np.array([0.05, 3.0])  # between which a law has most of its mass
_STEPS_IN_A_SPREAD = 4  # on the coarsest lattice
_STEPS_IN_A_SPAN = 48
_FINEST_UNIT = 1 / 16  # of the step that would do without fixed times
_REFINEMENT = 1.4  # from one lattice to the next
_LEEWAY = 1.12  # within which a step is chosen, to bring the other fixed times near its points
_MOST_TRIED = 200


class Spacing:
    """For times up to `reach`."""

    def __init__(self, process: Process, reach: float) -> None:
        graph = process.graph
        self._widest = min(_finest_scale(process), reach / _STEPS_IN_A_SPAN)
        aged = [process.laws[law] for law in np.unique(process.law_of[graph.aged & graph.runs])]
        needed = _times_within(reach, [float(law.due) for law in aged if law.is_deterministic])
        fixed = _times_within(reach, [float(law.due) for law in process.laws if law.is_deterministic])
        corners = _times_within(reach, [time for law in process.laws for time in _corners(law)])
        self._unit = 0.0
        self._missed: list[float] = []
        for time in dict.fromkeys([*needed, *fixed, *corners]):
            if unit := self._common_unit(time):
                self._unit = unit
            elif time in needed:
                raise NotApplicable("an age is carried by fixed times that have no common step")
            else:
                self._missed.append(time)
        self._unit = self._unit or self._widest
        self.blurs_jumps = any(time in fixed for time in self._missed) or any(law.has_atoms for law in process.laws)

    def steps(self) -> Iterator[float]:
        """Ever finer, without end."""
        count = math.ceil(self._unit / self._widest * (1 - ON_THE_LATTICE))
        while True:
            count = self._best_count(count)
            yield self._unit / count
            count = math.ceil(_REFINEMENT * count)

    def _common_unit(self, time: float) -> float | None:
        if not self._unit:
            return time if time >= _FINEST_UNIT * self._widest else None
        most_parts = max(int(self._unit / (_FINEST_UNIT * self._widest)), 1)
        ratio = Fraction(time / self._unit).limit_denominator(most_parts)
        is_exact = abs(ratio * self._unit - time) <= ON_THE_LATTICE * time
        return self._unit / ratio.denominator if is_exact else None

    def _best_count(self, least: int) -> int:
        """Of steps in the unit. Sharing a time between two points adds the variance f (1 - f) steps squared."""
        counts = np.arange(least, min(int(_LEEWAY * least), least + _MOST_TRIED) + 1)
        fractions = np.outer(self._missed, counts / self._unit) % 1
        return int(counts[np.argmin((fractions * (1 - fractions)).sum(axis=0))])


def _finest_scale(process: Process) -> float:
    """A longer step could pass over a whole stay, on all the lattices alike."""
    rates = np.delete(process.exponential_rate, process.graph.origin, axis=0)
    laws = [part for law in process.laws for _, part in law.parts() if not part.never_rings]
    scales = [*(1 / rates[rates > 0]).tolist(), *map(_scale_of, laws)]
    return min((scale for scale in scales if scale > 0), default=math.inf)


def _scale_of(law: Law) -> float:
    if law.is_deterministic:
        return float(law.due)
    if law.may_never_ring.any():
        return float(law.typical_time) / _STEPS_IN_A_SPREAD
    return float(np.ptp(law.time_at(_SPREAD_HAZARDS))) / _STEPS_IN_A_SPREAD


def _corners(law: Law) -> list[float]:
    """Where its density starts, jumps or turns."""
    parts = [part for _, part in law.parts() if not part.family.is_discrete]
    return [float(time) for part in parts for time in (-part.offset, *part.kinks())]


def _times_within(reach: float, times: list[float]) -> list[float]:
    """The longest first."""
    return sorted({time for time in times if 0 < time <= reach}, reverse=True)
