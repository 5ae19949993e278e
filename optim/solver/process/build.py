"""From a net to a process: where a run ends, and which timers can have an age in each state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.numerics.graphs import reachable
from optim.solver.process.process import GROWN, HELD, NEW, NONE, Cut, Graph, NotApplicable, Pay, Process
from optim.solver.process.vanishing import fold
from optim.statespace.rates import Numbers, Reward
from optim.statespace.space import Net, appended

_MOST_NODES = 60_000


@dataclass(frozen=True, eq=False)
class Plan:
    """The graph with its passing nodes still in it, and the net's edge behind each edge (-1 for none)."""

    graph: Graph
    behind: np.ndarray | None  # None: the net's own edges, then the origin's
    passing: np.ndarray
    discounted: bool

    def fill(self, numbers: Numbers, rewards: list[Reward], discount: float) -> Process:
        graph, size = self.graph, len(numbers.weight)
        weight = appended(numbers.weight, 1)[slice(None) if self.behind is None else self.behind]
        lumps = [self._lumps(reward, size) for reward in rewards]
        if self.passing.any():
            graph, weight, lumps = fold(graph, self.passing, weight, lumps)
        if self.discounted:
            graph = _with_discount(graph)
            weight = np.concatenate([weight, np.full((graph.origin, weight.shape[1]), discount)])
        pays = []
        for reward, (edges, amounts) in zip(rewards, lumps):
            if reward.inside is not None:
                inside, sources = reward.inside[graph.state], reward.sources[graph.state]
                edges = np.flatnonzero((graph.src < graph.origin) & (graph.dst < graph.origin))
                amounts = inside[graph.dst[edges]] & sources[graph.src[edges]]
                counted = amounts.any(axis=1)
                edges, amounts = edges[counted], amounts[counted].astype(float)
            pays.append(Pay(None if reward.steady is None else reward.steady[graph.state], edges, amounts))
        return Process(graph, weight, numbers.laws, np.where(graph.runs, numbers.law_of[graph.state], -1), pays)

    def _lumps(self, reward: Reward, size: int) -> tuple[Any, Any]:
        if reward.edges is None or reward.lumps is None or self.behind is None:
            return reward.edges, reward.lumps
        position = np.full(size + 1, -1)
        position[reward.edges] = np.arange(len(reward.edges))
        edges = np.flatnonzero(position[self.behind] >= 0)
        return edges, reward.lumps[position[self.behind[edges]]]


def plan(net: Net, cut: Cut, silent: np.ndarray) -> Plan:
    """`silent` (states, timers) marks where a timer can never ring. Raises NotApplicable past one age."""
    key = (*cut.key(), np.packbits(silent).tobytes())
    if key not in net.cache:
        if len(net.cache) > 32:
            net.cache.clear()
        try:
            net.cache[key] = _plan(net, cut, silent)
        except NotApplicable as reason:
            net.cache[key] = str(reason)
    if isinstance(net.cache[key], str):
        raise NotApplicable(net.cache[key])
    return net.cache[key]


def _plan(net: Net, cut: Cut, silent: np.ndarray) -> Plan:
    size, runs = net.size, net.runs & ~silent
    runs &= runs[~net.passing].any(axis=0)
    src, dst = appended(net.src, size), appended(net.dst, 0)
    timer = appended(net.timer, -1)
    behind, state = None, np.arange(size, dtype=np.int32)
    if cut.states is not None or cut.edges is not None or silent.any():
        if cut.states is not None:
            dst = np.where((cut.states & ~net.passing)[dst], np.int32(size), dst)
        if cut.edges is not None:
            dst = dst.copy()
            dst[cut.edges] = size
        live = timer < 0
        live[~live] = runs[src[~live], timer[~live]]
        found = reachable(size + 1, src[live], dst[live], [size])
        behind = np.flatnonzero(live & found[src])
        number = np.cumsum(found, dtype=np.int32) - 1
        src, dst, timer, state = number[src[behind]], number[dst[behind]], timer[behind], state[found[:size]]
    graph = Graph(state, np.zeros_like(runs[state]), runs[state], src, dst, timer, np.zeros(len(src), np.int8))
    if graph.runs.any():
        carry = np.vstack([net.carry, np.zeros_like(runs[:1])])[slice(None) if behind is None else behind]
        counting = np.vstack([graph.runs & ~net.passing[state, None], np.zeros_like(runs[:1])])
        carry &= (dst < len(state))[:, None] & _can_ring_later(graph, carry)[dst]
        if (carry & counting[src]).any():
            graph, edges = _follow_ages(graph, carry, counting)
            behind = edges if behind is None else behind[edges]
    return Plan(graph, behind, net.passing[graph.state], cut.discounted)


