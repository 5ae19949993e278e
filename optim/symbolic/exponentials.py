"""Sums of exponentials in LaTeX: as equations, or if they are long, as a table of their coefficients."""

from collections.abc import Mapping

import sympy
from sympy import Expr

from optim.symbolic.functions import T
from optim.symbolic.lines import Equation, Typesetter

_DIGITS = 6
_MOST_TERMS = 6  # of an equation
_MOST_COLUMNS = 2  # of coefficients, beside their functions
_MOST_ROWS = 30  # in one table, which no page break divides

_Sum = dict[Expr, Expr]  # the coefficient of each function of time


def typeset_functions(functions: Mapping[str, Expr], typesetter: Typesetter) -> list[str]:
    """By their left sides."""
    rounded = {left: _rounded(each) for left, each in functions.items()}
    long_ones = {left: each.as_coefficients_dict() for left, each in rounded.items() if _is_long(each)}
    blocks = [typesetter.aligned([Equation(left, [each]) for left, each in rounded.items() if left not in long_ones])]
    if long_ones:
        blocks.append("A column below lists the coefficients of a sum, and the first column their functions.")
    for sums in _side_by_side(long_ones):
        rows = sorted(set().union(*sums.values()), key=_slowest_first)
        for first in range(0, len(rows), _MOST_ROWS):
            blocks.append(_table(rows[first : first + _MOST_ROWS], sums, typesetter))
    return blocks


def _rounded(formula: Expr) -> Expr:
    """Before the print, two rates that differ in a later digit must stay two."""
    numbers = formula.atoms(sympy.Float)
    rounded = formula.xreplace({each: sympy.Float(each, _DIGITS) for each in numbers})
    return rounded if len(rounded.args) == len(formula.args) else formula


def _is_long(formula: Expr) -> bool:
    return len(sympy.Add.make_args(formula)) > _MOST_TERMS


def _side_by_side(sums: dict[str, _Sum]) -> list[dict[str, _Sum]]:
    """Those that follow each other share a table, if they have the same exponentials."""
    tables: list[dict[str, _Sum]] = []
    last_rates = None
    for left, own in sums.items():
        rates = set().union(*(function.atoms(sympy.exp) for function in own))
        if rates != last_rates or len(tables[-1]) == _MOST_COLUMNS:
            tables.append({})
        tables[-1][left] = own
        last_rates = rates
    return tables


def _slowest_first(function: Expr) -> tuple[float, str]:
    return -sum(float(each.exp.coeff(T)) for each in function.atoms(sympy.exp)), str(function)


def _table(rows: list[Expr], sums: dict[str, _Sum], typesetter: Typesetter) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(f"${cell}$" if cell else "" for cell in cells) + r" \\"

    lines = [
        r"\begin{center}\small\renewcommand{\arraystretch}{1.25}",
        rf"\begin{{tabular}}{{l{'r' * len(sums)}}}",
        r"\hline",
        line(["", *sums]),
        r"\hline",
    ]
    for function in rows:
        coefficients = [typesetter.tex(own.get(function, sympy.Integer(0))) for own in sums.values()]
        lines.append(line([typesetter.tex(function), *coefficients]))
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{center}"])
