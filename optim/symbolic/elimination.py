"""How often each regeneration point is visited, by removing them one after another and naming what grows long.

A removed node k passes its inflow on:  p_ij += p_ik p_kj / (1 - p_kk).  Where the chances sum to 1, that divisor is
the sum of the other p_kj, so nothing is subtracted and a rare failure keeps its digits (Grassmann, Taksar and Heyman
1985). The visits then follow in the opposite order, for each visit to the node that is left.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy import Expr

from optim.errors import NoAnswer
from optim.symbolic.convert import ONE, ZERO

_LONGEST_UNNAMED = 5  # operations
_MOST_PRODUCTS = 600

Chances = dict[int, dict[int, Expr]]  # from each node, to nodes or to places that are never left


class Naming(NamedTuple):
    part: Callable[[Expr], Expr]
    visits: Callable[[int, Expr], Expr]


class Visits(NamedTuple):
    counts: dict[int, Expr]  # by node, for each visit to the last
    leaves: Expr  # the chance of not coming back to that


def mean_visits(chances: Chances, last: int | None, sums_to_one: bool, naming: Naming) -> Visits:
    """Without a `last` node, the one that is hardest to remove is left."""
    rows = {node: dict(row) for node, row in chances.items()}
    removals = []
    for node in _order(chances, last):
        row = rows.pop(node)
        leaves = _named_if_long(_leaving(node, row, sums_to_one), naming)
        row.pop(node, None)
        is_sure = sums_to_one and len(row) == 1
        entering = {other: own.pop(node) for other, own in rows.items() if node in own}
        for other, chance in entering.items():
            own = rows[other]
            for end, onward in row.items():
                own[end] = own.get(end, ZERO) + (chance if is_sure else chance * onward / leaves)
            for end in row:
                if sums_to_one and len(own) == 1:
                    own[end] = ONE
                elif (end != other or not sums_to_one) and (other != last or end in rows.keys() - {last}):
                    own[end] = _named_if_long(own[end], naming)
        removals.append((node, entering, leaves))
    ((base, row),) = rows.items()
    counts = {base: ONE}
    for node, entering, leaves in reversed(removals):
        count = sympy.Add(*(counts[other] * chance for other, chance in entering.items())) / leaves
        counts[node] = count if count.is_Atom else naming.visits(node, count)
    return Visits(counts, _leaving(base, row, sums_to_one))


def _order(chances: Chances, last: int | None) -> list[int]:
    """Each removal is the one that makes the fewest products. If they are too many in all, that shows at once."""
    ends = {node: set(row) for node, row in chances.items()}

    def products(node: int) -> int:
        return len(ends[node] - {node}) * sum(node in own for other, own in ends.items() if other != node)

    order = []
    total = 0
    while len(ends) > 1:
        node = min(ends.keys() - {last}, key=lambda each: (products(each), -each))
        total += products(node)
        if total > _MOST_PRODUCTS:
            raise NoAnswer("so many states lead to each other that its formula would fill a book")
        onward = ends.pop(node)
        ends = {other: (own | onward) - {node} if node in own else own for other, own in ends.items()}
        order.append(node)
    return order


def _leaving(node: int, row: dict[int, Expr], sums_to_one: bool) -> Expr:
    if node not in row:
        return ONE
    if sums_to_one:
        return sympy.Add(*(chance for end, chance in row.items() if end != node))
    return 1 - row[node]


def _named_if_long(value: Expr, naming: Naming) -> Expr:
    return naming.part(value) if sympy.count_ops(value) > _LONGEST_UNNAMED else value
