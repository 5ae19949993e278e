"""Distributions that stand in for those which a formula leaves unnamed, and the formula's value under them.

A formula for any distribution must hold for Erlang's with two phases. That has an age, so a slip in who keeps one
shows; it is smooth, so nested integrals are quick; and the solver takes it by phases, which shares nothing with the
derivation. An integrand that dies out before its limit is taken by the double exponential rule (Takahasi and Mori 1974,
Publications of the Research Institute for Mathematical Sciences 9, 721-741), and any other by Gauss's.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np
import sympy
from scipy import special
from sympy import Expr

from optim.arrays import Floats, scalar
from optim.distributions.spec import read_distribution
from optim.errors import NoAnswer
from optim.expressions.tree import Node, number
from optim.model.system import System
from optim.symbolic.functions import Integrated, Pdf, Sf
from optim.symbolic.moments import Moment

QUADRATURE_ERROR = 2e-5  # tuned: relative, of the deepest integrals
_PHASES = 2
_STEP = 0.25  # tuned, as is the range
_PLACES = np.arange(-2.75, 4.01, _STEP)
_NODES = np.exp(_PLACES - np.exp(-_PLACES))  # over (0, inf), for what falls like exp(-x)
_WEIGHTS = _STEP * _NODES * (1 + np.exp(-_PLACES))
_GAUSS_NODES, _GAUSS_WEIGHTS = special.roots_sh_legendre(len(_NODES))


def with_stand_ins(system: System, means: Mapping[str, Node]) -> System:
    """By the name of each clock that gets one."""
    if not means:
        return system
    erlang = read_distribution(f"erlang(k={_PHASES}, mean=1)")
    clocks = dict(system.clocks)
    for name, mean in means.items():
        stand_in = replace(erlang, arguments=erlang.arguments | {"mean": mean})
        clocks[name] = replace(clocks[name], distribution=stand_in)
    return System(replace(system.spec, clocks=clocks, parts=()))


def with_ages(system: System, names: list[str], mean: float) -> System:
    """Those of these clocks that are exponential or deterministic get one, whose `mean` only serves the check."""
    distributions = {name: system.clocks[name].distribution for name in names}
    named = [name for name, each in distributions.items() if each and (each.is_memoryless or each.fixed_time)]
    for name in named:
        if system.reads_state(system.clocks[name].nodes):
            raise NoAnswer(f"the distribution of {name} differs between states or copies, so it has no one density")
    means = dict.fromkeys(named, number(mean))
    return with_stand_ins(system, means)


def moment_of(moment: Moment, mean: Expr) -> Expr:
    """E[X^k exp(-s X)] = (k + 1)! r^2 / (r + s)^(k + 2), for two phases of rate r."""
    rate = _PHASES / mean
    return sympy.factorial(moment.order + 1) * rate**_PHASES / (rate + moment.rate) ** (moment.order + _PHASES)


class Quadrature:
    """For integrals in which every parameter has become a number."""

    def __init__(self, means: Mapping[str, float]) -> None:
        self._rates = {clock: _PHASES / mean for clock, mean in means.items()}

    def __call__(self, integral: Expr) -> float:
        return float(self._value(integral, {}))

    def _value(self, formula: Expr, variables: dict[Expr, Floats]) -> Floats:
        if formula in variables:
            return variables[formula]
        if formula.is_number:
            return scalar(float(formula))
        if isinstance(formula, Integrated):
            return self._integral(formula, variables)
        if isinstance(formula, Sf | Pdf):
            clock, age = formula.args
            rate = self._rates[clock.name]
            phases = rate * self._value(age, variables)
            return np.exp(-phases) * (1 + phases if isinstance(formula, Sf) else rate * phases)
        values = [self._value(each, variables) for each in formula.args]
        if formula.is_Add or formula.is_Mul:
            return reduce(np.add if formula.is_Add else np.multiply, values)
        if formula.is_Pow:
            return np.power(*values)
        if isinstance(formula, sympy.exp):
            return np.exp(values[0])
        raise NoAnswer("the formula could not be checked against the solver, so it is withheld")

    def _integral(self, integral: Expr, variables: dict[Expr, Floats]) -> Floats:
        body, variable, *limits = integral.args
        low, high = (self._value(limit, variables)[..., None] for limit in limits)
        length = high - low
        rate = max(self._rate_of_decay(body, variable), 0)
        dies_out = rate * length > _NODES[-1]
        offsets = np.where(dies_out, _NODES / (rate or 1), length * _GAUSS_NODES)
        weights = np.where(dies_out, _WEIGHTS / (rate or 1), length * _GAUSS_WEIGHTS)
        inner = {symbol: value[..., None] for symbol, value in variables.items()} | {variable: low + offsets}
        return np.nan_to_num(self._value(body, inner) * weights, posinf=0).sum(axis=-1)

    def _rate_of_decay(self, body: Expr, variable: Expr) -> float:
        """Of all that runs until the instant `variable`, and perhaps beyond."""
        if isinstance(body, Integrated):
            inner, own, *_ = body.args
            return self._rate_of_decay(inner.xreplace({own: variable}), variable)
        if isinstance(body, Sf | Pdf):
            return self._rates[body.args[0].name] * float(body.args[1].coeff(variable))
        if isinstance(body, sympy.exp):
            return -float(body.exp.diff(variable))
        if body.is_Add:
            return min(self._rate_of_decay(each, variable) for each in body.args)
        if body.is_Pow and body.exp.is_number:
            return self._rate_of_decay(body.base, variable) * float(body.exp)
        return sum(self._rate_of_decay(each, variable) for each in body.args) if body.is_Mul else 0.0
