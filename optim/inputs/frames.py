"""Frames and series of pandas and polars, as plain arrays. Neither library is imported: whoever has a frame has it."""

import sys
from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import numpy as np

from optim.errors import InputError, brief

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

_INDEX_TITLE = "index"  # of one that has no name


class NamedColumn(NamedTuple):
    title: str
    values: np.ndarray
    is_label: bool = False  # it comes from the index


def _is_a(value: object, library: str, *kinds: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, kind) for kind in kinds))


def is_frame(value: object) -> TypeGuard["pd.DataFrame | pl.DataFrame"]:
    return _is_a(value, "pandas", "DataFrame") or _is_a(value, "polars", "DataFrame", "LazyFrame")


def is_series(value: object) -> TypeGuard["pd.Series | pl.Series"]:
    return _is_a(value, "pandas", "Series") or _is_a(value, "polars", "Series")


def is_column(value: object) -> bool:
    """A series, an index, or an array of pandas's own, such as `unique` returns."""
    return (
        is_series(value) or _is_a(value, "pandas", "Index") or _is_a(value, "pandas.api.extensions", "ExtensionArray")
    )


def is_row(value: object) -> TypeGuard["pd.Series"]:
    """A series that could be a row of a frame, since names index it."""
    labels = index_of(value) if is_series(value) else None
    return labels is not None and all(isinstance(label, str) for label in labels)


def as_entries(row: "pd.Series") -> dict[object, object]:
    if not row.index.is_unique:
        raise InputError("a name is in the index of the Series twice. Keep one.")
    return dict(row.items())


def index_of(source: object) -> "pd.Index | None":
    return getattr(source, "index", None) if _is_a(source, "pandas", "DataFrame", "Series") else None


def as_array(column: object) -> np.ndarray:
    """What is missing is nan, NaT or None. Whole numbers stay whole, and a time with a zone is in UTC."""
    if _is_a(column, "polars", "Series"):
        return _from_polars(column)  # type: ignore[arg-type]
    if is_column(column):
        return _from_pandas(column)
    return np.asarray(column)


def _from_polars(column: "pl.Series") -> np.ndarray:
    if column.dtype.is_nested() or (column.dtype.is_integer() and column.has_nulls()):
        return np.fromiter(column.to_list(), object)
    return column.to_numpy()


def _from_pandas(column: object) -> np.ndarray:
    pandas = sys.modules["pandas"]
    series = pandas.Series(column.to_flat_index() if isinstance(column, pandas.MultiIndex) else column)
    if isinstance(series.dtype, np.dtype):
        return series.to_numpy()
    if isinstance(series.dtype, pandas.DatetimeTZDtype):
        return series.dt.tz_convert(None).to_numpy()
    if not series.hasnans:
        return series.to_numpy()
    return series.astype(object).to_numpy(na_value=None)


def columns_of(
    source: "pd.DataFrame | pd.Series | pl.DataFrame | pl.Series", lone_title: str = ""
) -> list[NamedColumn]:
    """Those of its index first. `lone_title` stands for a series that has no name."""
    if _is_a(source, "polars", "LazyFrame"):
        raise InputError("a LazyFrame holds no rows yet. Call its collect() first.")
    titled: Iterable[tuple[object, object]]
    if is_series(source):
        titled = [(_title_of(source, lone_title), source)]
    elif _is_a(source, "polars", "DataFrame"):
        titled = ((column.name, column) for column in source)
    else:
        titled = source.items()  # type: ignore[union-attr]
    columns = [NamedColumn(_as_title(title), as_array(column)) for title, column in titled]
    taken = {column.title for column in columns}
    return [*(label for label in _labels(source) if label.title not in taken), *columns]


def _title_of(series: "pd.Series | pl.Series", lone_title: str) -> object:
    if series.name not in (None, ""):
        return series.name
    if not lone_title:
        raise InputError('the Series has no name. Say what it holds, as in series.rename("scale").')
    return lone_title


def _as_title(title: object) -> str:
    """A header of several levels is joined."""
    parts = title if isinstance(title, tuple) else (title,)
    return " ".join(map(str, parts)).strip()


def _labels(source: object) -> list[NamedColumn]:
    """Whole numbers without a name only count the rows, even if some were dropped or sorted since."""
    index = index_of(source)
    if index is None:
        return []
    labels = []
    for level, name in enumerate(index.names):
        values = as_array(index.get_level_values(level))
        if name is not None:
            labels.append(NamedColumn(_as_title(name), values, is_label=True))
        elif values.dtype.kind not in "iu":
            title = f"{_INDEX_TITLE} {level + 1}" if index.nlevels > 1 else _INDEX_TITLE
            labels.append(NamedColumn(title, values, is_label=True))
    return labels


def refuse_other_orders(columns: Iterable[tuple[object, object]]) -> None:
    """Columns are paired by position. pandas would pair series by label, so the two must not disagree."""
    indexed = [(title, index) for title, column in columns if (index := index_of(column)) is not None]
    for (title, index), (other_title, other) in pairwise(indexed):
        if len(index) == len(other) and not index.equals(other) and index.isin(other).all():
            problem = f"{brief(title)} and {brief(other_title)} have the same index in different orders."
            raise InputError(f"{problem} Put them into one DataFrame, or pass their to_numpy().")
