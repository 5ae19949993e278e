"""What happens within one regeneration period, as a function of the time since it began."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from optim.numerics.competing_risks import NODES, Panels, Race, Sampled
from optim.solver.process.process import Process
from optim.solver.steady.regenerative import panels_for, periods_of

_TO_MODES = np.linalg.inv(legendre.legvander(2 * NODES - 1, len(NODES) - 1))


class Piecewise:
    """Columns of values at the nodes of a race's panels, continued as polynomials."""

    def __init__(self, panels: Panels, values: np.ndarray, integrate: bool) -> None:
        order = np.lexsort((panels.low, panels.base))
        self.panels, self.modes = panels.take(order), _TO_MODES @ values[order]
        self.edges = np.append(self.panels.base + self.panels.low, (self.panels.base + self.panels.high)[-1:])
        self.beyond = np.zeros(values.shape[-1])
        if integrate and len(order):
            totals = np.cumsum(self.modes[:, 0], axis=0)
            self.modes, self.beyond = legendre.legint(self.modes, lbnd=-1, scl=0.5, axis=1), totals[-1]
            self.modes[1:, 0] += totals[:-1]

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """(times, columns), for rising times from 0."""
        result = np.empty((len(times), len(self.beyond)))
        cuts = np.searchsorted(times, self.edges * (1 + 1e-15), side="right") if len(self.edges) else np.zeros(1, int)
        cuts[0] = 0
        result[cuts[-1] :] = self.beyond
        for panel in np.flatnonzero(np.diff(cuts) > 0):
            _, base, low, high = (part[panel] for part in self.panels)
            since = np.clip(times[cuts[panel] : cuts[panel + 1]] - base, low, high)
            share = since / high if low == 0 else np.log1p((since - low) / low) / np.log1p((high - low) / low)
            modes = self.modes[panel]
            result[cuts[panel] : cuts[panel + 1]] = legendre.legvander(2 * share - 1, len(modes) - 1) @ modes
        return result


@dataclass(frozen=True)
class Profile:
    """Of the period that starts in one node. Columns of `density`: each next node, then each pay."""

    onward: np.ndarray  # the next nodes
    sampled: Sampled
    density: np.ndarray  # (panels, nodes, columns), by the share of the panel
    level: np.ndarray  # (panels, nodes, pays): the steady pay
    cutoff: float  # when a deterministic clock ends it, if nothing else has
    at_cutoff: np.ndarray  # (columns,)

    def outlasts(self, span: float) -> bool:
        """Whether the period may still be going at `span`, or for ever."""
        ended = self.gathered(columns=slice(len(self.onward)))(np.array([span])).sum()
        return bool(ended + self.at_cutoff[: len(self.onward)].sum() * (self.cutoff <= span) < 1 - 1e-10)

    def with_first_moment(self) -> Piecewise:
        """The integrals of the density, and then of the density times the time."""
        both = np.concatenate([self.density, self.density * self.sampled.time[..., None]], axis=2)
        return Piecewise(self.sampled.panels, both, True)

    def gathered(self, weights: np.ndarray | float = 1.0, columns: slice = slice(None)) -> Piecewise:
        """The integral of the density times `weights` (panels, nodes), which leaves out the cutoff."""
        return Piecewise(self.sampled.panels, self.density[..., columns] * np.asarray(weights)[..., None], True)


def profiles(process: Process, span: float, precision: float) -> dict[int, Profile]:
    """For one parameter set, and times up to `span`."""
    graph, periods = process.graph, periods_of(process.graph)
    found = {}
    for node in np.flatnonzero(periods.lone).tolist():
        edges = np.flatnonzero(graph.src == node)
        timers = np.flatnonzero(graph.runs[node]) if node < graph.origin else np.empty(0, int)
        laws = [process.laws[law] for law in process.law_of[node, timers]] if len(timers) else []
        race = Race(laws, process.exponential_rate[node, 0], 1)
        sampled = race.refined(race.panels(until=span if node < graph.origin else 0), precision)
        kinds = graph.kinds(edges, timers)
        routes = edges, kinds, np.zeros(len(edges), int), np.ones(len(edges), bool)
        here = np.ones((sampled.time.size + 1, 1))
        found[node] = _profile(process, race, sampled, np.array([node]), here, *routes)
    for block in periods.blocks:
        chain, race = block.chain(graph, process.weight), block.race(process, slice(None), 1)
        sampled = race.sample(panels_for(race, chain, precision, 200, span).panels.divide(2))
        here = chain.at(block.starts, np.append(sampled.time, min(race.cutoff[0][0], span)))
        edges = np.concatenate([block.exits, block.inner])
        routes = (
            edges,
            graph.kinds(edges, block.timers),
            block.local[graph.src[edges]],
            np.arange(len(edges)) < len(block.exits),
        )
        for position, node in enumerate(block.entries.tolist()):
            found[node] = _profile(process, race, sampled, block.nodes, here[:, position], *routes)
    return found


def _profile(
    process: Process,
    race: Race,
    sampled: Sampled,
    nodes: np.ndarray,
    here: np.ndarray,
    edges: np.ndarray,
    kinds: np.ndarray,
    local: np.ndarray,
    ending: np.ndarray,
) -> Profile:
    """`here` is the chance of each of the `nodes`, at the sampled times and then at the cutoff."""
    steady, lumps = process.pay_tables
    onward, position = np.unique(process.graph.dst[edges[ending]], return_inverse=True)
    effects = np.zeros((len(edges), len(onward) + lumps.shape[1]))
    effects[np.flatnonzero(ending), position], effects[:, len(onward) :] = 1, lumps[edges]
    effect = np.zeros((1 + len(race.laws), len(nodes), effects.shape[1]))  # of time passing, and of each timer's ring
    np.add.at(effect, (kinds, local), effects * process.weight[edges])
    if nodes[0] == process.graph.origin:
        return Profile(
            onward,
            sampled,
            np.zeros((0, len(NODES), effect.shape[2])),
            np.zeros((0, len(NODES), lumps.shape[1])),
            0.0,
            effect[0, 0],
        )
    effect[0, :, len(onward) :] += steady[nodes]
    during = here[:-1].reshape(*sampled.time.shape, len(nodes))
    kinds_spread = [0, *(1 + index for index in race.spread)]
    density = sum(mass[..., None] * (during @ effect[kind]) for mass, kind in zip(sampled.mass, kinds_spread))
    alive = sampled.mass[0] / sampled.panels.at(NODES)[1]
    at_cutoff = np.einsum("k,n,knc->c", race.at_cutoff[:, 0], here[-1], effect[1:])
    level = alive[..., None] * (during @ steady[nodes])
    return Profile(onward, sampled, np.asarray(density), level, float(race.cutoff[0][0]), at_cutoff)
