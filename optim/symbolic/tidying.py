"""Shorter forms of a formula, where they are quick to find."""

import sympy
from sympy import Expr

from optim.symbolic.functions import Integrated

# A formula is factored only below all of these; otherwise that could take minutes.
_OPERATIONS_TO_FACTOR = 100
_EXPONENT_TO_FACTOR = 5
_DEGREE_TO_FACTOR = 1_000


def shortest(*forms: Expr) -> Expr:
    """Of equal formulas, the first with the fewest operations."""
    return min(forms, key=sympy.count_ops)


def tidied(formula: Expr) -> Expr:
    """Factored, if that is quick and makes it shorter."""
    if not _is_quick_to_factor(formula):
        return formula
    factored = _without_leading_minus(sympy.factor(formula))
    return shortest(formula, sympy.factor_terms(formula, clear=False), factored)


def _without_leading_minus(product: Expr) -> Expr:
    """SymPy factors (1 - p) x into -(p - 1) x."""
    if not product.is_Mul or not product.could_extract_minus_sign():
        return product
    factors = list(sympy.Mul.make_args(-product))
    for place, factor in enumerate(factors):
        if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
            factors[place] = -factor
            return sympy.Mul(*factors)
    return product


def _is_quick_to_factor(formula: Expr) -> bool:
    if formula.has(Integrated) or sympy.count_ops(formula) >= _OPERATIONS_TO_FACTOR:
        return False
    exponents = [power.exp for power in formula.atoms(sympy.Pow) if power.exp.is_Number]
    return all(abs(each) < _EXPONENT_TO_FACTOR for each in exponents) and not _has_a_high_degree(formula)


def _has_a_high_degree(formula: Expr) -> bool:
    """SymPy takes exp(n x) for a polynomial of degree n in exp(x), and the least multiple sets x."""
    multiples = [abs(each) for power in formula.atoms(sympy.exp) for each in power.atoms(sympy.Rational)]
    return any(max(each.p, each / min(multiples)) > _DEGREE_TO_FACTOR for each in multiples)
