"""The types of arrays, and tables of named columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A NumPy scalar counts as an array without axes.
Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Index = Ints | slice

Columns = dict[str, Floats]  # equally long; a row is one parameter set

EPSILON = float(np.finfo(float).eps)
ALL_DIGITS = 15  # that a float keeps
TINY = 1e-300  # stands in for 0 under a logarithm or a division


class StandIn(ABC):
    """Takes the place of an array over very many parameter sets while a solve is traced. See `numerics.tracing`."""

    @abstractmethod
    def by_element(self, function: Callable[..., Floats], operands: Sequence[ArrayLike]) -> Floats: ...


def stand_in_among(*arrays: np.ndarray) -> np.ndarray | None:
    """For `like=`, where a new array is to take values from these."""
    for array in arrays:
        if type(array) is not np.ndarray and isinstance(array, StandIn):  # the first test is far quicker
            return array
    return None


def has_more_sets(array: np.ndarray, count: int) -> bool:
    """Along its last axis. A stand-in has very many."""
    return array.shape[-1] > count or stand_in_among(array) is not None


def by_element(function: Callable[..., Floats], *operands: Floats) -> Floats:
    """Call a function that picks among the elements of its arrays, as traced code cannot.

    Each element of its result must hang on the same element of the operands alone.
    """
    stand_in = stand_in_among(*operands)
    if isinstance(stand_in, StandIn):
        return stand_in.by_element(function, operands)
    return function(*operands)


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
