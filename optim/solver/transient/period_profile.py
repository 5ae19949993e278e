"""What happens within one regeneration period, as a function of the time t since it began.

These are the two kernels of the Markov renewal equation (Cinlar 1975, chapter 10): the global one, dK_ij(t), that the
period ends at t and the next starts in j; and the local one, E_i(t), the reward rate at t of a period still going.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from optim.arrays import Bools, Floats, Ints, scalar
from optim.numerics.competing_risks import CompetingRisks, Samples
from optim.numerics.quadrature import NODES, Panels
from optim.solver.process.process import Process
from optim.solver.steady.periods import Block, periods_of
from optim.solver.steady.regenerative import LAST_HAZARD, samples_for, subordinated_chain, timers_race

_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, len(NODES) - 1))
_EDGE_ROUNDING = 1e-15  # a time this little past a panel's end is still in it
_SURELY_ENDED = 1 - 1e-10  # tuned: what is missing from 1 beyond this is the error of quadrature


class Piecewise:
    """Columns of values at the nodes of a race's panels, continued as polynomials; or their integrals from 0."""

    def __init__(self, panels: Panels, values: Floats, integrate: bool) -> None:
        order = np.lexsort((panels.low, panels.base))
        self._panels = panels = panels.take(order)
        self._coefficients = _TO_LEGENDRE @ values[order]
        self._beyond = np.zeros(values.shape[-1])
        self.edges = np.append(panels.base + panels.low, (panels.base + panels.high)[-1:])
        if integrate and len(order):
            totals = np.cumsum(self._coefficients[:, 0], axis=0)
            self._coefficients = legendre.legint(self._coefficients, lbnd=-1, scl=0.5, axis=1)
            self._coefficients[1:, 0] += totals[:-1]
            self._beyond = totals[-1]

    def __call__(self, times: Floats) -> Floats:
        """(times, columns), for rising times from 0."""
        result = np.empty((len(times), len(self._beyond)))
        first_in = np.zeros(1, int)
        if len(self.edges):
            first_in = np.searchsorted(times, self.edges * (1 + _EDGE_ROUNDING), side="right")
            first_in[0] = 0
        result[first_in[-1] :] = self._beyond
        for panel in np.flatnonzero(np.diff(first_in) > 0).tolist():
            inside = slice(first_in[panel], first_in[panel + 1])
            coefficients = self._coefficients[panel]
            share = self._share_of(panel, times[inside])
            result[inside] = legendre.legvander(2 * share - 1, len(coefficients) - 1) @ coefficients
        return result

    def _share_of(self, panel: int, times: Floats) -> Floats:
        low = self._panels.low[panel]
        high = self._panels.high[panel]
        since_base = np.clip(times - self._panels.base[panel], low, high)
        if low == 0:
            return since_base / high
        return np.log1p((since_base - low) / low) / np.log1p((high - low) / low)


@dataclass(frozen=True)
class Profile:
    """Of the period that starts in one node. Its columns are each next node, and then each reward."""

    next_nodes: Ints
    samples: Samples
    density: Floats  # (panels, nodes, columns), by the share of the panel
    reward_rate: Floats  # (panels, nodes, rewards)
    instants: Floats  # rising: the times that have a chance of their own, as when a deterministic clock ends it
    at_instants: Floats  # (instants, columns)
    first_rate: Floats  # (rewards,): at the time 0, which no polynomial reaches under a singular hazard

    def may_outlast(self, span: float) -> bool:
        """Whether the period may still be going at `span`, or for ever."""
        ends = slice(len(self.next_nodes))
        ended = self.gathered(scalar(1), ends)(np.array([span])).sum()
        return bool(ended + self.at_instants[self.instants <= span, ends].sum() < _SURELY_ENDED)

    def starts_others_between_instants(self, origin: int) -> bool:
        """Whether the next period may start at a time that has a density."""
        return bool(self.density[..., np.flatnonzero(self.next_nodes != origin)].any())

    def with_first_moment(self) -> Piecewise:
        """The integrals of the density, and then of the density times the time."""
        both = np.concatenate([self.density, self.density * self.samples.time[..., None]], axis=2)
        return Piecewise(self.samples.panels, both, integrate=True)

    def gathered(self, weights: Floats, columns: slice) -> Piecewise:
        """The integral of the density times `weights` (panels, nodes), which leaves out the instants."""
        return Piecewise(self.samples.panels, self.density[..., columns] * weights[..., None], integrate=True)


class _Effects(NamedTuple):
    next_nodes: Ints
    by_cause: Floats  # (1 + timers, the period's nodes, columns): of a unit of time, and of each timer's ring


class _Instants(NamedTuple):
    time: Floats  # rising
    wins: Floats  # (instants, timers)


