"""What happens from one regeneration point to the next, in a process whose choices are such points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.numerics.competing_risks import ENDLESS
from optim.numerics.graphs import add_up
from optim.solver.process.process import AgeGraph, Kind, Process, ProcessReward
from optim.solver.signals import NotApplicable
from optim.solver.steady import markov, regenerative, semi_markov
from optim.statespace.rewards import ImpulseReward

_MOST_AGED_STARTS = 300  # each needs a solve of its own
_EMBEDDINGS = {
    Kind.MARKOV: markov.embedded_chains,
    Kind.SEMI_MARKOV: semi_markov.embedded_chains,
    Kind.REGENERATIVE: regenerative.embedded_chains,
}


class Periods(NamedTuple):
    """By node of the `graph`, for one parameter set. All that belongs to a node may be scaled by one factor."""

    graph: AgeGraph
    starts_one: Bools
    src: Ints
    dst: Ints
    chance: Floats
    sojourn: Floats
    rewards: Floats  # (rewards, nodes)


def periods_in(process: Process, is_timeless: Bools, tolerance: float) -> Periods:
    """`is_timeless` is by state. Those states, and the origin, come out with a sojourn that means nothing."""
    if process.kind is Kind.ONE_AGE:
        return _between_choices(process, is_timeless, tolerance)
    chain = _EMBEDDINGS[process.kind](process, tolerance)[0]
    graph = chain.process.graph
    rewards = np.array([chain.mean_reward(reward)[:, 0] for reward in chain.process.rewards]).reshape(-1, graph.size)
    sojourn = chain.mean_sojourn[:, 0].copy()
    if sojourn.max() >= ENDLESS:
        raise NotApplicable("a stay in some state has no finite mean")
    structure = chain.structure
    starts_one = np.append(~graph.has_age, True)
    return Periods(graph, starts_one, structure.src, structure.dst, chain.jump_probability[:, 0], sojourn, rewards)


def _between_choices(process: Process, is_timeless: Bools, tolerance: float) -> Periods:
    """Where an age is carried, a period runs from a choice to the next. Repeated for ever, it is a long run."""
    from optim.solver.steady import collocation

    graph = process.graph
    is_end = np.append(is_timeless[graph.state], True)
    own = np.flatnonzero(is_end[graph.src])
    starts = np.unique(graph.dst[own][~is_end[graph.dst[own]]])
    if len(starts) > _MOST_AGED_STARTS:
        raise NotApplicable(f"an age is carried, and the choices lead to more than {_MOST_AGED_STARTS} states")
    ending = np.flatnonzero(is_end[graph.dst] & ~is_end[graph.src])
    ends = np.unique(graph.dst[ending])
    arrivals = [_once_each(ending[graph.dst[ending] == end]) for end in ends]

    weight = process.weight[own, 0]
    rewards = add_up(graph.src[own], weight[:, None] * process.impulses[own], graph.size).T
    sojourn = np.zeros(graph.size)
    chances = np.empty((len(starts), len(ends)))
    for row, start in enumerate(starts):
        found = collocation.long_run(_repeated_from(process, start, ending, arrivals), tolerance)
        returns = found.return_rate.value.item()
        if not returns > 0:
            raise NotApplicable("an age is carried, and a run may never come to another choice")
        per_period = np.array([each.value.item() for each in found.reward_rates]) / returns
        rewards[:, start], chances[row] = np.split(per_period, [len(rewards)])
        sojourn[start] = 1 / returns
    starts_one = is_end.copy()
    starts_one[starts] = True
    src = np.append(graph.src[own], np.repeat(starts, len(ends)))
    dst = np.append(graph.dst[own], np.tile(ends, len(starts)))
    return Periods(graph, starts_one, src, dst, np.append(weight, np.maximum(chances, 0)), sojourn, rewards)


def _once_each(edges: Ints) -> ImpulseReward:
    return ImpulseReward(edges, np.ones((len(edges), 1)))


def _repeated_from(process: Process, start: int, ending: Ints, arrivals: list[ImpulseReward]) -> Process:
    """The `ending` edges lead to the origin, and that leads to the `start` without earning anything."""
    graph = process.graph
    dst = np.where(graph.src == graph.origin, start, graph.dst)
    dst[ending] = graph.origin
    rewards: list[ProcessReward] = []
    for reward in process.rewards:
        if isinstance(reward, ImpulseReward):
            is_later = graph.src[reward.edges] != graph.origin
            reward = ImpulseReward(reward.edges[is_later], reward.impulse[is_later])
        rewards.append(reward)
    return replace(process, graph=replace(graph, dst=dst), rewards=[*rewards, *arrivals])
