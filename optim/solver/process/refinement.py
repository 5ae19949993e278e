"""A reachability graph whose states remember more than the model's own, so that fewer ages need to be carried."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from optim.arrays import Floats, Ints
from optim.numerics.graphs import matches
from optim.solver.process.process import StoppingCondition
from optim.statespace.graph import ReachabilityGraph
from optim.statespace.rates import Rates
from optim.statespace.rewards import EntryReward, ImpulseReward, RateReward, Reward

NO_EDGE = -1  # stands for the original edge behind one that only updates what is remembered


@dataclass(frozen=True, eq=False)
class Refinement(ABC):
    """The finer graph, and the way to it from the original one."""

    graph: ReachabilityGraph
    state: Ints  # the original state behind each state
    behind: Ints  # likewise for edges

    @abstractmethod
    def rates(self, original: Rates) -> Rates: ...

    def on_edges(self, factor: Floats) -> Floats:
        """From (original edges, sets). It is 1 on an edge of its own."""
        return np.concatenate([factor, np.ones((1, factor.shape[1]))])[self.behind]  # NO_EDGE picks the last

    def reward(self, original: Reward) -> Reward:
        if isinstance(original, RateReward):
            return RateReward(original.rate[self.state])
        if isinstance(original, EntryReward):
            return EntryReward(original.inside[self.state], original.outside[self.state])
        which, edges = matches(self.behind, original.edges)
        return ImpulseReward(edges, original.impulse[which])

    def stop(self, original: StoppingCondition) -> StoppingCondition:
        states = None if original.states is None else original.states[self.state]
        edges = None if original.edges is None else matches(self.behind, original.edges)[1]
        return StoppingCondition(states, edges, original.discounted)
