"""Formulas as text in our expression language, and as LaTeX."""

from collections.abc import Mapping

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from optim.expressions.functions import ELEMENTWISE, REDUCTIONS
from optim.latex import math_name

_LONGEST_LINE = 260  # characters of LaTeX that still fit across a page


class Written(sympy.Dummy):
    """A symbol that brings its own spellings."""

    text: str
    tex: str

    @classmethod
    def named(cls, text: str, tex: str) -> "Written":
        symbol = cls(text)
        symbol.text = text
        symbol.tex = tex
        return symbol


def as_text(formula: Expr) -> str:
    return _TextPrinter().doprint(formula)


def as_latex(formula: Expr, symbols: Mapping[str, str]) -> str:
    """The symbols are the model's own, by name."""
    return _LatexPrinter(symbols).doprint(formula)


def equation(left: str, formula: Expr, symbols: Mapping[str, str]) -> str:
    """A display, or for a long formula running text, which LaTeX can break into lines."""
    right = as_latex(formula, symbols)
    if len(right) <= _LONGEST_LINE:
        return _display(left, right)
    numerator, denominator = sympy.fraction(formula)
    if denominator == 1:
        return _running_text({left: formula}, symbols)
    return _display(left, r"\frac{N}{D}") + "\n" + _running_text({"N": numerator, "D": denominator}, symbols)


def _display(left: str, right: str) -> str:
    return rf"\[ {left} = {right} \]"


def _running_text(equations: dict[str, Expr], symbols: Mapping[str, str]) -> str:
    lines = "\\\\[1ex]\n".join(f"${left} = {as_latex(right, symbols)}$" for left, right in equations.items())
    breakable = lines.replace(r"\left(", "(").replace(r"\right)", ")")  # no line can end between these two
    return "\\begin{flushleft}\n" + breakable + "\n\\end{flushleft}"


def _our_name(in_sympy: str) -> str:
    for table in (ELEMENTWISE, REDUCTIONS):
        for name in table:
            if table[name].in_sympy == in_sympy:
                return name
    return in_sympy.lower()  # one that SymPy brought in by simplifying


class _TextPrinter(StrPrinter):
    """SymPy finds each method by the name of the class that it prints."""

    def _print_Dummy(self, symbol: Written) -> str:
        return symbol.text

    def _print_Function(self, call: Expr) -> str:
        return f"{_our_name(call.func.__name__)}({self.stringify(call.args, ', ')})"

    _print_LatticeOp = _print_Function  # Min and Max

    def _print_Mod(self, remainder: Expr) -> str:
        dividend, divisor = map(self._print, remainder.args)
        return f"(({dividend}) % ({divisor}))"

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, _: Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, _: Expr) -> str:
        return "-inf"


class _LatexPrinter(LatexPrinter):
    def __init__(self, symbols: Mapping[str, str]) -> None:
        super().__init__()
        self._own = symbols

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        if isinstance(symbol, Written):
            return symbol.tex
        if symbol.name in self._own:
            return "{" + self._own[symbol.name] + "}"  # the braces let it take a power
        return math_name(symbol.name)
