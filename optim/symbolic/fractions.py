"""The transform of a small Markov model, as one fraction of polynomials in s."""

import sympy
from sympy import Expr
from sympy.polys.rings import PolyElement

from optim.symbolic.functions import Integrated, S

_MOST_OPERATIONS = 120  # before, and after
_HIGHEST_POWER = 16  # tuned: of a sum, which is multiplied out. An Erlang clock brings that of its phases


def as_one_fraction(transform: Expr) -> Expr:
    """Itself, if that would be long."""
    if transform.has(Integrated) or sympy.count_ops(transform) > _MOST_OPERATIONS:
        return transform
    if transform.is_number or not transform.is_rational_function() or transform.has(sympy.Function):
        return transform
    exponents = [power.exp for power in transform.atoms(sympy.Pow) if power.base.is_Add and power.exp.is_Integer]
    if max(map(abs, exponents), default=0) > _HIGHEST_POWER:
        return transform
    field, *_ = sympy.field(sorted(transform.free_symbols, key=str), sympy.QQ)
    try:
        fraction = field.from_expr(transform)
    except ValueError:  # it holds an irrational number
        return transform
    sums = sorted((each for each in transform.atoms(sympy.Add) if each.is_polynomial()), key=str)
    likely = [field.ring.from_expr(each) for each in sums]
    whole = _factored(fraction.numer, likely) / _factored(fraction.denom, likely)
    return whole if sympy.count_ops(whole) <= _MOST_OPERATIONS else transform


def _factored(polynomial: PolyElement, likely: list[PolyElement]) -> Expr:
    """By trial division. SymPy's `factor` can take minutes on so many variables, depending on its random draws."""
    factors = []
    for factor in likely:
        while polynomial and not factor.is_ground and not polynomial % factor:
            polynomial = polynomial.exquo(factor)
            factors.append(factor.as_expr())
    rest = sympy.Mul.make_args(sympy.factor_terms(polynomial.as_expr()))
    return sympy.Mul(*factors, *(sympy.collect(each, S) for each in rest))
