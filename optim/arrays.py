"""The types of arrays, and tables of named columns."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import NDArray

# A NumPy scalar counts as an array without axes.
Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Index = Ints | slice

Columns = dict[str, Floats]  # equally long; a row is one parameter set

EPSILON = float(np.finfo(float).eps)
ALL_DIGITS = 15  # that a float keeps
TINY = 1e-300  # stands in for 0 under a logarithm or a division


def scalar(value: float) -> Floats:
    """A number that follows NumPy's rules: it broadcasts, and a division by zero gives inf."""
    return cast(Floats, np.float64(value))


def row_count(columns: Mapping[str, Floats]) -> int:
    """A table without columns is one parameter set: the present values."""
    for column in columns.values():
        return len(column)
    return 1


def pick_rows(columns: Columns, rows: Index | Bools | list[int]) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def repeated(point: Mapping[str, float], rows: int = 1) -> Columns:
    return {name: np.full(rows, value) for name, value in point.items()}


def concatenated(tables: list[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def row_of(columns: Columns, row: int = 0) -> dict[str, float]:
    return {name: float(column[row]) for name, column in columns.items()}


def to_digits(values: Floats, digits: int) -> Floats:
    """Each the very number that its text gives, at so many significant digits."""
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])


def ranks_within(groups: Ints) -> Ints:
    """For sorted `groups`: each one's place among its equals, from 0."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def full_grid(axes: Columns) -> Columns:
    """Every combination of these values. The last name changes fastest."""
    grids = np.meshgrid(*axes.values(), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(axes, grids)}
