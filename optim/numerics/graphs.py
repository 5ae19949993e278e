"""Small routines on graphs and on indexed arrays, which the methods share."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

from optim.arrays import Bools, Floats, Index, Ints, has_more_sets, stand_in_among

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_Array = TypeVar("_Array", bound=np.ndarray)

_SMALL_GRAPH = 64  # nodes, up to which importing scipy.sparse would cost more than all the rest
_WIDE_BATCH = 64  # tuned: sets, past which a loop over rows is quicker than np.add.at


def reachable(size: int, src: Ints, dst: Ints, starts: Ints | list[int]) -> Bools:
    """Which nodes can be reached from any of `starts`."""
    if size <= _SMALL_GRAPH:
        return np.asarray(_transitive_closure(size, src, dst)[starts].any(axis=0))
    from scipy.sparse.csgraph import breadth_first_order

    root = size  # one more node, which leads to every start
    src = np.concatenate([src, np.full(len(starts), root, src.dtype)])
    dst = np.concatenate([dst, starts], dtype=dst.dtype, casting="unsafe")
    found = np.zeros(size + 1, bool)
    found[breadth_first_order(_adjacency(size + 1, src, dst), root, return_predecessors=False)] = True
    return found[:size]


def components(size: int, src: Ints, dst: Ints, connection: Literal["strong", "weak"] = "strong") -> Ints:
    """A label for each node, equal within a component."""
    if size <= _SMALL_GRAPH:
        if connection == "weak":
            src, dst = np.concatenate([src, dst]), np.concatenate([dst, src])
        reach = _transitive_closure(size, src, dst)
        return (reach & reach.T).argmax(axis=1)
    from scipy.sparse.csgraph import connected_components

    return connected_components(_adjacency(size, src, dst), connection=connection)[1]


def add_up(index: Ints, values: Floats, size: int) -> Floats:
    """Sum the rows of `values` (len(index), sets) into `size` rows."""
    sets = values.shape[1]
    if sets == 1 and values.dtype == np.float64:
        return np.bincount(index, values[:, 0], size).astype(float, copy=False)[:, None]
    total = np.zeros((size, sets), np.result_type(values.dtype, float), like=values)
    if has_more_sets(values, _WIDE_BATCH):
        for row, value in zip(index.tolist(), values):
            total[row] += value
    else:
        np.add.at(total, index, values)
    return total


def sum_of_products(first: Floats, second: Floats) -> Floats:
    """Over the rows of two arrays (rows, sets), in one pass. Either may have one column for all sets."""
    is_one_column = first.shape[1] == second.shape[1] == 1  # which `sum` adds in pairs, with less rounding
    if is_one_column or stand_in_among(first, second) is not None:  # einsum cannot be traced
        return (first * second).sum(axis=0)
    return np.einsum("rs,rs->s", first, second)


def matches(owner: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, j) with wanted[i] == owner[j], such as the edges that leave some nodes."""
    order = np.argsort(owner, kind="stable")
    lowest = min(owner.min(initial=0), wanted.min(initial=0))
    counts = np.bincount(owner - lowest, minlength=wanted.max(initial=0) - lowest + 1)
    first = (np.cumsum(counts) - counts)[wanted - lowest]
    which, position = expand(counts[wanted - lowest])
    return which, order[first[which] + position]


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, k) with k < counts[i]."""
    which = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    return which, np.arange(len(which)) - starts[which]


def equal_columns(table: np.ndarray) -> Iterator[Ints]:
    """The indices of each set of equal columns."""
    differs = table != table[:, :1]
    if not differs.any():
        yield np.arange(table.shape[1])
        return
    table = table[differs.any(axis=1)]
    order = np.lexsort(table)
    table = table[:, order]
    changes = (table[:, 1:] != table[:, :-1]).any(axis=0)
    yield from np.split(order, np.flatnonzero(changes) + 1)


def sets_of(array: _Array, pick: Index) -> _Array:
    """Some parameter sets of an array whose last axis may have length 1 for all."""
    if array.shape[-1] == 1:
        return array
    return array[..., pick]  # type: ignore[return-value]


def _adjacency(size: int, src: Ints, dst: Ints) -> "csr_array":
    from scipy.sparse import csr_array

    graph = csr_array((np.ones(len(src), bool), (src, dst)), shape=(size, size))
    graph.data = np.broadcast_to(1.0, graph.nnz)  # csgraph wants floats, and would otherwise make a real array of them
    return graph


def _transitive_closure(size: int, src: Ints, dst: Ints) -> Bools:
    reach = np.eye(size, dtype=bool)
    reach[src, dst] = True
    for _ in range(size.bit_length()):
        reach = reach @ reach
    return reach
