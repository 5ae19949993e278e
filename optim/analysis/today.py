"""What follows from [now]: whether its ages can be, when each interval is due, and how long the system may last."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, scalar
from optim.errors import InputError
from optim.expressions.evaluate import as_truth, single
from optim.expressions.tree import Term
from optim.model.clocks import Clock
from optim.model.document import NOW
from optim.model.system import System
from optim.numerics.estimate import Estimate
from optim.solver import dispatch
from optim.solver.instance import Instance
from optim.solver.levels import with_listed_states
from optim.solver.settings import Settings
from optim.statespace.policy import Occasion
from optim.statespace.scope import Layout, StateScope, lay_out
from optim.statespace.today import Running, age_now, check_survives, running_now

_STATES_OF_A_UNIT = ("running", "standby", "hidden", "no_part", "waiting", "repair", "service")
_STATES_WITH_AN_AGE = {"life": ("running", "standby"), "repair": ("repair",), "service": ("service",)}  # by clock
_LIFE_QUANTILES = {"q10": 0.1, "q50": 0.5, "q90": 0.9}
_LATEST = 10.5  # times the mean. Derived: by Markov's inequality, over nine in ten have ended by then
_EARLIEST = 1e-6  # likewise; below it a quantile is given as zero, with that error
_TIMES = 48  # in each bracket
_NARROWINGS = 2


class RemainingLife(NamedTuple):
    quantiles: dict[str, float]
    errors: dict[str, float]


@np.errstate(all="ignore")
def check_today(system: System) -> None:
    if system.spec.has_now:
        _check_capacities(system)
        _check_ages(system)


def _check_capacities(system: System) -> None:
    layout = lay_out(system, system.constants)
    scope = StateScope(system, layout, system.constants, layout.start[:, None])
    for capacity in system.spec.capacities:
        if not as_truth(single(capacity.holds, scope)).all():
            raise InputError(capacity.problem, system.where(NOW))


def _check_ages(system: System) -> None:
    """A paused clock may have an age, and so may a component that stands by."""
    aged = [clock for clock in system.clocks.values() if clock.age_now]
    if not aged:
        return
    layout = lay_out(system, system.constants)
    running = {} if system.spec.parts else running_at_start(system, system.constants)
    kept = {name for rule in system.rules for outcome in rule.outcomes for name in outcome.keep}
    for clock in aged:
        assert clock.age_now
        count = layout.size(clock.each)
        if clock.age_now.copies > count:
            raise InputError(f"there are only {count} copies, numbered from 0.", clock.age_now.where)
        for copy in range(count) if clock.each else [None]:
            age = age_now(clock, copy, system.constants)
            may_be_paused = clock.resume or clock.name in kept or system.spec.parts
            if age > 0 and (clock.name, copy) not in running and not may_be_paused:
                problem = f"the clock {Occasion(clock.name, copy)} does not run in today's state, so it has no age."
                raise InputError(f"{problem} Remove the age, or give the state too.", clock.age_now.where)
            if age > 0 and system.spec.parts:
                _check_is_at_it(system, layout, clock, copy)
            if age > 0 and not system.reads_state(clock.nodes):
                check_survives(clock, clock.law(system.constants), age)


def _check_is_at_it(system: System, layout: Layout, clock: Clock, copy: int | None) -> None:
    """A unit's clock has an age only in the state that it belongs to."""
    assert clock.age_now
    component, _, own = clock.name.rpartition(".")
    if copy is None or own not in _STATES_WITH_AN_AGE or clock.each != f"{component}.state":
        return
    if clock.each not in system.word_variables:
        return
    state = system.words[int(layout.start[layout.slots[clock.each]][copy])]
    if state in _STATES_OF_A_UNIT and state not in _STATES_WITH_AN_AGE[own]:
        problem = f"{component}[{copy}] is in the state {state} today, so its {own} has no age."
        job = f" For the time that its {state} has taken, give {component}.{state}[{copy}]."
        raise InputError(f"{problem} Remove it.{job * (state in _STATES_WITH_AN_AGE)}", clock.age_now.where)


@np.errstate(all="ignore")
def due_in(system: System, values: Mapping[str, float]) -> dict[str, float]:
    """The time left on each deterministic clock that runs today, at these values."""
    parameters = system.values({name: scalar(value) for name, value in values.items()})
    left = {}
    for (name, copy), scope in running_at_start(system, parameters).items():
        clock = system.clocks[name]
        if not system.wear or not system.reads_state(clock.nodes):
            law = clock.law(scope)
            if law.is_deterministic:
                left[str(Occasion(name, copy))] = law.aged(age_now(clock, copy, parameters)).due.item()
    return left


def running_at_start(system: System, parameters: Mapping[str, Floats]) -> Running:
    listed = with_listed_states(Instance(system, parameters, Settings())).instance
    return {
        key: scope for key, scope in running_now(listed.system, listed.parameters).items() if key[0] in system.clocks
    }


@np.errstate(all="ignore")
def remaining_life(instance: Instance, target: Term, mean: float) -> RemainingLife:
    """The times by which the target is met with each chance, from brackets that allow for the curve's error."""
    survivors = 1 - np.array(list(_LIFE_QUANTILES.values()))
    times = mean * np.geomspace(_EARLIEST, _LATEST, 2 * _TIMES)
    low, high = _brackets(times, dispatch.survival(instance, target, times), survivors)
    for _ in range(_NARROWINGS):
        times = np.unique(np.linspace(low, high, _TIMES))
        narrower = _brackets(times, dispatch.survival(instance, target, times), survivors)
        low = np.maximum(low, narrower[0])
        high = np.maximum(low, np.minimum(high, narrower[1]))
    middle, half_width = ((high + sign * low) / 2 for sign in (1, -1))
    return RemainingLife(dict(zip(_LIFE_QUANTILES, middle.tolist())), dict(zip(_LIFE_QUANTILES, half_width.tolist())))


def _brackets(times: Floats, survival: Estimate, survivors: Floats) -> tuple[Floats, Floats]:
    """The last time at which more are sure to be left, and the first at which no more are."""
    value, error = survival.value, survival.error
    low = np.where(value - error > survivors, times[:, None], 0).max(axis=0)
    high = np.where(value + error <= survivors, times[:, None], times[-1]).min(axis=0)
    return low, high
