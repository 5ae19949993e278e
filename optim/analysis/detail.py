"""Each state's share of time, its mean sojourn, and where a sojourn ends.

With s_i the share of time in i, and f_ij the moves from i to j per unit of time, Little's law gives

    mean sojourn in i = s_i / sum_j f_ij,        chance of j next = f_ij / sum_j f_ij.

A sojourn lasts until another state is entered. Both are averaged over all visits: those of the long run, or for a
state that the long run has left, those before then.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.errors import NoAnswer
from optim.expressions.evaluate import Scope
from optim.model.system import System
from optim.numerics.graphs import reachable
from optim.solver.dispatch import averages, why_statistical
from optim.solver.instance import Instance
from optim.solver.settings import Settings
from optim.statespace.graph import ReachabilityGraph
from optim.statespace.rewards import EntryReward, RateReward, Reward

_FAINT_DISCOUNT = 1e-13  # of the slowest rate: it counts every visit on the way to the long run alike

_Move = tuple[int, int]


class StateDetails(NamedTuple):
    share: dict[str, float]
    sojourn: dict[str, float]
    jumps: dict[str, dict[str, float]]


class _Flows(NamedTuple):
    share: dict[int, float]
    rate: dict[_Move, float]


@np.errstate(all="ignore")
def state_details(system: System, parameters: Scope, settings: Settings) -> StateDetails:
    if not system.terms:
        raise NoAnswer("this model has no states to give details of.")
    instance = Instance(system, parameters, settings)
    space = instance.space
    if space is None or space.n_states > limits.DETAIL_STATES:
        limit = f"details are given up to the limit of {limits.DETAIL_STATES} states."
        raise NoAnswer(f"{limit} Use average() for those you need.")
    states = np.flatnonzero(~space.graph.vanishing).tolist()
    states.sort(key=lambda state: space.number_in_file(system, state))
    moves = [(state, end) for state in states for end in _next_states(space.graph, state)]
    asked = _flows(instance, states, moves)
    visits = _over_all_visits(instance, asked)

    names = {state: space.name(system, state) for state in states}
    leaving = {
        state: np.float64(sum(rate for (src, _), rate in visits.rate.items() if src == state)) for state in states
    }
    jumps: dict[str, dict[str, float]] = {name: {} for name in names.values()}
    for (state, end), rate in visits.rate.items():
        if rate > 0:
            jumps[names[state]][names[end]] = float(rate / leaving[state])
    return StateDetails(
        share={names[state]: asked.share[state] for state in states},
        sojourn={names[state]: float(visits.share[state] / leaving[state]) for state in states},
        jumps=jumps,
    )


def _next_states(graph: ReachabilityGraph, state: int) -> list[int]:
    """Directly, or through vanishing ones."""
    onward = (graph.src == state) | graph.vanishing[graph.src]
    is_next = reachable(graph.size, graph.src[onward], graph.dst[onward], [state]) & ~graph.vanishing
    return [end for end in np.flatnonzero(is_next).tolist() if end != state]


def _flows(instance: Instance, states: list[int], moves: list[_Move]) -> _Flows:
    assert instance.space
    is_in = np.eye(instance.space.graph.size, dtype=bool)[:, :, None]
    rewards: list[Reward] = [RateReward(is_in[state].astype(float)) for state in states]
    rewards += [EntryReward(inside=is_in[end], outside=is_in[state]) for state, end in moves]
    values = [float(estimate.value[0]) for estimate in averages(instance, rewards)]
    return _Flows(dict(zip(states, values)), dict(zip(moves, values[len(states) :])))


def _over_all_visits(instance: Instance, asked: _Flows) -> _Flows:
    """Whatever horizon and discount the `asked` flows were taken under."""

    def flows_under(settings: Settings) -> _Flows:
        return _flows(Instance(instance.system, instance.parameters, settings), list(asked.share), list(asked.rate))

    long_run = replace(instance.settings, horizon=np.inf, discount=0.0)
    late = asked if long_run == instance.settings else flows_under(long_run)
    if all(late.share.values()) or why_statistical(instance.notes):
        return late
    rates = [
        *(float(1 / law.typical_time) for law in instance.rates.laws),
        *instance.rates.weight.ravel().tolist(),
        1.0,
    ]
    slowest = min(rate for rate in rates if rate > 0)
    early = flows_under(replace(long_run, discount=_FAINT_DISCOUNT * slowest))
    return _Flows(
        {state: share or early.share[state] for state, share in late.share.items()},
        {move: rate if late.share[move[0]] else early.rate[move] for move, rate in late.rate.items()},
    )
