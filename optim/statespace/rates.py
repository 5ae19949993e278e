"""The numbers on a state space's edges: rates, probabilities, the shares of ages that are kept, and the timers' laws.

The last axis of every array runs over parameter sets, and has length 1 where they do not differ.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial, reduce

import numpy as np

from optim.arrays import Floats, Ints, scalar, stand_in_among
from optim.distributions.family import require
from optim.distributions.frozen import Law
from optim.errors import InputError, located
from optim.expressions.evaluate import Scope, as_number, single
from optim.expressions.tree import TRUE
from optim.model.spec import Outcome, Rule
from optim.model.system import System
from optim.statespace.graph import with_spare_row
from optim.statespace.space import Space, Timer

NO_LAW = -1
PROBABILITY_ROUNDING = 1e-12  # by which one may lie outside [0, 1]
SUM_ROUNDING = 1e-9  # by which their sum may miss 1
_STATES_AT_ONCE = 32_768  # so that the steps of an expression stay in the processor's cache


@dataclass(frozen=True)
class Rates:
    weight: Floats  # (edges, sets): the edge's probability, times the rate if its clock is exponential
    laws: list[Law]  # their arrays are (sets,)
    law_of: Ints  # (states, timers); NO_LAW where the timer does not count down
    # (edges, sets): what multiplies a timer's age, for each timer of which some transition keeps only a share.
    shares: dict[int, Floats] = field(default_factory=dict)


def read_rates(system: System, space: Space, parameters: Scope) -> Rates:
    weight = _edge_weights(system, space, parameters)
    shares = _edge_shares(system, space, parameters)
    graph = space.graph
    laws: list[Law] = []
    law_of = np.full(graph.runs.shape, NO_LAW, np.int32)
    for index, timer in enumerate(space.timers):
        states = np.flatnonzero(graph.runs[:, index] & ~graph.vanishing)
        if not len(states):
            continue
        distinct, which = _timer_laws(system, space, timer, states, parameters)
        law_of[states, index] = len(laws) + which
        laws += distinct
        if len(distinct) > 1:
            _check_laws_stay_while_aged(system, space, index, law_of[:, index], shares.get(index))
    return Rates(weight, laws, law_of, shares)


def probabilities(rule: Rule, scope: Scope) -> list[Floats | None]:
    """Of each outcome, checked; None for one that is certain."""
    if len(rule.outcomes) == 1 and rule.outcomes[0].p == TRUE:
        return [None]
    with located(rule.where):
        chances = [as_number(single(outcome.p, scope)) for outcome in rule.outcomes]
        for chance in chances:
            if not -PROBABILITY_ROUNDING <= chance.min() <= chance.max() <= 1 + PROBABILITY_ROUNDING:
                worst = chance.min() if chance.min() < 0 else chance.max()
                raise InputError(f"p is {worst:g}, but a probability lies between 0 and 1.")
        total = reduce(np.add, chances)
        miss = np.abs(total - 1)
        if miss.max() > SUM_ROUNDING:
            fix = 'Mend one; "1 / 3" and "1 - p" are allowed.'
            raise InputError(f"the probabilities sum to {total.flat[miss.argmax()]:.10g}, not 1. {fix}")
    return [np.maximum(chance, 0) / total for chance in chances]


def kept_shares(rule: Rule, outcome: Outcome, scope: Scope) -> dict[str, Floats]:
    """By clock, checked."""
    shares = {}
    for name, node in outcome.shares:
        with located(rule.where), located(f"keep.{name}"):
            share = as_number(single(node, scope))
            is_valid = (share >= -PROBABILITY_ROUNDING) & (share <= 1 + PROBABILITY_ROUNDING)
            require(is_valid, "the share of the age", share, "from 0 (as good as new) to 1 (as bad as old)")
        shares[name] = np.clip(share, 0, 1)
    return shares


def changed_while_aged(where: str, clock: str, state: str = "") -> InputError:
    when = f", on entering {state}" if state else ""
    fix = f'Add restart = ["{clock}"], or keep its arguments constant.'
    return InputError(f"the arguments of the clock {clock} change while it has an age{when}. {fix}", where)


def _edge_weights(system: System, space: Space, parameters: Scope) -> Floats:
    edge_count = len(space.graph.src)
    for_all_sets = with_spare_row((edge_count, 1), float)
    parts = []
    for edges, value in _branch_weights(system, space, parameters):
        if value.ndim == 2 and value.shape[1] == 1:  # put in its place at once, so that it is not held twice
            for_all_sets[edges] = value
            parts.append((edges, for_all_sets[edges]))
        else:
            parts.append((edges, value))
    sets = max((value.shape[-1] for _, value in parts if value.ndim), default=1)
    stand_in = stand_in_among(*(value for _, value in parts))
    weight = for_all_sets if sets == 1 else with_spare_row((edge_count, sets), float, like=stand_in)
    while parts:  # each part is freed once it is copied
        edges, value = parts.pop()
        weight[edges] = value
    return weight


def _branch_weights(system: System, space: Space, parameters: Scope) -> Iterator[tuple[slice, Floats]]:
    """Edges with their weights, which broadcast to (edges, sets)."""
    constant_rates: dict[str, Floats] = {}
    for ring in (piece for whole in space.rings for piece in whole.pieces(_STATES_AT_ONCE)):
        clock = system.clocks[ring.rule.clock]
        scope = space.scope(system, parameters, ring.states).for_copy(ring.copy)
        if not clock.is_exponential:
            rate = scalar(1)
        elif clock.name in constant_rates:
            rate = constant_rates[clock.name]
        elif system.reads_state(clock.nodes):
            rate = clock.law(scope).args[0]
        else:
            rate = constant_rates[clock.name] = clock.law(parameters).args[0]
        if ring.multiplicity is not None:
            rate = rate * ring.multiplicity[:, None]
        if ring.chance is not None:
            rate = rate * ring.chance[:, None]
        for branch, chance in zip(ring.branches, probabilities(ring.rule, scope)):
            value = rate if chance is None else rate * chance
            if branch.pick is not None and value.ndim == 2 and len(value) > 1:
                value = value[branch.pick]
            yield branch.edges, value


def _edge_shares(system: System, space: Space, parameters: Scope) -> dict[int, Floats]:
    parts: dict[int, list[tuple[slice, Floats]]] = {}
    for ring, branch in space.branches():
        if not branch.outcome.shares or branch.edges.start == branch.edges.stop:
            continue
        ringing = system.clocks[ring.rule.clock]
        scope = space.scope(system, parameters, space.graph.src[branch.edges]).for_copy(ring.copy)
        by_clock = kept_shares(ring.rule, branch.outcome, scope)
        for index, timer in enumerate(space.timers):
            is_meant = timer.copy == ring.copy or not ringing.singles_out(timer.clock)
            if is_meant and timer.clock.name in by_clock:
                parts.setdefault(index, []).append((branch.edges, by_clock[timer.clock.name]))
    shares = {}
    for index, own in parts.items():
        sets = max((share.shape[-1] for _, share in own if share.ndim), default=1)
        shares[index] = np.ones((len(space.graph.src), sets))
        for edges, share in own:
            shares[index][edges] = share
    return shares


def _timer_laws(system: System, space: Space, timer: Timer, states: Ints, parameters: Scope) -> tuple[list[Law], Ints]:
    """The timer's distinct laws, and which one holds in each of the states."""
    if not system.reads_state(timer.clock.nodes):
        return [timer.clock.law(parameters).map(_by_set)], np.zeros((), int)
    scope = space.scope(system, parameters, states).for_copy(timer.copy_in(states))
    law = timer.clock.law(scope).map(lambda array: np.broadcast_to(array, (len(states), array.shape[-1])))
    arguments = np.hstack([np.zeros((len(states), 1)), *(array for array in law.arrays if np.ndim(array))])
    first_states, which = _distinct_rows(arguments)
    return [law.map(partial(_in_state, state)) for state in first_states], which


