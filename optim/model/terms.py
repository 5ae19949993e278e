"""Terms: the expectations that measures are built from."""

from collections.abc import Collection
from dataclasses import dataclass, field

from optim.errors import InputError, unknown
from optim.expressions.evaluate import check
from optim.expressions.syntax import Node, rewrite, walk

OVER_STATES = ("average", "entries", "time_to")
OVER_CLOCKS = {"rate": ("when", "to", "weight"), "time_to_first": ("when", "to")}


@dataclass(frozen=True, eq=False)
class Term:
    kind: str
    of: Node | None = None
    clocks: frozenset[str] = frozenset()
    when: Node | None = None
    to: Node | None = None
    weight: Node | None = None
    where: str = field(default="", repr=False)

    @property
    def is_passage(self) -> bool:
        """Whether it is a time until something first happens."""
        return self.kind.startswith("time_to")

    @property
    def nodes(self) -> list[Node]:
        return [node for node in (self.of, self.when, self.to, self.weight) if node]


def terms_in(node: Node) -> list[Term]:
    return [part.value for part in walk(node) if part.kind == "term"]


def read_terms(
    node: Node, inside: Collection[str], clocks: Collection[str], seen: dict[Node, Term], where: str
) -> Node:
    """`node` with each call of a term replaced by its Term. Equal calls share one, through `seen`."""

    def replace(part: Node) -> Node | None:
        if part.kind != "call" or part.value not in (*OVER_STATES, *OVER_CLOCKS):
            return None
        if part not in seen:
            seen[part] = _term(part, clocks, where)
            for inner in seen[part].nodes:
                check(inner, inside, words=True)
        return Node("term", seen[part])

    return rewrite(node, replace)


def _term(call: Node, clocks: Collection[str], where: str) -> Term:
    kind = call.value
    if any(
        part.value in (*OVER_STATES, *OVER_CLOCKS) for arg in call.args for part in walk(arg) if part.kind == "call"
    ):
        raise InputError(f"{kind}() cannot hold another term. Combine terms outside, as in average(a) / rate(b).")
    if kind in OVER_STATES:
        if len(call.args) != 1:
            raise InputError(f"{kind}() takes one condition. Join several with 'or'.")
        return Term(kind, call.args[0], where=where)
    named, options = [], {}
    for arg in call.args:
        if arg.kind == "keyword":
            if arg.value not in OVER_CLOCKS[kind] or arg.value in options:
                raise unknown(f"further option of {kind}()", arg.value, OVER_CLOCKS[kind])
            options[arg.value] = arg.args[0]
        elif arg.kind not in ("name", "word"):
            raise InputError(f"{kind}() takes names of clocks, as in {kind}(repair, service).")
        elif arg.value not in clocks:
            raise unknown("clock", arg.value, clocks)
        else:
            named.append(arg.value)
    if not named:
        raise InputError(f"{kind}() needs at least one clock.")
    return Term(kind, None, frozenset(named), options.get("when"), options.get("to"), options.get("weight"), where)
