"""The moments E[X^k exp(-s X)] of a general clock X, which are all of it that a formula needs.

Each is (-1)^k times the k-th derivative of the clock's Laplace transform g*(s) = E[exp(-s X)].
"""

from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy import Expr

from optim.distributions.family import AGE, SHIFT, Family, Symbols
from optim.latex import math_name
from optim.symbolic.convert import ZERO
from optim.symbolic.printing import Written, as_latex, as_text


class Moment(NamedTuple):
    clock: str
    law: int  # its position among the laws of the state space's rates
    order: int  # k; at the rate 0 it is always 1
    rate: Expr  # s
    closed_form: Expr | None


def closed_moment(family: Family, arguments: Symbols, order: int, rate: Expr) -> Expr | None:
    """None where the family has no formula for it."""
    if AGE.name in arguments:
        return None
    shift = arguments.get(SHIFT.name, ZERO)
    if rate == 0:
        mean = family.mean_formula(arguments)
        return None if mean is None else mean + shift
    s = sympy.Dummy("s")
    transform = family.laplace_formula(s, arguments)
    if transform is None:
        return None
    shifted = transform * sympy.exp(-s * shift)
    return ((-1) ** order * shifted.diff(s, order)).subs(s, rate)


def as_transform(moment: Moment, symbols: Mapping[str, str]) -> Expr:
    """As the papers write it: through the transform of the density and its derivatives, or as a mean."""
    clock_tex = math_name(moment.clock)
    if moment.rate == 0:
        return Written.named(f"mean({moment.clock})", rf"\mathrm{{E}}[X_{{{clock_tex}}}]")
    primes = "'" * moment.order
    primes_tex = r"\prime" * moment.order
    text = f"g*{primes}({moment.clock}, {as_text(moment.rate)})"
    tex = f"f^{{*{primes_tex}}}_{{{clock_tex}}}({as_latex(moment.rate, symbols)})"
    return (-1) ** moment.order * Written.named(text, tex)
