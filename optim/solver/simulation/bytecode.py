"""A small stack machine, so that the simulator can follow rules without listing states.

An instruction is a row (operation, operand, size). Variables lie in `slots`, and constants in `numbers`.
"""

from collections.abc import Callable

import numpy as np

from optim import limits
from optim.arrays import Floats, Ints
from optim.expressions.functions import ELEMENTWISE
from optim.numerics.jit import compiled
from optim.solver.simulation.readers import Bits, note_read

END = 0
NUMBER = 1  # these three push: numbers[operand]
COPY = 2  # the index of the clock's copy
SLOT = 3  # slots[operand]
SLOT_AT = 4  # these two replace a position by slots[operand + position]
NUMBER_AT = 5
STORE = 6  # pops `size` values into slots[operand:]
STORE_AT = 7  # pops a position, and a value into slots[operand + position]
JUMP = 8
JUMP_UNLESS = 9
NOT = 10
FUNCTION = 11  # its operand is a position in ELEMENTWISE
ADD, SUBTRACT, MULTIPLY, DIVIDE = range(12, 16)
EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST = range(16, 22)
FLOOR_DIVIDE, REMAINDER, POWER, MIN, MAX = range(22, 27)

BINARY = {
    "+": ADD,
    "-": SUBTRACT,
    "*": MULTIPLY,
    "/": DIVIDE,
    "==": EQUAL,
    "!=": UNEQUAL,
    "<": LESS,
    "<=": AT_MOST,
    ">": MORE,
    ">=": AT_LEAST,
    "//": FLOOR_DIVIDE,
    "%": REMAINDER,
    "**": POWER,
    "min": MIN,
    "max": MAX,
}
FUNCTION_NUMBERS = {name: number for number, name in enumerate(ELEMENTWISE)}
STACK_SIZE = 2 * limits.COPIES
_LARGEST = limits.VARIABLE

_Dispatch = Callable[[int, float], float]


@compiled
def run(
    code: Ints,
    numbers: Floats,
    at: int,
    slots: Floats,
    copy: int,
    stack: Floats,
    readers: Bits | None = None,
    reader: int = 0,
) -> float:
    """The value of the program that starts `at`; nan for an index out of range, or a value no variable can hold.

    With `readers`, each slot that it reads is noted there for this `reader`.
    """
    top = 0.0  # of the stack; the rest lies below `depth`
    depth = 0
    while True:
        operation = code[at, 0]
        operand = code[at, 1]
        at += 1
        if operation >= ADD:
            depth -= 1
            top = _binary(operation, stack[depth], top)
        elif operation == END:
            return top
        elif operation <= SLOT:
            stack[depth] = top
            depth += 1
            if operation == NUMBER:
                top = numbers[operand]
            elif operation == SLOT:
                top = slots[operand]
                if readers is not None:
                    note_read(readers, operand, reader)
            else:
                top = float(copy)
        elif operation == JUMP_UNLESS:
            if top == 0:
                at = operand
            depth -= 1
            top = stack[depth]
        elif operation == JUMP:
            at = operand
        elif operation == NOT:
            top = 1.0 * (top == 0)
        elif operation == FUNCTION:
            top = _function(operand, top)
        else:
            size = code[at - 1, 2]
            if operation != STORE:
                if not 0 <= top < size or top != int(top):
                    return np.nan
                operand += int(top)
                if operation == NUMBER_AT:
                    top = numbers[operand]
                    continue
                if operation == SLOT_AT:
                    top = slots[operand]
                    if readers is not None:
                        note_read(readers, operand, reader)
                    continue
                size = 1
                depth -= 1
                top = stack[depth]
            for slot in range(operand + size - 1, operand - 1, -1):
                if not abs(top) <= _LARGEST or top != int(top):
                    return np.nan
                slots[slot] = top
                depth -= 1
                top = stack[depth]


@compiled
def _binary(operation: int, a: float, b: float) -> float:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == DIVIDE:
        return a / b
    if operation == EQUAL:
        return 1.0 * (a == b)
    if operation == UNEQUAL:
        return 1.0 * (a != b)
    if operation == LESS:
        return 1.0 * (a < b)
    if operation == AT_MOST:
        return 1.0 * (a <= b)
    if operation == MORE:
        return 1.0 * (a > b)
    if operation == AT_LEAST:
        return 1.0 * (a >= b)
    if operation == FLOOR_DIVIDE:
        return a // b
    if operation == REMAINDER:
        return a % b
    if operation == POWER:
        return a**b
    if operation == MIN:
        return min(a, b)
    return max(a, b)


@compiled
def _no_function(which: int, x: float) -> float:
    return np.nan


def _with_case(number: int, function: Callable[[float], float], otherwise: _Dispatch) -> _Dispatch:
    def dispatch(which: int, x: float) -> float:
        if which == number:
            return function(x)
        return otherwise(which, x)

    dispatch.__qualname__ = f"dispatch_{number}"  # Numba tells functions apart by their names
    return compiled(dispatch, cached=False)  # it is built into `run`, and cached with that


def _all_functions() -> _Dispatch:
    """Compiled code cannot index a list of functions, so they are chained."""
    dispatch: _Dispatch = _no_function
    for name, number in FUNCTION_NUMBERS.items():
        dispatch = _with_case(number, ELEMENTWISE[name].on_floats, dispatch)
    return dispatch


_function = _all_functions()
