"""The method for continuous-time Markov chains."""

from optim.arrays import Floats
from optim.numerics.estimate import Transient
from optim.solver.methods.method import Method
from optim.solver.methods.numerical import NumericalPlan, embedded_seconds
from optim.solver.process.process import Kind
from optim.solver.steady import embedded, markov
from optim.solver.transient import ctmc

# Seconds over time, tuned on the library's models.
_PER_EDGE = 1e-5
_PER_CUBED_STATE = 3e-9
_MOST_CUBED = 1000  # a larger chain is not squared


class _MarkovPlan(NumericalPlan):
    kind = Kind.MARKOV
    why = "every clock is exponential"

    def solve(self, tolerance: float) -> embedded.LongRun:
        return embedded.long_run(markov.embedded_chains(self.process, tolerance), tolerance)

    def over_time(self, times: Floats, pointwise: bool) -> Transient:
        question = self.question
        return ctmc.over_time(self.process, times, question.discount, self.tolerance, question.target is not None)

    def seconds(self) -> float:
        if not self.question.over_time:
            return embedded_seconds(self.process)
        graph = self.process.graph
        return _PER_EDGE * len(graph.src) + _PER_CUBED_STATE * min(graph.origin, _MOST_CUBED) ** 3


MARKOV = Method("markov", _MarkovPlan.plans)
