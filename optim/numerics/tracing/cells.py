"""The elements of a stand-in. Each is a constant, or a step in one of its two sets.

Code that treats all sets alike leaves the same step in both. Code that mixes them is caught at it.
"""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from optim.numerics.tracing.tape import Function, Operand, Recorder, Step, Untraceable, greatest, is_truth, least

SETS = 2

_OVER_SETS: dict[Function, Function] = {
    np.minimum: least,
    np.maximum: greatest,
    np.logical_and: least,
    np.logical_or: greatest,
}
_NOT_ALIKE = "the sets are not treated alike"


@dataclass(frozen=True, slots=True)
class Varying:
    step: Step
    set: int | None  # None for a summary of all


Cell = Varying | float | bool


def in_each_set(operand: Operand) -> list[Cell]:
    return [Varying(operand, each) if isinstance(operand, Step) else operand for each in range(SETS)]


def common_operand(cells: list[Cell]) -> Operand:
    """Of one cell for each set, or of one constant for all."""
    operand = _operand(cells[0])
    is_shared = len(cells) == 1 and not isinstance(operand, Step)
    if not is_shared and cells != in_each_set(operand):
        raise Untraceable(_NOT_ALIKE)
    return operand


def applied(recorder: Recorder, function: Function, *cells: Cell) -> Cell:
    sets = {cell.set for cell in cells if isinstance(cell, Varying)}
    if len(sets) > 1:
        raise Untraceable("one set's value hangs on the others")
    result = recorder.apply(function, *map(_operand, cells))
    return Varying(result, sets.pop()) if isinstance(result, Step) else result


def folded(recorder: Recorder, function: np.ufunc, cells: list[Cell]) -> Cell:
    """Within one set; or else within each, and then over all."""
    if function in _OVER_SETS:
        cells = list(dict.fromkeys(cells))
    varying = [cell for cell in cells if isinstance(cell, Varying)]
    if len({cell.set for cell in varying}) > 1:
        constants = [cell for cell in cells if not isinstance(cell, Varying)]
        cells = [_summary(recorder, function, varying), *constants]
    return reduce(partial(applied, recorder, function), cells)


def _summary(recorder: Recorder, function: np.ufunc, cells: list[Varying]) -> Varying:
    steps: list[Operand] = [cell.step for cell in cells if cell.set == 0]
    if function not in _OVER_SETS or set(cells) != {cell for step in steps for cell in in_each_set(step)}:
        raise Untraceable(_NOT_ALIKE)
    within = reduce(partial(recorder.apply, function), steps)
    if is_truth(within):
        as_number = recorder.apply(np.where, within, 1.0, 0.0)
        summary = recorder.apply(np.greater, recorder.apply(_OVER_SETS[function], as_number), 0.0)
    else:
        summary = recorder.apply(_OVER_SETS[function], within)
    assert isinstance(summary, Step)
    return Varying(summary, None)


def _operand(cell: Cell) -> Operand:
    return cell.step if isinstance(cell, Varying) else cell
