"""The value of a list parameter: filled to its size, and with single elements changed."""

from collections.abc import Mapping
from math import prod

import numpy as np

from optim import limits
from optim.errors import InputError
from optim.expressions.evaluate import Scope, Value, as_number, evaluate, in_words, is_list, shape_of, single
from optim.expressions.tree import Node, names_in, numbers
from optim.model.spec import Definition, Position, element_name


def value_of(name: str, parameter: Definition, scope: Scope) -> Value:
    listing = parameter.listing
    value = as_number(evaluate(parameter.node, scope))
    if listing.size:
        value = _filled(name, value, tuple(_length(name, node, scope) for node in listing.size))
    elif listing.names and not is_list(value):
        value = _filled(name, value, (len(listing.names),))
    if listing.elements:
        value = with_elements(name, value, {position: evaluate(node, scope) for position, node in listing.elements})
    return value


def with_elements(name: str, value: Value, elements: Mapping[Position, Value]) -> Value:
    """A copy. A position may be that of a whole row."""
    shape = shape_of(value)
    for position, element in elements.items():
        check_position(name, shape, position)
        if is_list(element) and shape_of(element) != shape[len(position) :]:
            raise InputError(f"{element_name(name, position)} cannot take a list of {in_words(element)} values.")
    sets = max(np.atleast_1d(each).shape[-1] for each in (value, *elements.values()))
    changed = np.array(np.broadcast_to(value, (*shape, 1, sets)))
    for position, element in elements.items():
        changed[position] = element
    return changed


def check_position(name: str, shape: Position, position: Position) -> None:
    if 0 < len(position) <= len(shape) and all(index < length for index, length in zip(position, shape)):
        return
    fix = f"Name one from {span_of(name, shape)}." if shape else f"{name} is a single number: drop the index."
    raise InputError(f"there is no list with an element {element_name(name, position)}. {fix}")


def span_of(name: str, shape: Position) -> str:
    last = tuple(length - 1 for length in shape)
    return f"{element_name(name, (0,) * len(shape))} to {element_name(name, last)}"


def written_out(parameter: Definition, value: Value) -> Node:
    """One expression for the whole, at the size of its present `value`."""
    listing = parameter.listing
    if not is_list(value) or not (listing.size or listing.elements or listing.names):
        return parameter.node
    if not names_in(parameter.node, *(node for _, node in listing.elements)):
        return numbers(value)
    node = Node("sum", (parameter.node, numbers(np.zeros(value.shape))), signs=("+",))
    for position, element in listing.elements:
        is_here = np.zeros(value.shape)
        is_here[position] = 1
        node = Node("if", (numbers(is_here), element, node))
    return node


def _length(name: str, node: Node, scope: Scope) -> int:
    lengths = np.unique(single(node, scope))
    if len(lengths) > 1:
        raise InputError(f"the size of {name} cannot be varied here. Set it, and solve one size at a time.")
    length = lengths.item()
    if not 1 <= length <= limits.ELEMENTS or length % 1:
        raise InputError(f"size is {length:g}, but must be a whole number from 1 to the limit of {limits.ELEMENTS:,}.")
    return int(length)


def _filled(name: str, value: Value, shape: Position) -> Value:
    """A list as long as a row stands for each row."""
    if prod(shape) > limits.ELEMENTS:
        raise InputError(f"{name} would have {prod(shape):,} elements, past the limit of {limits.ELEMENTS:,}.")
    if is_list(value) and shape_of(value) != shape[-len(shape_of(value)) :]:
        size = " by ".join(map(str, shape))
        raise InputError(f"{name} has {in_words(value)} values, but its size is {size}. Make them agree.")
    return np.array(np.broadcast_to(value, (*shape, 1, np.atleast_1d(value).shape[-1])))
