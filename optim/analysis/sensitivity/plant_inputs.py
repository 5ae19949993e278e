"""Which of a plant's many parameters are worth a sensitivity analysis, where none are named.

Each life and each time of a job counts once, by the argument that sets its size. If that leaves too many, each is
nudged alone, and those that move the outputs most are kept.
"""

import numpy as np

from optim.analysis.intervals import intervals_of
from optim.analysis.request import Request
from optim.arrays import Floats
from optim.errors import InputError, NoAnswer
from optim.expressions.tree import named
from optim.model.spec import owner_of
from optim.model.system import System
from optim.solver.evaluate import Evaluator
from optim.spelling import example

_SIZES = ("mean", "scale", "rate", "theta", "value", "mode", "high", "mu")  # the first that a distribution has

# All are tuned, to keep a run to seconds.
_MOST_KEPT = 12
_MOST_KEPT_IF_SIMULATED = 6
_MOST_SCREENED = 1200
_MOST_SCREENED_IF_SIMULATED = 100
_SCREENED_AT_ONCE = 200
_NUDGE = 1.2


def candidates_among(system: System, names: list[str]) -> list[str]:
    """Without shapes, spreads and zeros; and without intervals, which are chosen and not uncertain."""
    calendars = [node for part in system.spec.parts for calendar in part.calendars for node in calendar]
    left_out = system.reads([*calendars, *map(named, intervals_of(system))]) | _lesser_arguments(system)
    return [name for name in names if owner_of(name) not in left_out and 0 < abs(system.present(name)) < np.inf]


def most_telling(request: Request, names: list[str], measures: list[str]) -> list[str]:
    """In the order given."""
    evaluator = request.explorer(measures, {})
    kept = _MOST_KEPT_IF_SIMULATED if evaluator.is_statistical else _MOST_KEPT
    if len(names) <= kept:
        return names
    if len(names) > (_MOST_SCREENED_IF_SIMULATED if evaluator.is_statistical else _MOST_SCREENED):
        fix = f"Name some, such as {example(vary={names[0]: '20%'})}."
        raise InputError(f"the plant has {len(names):,} inputs, which are too many to try. {fix}")
    batches = [names[first : first + _SCREENED_AT_ONCE] for first in range(0, len(names), _SCREENED_AT_ONCE)]
    effects = np.concatenate([_effects(evaluator, batch) for batch in batches])
    largest = np.argsort(-effects, kind="stable")[:kept]
    return [names[place] for place in sorted(largest)]


def _lesser_arguments(system: System) -> set[str]:
    """The numbers written in distributions, but for the one that sets the size of each."""
    lesser = set()
    for clock in system.clocks.values():
        arguments = clock.distribution.arguments if clock.distribution else {}
        size = next((key for key in _SIZES if key in arguments), None)
        word = clock.name.rpartition(".")[2]
        lesser |= {node.name for key, node in arguments.items() if key != size and node.name.endswith(f".{word}.{key}")}
    return lesser


@np.errstate(all="ignore")
def _effects(evaluator: Evaluator, names: list[str]) -> Floats:
    """The largest relative change of an output, for each input. One that cannot be raised is lowered."""
    try:
        return _changes(evaluator, names, _NUDGE)
    except (InputError, NoAnswer):
        if len(names) > 1:
            half = len(names) // 2
            return np.concatenate([_effects(evaluator, names[:half]), _effects(evaluator, names[half:])])
    try:
        return _changes(evaluator, names, 1 / _NUDGE)
    except (InputError, NoAnswer):
        return np.zeros(1)


def _changes(evaluator: Evaluator, names: list[str], factor: float) -> Floats:
    factors = np.where(np.eye(len(names), len(names) + 1), factor, 1.0)  # the last set has the present values
    found = evaluator({name: evaluator.system.present(name) * row for name, row in zip(names, factors)})
    changes = [np.abs(values[:-1] / values[-1] - 1) for values in found.values.values()]
    return np.nan_to_num(np.max(changes, axis=0))
