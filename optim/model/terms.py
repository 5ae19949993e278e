"""Reading the terms in a measure: the expectations that it is built from."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache

from optim.errors import InputError, unknown
from optim.expressions.evaluate import check
from optim.expressions.tree import Node, Term, names_in, rewrite, walk
from optim.model.spec import HORIZON, Rule

_NOT_LINEAR = 2  # in place of a degree
_OVER_STATES = ("average", "entries", "time_to")
_OVER_CLOCKS = {"rate": ("when", "to", "weight", "choice"), "time_to_first": ("when", "to", "choice")}


class TermReader:
    """Equal calls, in whichever measure, share one term."""

    def __init__(self, names: Collection[str], clocks: Collection[str], rules: Sequence[Rule]) -> None:
        self._names = names
        self._rules = rules
        self._clocks = clocks
        self._terms: dict[Node, Term] = {}

    def read(self, node: Node, measure: str, where: str) -> Node:
        """`node` with each call of a term replaced by that term."""

        def as_term(part: Node) -> Node | None:
            if not _is_term(part):
                return None
            if part not in self._terms:
                self._terms[part] = replace(self._term(part), measure=measure, where=where)
            term = self._terms[part]
            return Node("term", name=term.key, term=term)

        return rewrite(node, as_term)

    def _term(self, call: Node) -> Term:
        kind = call.name
        if any(map(_is_term, walk(*call.args))):
            raise InputError(f"{kind}() cannot hold another term. Combine terms outside, as in average(a) / rate(b).")
        key = f"#{len(self._terms)}"
        if kind in _OVER_CLOCKS:
            term = self._over_clocks(call, key)
        elif len(call.args) == 1:
            term = Term(kind, key, of=call.args[0])
        else:
            raise InputError(f"{kind}() takes one condition. Join several with 'or'.")
        for node in term.nodes:
            if HORIZON in names_in(node) and HORIZON not in self._names:
                raise InputError(f"{HORIZON} cannot stand inside {kind}(). Write it outside: {HORIZON} * {kind}(...).")
            check(node, self._names, words=True)
        return term

    def _over_clocks(self, call: Node, key: str) -> Term:
        kind = call.name
        clocks = set()
        options: dict[str, Node] = {}
        for arg in call.args:
            if arg.kind == "keyword":
                if arg.name not in _OVER_CLOCKS[kind] or arg.name in options:
                    raise unknown(f"further option of {kind}()", arg.name, _OVER_CLOCKS[kind])
                options[arg.name] = arg.args[0]
            elif arg.kind not in ("name", "word"):
                raise InputError(f"{kind}() takes names of clocks, as in {kind}(repair, service).")
            elif arg.name not in self._clocks:
                raise unknown("clock", arg.name, self._clocks)
            else:
                clocks.add(arg.name)
        if not clocks:
            raise InputError(f"{kind}() needs at least one clock.")
        return Term(
            kind,
            key,
            clocks=frozenset(clocks),
            when=options.get("when"),
            to=options.get("to"),
            weight=options.get("weight"),
            option=self._option(options["choice"], clocks) if "choice" in options else "",
        )

    def _option(self, node: Node, clocks: set[str]) -> str:
        if node.kind not in ("name", "word"):
            raise InputError("choice= takes the name of one option, as in choice='service'.")
        offered = dict.fromkeys(rule.option for rule in self._rules if rule.clock in clocks and rule.option)
        if node.name not in offered:
            raise unknown(f"option of {' or '.join(sorted(clocks))} called", node.name, offered)
        return node.name


def _is_term(node: Node) -> bool:
    return node.kind == "call" and (node.name in _OVER_STATES or node.name in _OVER_CLOCKS)


def degree_in_terms(node: Node, measures: Mapping[str, Node]) -> int:
    """0 if it holds none, 1 if it is linear in terms per unit of time, and else more."""

    @cache
    def of_measure(name: str) -> int:
        return _degree(measures[name], of_measure) if name in measures else 0

    return _degree(node, of_measure)


def _degree(node: Node, of_measure: Callable[[str], int]) -> int:
    if node.term:
        return _NOT_LINEAR if node.term.is_passage else 1
    if node.kind == "name":
        return of_measure(node.name)
    degrees = [_degree(arg, of_measure) for arg in node.args]
    if not any(degrees):
        return 0
    if node.kind in ("sum", "negate") or (node.kind, node.name) == ("call", "sum"):
        return max(degrees)
    if node.kind == "if" and not degrees[0]:
        return max(degrees)
    if node.kind == "product" and set(node.signs) <= {"*", "/"}:
        divides = any(degree for sign, degree in zip(node.signs, degrees[1:]) if sign == "/")
        return _NOT_LINEAR if divides else sum(degrees)
    return _NOT_LINEAR
