"""The method for plants: each independent group alone, and then all through a decision diagram."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from optim.arrays import Floats
from optim.expressions.tree import Term
from optim.numerics.estimate import Estimate, Transient, joined
from optim.solver.methods.method import Method, Plan
from optim.solver.methods.simulation import SIMULATION
from optim.solver.question import Question
from optim.solver.signals import NotApplicable

if TYPE_CHECKING:
    from optim.solver.decomposition.decomposer import Decomposer


class _DecompositionPlan:
    reason = "its groups of components share nothing, so each is solved alone"

    def __init__(self, question: Question, terms: list[Term], decomposer: "Decomposer") -> None:
        self._question = question
        self._terms = terms
        self._decomposer = decomposer

    def seconds(self) -> float:
        outlook = self._decomposer.outlook(self._terms, self._question.over_time)
        if outlook.why_statistical:
            self._question.instance.notes.methods.setdefault(SIMULATION.name, outlook.why_statistical)
        return outlook.seconds

    def long_run(self) -> list[Estimate]:
        return self._decomposer.long_run(self._terms, self._question.discount)

    def passage_time(self) -> Estimate:
        return self._decomposer.long_run(self._terms, 0.0)[0]

    def over_time(self, times: Floats, pointwise: bool) -> Transient:
        found = self._decomposer.over_time(self._terms, times, self._question.discount, pointwise)
        at, up_to = (joined(list(each), np.array).take((slice(None), slice(None), None)) for each in zip(*found))
        return Transient(at, up_to)


def _plans(question: Question) -> Iterator[Plan]:
    instance = question.instance
    if question.solver is None or not instance.system.spec.parts:
        return
    if instance.settings.policy:
        raise NotApplicable("a policy may make what one component does depend on any other")
    from optim.solver.decomposition.decomposer import Decomposer
    from optim.solver.decomposition.grouping import grouping_of
    from optim.solver.decomposition.workshop import Workshop

    first, *others = grouping_of(instance.system).groups
    terms = [question.target] if question.target else [term for term in question.terms if isinstance(term, Term)]
    if (others or first.is_split or first.parts[0].inner) and len(terms) >= len(question.terms):
        yield _DecompositionPlan(question, terms, Decomposer(Workshop(instance, question.solver)))


DECOMPOSITION = Method("decomposition", _plans)
