"""Discrete-event simulation, which answers every question."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from optim.arrays import Floats
from optim.errors import NoAnswer
from optim.expressions.evaluate import Scope
from optim.expressions.tree import Term
from optim.numerics.estimate import Estimate, Transient
from optim.solver.instance import Asked, Instance
from optim.solver.methods.method import Method, Plan
from optim.solver.question import Question

if TYPE_CHECKING:
    from optim.solver.simulation.estimators import Simulation
    from optim.solver.simulation.tally import Simulator

_SECONDS_PER_EVENT = 4e-8  # tuned on the library's models


class NotSimulated(NoAnswer):
    """For one parameter set, which the caller may know how to name."""

    def __init__(self, problem: str, parameters: Scope | None = None) -> None:
        super().__init__(problem)
        self.parameters = dict(parameters or {})


class _SimulationPlan:
    def __init__(self, question: Question) -> None:
        self._question = question
        self._instance = instance = question.instance
        self.reason = instance.refusals[-1] if instance.refusals else "it was asked for"

    def seconds(self) -> float:
        return self._instance.settings.events * _SECONDS_PER_EVENT

    def long_run(self) -> list[Estimate]:
        with self._noting_the_set():
            return self._simulation().long_run(self._question.discount)

    def passage_time(self) -> Estimate:
        with self._noting_the_set():
            return self._simulation().passage_time()

    def over_time(self, times: Floats, pointwise: bool) -> Transient:
        with self._noting_the_set():
            return self._simulation().over_time(times, self._question.discount)

    @contextmanager
    def _noting_the_set(self) -> Iterator[None]:
        try:
            yield
        except NoAnswer as refusal:
            raise NotSimulated(str(refusal), self._instance.parameters) from None

    def _simulation(self) -> "Simulation":
        from optim.solver.simulation.estimators import Simulation

        instance = self._instance
        instance.require_one_set()
        self._warn_of_unknown_ages()
        simulator = simulator_for(instance, self._question.terms, self._question.target)
        return Simulation(simulator, instance.settings, instance.notes.warn, instance.unbounded is None)

    def _warn_of_unknown_ages(self) -> None:
        """Only a clock that keeps its age past its own ring can get there."""
        instance = self._instance
        system = instance.system
        kept = {rule.clock for rule in system.rules if any(rule.clock in outcome.keep for outcome in rule.outcomes)}
        for clock in system.clocks.values():
            if clock.name not in kept or not clock.is_general or system.reads_state(clock.nodes):
                continue
            if (last_age := clock.law(instance.parameters).known_until.item()) < math.inf:
                instance.notes.warn(
                    f"the hazard of the clock {clock.name} is followed only to the age "
                    f"{last_age:.3g}. The results hold only if no repair leaves it older."
                )


def simulator_for(instance: Instance, terms: Asked, target: Term | None) -> "Simulator":
    if instance.space is None:
        from optim.solver.simulation.rule_tables import RuleSimulator

        plain = [term for term in terms if isinstance(term, Term)]
        return RuleSimulator(instance.system, instance.parameters, plain, target)
    from optim.solver.simulation.listed_tables import ListedSimulator

    rates = instance.rates
    rewards = [instance.reward(term) for term in terms]
    stop = instance.stopping_condition(target) if target else None
    return ListedSimulator(instance.space, rates, rewards, stop, instance.ages_now)


def _plans(question: Question) -> Iterator[Plan]:
    instance = question.instance
    has_an_end = question.target or question.over_time or instance.settings.discount
    if instance.space is None and instance.unbounded and not has_an_end:
        raise NoAnswer(f"{instance.unbounded} Or give a horizon.")
    yield _SimulationPlan(question)


SIMULATION = Method("simulation", _plans, is_statistical=True)
