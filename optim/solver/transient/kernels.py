"""The `Profile` of each period of a process: of one sojourn, of a block under its timers, or of a Markov stretch.

A *stretch* is a large connected set of nodes in which only exponential clocks run, such as the levels of some wear. A
stay in it counts as one period, whose length has a phase-type distribution. So only the nodes
at which it is entered take part in the renewal equation.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Floats, Ints, scalar
from optim.numerics.competing_risks import CompetingRisks, Samples
from optim.numerics.graphs import components
from optim.numerics.quadrature import KRONROD, NODES, Panels
from optim.numerics.uniformization import SubordinatedChain
from optim.solver.process.process import AgeGraph, Process
from optim.solver.reuse import key_of, reused
from optim.solver.signals import NotApplicable
from optim.solver.steady.periods import LARGEST_DENSE_BLOCK, Block, periods_of
from optim.solver.steady.regenerative import LAST_HAZARD, samples_for, subordinated_chain, timers_race
from optim.solver.transient.period_profile import Profile, roughness

_NO_PANELS = Panels(np.zeros(0, int), *np.zeros((3, 0)))
_NO_SAMPLES = Samples(_NO_PANELS, np.zeros((0, len(NODES))), np.zeros((1, 0, len(NODES))))
_MOST_NUMBERS = 100_000_000  # in the densities of one block

# Tuned for speed.
_SMALLEST_STRETCH = 10  # nodes
_NODES_PER_ENTRY = 4  # of a stretch, at least: each entry leads to every exit
_MOST_PANELS = 400  # of a stretch


class _Effects(NamedTuple):
    next_nodes: Ints
    by_cause: Floats  # (1 + timers, the period's nodes, columns): of a unit of time, and of each timer's ring


class _Instants(NamedTuple):
    time: Floats  # rising
    wins: Floats  # (instants, timers)


def profiles(process: Process, span: float, precision: float) -> dict[int, Profile]:
    """By each node in which a period can start, for one parameter set and times up to `span`."""
    graph = process.graph
    periods = periods_of(graph)
    found: dict[int, Profile] = {}
    is_single = periods.is_single.copy()
    for stretch in _stretches(graph, is_single):
        if lumped := _stretch_profiles(process, stretch, span, precision):
            found |= lumped
            is_single[stretch.nodes] = False
    found |= {node: _single_profile(process, node, span, precision) for node in np.flatnonzero(is_single).tolist()}
    for block in periods.blocks:
        found |= _block_profiles(process, block, span, precision)
    return found


def _single_profile(process: Process, node: int, span: float, precision: float) -> Profile:
    edges = process.graph.src == node
    numbers = (process.weight[edges], process.impulses[edges], process.reward_rates[node])
    key = (node, span, precision, key_of(process.laws_in(node), *numbers))
    if node == process.graph.origin:
        return reused(process.graph, lambda: _origins_profile(process), key)
    return reused(process.graph, lambda: _race_profile(process, node, span, precision), key)


def _origins_profile(process: Process) -> Profile:
    """It takes no time."""
    effects = _single_effects(process, process.graph.origin)
    at_once = effects.by_cause[0]
    no_density = np.zeros((0, len(NODES), at_once.shape[1]))
    no_rate = np.zeros((0, len(NODES), len(process.rewards)))
    no_first_rate = np.zeros(len(process.rewards))
    return Profile(effects.next_nodes, _NO_SAMPLES, no_density, no_rate, np.zeros(1), at_once, no_first_rate)


def _race_profile(process: Process, node: int, span: float, precision: float) -> Profile:
    race = CompetingRisks(process.laws_in(node), process.exponential_rate[node, 0], 1)
    effects = _single_effects(process, node)
    rates = process.reward_rates[node]
    samples = race.refined(race.panels(until=scalar(span)), precision)
    instants = _instants(race)
    by_cause = effects.by_cause[:, 0]
    density = samples.mass.transpose(1, 2, 0) @ by_cause[race.sampled_kinds]
    reward_rate = _survival(samples)[..., None] * rates
    at_instants = instants.wins @ by_cause[1:]
    return Profile(effects.next_nodes, samples, density, reward_rate, instants.time, at_instants, rates)


def _block_profiles(process: Process, block: Block, span: float, precision: float) -> dict[int, Profile]:
    chain = subordinated_chain(process.graph, block, process.weight)
    race = timers_race(process, block, slice(0, 1))
    samples = race.sample(samples_for(race, chain, precision, LAST_HAZARD, span).panels.divide(2))
    return _sampled_profiles(process, block, chain, race, samples, span)


def _stretches(graph: AgeGraph, is_single: Bools) -> list[Block]:
    """Each as a block without timers."""
    is_plain = np.append(is_single[:-1] & ~graph.runs.any(axis=1), False)
    if is_plain.sum() < _SMALLEST_STRETCH:
        return []
    is_inner = is_plain[graph.src] & is_plain[graph.dst]
    label = components(graph.size, graph.src[is_inner], graph.dst[is_inner], "weak")
    sizes = np.bincount(label)
    stretches = []
    for which in np.flatnonzero((sizes >= _SMALLEST_STRETCH) & (sizes <= LARGEST_DENSE_BLOCK)):
        is_inside = label == which
        nodes = np.flatnonzero(is_inside)
        entries = np.unique(graph.dst[is_inside[graph.dst] & ~is_inner])
        if _NODES_PER_ENTRY * len(entries) <= len(nodes):
            local = np.where(is_inside, np.cumsum(is_inside) - 1, -1)
            inner = np.flatnonzero(is_inside[graph.src] & is_inner)
            exits = np.flatnonzero(is_inside[graph.src] & ~is_inner)
            stretches.append(Block(entries, local[entries], nodes, inner, exits, local, np.empty(0, int)))
    return stretches


def _stretch_profiles(process: Process, stretch: Block, span: float, precision: float) -> dict[int, Profile]:
    """No clock tells where its density lies, so panels are halved until all is smooth. Empty if that takes too many."""
    chain = subordinated_chain(process.graph, stretch, process.weight)
    race = CompetingRisks([], scalar(0), 1)
    panels = samples_for(race, chain, precision, LAST_HAZARD, span).panels.divide(2)
    while len(panels.row) <= _MOST_PANELS:
        found = _sampled_profiles(process, stretch, chain, race, race.sample(panels), span)
        is_rough = np.any([_is_rough(profile, precision) for profile in found.values()], axis=0) & (panels.low > 0)
        if not is_rough.any():
            return found
        panels = Panels.joined([panels.take(~is_rough), panels.take(is_rough).divide(2)])
    return {}


def _is_rough(profile: Profile, precision: float) -> Bools:
    """By panel: a density against its total, and a rate against its height."""
    totals = (KRONROD @ np.abs(profile.density)).sum(axis=0)
    heights = np.abs(profile.reward_rate).max(axis=(0, 1))
    gaps = np.hstack([roughness(profile.density), roughness(profile.reward_rate)])
    return np.asarray((gaps > precision * np.append(totals, heights) + TINY).any(axis=1))


def _sampled_profiles(
    process: Process, block: Block, chain: SubordinatedChain, race: CompetingRisks, samples: Samples, span: float
) -> dict[int, Profile]:
    edges = np.concatenate([block.exits, block.inner])
    ends = np.arange(len(edges)) < len(block.exits)
    local_src = block.local[process.graph.src[edges]]
    next_nodes, by_cause = _effects(process, block.nodes, block.timers, edges, local_src, ends)
    columns = by_cause.shape[2]
    if len(block.entries) * samples.time.size * columns > _MOST_NUMBERS:
        raise NotApplicable("there are too many states to march in time")

    # Under a deterministic clock, most next nodes have no density.
    sampled = by_cause[race.sampled_kinds]
    kinds, used = np.nonzero(sampled.any(axis=1))
    table = np.hstack([sampled[kinds, :, used].T, process.reward_rates[block.nodes]])
    means = chain.means(block.starts, samples.time.ravel(), table).reshape(*samples.time.shape, len(block.starts), -1)
    density = np.zeros((len(block.entries), *samples.time.shape, columns))
    for place, (kind, column) in enumerate(zip(kinds, used)):
        density[..., column] += samples.mass[kind] * means[..., place].transpose(2, 0, 1)
    reward_rate = _survival(samples)[..., None] * means[..., len(used) :].transpose(2, 0, 1, 3)

    instants = _instants(race)
    at_instants = np.zeros((len(block.entries), len(instants.time), columns))
    for wins, rings in zip(instants.wins.T, by_cause[1:]):
        if wins.any():
            at_instants += wins[:, None] * chain.means(block.starts, instants.time.clip(max=span), rings).swapaxes(0, 1)
    return {
        node: Profile(next_nodes, samples, own, rate, instants.time, sharp, process.reward_rates[node])
        for node, own, rate, sharp in zip(block.entries.tolist(), density, reward_rate, at_instants)
    }


def _survival(samples: Samples) -> Floats:
    """(panels, nodes): the chance that the race is still on."""
    return samples.mass[0] / samples.panels.at(NODES)[1]


def _instants(race: CompetingRisks) -> _Instants:
    if not race.laws:
        return _Instants(np.zeros(0), np.zeros((0, 0)))
    (times,), (wins,) = race.all_instants()
    can_happen = wins.any(axis=1)
    distinct, which = np.unique(times[can_happen], return_inverse=True)
    total = np.zeros((len(distinct), len(race.laws)))
    np.add.at(total, which, wins[can_happen])
    return _Instants(distinct, total)


def _single_effects(process: Process, node: int) -> _Effects:
    edges = np.flatnonzero(process.graph.src == node)
    ends = np.ones(len(edges), bool)
    return _effects(process, np.array([node]), process.graph.timers_in(node), edges, np.zeros(len(edges), int), ends)


def _effects(process: Process, nodes: Ints, timers: Ints, edges: Ints, local_src: Ints, ends: Bools) -> _Effects:
    """`ends` marks the `edges` that end the period."""
    next_nodes, column = np.unique(process.graph.dst[edges[ends]], return_inverse=True)
    causes = process.graph.causes(edges, timers)
    weight = process.weight[edges, 0]
    by_cause = np.zeros((1 + len(timers), len(nodes), len(next_nodes) + len(process.rewards)))
    np.add.at(by_cause, (causes[ends], local_src[ends], column), weight[ends])
    rewards = by_cause[..., len(next_nodes) :]
    np.add.at(rewards, (causes, local_src), weight[:, None] * process.impulses[edges])
    rewards[0] += process.reward_rates[nodes]
    return _Effects(next_nodes, by_cause)
