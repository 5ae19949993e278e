"""The long run of Markov, semi-Markov and Markov-regenerative processes.

A period starts when a node is entered with no age, and lasts until that happens again. Within it the general
clocks stay the same, and exponential ones move the state around a block of nodes. A semi-Markov process has
blocks of one node.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from optim.numerics.competing_risks import ENDLESS, RULES, Race, Sampled
from optim.numerics.estimate import Estimate
from optim.numerics.graphs import add_up, alike, components, sets_of
from optim.numerics.stationary import Chain
from optim.numerics.uniformization import Subordinated
from optim.solver.process.process import NONE, Graph, NotApplicable, Pay, Process

MOST_IN_BLOCK = 600
_SPECIAL_FUNCTIONS = 3e-13  # their relative error, and that of the rounding in their arguments
_CELLS_AT_ONCE = 4e6


@dataclass(frozen=True)
class Block:
    """A state that is entered both with and without age counts once: `local` numbers the states."""

    entries: np.ndarray  # the nodes without age
    starts: np.ndarray  # their local numbers
    nodes: np.ndarray  # one node for each local number
    inner: np.ndarray  # their edges that stay in the period
    exits: np.ndarray  # and those that end it
    local: np.ndarray  # by node of the whole graph
    timers: np.ndarray

    def race(self, process: Process, sets: Any, count: int) -> Race:
        laws = [process.laws[law].map(lambda array: array[sets]) for law in process.law_of[self.nodes[0], self.timers]]
        return Race(laws, np.float64(0), count)

    def chain(self, graph: Graph, weight: np.ndarray) -> Subordinated:
        size, leaks = len(self.nodes), self.exits[graph.timer[self.exits] < 0]
        cell = self.local[graph.src[self.inner]] * size + self.local[graph.dst[self.inner]]
        rates = add_up(cell, weight[self.inner], size * size).T.reshape(-1, size, size)
        return Subordinated(rates, add_up(self.local[graph.src[leaks]], weight[leaks], size).T)


class Periods:
    """The embedded chain of a graph: its edges are those of the lone nodes, then each block's entries by exits."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        carrying = graph.hands_on != NONE
        self.blocks: list[Block] = []
        lone = np.ones(graph.origin + 1, bool)
        if carrying.any():
            label = components(graph.origin + 1, graph.src[carrying], graph.dst[carrying], "weak")
            lone = np.bincount(label)[label] == 1
            self.blocks = [self._block(label == which, carrying) for which in np.unique(label[~lone])]
        self.lone = lone
        self.edges: Any = np.flatnonzero(lone[graph.src]) if self.blocks else slice(None)
        src, dst = graph.src[self.edges], graph.dst[self.edges]
        if self.blocks:
            src = np.concatenate([src, *(np.repeat(block.entries, len(block.exits)) for block in self.blocks)])
            dst = np.concatenate([dst, *(np.tile(graph.dst[block.exits], len(block.entries)) for block in self.blocks)])
        self.chain = Chain(graph.origin + 1, src, dst, graph.origin)

    def _block(self, inside: np.ndarray, carrying: np.ndarray) -> Block:
        graph, members = self.graph, np.flatnonzero(inside)
        _, first, numbers = np.unique(graph.state[members], return_index=True, return_inverse=True)
        if len(first) > MOST_IN_BLOCK:
            raise NotApplicable(f"a general clock runs on through more than {MOST_IN_BLOCK} states")
        local = np.full(len(inside), -1)
        local[members] = numbers
        entries, nodes = members[~graph.aged[members].any(axis=1)], members[first]
        own = np.isin(graph.src, nodes)
        edges = np.flatnonzero(own & carrying), np.flatnonzero(own & ~carrying)
        return Block(entries, local[entries], nodes, *edges, local, np.flatnonzero(graph.runs[nodes[0]]))

    @cached_property
    def races(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The lone nodes in which timers run, by their timers: (nodes, timers)."""
        nodes = np.flatnonzero(self.lone[:-1] & self.graph.runs.any(axis=1))
        groups = [nodes[pick] for pick in alike(self.graph.runs[nodes].T)] if len(nodes) else []
        return [(group, np.flatnonzero(self.graph.runs[group[0]])) for group in groups]


def periods_of(graph: Graph) -> Periods:
    if "periods" not in graph.cache:
        graph.cache["periods"] = Periods(graph)
    return graph.cache["periods"]


@dataclass(frozen=True)
class Flows:
    """Long-run rates. `use[node, 0]` is its share of time, `use[node, 1 + timer]` the timer's rings in it."""

    use: np.ndarray  # (nodes + 1, 1 + timers, sets); the origin's first entry is the rate of returns to it
    process: Process

    def of_edges(self, edges: Any) -> np.ndarray:
        graph = self.process.graph
        return self.use[graph.src[edges], graph.timer[edges] + 1] * self.process.weight[edges]

    def total(self, pay: Pay) -> np.ndarray:
        if pay.steady is not None:
            amounts, rates = pay.steady, self.use[:-1, 0]
        else:
            amounts, rates = pay.lumps, self.of_edges(pay.edges)  # type: ignore[assignment]
        return amounts[:, 0] @ rates if amounts.shape[1] == 1 else (amounts * rates).sum(axis=0)


def long_run(process: Process, tolerance: float) -> tuple[list[Estimate], Estimate]:
    """What each pay brings per unit of time, and the rate of returns to the origin."""
    versions, slack = flows(process, tolerance)

    def estimate(values: list[np.ndarray], gross: np.ndarray | None = None) -> Estimate:
        error = (values[0] if gross is None else gross) * slack
        return Estimate(values[0], error + np.abs(values[0] - values[1]) if len(values) > 1 else error)

    totals = [
        estimate([version.total(pay) for version in versions], versions[0].total(pay.gross()) if pay.signed else None)
        for pay in process.pays
    ]
    return totals, estimate([version.use[-1, 0] for version in versions])


def flows(process: Process, tolerance: float) -> tuple[list[Flows], Any]:
    """By the fine rule and, if anything was integrated, by the rough one; and the relative error of the rest."""
    graph, periods = process.graph, periods_of(process.graph)
    if graph.method == "markov":
        if "stay" not in graph.cache:
            graph.cache["stay"] = np.append(np.ones(graph.origin), 0)[:, None]
        rates, slack = periods.chain.visit_rates(process.weight, graph.cache["stay"], tolerance)
        return [Flows(rates[:, None], process)], slack
    precision = max(tolerance / 20, 1e-14)
    lone = _lone_nodes(process, periods, precision)
    blocks = [_through_block(process, block, precision) for block in periods.blocks]
    results, slack = [], 0.0
    for version in range(2 if blocks or len(lone) > 1 else 1):
        each = lone[min(version, len(lone) - 1)]
        stay = each[:, 0].copy()
        stay[-1] = 0
        weights = [each[graph.src[periods.edges], graph.timer[periods.edges] + 1] * process.weight[periods.edges]]
        for block, both in zip(periods.blocks, blocks):
            through = both[version]  # (1 + timers, entries, states, sets)
            stay[block.entries] = through[0].sum(axis=1)
            reach = through[graph.kinds(block.exits, block.timers), :, block.local[graph.src[block.exits]]]
            weights.append((reach * process.weight[block.exits, None]).transpose(1, 0, 2).reshape(-1, process.sets))
        visits, off = periods.chain.visit_rates(np.concatenate(weights), stay, tolerance)
        use = each * visits[:, None]
        for block, both in zip(periods.blocks, blocks):
            use[block.entries] = 0
            rates = np.einsum("kenb,eb->nkb", both[version], visits[block.entries])
            use[block.nodes[:, None], np.append(0, block.timers + 1)] = rates
        if stay.max() >= ENDLESS:
            use = _in_the_limit(use, stay >= ENDLESS)
        results.append(Flows(use, process))
        slack = np.maximum(slack, off + _SPECIAL_FUNCTIONS)
    return results, slack


def _in_the_limit(use: np.ndarray, endless: np.ndarray) -> np.ndarray:
    """A stay with an infinite mean takes all the time. How several of them share it, the means cannot tell."""
    taken = endless & (use[:, 0] > 1e-100)
    use = np.where(taken.any(axis=0) & (use < 1e-200), 0, use)
    use[:-1] = np.where(taken.sum(axis=0) > 1, np.nan, use[:-1])
    return use


def _lone_nodes(process: Process, periods: Periods, precision: float) -> np.ndarray:
    """(versions, nodes + 1, 1 + timers, sets): one visit's time and rings. Without timers, one unit of time."""
    graph, sets = process.graph, process.sets
    found = []
    for group, timers in periods.races:
        for pick in alike(process.law_of[group].T) if len(group) > 1 else [slice(None)]:
            nodes = group[pick]
            laws = [process.laws[law] for law in process.law_of[nodes[0], timers]]
            rate = process.exponential_rate[nodes]
            width = max([rate.shape[1] if rate.any() else 1, *(np.size(a) for law in laws for a in law.arrays)])
            if len(nodes) > 1:
                laws = [law.map(partial(np.tile, reps=len(nodes))) for law in laws]
            rates = np.broadcast_to(rate, (len(nodes), width)).ravel() if rate.any() else np.float64(0)
            found.append((nodes, timers, width, Race(laws, rates, len(nodes) * width).ending(precision)))
    each = np.zeros(
        (max([1, *(len(ending.stay) for *_, ending in found)]), graph.origin + 1, 1 + graph.runs.shape[1], sets)
    )
    each[:, :, 0] = 1
    for nodes, timers, width, ending in found:
        each[:, nodes, 0] = ending.stay.reshape(-1, len(nodes), width)
        each[:, nodes[:, None], timers + 1] = ending.wins.reshape(-1, len(timers), len(nodes), width).swapaxes(1, 2)
    return each


def _through_block(process: Process, block: Block, precision: float) -> np.ndarray:
    """(versions, 1 + timers, entries, states, sets): the time in each state, and the chance of each ring there."""
    size = len(block.nodes) + 1
    cells = size * (48 * size + 300 * (1 + len(block.timers)) * len(block.entries)) + 30_000
    step = max(1, int(_CELLS_AT_ONCE // cells))
    parts = []
    for low in range(0, process.sets, step):
        count = min(step, process.sets - low)
        sets = slice(low, low + count)
        weight = np.broadcast_to(sets_of(process.weight, sets), (len(process.weight), count))
        chain, race = block.chain(process.graph, weight), block.race(process, sets, count)
        panels = panels_for(race, chain, precision, min(45 + 5 * size, 200)).panels
        for pieces in (1, 2, 4, 8):
            part = _integrate(race, chain, block, race.sample(panels.divide(pieces)))
            if (
                np.abs(part[0] - part[1]) <= 10 * precision * (part[0] + 1e-14 * part[0].sum(axis=2, keepdims=True))
            ).all():
                break
        parts.append(part)
    return np.concatenate(parts, axis=-1)


def panels_for(race: Race, chain: Subordinated, precision: float, hazard: float, until: float = np.inf) -> Sampled:
    """Panels that resolve the timers, and the chain from its fastest move until the timers have gathered `hazard`."""
    end = np.minimum(race.cutoff[0], min(until, 1e250))
    for index in race.spread:
        end = np.minimum(end, race.laws[index].time_at(hazard))
    octaves = np.arange(-2, np.clip(np.log2((end * chain.speed).max()), 0, 120))
    extra = np.concatenate([[1e-8, 1e-5, 1e-3, 0.03], 2.0**octaves]) / chain.speed[:, None]
    return race.refined(race.panels(extra, end), precision)


def _integrate(race: Race, chain: Subordinated, block: Block, sampled: Sampled) -> np.ndarray:
    kinds = 1 + len(race.laws)
    weights = np.zeros((*sampled.time.shape, 2, kinds))
    weights[..., [0, *(1 + index for index in race.spread)]] = (
        sampled.mass.transpose(1, 2, 0)[:, :, None] * RULES.T[:, :, None]
    )
    due = np.zeros((race.rows, 2, kinds))
    due[:, :, 1:] = race.at_cutoff.T[:, None]
    row = np.append(np.repeat(sampled.panels.row, sampled.time.shape[1]), np.arange(race.rows))
    time = np.append(sampled.time, np.where(due.any(axis=(1, 2)), race.cutoff[0], 0))
    weights = np.vstack([weights.reshape(-1, 2 * kinds), due.reshape(-1, 2 * kinds)])
    parts = np.array_split(block.starts, min(1 + len(block.starts) * len(block.nodes) // 2000, len(block.starts)))
    total = np.concatenate([chain.integrate(starts, row, time, weights) for starts in parts], axis=2)  # to bound memory
    return total.reshape(race.rows, 2, kinds, *total.shape[2:]).transpose(1, 2, 3, 4, 0)
