"""A reachability graph seen through its ages: which states can be entered with which timers already running.

A node is a state together with the timers that have an age on entering it. Vanishing states are eliminated. The last
node, the origin, takes no time and leads to the start; a discount or a target leads back to it.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.distributions.frozen import Law, sets_in
from optim.numerics.graphs import add_up
from optim.solver.signals import NotApplicable, common_column
from optim.statespace.graph import NO_TIMER
from optim.statespace.rewards import ImpulseReward, RateReward

# The age that an edge hands on, if its node was entered with the age a and left after the time t.
NO_AGE = 0
GROWN_AGE = 1  # a + t
HELD_AGE = 2  # a
NEW_AGE = 3  # t

_MOST_AGED_NODES = 300  # that are entered with an age

MAY_STALL = "a clock may never ring, and then nothing else is sure to end the wait"

# On nodes and edges of an age graph. The origin has no rate, and its edges earn for the instant steps at the start.
ProcessReward = RateReward | ImpulseReward


class Kind(Enum):
    """The narrowest class of processes that one belongs to."""

    MARKOV = auto()
    SEMI_MARKOV = auto()
    REGENERATIVE = auto()
    ONE_AGE = auto()


@dataclass(frozen=True)
class StoppingCondition:
    """What ends a run early: reaching one of the states, taking one of the edges, or being discounted away."""

    states: Bools | None = None
    edges: Ints | None = None
    discounted: bool = False

    @property
    def has_target(self) -> bool:
        return self.states is not None or self.edges is not None

    @property
    def key(self) -> tuple[bytes | None, bytes | None, bool]:
        states = None if self.states is None else np.packbits(self.states).tobytes()
        edges = None if self.edges is None else self.edges.tobytes()
        return states, edges, self.discounted


@dataclass(frozen=True, eq=False)
class AgeGraph:
    """Arrays over nodes have no entry for the origin. Edges are in the order of the reachability graph."""

    state: Ints
    aged: Bools  # (nodes, timers)
    runs: Bools  # (nodes, timers)
    src: Ints
    dst: Ints
    timer: Ints
    age_handed_on: Ints

    @property
    def origin(self) -> int:
        return len(self.state)

    @property
    def size(self) -> int:
        """With the origin."""
        return len(self.state) + 1

    @cached_property
    def has_age(self) -> Bools:
        return np.asarray(self.aged.any(axis=1))

    @cached_property
    def kind(self) -> Kind:
        if not self.runs.any():
            return Kind.MARKOV
        if not self.aged.any():
            return Kind.SEMI_MARKOV
        carrying = self.age_handed_on != NO_AGE
        src = self.src[carrying]
        dst = self.dst[carrying]
        all_run_on = np.array_equal(self.runs[src], self.aged[dst]) and np.array_equal(self.aged[dst], self.runs[dst])
        if all_run_on and (self.timer[carrying] == NO_TIMER).all():
            return Kind.REGENERATIVE
        return Kind.ONE_AGE

    def timers_in(self, node: int) -> Ints:
        return np.flatnonzero(self.runs[node]) if node < self.origin else np.empty(0, int)

    def causes(self, edges: Ints, timers: Ints) -> Ints:
        """0 for an exponential edge; else 1 + the position of its timer among the sorted `timers`."""
        return np.where(self.timer[edges] == NO_TIMER, 0, 1 + np.searchsorted(timers, self.timer[edges]))


@dataclass(frozen=True)
class Process:
    graph: AgeGraph
    weight: Floats  # (edges, sets)
    laws: list[Law]
    law_of: Ints  # (nodes, timers)
    rewards: list[ProcessReward]
    share: Floats | None = None  # (edges,): what multiplies the age that each hands on; None if that is always 1

    @property
    def kind(self) -> Kind:
        return self.graph.kind if self.share is None else Kind.ONE_AGE

    def share_on(self, edge: int) -> float:
        return 1.0 if self.share is None else float(self.share[edge])

    @cached_property
    def sets(self) -> int:
        """How many parameter sets move differently."""
        return max(self.weight.shape[1], sets_in(self.laws))

    @cached_property
    def exponential_rate(self) -> Floats:
        """(nodes + 1, sets); the origin's is 1."""
        is_exponential = self.graph.timer == NO_TIMER
        return add_up(self.graph.src[is_exponential], self.weight[is_exponential], self.graph.size)

    @cached_property
    def may_stall(self) -> Bools:
        """By node: whether its timers, which may ring, may also all run for ever."""
        graph = self.graph
        may_never_ring = [law.may_never_ring for law in self.laws]
        if not any(each.any() for each in may_never_ring):
            return np.zeros(graph.origin, bool)
        by_law = common_column(np.array(np.broadcast_arrays(*may_never_ring)).reshape(len(self.laws), -1))
        renews = (graph.timer == NO_TIMER) & (graph.age_handed_on == NO_AGE)
        is_left = common_column(add_up(graph.src[renews], self.weight[renews], graph.size) > 0)[:-1]
        return np.append(by_law, True)[self.law_of].all(axis=1) & graph.runs.any(axis=1) & ~is_left

    @cached_property
    def has_atoms_while_ageing(self) -> bool:
        """Whether a timer with atoms runs in a node where the carried age grows."""
        graph = self.graph
        ages_here = np.asarray((graph.aged & graph.runs).any(axis=1))
        ages_here[graph.src[graph.age_handed_on == NEW_AGE]] = True
        has_atoms = np.array([*(law.has_atoms for law in self.laws), False])  # the last is for NO_LAW
        return bool(has_atoms[self.law_of[ages_here]].any())

    @cached_property
    def reward_rates(self) -> Floats:
        """(nodes + 1, rewards), for one parameter set."""
        table = np.zeros((self.graph.size, len(self.rewards)))
        for index, reward in enumerate(self.rewards):
            if isinstance(reward, RateReward):
                table[:-1, index] = reward.rate[:, 0]
        return table

    @cached_property
    def impulses(self) -> Floats:
        """(edges, rewards), for one parameter set."""
        table = np.zeros((len(self.graph.src), len(self.rewards)))
        for index, reward in enumerate(self.rewards):
            if isinstance(reward, ImpulseReward):
                table[reward.edges, index] = reward.impulse[:, 0]
        return table

    def check_carried_ages(self) -> None:
        """Refuse what is past the method `ages`, in the long run and over time alike."""
        graph = self.graph
        if graph.has_age.sum() > _MOST_AGED_NODES:
            raise NotApplicable(f"an age is carried into more than {_MOST_AGED_NODES} states")
        if any(self.laws[law].has_atoms for law in np.unique(self.law_of[graph.aged & graph.runs])):
            raise NotApplicable("an age is carried by a clock with observed times, or by a mixture with a fixed time")

    def laws_in(self, node: int) -> list[Law]:
        """Of its running timers, in their order."""
        return [self.laws[self.law_of[node, timer]] for timer in self.graph.timers_in(node)]


def amounts_of(reward: ProcessReward) -> Floats:
    return reward.rate if isinstance(reward, RateReward) else reward.impulse


def unsigned(reward: ProcessReward) -> ProcessReward:
    """Errors scale with this, however much of the reward cancels."""
    if isinstance(reward, RateReward):
        return RateReward(np.abs(reward.rate))
    return ImpulseReward(reward.edges, np.abs(reward.impulse))
