"""Checks on the shape of what TOML or Python hands over."""

import re
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from optim.errors import InputError, brief, unknown
from optim.expressions.syntax import CONSTANTS, KEYWORDS, NAME, Node, names_in


def as_table(value: Any, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of key = value, found {brief(value)}.")
    for key in value:
        if not isinstance(key, str) or (keys is not None and key not in keys):
            raise unknown("key", key, keys or ())
    return dict(value)


def by_name(value: Any) -> dict[str, Any]:
    """A table keyed by parameter, where TOML has split `life.shape = ...` at the dot."""
    flat: dict[str, Any] = {}
    for key, item in as_table(value).items():
        if isinstance(item, Mapping) and item and not {"value", "about"} & item.keys():
            flat |= {f"{key}.{part}": inner for part, inner in item.items()}
        else:
            flat[key] = item
    return flat


def as_text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, found {brief(value)}.")
    return value


def as_texts(value: Any) -> list[str]:
    return [as_text(item) for item in as_items(value)]


def as_items(value: Any) -> list[Any]:
    """A list, where a single item may stand for it."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def as_flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, found {brief(value)}.")
    return value


def as_choice(kind: str, value: Any, choices: Collection[str]) -> str:
    if as_text(value).lower() not in choices:
        raise unknown(kind, value, choices)
    return value.lower()


def as_whole(value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value <= high:
        raise InputError(f"expected a whole number from {low} to the limit of {high:,}, found {brief(value)}.")
    return int(value)


def check_name(name: str) -> None:
    if name in CONSTANTS or name in KEYWORDS:
        raise InputError(f"{name!r} is a word of the expression language. Choose another name.")
    if not re.fullmatch(NAME, name):
        raise InputError(f"{brief(name)} cannot be a name. Use letters, digits and _, starting with a letter.")


def in_order(definitions: Mapping[str, Node], where: Any) -> list[str]:
    """The names, each after those it is defined by. `where(name)` locates a fault."""
    uses = {name: sorted(names_in(node) & definitions.keys()) for name, node in definitions.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " -> ".join(cycle[:20])
        raise InputError(f"{where(cycle[0])}: circular definition: {path}. Give one of them a value.") from None
