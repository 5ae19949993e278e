"""The long run of a chain of periods, by the renewal-reward theorem.

With v the stationary weights of a closed class of periods, m their sojourns and r their rewards,

    reward rate = sum_i v_i r_i / sum_i v_i m_i.

For a first passage, the target leads back to an origin, which takes no time and leads to the start. Then

    mean time to the target = sum_i v_i m_i / v_origin.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from optim.numerics.graphs import components
from optim.symbolic.convert import ONE, ZERO
from optim.symbolic.periods import RenewalChain
from optim.symbolic.stationary import Links, stationary_weights
from optim.symbolic.tidying import shortest

_MOST_TERMS_TO_FACTOR = 150
_REMEMBERED_FACTORINGS = 256


class Ratio(NamedTuple):
    numerator: Expr
    denominator: Expr


def reward_rates(chain: RenewalChain) -> list[Ratio]:
    """One for each term."""
    polynomial = _PolynomialChain(chain)
    classes = polynomial.closed_classes()
    rates = polynomial.rates_within(classes[0]) if len(classes) == 1 else polynomial.mixed_rates(classes)
    return [polynomial.restored(rate) for rate in rates]


def mean_time_to_target(chain: RenewalChain) -> Ratio:
    polynomial = _PolynomialChain(chain)
    if not any(polynomial.origin in nodes for nodes in polynomial.closed_classes()):  # the target may never be met
        return Ratio(sympy.oo, ONE)
    return polynomial.restored(polynomial.time_between_restarts())


class _PolynomialChain:
    """The periods and the origin as nodes. Whatever is no plain polynomial goes through the algebra as one symbol."""

    def __init__(self, chain: RenewalChain) -> None:
        self._periods = chain.periods
        self._stand_ins: dict[Expr, sympy.Dummy] = {}
        self.origin = max(chain.periods, default=0) + 1
        self._links: Links = {}
        self._add_links(self.origin, chain.start)
        for node, period in chain.periods.items():
            self._add_links(node, period.ends)

    def closed_classes(self) -> list[list[int]]:
        src, dst = np.array(list(self._links)).T
        component = components(self.origin + 1, src, dst)
        is_exit = component[src] != component[dst]
        closed = set(component[[self.origin, *self._periods]]) - set(component[src[is_exit]])
        return [np.flatnonzero(component == which).tolist() for which in sorted(closed)]

    def rates_within(self, nodes: list[int]) -> list[Ratio]:
        visits = stationary_weights(nodes, self._links)
        cycle_time = self._cycle_time(visits, nodes)
        rates = []
        for rewards in zip(*(self._periods[node].rewards for node in nodes)):
            amounts = {node: self._as_polynomial(reward) for node, reward in zip(nodes, rewards)}
            rates.append(Ratio(_weighted_sum(visits, amounts), cycle_time))
        return rates

    def mixed_rates(self, classes: list[list[int]]) -> list[Ratio]:
        """Each closed class counts by the chance of ending in it."""
        weights = self._absorption_weights(classes)
        by_class = []
        for nodes, weight in zip(classes, weights):
            by_class.append([weight * rate.numerator / rate.denominator for rate in self.rates_within(nodes)])
        total_weight = sympy.factor(sum(weights))
        return [Ratio(sum(parts), total_weight) for parts in zip(*by_class)]

    def time_between_restarts(self) -> Ratio:
        nodes = list(self._periods)
        visits = stationary_weights([self.origin, *nodes], self._links)
        return Ratio(self._cycle_time(visits, nodes), _weighted_sum(visits, {self.origin: ONE}))

    def restored(self, ratio: Ratio) -> Ratio:
        originals = {symbol: formula for formula, symbol in self._stand_ins.items()}
        return Ratio(ratio.numerator.xreplace(originals), ratio.denominator.xreplace(originals))

    def _add_links(self, src: int, ends: dict[int, Expr]) -> None:
        for end, weight in ends.items():
            dst = end if end in self._periods else self.origin
            self._links[src, dst] = self._links.get((src, dst), ZERO) + self._as_polynomial(weight)

    def _cycle_time(self, visits: dict[int, Expr], nodes: list[int]) -> Expr:
        return _weighted_sum(visits, {node: self._as_polynomial(self._periods[node].sojourn) for node in nodes})

    def _absorption_weights(self, classes: list[list[int]]) -> list[Expr]:
        """In proportion to the chances: how often each class is visited, if it is one node that leads to the origin."""
        head_of = {node: nodes[0] for nodes in classes for node in nodes}
        links: Links = {(nodes[0], self.origin): ONE for nodes in classes}
        for (src, dst), weight in self._links.items():
            if src not in head_of:
                pair = (src, head_of.get(dst, dst))
                links[pair] = links.get(pair, ZERO) + weight
        visits = stationary_weights(sorted({src for src, _ in links}), links)
        return [visits[nodes[0]] for nodes in classes]

    def _as_polynomial(self, formula: Expr) -> Expr:
        if formula.is_Rational or formula.is_Symbol:
            return formula
        if formula.is_Mul:
            return formula.func(*map(self._factor_as_polynomial, formula.args))
        if formula.is_Add:
            # Done even if unused: the order in which stand-ins are made decides how the result is written.
            terms = [self._as_polynomial(term) for term in formula.args]
            if formula.is_polynomial():
                return formula.func(*terms)
        return self._stand_in(formula)

    def _factor_as_polynomial(self, factor: Expr) -> Expr:
        if factor.is_Add and not factor.is_polynomial():
            return self._stand_in(factor)
        return self._as_polynomial(factor)

    def _stand_in(self, formula: Expr) -> sympy.Dummy:
        if formula not in self._stand_ins:
            self._stand_ins[formula] = sympy.Dummy(f"a{len(self._stand_ins)}")
        return self._stand_ins[formula]


def _weighted_sum(visits: dict[int, Expr], amounts: dict[int, Expr]) -> Expr:
    """The sum of visits times amounts, in the shortest of several forms."""
    by_node = sympy.Add(*(_factored_if_shorter(visits[node]) * amount for node, amount in amounts.items()))
    visits_by_amount: dict[Expr, Expr] = {}
    for node, amount in amounts.items():
        visits_by_amount[amount] = visits_by_amount.get(amount, ZERO) + visits[node]
    by_amount = sympy.Add(*(_factored_if_shorter(total) * amount for amount, total in visits_by_amount.items()))
    return shortest(by_amount, by_node, sympy.factor_terms(by_node), _factored_if_shorter(sympy.expand(by_node)))


@lru_cache(maxsize=_REMEMBERED_FACTORINGS)  # every term is a sum over the same visits
def _factored_if_shorter(polynomial: Expr) -> Expr:
    if len(sympy.Add.make_args(polynomial)) > _MOST_TERMS_TO_FACTOR:
        return polynomial
    return shortest(polynomial, sympy.factor(polynomial))
