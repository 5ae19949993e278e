"""The functions and the variables of general formulas. A clock is a symbol of its own name."""

import sympy
from sympy import Expr

from optim.symbolic.convert import ONE

S = sympy.Symbol("s", positive=True)  # of a Laplace transform
T = sympy.Symbol("t", positive=True)


class Sf(sympy.Function):
    """sf(clock, age): the survival function."""

    @classmethod
    def eval(cls, clock: Expr, age: Expr) -> Expr | None:
        return ONE if age == 0 else None


class Pdf(sympy.Function):
    """pdf(clock, age): the density."""


class Integrated(sympy.Function):
    """integral(body, variable, low, high). Unlike SymPy's own, it is never rearranged or evaluated."""


class Quotient(sympy.Function):
    """quotient(above, below), for print alone. Unlike a division, it stays whole under a power."""
