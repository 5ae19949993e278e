"""Which words each variable can hold, so that a misspelt one is caught before anything is solved."""

from collections.abc import Mapping, Sequence

from optim.errors import InputError, located, unknown
from optim.expressions.tree import Node, parts_of, walk
from optim.model.spec import Rule, Variable

Words = dict[str, set[str]]

_CHOICES = ("if", "index", "list")  # the kinds that hand on the value of one of their parts


def words_held(variables: Mapping[str, Variable], rules: list[Rule]) -> Words:
    """By variable; empty for one that holds numbers."""
    assigned = [(variable.where, name, variable.start) for name, variable in variables.items()]
    assigned += [(rule.where, each.name, each.value) for rule in rules for each in rule.assignments]
    held: Words = {name: set() for name in variables}
    is_growing = True
    while is_growing:  # one variable may be given the value of another
        is_growing = False
        for _, name, node in assigned:
            new = _words(node, held) - held[name]
            held[name] |= new
            is_growing |= bool(new)
    for where, name, node in assigned:
        if held[name] and node.kind != "word" and not all(_words(leaf, held) for leaf in _leaves(node)):
            raise InputError(f"{name} is given both words and numbers. Use one kind for it.", where)
    return held


def check_words(expressions: Sequence[tuple[str, list[Node]]], held: Words) -> None:
    """The `expressions` come with their places."""
    holders = {name for name, words in held.items() if words}
    for where, nodes in expressions:
        parts = parts_of(nodes)
        if not any(part.kind == "word" or part.name in holders for part in parts):
            continue
        if not any(_may_misuse_words(part, held) for part in parts if part.args):
            continue
        with located(where):
            for part in walk(*nodes):
                if part.kind not in _CHOICES:
                    _check_operands(part, held)


def check_are_numbers(expressions: Sequence[tuple[str, list[Node]]]) -> None:
    """For labels and terms, where a word would count as its place among the others."""
    for where, nodes in expressions:
        for leaf in (leaf for node in nodes for leaf in _leaves(node) if leaf.kind == "word"):
            raise InputError(f"this gives the word {leaf.name!r}, where a number or a condition is needed.", where)


def _may_misuse_words(node: Node, held: Words) -> bool:
    """A quick look, which clears nearly all that is right."""
    if node.kind in _CHOICES:
        return False
    if node.signs in (("==",), ("!=",)) and node.args[1].kind == "word":
        return node.args[1].name not in _words(node.args[0], held)
    return any(_words(arg, held) for arg in node.args)


def _check_operands(node: Node, held: Words) -> None:
    words = [_words(arg, held) for arg in node.args]
    if not any(words):
        return
    if node.kind != "compare" or not set(node.signs) <= {"==", "!="} or not all(words):
        word = min(set().union(*words))
        raise InputError(f"a word such as {word!r} can only be compared with another word, by == or !=.")
    for side, other in ((0, 1), (1, 0)):
        if node.args[other].kind == "word":
            continue
        for leaf in _leaves(node.args[side]):
            if leaf.kind == "word" and leaf.name not in words[other]:
                raise unknown("value of this variable called", leaf.name, sorted(words[other]))


def _branches(node: Node) -> tuple[Node, ...]:
    """The operands whose value it can hand on."""
    if node.kind == "if":
        return node.args[1:]
    if node.kind == "index":
        return node.args[:1]
    return node.args if node.kind == "list" else ()


def _leaves(node: Node) -> list[Node]:
    """The parts whose value can be the value of the whole."""
    branches = _branches(node)
    if not branches:
        return [node]
    return [leaf for branch in branches for leaf in _leaves(branch)]


def _words(node: Node, held: Words) -> set[str]:
    """Those that it can come to."""
    if node.kind == "word":
        return {node.name}
    if node.kind == "name":
        return held.get(node.name, set())
    words: set[str] = set()
    for branch in _branches(node):
        words |= _words(branch, held)
    return words
