"""A number with its error, and how errors pass through arithmetic.

To first order, and never cancelling: the error of f(x, y) is |df/dx| times that of x, plus |df/dy| times that of y.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from types import NotImplementedType

import numpy as np

from optim.arrays import Bools, Floats, Index, scalar

_SMALLEST_STEP = 1e-13  # derived: relative to the value, some hundreds of roundings, so that a difference has digits


@dataclass(slots=True)
class Estimate:
    """Follows NumPy's protocols, so that expressions evaluate on it unchanged."""

    value: Floats
    error: Floats
    dtype = np.dtype(float)

    @classmethod
    def of(cls, number: "Estimate | Floats") -> "Estimate":
        """A plain number is exact."""
        return number if isinstance(number, Estimate) else cls(number, scalar(0))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.value)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def take(self, index: int | Index | tuple[int | Index | None, ...]) -> "Estimate":
        return Estimate(self.value[index], self.error[index])

    def __array_ufunc__(
        self, function: np.ufunc, method: str, *operands: "Estimate | Floats", **options: object
    ) -> "Estimate | Bools":
        values = [operand.value if isinstance(operand, Estimate) else operand for operand in operands]
        if method == "reduce":  # over the elements of a list
            whole = Estimate(*np.broadcast_arrays(self.value, self.error))
            return reduce(function, map(whole.take, range(self.shape[0])))
        value = function(*values)
        if value.dtype == np.bool_:
            return value
        errors = [
            _passed_on(function, values, value, position, operand.error)
            for position, operand in enumerate(operands)
            if isinstance(operand, Estimate)
        ]
        return Estimate(value, sum(errors[1:], errors[0]))

    def __array_function__(
        self, function: object, types: object, operands: Iterable["Estimate | Floats"], options: object
    ) -> "Estimate | NotImplementedType":
        if function is not np.where:
            return NotImplemented
        test, yes, no = map(Estimate.of, operands)
        return Estimate(np.where(test.value, yes.value, no.value), np.where(test.value, yes.error, no.error))


def _passed_on(function: np.ufunc, operands: list[Floats], result: Floats, position: int, error: Floats) -> Floats:
    """What the `error` of one operand adds to that of the result."""
    if function in (np.add, np.subtract, np.negative):
        return error
    if function is np.multiply:
        return error * np.abs(operands[1 - position])
    # Steps too small for floats to take would hide the error, so they are widened and scaled back.
    value = operands[position]
    step = np.maximum(error, _SMALLEST_STEP * np.abs(value) * (error > 0))
    before = operands[:position]
    after = operands[position + 1 :]
    change_up = np.abs(function(*before, value + step, *after) - result)
    change_down = np.abs(function(*before, value - step, *after) - result)
    return np.where(step > 0, np.fmax(change_up, change_down) * (error / step), 0)


def product(first: Estimate, second: Estimate) -> Estimate:
    return Estimate(first.value * second.value, np.abs(first.value) * second.error + np.abs(second.value) * first.error)


def joined(parts: list[Estimate], join: Callable[[list[Floats]], Floats] = np.concatenate) -> Estimate:
    return Estimate(join([part.value for part in parts]), join([part.error for part in parts]))


@dataclass(frozen=True)
class Transient:
    """Rewards over time, as (rewards, times, sets)."""

    at: Estimate  # per unit of time, just after each instant
    up_to: Estimate  # on average up to it


def discounted_time(time: Floats | float, discount: float) -> Floats:
    """The integral of exp(-discount t) up to `time`."""
    if not discount:
        return np.asarray(time)
    return -np.expm1(-discount * time) / discount
