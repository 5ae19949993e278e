"""Expressions as programs for a small stack machine, so that the simulator can follow rules without listing states."""

import math

import numpy as np

from optim import limits
from optim.expressions.evaluate import ELEMENTWISE, Scope, evaluate, is_list
from optim.expressions.syntax import CONDITIONS, Assignment, Node, names_in
from optim.model.system import System
from optim.numerics.jit import compiled
from optim.statespace.scope import Layout, StateScope

END, NUMBER, COPY, SLOT, SLOT_AT, TABLE_AT, STORE, STORE_AT, JUMP, UNLESS, NOT, FUNCTION = range(12)
_BINARY = ("+", "-", "*", "/", "==", "!=", "<", "<=", ">", ">=", "//", "%", "**", "min", "max")
ADD, SUBTRACT, MULTIPLY, DIVIDE, EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST, FLOOR, MOD, POWER, MIN, MAX = range(
    12, 27
)
_LARGEST = limits.VARIABLE
STACK = 2 * limits.COPIES


class Assembler:
    """Lists are written out element by element, and whatever reads only parameters becomes a number."""

    def __init__(self, system: System, layout: Layout, parameters: Scope) -> None:
        self.system, self.layout = system, layout
        self.scope = StateScope(system, layout, parameters, layout.start[:, None]).for_copy(0)
        self.code: list[list[int]] = []
        self.numbers: list[float] = []

    def expression(self, node: Node) -> int:
        """Where its program starts."""
        start = len(self.code)
        self._push(node, 0)
        self._emit(END)
        return start

    def assignments(self, steps: tuple[Assignment, ...]) -> int:
        start = len(self.code)
        for name, position, value in steps:
            first, size = self.layout.slots[name].start, self.layout.size(name)
            for element in range(1 if position else size):
                self._push(value, element)
            if position:
                self._push(position, 0)
            self._emit(STORE_AT if position else STORE, first, size)
        self._number(0)
        self._emit(END)
        return start

    def _emit(self, operation: int, first: int = 0, second: int = 0) -> list[int]:
        self.code.append([operation, first, second])
        return self.code[-1]

    def _number(self, value: float) -> None:
        self._emit(NUMBER, len(self.numbers))
        self.numbers.append(value)

    def _value(self, node: Node) -> np.ndarray:
        return np.asarray(evaluate(node, self.scope, (np.False_,)))

    def _either(self, test: Node, yes: Node, no: Node, element: int) -> None:
        self._push(test, element)
        skip = self._emit(UNLESS)
        self._push(yes, element)
        leave = self._emit(JUMP)
        skip[1] = len(self.code)
        self._push(no, element)
        leave[1] = len(self.code)

    def _push(self, node: Node, element: int) -> None:
        """`element` is the one meant, wherever a list stands."""
        kind, args, system = node.kind, node.args, self.system
        if names_in(node) <= system.constants.keys():
            value = self._value(node)
            self._number(float((value[element] if is_list(value) else value).item()))
        elif kind == "name" and node.value in system.labels:
            self._push(system.labels[node.value], element)
        elif kind == "name" and node.value in system.variables:
            self._emit(SLOT, self.layout.slots[node.value].start + element * bool(system.variables[node.value].size))
        elif kind == "name":
            self._emit(COPY)
        elif kind == "index":
            self._element(*args)
        elif kind == "if":
            self._either(*args, element)  # type: ignore[call-arg, arg-type]
        elif kind in ("and", "or"):
            half, ends = len(args) // 2, (Node("number", 0.0), Node("number", 1.0))
            first, rest = (Node(kind, None, part) if len(part) > 1 else part[0] for part in (args[:half], args[half:]))
            rest = rest if rest.kind in CONDITIONS else Node("compare", ("!=",), (rest, ends[0]))
            self._either(first, *((rest, ends[0]) if kind == "and" else (ends[1], rest)), element)
        elif kind == "compare" and len(args) > 2:
            links = (Node(kind, (sign,), args[at : at + 2]) for at, sign in enumerate(node.value))
            self._push(Node("and", None, tuple(links)), element)
        elif kind == "negate":
            self._push(Node("product", ("*",), (Node("number", -1.0), *args)), element)
        elif kind == "not" or (kind == "call" and node.value in ELEMENTWISE):
            self._push(args[0], element)
            self._emit(*((NOT,) if kind == "not" else (FUNCTION, ELEMENTWISE.index(node.value))))
        elif kind == "call":
            self._reduced(node.value, args)
        else:
            self._push(args[0], element)
            for sign, arg in zip(node.value or ("**",), args[1:]):
                self._push(arg, element)
                self._emit(ADD + _BINARY.index(sign))

    def _reduced(self, name: str, args: tuple[Node, ...]) -> None:
        parts = [(arg, element) for arg in args for element in range(len(np.atleast_3d(self._value(arg))))]
        for position, (arg, element) in enumerate(parts):
            self._push(
                Node("not", None, (Node("not", None, (arg,)),)) if name == "count" and arg.kind != "compare" else arg,
                element,
            )
            if position:
                self._emit(MIN if name == "min" else MAX if name == "max" else ADD)

    def _element(self, owner: Node, position: Node) -> None:
        values = self._value(owner).ravel()
        if owner.value in self.system.labels:  # no table holds it, so try each position in turn
            for element in range(len(values)):
                self._push(Node("compare", ("==",), (position, Node("number", float(element)))), 0)
                self._push(owner, element)
                self._emit(MULTIPLY)
                self.code += [[ADD, 0, 0]] * bool(element)
            return
        self._push(position, 0)
        if owner.value in self.system.variables:
            self._emit(SLOT_AT, self.layout.slots[owner.value].start, len(values))
        else:
            self._emit(TABLE_AT, len(self.numbers), len(values))
            self.numbers += values.tolist()


