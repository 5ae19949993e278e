"""What is asked of an instance, and the processes that stand for it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.expressions.tree import Term
from optim.solver.instance import Asked, Instance
from optim.solver.process.build import build_process
from optim.solver.process.phases import split_into_phases
from optim.solver.process.process import Kind, Process, StoppingCondition
from optim.solver.signals import NotApplicable
from optim.solver.steady.periods import periods_of
from optim.statespace.graph import ReachabilityGraph
from optim.statespace.rates import Rates
from optim.statespace.rewards import RateReward, Reward

_FEW_PHASES = 300  # tuned: states up to which a chain of phases beats the renewal equation


class Formulation(NamedTuple):
    process: Process
    in_phases: bool  # whether Erlang clocks were split to get it


@dataclass(frozen=True)
class Question:
    """The `terms` per unit of time; or, with a `target`, how long it takes to meet that."""

    instance: Instance
    terms: Asked = ()
    target: Term | None = None
    over_time: bool = False  # and not in the long run
    discount: float = 0.0

    @cached_property
    def formulations(self) -> list[Formulation]:
        """The model as it is written, and then with its Erlang clocks in phases if that may be solved better."""
        instance = self.instance
        if instance.space is None:
            return []
        found = []
        rewards = self._rewards(instance.space.graph)
        stop = self._stopping_condition()
        most_phases = limits.STATES_WITH_AGES
        try:
            direct = self._process(instance.space.graph, instance.rates, stop, rewards)
        except NotApplicable as reason:
            instance.refusals.append(str(reason))
        else:
            found.append(Formulation(direct, in_phases=False))
            kind = direct.graph.kind
            if kind is Kind.MARKOV or (kind is not Kind.ONE_AGE and not self.over_time):
                return found
            if kind is not Kind.ONE_AGE:
                most_phases = _FEW_PHASES
        with suppress(NotApplicable):
            if phased := split_into_phases(instance.space.graph, instance.rates, most_phases):
                rewards = [phased.reward(reward) for reward in rewards]
                process = self._process(phased.graph, phased.rates(instance.rates), phased.stop(stop), rewards)
                found.append(Formulation(process, in_phases=True))
        return found

    def _rewards(self, graph: ReachabilityGraph) -> list[Reward]:
        if self.target and self.over_time:  # until the run stops, so its rate is the chance that it has not
            return [RateReward(np.ones((graph.size, 1)))]
        return [self.instance.reward(term) for term in self.terms]

    def _stopping_condition(self) -> StoppingCondition:
        if self.target:
            return self.instance.stopping_condition(self.target)
        return StoppingCondition(discounted=self.discount > 0 and not self.over_time)

    def _process(
        self, graph: ReachabilityGraph, rates: Rates, stop: StoppingCondition, rewards: list[Reward]
    ) -> Process:
        process = build_process(graph, rates, stop, rewards, self.discount)
        if process.graph.kind is Kind.REGENERATIVE:
            periods_of(process.graph)  # refuses a period that is too large
        return process