def profiles(process: Process, span: float, precision: float) -> dict[int, Profile]:
    """By node, for one parameter set and times up to `span`."""
    periods = periods_of(process.graph)
    singles = np.flatnonzero(periods.is_single).tolist()
    found = {node: _single_profile(process, node, span, precision) for node in singles}
    for block in periods.blocks:
        found |= _block_profiles(process, block, span, precision)
    return found


def _single_profile(process: Process, node: int, span: float, precision: float) -> Profile:
    graph = process.graph
    edges = np.flatnonzero(graph.src == node)
    nodes = np.array([node])
    is_origin = node == graph.origin
    race = CompetingRisks(process.laws_in(node), process.exponential_rate[node, 0], 1)
    samples = race.refined(race.panels(until=scalar(0 if is_origin else span)), precision)
    ends = np.ones(len(edges), bool)
    effects = _effects(process, nodes, graph.timers_in(node), edges, np.zeros(len(edges), int), ends)
    if is_origin:  # it takes no time
        columns = effects.by_cause.shape[2]
        no_density = np.zeros((0, len(NODES), columns))
        no_rate = np.zeros((0, len(NODES), len(process.rewards)))
        at_once = effects.by_cause[0, :1]
        no_first_rate = np.zeros(len(process.rewards))
        return Profile(effects.next_nodes, samples, no_density, no_rate, np.zeros(1), at_once, no_first_rate)
    instants = _instants(race)
    chances = np.ones((samples.time.size + len(instants.time), 1))
    return _profile(race, samples, instants, chances, effects, process.reward_rates[nodes], process.reward_rates[node])


def _block_profiles(process: Process, block: Block, span: float, precision: float) -> dict[int, Profile]:
    graph = process.graph
    chain = subordinated_chain(graph, block, process.weight)
    race = timers_race(process, block, slice(0, 1))
    samples = race.sample(samples_for(race, chain, precision, LAST_HAZARD, span).panels.divide(2))
    instants = _instants(race)
    chances = chain.at(block.starts, np.append(samples.time, np.minimum(instants.time, span)))
    edges = np.concatenate([block.exits, block.inner])
    ends = np.arange(len(edges)) < len(block.exits)
    effects = _effects(process, block.nodes, block.timers, edges, block.local[graph.src[edges]], ends)
    rates = process.reward_rates[block.nodes]
    return {
        node: _profile(race, samples, instants, chances[:, position], effects, rates, process.reward_rates[node])
        for position, node in enumerate(block.entries.tolist())
    }


def _instants(race: CompetingRisks) -> _Instants:
    (times,), (wins,) = race.all_instants()
    can_happen = wins.any(axis=1)
    distinct, which = np.unique(times[can_happen], return_inverse=True)
    total = np.zeros((len(distinct), len(race.laws)))
    np.add.at(total, which, wins[can_happen])
    return _Instants(distinct, total)


def _effects(process: Process, nodes: Ints, timers: Ints, edges: Ints, local_src: Ints, ends: Bools) -> _Effects:
    """`ends` marks the `edges` that end the period."""
    next_nodes, column = np.unique(process.graph.dst[edges[ends]], return_inverse=True)
    rewards = slice(len(next_nodes), None)
    by_edge = np.zeros((len(edges), len(next_nodes) + len(process.rewards)))
    by_edge[np.flatnonzero(ends), column] = 1
    by_edge[:, rewards] = process.impulses[edges]
    by_cause = np.zeros((1 + len(timers), len(nodes), by_edge.shape[1]))
    np.add.at(by_cause, (process.graph.causes(edges, timers), local_src), by_edge * process.weight[edges])
    by_cause[0, :, rewards] += process.reward_rates[nodes]
    return _Effects(next_nodes, by_cause)


def _profile(
    race: CompetingRisks,
    samples: Samples,
    instants: _Instants,
    chances: Floats,
    effects: _Effects,
    rates: Floats,
    first_rate: Floats,
) -> Profile:
    """`chances` are those of each of the period's nodes, at the sampled times and then at the instants."""
    during = chances[: samples.time.size].reshape(*samples.time.shape, chances.shape[1])
    by_cause = effects.by_cause
    density = sum(mass[..., None] * (during @ by_cause[kind]) for mass, kind in zip(samples.mass, race.sampled_kinds))
    survival = samples.mass[0] / samples.panels.at(NODES)[1]
    reward_rate = survival[..., None] * (during @ rates)
    at_instants = np.einsum("ik,in,knc->ic", instants.wins, chances[samples.time.size :], by_cause[1:])
    return Profile(
        effects.next_nodes, samples, np.asarray(density), reward_rate, instants.time, at_instants, first_rate
    )
