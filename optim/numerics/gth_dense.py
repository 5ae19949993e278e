"""The elimination of `gth` on a full matrix, a panel of nodes at a time, so that most of it is one matrix product."""

import numpy as np

from optim.arrays import Floats, Ints
from optim.numerics.graphs import add_up

_PANEL = 48  # nodes, tuned


@np.errstate(all="ignore")
def solve_dense(size: int, src: Ints, dst: Ints, weight: Floats, hub: int) -> Floats:
    """For one parameter set. The `hub` is left to the last, and has the weight 1."""
    place = (np.arange(size) - hub) % size
    matrix = add_up(place[src] * size + place[dst], weight[:, None], size * size).reshape(size, size)
    for end in range(size, 1, -_PANEL):
        first = max(end - _PANEL, 1)
        for node in range(end - 1, first - 1, -1):
            leaving = matrix[node, :node]
            entering = matrix[:node, node]
            entering /= leaving.sum()
            matrix[first:node, :node] += entering[first:, None] * leaving
            matrix[:first, first:node] += entering[:first, None] * leaving[first:]
        matrix[:first, :first] += matrix[:first, first:end] @ matrix[first:end, :first]
    weights = np.ones(size)
    for node in range(1, size):
        weights[node] = weights[:node] @ matrix[:node, node]
    return weights[place]
