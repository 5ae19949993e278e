"""A number with its error, and how errors pass through arithmetic."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(slots=True)
class Estimate:
    """Follows NumPy's protocols, so that expressions evaluate on it unchanged. Errors add; they never cancel."""

    value: Any
    error: Any
    dtype = np.dtype(float)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        values = [operand.value if isinstance(operand, Estimate) else operand for operand in operands]
        value = function(*values)
        if value.dtype == np.bool_:
            return value
        error = None
        for position, operand in enumerate(operands):
            if not isinstance(operand, Estimate):
                continue
            if function in (np.add, np.subtract, np.negative):
                part = operand.error
            elif function is np.multiply:
                part = operand.error * np.abs(values[1 - position])
            else:
                # Steps too small for floats to take would hide the error, so they are widened and scaled back.
                step = np.maximum(operand.error, 1e-13 * np.abs(operand.value) * (operand.error > 0))
                moved = [
                    function(*values[:position], operand.value + d, *values[position + 1 :]) for d in (step, -step)
                ]
                part = np.where(step > 0, np.fmax(*np.abs(moved - value)) * (operand.error / step), 0)
            error = part if error is None else error + part
        return Estimate(value, error)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        test, yes, no = (each if isinstance(each, Estimate) else Estimate(each, 0.0) for each in operands)
        return Estimate(np.where(test.value, yes.value, no.value), np.where(test.value, yes.error, no.error))


@dataclass(frozen=True)
class Trace:
    """Pays over time, as (pays, times, sets): per unit of time just after each instant, and on average up to it."""

    at: Estimate
    up_to: Estimate


def weighted_time(time: Any, discount: float) -> Any:
    """The integral of exp(-discount t) up to `time`."""
    return -np.expm1(-discount * time) / discount if discount else time
