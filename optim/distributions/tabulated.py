"""Families that hold a table for each parameter set. Their one argument is the number of its row."""

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Floats, Ints, scalar
from optim.expressions.evaluate import Value, shape_of


def distinct_sets(values: list[Value]) -> tuple[list[Floats], Floats]:
    """Each value with one last axis, over the sets in which they differ; and the row for each state and set."""
    own_shapes = [value.shape[len(shape_of(value)) :] for value in values]
    shape = np.broadcast_shapes(*own_shapes)
    tables = []
    for value in values:
        elements = shape_of(value)
        spread = np.broadcast_to(value, (*elements, *(1,) * (2 - len(shape)), *shape))
        tables.append(spread.reshape(*elements, -1).astype(float))
    if np.prod(shape) == 1:
        return tables, scalar(0)
    whole = np.vstack([table.reshape(-1, table.shape[-1]) for table in tables])
    varying = whole[(whole != whole[:, :1]).any(axis=1)]
    if not len(varying):
        return [table[..., :1] for table in tables], scalar(0)
    _, first, row = np.unique(varying, axis=1, return_index=True, return_inverse=True)
    return [table[..., first] for table in tables], row.reshape(shape).astype(float)


def with_rows(values: Floats, row: Floats) -> tuple[Floats, Ints]:
    """In one shape, with the rows as indices."""
    values, row = np.broadcast_arrays(values, row)
    return values, row.astype(np.intp)


def sort_keys(row: Ints, values: Floats) -> NDArray[np.complexfloating]:
    """Complex numbers sort by their real part first, so one search serves all rows."""
    keys = np.array(row, complex)
    keys.imag = values
    return keys
