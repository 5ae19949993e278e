"""Checking and evaluating expression trees, on whole arrays at a time.

A value broadcasts to (states, parameter sets). A list has a third axis in front: its elements. A list
of lists has a fourth in front of that: its rows.
"""

from collections.abc import Callable, Collection, Mapping
from functools import reduce

import numpy as np

from optim.arrays import Ints, scalar
from optim.errors import InputError, unknown
from optim.expressions.functions import ELEMENTWISE, FUNCTIONS, REDUCTIONS
from optim.expressions.tree import Node, indexed, names_in, walk

Value = np.ndarray  # of numbers or truth values; or a type that follows NumPy's protocols, as an Estimate does
Scope = Mapping[str, Value]  # a word is looked up with its quote in front, and a term by its key
Guards = tuple[Value, ...]  # the conditions under which a value is used: elsewhere a bad index is no fault

WORD_MARK = "'"
_VALUE_AXES = 2
OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def check(node: Node, names: Collection[str], *, words: bool = False) -> None:
    """Refuse unknown names and functions, and calls with the wrong arguments."""
    rows = _rows(node)
    for part in walk(node):
        if part.kind == "name" and part.name not in names:
            raise unknown("name", part.name, names)
        if part.kind == "word" and not words:
            raise InputError(f"the word {part.name!r} has no meaning here. Leave out the inner quotes for a name.")
        if part.kind == "keyword":
            raise InputError(f"this function takes no {part.name}=. To compare, write '=='.")
        if part.kind == "list" and (id(part) not in rows or not part.args):
            raise InputError("a list must be a parameter of its own, with at least one element.")
        if part.kind == "call":
            _check_call(part)


def _rows(node: Node) -> set[int]:
    """The identities of a list that is the whole expression, and of the lists that it holds."""
    if node.kind != "list":
        return set()
    return {id(node)}.union(*map(_rows, node.args))


def _check_call(call: Node) -> None:
    if call.name not in FUNCTIONS:
        raise unknown("function", call.name, FUNCTIONS)
    if not call.args or (call.name in ELEMENTWISE and len(call.args) > 1):
        raise InputError(f"{call.name}() takes one argument, not {len(call.args)}.")


def is_list(value: Value) -> bool:
    return getattr(value, "ndim", 0) > _VALUE_AXES


def shape_of(value: Value) -> tuple[int, ...]:
    """The length of a list, then that of its rows. A single number has neither."""
    return value.shape[:-_VALUE_AXES] if is_list(value) else ()


def in_words(value: Value) -> str:
    """How many elements a list has."""
    return " by ".join(map(str, shape_of(value)))


def as_number(value: Value) -> Value:
    return value if value.dtype == np.float64 else value.astype(np.float64)


def as_truth(value: Value) -> Value:
    return value if value.dtype == np.bool_ else np.not_equal(value, 0)


def as_list(elements: list[Value]) -> Value:
    for position, element in enumerate(elements):
        if shape_of(element) != shape_of(elements[0]):
            first = in_words(elements[0]) or "no"
            other = in_words(element) or "no"
            fix = "Make the rows equally long, with zeros if need be."
            raise InputError(f"row 0 holds {first} elements, but row {position} holds {other} elements. {fix}")
    tables = [np.atleast_2d(as_number(element)) for element in elements]
    return np.stack(np.broadcast_arrays(*tables))


def single(node: Node, scope: Scope) -> Value:
    """Evaluate to one value for each state and parameter set."""
    value = evaluate(node, scope)
    if is_list(value):
        raise InputError("this gives a list, where one value is needed. Pick an element, or use count() or sum().")
    return value


def evaluate(node: Node, scope: Scope, guards: Guards = ()) -> Value:
    kind = node.kind
    if kind == "name" or kind == "term":
        return scope[node.name]
    if kind == "number":
        return scalar(node.number)
    if kind == "word":
        return scope[WORD_MARK + node.name]
    if node.numbers is not None:
        return node.numbers.value
    if kind == "index":
        return _element(node, scope, guards)
    try:
        return _operation(node, scope, guards)
    except _Unequal as unequal:
        raise _unequal_lists(node, scope, unequal.values) from None


class _Unequal(Exception):
    """These cannot be combined element by element."""

    def __init__(self, *values: Value) -> None:
        self.values = values


def _operation(node: Node, scope: Scope, guards: Guards) -> Value:
    kind = node.kind
    if kind == "and" or kind == "or":
        return _connective(node, scope, guards)
    if kind == "if":
        return _conditional(node, scope, guards)
    values = [evaluate(arg, scope, guards) for arg in node.args]
    if kind == "sum" or kind == "product":
        return _arithmetic(node.signs, values)
    if kind == "compare":
        return _comparison(node.signs, values)
    if kind == "not":
        return ~as_truth(values[0])
    if kind == "negate":
        return np.negative(as_number(values[0]))
    if kind == "power":
        return _apply(np.power, as_number(values[0]), as_number(values[1]))
    if kind == "list":
        return as_list(values)
    return _call(node.name, values)


