"""Clocks whose rings change nothing. Without them a model has the same states and the same answers."""

import copy
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from optim.caching import Cache
from optim.model.clocks import Clock
from optim.model.spec import Rule
from optim.model.system import Structure, System


class _Reduced(NamedTuple):
    structure: Structure
    rules: list[Rule]


_idle: Cache[frozenset[str]] = Cache(most=32)  # of a structure, by the clocks that are counted
_reduced: Cache[_Reduced] = Cache(most=32)  # likewise, by those that are dropped


def idle_clocks(system: System, counted: frozenset[str]) -> frozenset[str]:
    """Those that move nothing, are not `counted`, and touch the age of no clock that matters."""
    return _idle.get(system.structure, lambda: _find_idle(system, counted), counted)


def without_clocks(system: System, dropped: frozenset[str]) -> System:
    def reduce() -> _Reduced:
        return _Reduced(Structure(), [_without(rule, dropped) for rule in system.rules if rule.clock not in dropped])

    reduced = copy.copy(system)
    reduced.structure, reduced.rules = _reduced.get(system.structure, reduce, dropped)
    reduced.clocks = {name: clock for name, clock in system.clocks.items() if name not in dropped}
    return reduced


def _find_idle(system: System, counted: frozenset[str]) -> frozenset[str]:
    timed = {rule.clock for rule in system.rules if not system.clocks[rule.clock].is_instant}
    idle = timed - counted
    while acting := {rule.clock for rule in system.rules if rule.clock in idle and _acts(rule, system.clocks, idle)}:
        idle -= acting
    return frozenset(idle)


def _acts(rule: Rule, clocks: dict[str, Clock], idle: Collection[str]) -> bool:
    if rule.choice:  # a policy has rows for it
        return True
    for outcome in rule.outcomes:
        if outcome.assignments or outcome.to not in (None, rule.state):
            return True
        if any(clocks[name].is_general and name not in idle for name in outcome.restart | outcome.keep):
            return True
    return False


def _without(rule: Rule, dropped: frozenset[str]) -> Rule:
    outcomes = []
    for each in rule.outcomes:
        shares = tuple((name, share) for name, share in each.shares if name not in dropped)
        outcomes.append(replace(each, restart=each.restart - dropped, keep=each.keep - dropped, shares=shares))
    return replace(rule, outcomes=tuple(outcomes))
