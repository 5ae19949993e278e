"""The entries of [parameters], and how a later layer changes one."""

import os
from collections.abc import Collection, Mapping
from numbers import Number
from pathlib import Path

from optim.errors import InputError
from optim.inputs.checks import Table, as_items, as_table
from optim.model.spec import Position, element_name, split_element

# The last four are what a table, a changed element and a changed clock leave, so that a run can be repeated.
PARAMETER_KEYS = ("value", "about", "unit", "symbol", "size", "names", "source", "elements", "argument_of")
TABLE_KEYS = ("table", "column", "sheet", "decimal", "encoding")
_OF_THE_OLD_LIST = ("value", "size", "names", "source", "elements")


def entries_by_name(section: object, defined: Collection[str], arguments: Collection[str]) -> Table:
    """`defined` are the parameters of the lower layers, and `arguments` their clocks' plain numbers."""
    entries: Table = {}
    for key, item in as_table(section).items():
        if isinstance(item, Mapping) and not _is_an_entry(key, item, defined, arguments):
            split = {f"{key}.{part}": inner for part, inner in item.items()}
            entries |= entries_by_name(split, defined, arguments) if split else {key: item}
        else:
            entries[key] = item
    return entries


def from_folder(entry: object, folder: Path) -> object:
    """With the path of its table, if it names one, made to start there."""
    if isinstance(entry, dict) and isinstance(entry.get("table"), str | os.PathLike):
        return entry | {"table": folder / entry["table"]}
    return entry


def changed_parameter(table: Table, key: str, entry: object) -> tuple[str, object]:
    """`key` may name one element of a list. What the parameter is about stays, and so does its size."""
    name, position = split_element(key)
    if isinstance(entry, dict) and "value" in entry and "column" in entry:
        raise InputError("give either a value or a column, not both.", name)
    if name not in table:
        if position:
            raise InputError(f"there is no list with an element {key}.")
        return name, entry
    old = table[name]
    fields = old if isinstance(old, dict) else {"value": old}
    if position:
        return name, _with_element(fields, name, position, entry)
    new = entry if isinstance(entry, dict) else {"value": entry}
    outdated: Collection[str] = ()
    if "table" in new or "column" in new:
        outdated = _OF_THE_OLD_LIST
    elif "value" in new:
        outdated = ("column", "elements")
    return name, {field: value for field, value in fields.items() if field not in outdated} | new


def _is_an_entry(key: str, item: Mapping[str, object], defined: Collection[str], arguments: Collection[str]) -> bool:
    """Or else it is a name that TOML has split at the dot, as `pump.size` and `pm_due.value` may be."""
    if key in defined and item.keys() & {*PARAMETER_KEYS, *TABLE_KEYS}:
        return True
    if all(f"{key}.{part}" in arguments or f"{key}.{part}" in defined for part in item):
        return False
    names_a_table = any(not isinstance(item.get(field, 0), Number) for field in ("table", "column"))
    return names_a_table or "value" in item or "about" in item


def _with_element(fields: Table, name: str, position: Position, entry: object) -> Table:
    """Where the element is not written out, the change is kept beside the list."""
    is_one_value = not isinstance(entry, list | tuple)
    if is_one_value and not fields.keys() & {"size", "elements"} and _is_written_out(fields.get("value"), position):
        return fields | {"value": _replaced(fields["value"], position, entry)}
    key = element_name(name, position)
    earlier = {other: value for other, value in as_table(fields.get("elements", {})).items() if other != key}
    return fields | {"elements": earlier | {key: entry}}


def _is_written_out(value: object, position: Position) -> bool:
    for index in position:
        if not isinstance(value, list) or index >= len(value):
            return False
        value = value[index]
    return not isinstance(value, list)


def _replaced(old: object, position: Position, entry: object) -> object:
    if not position:
        return entry
    elements = as_items(old)
    elements[position[0]] = _replaced(elements[position[0]], position[1:], entry)
    return elements
