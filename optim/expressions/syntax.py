"""The parser: text in, a tree out.

Python's own parser will not do: `lambda` and `life.shape` are names here, and `^` binds like `**`.
"""

import math
import re
from collections.abc import Callable
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.errors import InputError, brief
from optim.expressions.tree import Assignment, Kind, Node, binary, named, number, operation

CONSTANTS = {"inf": math.inf, "pi": math.pi, "true": 1.0, "false": 0.0}
KEYWORDS = {"and", "or", "not", "if", "else"}
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_TOKEN = re.compile(
    rf"""\s*(?:(
        {NAME}
        |(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?  # a number
        |'[^']*'|"[^"]*"  # a word
        |\*\*|//|[=!<>+\-*]=|[-+*/%^<>=()\[\],;]  # a sign
    )|\S)""",  # any other character is a stray, and leaves the group empty
    re.VERBOSE,
)
_NAME = re.compile(NAME)
_NUMBER_STARTS = tuple("0123456789.")
_QUOTES = ("'", '"')
_END = ""
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "‘": "'", "’": "'", "“": '"', "”": '"', "≤": "<=", "≥": ">="}
    | dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff", "")  # marks without width, from a paste
)
_HINTS = {",": " Write decimals with a point.", "=": " Compare with '=='."}


class _Chain(NamedTuple):
    """Operands with signs of one precedence between them."""

    kind: Kind
    precedence: int


_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT = range(6)  # each binds more tightly than the one before
_CHAINS = {
    "or": _Chain("or", _OR),
    "and": _Chain("and", _AND),
    **dict.fromkeys(COMPARISONS, _Chain("compare", _COMPARE)),
    **dict.fromkeys(("+", "-"), _Chain("sum", _SUM)),
    **dict.fromkeys(("*", "/", "//", "%"), _Chain("product", _PRODUCT)),
}


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    parser = _Parser(text)
    node = parser.expression()
    parser.expect(_END)
    return node


def parse_assignments(text: str) -> tuple[Assignment, ...]:
    parser = _Parser(text)
    assignments = []
    while parser.next:
        if parser.accept(";"):
            continue
        assignments.append(parser.assignment())
        if parser.next:
            parser.expect(";")
    return tuple(assignments)


def expression(value: object) -> Node:
    """The tree for a value as TOML or Python gives it: a number, a truth value or text."""
    if isinstance(value, str):
        return parse(value)
    refuse_times(value)
    as_float = _as_float(value)
    if math.isnan(as_float):
        raise InputError(f"{brief(value)} is not a number. Give a number, or an expression in quotes.")
    return number(as_float)


def refuse_times(value: object) -> None:
    """NumPy would give a duration or a date as a bare count of its own ticks."""
    if isinstance(value, timedelta | np.timedelta64 | np.datetime64):
        fix = 'Give a number in the model\'s unit of time, or text such as "36 * hour".'
        raise InputError(f"{brief(value)} is a duration or a date, not a number. {fix}")


