"""What was done to each parameter set, as a list of scalar steps; and the tests on which that hung.

Code may branch on a whole batch, as in `if rate.min() > 0`. Such a test is answered from a sample, and noted as a
guard. On any sets for which every guard comes out the same, the code would have taken the very same steps.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns

Function = Callable[..., np.ndarray]

_MOST_STEPS = 20_000  # more take too long to trace and to compile
# Second operands that change nothing. Adding 0 would change the sign of -0, and so that of 1 / -0.
_NEUTRAL: dict[Function, str] = {np.subtract: "0.0", np.multiply: "1.0", np.divide: "1.0"}
_COMMUTING = (np.add, np.multiply)


class Untraceable(Exception):
    """The code does what a tape cannot hold, such as reading one set's value."""


@dataclass(frozen=True, eq=False, slots=True)
class Step:
    """A number, or a truth value, for each set. An input has no operands."""

    function: Function
    operands: tuple["Operand", ...]
    is_truth: bool = False
    is_summary: bool = False  # one value for all sets: their least or greatest, or what follows from such

    @property
    def sources(self) -> list["Step"]:
        return [operand for operand in self.operands if isinstance(operand, Step)]


Operand = Step | float | bool


class Tape(NamedTuple):
    inputs: dict[str, Step]
    steps: list[Step]  # each after its operands
    guards: dict[Step, bool]
    outputs: list[Operand]


def least(values: np.ndarray) -> np.ndarray:
    return values.min()


def greatest(values: np.ndarray) -> np.ndarray:
    return values.max()


def is_truth(operand: Operand) -> bool:
    return operand.is_truth if isinstance(operand, Step) else isinstance(operand, bool)


def value_of(operand: Operand, values: dict[Step, np.ndarray]) -> np.ndarray:
    return values[operand] if isinstance(operand, Step) else np.asarray(operand)


class Recorder:
    """A step that is asked for twice is noted once, and one that changes nothing is not noted."""

    def __init__(self, sample: Columns) -> None:
        self.inputs = {name: Step(np.asarray, ()) for name in sample}
        self._on_sample: dict[Step, np.ndarray] = {self.inputs[name]: column for name, column in sample.items()}
        self._steps: dict[Hashable, Step] = {}
        self._guards: dict[Step, bool] = {}

    def apply(self, function: Function, *operands: Operand) -> Operand:
        if function in _COMMUTING and not isinstance(operands[0], Step):
            operands = operands[::-1]
        names = [each if isinstance(each, Step) else repr(each) for each in operands]  # so that nan equals nan
        if function in _NEUTRAL and names[1] == _NEUTRAL[function]:
            return operands[0]
        if function is np.where and not isinstance(operands[0], Step):
            return operands[1] if operands[0] else operands[2]
        key = (function, *names)
        if key in self._steps:
            return self._steps[key]
        value = function(*(value_of(operand, self._on_sample) for operand in operands))
        if not any(isinstance(operand, Step) for operand in operands):
            return value.item()
        if len(self._steps) == _MOST_STEPS:
            raise Untraceable("the steps are too many")
        step = Step(function, operands, value.dtype == np.bool_, is_summary=value.ndim == 0)
        self._steps[key] = step
        self._on_sample[step] = value
        return step

    def answer(self, test: Step) -> bool:
        """As it is on the sample. That becomes a guard."""
        outcome = self._guards[test] = bool(self._on_sample[test])
        return outcome

    def tape(self, outputs: Iterable[Operand]) -> Tape:
        """Without the steps that nothing needs."""
        outputs = list(outputs)
        needed = {*self._guards, *(output for output in outputs if isinstance(output, Step))}
        for step in reversed(self._steps.values()):
            if step in needed:
                needed.update(step.sources)
        return Tape(self.inputs, [step for step in self._steps.values() if step in needed], self._guards, outputs)
