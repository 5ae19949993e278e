"""Gauss-Seidel sweeps for the stationary weights of a chain.

A sweep sets, node by node,  x_j = sum_i x_i w_ij / sum_k w_jk.  Two vectors are swept side by side, as the columns of
one array, because `convergence` takes their gap for the error.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from optim.arrays import Floats, Ints
from optim.numerics.gth_banded import LEAST_WEIGHT
from optim.numerics.jit import compiled
from optim.numerics.value_codes import coded

LIGHT_DAMPING = 0.02  # tuned: the share of the old value that is kept, so that a periodic chain does not go round


@dataclass
class SparseChain:
    """A chain stored by the node entered, without its loops."""

    starts: Ints  # (nodes + 1,): where each node's entering edges begin
    src: Ints
    values: Floats  # the weights: by edge, or by code if there are codes
    outflow: Floats  # (nodes,)
    codes: Ints | None = None  # by edge. Most models have few distinct rates, and a sweep then reads half the memory

    @classmethod
    def of(cls, size: int, src: Ints, dst: Ints, weight: Floats) -> "SparseChain":
        outflow = np.zeros(size)
        _add_outflows(src, dst, weight, outflow)
        short = coded(weight)
        if short is None:
            starts, sorted_src, sorted_weight = _by_entry(size, src, dst, weight)
            return cls(starts, sorted_src, sorted_weight, outflow)
        starts, sorted_src, sorted_codes = _by_entry(size, src, dst, short.codes)
        return cls(starts, sorted_src, short.table, outflow, sorted_codes)

    @property
    def size(self) -> int:
        return len(self.outflow)

    @cached_property
    def weight(self) -> Floats:
        return self.values if self.codes is None else self.values[self.codes]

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
        _sweep(self.starts, self.src, self.values, self.codes, self.outflow, x, backward, damping)


def _by_entry(size: int, src: Ints, dst: Ints, labels: np.ndarray) -> tuple[Ints, Ints, np.ndarray]:
    """The starts, sources and labels of the edges that are no loops."""
    starts = np.zeros(size + 2, np.uint32)
    sorted_src = np.empty(len(src), np.uint32)
    sorted_labels = np.empty_like(labels)
    _sort_by_entry(src, dst, labels, starts, sorted_src, sorted_labels)
    edges = starts[size]
    return starts[:-1], sorted_src[:edges], sorted_labels[:edges]


@compiled
def _add_outflows(src: Ints, dst: Ints, weight: Floats, outflow: Floats) -> None:
    for edge in range(len(src)):
        if src[edge] != dst[edge]:
            outflow[np.uint32(src[edge])] += weight[edge]


@compiled
def _sort_by_entry(
    src: Ints, dst: Ints, labels: np.ndarray, starts: Ints, sorted_src: Ints, sorted_labels: np.ndarray
) -> None:
    """A counting sort. Counts are kept two places on, so that filling in moves each start to where it belongs."""
    for edge in range(len(src)):
        starts[np.uint32(dst[edge] + 2)] += src[edge] != dst[edge]
    for node in range(1, len(starts)):
        starts[node] += starts[node - 1]
    for edge in range(len(src)):
        if src[edge] != dst[edge]:
            cursor = np.uint32(dst[edge] + 1)
            place = starts[cursor]
            starts[cursor] += 1
            sorted_src[place] = src[edge]
            sorted_labels[place] = labels[edge]


@compiled
def _sweep(
    starts: Ints,
    src: Ints,
    values: Floats,
    codes: Ints | None,
    outflow: Floats,
    x: Floats,
    backward: bool,
    damping: float,
) -> None:
    size = len(outflow)
    for step in range(size):
        node = np.uint32(size - 1 - step if backward else step)  # unsigned indices need no wrapping
        first = 0.0
        second = 0.0
        for edge in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            weight = values[edge] if codes is None else values[codes[edge]]
            first += weight * x[src[edge], 0]
            second += weight * x[src[edge], 1]
        share = (1 - damping) / max(outflow[node], LEAST_WEIGHT)
        x[node, 0] = max(first * share + damping * x[node, 0], LEAST_WEIGHT)
        x[node, 1] = max(second * share + damping * x[node, 1], LEAST_WEIGHT)
