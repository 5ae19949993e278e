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
from optim.expressions.tree import Assignment, Kind, Node, binary, named, number

CONSTANTS = {"inf": math.inf, "pi": math.pi, "true": 1.0, "false": 0.0}
KEYWORDS = {"and", "or", "not", "if", "else"}
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
        |(?P<name>{NAME})
        |(?P<word>'[^']*'|"[^"]*")
        |(?P<sign>\*\*|//|[=!<>+\-*]=|[-+*/%^<>=()\[\],;])
    )""",
    re.VERBOSE,
)
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "‘": "'", "’": "'", "“": '"', "”": '"', "≤": "<=", "≥": ">="}
)
_HINTS = {",": " Write decimals with a point.", "=": " Compare with '=='."}


class _Token(NamedTuple):
    kind: str
    text: str


_END = _Token("end", "")


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    parser = _Parser(text)
    node = parser.expression()
    parser.expect(_END.text)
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


def _tokens(text: str) -> list[_Token]:
    plain = (text if text.isascii() else text.translate(_TYPOGRAPHY)).rstrip()
    tokens = []
    position = 0
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        if not match:
            stray = plain[position:].lstrip()[0]
            raise InputError(f"cannot read {brief(text)}: {stray!r} has no meaning in an expression.")
        kind = str(match.lastgroup)
        found = match[kind]
        tokens.append(_Token("sign" if found in KEYWORDS else kind, found))
        position = match.end()
    return [*tokens, _END, _END]  # twice, for the parser looks two ahead


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise InputError(f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters.")
        self.text = text
        self.tokens = _tokens(text)
        self.position = 0
        self.next = self.tokens[0].text
        self.depth = 0

    def advance(self, steps: int = 1) -> None:
        self.position += steps
        self.next = self.tokens[self.position].text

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

    def chain(self, kind: Kind, signs: tuple[str, ...], level: Callable[[], Node]) -> Node:
        operands = [level()]
        if self.next not in signs:
            return operands[0]
        between = []
        while sign := self.accept(*signs):
            between.append(sign)
            operands.append(level())
        return Node(kind, tuple(operands), signs=tuple(between))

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
        yes = self.chain("or", ("or",), self.conjunction)
        if not self.accept("if"):
            return yes
        test = self.chain("or", ("or",), self.conjunction)
        self.expect("else")
        no = self.nested(self.expression)
        return Node("if", (test, yes, no))

    def conjunction(self) -> Node:
        return self.chain("and", ("and",), self.negation)

    def negation(self) -> Node:
        if self.accept("not"):
            return Node("not", (self.nested(self.negation),))
        return self.chain("compare", COMPARISONS, self.sum)

    def sum(self) -> Node:
        return self.chain("sum", ("+", "-"), self.product)

    def product(self) -> Node:
        return self.chain("product", ("*", "/", "//", "%"), self.signed)

    def signed(self) -> Node:
        if self.accept("-"):
            return Node("negate", (self.nested(self.signed),))
        if self.accept("+"):
            return self.nested(self.signed)
        base = self.atom()
        if self.accept("**", "^"):
            return Node("power", (base, self.nested(self.signed)))
        return base

    def atom(self) -> Node:
        kind, text = self.tokens[self.position]
        if self.accept("("):
            inner = self.nested(self.expression)
            self.expect(")")
            return inner
        if self.accept("["):
            return Node("list", self.items(self.expression, "]"))
        if kind not in ("number", "word", "name"):
            raise self.error("a number, a name or '('")
        self.advance()
        if kind == "number":
            return number(float(text.replace("_", "")))
        if kind == "word":
            return Node("word", name=text[1:-1])
        if text in CONSTANTS:
            return number(CONSTANTS[text])
        if self.accept("("):
            return Node("call", self.items(self.argument, ")"), name=text)
        return self.indices(named(text))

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
        if token.kind == "name" and following.text == "=":
            self.advance(2)
            return Node("keyword", (self.expression(),), name=token.text)
        return self.expression()

    def items(self, item: Callable[[], Node], close: str) -> tuple[Node, ...]:
        items = []
        while not self.accept(close):
            items.append(self.nested(item))
            if not self.accept(",") and self.next != close:
                raise self.error(f"',' or {close!r}")
        return tuple(items)
