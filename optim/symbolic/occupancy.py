"""The exponential steps that are taken while a general clock runs: the subordinated Markov chain.

It has no cycles here. So the chance P_j(t) of being in state j, which is left at the rate q_j, follows state by state:

    P_j(t) = sum_i q_ij integral from 0 to t of P_i(u) exp(-q_j (t - u)) du.

Each P_j is a sum of terms c t^k exp(-s t). If the general clock rings at X, then

    chance that it rings in j = E[P_j(X)],        mean time in j = E[integral from 0 to X of P_j(t) dt],

and both are sums of the moments E[X^k exp(-s X)].
"""

from collections import defaultdict
from collections.abc import Callable
from math import factorial
from typing import NamedTuple

import sympy
from sympy import Expr

from optim.symbolic.convert import ONE, ZERO


class Mode(NamedTuple):
    """The function t^power exp(-rate t)."""

    rate: Expr
    power: int


Occupancy = dict[Mode, Expr]  # the coefficient of each


class Inflow(NamedTuple):
    rate: Expr
    source: Occupancy


class Stay(NamedTuple):
    """In one state, within one period."""

    time: Expr
    ring_chance: Expr


def occupancy(exit_rate: Expr, inflows: list[Inflow]) -> Occupancy:
    """Without inflows, it is that of the state in which the period starts."""
    if not inflows:
        return {Mode(exit_rate, 0): ONE}
    coefficients: Occupancy = defaultdict(lambda: ZERO)
    for inflow in inflows:
        for (rate, power), coefficient in inflow.source.items():
            gap = sympy.expand(exit_rate - rate)
            if gap == 0:
                coefficients[Mode(exit_rate, power + 1)] += inflow.rate * coefficient / (power + 1)
                continue
            for lower in range(power + 1):  # integration by parts
                steps = power - lower
                signed = inflow.rate * coefficient * (-1) ** steps
                part = signed * factorial(power) / gap ** (steps + 1) / factorial(lower)
                coefficients[Mode(rate, lower)] += part
                if lower == 0:  # so that the chance is 0 at first
                    coefficients[Mode(exit_rate, 0)] -= part
    return {mode: sympy.factor(coefficient) for mode, coefficient in coefficients.items()}


def stay_until_ring(chance: Occupancy, moment: Callable[[int, Expr], Expr]) -> Stay:
    """`moment` takes the order k and the rate s."""
    time = ZERO
    ring_chance = ZERO
    for (rate, power), coefficient in chance.items():
        moments = [moment(order, rate) for order in range(power + 1)]
        ring_chance += coefficient * moments[power]
        if rate == 0:
            time += coefficient * moment(power + 1, rate) / (power + 1)
        else:
            # The chance that X ends before an Erlang time of power + 1 phases does.
            rings_first = sum(rate**order * moments[order] / factorial(order) for order in range(power + 1))
            time += coefficient * factorial(power) * (1 - rings_first) / rate ** (power + 1)
    return Stay(time, ring_chance)
