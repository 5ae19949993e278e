"""Columns as a JSON list of rows, in pieces, and without a dict for each row."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from optim.analysis.result import by_row, jsonable
from optim.arrays import Columns, Floats

_ROWS_AT_ONCE = 8_000  # tuned: they fit the processor's cache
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
    parts: list[Iterable[str]] = [repeat(_SEPARATOR + opening, count)]
    for position, (name, column) in enumerate(rows.columns.items(), len(rows.shared)):
        separator = _SEPARATOR if position else ""
        parts += [repeat(f"{separator}{json.dumps(name)}: "), _numbers(column[first : first + count])]
    return "".join(chain.from_iterable(zip(*parts, repeat("}"))))


def _numbers(values: Floats) -> list[str]:
    """orjson writes a whole array ten times as fast as `repr` would, and as exactly."""
    import orjson

    listed = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    texts = listed.decode()[1:-1].split(",")
    for place in np.flatnonzero(np.isinf(values)).tolist():  # it would write null
        texts[place] = json.dumps(jsonable(values[place]))
    return texts