def _as_float(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _tokens(text: str) -> list[str]:
    plain = (text if text.isascii() else text.translate(_TYPOGRAPHY)).rstrip()
    tokens = _TOKEN.findall(plain)
    if not all(tokens):
        stray = next(match[0][-1] for match in _TOKEN.finditer(plain) if not match[1])
        raise InputError(f"cannot read {brief(text)}: {stray!r} has no meaning in an expression.")
    return [*tokens, _END, _END]  # twice, for the parser looks two ahead


def _is_a_name(token: str) -> bool:
    return token not in KEYWORDS and (token.isidentifier() or _NAME.match(token) is not None)


class _Parser:
    """Recursive descent, with precedence climbing for the signs of _CHAINS."""

    def __init__(self, text: str) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise InputError(f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters.")
        self.text = text
        self.tokens = _tokens(text)
        self.position = 0
        self.next = self.tokens[0]
        self.depth = 0

    def advance(self, steps: int = 1) -> None:
        self.position += steps
        self.next = self.tokens[self.position]

    def accept(self, *signs: str) -> str:
        """Take the next token if it is one of these."""
        sign = self.next
        if sign not in signs:
            return ""
        self.advance()
        return sign

    def expect(self, sign: str) -> None:
        if self.next != sign:
            raise self.error(repr(sign) if sign else "an operator")
        self.advance()

    def error(self, wanted: str) -> InputError:
        found = repr(self.next) if self.next else "the end"
        hint = _HINTS.get(self.next, "")
        return InputError(f"cannot read {brief(self.text)}: expected {wanted}, found {found}.{hint}")

    def nested(self, level: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise InputError(f"the expression is nested deeper than the limit of {limits.NESTING}. Name its parts.")
        node = level()
        self.depth -= 1
        return node

    def assignment(self) -> Assignment:
        target = self.atom()
        sign = self.accept("=", "+=", "-=", "*=")
        if target.kind not in ("name", "index") or not sign:
            raise self.error("an assignment such as 'failed += 1'")
        value = self.expression()
        if sign == "*=":
            value = binary("product", target, "*", value)
        elif sign != "=":
            value = binary("sum", target, sign[0], value)
        if target.kind == "index":
            owner, position = target.args
            if owner.kind != "name":
                raise InputError(f"cannot read {brief(self.text)}: a variable takes one index.")
            return Assignment(owner.name, position, value)
        return Assignment(target.name, None, value)

    def expression(self) -> Node:
        yes = self.chains(_OR)
        if not self.accept("if"):
            return yes
        test = self.chains(_OR)
        self.expect("else")
        no = self.nested(self.expression)
        return Node("if", (test, yes, no))

    def chains(self, loosest: int) -> Node:
        """As far as their signs have at least this precedence."""
        node = self.negation() if self.next == "not" and loosest <= _NOT else self.signed()
        while (chain := _CHAINS.get(self.next)) and chain.precedence >= loosest:
            operands = [node]
            signs = []
            while _CHAINS.get(self.next) is chain:
                signs.append(self.next)
                self.advance()
                operands.append(self.chains(chain.precedence + 1))
            node = operation(chain.kind, operands, signs)
        return node

    def negation(self) -> Node:
        self.advance()
        return operation("not", [self.nested(lambda: self.chains(_NOT))])

    def signed(self) -> Node:
        sign = self.next
        if sign in ("-", "+"):
            self.advance()
            operand = self.nested(self.signed)
            return Node("negate", (operand,)) if sign == "-" else operand
        base = self.atom()
        if self.next in ("**", "^"):
            self.advance()
            return Node("power", (base, self.nested(self.signed)))
        return base

    def atom(self) -> Node:
        token = self.next
        if _is_a_name(token):
            self.advance()
            return self.after_name(token)
        if token.startswith(_NUMBER_STARTS):
            self.advance()
            return number(float(token.replace("_", "")))
        if token.startswith(_QUOTES):
            self.advance()
            return Node("word", name=token[1:-1])
        if self.accept("("):
            inner = self.nested(self.expression)
            self.expect(")")
            return inner
        if self.accept("["):
            return Node("list", self.items(self.expression, "]"))
        raise self.error("a number, a name or '('")

    def after_name(self, name: str) -> Node:
        if name in CONSTANTS:
            return number(CONSTANTS[name])
        if self.next == "(":
            self.advance()
            return Node("call", self.items(self.argument, ")"), name=name)
        return self.indices(named(name)) if self.next == "[" else named(name)

    def indices(self, owner: Node) -> Node:
        if not self.accept("["):
            return owner
        position = self.nested(self.expression)
        if self.next == ",":
            raise InputError(f"cannot read {brief(self.text)}: give each index its own brackets, as in P[i][j].")
        self.expect("]")
        element = Node("index", (owner, position))
        return self.nested(lambda: self.indices(element))

    def argument(self) -> Node:
        token, following = self.tokens[self.position : self.position + 2]
        if following == "=" and _is_a_name(token):
            self.advance(2)
            return Node("keyword", (self.expression(),), name=token)
        return self.expression()

    def items(self, item: Callable[[], Node], close: str) -> tuple[Node, ...]:
        items = []
        while not self.accept(close):
            items.append(self.nested(item))
            if not self.accept(",") and self.next != close:
                raise self.error(f"',' or {close!r}")
        return tuple(items)
