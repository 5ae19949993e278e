"""The numbers on a state space: rates, probabilities, the timers' laws and what each term pays.

The last axis of every array runs over parameter sets, and has length 1 where they do not differ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.distributions.frozen import Law
from optim.errors import InputError, located
from optim.expressions.evaluate import Scope, Value, as_number, as_truth, single
from optim.expressions.syntax import Node
from optim.model.clocks import TRUE, Clock, Rule
from optim.model.system import System
from optim.model.terms import Term
from optim.statespace.lumping import reads_state
from optim.statespace.space import Space, Timer, with_spare_row


@dataclass(frozen=True)
class Numbers:
    weight: np.ndarray  # (edges, sets): the edge's probability, times the rate if its clock is exponential
    laws: list[Law]  # their arrays are (sets,)
    law_of: np.ndarray  # (states, timers), -1 where the timer does not count down


@dataclass(frozen=True)
class Reward:
    """What a term gathers. A passage term's reward marks its target instead."""

    steady: np.ndarray | None = None  # (states, sets), per unit of time
    edges: np.ndarray | None = None
    lumps: np.ndarray | None = None  # (len(edges), sets), at each use of these edges
    inside: np.ndarray | None = None  # (states, sets): 1 at each move from outside these states into them
    outside: np.ndarray | None = None  # if given, only moves from these states count

    @property
    def sources(self) -> np.ndarray:
        return ~self.inside if self.outside is None else self.outside  # type: ignore[operator]


def clock_law(clock: Clock, scope: Scope) -> Law:
    assert clock.distribution
    try:
        return clock.distribution.law(scope)
    except InputError as error:
        raise InputError(f"{clock.where}: in {clock.distribution.text}, {error}") from None


def read_numbers(system: System, space: Space, parameters: Scope) -> Numbers:
    rates: dict[str, Value] = {}  # of clocks that do not read the state
    parts = []
    for ring in space.rings:
        clock = system.clocks[ring.rule.clock]
        scope = space.scope(system, parameters, ring.states).for_copy(ring.copy)
        rate = 1.0 if clock.instant or clock.general else rates.get(clock.name)
        if rate is None and reads_state(system, clock.nodes):
            rate = clock_law(clock, scope).args[0]
        elif rate is None:
            rate = rates[clock.name] = clock_law(clock, parameters).args[0]
        rate = rate if ring.count is None else rate * ring.count[:, None]
        for branch, chance in zip(ring.branches, chances(ring.rule, scope)):
            value: Value = rate if chance is None else rate * chance
            by_state = branch.pick is not None and np.ndim(value) == 2 and len(value) > 1
            parts.append((branch.edges, value[branch.pick] if by_state else value))
    sets = max((np.shape(value)[-1] for _, value in parts if np.ndim(value)), default=1)
    weight = with_spare_row((len(space.net.src), sets), float)
    while parts:
        edges, value = parts.pop()
        weight[edges] = value
    laws: list[Law] = []
    law_of = np.full(space.net.runs.shape, -1, np.int32)
    for index, timer in enumerate(space.timers):
        states = np.flatnonzero(space.net.runs[:, index] & ~space.net.passing)
        if len(states):
            distinct, which = _timer_laws(system, space, timer, states, parameters)
            law_of[states, index] = len(laws) + which
            laws += distinct
            if len(distinct) > 1:
                _check_steady_arguments(system, space, index, law_of[:, index])
    return Numbers(weight, laws, law_of)


def chances(rule: Rule, scope: Scope) -> list[Any]:
    """The checked probability of each outcome; None for one that is certain."""
    if len(rule.outcomes) == 1 and rule.outcomes[0].p == TRUE:
        return [None]
    with located(rule.where):
        values = [as_number(single(outcome.p, scope)) for outcome in rule.outcomes]
        for chance in values:
            if not -1e-12 <= chance.min() <= chance.max() <= 1 + 1e-12:
                worst = chance.min() if chance.min() < 0 else chance.max()
                raise InputError(f"p is {worst:g}, but a probability lies between 0 and 1.")
        total = np.asarray(sum(values))
        if np.abs(total - 1).max() > 1e-9:
            worst = total.flat[np.abs(total - 1).argmax()]
            raise InputError(
                f'the probabilities sum to {worst:.10g}, not 1. Mend one; "1 / 3" and "1 - p" are allowed.'
            )
    return [np.maximum(chance, 0) / total for chance in values]


