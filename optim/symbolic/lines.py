"""Equations in LaTeX, numbered, and broken into lines that fit the text of a plain article.

Widths are guessed from the source, in points of 10-point type.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from optim.symbolic.functions import Integrated, Quotient
from optim.symbolic.printing import as_latex, integrals_last, terms_of

# All tuned, by compiling.
LINE = 305.0  # with room for the number
_INDENT = 22.0
_LEAST_ROOM = 170.0
_WIDEST_ALIGNED = 100.0  # a wider left side stands on a line of its own
_WORTH_A_NAME = 45.0
_LINES_KEPT_TOGETHER = 5
_SCRIPT = 0.78
_WIDTHS = {"+": 12.3, "-": 12.3, "=": 13.4, ",": 4.5, "(": 4.6, ")": 4.6, ".": 2.8, "/": 5.0, " ": 0.0}
_WIDTHS |= {r"\,": 1.7, r"\int": 9.0, r"\times": 12.3, r"\infty": 10.0, r"\prime": 3.0, r"\cos": 15.0, r"\sin": 14.0}
_WIDTHS |= dict.fromkeys([r"\textit", r"\mathrm", r"\bar"], 0.0) | dict.fromkeys([r"\left", r"\right"], 2.0)
_LETTER = 5.3
_CAPITAL = 7.8
_COMMAND = 6.3
_FRACTION_MARGIN = 2.5
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.")


class Equation(NamedTuple):
    left: str
    rights: Sequence[Expr]  # equal forms, one after another


class _Piece(NamedTuple):
    """What is not broken."""

    tex: str
    if_first: str = ""  # goes before it, if it starts a line
    starts_a_line: bool = False


def width(tex: str) -> float:
    return _width_of_group(iter(_TOKEN.findall(tex)))


def _width_of_group(tokens: Iterator[str]) -> float:
    """Up to the brace that closes it. An index and a power stand above each other."""
    total = 0.0
    script = 0.0
    while (token := next(tokens, "}")) != "}":
        if token in "_^":
            own = _SCRIPT * _width_of_atom(next(tokens, " "), tokens)
            total += max(own - script, 0)
            script = own
        else:
            total += _width_of_atom(token, tokens)
            script = 0.0
    return total


def _width_of_atom(token: str, rest: Iterator[str]) -> float:
    if token == "{":
        return _width_of_group(rest)
    if token == r"\frac":
        return _FRACTION_MARGIN + max(_width_of_atom(next(rest), rest), _width_of_atom(next(rest), rest))
    if token in _WIDTHS:
        return _WIDTHS[token]
    return _COMMAND if len(token) > 1 else _CAPITAL if token.isupper() else _LETTER


class Typesetter:
    """The `symbols` are the model's own, by name."""

    def __init__(self, symbols: Mapping[str, str]) -> None:
        self._symbols = symbols
        self._printed: dict[Expr, str] = {}
        self.shown: set[Expr] = set()  # the symbols in its equations so far

    def tex(self, formula: Expr) -> str:
        if formula not in self._printed:
            self._printed[formula] = as_latex(formula, self._symbols)
        return self._printed[formula]

    def width(self, formula: Expr) -> float:
        return width(self.tex(formula))

    def aligned(self, equations: Sequence[Equation]) -> str:
        """A number for each."""
        if not equations:
            return ""
        self.shown.update(*(right.free_symbols for each in equations for right in each.rights))
        widest = max(min(width(each.left), _WIDEST_ALIGNED) for each in equations)
        rows = [self._rows(each, LINE - widest) for each in equations]
        return "\\begin{align}\n" + " \\\\\n".join(rows) + "\n\\end{align}"

    def with_named_parts(self, formulas: Mapping[str, Expr], name: Callable[[Expr], Expr]) -> dict[str, Expr]:
        """In those that are too long for a line, `name` is given what recurs, and what a fraction cannot hold."""
        room = LINE - _WIDEST_ALIGNED
        long_ones = [formula for formula in formulas.values() if self.width(formula) > room]
        uses = Counter(part for whole in set().union(*map(_parts, long_ones)) for part in whole.args)
        uses.update(part.base for part, count in list(uses.items()) if part.is_Pow and count > 1)  # a shared divisor
        done: dict[Expr, Expr] = {}

        def shortened(formula: Expr) -> Expr:
            if formula not in done:
                done[formula] = (
                    self._fitted(formula.func(*map(shortened, formula.args)), name) if formula.args else formula
                )
                if uses[formula] > 1 and _is_a_whole(formula) and self.width(done[formula]) > _WORTH_A_NAME:
                    done[formula] = name(done[formula])
            return done[formula]

        return {key: shortened(formula) if formula in long_ones else formula for key, formula in formulas.items()}

    def _fitted(self, formula: Expr, name: Callable[[Expr], Expr]) -> Expr:
        """Only sums and products can be broken."""
        if formula.is_Add or self.width(formula) <= _LEAST_ROOM:
            return formula
        above, below = _as_fraction(formula)
        if below != 1:
            above, below = (name(part) if self.width(part) > _LEAST_ROOM else part for part in (above, below))
            return above / below
        if formula.is_Mul:
            return formula
        return formula.func(*(name(part) if self.width(part) > _WORTH_A_NAME else part for part in formula.args))

    def _rows(self, equation: Equation, room: float) -> str:
        left = equation.left
        lines: list[str] = []
        if width(left) > _WIDEST_ALIGNED:
            lines.append(f"& {left}")
            left = ""
        used = room
        for right in equation.rights:
            is_new_line = used + self.width(right) + _WIDTHS["="] > room
            if is_new_line:
                lines.append(f"{left} &=")
                left = ""
                used = 0.0
            else:
                lines[-1] += " ="
            used += _WIDTHS["="]
            for index, piece in enumerate(self._pieces(right, room - _INDENT - _WIDTHS["+"])):
                if index and (piece.starts_a_line or used + width(piece.tex) > room):
                    lines.append(rf"&\qquad {piece.if_first}")
                    used = _INDENT + width(piece.if_first)
                lines[-1] += f" {piece.tex}"
                used += width(piece.tex)
        no_page_break = "*" if len(lines) <= _LINES_KEPT_TOGETHER else ""
        return f" \\notag \\\\{no_page_break}\n".join(lines)

    def _pieces(self, formula: Expr, room: float) -> list[_Piece]:
        if self.width(formula) <= room:
            return [_Piece(self.tex(formula))]
        if formula.is_Add:
            return self._of_a_sum(formula, room)
        if isinstance(formula, Integrated):
            body, variable, low, high = formula.args
            pieces = _opened(rf"\int_{{{self.tex(low)}}}^{{{self.tex(high)}}}", self._of_a_product(body, room))
            return _closed(pieces, rf"\,d{self.tex(variable)}")
        return self._of_a_product(formula, room) if formula.is_Mul else [_Piece(self.tex(formula))]

    def _of_a_sum(self, total: Expr, room: float) -> list[_Piece]:
        pieces: list[_Piece] = []
        for term in terms_of(total):
            is_negative = term.could_extract_minus_sign()
            sign = "-" if is_negative else "+" * bool(pieces)
            first, *others = _opened(sign, self._pieces(-term if is_negative else term, room))
            pieces += [_Piece(first.tex, "{}", starts_a_line=bool(others and pieces)), *others]
        return pieces

    def _of_a_product(self, product: Expr, room: float) -> list[_Piece]:
        others, integrals = integrals_last(product)
        above, below = _as_fraction(others)
        factors = [others] if self.width(others) <= room else list(above.as_ordered_factors())
        pieces = []
        for factor in [*(each for each in factors if each != 1), *integrals]:
            first, *rest = self._bracketed(factor, room) if factor.is_Add else self._pieces(factor, room)
            pieces += [_Piece(first.tex, r"{}\times"), *rest]
        if factors != [others] and below != 1:
            pieces += _opened(r"\big/", self._pieces(below, room) if below.is_Atom else self._bracketed(below, room))
        return pieces

    def _bracketed(self, formula: Expr, room: float) -> list[_Piece]:
        return _closed(_opened(r"\bigl(", self._pieces(formula, room)), r"\bigr)")


def _opened(tex: str, pieces: list[_Piece]) -> list[_Piece]:
    first, *others = pieces
    return [first._replace(tex=f"{tex} {first.tex}".strip()), *others]


def _closed(pieces: list[_Piece], tex: str) -> list[_Piece]:
    *others, last = pieces
    return [*others, last._replace(tex=f"{last.tex} {tex}")]


def _is_a_whole(formula: Expr) -> bool:
    """Whether it reads as one thing, which could have a name."""
    if formula.is_Pow:
        return not formula.exp.is_Integer or isinstance(formula.base, Quotient)
    return bool(formula.is_Add)


def _parts(formula: Expr) -> set[Expr]:
    return set(sympy.preorder_traversal(formula))


def _as_fraction(product: Expr) -> tuple[Expr, Expr]:
    """As it is printed: unlike SymPy's `fraction`, it leaves a falling exponential above."""
    factors = sympy.Mul.make_args(product)
    exponentials = [factor for factor in factors if isinstance(factor, sympy.exp)]
    above, below = sympy.fraction(sympy.Mul(*(factor for factor in factors if factor not in exponentials)))
    return sympy.Mul(above, *exponentials), below
