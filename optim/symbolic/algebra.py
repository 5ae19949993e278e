"""The long run of a chain of periods, by fraction-free elimination."""

from functools import reduce
from math import comb
from typing import Any

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from optim.errors import NoAnswer
from optim.numerics.graphs import components
from optim.symbolic.periods import Period

_MOST_TERMS = 2_500  # of one polynomial
_MOST_TO_FACTOR = 150
TOO_LARGE = "its closed form is too large to print"


class _Atoms:
    """Whatever is no plain polynomial is carried through the algebra as one symbol."""

    def __init__(self) -> None:
        self.symbols: dict[Any, Any] = {}

    def __call__(self, value: Any) -> Any:
        value = sympy.sympify(value)
        if value.is_Rational or value.is_Symbol:
            return value
        if value.is_Add or value.is_Mul:
            parts = [
                self(part) if not part.is_Add or value.is_Add or part.is_polynomial() else self._whole(part)
                for part in value.args
            ]
            return value.func(*parts) if value.is_polynomial() or value.is_Mul else self._whole(value)
        return self._whole(value)

    def _whole(self, value: Any) -> Any:
        return self.symbols.setdefault(value, sympy.Dummy(f"a{len(self.symbols)}"))

    def restored(self, value: Any) -> Any:
        return value.xreplace({symbol: atom for atom, symbol in self.symbols.items()})


def _stationary(nodes: list[int], links: dict[tuple[int, int], Any], chances: bool = False) -> dict[int, Any]:
    """Weights of an irreducible chain, as polynomials without a common factor.

    If the links are `chances`, it is used that each node's sum to 1, as the papers do.
    """
    if len(nodes) == 1:
        return {nodes[0]: sympy.Integer(1)}
    at, size = {node: index for index, node in enumerate(nodes)}, len(nodes)
    links = {(at[src], at[dst]): weight for (src, dst), weight in links.items() if src in at}
    ring, weights = sympy.sring(list(links.values()), domain=sympy.QQ)
    inflow, leaving, counts = [[ring.zero] * size for _ in nodes], [ring.zero] * size, np.zeros((size, size))
    for (src, dst), weight in zip(links, weights):
        inflow[dst][src], leaving[src] = weight, leaving[src] + weight
        counts[dst, src] -= len(weight)
        counts[src, src] += len(weight)
    # By the matrix-tree theorem, a weight has at most as many terms as its node has spanning trees.
    trees = max(np.linalg.det(np.delete(np.delete(counts, k, 0), k, 1)) for k in range(size))
    degree = (size - 1) * max(sum(powers) for weight in weights for powers in weight.monoms())
    if min(trees, comb(max(degree + ring.ngens - 1, 0), degree)) > _MOST_TERMS:
        raise NoAnswer(TOO_LARGE)

    def balanced(outflow: list[Any]) -> list[Any]:
        rows = [
            [weight - outflow[dst] * (src == dst) for src, weight in enumerate(inflow[dst])] for dst in range(1, size)
        ]
        solution = DomainMatrix(rows, (size - 1, size), ring.to_domain()).to_sparse().nullspace().to_list()[0]
        common = reduce(lambda first, second: first.gcd(second), sorted(solution, key=len))
        solution = [weight.exquo(common) for weight in solution]
        return [weight / (solution[0].coeff(1) or solution[0].LC) for weight in solution]

    solution = balanced(leaving)
    if chances:
        for whole in (total for total in leaving if not total.is_ground):
            solution = [weight if weight % whole else weight.exquo(whole) for weight in solution]
        solution = min(solution, balanced([ring.one] * size), key=lambda each: sum(map(len, each)))
    return {node: weight.as_expr() for node, weight in zip(nodes, solution)}


def _compact(visits: dict[int, Any], amounts: dict[int, Any]) -> Any:
    """The shorter way to write the sum of visits times amounts."""

    def tidy(value: Any) -> Any:
        short = len(sympy.Add.make_args(value)) <= _MOST_TO_FACTOR
        return min(value, sympy.factor(value), key=sympy.count_ops) if short else value

    parts = sympy.Add(*(tidy(visits[node]) * amount for node, amount in amounts.items()))
    alike = {amount: sum(visits[node] for node in amounts if amounts[node] == amount) for amount in amounts.values()}
    grouped = sympy.Add(*(tidy(total) * amount for amount, total in alike.items()))
    return min(grouped, parts, sympy.factor_terms(parts), tidy(sympy.expand(parts)), key=sympy.count_ops)


def long_run(first: dict[int, Any], periods: dict[int, Period], pays: int, chances: bool) -> list[tuple[Any, Any]]:
    """(numerator, denominator) of each pay's rate; with no pays, of the mean time until the periods are left."""
    atoms, origin = _Atoms(), max(periods, default=0) + 1
    links: dict[tuple[int, int], Any] = {}
    for src, ends in ({origin: first} | {node: period.ends for node, period in periods.items()}).items():
        for dst, weight in ends.items():
            pair = src, dst if dst in periods else origin
            links[pair] = links.get(pair, 0) + atoms(weight)
    src, dst = np.array(list(links)).T
    label = components(origin + 1, src, dst)
    left = set(label[src[label[src] != label[dst]]])
    classes = [np.flatnonzero(label == which).tolist() for which in sorted(set(label[[origin, *periods]]) - left)]

    def ratios(nodes: list[int]) -> list[tuple[Any, Any]]:
        inside = [node for node in nodes if node != origin]
        visits = _stationary([origin] * (origin in nodes) + inside, links, chances)
        cycle = _compact(visits, {node: atoms(periods[node].stay) for node in inside})
        if not pays:
            return [(cycle, _compact(visits, {origin: 1}))]
        return [(_compact(visits, {node: atoms(periods[node].pays[k]) for node in inside}), cycle) for k in range(pays)]

    if not pays and not any(origin in nodes for nodes in classes):
        return [(sympy.oo, sympy.Integer(1))]
    found = ratios(classes[0])
    if len(classes) > 1:
        head = {node: nodes[0] for nodes in classes for node in nodes}
        approach = {(nodes[0], origin): sympy.Integer(1) for nodes in classes}
        for (before, after), weight in links.items():
            if before not in head:
                approach[pair] = approach.get(pair := (before, head.get(after, after)), 0) + weight
        chance = _stationary(sorted({before for before, _ in approach}), approach)
        each = [[chance[nodes[0]] * top / bottom for top, bottom in ratios(nodes)] for nodes in classes]
        found = [(sum(parts), sympy.factor(sum(chance[nodes[0]] for nodes in classes))) for parts in zip(*each)]
    return [(atoms.restored(top), atoms.restored(bottom)) for top, bottom in found]
