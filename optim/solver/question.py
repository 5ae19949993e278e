"""What is asked of an instance, and the processes that stand for it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.arrays import Floats
from optim.expressions.tree import Term
from optim.numerics.estimate import Estimate, Transient
from optim.solver.instance import Asked, Instance
from optim.solver.process.build import build_process
from optim.solver.process.calendars import merge_calendars
from optim.solver.process.phases import split_into_phases
from optim.solver.process.process import Kind, Process, StoppingCondition
from optim.solver.process.refinement import Refinement
from optim.solver.process.shares import without_plain_shares
from optim.solver.process.today import from_today
from optim.solver.signals import NotApplicable
from optim.solver.steady.periods import LARGEST_DENSE_BLOCK, periods_of
from optim.statespace.graph import ReachabilityGraph
from optim.statespace.rates import Rates
from optim.statespace.rewards import RateReward, Reward

_FEW_PHASES = 300  # tuned: states up to which a chain of phases beats the renewal equation


class Formulation(NamedTuple):
    process: Process
    changes: tuple[str, ...]  # that were made to the model to get it, in the user's words


class _Version(NamedTuple):
    """What a process is built from."""

    graph: ReachabilityGraph
    rates: Rates
    stop: StoppingCondition
    rewards: list[Reward]
    changes: tuple[str, ...] = ()

    def refined(self, finer: Refinement, change: str) -> "_Version":
        rewards = [finer.reward(reward) for reward in self.rewards]
        return _Version(finer.graph, finer.rates(self.rates), finer.stop(self.stop), rewards, (*self.changes, change))


class Outlook(NamedTuple):
    """What solving would take."""

    seconds: float  # roughly, for one parameter set
    why_statistical: str | None
    n_states: int | None


class Solver(NamedTuple):
    """All methods together, for one that has questions of its own about the parts of a model."""

    solve: Callable[[Instance, list[Term]], list[Estimate]]
    long_run: Callable[[Instance, Asked, float], list[Estimate]]  # under this discount
    over_time: Callable[[Instance, Asked, Floats, bool], Transient]
    survival: Callable[[Instance, Term, Floats], Estimate]
    foresee: Callable[[Instance, list[Term], bool], Outlook]
    is_statistical: Callable[[str], bool]  # of a method, by its name


@dataclass(frozen=True)
class Question:
    """The `terms` per unit of time; or, with a `target`, how long it takes to meet that."""

    instance: Instance
    terms: Asked = ()
    target: Term | None = None
    over_time: bool = False  # and not in the long run
    discount: float = 0.0
    solver: Solver | None = None

    @cached_property
    def formulations(self) -> list[Formulation]:
        """The model as it is written; then, if that may be solved better, with phases and with merged calendars."""
        instance = self.instance
        if instance.space is None:
            return []
        found = []
        rewards = self._rewards(instance.space.graph)
        stop = self._stopping_condition()
        written = _Version(*without_plain_shares(instance.space.graph, instance.rates), stop, rewards)
        if instance.ages_now:
            today = from_today(written.graph, written.rates, instance.ages_now)
            written = written.refined(today, "today's ages")
        most_phases = limits.STATES_WITH_AGES
        try:
            found.append(self._formulation(written))
        except NotApplicable as reason:
            instance.refusals.append(str(reason))
        else:
            kind = found[0].process.kind
            if kind is Kind.MARKOV or (kind is not Kind.ONE_AGE and not self.over_time):
                return found
            if kind is not Kind.ONE_AGE:
                most_phases = _FEW_PHASES
        versions = [written]
        if phased := split_into_phases(written.graph, written.rates, most_phases):
            versions.append(written.refined(phased, "its Erlang clocks split into phases"))
            with suppress(NotApplicable):
                found.append(self._formulation(versions[-1]))
        for version in versions:
            if any(map(self._has_a_method, found)):
                break
            if stepped := merge_calendars(version.graph, version.rates, version.stop):
                with suppress(NotApplicable):
                    merged = version.refined(stepped, "its calendars as one clock and a counter")
                    found.append(self._formulation(merged))
        return found

    def _has_a_method(self, formulation: Formulation) -> bool:
        return not self.over_time or formulation.process.kind is not Kind.ONE_AGE

    def _rewards(self, graph: ReachabilityGraph) -> list[Reward]:
        if self.target and self.over_time:  # until the run stops, so its rate is the chance that it has not
            return [RateReward(np.ones((graph.size, 1)))]
        return [self.instance.reward(term) for term in self.terms]

    def _stopping_condition(self) -> StoppingCondition:
        if self.target:
            return self.instance.stopping_condition(self.target)
        return StoppingCondition(discounted=self.discount > 0 and not self.over_time)

    def _formulation(self, version: _Version) -> Formulation:
        process = build_process(version.graph, version.rates, version.stop, version.rewards, self.discount)
        if process.kind is Kind.REGENERATIVE:
            blocks = periods_of(process.graph).blocks  # refuses a period that is too large
            if self.over_time and any(len(block.nodes) > LARGEST_DENSE_BLOCK for block in blocks):
                raise NotApplicable(f"a general clock runs on through more than {LARGEST_DENSE_BLOCK} states")
        return Formulation(process, version.changes)
