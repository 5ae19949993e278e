"""The rows of a sweep in each of which the policy is optimised anew."""

from dataclasses import replace

import numpy as np

from optim.analysis.optimize.posing import optimize_options
from optim.analysis.options import Options
from optim.analysis.sensitivity.optimum import BEST, AtTheOptimum
from optim.arrays import Columns, Floats
from optim.model.document import GOALS
from optim.model.ranges import Range
from optim.solver.evaluate import Evaluation, Evaluator

_AT_AN_END = 1e-6  # of a range


def at_each_optimum(
    options: Options, plain: Evaluator, decisions: dict[str, Range], inputs: Columns
) -> tuple[Evaluation, Evaluator, str]:
    """The decisions, and the measures of the `plain` evaluator; what solved them; and the evidence."""
    request = options.request
    request = replace(request, settings=replace(request.settings, horizon=plain.settings.horizon))
    goal = {key: options.get(key) for key in GOALS}
    if optimize_options(request, goal).get("uncertain"):
        request.caveats.add("each row is optimised at its own values, without the uncertain inputs of [optimize].")
    optima = AtTheOptimum(request, goal, decisions, [*(BEST + name for name in decisions), *plain.measures])
    found = optima(inputs)
    for name, span in decisions.items():
        best = found.values[BEST + name]
        if count := _at_an_end(best, span):
            request.caveats.add(f"in {count:,} of the rows, the best {name} is at an end of its range.")
        if count := np.isnan(best).sum():
            request.caveats.add(f"in {count:,} of the rows no policy meets the constraints, so they are empty.")
    return found, optima.problem.evaluator, optima.evidence


def _at_an_end(best: Floats, span: Range) -> int:
    if span.values is not None:
        return 0
    near = _AT_AN_END * (span.high - span.low)
    return int(((best <= span.low + near) | (best >= span.high - near)).sum())
