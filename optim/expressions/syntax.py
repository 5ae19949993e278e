"""The expression language: text in, a tree out.

Python's own parser will not do: `lambda` and `life.shape` are names here, and `^` binds like `**`.
"""

import math
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from optim import limits
from optim.errors import InputError, brief

CONSTANTS = {"inf": math.inf, "pi": math.pi, "true": 1.0, "false": 0.0}
CONDITIONS = ("compare", "and", "or", "not")  # the kinds of node that give 0 or 1
KEYWORDS = {"and", "or", "not", "if", "else"}
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})
    |(?P<word>'[^']*'|"[^"]*")|(?P<sign>\*\*|//|[=!<>+\-*]=|[-+*/%^<>=()\[\],;]))""",
    re.VERBOSE,
)
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "‘": "'", "’": "'", "“": '"', "”": '"', "≤": "<=", "≥": ">="}
)


class Node(NamedTuple):
    """One step of an expression.

    `kind` is number, word, name, term (leaves); sum, product, compare (`value` holds the signs between
    the `args`); power, negate, not, and, or, if (test, yes, no), index (list, position), list;
    call and keyword (`value` holds the name).
    """

    kind: str
    value: Any = None
    args: tuple["Node", ...] = ()


class Assignment(NamedTuple):
    name: str
    position: Node | None
    value: Node


def number(value: float) -> Node:
    return Node("number", float(value))


def walk(node: Node) -> Iterator[Node]:
    stack = [node]
    while stack:
        node = stack.pop()
        yield node
        stack.extend(reversed(node.args))


def names_in(*nodes: Node) -> set[str]:
    return {part.value for node in nodes for part in walk(node) if part.kind == "name"}


def rewrite(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """Replace, from the top, each part for which `change` gives a replacement."""
    changed = change(node)
    return changed if changed is not None else node._replace(args=tuple(rewrite(arg, change) for arg in node.args))


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    parser = _Parser(text)
    node = parser.expression()
    parser.expect("")
    return node


def parse_assignments(text: str) -> tuple[Assignment, ...]:
    parser = _Parser(text)
    steps = []
    while parser.next:
        if not parser.accept(";"):
            steps.append(parser.assignment())
            if parser.next:
                parser.expect(";")
    return tuple(steps)


def expression(value: object) -> Node:
    """The tree for a value as TOML or Python gives it: a number, a truth value or text."""
    if isinstance(value, str):
        return parse(value)
    try:
        as_float = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        as_float = math.nan
    if math.isnan(as_float):
        raise InputError(f"{brief(value)} is not a number. Give a number, or an expression in quotes.")
    return number(as_float)


def _tokens(text: str) -> list[tuple[str, str]]:
    tokens, at = [], 0
    plain = text.translate(_TYPOGRAPHY).rstrip()
    while at < len(plain):
        match = _TOKEN.match(plain, at)
        if not match:
            raise InputError(f"cannot read {brief(text)}: {plain[at:].lstrip()[0]!r} has no meaning in an expression.")
        kind = str(match.lastgroup)
        tokens.append(("sign" if match[kind] in KEYWORDS else kind, match[kind]))
        at = match.end()
    return [*tokens, ("end", ""), ("end", "")]


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise InputError(f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters.")
        self.text, self.tokens, self.at, self.depth = text, _tokens(text), 0, 0

    @property
    def next(self) -> str:
        return self.tokens[self.at][1]

    def accept(self, *signs: str) -> str:
        sign = self.next
        if sign not in signs:
            return ""
        self.at += 1
        return sign

    def expect(self, sign: str) -> None:
        if self.next != sign:
            raise self.error(repr(sign) if sign else "an operator")
        self.at += 1

    def error(self, wanted: str) -> InputError:
        hints = {",": " Write decimals with a point.", "=": " Compare with '=='."}
        found = repr(self.next) if self.next else "the end"
        return InputError(
            f"cannot read {brief(self.text)}: expected {wanted}, found {found}.{hints.get(self.next, '')}"
        )

    def nested(self, level: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise InputError(f"the expression is nested deeper than the limit of {limits.NESTING}. Name its parts.")
        node = level()
        self.depth -= 1
        return node

    def chain(self, kind: str, signs: tuple[str, ...], level: Callable[[], Node]) -> Node:
        parts, between = [level()], []
        while sign := self.accept(*signs):
            between.append(sign)
            parts.append(level())
        return Node(kind, tuple(between), tuple(parts)) if between else parts[0]

    def assignment(self) -> Assignment:
        target = self.atom()
        sign = self.accept("=", "+=", "-=", "*=")
        if target.kind not in ("name", "index") or not sign:
            raise self.error("an assignment such as 'failed += 1'")
        value = self.expression()
        if sign != "=":
            value = Node("product" if sign == "*=" else "sum", (sign[0],), (target, value))
        if target.kind == "index":
            return Assignment(target.args[0].value, target.args[1], value)
        return Assignment(target.value, None, value)

    def expression(self) -> Node:
        yes = self.chain("or", ("or",), self.conjunction)
        if not self.accept("if"):
            return yes
        test = self.chain("or", ("or",), self.conjunction)
        self.expect("else")
        return Node("if", None, (test, yes, self.nested(self.expression)))

    def conjunction(self) -> Node:
        return self.chain("and", ("and",), self.negation)

    def negation(self) -> Node:
        if self.accept("not"):
            return Node("not", None, (self.nested(self.negation),))
        return self.chain("compare", COMPARISONS, self.sum)

    def sum(self) -> Node:
        return self.chain("sum", ("+", "-"), self.product)

    def product(self) -> Node:
        return self.chain("product", ("*", "/", "//", "%"), self.signed)

    def signed(self) -> Node:
        if sign := self.accept("-", "+"):
            inner = self.nested(self.signed)
            return Node("negate", None, (inner,)) if sign == "-" else inner
        base = self.atom()
        return Node("power", None, (base, self.nested(self.signed))) if self.accept("**", "^") else base

    def atom(self) -> Node:
        kind, text = self.tokens[self.at]
        if self.accept("("):
            inner = self.nested(self.expression)
            self.expect(")")
            return inner
        if self.accept("["):
            return Node("list", None, self.listed(self.expression, "]"))
        if kind not in ("number", "word", "name"):
            raise self.error("a number, a name or '('")
        self.at += 1
        if kind == "number":
            return number(float(text.replace("_", "")))
        if kind == "word":
            return Node("word", text[1:-1])
        if text in CONSTANTS:
            return number(CONSTANTS[text])
        if self.accept("("):
            return Node("call", text, self.listed(self.argument, ")"))
        if self.accept("["):
            position = self.nested(self.expression)
            self.expect("]")
            return Node("index", None, (Node("name", text), position))
        return Node("name", text)

    def argument(self) -> Node:
        kind, text = self.tokens[self.at]
        if kind == "name" and self.tokens[self.at + 1][1] == "=":
            self.at += 2
            return Node("keyword", text, (self.expression(),))
        return self.expression()

    def listed(self, item: Callable[[], Node], close: str) -> tuple[Node, ...]:
        items = []
        while not self.accept(close):
            items.append(self.nested(item))
            if not self.accept(",") and self.next != close:
                raise self.error(f"',' or {close!r}")
        return tuple(items)
