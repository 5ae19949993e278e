"""What a sensitivity analysis studies."""

from collections.abc import Callable
from types import MappingProxyType
from typing import NamedTuple, TypeVar

import numpy as np

from optim import progress
from optim.arrays import Columns, row_count
from optim.expressions.tree import Term
from optim.model.ranges import Range
from optim.numerics.estimate import Estimate
from optim.search.effort import Effort
from optim.solver.evaluate import Evaluation, Evaluator
from optim.uncertainty.joint import Correlations, JointLaw

Key = TypeVar("Key")


class Stages(NamedTuple):
    """Outputs in two steps: solving for their terms, which is slow, and combining those, where the costs enter."""

    slow_inputs: list[str]  # those that a term depends on
    solve: Callable[[Columns], dict[Term, Estimate]]
    combine: Callable[[Columns, dict[Term, Estimate]], dict[str, Estimate]]


def stages_of(evaluator: Evaluator, inputs: list[str]) -> Stages | None:
    """For its measures. None where lists differ in size, since such points cannot be solved together."""
    system = evaluator.system
    if system.sizing(inputs):
        return None

    def solve(points: Columns) -> dict[Term, Estimate]:
        with progress.planned(row_count(points)):
            return _for_each(points, evaluator.solve_terms(points))

    def combine(points: Columns, terms: dict[Term, Estimate]) -> dict[str, Estimate]:
        return _for_each(points, evaluator.combine(system.values(points), terms))

    return Stages(evaluator.needing_a_solve(inputs), solve, combine)


def _for_each(points: Columns, found: dict[Key, Estimate]) -> dict[Key, Estimate]:
    """What does not vary comes as one number."""
    count = row_count(points)
    return {
        key: Estimate(np.broadcast_to(each.value, count), np.broadcast_to(each.error, count))
        for key, each in found.items()
    }


class Subject(NamedTuple):
    """Outputs, as a function of the inputs in `ranges`."""

    evaluate: Callable[[Columns], Evaluation]
    ranges: dict[str, Range]
    effort: Effort
    seed: int
    warn: Callable[[str], None]
    correlations: Correlations = MappingProxyType({})
    stages: Stages | None = None  # the same outputs, in two steps

    @property
    def law(self) -> JointLaw:
        return JointLaw(self.ranges, self.correlations)
