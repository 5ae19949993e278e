"""What a term gathers on a state space: a reward rate in states, or an impulse on transitions."""

from dataclasses import dataclass

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.caching import Cache
from optim.errors import InputError, located
from optim.expressions.evaluate import Scope, Value, as_truth, single
from optim.expressions.tree import Node, Term, names_in
from optim.model.clocks import COPY_INDEX
from optim.model.system import System
from optim.statespace.space import Space


@dataclass(frozen=True)
class RateReward:
    rate: Floats  # (states, sets), per unit of time


@dataclass(frozen=True)
class ImpulseReward:
    edges: Ints
    impulse: Floats  # (len(edges), sets), at each use of these edges


@dataclass(frozen=True)
class EntryReward:
    """An impulse of 1 for each move from `outside` to `inside`. Vanishing states on the way do not count."""

    inside: Bools  # (states, sets)
    outside: Bools


Reward = RateReward | ImpulseReward | EntryReward

_FEW_EDGES = 2_000  # tuned: with more, reading a reward is nothing beside solving, and keeping it takes memory
_kept: Cache[Reward | None] = Cache(most=64)  # of a system, by space and term; None if parameters can change it


def read_reward(system: System, space: Space, term: Term, parameters: Scope) -> Reward:
    """For a first-passage time, it is what would be earned on meeting the target. Callers may share it."""

    def if_fixed() -> Reward | None:
        is_fixed = system.reads(term.nodes).isdisjoint(parameters)
        return _reward(system, space, term, parameters) if is_fixed else None

    kept = _kept.get(system, if_fixed, (space, term)) if len(space.graph.src) <= _FEW_EDGES else None
    return kept or _reward(system, space, term, parameters)


def _reward(system: System, space: Space, term: Term, parameters: Scope) -> Reward:
    graph = space.graph

    def values(node: Node, states: Ints | None = None, copies: Ints | None = None) -> Value:
        with located(term.where):
            value = np.atleast_2d(single(node, space.scope(system, parameters, states).for_copy(copies)))
        count = graph.size if states is None else len(states)
        return value if len(value) == count else np.broadcast_to(value, (count, value.shape[1]))

    if term.of is not None and term.kind == "average":
        return RateReward(_finite(np.where(graph.vanishing[:, None], 0.0, values(term.of)), term))
    if term.of is not None:
        inside = as_truth(values(term.of))
        return EntryReward(inside, ~inside if term.when is None else as_truth(values(term.when)))
    edges = _edges_of(space, term)
    impulse: Floats = np.ones((len(edges), 1))
    for condition, states in ((term.when, graph.src), (term.to, graph.dst)):
        if condition is not None:
            impulse = impulse * as_truth(values(condition, states[edges]))
            is_counted = impulse.any(axis=1)
            edges = edges[is_counted]
            impulse = impulse[is_counted]
    if term.weight is not None:
        copies = (
            _ringing_copies(space)[edges]
            if COPY_INDEX in names_in(term.weight) - {*parameters, *system.variables}
            else None
        )
        impulse = _finite(impulse * values(term.weight, graph.src[edges], copies), term)
    return ImpulseReward(edges, impulse)


def _edges_of(space: Space, term: Term) -> Ints:
    spans = [branch.edges for ring, branch in space.branches() if term.counts(ring.rule.clock, ring.rule.option)]
    parts = [np.arange(span.start, span.stop, dtype=np.int32) for span in spans]
    return np.concatenate([np.empty(0, np.int32), *parts])


def _ringing_copies(space: Space) -> Ints:
    """By edge."""
    copies = np.zeros(len(space.graph.src), int)
    for ring, branch in space.branches():
        copies[branch.edges] = ring.copy or 0
    return copies


def _finite(value: Floats, term: Term) -> Floats:
    if not np.isfinite(value).all():
        problem = f"what {term.kind}() adds up is not finite in some state. Guard it with if-else."
        raise InputError(problem, term.where)
    return value