@compiled
def run(code: np.ndarray, numbers: np.ndarray, at: int, slots: np.ndarray, copy: int, stack: np.ndarray) -> float:
    """The program's value; nan for an index out of range, or a value that a variable cannot hold."""
    depth, top = 0, 0.0  # `top` is the top of the stack, and the rest lies below `depth`
    while True:
        operation, first = code[at, 0], code[at, 1]
        at += 1
        if operation >= ADD:
            depth -= 1
            top = _binary(operation, stack[depth], top)
        elif operation == END:
            return top
        elif operation <= SLOT:
            stack[depth] = top
            depth += 1
            top = numbers[first] if operation == NUMBER else slots[first] if operation == SLOT else float(copy)
        elif operation == UNLESS:
            at, depth = first if top == 0 else at, depth - 1
            top = stack[depth]
        elif operation == JUMP:
            at = first
        elif operation == NOT:
            top = 1.0 * (top == 0)
        elif operation == FUNCTION:
            top = _function(first, top)
        else:
            size = code[at - 1, 2]
            if operation != STORE:
                if not 0 <= top < size or top != int(top):
                    return np.nan
                first, size = first + int(top), 1
                if operation != STORE_AT:
                    top = slots[first] if operation == SLOT_AT else numbers[first]
                    continue
                depth -= 1
                top = stack[depth]
            for slot in range(first + size - 1, first - 1, -1):
                if not abs(top) <= _LARGEST or top != int(top):
                    return np.nan
                slots[slot], depth = top, depth - 1
                top = stack[depth]


@compiled
def _binary(operation: int, a: float, b: float) -> float:
    if operation <= DIVIDE:
        return (
            a + b if operation == ADD else a - b if operation == SUBTRACT else a * b if operation == MULTIPLY else a / b
        )
    if operation <= UNEQUAL:
        return 1.0 * ((a == b) == (operation == EQUAL))
    if operation <= AT_LEAST:
        return 1.0 * (
            a < b if operation == LESS else a <= b if operation == AT_MOST else a > b if operation == MORE else a >= b
        )
    if operation <= POWER:
        return a // b if operation == FLOOR else a % b if operation == MOD else a**b
    return min(a, b) if operation == MIN else max(a, b)


@compiled
def _function(which: int, x: float) -> float:
    """In the order of ELEMENTWISE."""
    if which < 4:
        return abs(x) if which == 0 else np.sqrt(x) if which == 1 else np.exp(x) if which == 2 else np.log(x)
    if which < 8:
        return np.sin(x) if which == 4 else np.cos(x) if which == 5 else np.floor(x) if which == 6 else np.ceil(x)
    return math.gamma(x)
