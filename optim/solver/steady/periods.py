"""The regeneration periods of an age graph: which nodes each one can pass through.

A period starts when a node is entered with no age, and lasts until that happens again. Most periods are a sojourn in
a single node. In the others the general clocks run on, while exponential ones move the state around a block of nodes.
"""

from dataclasses import dataclass

import numpy as np

from optim.arrays import Bools, Index, Ints
from optim.caching import Cache
from optim.numerics.graphs import components, equal_columns
from optim.numerics.stationary import Chain
from optim.solver.process.process import NO_AGE, AgeGraph
from optim.solver.signals import NotApplicable

LARGEST_DENSE_BLOCK = 600  # states, up to which the powers of its jump matrix can be held
_MOST_JUMPS = 20_000_000  # from an entry of a block to an exit, or to a state


@dataclass(frozen=True)
class Block:
    """A state that is entered both with and without age counts once, and has a local number."""

    entries: Ints  # the nodes without age
    starts: Ints  # their local numbers
    nodes: Ints  # one node for each local number
    inner: Ints  # their edges that stay in the period
    exits: Ints  # and those that end it
    local: Ints  # by node of the whole graph
    timers: Ints

    @property
    def causes(self) -> Ints:
        """Its columns in a table of exposures: the time, then its timers."""
        return np.append(0, self.timers + 1)


@dataclass(frozen=True)
class Periods:
    is_single: Bools  # by node: whether its period is one sojourn
    single_edges: Index
    races: list[Ints]  # the single nodes in which timers run, in groups that have the same timers
    blocks: list[Block]
    chain: Chain  # its edges are the single ones, then for each block every entry with every exit


_periods: Cache[Periods] = Cache()  # of an age graph


def periods_of(graph: AgeGraph) -> Periods:
    return _periods.get(graph, lambda: _find_periods(graph))


def _find_periods(graph: AgeGraph) -> Periods:
    carrying = graph.age_handed_on != NO_AGE
    if not carrying.any():
        is_single = np.ones(graph.size, bool)
        chain = Chain(graph.size, graph.src, graph.dst, graph.origin)
        return Periods(is_single, slice(None), _races(graph, is_single), [], chain)
    label = components(graph.size, graph.src[carrying], graph.dst[carrying], "weak")
    is_single = np.bincount(label)[label] == 1
    blocks = [_block(graph, label == which, carrying) for which in np.unique(label[~is_single])]
    edges = np.flatnonzero(is_single[graph.src])
    src = [graph.src[edges], *(np.repeat(block.entries, len(block.exits)) for block in blocks)]
    dst = [graph.dst[edges], *(np.tile(graph.dst[block.exits], len(block.entries)) for block in blocks)]
    chain = Chain(graph.size, np.concatenate(src), np.concatenate(dst), graph.origin)
    return Periods(is_single, edges, _races(graph, is_single), blocks, chain)


def _races(graph: AgeGraph, is_single: Bools) -> list[Ints]:
    nodes = np.flatnonzero(is_single[:-1] & graph.runs.any(axis=1))
    if not len(nodes):
        return []
    return [nodes[pick] for pick in equal_columns(graph.runs[nodes].T)]


def _block(graph: AgeGraph, inside: Bools, carrying: Bools) -> Block:
    members = np.flatnonzero(inside)
    _, first, local_numbers = np.unique(graph.state[members], return_index=True, return_inverse=True)
    local = np.full(graph.size, -1)
    local[members] = local_numbers
    entries = members[~graph.has_age[members]]
    nodes = members[first]
    is_own = np.isin(graph.src, nodes)
    inner = np.flatnonzero(is_own & carrying)
    exits = np.flatnonzero(is_own & ~carrying)
    if len(nodes) > LARGEST_DENSE_BLOCK and len(entries) * max(len(exits), len(nodes)) > _MOST_JUMPS:
        raise NotApplicable(f"a general clock runs on through {len(nodes):,} states, and can start in {len(entries):,}")
    return Block(entries, local[entries], nodes, inner, exits, local, graph.timers_in(nodes[0]))
