"""Seeing from its expression that a quantity is a sum, or a product, of parts in one listed decision each.

    sum:  constant + sum_j f_j(x_j)            product:  offset + factor * product_j f_j(x_j)

Each f_j is a table over the values of its decision. The form is derived and not guessed from samples, so what integer
programming proves about it holds for the model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import TypeAlias

import numpy as np

from optim.arrays import Columns, Floats, repeated, scalar
from optim.expressions.evaluate import Scope, Value, evaluate, shape_of
from optim.expressions.tree import FALSE, Node, Term, binary, indexed, named, number, terms_in
from optim.model.spec import owner_of
from optim.search.problem import Point, Problem


class NotSeparable(Exception):
    pass


@dataclass(frozen=True)
class Sum:
    constant: float
    tables: Columns


@dataclass(frozen=True)
class Product:
    offset: float
    factor: float
    tables: Columns  # at least two


Form = Sum | Product
_Forms: TypeAlias = "Form | list[_Forms]"


class Separator:
    """For one row of `held` parameters."""

    def __init__(self, problem: Problem, held: Point) -> None:
        self._problem = problem
        self._system = problem.evaluator.system
        self._held = held
        self._constants = self._system.values({name: scalar(value) for name, value in held.items()})
        self._fixed = {*held, *problem.space}
        self._owners = set(map(owner_of, problem.space))
        self._known: dict[str, _Forms] = {}
        self._terms: dict[Term, Form] = {}

    @np.errstate(all="ignore")
    def form(self, node: Node) -> Form:
        """Raises NotSeparable."""
        form = self._forms(node)
        if isinstance(form, list):
            raise NotSeparable
        return form

    def _is_constant(self, node: Node) -> bool:
        read = self._system.reads([node], self._fixed)
        return not read & self._owners and read <= self._constants.keys() and not terms_in(node)

    def _forms(self, node: Node) -> _Forms:
        if self._is_constant(node):
            value = np.asarray(evaluate(node, self._constants), float)
            if value.size != prod(shape_of(value)):
                raise NotSeparable
            return _nested([Sum(each, {}) for each in value.ravel().tolist()], shape_of(value))
        if node.kind == "name":
            if node.name not in self._known:
                self._known[node.name] = self._named(node.name)
            return self._known[node.name]
        if node.term:
            return self._term(node.term)
        if node.kind == "index":
            return self._element(node)
        parts = [self._forms(arg) for arg in node.args]
        if node.kind == "list":
            return parts
        if node.kind == "call" and node.name in ("sum", "count", "min", "max"):
            return _reduced(node.name, _flat(parts))
        return _by_element(node, parts)

    def _named(self, name: str) -> _Forms:
        if name in self._problem.space:
            return Sum(0.0, {name: self._problem.discrete[name]})
        if name in self._system.measures:
            return self._forms(self._system.measures[name])
        if self._system.sizing(self._fixed):
            raise NotSeparable
        forms = self._forms(self._system.parameters[name])
        if not isinstance(forms, list):
            return forms
        elements = zip(self._system.elements_of(name), _flat(forms))
        given = [self._given(element) if element in self._fixed else form for element, form in elements]
        return _nested(given, shape_of(self._constants[name]))

    def _given(self, name: str) -> Form:
        if name in self._problem.space:
            return Sum(0.0, {name: self._problem.discrete[name]})
        return Sum(self._held[name], {})

    def _term(self, term: Term) -> Form:
        """It is solved for each value of the one decision that it depends on, if any."""
        if not self._terms:
            evaluator = self._problem.evaluator
            decisions = evaluator.needing_a_solve(self._problem.space)
            if len(decisions) > 1 or evaluator.is_statistical:
                raise NotSeparable
            values = {name: self._problem.discrete[name] for name in decisions}
            size = max(map(len, values.values()), default=1)
            for each, estimate in evaluator.solve_terms(repeated(self._held, size) | values).items():
                self._terms[each] = _of_one(decisions, np.broadcast_to(estimate.value, size))
        return self._terms[term]

    def _element(self, node: Node) -> _Forms:
        owner, positions = indexed(node)
        places = [self.form(position) for position in positions]
        decisions = list(dict.fromkeys(name for place in places for name in place.tables))
        if len(decisions) > 1:
            raise NotSeparable
        if self._is_constant(owner):
            scope = {f"#{depth}": _values(place) for depth, place in enumerate(places)}
            for name in scope:
                owner = Node("index", (owner, named(name)))
            value = evaluate(owner, self._constants | scope)
            rows = np.reshape(value, (prod(shape_of(value)), -1))
            return _nested([_of_one(decisions, row) for row in rows], shape_of(value))
        elements = self._forms(owner)
        for place in places:
            if decisions or not isinstance(elements, list) or _values(place) not in range(len(elements)):
                raise NotSeparable
            elements = elements[int(_values(place))]
        return elements


def _flat(forms: _Forms) -> list[Form]:
    return [form for each in forms for form in _flat(each)] if isinstance(forms, list) else [forms]


def _nested(forms: list[Form], shape: tuple[int, ...]) -> _Forms:
    return np.array(forms, object).reshape(shape).tolist()


def _by_element(node: Node, parts: list[_Forms]) -> _Forms:
    """Lists are aligned as `evaluate` aligns them."""
    if not any(isinstance(part, list) for part in parts):
        return _applied(node, _flat(parts))
    try:
        aligned = np.broadcast(*(np.array(part, object) for part in parts))
    except ValueError:
        raise NotSeparable from None
    return _nested([_applied(node, list(each)) for each in aligned], aligned.shape)


def _values(form: Form) -> Value:
    """Of one that has at most one decision."""
    assert isinstance(form, Sum)
    return scalar(form.constant) + sum(form.tables.values())


def _of_one(decisions: list[str], values: Value) -> Sum:
    values = np.ravel(values).astype(float)
    return Sum(0.0, {decisions[0]: values}) if decisions else Sum(values.item(), {})


def _applied(node: Node, parts: list[Form]) -> Form:
    """`node`, with these in place of its arguments."""
    decisions = list(dict.fromkeys(name for part in parts for name in part.tables))
    if len(decisions) <= 1:
        scope: Scope = {f"#{position}": _values(part) for position, part in enumerate(parts)}
        return _of_one(decisions, evaluate(node._replace(args=tuple(map(named, scope))), scope))
    if node.kind == "negate":
        return _scaled(parts[0], -1)
    if node.kind in ("sum", "product"):
        result = parts[0]
        for sign, part in zip(node.signs, parts[1:]):
            result = _combined(result, sign, part)
        return result
    if node.kind == "power" and not parts[1].tables:
        return _power(parts[0], float(_values(parts[1])))
    if node.kind == "call" and node.name in _FUNCTIONS:
        return _FUNCTIONS[node.name](parts[0])
    raise NotSeparable


def _combined(left: Form, sign: str, right: Form) -> Form:
    if len(left.tables.keys() | right.tables.keys()) <= 1:
        return _applied(binary("sum" if sign in "+-" else "product", FALSE, sign, FALSE), [left, right])
    if sign in ("+", "-"):
        return _added(left, right if sign == "+" else _scaled(right, -1))
    if sign == "*":
        return _multiplied(left, right)
    if sign == "/":
        return _multiplied(left, _combined(Sum(1.0, {}), "/", right) if len(right.tables) < 2 else _power(right, -1))
    raise NotSeparable


def _reduced(function: str, parts: list[Form]) -> Form:
    if function == "count":
        parts = [_applied(binary("compare", FALSE, "!=", number(0)), [part, Sum(0.0, {})]) for part in parts]
    if function in ("sum", "count"):
        return reduce(_added, parts)
    return _applied(Node("call", name=function), parts)


def _scaled(form: Form, factor: float) -> Form:
    if isinstance(form, Product):
        return Product(factor * form.offset, factor * form.factor, form.tables)
    return Sum(factor * form.constant, {name: factor * table for name, table in form.tables.items()})


def _added(left: Form, right: Form) -> Form:
    if isinstance(left, Sum) and isinstance(right, Sum):
        return Sum(left.constant + right.constant, _merged(left.tables, right.tables, np.add))
    product, other = (left, right) if isinstance(left, Product) else (right, left)
    if other.tables:
        raise NotSeparable
    assert isinstance(product, Product)
    return Product(product.offset + float(_values(other)), product.factor, product.tables)


def _multiplied(left: Form, right: Form) -> Form:
    if not left.tables:
        return _scaled(right, float(_values(left)))
    if not right.tables:
        return _scaled(left, float(_values(right)))
    first = _as_product(left)
    second = _as_product(right)
    return Product(0.0, first.factor * second.factor, _merged(first.tables, second.tables, np.multiply))


def _as_product(form: Form) -> Product:
    """Without an offset."""
    if isinstance(form, Sum) and len(form.tables) == 1:
        return Product(0.0, 1.0, dict.fromkeys(form.tables, _values(form)))
    if isinstance(form, Sum) or form.offset:
        raise NotSeparable
    return form


def _power(form: Form, exponent: float) -> Form:
    product = _as_product(form)
    tables = {name: table**exponent for name, table in product.tables.items()}
    return Product(0.0, float(scalar(product.factor) ** exponent), tables)


def _exp(form: Form) -> Form:
    if isinstance(form, Product):
        raise NotSeparable
    return Product(0.0, float(np.exp(form.constant)), {name: np.exp(table) for name, table in form.tables.items()})


def _log(form: Form) -> Form:
    product = _as_product(form)
    if product.factor <= 0 or any((table < 0).any() for table in product.tables.values()):
        raise NotSeparable
    return Sum(float(np.log(product.factor)), {name: np.log(table) for name, table in product.tables.items()})


def _merged(left: Columns, right: Columns, combine: Callable[[Floats, Floats], Floats]) -> Columns:
    return left | {name: combine(left[name], table) if name in left else table for name, table in right.items()}


_FUNCTIONS: dict[str, Callable[[Form], Form]] = {"exp": _exp, "log": _log, "sqrt": lambda form: _power(form, 0.5)}