def _can_ring_later(graph: Graph, carry: np.ndarray) -> np.ndarray:
    """(nodes + 1, timers): whether an age held here is ever counted on. If not, it may be forgotten."""
    matters = np.vstack([graph.runs, np.zeros_like(graph.runs[:1])])
    for timer in np.flatnonzero(matters.any(axis=0)):
        edges = carry[:, timer] & ~matters[graph.src, timer]
        if edges.any():
            starts = np.flatnonzero(matters[:, timer])
            matters[:, timer] = reachable(len(matters), graph.dst[edges], graph.src[edges], starts)
    return matters


def _follow_ages(graph: Graph, carry: np.ndarray, counting: np.ndarray) -> tuple[Graph, np.ndarray]:
    """Split each node by the timers that can have an age on entering it. Sets of timers are bit masks."""

    def masks(table: np.ndarray) -> list[int]:
        return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(table, axis=1, bitorder="little")]

    leaving: list[list[int]] = [[] for _ in range(graph.origin + 1)]
    for edge, node in enumerate(graph.src.tolist()):
        leaving[node].append(edge)
    carried, running, ends = masks(carry), masks(counting), graph.dst.tolist()
    nodes, number, edges = [(graph.origin, 0)], {(graph.origin, 0): 0}, []
    for position, (node, aged) in enumerate(nodes):
        groups = ((GROWN, aged & running[node]), (HELD, aged & ~running[node]), (NEW, running[node] & ~aged))
        for edge in leaving[node]:
            handed = [(kind, group & carried[edge]) for kind, group in groups if group & carried[edge]] or [(NONE, 0)]
            if len(handed) > 1:
                raise NotApplicable("clocks that started at different times run on together, so two ages are carried")
            entered = (ends[edge], handed[0][1])
            if entered not in number:
                number[entered] = len(nodes)
                nodes.append(entered)
            edges.append((edge, position, number[entered], handed[0][0]))
        if len(nodes) > _MOST_NODES:
            raise NotApplicable(f"ages are carried into more than {_MOST_NODES:,} states")
    behind, src, dst, hands_on = np.array(sorted(edges)).T
    old = np.array([node for node, _ in nodes[1:]])
    aged_table = np.array([[aged >> timer & 1 for timer in range(carry.shape[1])] for _, aged in nodes[1:]], bool)
    src, dst = (src - 1) % len(nodes), (dst - 1) % len(nodes)  # the origin goes last
    return Graph(graph.state[old], aged_table, graph.runs[old], src, dst, graph.timer[behind], hands_on), behind


def _with_discount(graph: Graph) -> Graph:
    if "discounted" not in graph.cache:
        more: tuple[Any, ...] = (np.arange(graph.origin), graph.origin, -1, NONE)
        old = (graph.src, graph.dst, graph.timer, graph.hands_on)
        src, dst, timer, hands_on = (
            np.append(a, np.broadcast_to(b, graph.origin).astype(a.dtype)) for a, b in zip(old, more)
        )
        graph.cache["discounted"] = Graph(graph.state, graph.aged, graph.runs, src, dst, timer, hands_on)
    return graph.cache["discounted"]
