"""A check on stationary weights of which some lie beyond the range of floats.

A well is a metastable set: one that the chain very rarely leaves. Such nodes are mostly the far tail of the only well,
and do no harm. But they may be a barrier with a second well behind it, whose weight is then arbitrary. So the chain is
solved again with a minute chance, at each step, of starting afresh in any node. One well does not notice that. Of
several, each gathers what falls into it, and the weights change.
"""

import numpy as np

from optim.arrays import Floats
from optim.errors import NoAnswer
from optim.numerics.graphs import add_up
from optim.numerics.gth import IrreducibleChain

_FEWEST_NODES = 16  # with fewer, such a barrier needs rates that differ by 1e35
_LOST = 1e-280  # of the largest weight; the solvers' floor is not far below
_SAFE_RANGE = _LOST**-0.5  # of weights within this factor of 1, none is lost
_AFRESH = 1e-250  # the chance of a fresh start, at each step
_TOLERANCE = 1e-5  # of the second solve
_MOVED = 1e-3  # the share of all the weight that shows a second well, if it moves

_PARTED = (
    "the model has sets of states that it leaves too rarely for floats to hold, less than once in 1e250 steps. "
    "Its long run is never reached in practice: give a horizon."
)


def check_one_well(chain: IrreducibleChain, weight: Floats, found: Floats) -> None:
    """`weight` is (edges, sets), and `found` (nodes, sets)."""
    if chain.size < _FEWEST_NODES:
        return
    if found.min() > 1 / _SAFE_RANGE and found.max() < _SAFE_RANGE:  # over all sets at once, which can be traced
        return
    doubtful = np.flatnonzero(found.min(axis=0) < _LOST * found.max(axis=0))
    if not len(doubtful):
        return
    again = _with_fresh_starts(chain, weight[:, doubtful])
    first = found[:, doubtful]
    moved = np.abs(again / again.sum(axis=0) - first / first.sum(axis=0)).sum(axis=0)
    if not (moved < _MOVED).all():
        raise NoAnswer(_PARTED)


def _with_fresh_starts(chain: IrreducibleChain, weight: Floats) -> Floats:
    """They lead through one more node."""
    nodes = np.arange(chain.size, dtype=chain.src.dtype)
    hub = np.full_like(nodes, chain.size)
    src = np.concatenate([chain.src, nodes, hub])
    dst = np.concatenate([chain.dst, hub, nodes])
    outflow = add_up(chain.src, weight, chain.size)
    weight = np.vstack([weight, _AFRESH * outflow, np.ones_like(outflow)])
    return IrreducibleChain(chain.size + 1, src, dst, chain.size).stationary(weight, _TOLERANCE)[0][:-1]
