"""What the methods that solve a process numerically have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np

from optim.arrays import Floats
from optim.numerics.estimate import Estimate, Transient
from optim.solver.process.process import Kind, Process
from optim.solver.question import Formulation, Question
from optim.solver.steady.embedded import LongRun
from optim.solver.steady.periods import periods_of

# Seconds, tuned on the library's models.
_PER_BLOCK = 3e-4
_PER_BLOCK_WORK = 8e-6  # times its states to the power below
_BLOCK_POWER = 2.5
_UNROLLED_EDGES = 200  # fewer are eliminated for a whole batch at once
_PER_UNROLLED_EDGE = 2e-8
_PER_EDGE = 3e-6
_PER_LAW = 2e-6
_PER_AGED_LAW = 2e-5  # which has no closed form
_PER_EXTRA_PANEL = 3e-6


class NumericalPlan(ABC):
    kind: ClassVar[Kind]  # of the processes that it solves
    why: ClassVar[str]

    def __init__(self, question: Question, formulation: Formulation) -> None:
        self.question = question
        self.process = formulation.process
        self.tolerance = question.instance.settings.tolerance
        changes = " and ".join(formulation.changes)
        self.reason = f"with {changes}, {self.why}" if changes else self.why

    @classmethod
    def plans(cls, question: Question) -> Iterator[Self]:
        for formulation in question.formulations:
            if formulation.process.kind is cls.kind:
                yield cls(question, formulation)

    @abstractmethod
    def solve(self, tolerance: float) -> LongRun: ...

    @abstractmethod
    def seconds(self) -> float: ...

    @abstractmethod
    def over_time(self, times: Floats, pointwise: bool) -> Transient: ...

    def long_run(self) -> list[Estimate]:
        return self.solve(self.tolerance).reward_rates

    def passage_time(self) -> Estimate:
        """Meeting the target starts the process again, so the mean time is one over the rate of those returns."""
        returns = self.solve(self.tolerance).return_rate
        time = 1 / returns.value
        return Estimate(time, np.where((time > 0) & (time < np.inf), returns.error * time * time, 0))


def embedded_seconds(process: Process) -> float:
    """For the long run of its embedded chain."""
    edges = len(process.graph.src)
    blocks = periods_of(process.graph).blocks
    for_blocks = sum(_PER_BLOCK + _PER_BLOCK_WORK * len(block.nodes) ** _BLOCK_POWER for block in blocks)
    per_edge = _PER_UNROLLED_EDGE if edges < _UNROLLED_EDGES else _PER_EDGE
    for_laws = sum(_PER_LAW + _PER_EXTRA_PANEL * law.family.extra_panels for law in process.laws)
    for_ages = _PER_AGED_LAW * sum(bool(law.age.any()) for law in process.laws)
    return for_blocks + edges * per_edge + for_laws + for_ages
