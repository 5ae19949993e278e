"""Columns as a JSON list of rows: the text of `json.dumps`, in pieces, and without a dict for each row."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from optim.analysis.result import by_row, jsonable
from optim.arrays import Columns, Floats
from optim.float_text import BLANK, Letters, float_letters, letters_of

_ROWS_AT_ONCE = 8_000  # tuned: they fit the processor's cache. A power of two would crowd a few of its lines
_SEPARATOR = ", "


class Rows(NamedTuple):
    """Rows with the same keys."""

    size: int
    shared: dict[str, float | str]  # the first keys, which have one value in all rows
    columns: Columns

    def as_dicts(self) -> list[dict[str, float]]:
        shared = {name: np.full(self.size, value, object) for name, value in self.shared.items()}
        return by_row(shared | self.columns, self.size)


def json_list(groups: Iterable[Rows]) -> Iterator[str]:
    pieces = (_text(rows, first) for rows in groups for first in range(0, rows.size, _ROWS_AT_ONCE))
    yield "[" + next(pieces, "").removeprefix(_SEPARATOR)
    yield from pieces
    yield "]"


def _text(rows: Rows, first: int) -> str:
    """Some rows from the `first` on, each after a separator."""
    count = min(_ROWS_AT_ONCE, rows.size - first)
    opening = json.dumps(jsonable(rows.shared)).removesuffix("}")
    parts = [letters_of([_SEPARATOR + opening])]
    for position, (name, column) in enumerate(rows.columns.items(), len(rows.shared)):
        separator = _SEPARATOR if position else ""
        parts.append(letters_of([f"{separator}{json.dumps(name)}: "]))
        parts.append(_numbers(column[first : first + count]))
    parts.append(letters_of(["}"]))
    letters = np.vstack([np.broadcast_to(part, (len(part), count)) for part in parts])
    return letters.T.tobytes().translate(None, BLANK).decode()


def _numbers(values: Floats) -> Letters:
    if values.dtype != float:  # whole numbers have no point
        return letters_of(list(map(_number, values.tolist())))
    letters = float_letters(values, _number)
    return letters[letters.any(axis=1)]  # most columns need no sign, or no exponent


def _number(value: float) -> str:
    return json.dumps(jsonable(value))