def _distinct_rows(table: Floats) -> tuple[Ints, Ints]:
    """The first of each kind, and the kind of each. As bytes, since NumPy is slow with a batch's many columns."""
    table = np.ascontiguousarray(table + 0.0)  # which makes -0 into 0
    as_bytes = table.view(f"V{table[0].nbytes}").ravel()
    _, first, kind = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, kind


def _in_state(state: int, array: Floats) -> Floats:
    return _by_set(array[state])


def _by_set(array: Floats) -> Floats:
    return array.ravel() if array.size > 1 else scalar(array.item())


def _check_laws_stay_while_aged(system: System, space: Space, timer: int, law_of: Ints, share: Floats | None) -> None:
    """An age means nothing under another law, so follow each law to wherever its age is carried."""
    graph = space.graph
    edges = np.flatnonzero(graph.carry[:, timer])
    if share is not None:
        edges = edges[share[edges].any(axis=1)]
    src = graph.src[edges]
    dst = graph.dst[edges]
    has_law = law_of != NO_LAW
    for sign in (1, -1):  # the highest law that can arrive, then the lowest
        own = np.where(has_law, sign * law_of, -np.inf)
        held = own
        while True:
            arriving = np.full(graph.size, -np.inf)
            np.maximum.at(arriving, dst, held[src])
            spread = np.where(has_law, own, arriving)
            if np.array_equal(spread, held):
                break
            held = spread
        clashes = np.flatnonzero(has_law & (arriving > own))
        if len(clashes):
            state = clashes[0]
            edge = edges[(dst == state) & (held[src] > own[state])][0]
            ring = next(ring for ring, branch in space.branches() if branch.edges.start <= edge < branch.edges.stop)
            raise changed_while_aged(ring.rule.where, space.timers[timer].clock.name, space.name(system, state))
