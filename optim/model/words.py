"""Which words each variable can hold, so that a misspelt one is caught before anything is solved."""

from collections.abc import Iterable

from optim.errors import InputError, located, unknown
from optim.expressions.syntax import Node, walk
from optim.model.clocks import Rule, Variable

Words = dict[str, set[str]]


def words_held(variables: dict[str, Variable], rules: list[Rule]) -> Words:
    """By variable; empty for one that holds numbers."""
    assigned = [(variable.where, name, variable.start) for name, variable in variables.items()]
    assigned += [(rule.where, step.name, step.value) for rule in rules for o in rule.outcomes for step in o.steps]
    held: Words = {name: set() for name in variables}
    count = -1
    while count < (count := sum(map(len, held.values()))):
        for _, name, node in assigned:
            for leaf in _leaves(node):
                held[name] |= _words(leaf, held)
    for where, name, node in assigned:
        if held[name] and not all(_words(leaf, held) for leaf in _leaves(node)):
            raise InputError(f"{where}: {name} is given both words and numbers. Use one kind for it.")
    return held


def check_words(nodes: Iterable[Node], held: Words, where: str) -> None:
    with located(where):
        for part in (part for node in nodes for part in walk(node)):
            sides = [set().union(*(_words(leaf, held) for leaf in _leaves(arg))) for arg in part.args]
            if part.kind in ("if", "index", "list") or not any(sides):
                continue
            if part.kind != "compare" or not set(part.value) <= {"==", "!="} or not all(sides):
                word = min(set().union(*sides))
                raise InputError(f"a word such as {word!r} can only be compared with another word, by == or !=.")
            for side, other in ((0, 1), (1, 0)):
                for leaf in _leaves(part.args[side]):
                    if leaf.kind == "word" and leaf.value not in sides[other] and part.args[other].kind != "word":
                        raise unknown("value of this variable called", leaf.value, sorted(sides[other]))


def _leaves(node: Node) -> list[Node]:
    """The parts whose value can be the value of the whole."""
    branches = {"if": node.args[1:], "list": node.args, "index": node.args[:1]}.get(node.kind)
    return [leaf for branch in branches for leaf in _leaves(branch)] if branches else [node]


def _words(leaf: Node, held: Words) -> set[str]:
    if leaf.kind == "word":
        return {leaf.value}
    return held.get(leaf.value, set()) if leaf.kind == "name" else set()
