"""Small graph routines that the methods share."""

from collections.abc import Iterator

import numpy as np

_SMALL = 64  # below this, importing scipy.sparse would cost more than all the rest


def _adjacency(size: int, src: np.ndarray, dst: np.ndarray) -> object:
    from scipy.sparse import csr_array

    graph = csr_array((np.ones(len(src), bool), (src, dst)), shape=(size, size))
    graph.data = np.broadcast_to(1.0, graph.nnz)  # csgraph wants floats, and would otherwise make a real array of them
    return graph


def _closure(size: int, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    reach = np.eye(size, dtype=bool)
    reach[src, dst] = True
    for _ in range(size.bit_length()):
        reach = reach @ reach
    return reach


def reachable(size: int, src: np.ndarray, dst: np.ndarray, starts: np.ndarray | list[int]) -> np.ndarray:
    """Which nodes can be reached from any of `starts`."""
    if size <= _SMALL:
        return np.asarray(_closure(size, src, dst)[starts].any(axis=0))
    from scipy.sparse.csgraph import breadth_first_order

    roots = np.full(len(starts), size, src.dtype)
    graph = _adjacency(
        size + 1, np.concatenate([src, roots]), np.concatenate([dst, starts], dtype=dst.dtype, casting="unsafe")
    )
    found = np.zeros(size + 1, bool)
    found[breadth_first_order(graph, size, return_predecessors=False)] = True
    return found[:size]


def components(size: int, src: np.ndarray, dst: np.ndarray, connection: str = "strong") -> np.ndarray:
    """A label for each node, equal within a strong or a weak component."""
    if size <= _SMALL:
        if connection == "weak":
            src, dst = np.concatenate([src, dst]), np.concatenate([dst, src])
        reach = _closure(size, src, dst)
        return (reach & reach.T).argmax(axis=1)
    from scipy.sparse.csgraph import connected_components

    return connected_components(_adjacency(size, src, dst), connection=connection)[1]


def add_up(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Sum the rows of `values` (len(index), sets) into `size` rows."""
    if values.shape[1] == 1 and values.dtype == np.float64:
        return np.bincount(index, values[:, 0], size).astype(float, copy=False)[:, None]
    total = np.zeros((size, values.shape[1]), np.result_type(values, float))
    if values.shape[1] > 64:
        for row, value in zip(index.tolist(), values):
            total[row] += value
    else:
        np.add.at(total, index, values)
    return total


def fan_out(owner: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with wanted[i] == owner[j]."""
    order = np.argsort(owner, kind="stable")
    low, high = np.searchsorted(owner[order], wanted), np.searchsorted(owner[order], wanted, side="right")
    which = np.repeat(np.arange(len(wanted)), high - low)
    return which, order[np.arange(len(which)) - np.repeat(np.cumsum(high - low) - high, high - low)]


def alike(table: np.ndarray) -> Iterator[np.ndarray]:
    """The indices of each set of equal columns."""
    if (table == table[:, :1]).all():
        yield np.arange(table.shape[1])
        return
    table = table[(table != table[:, :1]).any(axis=1)]
    order = np.lexsort(table)
    table = table[:, order]
    yield from np.split(order, np.flatnonzero((table[:, 1:] != table[:, :-1]).any(axis=0)) + 1)


def sets_of(array: np.ndarray, pick: np.ndarray | slice) -> np.ndarray:
    """Some parameter sets of an array whose last axis may have length 1 for all."""
    return array if array.shape[-1] == 1 else array[..., pick]
