"""Gauss-Seidel sweeps for the stationary weights of a chain.

A sweep sets, node by node,  x_j = sum_i x_i w_ij / sum_k w_jk.  Two vectors are swept side by side, as the columns of
one array, because `large_chain` takes their gap for the error.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from optim.arrays import Floats, Ints
from optim.numerics.gth_banded import LEAST_WEIGHT
from optim.numerics.jit import compiled

LIGHT_DAMPING = 0.02  # tuned: the share of the old value that is kept, so that a periodic chain does not go round


@dataclass
class SparseChain:
    """A chain stored by the node entered, without its loops."""

    starts: Ints  # (nodes + 1,): where each node's entering edges begin
    src: Ints
    weight: Floats
    outflow: Floats  # (nodes,)

    @classmethod
    def of(cls, size: int, src: Ints, dst: Ints, weight: Floats) -> "SparseChain":
        starts = np.zeros(size + 2, np.int64)
        sorted_src = np.empty(len(src), np.uint32)
        sorted_weight = np.empty(len(src))
        outflow = np.zeros(size)
        _sort_by_entry(src, dst, weight, starts, sorted_src, sorted_weight, outflow)
        edges = starts[size]
        return cls(starts[:-1], sorted_src[:edges], sorted_weight[:edges], outflow)

    @property
    def size(self) -> int:
        return len(self.outflow)

    @cached_property
    def dst(self) -> Ints:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.starts))

    def with_weights(self, weight: Floats) -> "SparseChain":
        outflow = cast(Floats, np.bincount(self.src, weight, self.size))
        chain = SparseChain(self.starts, self.src, weight, outflow)
        chain.dst = self.dst
        return chain

    def sweep(self, x: Floats, backward: bool = False, damping: float = LIGHT_DAMPING) -> None:
        """Changes `x` (nodes, 2)."""
        _sweep(self.starts, self.src, self.weight, self.outflow, x, backward, damping)


@compiled
def _sort_by_entry(
    src: Ints, dst: Ints, weight: Floats, starts: Ints, sorted_src: Ints, sorted_weight: Floats, outflow: Floats
) -> None:
    """A counting sort. Counts are kept two places on, so that filling in moves each start to where it belongs."""
    for edge in range(len(src)):
        starts[dst[edge] + 2] += src[edge] != dst[edge]
    for node in range(1, len(starts)):
        starts[node] += starts[node - 1]
    for edge in range(len(src)):
        if src[edge] != dst[edge]:
            place = starts[dst[edge] + 1]
            starts[dst[edge] + 1] += 1
            sorted_src[place] = src[edge]
            sorted_weight[place] = weight[edge]
            outflow[src[edge]] += weight[edge]


@compiled
def _sweep(starts: Ints, src: Ints, weight: Floats, outflow: Floats, x: Floats, backward: bool, damping: float) -> None:
    size = len(outflow)
    for step in range(size):
        node = size - 1 - step if backward else step
        first = 0.0
        second = 0.0
        for edge in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):  # unsigned indices need no wrapping
            first += weight[edge] * x[src[edge], 0]
            second += weight[edge] * x[src[edge], 1]
        share = (1 - damping) / max(outflow[node], LEAST_WEIGHT)
        x[node, 0] = max(first * share + damping * x[node, 0], LEAST_WEIGHT)
        x[node, 1] = max(second * share + damping * x[node, 1], LEAST_WEIGHT)
