"""The reachability graph: states and transitions, bare of names."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from optim.arrays import Bools, Ints

NO_TIMER = -1


@dataclass(frozen=True, eq=False)
class ReachabilityGraph:
    """State 0 is the start.

    A timer is a clock, or a copy of one, whose age matters. A vanishing state is one that an instant step leaves.
    """

    src: Ints  # (edges,)
    dst: Ints
    vanishing: Bools  # (states,)
    timer: Ints  # (edges,): the one that rings, or NO_TIMER
    runs: Bools  # (states, timers)
    carry: Bools  # (edges, timers): whether the timer keeps its age

    @property
    def size(self) -> int:
        return len(self.vanishing)

    @property
    def timers_kept_past_a_ring(self) -> Ints:
        """Those under minimal repair. One may come several times."""
        rings = np.flatnonzero(self.timer != NO_TIMER)
        return self.timer[rings[self.carry[rings, self.timer[rings]]]]


def on_every_edge(value: int, edges: int, dtype: DTypeLike) -> Ints:
    """A read-only array that takes no memory."""
    return np.broadcast_to(np.array(value, dtype), edges)


def with_spare_row(shape: tuple[int, ...], dtype: DTypeLike, like: np.ndarray | None = None) -> np.ndarray:
    """An array over edges. The solver adds an edge of its own, and in a large model a copy would cost too much."""
    return np.empty((shape[0] + 1, *shape[1:]), dtype, like=like)[:-1]


def appended(array: np.ndarray, value: int) -> np.ndarray:
    """With one more row, which is its spare one if it has that."""
    whole = array.base
    longer_shape = (len(array) + 1, *array.shape[1:])
    if whole is None or whole.shape != longer_shape or whole.ctypes.data != array.ctypes.data:
        whole = np.concatenate([array, np.empty((1, *array.shape[1:]), array.dtype)])
    whole[-1] = value
    return whole
