"""From expressions to programs for the stack machine."""

from math import prod

import numpy as np

from optim.expressions.evaluate import Scope, Value, evaluate, shape_of
from optim.expressions.functions import REDUCTIONS, Reduction
from optim.expressions.tree import CONDITIONS, FALSE, TRUE, Assignment, Node, binary, indexed, names_in, number, walk
from optim.model.clocks import COPY_INDEX
from optim.model.spec import Position
from optim.model.system import System
from optim.solver.simulation import bytecode
from optim.statespace.scope import Layout, StateScope

_OPERAND = 1  # its place in an instruction
_FEWEST_IN_A_COUNTER = 8  # conditions; a shorter count is read anew each time


class Assembler:
    """Lists are written out element by element, and whatever reads only parameters becomes a number.

    A long `count` may be a *counter*: a slot after those of the variables, which the loop keeps up to date.
    """

    def __init__(self, system: System, layout: Layout, parameters: Scope) -> None:
        self._system = system
        self._layout = layout
        self._scope = StateScope(system, layout, parameters, layout.start[:, None]).for_copy(0)
        self.code: list[list[int]] = []
        self.numbers: list[float] = []
        self._counters: dict[tuple[Node, ...], int] = {}  # the slot of each
        self.conditions: list[tuple[int, int]] = []  # that they count: the program of each, and that slot
        self._may_use_counters = False

    def expression(self, node: Node, with_counters: bool = False) -> int:
        """Where its program starts. Counters hold in the present state alone, and not while the next is made."""
        start = len(self.code)
        self._may_use_counters = with_counters
        self._push(node, ())
        self._may_use_counters = False
        self._emit(bytecode.END)
        return start

    def digest(self, nodes: list[Node]) -> int:
        """Where a program starts whose value changes whenever any of these numbers or lists does."""
        start = len(self.code)
        self._push_number(1)
        written_out = [each for node in nodes for each in (node.args if node.kind == "list" else [node])]
        changing = [node for node in written_out if self._system.reads_state([node])]
        elements = [(node, element) for node in changing for element in np.ndindex(shape_of(self._at_start(node)))]
        for position, (node, element) in enumerate(elements):
            self._push(node, element)
            self._push_number(1 / (position + np.pi))  # no sum of these, with rational factors, is zero
            self._emit(bytecode.MULTIPLY)
            self._emit(bytecode.ADD)
        self._emit(bytecode.END)
        return start

    def assignments(self, assignments: tuple[Assignment, ...]) -> int:
        """Where their program starts. Its value is 0."""
        start = len(self.code)
        for name, position, value in assignments:
            first_slot = self._layout.slots[name].start
            size = self._layout.size(name)
            if position:
                self._push(value, ())
                self._push(position, ())
                self._emit(bytecode.STORE_AT, first_slot, size)
            else:
                for element in range(size):
                    self._push(value, (element,))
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

    def _push(self, node: Node, element: Position) -> None:
        """`element` is the one meant, wherever a list stands."""
        kind = node.kind
        if names_in(node) <= self._system.constants.keys():
            value = self._at_start(node)
            self._push_number(float(value[_within(shape_of(value), element)].item()))
        elif kind == "name":
            self._push_name(node.name, element)
        elif kind == "index":
            self._push_element(node, element)
        elif kind == "list":
            self._push(node.args[element[-1] if len(node.args) > 1 else 0], ())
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

    def _push_name(self, name: str, element: Position) -> None:
        system = self._system
        if name in system.labels:
            self._push(system.labels[name], element)
        elif name in system.variables:
            offset = element[-1] if self._layout.size(name) > 1 else 0
            self._emit(bytecode.SLOT, self._layout.slots[name].start + offset)
        else:
            self._emit(bytecode.COPY)

    def _push_either(self, choice: Node, element: Position) -> None:
        test, yes, no = choice.args
        self._push(test, element)
        skip_yes = self._emit(bytecode.JUMP_UNLESS)
        self._push(yes, element)
        skip_no = self._emit(bytecode.JUMP)
        skip_yes[_OPERAND] = len(self.code)
        self._push(no, element)
        skip_no[_OPERAND] = len(self.code)

    def _push_reduced(self, reduction: Reduction, args: tuple[Node, ...]) -> None:
        parts = [(arg, element) for arg in args for element in np.ndindex(shape_of(self._at_start(arg)))]
        if reduction.of_conditions:
            parts = [(_as_condition(arg), element) for arg, element in parts]
            if self._may_use_counters and len(parts) >= _FEWEST_IN_A_COUNTER and all(map(self._is_plain, args)):
                if args not in self._counters:
                    self._add_counter(args, parts)
                self._emit(bytecode.SLOT, self._counters[args])
                return
        for position, (arg, element) in enumerate(parts):
            self._push(arg, element)
            if position:
                self._emit(bytecode.BINARY[reduction.in_bytecode])

    def _is_plain(self, node: Node) -> bool:
        """Whether it is the same for all copies of a clock, and has no index that could be out of range."""
        if any(part.kind == "index" for part in walk(node)):
            return False
        names = names_in(node)
        labels = self._system.labels
        return COPY_INDEX not in names and all(self._is_plain(labels[name]) for name in names if name in labels)

    def _add_counter(self, args: tuple[Node, ...], conditions: list[tuple[Node, Position]]) -> None:
        """The programs of its conditions lie within the present one, which jumps over them."""
        slot = len(self._layout.start) + len(self._counters)
        self._counters[args] = slot
        skip = self._emit(bytecode.JUMP)
        self._may_use_counters = False
        for condition, element in conditions:
            self.conditions.append((len(self.code), slot))
            self._push(condition, element)
            self._emit(bytecode.END)
        self._may_use_counters = True
        skip[_OPERAND] = len(self.code)

    def _push_element(self, node: Node, element: Position) -> None:
        """`element` is the one meant, where the indices leave a row."""
        self._at_start(node)  # refuses too many indices
        owner, positions = indexed(node)
        values = self._at_start(owner)
        shape = shape_of(values)
        in_row = _within(shape[len(positions) :], element)
        choices = values[(slice(None),) * len(positions) + in_row].ravel()
        if owner.name in self._system.labels:
            self._push_by_trial(owner, positions, shape, in_row)
        elif owner.name in self._system.variables:
            self._push(positions[0], ())
            self._emit(bytecode.SLOT_AT, self._layout.slots[owner.name].start, shape[0])
        elif len(positions) == 1:
            self._push(positions[0], ())
            self._look_up(choices)
        else:
            for depth, position in enumerate(positions):  # a table of offsets checks each index on its own
                self._push(position, ())
                self._look_up(np.arange(shape[depth]) * prod(shape[depth + 1 : len(positions)]))
                if depth:
                    self._emit(bytecode.ADD)
            self._look_up(choices)

    def _push_by_trial(self, label: Node, positions: list[Node], shape: Position, in_row: Position) -> None:
        """No table holds a label, so each position is tried in turn."""
        for trial in np.ndindex(shape[: len(positions)]):
            self._push(label, trial + in_row)
            for position, index in zip(positions, trial):
                self._push(binary("compare", position, "==", number(index)), ())
                self._emit(bytecode.MULTIPLY)
            if any(trial):
                self._emit(bytecode.ADD)

    def _look_up(self, table: Value) -> None:
        self._emit(bytecode.NUMBER_AT, len(self.numbers), len(table))
        self.numbers += table.astype(float).tolist()


def _within(shape: Position, element: Position) -> Position:
    """The place in a list of this shape. Lists are aligned by their last index, and a lone element serves for all."""
    indices = element[len(element) - len(shape) :]
    return tuple(index if length > 1 else 0 for index, length in zip(indices, shape))


def _as_condition(node: Node) -> Node:
    return node if node.kind == "compare" else Node("not", (Node("not", (node,)),))


def _as_choice(node: Node) -> Node:
    """An `and` or an `or` as an if-else on its first half, so that the rest is read only if it matters."""
    half = len(node.args) // 2
    first, rest = (Node(node.kind, part) if len(part) > 1 else part[0] for part in (node.args[:half], node.args[half:]))
    if rest.kind not in CONDITIONS:
        rest = binary("compare", rest, "!=", FALSE)
    if node.kind == "and":
        return Node("if", (first, rest, FALSE))
    return Node("if", (first, TRUE, rest))
