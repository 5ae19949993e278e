"""From expressions to programs for the stack machine."""

import numpy as np

from optim.expressions.evaluate import Scope, Value, evaluate, is_list
from optim.expressions.functions import REDUCTIONS, Reduction
from optim.expressions.tree import CONDITIONS, FALSE, TRUE, Assignment, Node, binary, names_in, number
from optim.model.system import System
from optim.solver.simulation import bytecode
from optim.statespace.scope import Layout, StateScope

_OPERAND = 1  # its place in an instruction


class Assembler:
    """Lists are written out element by element, and whatever reads only parameters becomes a number."""

    def __init__(self, system: System, layout: Layout, parameters: Scope) -> None:
        self._system = system
        self._layout = layout
        self._scope = StateScope(system, layout, parameters, layout.start[:, None]).for_copy(0)
        self.code: list[list[int]] = []
        self.numbers: list[float] = []

    def expression(self, node: Node) -> int:
        """Where its program starts."""
        start = len(self.code)
        self._push(node, 0)
        self._emit(bytecode.END)
        return start

    def assignments(self, assignments: tuple[Assignment, ...]) -> int:
        """Where their program starts. Its value is 0."""
        start = len(self.code)
        for name, position, value in assignments:
            first_slot = self._layout.slots[name].start
            size = self._layout.size(name)
            if position:
                self._push(value, 0)
                self._push(position, 0)
                self._emit(bytecode.STORE_AT, first_slot, size)
            else:
                for element in range(size):
                    self._push(value, element)
                self._emit(bytecode.STORE, first_slot, size)
        self._push_number(0)
        self._emit(bytecode.END)
        return start

    def _emit(self, operation: int, operand: int = 0, size: int = 0) -> list[int]:
        instruction = [operation, operand, size]
        self.code.append(instruction)
        return instruction

    def _at_start(self, node: Node) -> Value:
        """Its value in the first state, which gives its shape in all."""
        return np.asarray(evaluate(node, self._scope, (np.zeros((), bool),)))

    def _push(self, node: Node, element: int) -> None:
        """`element` is the one meant, wherever a list stands."""
        kind = node.kind
        if names_in(node) <= self._system.constants.keys():
            value = self._at_start(node)
            self._push_number(float((value[element] if is_list(value) else value).item()))
        elif kind == "name":
            self._push_name(node.name, element)
        elif kind == "index":
            self._push_element(node.args[0], node.args[1])
        elif kind == "if":
            self._push_either(node, element)
        elif kind in ("and", "or"):
            self._push_either(_as_choice(node), element)
        elif kind == "compare" and len(node.args) > 2:
            links = (binary(kind, left, sign, right) for left, sign, right in zip(node.args, node.signs, node.args[1:]))
            self._push(Node("and", tuple(links)), element)
        elif kind == "negate":
            self._push(binary("product", number(-1), "*", node.args[0]), element)
        elif kind == "not":
            self._push(node.args[0], element)
            self._emit(bytecode.NOT)
        elif kind == "call" and node.name in REDUCTIONS:
            self._push_reduced(REDUCTIONS[node.name], node.args)
        elif kind == "call":
            self._push(node.args[0], element)
            self._emit(bytecode.FUNCTION, bytecode.FUNCTION_NUMBERS[node.name])
        else:
            self._push(node.args[0], element)
            for sign, arg in zip(node.signs or ("**",), node.args[1:]):
                self._push(arg, element)
                self._emit(bytecode.BINARY[sign])

    def _push_number(self, value: float) -> None:
        self._emit(bytecode.NUMBER, len(self.numbers))
        self.numbers.append(value)

    def _push_name(self, name: str, element: int) -> None:
        system = self._system
        if name in system.labels:
            self._push(system.labels[name], element)
        elif name in system.variables:
            offset = element if system.variables[name].size else 0
            self._emit(bytecode.SLOT, self._layout.slots[name].start + offset)
        else:
            self._emit(bytecode.COPY)

    def _push_either(self, choice: Node, element: int) -> None:
        test, yes, no = choice.args
        self._push(test, element)
        skip_yes = self._emit(bytecode.JUMP_UNLESS)
        self._push(yes, element)
        skip_no = self._emit(bytecode.JUMP)
        skip_yes[_OPERAND] = len(self.code)
        self._push(no, element)
        skip_no[_OPERAND] = len(self.code)

    def _push_reduced(self, reduction: Reduction, args: tuple[Node, ...]) -> None:
        parts = [(arg, element) for arg in args for element in range(len(np.atleast_3d(self._at_start(arg))))]
        for position, (arg, element) in enumerate(parts):
            if reduction.of_conditions and arg.kind != "compare":
                arg = Node("not", (Node("not", (arg,)),))
            self._push(arg, element)
            if position:
                self._emit(bytecode.BINARY[reduction.in_bytecode])

    def _push_element(self, owner: Node, position: Node) -> None:
        values = self._at_start(owner).ravel()
        if owner.name in self._system.labels:  # no table holds it, so try each position in turn
            for element in range(len(values)):
                self._push(binary("compare", position, "==", number(element)), 0)
                self._push(owner, element)
                self._emit(bytecode.MULTIPLY)
                if element:
                    self._emit(bytecode.ADD)
            return
        self._push(position, 0)
        if owner.name in self._system.variables:
            self._emit(bytecode.SLOT_AT, self._layout.slots[owner.name].start, len(values))
        else:
            self._emit(bytecode.NUMBER_AT, len(self.numbers), len(values))
            self.numbers += values.tolist()


def _as_choice(node: Node) -> Node:
    """An `and` or an `or` as an if-else on its first half, so that the rest is read only if it matters."""
    half = len(node.args) // 2
    first, rest = (Node(node.kind, part) if len(part) > 1 else part[0] for part in (node.args[:half], node.args[half:]))
    if rest.kind not in CONDITIONS:
        rest = binary("compare", rest, "!=", FALSE)
    if node.kind == "and":
        return Node("if", (first, rest, FALSE))
    return Node("if", (first, TRUE, rest))
