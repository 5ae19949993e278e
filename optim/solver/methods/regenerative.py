"""The methods for Markov regenerative processes, and for the semi-Markov ones that regenerate at every jump."""

from optim.arrays import Floats
from optim.numerics.estimate import Transient
from optim.solver.methods.method import Method
from optim.solver.methods.numerical import NumericalPlan, embedded_seconds
from optim.solver.process.process import Kind
from optim.solver.steady import embedded, regenerative, semi_markov

_PER_EDGE = 5e-3  # seconds over time, tuned on the library's models


class _RegenerativePlan(NumericalPlan):
    kind = Kind.REGENERATIVE
    why = "general clocks that started together run on while only exponential ones move the state"

    def solve(self, tolerance: float) -> embedded.LongRun:
        return embedded.long_run(regenerative.embedded_chains(self.process, tolerance), tolerance)

    def over_time(self, times: Floats, pointwise: bool) -> Transient:
        from optim.solver.transient import settling

        question = self.question
        question.instance.require_one_set()
        long_run = None if question.target else self.solve
        return settling.over_time(self.process, times, question.discount, self.tolerance, pointwise, long_run)

    def seconds(self) -> float:
        if self.question.over_time:
            return _PER_EDGE * len(self.process.graph.src)
        return embedded_seconds(self.process)


class _SemiMarkovPlan(_RegenerativePlan):
    kind = Kind.SEMI_MARKOV
    why = "no general clock carries an age into another state"

    def solve(self, tolerance: float) -> embedded.LongRun:
        return embedded.long_run(semi_markov.embedded_chains(self.process, tolerance), tolerance)


SEMI_MARKOV = Method("semi-markov", _SemiMarkovPlan.plans)
REGENERATIVE = Method("regenerative", _RegenerativePlan.plans)
