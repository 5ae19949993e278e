"""A quick search for the only closed class of a large graph, on its edges as they are listed.

If every node leads to some pivot, the graph has just one closed class: the nodes that the pivot leads to. Both sets are
found by spreading marks along the edges, up the list and down it in turn. In a shallow graph a few such passes are
enough, and cost far less than the sorting and the jumping about of a search for strong components.
"""

import numpy as np

from optim.arrays import Bools, Ints
from optim.numerics.jit import compiled

_MOST_PASSES = 8  # for each of the two sets; more would cost about as much as the strong components


def only_closed_class(size: int, src: Ints, dst: Ints) -> Bools | None:
    """By node: whether it is in that class. None if a few passes do not show that there is only one."""
    pivot = int(dst.max(initial=0))  # states are numbered as they are found, and the last is seldom a transient one
    leads_to_pivot = _reached(size, dst, src, pivot)
    if leads_to_pivot is None or not leads_to_pivot.all():
        return None
    return _reached(size, src, dst, pivot)


def _reached(size: int, src: Ints, dst: Ints, start: int) -> Bools | None:
    is_marked = np.zeros(size, bool)
    is_marked[start] = True
    marked = 1
    for turn in range(_MOST_PASSES):
        _spread_marks(src, dst, is_marked, turn % 2 == 0)
        marked_before = marked
        marked = int(np.count_nonzero(is_marked))
        if marked in (marked_before, size):
            return is_marked
    return None


@compiled
def _spread_marks(src: Ints, dst: Ints, is_marked: Bools, backward: bool) -> None:
    edges = len(src)
    for step in range(edges):
        edge = np.uint64(edges - 1 - step if backward else step)  # unsigned indices need no wrapping
        is_marked[np.uint32(dst[edge])] |= is_marked[np.uint32(src[edge])]
