"""A net seen through its ages: which states can be entered with which timers already running.

Nodes are (state, aged timers). Instant steps are folded away. The last node, the origin, takes no time
and leads to the start; a discount or a target leads back to it.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from optim.distributions.frozen import Law
from optim.numerics.graphs import add_up, sets_of

# The age that an edge hands on, if the node was entered with age a and left after time t.
NONE, GROWN, HELD, NEW = range(4)  # none, a + t, a, t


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

    def kinds(self, edges: np.ndarray, timers: np.ndarray) -> np.ndarray:
        """0 for an exponential edge; else 1 + the position of its timer among the sorted `timers`."""
        return np.where(self.timer[edges] < 0, 0, 1 + np.searchsorted(timers, self.timer[edges]))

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
