"""A rational Laplace transform as a function of time, by partial fractions:

    c / (s - r)^(k + 1)   is the transform of   c t^k exp(r t) / k!.

The transform is worked out in exact fractions, so a repeated root is known to be one. The roots have 60 digits.
"""

from collections.abc import Mapping
from functools import lru_cache, reduce
from operator import add, mul
from typing import NamedTuple

import mpmath
import numpy as np
import sympy
from sympy import Expr
from sympy.polys.fields import FracElement
from sympy.polys.rings import PolyElement

from optim.errors import NoAnswer
from optim.symbolic.convert import exact
from optim.symbolic.sheet import Sheet

_DIGITS = 60
_FLOAT_DIGITS = 17
_HIGHEST_DEGREE = 48
_MOST_ITERATIONS = 400
_NEARLY_REAL = mpmath.mpf(10) ** -30  # of a root, relatively


class NotRational(Exception):
    pass


class _Mode(NamedTuple):
    """coefficient / (s - root)^(power + 1)"""

    coefficient: mpmath.mpc
    root: mpmath.mpc
    power: int


class InTime(NamedTuple):
    formula: Expr
    rounding: float  # its relative error in floats, at about the time that was named


class Inversion:
    """Of the transforms on a sheet, once the parameters are these `numbers`."""

    def __init__(self, sheet: Sheet, numbers: Mapping[Expr, Expr]) -> None:
        self._sheet = sheet
        self._numbers = numbers
        self._field, s = sympy.field("s", sympy.QQ)
        self._known: dict[Expr, FracElement] = {sheet.s: s}

    def in_time(self, transform: Expr, t: sympy.Symbol, typical_time: float) -> InTime:
        for symbol, definition in self._sheet.behind([transform]).items():
            if symbol not in self._known:
                self._known[symbol] = self._fraction(definition.value.xreplace(self._numbers))
        fraction = self._fraction(transform.xreplace(self._numbers))
        with mpmath.workdps(_DIGITS):
            modes = _modes(fraction)
            rounding = _rounding(modes, fraction, exact(1 / typical_time))
            return InTime(sympy.Add(*(_in_time(mode, t) for mode in modes)), rounding)

    def _fraction(self, formula: Expr) -> FracElement:
        if formula in self._known:
            return self._known[formula]
        if formula.is_number and formula.is_finite:
            return self._field(formula if formula.is_Rational else exact(float(formula)))
        if formula.is_Add or formula.is_Mul:
            found = reduce(add if formula.is_Add else mul, map(self._fraction, formula.args))
        elif formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) <= _HIGHEST_DEGREE:
            found = self._fraction(formula.base) ** int(formula.exp)
        else:
            raise NotRational
        if found.denom.degree() > _HIGHEST_DEGREE:
            raise NoAnswer(f"it would be a sum of more than {_HIGHEST_DEGREE} exponentials")
        return found


def _coefficients(polynomial: PolyElement) -> list[mpmath.mpf]:
    """From the highest power."""
    return [mpmath.mpf(int(each.numerator)) / int(each.denominator) for each in polynomial.to_dense()]


@lru_cache(maxsize=16)
def _roots(polynomial: PolyElement) -> list[mpmath.mpc]:
    """Of one without repeated roots."""
    coefficients = _coefficients(polynomial.monic())
    if not coefficients[-1]:
        return [mpmath.mpc(0), *_roots(polynomial.exquo(polynomial.ring.gens[0]))]
    if len(coefficients) == 1:
        return []
    # A slight turn takes the first guesses off the real axis, on which the iteration would stay.
    guesses = np.roots(np.array(coefficients, float)) * np.exp(1e-9j * np.arange(1, len(coefficients)))
    try:
        return list(mpmath.polyroots(coefficients, _MOST_ITERATIONS, False, 4 * _DIGITS, roots_init=guesses.tolist()))
    except mpmath.libmp.NoConvergence:
        raise NoAnswer("the roots of its denominator were not found") from None


def _modes(fraction: FracElement) -> list[_Mode]:
    if not fraction:
        return []
    numerator, denominator = _coefficients(fraction.numer), _coefficients(fraction.denom)
    modes = []
    for factor, times in fraction.denom.sqf_list()[1]:
        for root in _roots(factor):
            above = _taylor(numerator, root, times)
            below = _taylor(denominator, root, 2 * times)[times:]
            series: list[mpmath.mpc] = []  # of above / below
            for order in range(times):
                known = sum(series[earlier] * below[order - earlier] for earlier in range(order))
                series.append((above[order] - known) / below[0])
            modes += [_Mode(each, root, times - 1 - order) for order, each in enumerate(series) if each]
    return modes


def _taylor(coefficients: list[mpmath.mpf], place: mpmath.mpc, terms: int) -> list[mpmath.mpc]:
    """From the lowest power, by Horner's scheme again and again."""
    series = []
    left = list(coefficients)
    for _ in range(terms):
        for index in range(1, len(left)):
            left[index] += place * left[index - 1]
        series.append(left.pop() if left else mpmath.mpf(0))
    return series


def _rounding(modes: list[_Mode], fraction: FracElement, s: Expr) -> float:
    """The modes, in floats, must give the transform back."""
    place = sympy.QQ.from_sympy(s)
    wanted = float(fraction.numer(place) / fraction.denom(place))
    parts = [complex(mode.coefficient) / (float(s) - complex(mode.root)) ** (mode.power + 1) for mode in modes]
    if not wanted:
        return 0.0
    return max(abs(sum(parts) - wanted), np.finfo(float).eps * sum(map(abs, parts))) / abs(wanted)


def _in_time(mode: _Mode, t: sympy.Symbol) -> Expr:
    """Of two conjugate roots, the upper one stands for both."""

    def number(value: mpmath.mpf) -> Expr:
        return sympy.Float(value, _FLOAT_DIGITS) if value else sympy.Integer(0)

    root = mpmath.mpc(mode.root)
    coefficient = mpmath.mpc(mode.coefficient) / mpmath.factorial(mode.power)
    envelope = t**mode.power * sympy.exp(number(root.real) * t)
    if abs(root.imag) <= _NEARLY_REAL * abs(root):
        return number(coefficient.real) * envelope
    if root.imag < 0:
        return sympy.Integer(0)
    angle = number(root.imag) * t
    cosine = number(2 * coefficient.real) * envelope * sympy.cos(angle)
    return cosine - number(2 * coefficient.imag) * envelope * sympy.sin(angle)
