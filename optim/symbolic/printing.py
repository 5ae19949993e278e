"""Formulas as text in our expression language, and as LaTeX."""

from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from optim.latex import math_name

_LONGEST_LINE = 260  # characters of LaTeX that still fit across a page


class Written(sympy.Dummy):
    """A symbol that brings its own spellings."""

    text: str
    tex: str

    @classmethod
    def named(cls, text: str, tex: str) -> "Written":
        symbol = cls(text)
        symbol.text, symbol.tex = text, tex
        return symbol


class _Text(StrPrinter):
    def _print_Dummy(self, symbol: Any) -> str:
        return symbol.text

    def _print_Function(self, call: Any) -> str:
        name = call.func.__name__.lower().replace("ceiling", "ceil")
        if name == "mod":
            return "(({}) % ({}))".format(*map(self._print, call.args))
        return f"{name}({self.stringify(call.args, ', ')})"

    _print_LatticeOp = _print_Function

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Infinity(self, _: Any) -> str:
        return "inf"

    def _print_NegativeInfinity(self, _: Any) -> str:
        return "-inf"


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return symbol.tex if isinstance(symbol, Written) else math_name(symbol.name)


def as_text(formula: Any) -> str:
    return _Text().doprint(formula)


def as_latex(formula: Any) -> str:
    return _Latex().doprint(formula)


def equation(left: str, formula: Any) -> str:
    """A display, or for a long formula running text, which LaTeX can break into lines."""
    right = as_latex(formula)
    if len(right) <= _LONGEST_LINE:
        return rf"\[ {left} = {right} \]"
    top, bottom = sympy.fraction(formula)
    shown, parts = (
        ("", {left: formula}) if bottom == 1 else (rf"\[ {left} = \frac{{N}}{{D}} \]" + "\n", {"N": top, "D": bottom})
    )
    lines = [
        f"${name} = {as_latex(part)}$".replace(r"\left(", "(").replace(r"\right)", ")") for name, part in parts.items()
    ]
    return shown + "\\begin{flushleft}\n" + "\\\\[1ex]\n".join(lines) + "\n\\end{flushleft}"
