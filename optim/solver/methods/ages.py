"""The method of supplementary variables, for a process that carries one age."""

from collections.abc import Iterator

from optim.arrays import Floats
from optim.numerics.estimate import Transient
from optim.solver.methods.method import Method, Plan
from optim.solver.methods.numerical import NumericalPlan
from optim.solver.process.process import Kind
from optim.solver.question import Question
from optim.solver.signals import NotApplicable
from optim.solver.steady.embedded import LongRun

_PER_AGED_NODE = 0.015  # seconds, tuned on the library's models
_ONLY_THE_LONG_RUN = "an age is carried, and the question is about a finite time"


class _AgesPlan(NumericalPlan):
    kind = Kind.ONE_AGE
    why = "one age is carried from state to state"

    def solve(self, tolerance: float) -> LongRun:
        from optim.solver.steady import collocation

        self.question.instance.require_one_set()
        return collocation.long_run(self.process, tolerance)

    def over_time(self, times: Floats, pointwise: bool) -> Transient:
        raise NotApplicable(_ONLY_THE_LONG_RUN)

    def seconds(self) -> float:
        return _PER_AGED_NODE * (1 + int(self.process.graph.has_age.sum()))


def _plans(question: Question) -> Iterator[Plan]:
    for plan in _AgesPlan.plans(question):
        if question.over_time:
            raise NotApplicable(_ONLY_THE_LONG_RUN)
        yield plan


AGES = Method("ages", _plans)
