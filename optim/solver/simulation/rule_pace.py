"""The pace of a model whose states are too many to list, from what its runs have noted.

A clock is slow if it runs long without being started afresh. What a ring does lasts as long as the variables that it
sets stay away from their start values. Where runs have not shown that, it is as long as the slowest clock that could
set them back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.distributions.frozen import Law
from optim.model.clocks import Clock
from optim.model.system import System
from optim.solver.simulation.pace import (
    SETTLING_TIMES,
    ClockTime,
    HeavyTail,
    KeptAge,
    RewardSpans,
    SlowClock,
    has_memory,
    has_memory_if_kept,
    is_heavy,
    ring_rate,
)

# Tuned.
_FEWEST_CHANGES = 5  # of a variable, to tell how long it stays
_MOSTLY = 0.5  # of the time
_UNCUT = 0.99  # of a timer's spells end in its own ring


class ClockUse(NamedTuple):
    """Sums over its copies and all runs."""

    clock: Clock
    laws: list[Law]  # as far as they are known
    copies: int
    running: float  # time
    hazard: float  # gathered, if it is exponential
    rings: float
    renewals: float  # how often it lost an age


class VariableUse(NamedTuple):
    """Likewise, while it was away from its start value."""

    time: float
    changes: float


class RulePace:
    always_settles = False

    def __init__(
        self,
        system: System,
        clocks: list[ClockUse],
        variables: dict[str, VariableUse],
        time: float,
        runs: float,
        spans: Callable[[], RewardSpans],
    ) -> None:
        self._rules = system.rules
        self._clocks = {use.clock.name: use for use in clocks}
        self._variables = variables
        self._time = time
        self._length = time / runs
        self.spans = spans
        self._sets: dict[str, set[str]] = {name: set() for name in self._clocks}
        self._shared: dict[str, set[str]] = {name: set() for name in self._clocks}  # of whose ages a ring keeps a share
        for rule in system.rules:
            self._shared[rule.clock].update(name for outcome in rule.outcomes for name, _ in outcome.shares)
            self._sets[rule.clock].update(assignment.name for assignment in rule.assignments)

    def fastest(self) -> ClockTime:
        use = max(self._clocks.values(), key=lambda use: use.rings * (not use.clock.is_instant))
        return ClockTime(use.clock.name, self._spell(use))

    def longest_stay(self) -> float:
        return max((self._stay(use) for use in self._clocks.values() if use.running), default=0.0)

    def slow_clocks(self, length: float) -> list[SlowClock]:
        limit = length / SETTLING_TIMES
        found = []
        for use in self._clocks.values():
            spell = self._spell(use)
            if not use.running or not limit < spell < np.inf:
                continue
            stay = self._stay(use)
            aged = [law for law in use.laws if use.clock.is_general and not law.never_rings and has_memory(law)]
            if aged:
                rate = use.running / self._time * max(ring_rate(law, length) for law in aged)
                found.append(SlowClock(ClockTime(use.clock.name, spell), rate, stay))
            elif stay > limit:
                rate = use.running / self._time / self._typical_time(use)
                found.append(SlowClock(ClockTime(use.clock.name, spell), rate, stay))
        return found

    def kept_ages(self) -> list[KeptAge]:
        shared = {name for names in self._shared.values() for name in names}
        return [
            KeptAge(name, use.running / use.renewals, use.running / use.copies / self._time)
            for name, use in self._clocks.items()
            if name in shared and use.renewals and any(map(has_memory_if_kept, use.laws))
        ]

    def heavy_tails(self) -> list[HeavyTail]:
        return [
            HeavyTail(use.clock.name, law, use.running / self._time / use.copies, use.copies)
            for use in self._clocks.values()
            if use.running and use.rings >= _UNCUT * use.renewals
            for law in use.laws
            if is_heavy(law)
        ]

    def _typical_time(self, use: ClockUse) -> float:
        if use.hazard:
            return use.running / use.hazard
        return max((float(law.typical_time) for law in use.laws if not law.never_rings), default=0.0)

    def _spell(self, use: ClockUse) -> float:
        """How long it goes on before it rings or is started afresh."""
        spell = self._typical_time(use)
        if use.renewals:
            spell = min(spell, use.running / use.renewals)
        if use.clock.resume and use.clock.is_general and use.running:
            spell *= use.copies * self._time / use.running
        return spell

    def _stay(self, use: ClockUse) -> float:
        stays = [self._stay_of(variable, use) for variable in self._sets[use.clock.name]]
        outcomes = [(rule.clock, outcome) for rule in self._rules for outcome in rule.outcomes]
        kept = {name for _, outcome in outcomes for name in outcome.keep}
        restarted = {name for clock, outcome in outcomes if clock == use.clock.name for name in outcome.restart}
        for name in restarted | self._shared[use.clock.name]:
            other = self._clocks[name]
            if name in kept:  # its age lasts until it is renewed
                stays.append(other.running / other.renewals if other.renewals else np.inf)
            elif other.clock.is_general and other is not use:
                stays.append(self._spell(other))
        return max(stays, default=0.0)

    def _stay_of(self, variable: str, setter: ClockUse) -> float:
        time, changes = self._variables[variable]
        seen = time / max(changes, 1)
        if changes >= _FEWEST_CHANGES and seen <= self._length / SETTLING_TIMES:
            return seen
        others = [use for name, use in self._clocks.items() if variable in self._sets[name] and use is not setter]
        spells = [self._spell(use) for use in others if not self._is_a_hazard(use)]
        return max(seen, *(spells or [self._spell(setter)]))

    def _is_a_hazard(self, use: ClockUse) -> bool:
        """An exponential clock that is nearly always running leads away from the usual state, not back to it."""
        return use.clock.is_exponential and use.running > _MOSTLY * self._time
