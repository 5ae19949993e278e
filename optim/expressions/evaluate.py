"""Checking and evaluating expression trees, on whole arrays at a time.

A value broadcasts to (states, parameter sets). A list has a third axis in front: its elements.
"""

from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from optim.errors import InputError, unknown
from optim.expressions.syntax import Node, walk

Value = Any  # a NumPy scalar or array, or a type that follows NumPy's protocols
Scope = Mapping[Any, Value]  # by name; words and terms are looked up by their node

SIGNS: dict[str, np.ufunc] = {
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
ELEMENTWISE = ("abs", "sqrt", "exp", "log", "sin", "cos", "floor", "ceil", "gamma")
REDUCTIONS: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum, "sum": np.add, "count": np.add}


def check(node: Node, names: Collection[str], *, words: bool = False) -> None:
    """Refuse unknown names and functions, and calls with the wrong arguments."""
    for part in walk(node):
        if part.kind == "name" and part.value not in names:
            raise unknown("name", part.value, names)
        if part.kind == "word" and not words:
            raise InputError(f"the word {part.value!r} has no meaning here. Leave out the inner quotes for a name.")
        if part.kind == "keyword":
            raise InputError(f"this function takes no {part.value}=. To compare, write '=='.")
        if part.kind == "list" and (part is not node or not part.args):
            raise InputError("a list must be a parameter of its own, with at least one element.")
        if part.kind == "call":
            if part.value not in (*ELEMENTWISE, *REDUCTIONS):
                raise unknown("function", part.value, (*ELEMENTWISE, *REDUCTIONS))
            if not part.args or (part.value in ELEMENTWISE and len(part.args) > 1):
                raise InputError(f"{part.value}() takes one argument, not {len(part.args)}.")


def is_list(value: Value) -> bool:
    return getattr(value, "ndim", 0) == 3


def as_number(value: Value) -> Value:
    return value if value.dtype == np.float64 else value.astype(np.float64)


def as_truth(value: Value) -> Value:
    return value if value.dtype == np.bool_ else np.not_equal(value, 0)


def as_list(elements: list[Value]) -> np.ndarray:
    if any(is_list(element) for element in elements):
        raise InputError("a list cannot hold lists.")
    return np.stack(np.broadcast_arrays(*(np.atleast_2d(as_number(element)) for element in elements)))


def single(node: Node, scope: Scope) -> Value:
    """Evaluate to one value for each state and parameter set."""
    value = evaluate(node, scope)
    if is_list(value):
        raise InputError("this gives a list, where one value is needed. Pick an element, or use count() or sum().")
    return value


def evaluate(node: Node, scope: Scope, guards: tuple[Value, ...] = ()) -> Value:
    """`guards` are the conditions under which the value is used: elsewhere a bad index is no fault."""
    kind, args = node.kind, node.args
    if kind == "name":
        return scope[node.value]
    if kind == "number":
        return np.float64(node.value)
    if kind in ("word", "term"):
        return scope[node]
    if kind in ("and", "or"):
        result = as_truth(evaluate(args[0], scope, guards))
        for arg in args[1:]:
            more = as_truth(evaluate(arg, scope, (*guards, result if kind == "and" else ~result)))
            result = _apply(np.logical_and if kind == "and" else np.logical_or, result, more)
        return result
    if kind == "if":
        test = as_truth(evaluate(args[0], scope, guards))
        yes, no = evaluate(args[1], scope, (*guards, test)), evaluate(args[2], scope, (*guards, ~test))
        return _apply(np.where, test, yes, no)
    values = [evaluate(arg, scope, guards) for arg in args]
    if kind in ("sum", "product"):
        result = as_number(values[0])
        for sign, value in zip(node.value, values[1:]):
            result = _apply(SIGNS[sign], result, as_number(value))
        return result
    if kind == "compare":
        tests = [_apply(SIGNS[sign], left, right) for sign, left, right in zip(node.value, values, values[1:])]
        return reduce(lambda left, right: _apply(np.logical_and, left, right), tests)
    if kind == "not":
        return ~as_truth(values[0])
    if kind == "negate":
        return np.negative(as_number(values[0]))
    if kind == "power":
        return _apply(np.power, as_number(values[0]), as_number(values[1]))
    if kind == "index":
        return _element(args[0].value, values[0], values[1], guards)
    return as_list(values) if kind == "list" else _call(node.value, values)


def positions(name: str, length: int, position: Value, guards: tuple[Value, ...] = ()) -> np.ndarray:
    """`position` as valid indices into the list `name`."""
    if is_list(position) or not isinstance(position, np.ndarray | np.generic):
        raise InputError(f"the index into {name} must be a whole number that parameters and variables fix.")
    position = np.asarray(position)
    bad = ~((position >= 0) & (position < length) & (position == np.floor(position)))
    if bad.any():
        used = reduce(np.logical_and, guards, bad)
        if used.any():
            value = np.broadcast_to(position, used.shape)[used].flat[0]
            raise InputError(f"{name}[{value:g}] is out of range: the indices of {name} run from 0 to {length - 1}.")
        position = np.where(bad, 0, position)
    return np.asarray(position).astype(np.intp)


def _element(name: str, elements: Value, position: Value, guards: tuple[Value, ...]) -> Value:
    if not is_list(elements):
        raise InputError(f"{name} is not a list, so it takes no index.")
    at = positions(name, len(elements), position, guards)
    if at.ndim == 0:
        return elements[int(at)]
    return np.take_along_axis(elements, np.atleast_2d(at)[None], axis=0)[0]


def _apply(function: Any, *values: Value) -> Value:
    try:
        return function(*values)
    except ValueError:
        lengths = " and ".join(str(len(value)) for value in values if is_list(value))
        raise InputError(f"lists of {lengths} elements cannot be combined. Make them equally long.") from None


def _call(name: str, values: list[Value]) -> Value:
    if name == "gamma":
        from scipy.special import gamma

        return gamma(as_number(values[0]))
    if name in ELEMENTWISE:
        return getattr(np, name)(as_number(values[0]))
    if name == "count":
        values = [as_truth(value) for value in values]
    combine = REDUCTIONS[name]
    return reduce(combine, [combine.reduce(v, axis=0, dtype=float) if is_list(v) else as_number(v) for v in values])
