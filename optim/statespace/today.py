"""The ages that clocks have at the start, and the clocks that run then."""

import numpy as np

from optim.arrays import Floats, Ints, scalar
from optim.distributions.frozen import Law
from optim.errors import InputError, located
from optim.expressions.evaluate import Scope, as_number, single
from optim.model.clocks import COPY_INDEX, Clock
from optim.model.system import System
from optim.statespace.listed import list_states
from optim.statespace.rates import NO_LAW, Rates
from optim.statespace.scope import StateScope, lay_out
from optim.statespace.space import Space
from optim.statespace.successors import Stepper

_MOST_INSTANT_STEPS = 20_000  # that are followed from the start

Running = dict[tuple[str, int | None], Scope]  # by clock and copy, what its arguments are read in


def age_now(clock: Clock, copy: int | None, parameters: Scope) -> Floats:
    """For each parameter set, or one for all."""
    if clock.age_now is None:
        return np.zeros(())
    with located(clock.age_now.where):
        age = np.squeeze(as_number(single(clock.age_now.age, {COPY_INDEX: scalar(copy or 0), **parameters})))
        if not ((age >= 0) & (age < np.inf)).all():
            raise InputError("an age must be finite, and zero or more.")
    return age


def ages_of_timers(space: Space, system: System, rates: Rates, parameters: Scope) -> dict[int, Floats]:
    """By timer, of those that have one."""
    ages = {}
    for index, timer in enumerate(space.timers):
        clock = system.clocks[timer.clock.name]
        age = age_now(clock, timer.copy, parameters)
        if age.any():
            ages[index] = age
            laws = rates.law_of[:, index]
            for first in laws[laws != NO_LAW][:1]:
                check_survives(clock, rates.laws[first], age)
    return ages


def check_survives(clock: Clock, law: Law, age: Floats) -> None:
    """A deterministic clock may be overdue."""
    assert clock.age_now
    if not law.is_deterministic and not np.isfinite(law.aged(age).hazard_used).all():
        problem = f"the clock {clock.name} is sure to have rung before this age. Give a lower one, or a longer life."
        raise InputError(problem, clock.age_now.where)


def running_now(system: System, parameters: Scope) -> Running:
    """For one parameter set: the clocks that run in any state in which time may first pass."""
    layout = lay_out(system, parameters)
    if not system.variables:
        return _running_in_listed(system, parameters)
    stepper = Stepper(system, layout, parameters, [])
    running: Running = {}
    waiting: list[Ints] = [layout.start[:, None]]
    seen = {layout.start.tobytes()}
    for column in waiting:  # it grows on the way
        for each in (each for each in stepper.enabled(column) if each.rings.any()):
            if not system.clocks[each.rule.clock].is_instant:
                running.setdefault((each.rule.clock, each.copy), stepper.scope(column, each.copy))
                continue
            for outcome in each.rule.outcomes:
                if stepper.is_possible(outcome, column, each.copy, each.rings).any():
                    after = stepper.apply(each.rule, outcome, each.copy, column.copy())
                    if after.tobytes() not in seen and len(seen) < _MOST_INSTANT_STEPS:
                        seen.add(after.tobytes())
                        waiting.append(after)
    return running


def _running_in_listed(system: System, parameters: Scope) -> Running:
    listing = list_states(system, lay_out(system, parameters), all_options=False)
    running: Running = {}
    waiting = [0]
    for state in waiting:  # it grows on the way
        for ring in (ring for ring in listing.rings if ring.states[0] == state):
            if system.clocks[ring.rule.clock].is_instant:
                waiting += {int(listing.dst[branch.edges][0]) for branch in ring.branches} - set(waiting)
            else:
                scope = StateScope(system, listing.layout, parameters, listing.columns, ring.states)
                running.setdefault((ring.rule.clock, None), scope)
    return running
