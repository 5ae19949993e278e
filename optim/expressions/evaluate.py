"""Checking and evaluating expression trees, on whole arrays at a time.

A value broadcasts to (states, parameter sets). A list has a third axis in front: its elements.
"""

from collections.abc import Callable, Collection, Mapping
from functools import reduce

import numpy as np

from optim.arrays import Ints, scalar
from optim.errors import InputError, unknown
from optim.expressions.functions import ELEMENTWISE, FUNCTIONS, REDUCTIONS
from optim.expressions.tree import Node, walk

Value = np.ndarray  # of numbers or truth values; or a type that follows NumPy's protocols, as an Estimate does
Scope = Mapping[str, Value]  # a word is looked up with its quote in front, and a term by its key
Guards = tuple[Value, ...]  # the conditions under which a value is used: elsewhere a bad index is no fault

WORD_MARK = "'"
_LIST_AXES = 3
_OPERATORS: dict[str, np.ufunc] = {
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
    for part in walk(node):
        if part.kind == "name" and part.name not in names:
            raise unknown("name", part.name, names)
        if part.kind == "word" and not words:
            raise InputError(f"the word {part.name!r} has no meaning here. Leave out the inner quotes for a name.")
        if part.kind == "keyword":
            raise InputError(f"this function takes no {part.name}=. To compare, write '=='.")
        if part.kind == "list" and (part is not node or not part.args):
            raise InputError("a list must be a parameter of its own, with at least one element.")
        if part.kind == "call":
            _check_call(part)


def _check_call(call: Node) -> None:
    if call.name not in FUNCTIONS:
        raise unknown("function", call.name, FUNCTIONS)
    if not call.args or (call.name in ELEMENTWISE and len(call.args) > 1):
        raise InputError(f"{call.name}() takes one argument, not {len(call.args)}.")


def is_list(value: Value) -> bool:
    return getattr(value, "ndim", 0) == _LIST_AXES


def as_number(value: Value) -> Value:
    return value if value.dtype == np.float64 else value.astype(np.float64)


def as_truth(value: Value) -> Value:
    return value if value.dtype == np.bool_ else np.not_equal(value, 0)


def as_list(elements: list[Value]) -> Value:
    if any(is_list(element) for element in elements):
        raise InputError("a list cannot hold lists.")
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
    if kind == "index":
        return _element(node.args[0].name, values[0], values[1], guards)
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
        raise _unequal_lists(test, yes, no) from None


def _arithmetic(signs: tuple[str, ...], values: list[Value]) -> Value:
    result = as_number(values[0])
    for sign, value in zip(signs, values[1:]):
        result = _apply(_OPERATORS[sign], result, as_number(value))
    return result


def _comparison(signs: tuple[str, ...], values: list[Value]) -> Value:
    links = [_apply(_OPERATORS[sign], left, right) for sign, left, right in zip(signs, values, values[1:])]
    result = links[0]
    for link in links[1:]:
        result = _apply(np.logical_and, result, link)
    return result


def _element(name: str, elements: Value, position: Value, guards: Guards) -> Value:
    if not is_list(elements):
        raise InputError(f"{name} is not a list, so it takes no index.")
    index = positions(name, len(elements), position, guards)
    if index.ndim == 0:
        return elements[int(index)]
    return np.take_along_axis(elements, np.atleast_2d(index)[None], axis=0)[0]


def _apply(operator: Callable[[Value, Value], Value], left: Value, right: Value) -> Value:
    try:
        return operator(left, right)
    except ValueError:
        raise _unequal_lists(left, right) from None


def _unequal_lists(*values: Value) -> InputError:
    lengths = " and ".join(str(len(value)) for value in values if is_list(value))
    return InputError(f"lists of {lengths} elements cannot be combined. Make them equally long.")


def _call(name: str, values: list[Value]) -> Value:
    if name in ELEMENTWISE:
        return ELEMENTWISE[name].on_arrays(as_number(values[0]))
    reduction = REDUCTIONS[name]
    parts = []
    for value in values:
        if reduction.of_conditions:
            value = as_truth(value)
        if is_list(value):
            value = reduction.combine.reduce(value, axis=0, dtype=float)
        parts.append(as_number(value))
    return reduce(reduction.combine, parts)
