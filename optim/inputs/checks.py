"""Checks on the type of what TOML or Python hands over."""

import operator
import re
from collections.abc import Collection, Mapping
from typing import SupportsIndex

import numpy as np

from optim.errors import InputError, brief, unknown
from optim.expressions.syntax import CONSTANTS, KEYWORDS, NAME
from optim.inputs.frames import as_array, as_entries, is_column, is_row

Table = dict[str, object]  # as it was written, and not yet checked

_WHOLE_NAME = re.compile(NAME)


def as_table(value: object, keys: Collection[str] | None = None) -> Table:
    """A copy. With `keys`, it may hold no others."""
    if not isinstance(value, Mapping) and is_row(value):
        value = as_entries(value)
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of key = value, found {brief(value)}.")
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"the key {brief(key)} is not a name. Give text in quotes.")
        if keys is not None and key not in keys:
            raise unknown("key", key, keys) if keys else InputError(f"it takes no keys. Remove {brief(key)}.")
    return dict(value)


def as_fields(entry: object, keys: tuple[str, ...]) -> Table:
    """A table with these keys, where a plain value stands for the first."""
    if isinstance(entry, dict):
        return as_table(entry, keys)
    return {keys[0]: entry}


def by_name(value: object) -> Table:
    """A table keyed by parameter, where TOML has split `life.shape = ...` at the dot."""
    flat: Table = {}
    for key, item in as_table(value).items():
        if isinstance(item, Mapping) and item:
            flat |= by_name({f"{key}.{part}": inner for part, inner in item.items()})
        else:
            flat[key] = item
    return flat


def as_text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, found {brief(value)}.")
    return value


def as_texts(value: object) -> list[str]:
    return [as_text(item) for item in as_items(value)]


def as_items(value: object) -> list[object]:
    """A list, where a single item may stand for it."""
    if value is None:
        return []
    if isinstance(value, list | tuple):
        return list(value)
    if is_column(value) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return list(as_array(value))
    return [value]


def as_flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, found {brief(value)}.")
    return value


def as_choice(kind: str, value: object, choices: Collection[str]) -> str:
    choice = as_text(value).lower()
    if choice not in choices:
        raise unknown(kind, value, choices)
    return choice


def as_whole(value: object, low: int, high: int) -> int:
    if isinstance(value, SupportsIndex) and not isinstance(value, bool) and low <= operator.index(value) <= high:
        return operator.index(value)
    raise InputError(f"expected a whole number from {low} to the limit of {high:,}, found {brief(value)}.")


def check_name(name: str) -> None:
    if name in CONSTANTS or name in KEYWORDS:
        raise InputError(f"{name!r} is a word of the expression language. Choose another name.")
    if not _WHOLE_NAME.fullmatch(name):
        raise InputError(f"{brief(name)} cannot be a name. Use letters, digits and _, starting with a letter.")
