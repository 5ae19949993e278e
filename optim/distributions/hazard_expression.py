"""A hazard written as an expression in the age t, and the ages at which that expression may turn sharply.

Such an age has a counter behind it: a whole number that changes there, such as the value of a comparison or a floor.
"""

from itertools import combinations

import numpy as np

from optim.arrays import Floats, Ints
from optim.errors import InputError
from optim.expressions.evaluate import Value, evaluate, is_list
from optim.expressions.tree import CONDITIONS, FALSE, Node, binary, named, names_in, number, rewrite, walk

AGE_NAME = "t"
_ROUNDINGS = ("floor", "ceil")
_FIRST_EXTREME = {"sin": 0.5, "cos": 0.0}  # in half turns


class HazardExpression:
    """Its `inputs` are the parts that do not read the age. They are worked out once, in the model's own scope."""

    def __init__(self, node: Node) -> None:
        self._names: dict[Node, str] = {}
        self.formula = rewrite(node, self._as_input)
        self.inputs = list(self._names)
        self.reads_age = _reads_age(node)
        self.switches = list(dict.fromkeys(_switches(self.formula)))
        if self.switches:  # a condition on a wave may hold only around its crest
            self.switches += [_half_turns(part) for part in walk(self.formula) if _is_wave(part)]
        # A narrow peak, as in exp(-(t - 500)^2), lies where a difference changes sign.
        differences = [part for part in walk(self.formula) if "-" in part.signs and _reads_age(part)]
        self.centres = [_above(part, FALSE) for part in dict.fromkeys(differences)]

    def rate(self, inputs: list[Floats], ages: Floats, row: Ints) -> Floats:
        """`inputs` have the rows on their last axis. `ages` and `row` have one shape, which the result has too."""
        value = evaluate(self.formula, self._scope(inputs, ages, row))
        if is_list(value):
            raise InputError("the hazard is a list, where one value is needed. Pick an element, or use sum().")
        return np.broadcast_to(value, (1, ages.size)).reshape(ages.shape).astype(float)

    def counts(self, counters: list[Node], inputs: list[Floats], ages: Floats, row: Ints) -> Floats:
        """Likewise, with one more axis in front. A list gives a counter for each element."""
        scope = self._scope(inputs, ages, row)
        tables = [np.zeros((0, ages.size))]
        for counter in counters:
            value = np.atleast_2d(evaluate(counter, scope, (np.zeros((), bool),)))
            tables.append(np.broadcast_to(value, (*value.shape[:-1], ages.size)).reshape(-1, ages.size))
        return np.nan_to_num(np.vstack(tables)).reshape(-1, *ages.shape)

    def _scope(self, inputs: list[Floats], ages: Floats, row: Ints) -> dict[str, Value]:
        scope = {AGE_NAME: ages.reshape(1, -1)}
        for name, table in zip(self._names.values(), inputs):
            values = table if table.shape[-1] == 1 else table[..., row.ravel()]
            scope[name] = values[..., None, :]
        return scope

    def _as_input(self, node: Node) -> Node | None:
        if _reads_age(node) or node.kind in ("number", "keyword"):
            return None
        shown = node.name if node.kind == "name" else f"({len(self._names)})"  # no user can write the latter
        return named(self._names.setdefault(node, shown))


def _reads_age(node: Node) -> bool:
    return AGE_NAME in names_in(node)


def _above(left: Node, right: Node) -> Node:
    return binary("compare", left, ">", right)


def _is_wave(node: Node) -> bool:
    return node.kind == "call" and node.name in _FIRST_EXTREME


def _half_turns(wave: Node) -> Node:
    from_an_extreme = binary("sum", wave.args[0], "-", number(np.pi * _FIRST_EXTREME[wave.name]))
    return binary("product", from_an_extreme, "//", number(np.pi))


def _is_rounding(node: Node) -> bool:
    return node.kind == "call" and node.name in _ROUNDINGS


def _switches(node: Node) -> list[Node]:
    """The counters of the ages at which it may jump or have a corner."""
    if not _reads_age(node):
        return []
    if node.kind == "if":
        test, yes, no = node.args
        if_so = [Node("if", (test, counter, FALSE)) for counter in _switches(yes)]
        if_not = [Node("if", (test, FALSE, counter)) for counter in _switches(no)]
        return [*_switches(test), *if_so, *if_not]
    counters = [counter for arg in node.args for counter in _switches(arg)]
    if node.kind == "call" and node.name in ("min", "max"):
        if all(_is_rounding(arg) or not _reads_age(arg) for arg in node.args):  # past its cap, a floor is idle
            return [node, *(counter for counter in counters if counter not in node.args)]
        counters += [_above(*pair) for pair in combinations(node.args, 2)]
    elif node.kind == "call" and node.name == "abs":
        counters.append(_above(node.args[0], FALSE))
    elif node.kind == "compare":  # link by link and by order, or a narrow window would open and close unseen
        counters += [_above(left, right) for left, right in zip(node.args, node.args[1:])]
    elif _is_rounding(node) or node.kind in CONDITIONS:
        counters.append(node)
    for position, sign in enumerate(node.signs):
        if sign in ("//", "%"):
            counters.append(Node("product", node.args[: position + 2], signs=(*node.signs[:position], "//")))
    return counters
