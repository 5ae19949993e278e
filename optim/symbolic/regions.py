"""Nested limits of integration for a region that linear inequalities bound, by Fourier and Motzkin's elimination.

Where a variable has several lower or upper limits, the region is cut into a part for each pair that can be the
tightest, so no limit needs a min or a max. What is left are inequalities between the fixed times alone. They are
decided at the present values, and the formula holds where they do.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import sympy
from sympy import Expr

from optim.distributions.frozen import TIE


class Inequality(NamedTuple):
    positive: Expr  # linear in the variables and the fixed times
    is_strict: bool = True  # it matters only once no variable is left


class Limits(NamedTuple):
    variable: sympy.Symbol
    low: Expr
    high: Expr


class Regions:
    """`present` has the value of each fixed time, all of which are positive symbols."""

    def __init__(self, present: Mapping[Expr, float]) -> None:
        self._present = present
        self.assumed: dict[Expr, bool] = {}  # sums of fixed times that were taken to be positive; and if strictly

    def parts(self, variables: Sequence[sympy.Symbol], inequalities: list[Inequality]) -> Iterator[list[Limits]]:
        """The limits of each part, from the outermost variable. Each variable has a lower limit."""
        open_ones = [each for each in inequalities if each.positive.has(*variables)] if variables else []
        if not all(self._holds(each) for each in inequalities if each not in open_ones):
            return
        if not variables:
            yield []
            return
        *outer, variable = variables
        others = [each for each in open_ones if not each.positive.has(variable)]
        lows, highs = _limits_of(variable, open_ones)
        for low, high in product(lows, highs or [sympy.oo]):
            added = _is_first_among(low, lows, sign=1) + _is_first_among(high, highs, sign=-1)
            if highs:
                added.append(Inequality(high - low))
            for limits in self.parts(outer, others + added):
                yield [*limits, Limits(variable, low, high)]

    def _holds(self, inequality: Inequality) -> bool:
        positive, is_strict = inequality
        if positive == 0:
            return not is_strict
        if positive.is_positive is not None:
            return bool(positive.is_positive)
        value = float(positive.xreplace(self._present))
        margin = TIE * max(self._present[time] for time in positive.free_symbols)
        holds = value > margin if is_strict else value >= -margin
        self.assumed[positive if holds else -positive] = is_strict == holds
        return holds


def _limits_of(variable: sympy.Symbol, inequalities: list[Inequality]) -> tuple[list[Expr], list[Expr]]:
    lows: list[Expr] = []
    highs: list[Expr] = []
    for positive, _ in inequalities:
        if slope := positive.coeff(variable):
            limit = sympy.expand(variable - positive / slope)
            (lows if slope > 0 else highs).append(limit)
    return list(dict.fromkeys(lows)), list(dict.fromkeys(highs))


def _is_first_among(tightest: Expr, limits: list[Expr], sign: int) -> list[Inequality]:
    """Of two that are equal, the earlier one counts."""
    return [
        Inequality(sign * (tightest - other), is_strict=place < limits.index(tightest))
        for place, other in enumerate(limits)
        if other != tightest
    ]
