"""Short expressions in symbols, such as 2λ or (1 − p)μ₁. SymPy would take longer to load than a run does to draw."""

import math
from typing import NamedTuple

import numpy as np

from optim.analysis.labels import symbol_of
from optim.digits import figure
from optim.expressions.evaluate import Scope, evaluate, is_list
from optim.expressions.tree import TRUE, Node, indexed, named, number, rewrite
from optim.model.spec import element_name
from optim.model.system import System
from optim.statespace.structural_zeros import structural_parameters
from optim.typeset import Math, Typeset, joined, parts_of, separated

_DIGITS = 4
_SIGNS = {"+": Typeset.of(" + ", Math("{}+{}")), "-": Typeset.of(" - ", Math("{}-{}"))}


class NotPrintable(Exception):
    """It is more than arithmetic."""


class _Factors(NamedTuple):
    number: float
    above: list[Node]
    below: list[Node]


def settled(system: System, node: Node, scope: Scope) -> Node:
    """In the one state of `scope`. What that decides becomes a number, and the parameters stay."""
    free = system.constants.keys() - set(structural_parameters(system))

    def decided(part: Node) -> float | None:
        if system.reads([part]) & free:
            return None
        value = evaluate(part, scope)
        return None if is_list(value) else float(np.ravel(value)[0])

    def change(part: Node) -> Node | None:
        if part.kind == "name" and part.name in system.arguments:  # it was written as a number
            return number(system.present(part.name))
        if system.reads_state([part]) and (value := decided(part)) is not None:
            return number(value)
        if part.kind == "if" and (test := decided(part.args[0])) is not None:
            return rewrite(part.args[1 if test else 2], change)
        if part.kind == "index":
            whole, places = indexed(part)
            position = tuple(int(each) for each in map(decided, places) if each is not None)
            if len(position) == len(places) and whole.kind == "name":
                return named(element_name(whole.name, position))
            if len(position) == len(places) == 1 and whole.kind == "list":
                return rewrite(whole.args[position[0]], change)
        return None

    with np.errstate(all="ignore"):
        return rewrite(node, change)


def split_number(node: Node) -> tuple[float, Node]:
    """2 and λ, for 2 * λ."""
    factors = _factors(node)
    if not factors.above and not factors.below:
        return factors.number, TRUE
    signs = ("*",) * len(factors.above) + ("/",) * len(factors.below)
    return factors.number, Node("product", (TRUE, *factors.above, *factors.below), signs=signs)


def in_symbols(system: System, node: Node, as_factor: bool = False) -> str:
    if node.kind == "number":
        return _number(node.number)
    if node.kind == "name":
        return symbol_of(system, node.name)
    if _is_a_product(node):
        return _product(system, _factors(node), as_factor)
    if node.kind == "sum":
        pieces = [in_symbols(system, node.args[0])]
        for sign, arg in zip(node.signs, node.args[1:]):
            pieces += [_SIGNS[sign], in_symbols(system, arg, as_factor=True)]
        return joined("(", *pieces, ")") if as_factor else joined(*pieces)
    if node.kind == "power" and node.args[0].kind == "name" and node.args[1].kind == "number":
        base = in_symbols(system, node.args[0])
        power = figure(node.args[1].number, most=_DIGITS)
        return Typeset.of(f"{base}^{power}", base, Math(f"{{}}^{{{power}}}"))
    raise NotPrintable


def _is_a_product(node: Node) -> bool:
    return node.kind == "product" and set(node.signs) <= {"*", "/"}


def _factors(node: Node) -> _Factors:
    """A number that divides stays one, since 1/900 is how a mean of 900 is known."""
    if node.kind == "number":
        return _Factors(node.number, [], [])
    if node.kind == "sum" and all(arg.kind == "number" for arg in node.args):
        return _Factors(float(np.ravel(evaluate(node, {}))[0]), [], [])
    if not _is_a_product(node):
        return _Factors(1.0, [node], [])
    value = 1.0
    above: list[Node] = []
    below: list[Node] = []
    for sign, arg in zip(("*", *node.signs), node.args):
        part = _factors(arg)
        if sign == "*":
            value *= part.number
            above += part.above
            below += part.below
        else:
            above += part.below
            below += part.above if part.number == 1 else [number(part.number), *part.above]
    return _Factors(value, above, below)


def _product(system: System, factors: _Factors, as_factor: bool) -> str:
    above = factors.above if factors.number == 1 and factors.above else [number(factors.number), *factors.above]
    if len(above) == 1 and not factors.below:
        return in_symbols(system, above[0], as_factor)
    top = _side_by_side(system, above)
    if not factors.below:
        return top
    bottom = _side_by_side(system, factors.below)
    return joined(top, "/", bottom) if len(factors.below) == 1 else joined(top, "/(", bottom, ")")


def _side_by_side(system: System, nodes: list[Node]) -> str:
    """Letters need no sign between them, but words and further numbers do."""
    texts = [in_symbols(system, node, as_factor=True) for node in nodes]
    has_words = any(node.kind != "sum" and isinstance(parts_of(text)[0], str) for node, text in zip(nodes, texts))
    has_later_numbers = any(node.kind == "number" for node in nodes[1:])
    return separated("·" if has_words or has_later_numbers else "", texts)


def _number(value: float) -> str:
    if not math.isfinite(value):
        raise NotPrintable
    text = figure(value, most=_DIGITS)
    mantissa, _, exponent = text.partition("e")
    return Typeset.of(text, Math(rf"{mantissa}\times 10^{{{int(exponent)}}}" if exponent else text))
