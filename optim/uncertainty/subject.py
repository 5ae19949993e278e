"""What a sensitivity analysis studies."""

from collections.abc import Callable
from types import MappingProxyType
from typing import NamedTuple

from optim.arrays import Columns
from optim.model.ranges import Range
from optim.search.effort import Effort
from optim.solver.evaluate import Evaluation
from optim.uncertainty.joint import Correlations, JointLaw


class Subject(NamedTuple):
    """Outputs, as a function of the inputs in `ranges`."""

    evaluate: Callable[[Columns], Evaluation]
    ranges: dict[str, Range]
    effort: Effort
    seed: int
    warn: Callable[[str], None]
    correlations: Correlations = MappingProxyType({})

    @property
    def law(self) -> JointLaw:
        return JointLaw(self.ranges, self.correlations)
