"""Formulas as text in our expression language, and as LaTeX."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from optim.expressions.functions import ELEMENTWISE, REDUCTIONS
from optim.latex import math_name, text
from optim.model.system import System
from optim.symbolic.functions import Integrated, Quotient, S

_SIGNS = {True: "<", False: "<="}  # by whether it is strict
_REMEMBERED_PARTS = 2_000  # the same integrals and sums recur in many formulas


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


def distinct_symbols(system: System) -> dict[str, str]:
    """The model's own, and whole names for those that would print alike, as mu1 and mu_1 do."""
    own = system.symbols()
    spelt = {name: own.get(name) or math_name(name) for name in (*system.parameters, *system.listed_measures)}
    uses = Counter(spelt.values())
    clashing = {name: rf"\textit{{{text(name)}}}" for name, tex in spelt.items() if uses[tex] > 1}
    return clashing | own | ({"e": spelt["e"]} if "e" in spelt else {})


def as_inequality(positive: Expr, is_strict: bool, write: Callable[[Expr], str]) -> str:
    """With each term on the side where it is added."""
    terms = sympy.Add.make_args(positive)
    lower = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return f"{write(lower)} {_SIGNS[is_strict]} {write(positive + lower)}"


@lru_cache(maxsize=_REMEMBERED_PARTS)
def terms_of(total: Expr) -> tuple[Expr, ...]:
    """In the order of printing, by falling powers of s. One that is added comes first: v - u, and not -u + v."""
    terms = sorted(total.as_ordered_terms(), key=lambda term: -_power_of_s(term))
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return first, *(term for term in terms if term is not first)


def _power_of_s(term: Expr) -> int:
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term))
    return sum(int(power) for base, power in powers if base == S and power.is_Integer)


def integrals_last(product: Expr) -> tuple[Expr, list[Expr]]:
    """Its other factors together, and its integrals."""
    factors = sympy.Mul.make_args(product)
    integrals = [factor for factor in factors if isinstance(factor, Integrated)]
    return sympy.Mul(*(factor for factor in factors if factor not in integrals)), integrals


def with_fewer_storeys(formula: Expr) -> Expr:
    """For print: 1 / (1 + a / b)^k becomes (b / (a + b))^k, as papers write the transform of a gamma time."""

    def has_three_storeys(part: Expr) -> bool:
        if not (part.is_Pow and part.exp.could_extract_minus_sign() and part.base.is_Add):
            return False
        rest = part.base - 1
        return 1 in part.base.args and not rest.is_Add and sympy.denom(rest) != 1 and not rest.has(sympy.Function)

    def turned_over(power: Expr) -> Expr:
        above, below = sympy.fraction(power.base - 1)
        if power.exp == -1:
            return below / (above + below)
        return Quotient(below, above + below) ** -power.exp

    return formula.replace(has_three_storeys, turned_over)


def _our_name(in_sympy: str) -> str:
    for table in (ELEMENTWISE, REDUCTIONS):
        for name in table:
            if table[name].in_sympy == in_sympy:
                return name
    return "integral" if in_sympy == Integrated.__name__ else in_sympy.lower()  # sf, pdf, or what SymPy brought in


@lru_cache(maxsize=_REMEMBERED_PARTS)
def _call_as_text(call: Expr) -> str:
    return f"{_our_name(call.func.__name__)}({', '.join(map(as_text, call.args))})"


class _TextPrinter(StrPrinter):
    """SymPy finds each method by the name of the class that it prints."""

    def _as_ordered_terms(self, total: Expr, order: str | None = None) -> list[Expr]:
        return list(terms_of(total))

    def _print_Dummy(self, symbol: Written) -> str:
        return symbol.text

    def _print_Function(self, call: Expr) -> str:
        return _call_as_text(call)

    _print_LatticeOp = _print_Function  # Min and Max

    def _print_Float(self, value: Expr) -> str:
        return repr(float(value))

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
        super().__init__({"mul_symbol": r"\,", "min": -4, "max": 7})
        self._settings["mul_symbol_latex_numbers"] = r" \times "
        self._own = symbols

    def _as_ordered_terms(self, total: Expr, order: str | None = None) -> list[Expr]:
        return list(terms_of(total))

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        if isinstance(symbol, Written):
            return symbol.tex
        if symbol.name in self._own:
            return "{" + self._own[symbol.name] + "}"  # the braces let it take a power
        return math_name(symbol.name)

    def _print_ExpBase(self, call: Expr, exp: str | None = None) -> str:
        """Upright, if a parameter is called e."""
        printed = super()._print_ExpBase(call, exp)
        return printed.replace("e^{", r"\mathrm{e}^{", 1) if "e" in self._own else printed

    def _print_Mul(self, product: Expr) -> str:
        others, integrals = integrals_last(product)
        if not integrals:
            return super()._print_Mul(product)
        if others == -1:
            return "- " + self._print(-product)
        before = [] if others == 1 else [self.parenthesize(others, sympy.printing.precedence.PRECEDENCE["Add"])]
        return " ".join([*before, *map(self._print, integrals)])

    def _print_Integrated(self, integral: Expr) -> str:
        body, variable, low, high = integral.args
        inner = self._add_parens(self._print(body)) if body.is_Add else self._print(body)
        return rf"\int_{{{self._print(low)}}}^{{{self._print(high)}}} {inner} \,d{self._print(variable)}"

    def _print_Quotient(self, quotient: Expr, exp: str | None = None) -> str:
        above, below = map(self._print, quotient.args)
        fraction = rf"\frac{{{above}}}{{{below}}}"
        return f"{self._add_parens(fraction)}^{{{exp}}}" if exp else fraction

    def _print_Sf(self, call: Expr, exp: str | None = None) -> str:
        return self._of_an_age(r"\bar{F}", call, exp)

    def _print_Pdf(self, call: Expr, exp: str | None = None) -> str:
        return self._of_an_age("f", call, exp)

    def _of_an_age(self, letter: str, call: Expr, power: str | None) -> str:
        clock, age = call.args
        raised = f"^{{{power}}}" if power else ""
        return f"{letter}_{{{math_name(clock.name)}}}({self._print(age)}){raised}"
