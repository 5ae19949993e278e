"""A net seen through its ages: which states can be entered with which timers already running.

Nodes are (state, aged timers). Instant steps are folded away. The last node, the origin, takes no time
and leads to the start; a discount or a target leads back to it.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.model.laws import Law
from optim.model.numbers import Numbers, Reward
from optim.model.space import Net, appended
from optim.solver.chain import ZERO_TIME
from optim.solver.graphs import add_up, fan_out, reachable, sets_of

# The age that an edge hands on, if the node was entered with age a and left after time t.
NONE, GROWN, HELD, NEW = range(4)  # none, a + t, a, t
_MOST_NODES = 60_000


class NotApplicable(Exception):
    """A method cannot answer this; the message says why."""


@dataclass(frozen=True)
class Cut:
    """What ends a run early: reaching a target, or being discounted away."""

    states: np.ndarray | None = None
    edges: np.ndarray | None = None
    discounted: bool = False

    def key(self) -> tuple[Any, ...]:
        states = None if self.states is None else np.packbits(self.states).tobytes()
        return states, None if self.edges is None else self.edges.tobytes(), self.discounted


@dataclass(frozen=True, eq=False)
class Graph:
    """Arrays over nodes have no entry for the origin. Edges are in the net's order."""

    state: np.ndarray
    aged: np.ndarray  # (nodes, timers)
    runs: np.ndarray  # (nodes, timers)
    src: np.ndarray
    dst: np.ndarray
    timer: np.ndarray
    hands_on: np.ndarray
    cache: dict[Any, Any] = field(default_factory=dict)

    @property
    def origin(self) -> int:
        return len(self.state)

    @cached_property
    def method(self) -> str:
        if not self.runs.any():
            return "markov"
        if not self.aged.any():
            return "semi-markov"
        carrying = self.hands_on != NONE
        src, dst = self.src[carrying], self.dst[carrying]
        together = np.array_equal(self.runs[src], self.aged[dst]) and np.array_equal(self.aged[dst], self.runs[dst])
        return "regenerative" if together and (self.timer[carrying] < 0).all() else "ages"


@dataclass(frozen=True)
class Pay:
    """A reward, on a graph. The origin's edges pay for the instant steps at the start."""

    steady: np.ndarray | None = None
    edges: np.ndarray | None = None
    lumps: np.ndarray | None = None

    @property
    def signed(self) -> bool:
        return any(part is not None and part.min(initial=0) < 0 for part in (self.steady, self.lumps))

    def gross(self) -> "Pay":
        """Without its signs: errors scale with this, however much of the pay cancels."""
        steady, lumps = (None if part is None else np.abs(part) for part in (self.steady, self.lumps))
        return Pay(steady, self.edges, lumps)


@dataclass(frozen=True)
class Process:
    graph: Graph
    weight: np.ndarray  # (edges, sets)
    laws: list[Law]
    law_of: np.ndarray  # (nodes, timers)
    pays: list[Pay]

    @cached_property
    def sets(self) -> int:
        """How many parameter sets move differently."""
        return max([self.weight.shape[1], *(np.size(array) for law in self.laws for array in law.arrays)])

    def of_sets(self, sets: slice) -> "Process":
        """Some parameter sets of a Markov process, without its pays."""
        return Process(self.graph, sets_of(self.weight, sets), [], self.law_of, [])

    @cached_property
    def exponential_rate(self) -> np.ndarray:
        """(nodes + 1, sets); the origin's is 1."""
        memoryless = self.graph.timer < 0
        return add_up(self.graph.src[memoryless], self.weight[memoryless], self.graph.origin + 1)

    @cached_property
    def pay_tables(self) -> tuple[np.ndarray, np.ndarray]:
        """For one parameter set: what is paid per unit of time (nodes + 1, pays), and for an edge (edges, pays)."""
        steady = np.zeros((self.graph.origin + 1, len(self.pays)))
        lumps = np.zeros((len(self.graph.src), len(self.pays)))
        for index, pay in enumerate(self.pays):
            if pay.steady is not None:
                steady[:-1, index] = pay.steady[:, 0]
            elif pay.lumps is not None:
                lumps[pay.edges, index] = pay.lumps[:, 0]
        return steady, lumps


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
            graph, weight, lumps = _fold(graph, self.passing, weight, lumps)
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


