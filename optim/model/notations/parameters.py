"""Reading [parameters]: numbers, expressions, and lists, which may hold lists."""

from collections.abc import Collection, Mapping

import numpy as np

from optim import limits
from optim.errors import InputError, located
from optim.expressions.evaluate import check, evaluate
from optim.expressions.syntax import expression
from optim.expressions.tree import Node, names_in, numbers
from optim.inputs.checks import Table, as_fields, as_items, as_table, as_text, as_texts, check_name
from optim.inputs.units import SECONDS
from optim.model.document import Document
from optim.model.notations.descriptions import described
from optim.model.parameter_entries import PARAMETER_KEYS, TABLE_KEYS
from optim.model.spec import Definition, Listing, Position, split_element


def read_parameters(
    document: Document, units: Collection[str], given: Mapping[str, Definition] | None = None
) -> dict[str, Definition]:
    """`given` are those that a notation has made. The document may set them."""
    table = document.table("parameters")
    parameters = dict(given or {})
    known = {*table, *units, *parameters}
    for name, entry in table.items():
        where = document.origins.where("parameters", name)
        with located(where):
            check_name(name)
            parameter = _parameter(as_fields(entry, (*PARAMETER_KEYS, *TABLE_KEYS)), where)
            about = parameter.about or (parameters[name].about if name in parameters else "")
            parameters[name] = parameter._replace(about=about)
    for parameter in parameters.values():
        if parameter.is_a_number:  # as a plant has thousands
            continue
        with located(parameter.where):
            for node in parameter.nodes:
                _check(node, known)
    return parameters


def _check(node: Node, known: set[str]) -> None:
    if node.kind == "number":
        return
    if unit := min((names_in(node) & SECONDS.keys()) - known, default=None):
        raise InputError(f'{unit} has no length here. Give the model a time_unit such as "h".')
    check(node, known)


def _parameter(fields: Table, where: str) -> Definition:
    if "value" not in fields:
        raise InputError("the value is missing. Add value = ...")
    listing = Listing(
        size=tuple(map(expression, as_items(fields.get("size")))),
        elements=tuple(_element(key, value) for key, value in as_table(fields.get("elements", {})).items()),
        names=tuple(as_texts(fields.get("names"))),
        source=as_text(fields.get("source", "")),
    )
    if len(listing.size) > limits.LIST_DEPTH:
        raise InputError(f"size has more than the limit of {limits.LIST_DEPTH} parts.")
    value = fields["value"]
    return described(Definition(read_value(value), where, value, "", listing, "argument_of" in fields), fields)


def _element(key: str, value: object) -> tuple[Position, Node]:
    return split_element(key)[1], read_value(value)


def read_value(written: object, depth: int = 0) -> Node:
    """A list of plain numbers is worked out here, once."""
    if not isinstance(written, list | tuple | range) and not np.ndim(written):  # type: ignore[arg-type]
        return expression(written)
    if depth >= limits.LIST_DEPTH:
        raise InputError(f"lists are nested deeper than the limit of {limits.LIST_DEPTH}.")
    items = written if isinstance(written, list | tuple | range) else np.asarray(written)
    node = Node("list", tuple(read_value(item, depth + 1) for item in items))
    if node.args and all(part.kind in ("number", "numbers") for part in node.args):
        return numbers(evaluate(node, {}))
    return node
