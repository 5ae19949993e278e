"""The measures of a component with a life and a repair."""

from functools import partial

from optim.expressions.tree import FALSE, Node, Term, added_up, binary, named, names_in
from optim.model.clocks import COPY_INDEX
from optim.model.deferred import DEFERRED_MEASURE
from optim.model.notations.components.fields import Fields
from optim.model.notations.components.fragment import Fragment
from optim.model.spec import Definition

CLOCKS_OF_JOBS = {"repair": ["repair"], "service": ["service"], "test": ["test_every", "test_first"]}
_MEASURES = ("availability", *(f"{job}s" for job in CLOCKS_OF_JOBS), "cost")


def add_measures(fragment: Fragment, fields: Fields) -> None:
    """They are deferred."""
    write = partial(_written_out, fields)
    for name in map(fields.own, _MEASURES):
        fragment.measures[name] = DEFERRED_MEASURE
        fragment.measure_writers[name] = write


def _written_out(fields: Fields) -> dict[str, Definition]:
    """Each of _MEASURES, by its full name."""
    working = Node("call", (named(fields.name),), name="count")
    measures = {"availability": _for_one_copy(fields, _term(fields, "availability", working))}
    costs = []
    for job, words in CLOCKS_OF_JOBS.items():
        price = fields.numbers.get(f"cost_{job}")
        if price is None:
            measures[f"{job}s"] = FALSE
            continue
        clocks = frozenset(fields.own(word) for word in words if word == job or word in fields)
        rate = _term(fields, f"{job}s", clocks=clocks)
        is_over_copies = job != "test" or fields.is_tested_apart
        measures[f"{job}s"] = _for_one_copy(fields, rate) if is_over_copies else rate
        if COPY_INDEX in names_in(price):
            costs.append(_for_one_copy(fields, _term(fields, f"cost_{job}", clocks=clocks, weight=price)))
        else:
            costs.append(binary("product", price, "*", named(fields.own(f"{job}s"))))
    measures["cost"] = added_up(costs)
    return {fields.own(key): Definition(node, fields.where(), key) for key, node in measures.items()}


def _term(
    fields: Fields, key: str, of: Node | None = None, clocks: frozenset[str] = frozenset(), weight: Node | None = None
) -> Node:
    """The average `of` something, or else the rate of the `clocks`."""
    measure = fields.own(key)
    kind = "average" if of else "rate"
    term = Term(kind, f"#{measure}", of, clocks, weight=weight, measure=measure, where=fields.where())
    return Node("term", name=term.key, term=term)


def _for_one_copy(fields: Fields, total: Node) -> Node:
    if "count" not in fields:
        return total
    return binary("product", total, "/", fields.numbers["count"])