def _timer_laws(
    system: System, space: Space, timer: Timer, states: np.ndarray, parameters: Scope
) -> tuple[list[Law], Any]:
    """The timer's distinct laws, and which one holds in each of the states."""
    if not reads_state(system, timer.clock.nodes):
        return [clock_law(timer.clock, parameters).map(_per_set)], 0
    copy = timer.copy if timer.running_copy is None else timer.running_copy[states]
    law = clock_law(timer.clock, space.scope(system, parameters, states).for_copy(copy))
    law = law.map(lambda array: np.broadcast_to(array, (len(states), array.shape[-1])))
    table = np.hstack([np.zeros((len(states), 1)), *(array for array in law.arrays if np.ndim(array))])
    _, firsts, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return [law.map(lambda array, row=row: _per_set(array[row])) for row in firsts], which.ravel()


def _per_set(array: np.ndarray) -> Value:
    return array.ravel() if array.size > 1 else array.flat[0]


def _check_steady_arguments(system: System, space: Space, timer: int, law_of: np.ndarray) -> None:
    """An age means nothing under another law, so follow each law to wherever its age is carried."""
    net = space.net
    edges = np.flatnonzero(net.carry[:, timer])
    src, dst = net.src[edges], net.dst[edges]
    for sign in (1, -1):  # the highest law that can arrive, then the lowest
        own = np.where(law_of >= 0, sign * law_of, -np.inf)
        held = own
        while True:
            arriving = np.full(net.size, -np.inf)
            np.maximum.at(arriving, dst, held[src])
            if np.array_equal(held, held := np.where(law_of >= 0, own, arriving)):
                break
        for state in np.flatnonzero((law_of >= 0) & (arriving > own))[:1]:
            edge = edges[(dst == state) & (held[src] > own[state])][0]
            rule = next(
                ring.rule for ring, branch in space.branches() if branch.edges.start <= edge < branch.edges.stop
            )
            raise changed_under_age(rule.where, space.timers[timer].clock.name, space.name(system, state))


def changed_under_age(where: str, clock: str, state: str = "") -> InputError:
    return InputError(
        f"{where}: the arguments of the clock {clock} change while it has an age{state and f', on entering {state}'}. "
        f'Add restart = ["{clock}"], or keep its arguments constant.'
    )


def read_reward(system: System, space: Space, term: Term, parameters: Scope) -> Reward:
    def values(node: Node, states: np.ndarray | None) -> np.ndarray:
        with located(term.where):
            value = np.atleast_2d(single(node, space.scope(system, parameters, states)))
        count = space.net.size if states is None else len(states)
        return value if len(value) == count else np.broadcast_to(value, (count, value.shape[1]))

    if term.of is not None:
        value = values(term.of, None)
        if term.kind != "average":
            return Reward(inside=as_truth(value))
        return Reward(steady=_finite(np.where(space.net.passing[:, None], 0.0, value), term))
    spans = [branch.edges for ring, branch in space.branches() if ring.rule.clock in term.clocks]
    edges = np.concatenate([np.empty(0, np.int32), *(np.arange(s.start, s.stop, dtype=np.int32) for s in spans)])
    lumps = np.ones((len(edges), 1))
    for condition, ends in ((term.when, space.net.src), (term.to, space.net.dst)):
        if condition is not None:
            lumps = lumps * as_truth(values(condition, ends[edges]))
            counted = lumps.any(axis=1)
            edges, lumps = edges[counted], lumps[counted]
    if term.weight is not None:
        lumps = _finite(lumps * values(term.weight, space.net.src[edges]), term)
    return Reward(edges=edges, lumps=lumps)


def _finite(value: np.ndarray, term: Term) -> np.ndarray:
    if not np.isfinite(value).all():
        raise InputError(
            f"{term.where}: what {term.kind}() adds up is not finite in some state. Guard it with if-else."
        )
    return value
