"""The method of supplementary variables, for a process that carries one age."""

from collections.abc import Iterator

from optim.arrays import Floats
from optim.numerics.estimate import Transient
from optim.solver.methods.method import Method, Plan
from optim.solver.methods.numerical import NumericalPlan
from optim.solver.process.process import Kind
from optim.solver.question import Question
from optim.solver.steady.embedded import LongRun

# Seconds, tuned on the library's models.
_PER_AGED_NODE = 0.015
_PER_WORK_OF_A_LATTICE = 3e-8


class _AgesPlan(NumericalPlan):
    kind = Kind.ONE_AGE
    why = "one age is carried from state to state"
    _lattice_work = 0.0

    def solve(self, tolerance: float) -> LongRun:
        from optim.solver.steady import collocation

        self.question.instance.require_one_set()
        return collocation.long_run(self.process, tolerance)

    def over_time(self, times: Floats, pointwise: bool) -> Transient:
        from optim.solver.transient import settling

        question = self.question
        long_run = None if question.target else self.solve
        return settling.over_time(self.process, times, question.discount, self.tolerance, pointwise, long_run)

    def seconds(self) -> float:
        aged_nodes = int(self.process.graph.has_age.sum())
        return _PER_AGED_NODE * (1 + aged_nodes) + _PER_WORK_OF_A_LATTICE * self._lattice_work

    def try_a_lattice(self) -> None:
        """Only a trial shows whether the horizon can be reached, and a search must know that before it starts."""
        from optim.solver.transient.aged.lattice import LatticeRenewal, check_reach
        from optim.solver.transient.settling import longest_span

        instance = self.question.instance
        instance.require_one_set()
        check_reach(self.process)
        if instance.settings.has_horizon:
            span = longest_span(self.process, instance.settings.horizon)
            self._lattice_work = LatticeRenewal(self.process, span, discount=0.0).least_work()


def _plans(question: Question) -> Iterator[Plan]:
    for plan in _AgesPlan.plans(question):
        if question.over_time:
            plan.try_a_lattice()
        yield plan


AGES = Method("ages", _plans, follows_far=False)