def _fold(
    graph: Graph, passing: np.ndarray, weight: np.ndarray, lumps: list[Any]
) -> tuple[Graph, np.ndarray, list[Any]]:
    """Replace each edge into a passing node by edges to where the instant steps end."""
    passing = np.append(passing, False)
    paid = {}
    for index, (edges, amounts) in enumerate(lumps):
        if edges is not None:
            paid[index] = np.zeros((len(weight), amounts.shape[1]))
            paid[index][edges] = amounts
    steps = np.flatnonzero(passing[graph.src])
    gains = {k: add_up(graph.src[steps], weight[steps] * paid[k][steps], len(passing)) for k in paid}
    src, dst, chance = _resolve(passing, graph.src[steps], graph.dst[steps], weight[steps], gains)
    timed = np.flatnonzero(~passing[graph.src])
    which, onward, share = _continue(passing, graph.dst[timed], src, dst, chance)
    first = timed[which]
    key = ("folded", first.tobytes(), onward.tobytes())
    if key not in graph.cache:
        graph.cache.clear()
        number, kept = np.cumsum(~passing, dtype=np.int32) - 1, ~passing[:-1]
        hands_on = np.where(np.append(graph.aged.any(axis=1), False)[onward], graph.hands_on[first], NONE)
        nodes = graph.state[kept], graph.aged[kept], graph.runs[kept]
        graph.cache[key] = Graph(*nodes, number[graph.src[first]], number[onward], graph.timer[first], hands_on)
    for index in paid:
        amounts = paid[index][first] + gains[index][graph.dst[first]]
        edges = np.flatnonzero(amounts.any(axis=1))
        lumps[index] = edges, amounts[edges]
    return graph.cache[key], weight[first] * share, lumps


def _continue(passing: np.ndarray, ends: np.ndarray, src: np.ndarray, dst: np.ndarray, chance: np.ndarray) -> Any:
    """Extend each of `ends` that is passing by one of the edges src -> dst: (which end, new end, chance)."""
    direct, through = np.flatnonzero(~passing[ends]), np.flatnonzero(passing[ends])
    which, edge = fan_out(src, ends[through])
    share = np.concatenate([np.ones((len(direct), chance.shape[1])), chance[edge]])
    return np.concatenate([direct, through[which]]), np.concatenate([ends[direct], dst[edge]]), share


def _resolve(passing: np.ndarray, src: np.ndarray, dst: np.ndarray, chance: np.ndarray, gains: dict[int, Any]) -> Any:
    """Where each passing node ends up. Each round doubles the steps taken; `gains` gathers their pay."""
    size = len(passing)
    for _ in range(1100):
        pairs, slot = np.unique(src.astype(np.int64) * size + dst, return_inverse=True)
        src, dst, chance = pairs // size, pairs % size, add_up(slot, chance, len(pairs))
        kept = (src != dst) & (~passing[dst] | (chance.max(axis=1) > 1e-300))
        src, dst, chance = src[kept], dst[kept], chance[kept]
        leaves = np.where(passing[:, None], add_up(src, chance, size), 1.0)
        if leaves.min() == 0:
            break
        chance = chance / leaves[src]
        for index in gains:
            gains[index] = gains[index] / leaves
        if not passing[dst].any():
            return src, dst, chance
        for index, gain in gains.items():
            gains[index] = gain + add_up(src, chance * gain[dst], size)
        which, dst, share = _continue(passing, dst, src, dst, chance)
        src, chance = src[which], chance[which] * share
    raise InputError(ZERO_TIME)
