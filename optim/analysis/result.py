"""What all results share: their fields are the JSON keys."""

import json
import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from optim.analysis.notebook import as_html
from optim.analysis.tabular import Tables, as_frame
from optim.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

Json: TypeAlias = "float | str | bool | list[Json] | dict[str, Json] | None"


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What a verb returns. It cannot be changed, can be pickled, and shows as tables in a notebook.

    Its attributes are the keys of the command's JSON. One that does not apply is None. Those with a leading
    underscore serve pictures and reports, and are no part of the interface.

    Attributes
    ----------
    warnings : the caveats that go with it.
    """

    warnings: list[str] = field(default_factory=list)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.__repr__ = _summary  # type: ignore[method-assign, assignment]  # or dataclass would write its own

    def to_dict(self) -> dict[str, Json]:
        """Strict JSON, as the command prints it: infinities are text, and what is undefined is None."""
        return {name: jsonable(value) for name, value in self._public().items()}

    def to_frame(self, table: str | None = None) -> "pd.DataFrame":
        """Its main table as a pandas DataFrame, or another by name, such as "policy" or "importance"."""
        tables = self._tables()
        if not tables:
            raise InputError(f"a result of the kind {type(self).__name__} holds no table. Use to_dict().")
        main = next(iter(tables))
        if table is not None and table not in tables:
            raise unknown("table", table, tables)
        name = table or main
        return as_frame(tables[name](), getattr(self, "_index", None) if name == main else None)

    def _tables(self) -> Tables:
        return {}

    def _json_pieces(self) -> Iterator[str]:
        """`to_dict` as text. A result that can be large writes it a piece at a time."""
        return iter([json.dumps(self.to_dict(), allow_nan=False)])

    def _public(self) -> dict[str, object]:
        """A field whose default is None is left out where it does not apply."""
        values = {}
        for each in fields(self):
            value = getattr(self, each.name)
            if not each.name.startswith("_") and (value is not None or each.default is not None):
                values[each.name] = value
        values["warnings"] = values.pop("warnings")
        return values

    def _for_reading(self) -> dict[str, object]:
        return {name: value for name, value in self._public().items() if value is not None}

    def _repr_html_(self) -> str:
        return as_html(type(self).__name__, self._for_reading())


Held = Result | Sequence[Result] | Mapping[str, Result]  # what a run files under one key


def by_row(table: Mapping[str, np.ndarray], rows: int) -> list[dict[str, float]]:
    if not table:
        return [{} for _ in range(rows)]
    return [dict(zip(table, values)) for values in zip(*(column.tolist() for column in table.values()))]


def jsonable(value: object) -> Json:
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        return None if math.isnan(value) else str(float(value))
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, Result):
        return value.to_dict()
    return str(value)


class _Shortened(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxdict = 12
        self.maxlist = 3
        self.maxstring = 400
        self.maxother = 200
        self.maxlevel = 4


def _summary(result: Result) -> str:
    """A line for each key, cut short, so that a prompt shows something a person can read."""
    values = {name: value for name, value in result._public().items() if value is not None}
    if not result.warnings:
        del values["warnings"]
    lines = (f"\n  {name}: {_Shortened().repr(value)}" for name, value in values.items())
    return type(result).__name__ + "".join(lines)
