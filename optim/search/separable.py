"""Seeing from its expression that a quantity is a sum, or a product, of parts in one listed decision each.

    sum:  constant + sum_j f_j(x_j)            product:  offset + factor * product_j f_j(x_j)

Each f_j is a table over the values of its decision. The form is derived and not guessed from samples, so what integer
programming proves about it holds for the model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from optim.arrays import Columns, Floats, repeated, scalar
from optim.expressions.evaluate import Scope, Value, evaluate, is_list
from optim.expressions.tree import FALSE, Node, Term, binary, named, number, terms_in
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
_Forms = Form | list[Form]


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
            if value.size != (len(value) if is_list(value) else 1):
                raise NotSeparable
            return [Sum(each, {}) for each in value.ravel().tolist()] if is_list(value) else Sum(value.item(), {})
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
            return [part for part in parts if not isinstance(part, list)]
        if node.kind == "call" and node.name in ("sum", "count", "min", "max"):
            return _reduced(
                node.name, [each for part in parts for each in (part if isinstance(part, list) else [part])]
            )
        size = max((len(part) for part in parts if isinstance(part, list)), default=None)
        by_element = zip(*(part if isinstance(part, list) else [part] * (size or 1) for part in parts))
        forms = [_applied(node, list(each)) for each in by_element]
        return forms if size else forms[0]

    def _named(self, name: str) -> _Forms:
        if name in self._problem.space:
            return Sum(0.0, {name: self._problem.discrete[name]})
        if name in self._system.measures:
            return self._forms(self._system.measures[name])
        forms = self._forms(self._system.parameters[name])
        if not isinstance(forms, list):
            return forms
        elements = [f"{name}[{position}]" for position in range(len(forms))]
        return [self._given(element) if element in self._fixed else form for element, form in zip(elements, forms)]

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
        owner, position = node.args
        place = self.form(position)
        decisions = list(place.tables)
        if len(decisions) > 1:
            raise NotSeparable
        if self._is_constant(owner):
            scope = {**self._constants, "#": _values(place)}
            value = evaluate(node._replace(args=(owner, named("#"))), scope)
            if is_list(value):
                raise NotSeparable
            return _of_one(decisions, value)
        elements = self._forms(owner)
        if decisions or not isinstance(elements, list) or _values(place) not in range(len(elements)):
            raise NotSeparable
        return elements[int(_values(place))]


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
