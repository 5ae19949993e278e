"""Chains whose stationary distribution is known."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from optim.numerics.gth_dense import solve_dense


class Known(NamedTuple):
    size: int
    src: np.ndarray
    dst: np.ndarray
    weight: np.ndarray
    stationary: np.ndarray


def generator(size, src, dst, weight):
    rates = np.zeros((size, size))
    np.add.at(rates, (src, dst), weight)
    return rates - np.diag(rates.sum(axis=1))


def by_null_space(size, src, dst, weight):
    vector = null_space(generator(size, src, dst, weight).T)[:, 0]
    return Known(size, src, dst, weight, vector / vector.sum())


def random_chain(size, seed=0):
    """A ring with random chords, among them loops and repeats."""
    rng = np.random.default_rng(seed)
    ring = np.arange(size)
    src = np.concatenate([ring, rng.integers(size, size=3 * size)])
    dst = np.concatenate([np.roll(ring, -1), rng.integers(size, size=3 * size)])
    return by_null_space(size, src, dst, rng.uniform(0.1, 2, len(src)))


def independent_queues(length, rates):
    """One birth-death chain for each (up, down) in `rates`. The product of geometric distributions is stationary."""
    shape = (length,) * len(rates)
    node = np.arange(np.prod(shape))
    levels = np.unravel_index(node, shape)
    src, dst, weight = [], [], []
    stationary = np.ones(len(node))
    for axis, (up, down) in enumerate(rates):
        below = node[levels[axis] < length - 1]
        above = below + length ** (len(rates) - 1 - axis)
        src += [below, above]
        dst += [above, below]
        weight += [np.full(len(below), float(up)), np.full(len(below), float(down))]
        stationary *= (up / down) ** levels[axis]
    return Known(len(node), *map(np.concatenate, (src, dst, weight)), stationary / stationary.sum())


def relative_error(weights, known):
    """The worst of any node, however rare."""
    return np.abs(weights / weights.sum() / known.stationary - 1).max()


def cycling_units(rates):
    """One unit for each row of `rates`, which goes round its stages. It is in each as long as 1 / rate."""
    units, stages = rates.shape
    node = np.arange(stages**units)
    src, dst, weight = [], [], []
    stationary = np.ones(len(node))
    for unit, own in enumerate(rates):
        stage = node // stages**unit % stages
        src.append(node)
        dst.append(node + ((stage + 1) % stages - stage) * stages**unit)
        weight.append(own[stage])
        stationary /= own[stage]
    return Known(len(node), *map(np.concatenate, (src, dst, weight)), stationary / stationary.sum())


def nearly_decomposable(rng, coupling, groups=4, members=60):
    """Random chains, joined in a ring by weak edges. The answer is from dense elimination without subtraction."""
    size = groups * members
    node = np.arange(size)
    first = node - node % members
    heads = node[::members]
    src = np.concatenate([node, node, node, heads])
    chords = [first + rng.integers(members, size=size) for _ in range(2)]
    dst = np.concatenate([first + (node + 1) % members, *chords, np.roll(heads, -1)])
    weight = 10 ** rng.uniform(-1, 1, len(src))
    weight[-groups:] *= coupling
    stationary = solve_dense(size, src, dst, weight, 0)
    return Known(size, src, dst, weight, stationary / stationary.sum())


def wearing_and_renewed(rng):
    """Levels that rise by a few at each step, and start anew past the last. Such a chain is nearly periodic."""
    size = int(rng.integers(60, 300))
    rises = np.arange(1, rng.integers(3, 6))
    node = np.repeat(np.arange(size), len(rises))
    onward = node + np.tile(rises, size)
    number = rng.permutation(size) if rng.random() < 0.5 else np.arange(size)
    src = number[node]
    dst = number[np.where(onward < size, onward, 0)]
    weight = np.tile(rng.dirichlet(np.ones(len(rises))), size)
    stationary = solve_dense(size, src, dst, weight, 0)
    return Known(size, src, dst, weight, stationary / stationary.sum())
