"""From a model's expressions and distributions to SymPy's."""

import operator
from functools import reduce
from typing import Any

import numpy as np
import sympy

from optim.distributions.frozen import Distribution
from optim.errors import NoAnswer
from optim.expressions.evaluate import Scope, evaluate
from optim.expressions.syntax import CONDITIONS, Node, names_in, walk
from optim.model.system import System
from optim.model.terms import terms_in
from optim.statespace.structural_zeros import structural

_SIGNS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
}
_FUNCTIONS = {"abs": sympy.Abs, "ceil": sympy.ceiling, "min": sympy.Min, "max": sympy.Max, "sum": sympy.Add}


def exact(value: Any) -> Any:
    value = float(value)
    return sympy.Rational(repr(value)) if np.isfinite(value) else sympy.sympify(value)


class Converter:
    """Parameters become symbols, but for those in `fixed`, which choose between cases and keep their values."""

    def __init__(self, system: System) -> None:
        self.system = system
        nodes = [node for _, nodes in system.expressions() for node in nodes]
        parts = [
            part for node in (*nodes, *system.measures.values(), *system.parameters.values()) for part in walk(node)
        ]
        choosing = [part for part in parts if part.kind in CONDITIONS or (part.kind, part.value) == ("call", "count")]
        choosing += [part.args[0 if part.kind == "if" else 1] for part in parts if part.kind in ("if", "index")]
        choosing += [Node("name", name) for name in structural(system)]
        names = system.reads(part for part in choosing if not self._reads_terms(part)) & system.parameters.keys()
        self.fixed = names | {name for name in system.parameters if np.isinf(system.constants[name]).any()}
        self.symbols: dict[str, Any] = {}
        self._derived: dict[str, Any] = {}

    def _reads_terms(self, node: Node) -> bool:
        return bool(terms_in(node) or self.system.terms_of(names_in(node) & self.system.measures.keys()))

    def _symbol(self, name: str) -> Any:
        return self.symbols.setdefault(name, sympy.Symbol(name, real=True))

    def __call__(self, node: Node, scope: Scope, known: dict[Any, Any] | None = None) -> Any:
        """`scope` is that of one state; `known` holds the measures and the terms. A list is an array of objects."""
        system, kind, known = self.system, node.kind, known or {}
        if kind == "number":
            return exact(node.value)
        if kind == "term" or (kind == "name" and node.value in known):
            return known[node.value]
        if kind == "name" and node.value in system.parameters and node.value not in self.fixed:
            definition = system.parameters[node.value]
            if system.is_derived(node.value):
                if node.value not in self._derived:
                    self._derived[node.value] = self(definition, scope)
                return self._derived[node.value]
            if system.constants[node.value].ndim < 3:
                return self._symbol(node.value)
            return np.array([self._symbol(f"{node.value}[{k}]") for k in range(len(system.constants[node.value]))])
        if kind == "name" and node.value in system.labels:
            return self(system.labels[node.value], scope)
        if kind in ("name", *CONDITIONS) or (kind, node.value) == ("call", "count"):
            if known and self._reads_terms(node):
                raise NoAnswer("it compares results, which no single formula covers")
            value = np.asarray(evaluate(node, scope))
            return np.array(list(map(exact, value.ravel()))) if value.ndim == 3 else exact(value.item())
        if kind == "if":
            test = self(node.args[0], scope, known)
            if not isinstance(test, np.ndarray):
                return self(node.args[1 if test != 0 else 2], scope, known)
        args = [self(arg, scope, known) for arg in node.args]
        if kind in ("sum", "product"):
            return reduce(lambda total, step: _SIGNS[step[0]](total, step[1]), zip(node.value, args[1:]), args[0])
        if kind == "call":
            function = _FUNCTIONS.get(node.value) or getattr(sympy, node.value)
            if node.value in ("min", "max", "sum"):
                return function(*np.concatenate([np.ravel(arg) for arg in args]))
            return np.frompyfunc(function, 1, 1)(args[0])
        if kind == "power":
            if all(getattr(arg, "is_number", False) for arg in args) and abs(args[1]) > 1000:
                raise NoAnswer("it holds a power too large to write out")
            return args[0] ** args[1]
        if kind == "index":
            return args[0][int(args[1])]
        return -args[0] if kind == "negate" else np.array(args) if kind == "list" else np.where(args[0] != 0, *args[1:])


def closed_moment(distribution: Distribution, given: dict[str, Any], order: int, rate: Any) -> Any:
    """E[X^order exp(-rate X)], or None where our functions cannot write it."""
    if "age" in given:
        return None
    name, shift, s = distribution.family.name, given.get("shift", 0), sympy.Dummy("s")
    if rate == 0:  # only the mean is ever needed there
        mean = _mean(name, given)
        return None if mean is None else mean + shift
    transform = _transform(name, given, s)
    return (
        None
        if transform is None
        else ((-1) ** order * (transform * sympy.exp(-s * shift)).diff(s, order)).subs(s, rate)
    )


def _gamma(given: dict[str, Any]) -> tuple[Any, Any]:
    shape = given.get("shape", given.get("k", sympy.Integer(1)))
    return shape, given["scale"] if "scale" in given else given["mean"] / shape if "mean" in given else 1 / given[
        "rate"
    ]


def _transform(name: str, given: dict[str, Any], s: Any) -> Any:
    low, mode, high = (given.get(key) for key in ("low", "mode", "high"))

    def flat(start: Any, end: Any) -> Any:
        return (
            sympy.exp(-s * start)
            if start == end
            else (sympy.exp(-s * start) - sympy.exp(-s * end)) / (s * (end - start))
        )

    if name == "deterministic":
        return sympy.exp(-s * given["value"])
    if name in ("exponential", "gamma", "erlang"):
        return (1 + s * _gamma(given)[1]) ** -_gamma(given)[0]
    if name == "uniform":
        return flat(low, high)
    if name == "triangular":
        return 2 * (flat(low, mode) - flat(mode, high)) / (s * (given["high"] - given["low"]))
    if name == "inverse_gaussian":
        mean, shape = given["mean"], given["shape"]
        return sympy.exp(shape / mean * (1 - sympy.sqrt(1 + 2 * mean**2 * s / shape)))
    if name == "lindley":
        theta = given["theta"]
        return theta**2 * (s + theta + 1) / ((theta + 1) * (s + theta) ** 2)
    return None


def _mean(name: str, given: dict[str, Any]) -> Any:
    if name != "normal" and (key := next((key for key in ("mean", "value") if key in given), None)):
        return given[key]
    if name in ("exponential", "gamma", "erlang"):
        return operator.mul(*_gamma(given))
    if name in ("uniform", "triangular"):
        points = [given[key] for key in ("low", "mode", "high") if key in given]
        return sum(points) / len(points)
    if name == "weibull":
        return given["scale"] * sympy.gamma(1 + 1 / given["shape"])
    if name == "lognormal":
        return sympy.exp(given["mu"] + given["sigma"] ** 2 / 2)
    if name == "loglogistic":
        return given["scale"] * sympy.pi / (given["shape"] * sympy.sin(sympy.pi / given["shape"]))
    if name == "lindley":
        return (given["theta"] + 2) / (given["theta"] * (given["theta"] + 1))
    return None