def positions(name: str, length: int, position: Value, guards: Guards = ()) -> Ints:
    """`position` as valid indices into the list `name`."""
    if is_list(position) or not isinstance(position, np.ndarray | np.generic):
        raise InputError(f"the index into {name} must be a whole number that parameters and variables fix.")
    position = np.asarray(position)
    is_bad = ~((position >= 0) & (position < length) & (position == np.floor(position)))
    if is_bad.any():
        is_used = reduce(np.logical_and, guards, is_bad)
        if is_used.any():
            value = np.broadcast_to(position, is_used.shape)[is_used].flat[0]
            raise InputError(f"{name}[{value:g}] is out of range: the indices of {name} run from 0 to {length - 1}.")
        position = np.where(is_bad, 0, position)
    return np.asarray(position).astype(np.intp)


def _connective(node: Node, scope: Scope, guards: Guards) -> Value:
    is_and = node.kind == "and"
    combine = np.logical_and if is_and else np.logical_or
    result = as_truth(evaluate(node.args[0], scope, guards))
    for arg in node.args[1:]:
        undecided = result if is_and else ~result
        operand = as_truth(evaluate(arg, scope, (*guards, undecided)))
        result = _apply(combine, result, operand)
    return result


def _conditional(node: Node, scope: Scope, guards: Guards) -> Value:
    test = as_truth(evaluate(node.args[0], scope, guards))
    yes = evaluate(node.args[1], scope, (*guards, test))
    no = evaluate(node.args[2], scope, (*guards, ~test))
    try:
        return np.where(test, yes, no)
    except ValueError:
        raise _Unequal(test, yes, no) from None


def _arithmetic(signs: tuple[str, ...], values: list[Value]) -> Value:
    result = as_number(values[0])
    for sign, value in zip(signs, values[1:]):
        result = _apply(OPERATORS[sign], result, as_number(value))
    return result


def _comparison(signs: tuple[str, ...], values: list[Value]) -> Value:
    links = [_apply(OPERATORS[sign], left, right) for sign, left, right in zip(signs, values, values[1:])]
    result = links[0]
    for link in links[1:]:
        result = _apply(np.logical_and, result, link)
    return result


def _element(node: Node, scope: Scope, guards: Guards) -> Value:
    """With fewer indices than the list has levels, it is a row."""
    owner, places = indexed(node)
    elements = evaluate(owner, scope, guards)
    shape = shape_of(elements)
    name = owner.name
    if not shape:
        raise InputError(f"{name} is not a list, so it takes no index.")
    if len(places) > len(shape):
        raise InputError(f"{name} is given {len(places)} indices, but takes {len(shape)}. Drop the last.")
    index = positions(name, shape[0], evaluate(places[0], scope, guards), guards)
    for place, length in zip(places[1:], shape[1:]):
        name += "[...]"
        index = index * length + positions(name, length, evaluate(place, scope, guards), guards)
    if len(places) > 1:
        elements = elements.reshape(-1, *elements.shape[len(places) :])
    if index.ndim == 0:
        return elements[int(index)]
    aligned = index.reshape((1,) * (elements.ndim - index.ndim) + index.shape)
    return np.take_along_axis(elements, aligned, axis=0)[0]


def _apply(operator: Callable[[Value, Value], Value], left: Value, right: Value) -> Value:
    try:
        return operator(left, right)
    except ValueError:
        raise _Unequal(left, right) from None


def _unequal_lists(node: Node, scope: Scope, values: tuple[Value, ...]) -> InputError:
    lengths = " and ".join(in_words(value) for value in values if is_list(value))
    names = [name for name in sorted(names_in(node)) if name in scope and is_list(scope[name])]
    each = ", ".join(f"{name} has {in_words(scope[name])}" for name in names)
    problem = ": ".join(filter(None, [f"lists of {lengths} elements cannot be combined", each]))
    return InputError(f"{problem}. Make them equally long.", lists=names)


def _call(name: str, values: list[Value]) -> Value:
    if name in ELEMENTWISE:
        return ELEMENTWISE[name].on_arrays(as_number(values[0]))
    reduction = REDUCTIONS[name]
    parts = []
    for value in values:
        if reduction.of_conditions:
            value = as_truth(value)
        while is_list(value):
            value = reduction.combine.reduce(value, axis=0, dtype=float)
        parts.append(as_number(value))
    return reduce(reduction.combine, parts)
