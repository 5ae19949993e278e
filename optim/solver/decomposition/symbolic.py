"""Expressions as binary decision diagrams. The only place that knows the library OxiDD.

A condition is one diagram. A number is a list of *cases*: each value that it can take, with the diagram of where.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from itertools import chain, count, islice, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import BooleanOperator, DDDMPVersion, DDMemoryError

from optim import limits
from optim.arrays import Floats
from optim.expressions.evaluate import OPERATORS, Scope, Value, evaluate, is_list
from optim.expressions.functions import ELEMENTWISE, REDUCTIONS
from optim.expressions.tree import Node, names_in, walk
from optim.numerics.decision_diagram import FALSE_NODE, TRUE_NODE, Diagram
from optim.solver.decomposition.dddmp import read_diagram
from optim.solver.signals import common_column

OutOfNodes = DDMemoryError
Condition = BDDFunction
Number = float | Floats  # the same in all parameter sets, or one for each
Cases = list[tuple[Number, Condition]]
Symbol: TypeAlias = "Condition | Cases | Row"

_MOST_CASES = 4_096
_MOST_PAIRS = 200_000  # of cases, in one operation
_NODES_PER_CACHE_ENTRY = 4
_STACK_SETTING = "OXIDD_STACK_SIZE"
_WORKER_STACK = 16_000_000  # bytes
_WORTH_A_FILE = 5_000  # tuned: nodes, with those of the steps on the way


class Row(NamedTuple):
    """A list."""

    elements: Sequence[Symbol]


class TooLarge(Exception):
    """The message says what is."""


def _new_manager(capacity: int) -> BDDManager:
    """Its worker would reserve a stack of 1 GB, and abort the process if a cap on memory leaves no room for that."""
    is_users = _STACK_SETTING in os.environ
    os.environ.setdefault(_STACK_SETTING, str(_WORKER_STACK))
    try:
        return BDDManager(capacity, capacity // _NODES_PER_CACHE_ENTRY, 1)
    finally:
        if not is_users:
            os.environ.pop(_STACK_SETTING, None)


class Algebra:
    def __init__(self, variables: int, capacity: int, parameters: Scope) -> None:
        if variables > limits.DIAGRAM_LEVELS:
            raise TooLarge(f"its decision diagram is past the limit of {limits.DIAGRAM_LEVELS:,} levels")
        self._manager = _new_manager(capacity)
        self._manager.add_vars(variables)
        self._parameters = parameters
        self.true = self._manager.true()
        self.false = self._manager.false()
        self.known: dict[str, Symbol] = {}

    def define(self, labels: Mapping[str, Node]) -> None:
        """Each after those that it reads."""
        for name, node in labels.items():
            self.known[name] = self.symbol(node)

    def diagram(self, roots: Sequence[Condition]) -> Diagram:
        """As arrays. OxiDD gives out nodes one by one, or in a file, which for many takes less than half the time."""
        if roots and self._manager.num_inner_nodes() > _WORTH_A_FILE:
            with suppress(OSError):  # there may be no room for it
                return self._through_a_file(roots)
        return Flattened(self, roots).diagram()

    def _through_a_file(self, roots: Sequence[Condition]) -> Diagram:
        if self._manager.num_inner_nodes() > limits.DIAGRAM_NODES:  # one that is too large need not be written
            _check_size(roots[0].node_count())
        with TemporaryDirectory(prefix="pm-optim-") as folder:
            path = Path(folder, "diagram.dddmp")
            self._manager.export_dddmp(path, roots, version=DDDMPVersion.V2_0, ascii=True)
            diagram = read_diagram(path.read_bytes())
        _check_size(diagram.size)
        return diagram

    def choices(self, variables: range) -> list[Condition]:
        """One more than the variables: that each is the first to be true, and that none is."""
        if len(variables) == 1:  # as for most components, which are up or down
            return [self._manager.var(variables[0]), self._manager.not_var(variables[0])]
        found = []
        none_yet = self.true
        for variable in map(self._manager.var, variables):
            found.append(none_yet & variable)
            none_yet &= ~variable
        return [*found, none_yet]

    def given(self, condition: Condition, choice: Condition, variables: range) -> Condition:
        """The condition, where this choice among the variables is made."""
        every = reduce(BDDFunction.__and__, map(self._manager.var, variables))
        return condition.apply_exists(BooleanOperator.AND, choice, every)

    def merged(self, cases: Cases) -> Cases:
        by_value: dict[float | bytes, tuple[Number, Condition]] = {}
        for value, where in cases:
            if where != self.false:
                key = value if isinstance(value, float) else value.tobytes()
                by_value[key] = (value, by_value[key][1] | where) if key in by_value else (value, where)
        if len(by_value) > _MOST_CASES:
            raise TooLarge(f"a number in it takes more than {_MOST_CASES:,} values")
        return list(by_value.values())

    def condition(self, symbol: Symbol) -> Condition:
        """Parameter sets that differ on it are parted."""
        if isinstance(symbol, BDDFunction):
            return symbol
        holds = [where for value, where in self.cases(symbol) if common_column(np.atleast_2d(value != 0))[0]]
        return reduce(BDDFunction.__or__, holds, self.false)

    def cases(self, symbol: Symbol) -> Cases:
        if isinstance(symbol, Row):
            raise TooLarge("it gives a list, where one value is needed")
        if isinstance(symbol, BDDFunction):
            return self.merged([(1.0, symbol), (0.0, ~symbol)])
        return symbol

    def addends(self, node: Node, labels: Mapping[str, Node]) -> Cases:
        """Cases that may overlap, and whose values then add up. So a sum needs no list of all that it can come to."""
        if node.kind == "name" and node.name in labels:
            return self.addends(labels[node.name], labels)
        if node.kind == "sum":
            signed = zip(("+", *node.signs), node.args)
            return [
                (value if sign == "+" else -value, where)
                for sign, arg in signed
                for value, where in self.addends(arg, labels)
            ]
        if node.kind == "call" and node.name in ("sum", "count"):
            return [case for each in self._operands(node) for case in self.cases(each)]
        return self.cases(self.symbol(node))

    def symbol(self, node: Node) -> Symbol:
        if node.kind == "name":
            return self.known[node.name] if node.name in self.known else self._constant(self._parameters[node.name])
        if node.kind in ("and", "or", "not"):
            return self._gate(node.kind, list(map(self.symbol, node.args)))
        if not names_in(node) & self.known.keys():
            if any(part.kind == "word" for part in walk(node)):  # only a group has numbers for them
                raise TooLarge("it holds a word that is compared with no variable")
            return self._constant(evaluate(node, self._parameters))
        if node.kind == "call" and node.name in REDUCTIONS:
            return self._folded(REDUCTIONS[node.name].combine, self._operands(node))
        if (by_count := self._compared_count(node)) is not None:
            return by_count
        operands = list(map(self.symbol, node.args))
        if node.kind == "list":
            return Row(operands)
        if node.kind == "index":
            return self._element(*operands)
        return self._elementwise(partial(self._operation, node), operands)

    def _compared_count(self, node: Node) -> Condition | None:
        """For `count(...) >= k` and the like. It takes n (n - k) steps, where the cases of the count take n³."""
        if node.kind != "compare" or len(node.args) != 2:
            return None
        counted, level = node.args
        if (counted.kind, counted.name) != ("call", "count") or names_in(level) & self.known.keys():
            return None
        constant = self.symbol(level)
        if isinstance(constant, Row):
            return None
        ((value, _),) = self.cases(constant)
        conditions = list(map(self.condition, self._operands(counted)))
        counts = np.arange(len(conditions) + 1)[:, None]
        holds = common_column(OPERATORS[node.signs[0]](counts, np.ravel(value)))
        by_count_so_far = [self.true if each else self.false for each in holds]
        for condition in reversed(conditions):
            steps = pairwise(by_count_so_far)
            by_count_so_far = [same if same is more else condition.ite(more, same) for same, more in steps]
        return by_count_so_far[0]

    def _constant(self, value: Value) -> Symbol:
        if is_list(value):
            return Row(list(map(self._constant, value)))
        return [(_as_number(np.ravel(value)), self.true)]

    def _operands(self, call: Node) -> list[Symbol]:
        """Of a function that reduces, with its lists written out."""
        found: list[Symbol] = []
        waiting = list(map(self.symbol, call.args))
        while waiting:
            symbol = waiting.pop()
            if isinstance(symbol, Row):
                waiting += symbol.elements
            else:
                found.append(self.condition(symbol) if REDUCTIONS[call.name].of_conditions else symbol)
        return found[::-1]

    def _element(self, row: Symbol, position: Symbol) -> Symbol:
        (place, _), *others = self.cases(position)
        if not isinstance(row, Row) or others or not isinstance(place, float) or place not in range(len(row.elements)):
            raise TooLarge("an index in it is not one fixed place in a list")
        return row.elements[int(place)]

    def _elementwise(self, operate: Callable[[list[Symbol]], Symbol], operands: list[Symbol]) -> Symbol:
        if Row not in map(type, operands):
            return operate(operands)
        rows = [each for each in operands if isinstance(each, Row)]
        if len({len(row.elements) for row in rows}) > 1 or any(isinstance(row.elements[0], Row) for row in rows):
            raise TooLarge("it combines lists of different shapes")
        columns = [each.elements if isinstance(each, Row) else [each] * len(rows[0].elements) for each in operands]
        return Row([operate(list(each)) for each in zip(*columns)])

    def _gate(self, kind: str, operands: list[Symbol]) -> Symbol:
        if Row in map(type, operands):
            return self._elementwise(partial(self._gate, kind), operands)
        if kind == "not":
            return ~self.condition(operands[0])
        connect = BDDFunction.__and__ if kind == "and" else BDDFunction.__or__
        return reduce(connect, map(self.condition, reversed(operands)))

    def _operation(self, node: Node, operands: list[Symbol]) -> Symbol:
        if node.kind == "if":
            test = self.condition(operands[0])
            branches = zip((test, ~test), map(self.cases, operands[1:]))
            return self.merged([(value, where & taken) for taken, cases in branches for value, where in cases])
        if node.kind == "compare":
            links = [self._paired(OPERATORS[sign], *pair) for sign, pair in zip(node.signs, pairwise(operands))]
            return reduce(BDDFunction.__and__, map(self.condition, links))
        if node.kind in ("negate", "call"):
            function = np.negative if node.kind == "negate" else ELEMENTWISE[node.name].on_arrays
            return self.merged(
                [(_as_number(function(np.asarray(value))), where) for value, where in self.cases(operands[0])]
            )
        if set(node.signs) in ({"+"}, {"*"}):
            return self._folded(OPERATORS[node.signs[0]], operands)
        result = operands[0]
        for sign, operand in zip(node.signs or ("**",), operands[1:]):
            result = self._paired(OPERATORS.get(sign, np.power), result, operand)
        return result

    def _folded(self, operator: np.ufunc, operands: list[Symbol]) -> Symbol:
        """From the last, whose variables lie lowest, so that each step only adds nodes on top."""
        return reduce(lambda rest, operand: self._paired(operator, operand, rest), reversed(operands))

    def _paired(self, operator: np.ufunc, left: Symbol, right: Symbol) -> Cases:
        firsts, seconds = self.cases(left), self.cases(right)
        if len(firsts) * len(seconds) > _MOST_PAIRS:
            raise TooLarge(f"a number in it takes more than {_MOST_CASES:,} values")
        return self.merged([(_as_number(operator(x, y)), here & there) for x, here in firsts for y, there in seconds])


def _as_number(value: Floats) -> Number:
    if np.size(value) == 1 or (value == value[0]).all():
        return float(np.ravel(value)[0]) if np.ndim(value) else float(value)
    return value.astype(float)


def _check_size(nodes: int) -> None:
    if nodes > limits.DIAGRAM_NODES:
        raise OutOfNodes


class Fork(NamedTuple):
    node: int
    if_true: Condition
    if_false: Condition


class Flattened:
    """Diagrams as arrays, which share their nodes, and whose nodes can still be asked about."""

    def __init__(self, algebra: Algebra, roots: Sequence[Condition]) -> None:
        ends = {algebra.false: FALSE_NODE, algebra.true: TRUE_NODE}
        number = defaultdict(count(len(ends)).__next__, ends)  # each node gets the next when it is first met
        self._functions = list(ends)
        self.roots = [number[root] for root in roots]
        self._children: list[int] = []  # of each node, the high one and then the low one
        while unvisited := len(number) - len(self._functions):  # a whole front at a time, with no step in Python
            front = list(islice(reversed(number), unvisited))[::-1]
            self._functions += front
            cofactors = cast(Iterable[tuple[Condition, Condition]], map(BDDFunction.cofactors, front))
            self._children += map(number.__getitem__, chain.from_iterable(cofactors))
            _check_size(len(number))
        self._variables = cast(list[int], list(map(BDDFunction.node_var, self._functions[2:])))

    def diagram(self, watched: Sequence[int] = ()) -> Diagram:
        high, low = np.array(self._children, int).reshape(-1, 2).T
        return Diagram(np.array(self._variables, int), low, high, np.array(self.roots, int), np.array(watched, int))

    def nodes_of(self, variables: Collection[int]) -> dict[int, list[Fork]]:
        found: dict[int, list[Fork]] = {variable: [] for variable in variables}
        for node, (variable, high, low) in enumerate(
            zip(self._variables, self._children[::2], self._children[1::2]), 2
        ):
            if variable in found:
                found[variable].append(Fork(node, self._functions[high], self._functions[low]))
        return found

    def directions(self) -> tuple[set[int], set[int]]:
        """The variables whose truth can make the root true, and those whose truth can make it false."""
        raising: set[int] = set()
        lowering: set[int] = set()
        functions = self._functions
        for variable, high, low in zip(self._variables, self._children[::2], self._children[1::2]):
            if variable not in raising and not functions[high].imp(functions[low]).valid():
                raising.add(variable)
            if variable not in lowering and not functions[low].imp(functions[high]).valid():
                lowering.add(variable)
        return raising, lowering
