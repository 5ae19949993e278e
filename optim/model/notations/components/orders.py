"""The parts that a unit has to order today.

Each known failure orders one part, so this sum never changes:

    stock + on their way + to order - copies that wait for one = spares

A start that broke it would lose or gain parts for ever.
"""

from collections.abc import Callable, Mapping

from optim.expressions.tree import FALSE, TRUE, Node, added_up, binary, number
from optim.model.notations.components.fragment import Phrasebook
from optim.model.spec import Variable


def parts_to_order(unit: str, spares: Node, today: Mapping[str, Variable]) -> Node:
    """Negative for a stock above `spares`, so that failures order nothing until the surplus is used."""
    counts = {
        "spares": spares,
        "stock": today[f"{unit}.stock"].start,
        "on_their_way": _count_at_start(today[f"{unit}.ordered"], _is_true),
        "waiting": _count_at_start(today[f"{unit}.state"], _lacks_a_part),
    }
    return Phrasebook(counts).node("spares + waiting - stock - on_their_way")


def _is_true(value: Node) -> Node:
    return binary("compare", value, "!=", FALSE)


def _lacks_a_part(state: Node) -> Node:
    return TRUE if state.name == "no_part" else FALSE


def _count_at_start(variable: Variable, holds: Callable[[Node], Node]) -> Node:
    """Of its elements. Their number may be an expression."""
    given = dict(variable.starts_of)
    if variable.start.kind == "list":
        return added_up([holds(value) for value in (dict(enumerate(variable.start.args)) | given).values()])
    assert variable.size
    others = binary("sum", variable.size, "-", number(len(given)))
    return added_up([binary("product", others, "*", holds(variable.start)), *map(holds, given.values())])
