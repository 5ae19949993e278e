"""What all results share: their fields are the JSON keys."""

import math
import reprlib
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

UNSET: Any = (
    None  # the default of a field with a leading underscore: those serve pictures, and are no part of the interface
)


def by_row(table: dict[str, np.ndarray], rows: int) -> list[dict[str, Any]]:
    if not table:
        return [{} for _ in range(rows)]
    return [dict(zip(table, values)) for values in zip(*(column.tolist() for column in table.values()))]


def jsonable(value: Any) -> Any:
    """Strict JSON: infinities are text, and what is undefined is None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(float(value))
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if is_dataclass(value):
        items = ((each, getattr(value, each.name)) for each in fields(value) if not each.name.startswith("_"))
        return {each.name: jsonable(item) for each, item in items if item is not None or each.default is not None}
    return str(value)


def _summary(result: "Result") -> str:
    """A line for each key, cut short, so that a notebook shows something a person can read."""
    short = reprlib.Repr()
    short.maxdict, short.maxlist, short.maxstring, short.maxother, short.maxlevel = 12, 3, 400, 200, 4
    values = {each.name: getattr(result, each.name) for each in fields(result) if each.repr}
    lines = (
        f"\n  {name}: {short.repr(value)}"
        for name, value in values.items()
        if value is not None and (name != "warnings" or value)
    )
    return type(result).__name__ + "".join(lines)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A field whose default is None is left out of the JSON where it does not apply."""

    warnings: list[str] = field(default_factory=list)

    def __init_subclass__(cls) -> None:
        cls.__repr__ = _summary  # type: ignore[method-assign, assignment]

    def to_dict(self) -> dict[str, Any]:
        content = jsonable(self)
        return content | {"warnings": content.pop("warnings")}
