"""From a model's expressions to SymPy's."""

import operator
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr

from optim.errors import NoAnswer
from optim.expressions.evaluate import Scope, evaluate, is_list, shape_of
from optim.expressions.functions import ELEMENTWISE, REDUCTIONS
from optim.expressions.tree import CONDITIONS, Node, named, names_in, terms_in, walk
from optim.model.system import System
from optim.statespace.structural_zeros import structural_parameters

ZERO = sympy.Integer(0)
ONE = sympy.Integer(1)

_Value: TypeAlias = Expr | NDArray[np.object_]  # a list is an array of formulas
_Known = Mapping[str, Expr]

_LARGEST_EXPONENT = 1000  # of a number, whose power SymPy would write out in full
_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
}


def exact(value: float) -> Expr:
    """The decimal that was typed: 1/10 for 0.1."""
    value = float(value)
    if np.isfinite(value):
        return sympy.Rational(repr(value))
    return sympy.sympify(value)


class Converter:
    """Parameters become symbols, but for those in `fixed`, which choose between cases and keep their values."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.fixed = _fixed_parameters(system)
        self.symbols: dict[str, sympy.Symbol] = {}  # those met so far, by the name of the parameter or element
        self._derived: dict[str, _Value] = {}

    def __call__(self, node: Node, scope: Scope, known: _Known | None = None) -> Expr:
        """`scope` is that of one state. `known` holds the formulas of measures by name, and of terms by key."""
        formula = self._value(node, scope, known or {})
        if isinstance(formula, np.ndarray):
            raise NoAnswer("it gives a list, where one value is needed")
        return formula

    def _value(self, node: Node, scope: Scope, known: _Known) -> _Value:
        if node.kind == "number":
            return exact(node.number)
        if node.kind == "term":
            return known[node.name]
        if node.kind == "name":
            return self._name(node, scope, known)
        if node.kind in ("word", "numbers") or _has_no_formula(node):
            return self._worked_out(node, scope, known)
        if node.kind == "if":
            return self._conditional(node, scope, known)
        return _operation(node, [self._value(arg, scope, known) for arg in node.args])

    def _name(self, node: Node, scope: Scope, known: _Known) -> _Value:
        name = node.name
        if name in known:
            return known[name]
        if name in self.system.parameters and name not in self.fixed:
            return self._parameter(name, scope)
        if name in self.system.labels:
            return self._value(self.system.labels[name], scope, {})
        return self._worked_out(node, scope, known)

    def _parameter(self, name: str, scope: Scope) -> _Value:
        if self.system.is_derived(name):
            if name not in self._derived:
                self._derived[name] = self._value(self.system.parameters[name], scope, {})
            return self._derived[name]
        value = self.system.constants[name]
        if is_list(value):
            return np.array(list(map(self._symbol, self.system.elements_of(name)))).reshape(shape_of(value))
        return self._symbol(name)

    def _symbol(self, name: str) -> sympy.Symbol:
        return self.symbols.setdefault(name, sympy.Symbol(name, real=True))

    def _worked_out(self, node: Node, scope: Scope, known: _Known) -> _Value:
        """Its number, in this state and at the present values."""
        if known and _reads_terms(self.system, node):
            raise NoAnswer("it compares results, which no single formula covers")
        value = np.asarray(evaluate(node, scope))
        if is_list(value):
            return np.array([exact(element) for element in value.ravel()]).reshape(shape_of(value))
        return exact(value.item())

    def _conditional(self, node: Node, scope: Scope, known: _Known) -> _Value:
        test, yes, no = node.args
        holds = self._value(test, scope, known)
        if isinstance(holds, np.ndarray):
            return np.where(holds != 0, self._value(yes, scope, known), self._value(no, scope, known))
        return self._value(yes if holds != 0 else no, scope, known)


def _operation(node: Node, args: list[_Value]) -> _Value:
    if node.kind in ("sum", "product"):
        total = args[0]
        for sign, operand in zip(node.signs, args[1:]):
            total = _OPERATORS[sign](total, operand)
        return total
    if node.kind == "call":
        return _call(node.name, args)
    if node.kind == "power":
        return _power(*args)
    if node.kind == "index":
        elements, position = args
        return elements[int(position)]
    if node.kind == "negate":
        return -args[0]
    assert node.kind == "list"
    return np.array(args)


def _call(name: str, args: list[_Value]) -> _Value:
    if name in REDUCTIONS:
        in_sympy = REDUCTIONS[name].in_sympy
        assert in_sympy is not None
        elements = np.concatenate([np.ravel(arg) for arg in args])
        return getattr(sympy, in_sympy)(*elements)
    function = getattr(sympy, ELEMENTWISE[name].in_sympy)
    return np.frompyfunc(function, 1, 1)(args[0])


def _power(base: _Value, exponent: _Value) -> _Value:
    if _is_number(base) and _is_number(exponent) and abs(exponent) > _LARGEST_EXPONENT:
        raise NoAnswer("it holds a power too large to write out")
    return base**exponent


def _is_number(value: _Value) -> bool:
    return not isinstance(value, np.ndarray) and value.is_number


def _has_no_formula(node: Node) -> bool:
    if node.kind == "call":
        return node.name in REDUCTIONS and REDUCTIONS[node.name].in_sympy is None
    return node.kind in CONDITIONS


def _reads_terms(system: System, node: Node) -> bool:
    measures = names_in(node) & system.measures.keys()
    return bool(terms_in(node) or system.terms_of(measures))


def _fixed_parameters(system: System) -> set[str]:
    """Those that decide a condition, an index, a size or the states; the infinite; and a clock's plain numbers."""
    in_states = [node for _, nodes in system.state_expressions() for node in nodes]
    choices = [named(name) for name in structural_parameters(system)]
    for part in walk(*in_states, *system.measures.values(), *system.parameters.values()):
        if _has_no_formula(part):
            choices.append(part)
        elif part.kind == "if":
            choices.append(part.args[0])
        elif part.kind == "index":
            choices.append(part.args[1])
    choosing = system.reads(choice for choice in choices if not _reads_terms(system, choice))
    choosing |= {*system.spec.arguments, *system.sizing(system.parameters)}
    return {name for name in system.parameters if name in choosing or np.isinf(system.constants[name]).any()}
