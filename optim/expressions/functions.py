"""The functions of the expression language: one table for NumPy, the simulator's bytecode and SymPy."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats


class Elementwise(NamedTuple):
    """A function of one number."""

    on_arrays: Callable[[Floats], Floats]
    on_floats: Callable[[float], float]  # one that Numba can compile
    in_sympy: str


class Reduction(NamedTuple):
    """A function that makes one number of all its arguments, and of their elements if they are lists."""

    combine: np.ufunc
    in_bytecode: str  # the binary operation that does the same
    in_sympy: str | None  # None if it has no formula, and is worked out instead
    of_conditions: bool = False


def _gamma(x: Floats) -> Floats:
    from scipy.special import gamma

    return gamma(x)


ELEMENTWISE = {
    "abs": Elementwise(np.abs, abs, "Abs"),
    "sqrt": Elementwise(np.sqrt, np.sqrt, "sqrt"),
    "exp": Elementwise(np.exp, np.exp, "exp"),
    "log": Elementwise(np.log, np.log, "log"),
    "sin": Elementwise(np.sin, np.sin, "sin"),
    "cos": Elementwise(np.cos, np.cos, "cos"),
    "floor": Elementwise(np.floor, np.floor, "floor"),
    "ceil": Elementwise(np.ceil, np.ceil, "ceiling"),
    "gamma": Elementwise(_gamma, math.gamma, "gamma"),
}
REDUCTIONS = {
    "min": Reduction(np.minimum, "min", "Min"),
    "max": Reduction(np.maximum, "max", "Max"),
    "sum": Reduction(np.add, "+", "Add"),
    "count": Reduction(np.add, "+", None, of_conditions=True),
}
FUNCTIONS: dict[str, Elementwise | Reduction] = {**ELEMENTWISE, **REDUCTIONS}
