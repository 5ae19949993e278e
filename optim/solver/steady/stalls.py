"""The long run of a semi-Markov process whose timers may never ring, as when a hazard's integral stays finite.

In a node where they may all run for ever, that has the chance exp(-sum of their total hazards). It becomes an edge to
an absorbing copy of the node. The node itself is then left for good sooner or later, so its sojourn does not matter.
"""

import numpy as np

from optim.arrays import Floats, Ints
from optim.solver.process.process import NO_AGE, AgeGraph, Process, ProcessReward
from optim.statespace.graph import NO_TIMER
from optim.statespace.rates import NO_LAW
from optim.statespace.rewards import RateReward


def with_stalls_absorbed(process: Process, exposures: Floats) -> tuple[Process, Floats]:
    """`exposures` are (versions, nodes + 1, 1 + timers, sets), as `single_exposures` gives them."""
    stalls = np.flatnonzero(process.may_stall)
    if not len(stalls):
        return process, exposures
    origin = process.graph.origin
    weight = np.broadcast_to(process.weight, (len(process.weight), process.sets))
    hazard = np.zeros((len(stalls), process.sets))
    for position, node in enumerate(stalls.tolist()):
        for law in process.laws_in(node):
            hazard[position] += law.total_hazard
    weight = np.vstack([weight, np.exp(-hazard)])
    law_of = np.pad(process.law_of, ((0, len(stalls)), (0, 0)), constant_values=NO_LAW)
    rewards: list[ProcessReward] = [
        RateReward(np.vstack([reward.rate, reward.rate[stalls]])) if isinstance(reward, RateReward) else reward
        for reward in process.rewards
    ]
    exposures = np.insert(exposures, np.full(len(stalls), origin), 0, axis=1)
    exposures[:, stalls, 0] = 1  # so that the new edge is used as often as its weight says
    exposures[:, origin:, 0] = 1
    return Process(_with_copies(process.graph, stalls), weight, process.laws, law_of, rewards), exposures


def _with_copies(graph: AgeGraph, stalls: Ints) -> AgeGraph:
    """They go between the other nodes and the origin."""
    count = len(stalls)
    number = np.append(np.arange(graph.origin), graph.origin + count)
    no_timers = ((0, count), (0, 0))
    return AgeGraph(
        np.append(graph.state, graph.state[stalls]),
        np.pad(graph.aged, no_timers),
        np.pad(graph.runs, no_timers),
        np.append(number[graph.src], stalls),
        np.append(number[graph.dst], graph.origin + np.arange(count)),
        np.pad(graph.timer, (0, count), constant_values=NO_TIMER),
        np.pad(graph.age_handed_on, (0, count), constant_values=NO_AGE),
    )
