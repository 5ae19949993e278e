"""The chance that a binary decision diagram is true, where its variables are independent.

With p and q the chances that a node's variable is true and false,

    P(node) = p P(high) + q P(low),

and likewise for the chance that it is false. Both are carried, so nothing is subtracted and a rare event keeps its
digits. One pass back from the roots gives the derivative by each p, which is Birnbaum's importance.
Rauzy 1993, Reliability Engineering & System Safety 40, 203-211.
"""

from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints

FALSE_NODE = 0
TRUE_NODE = 1
_CELLS_AT_ONCE = 4_000_000  # nodes times parameter sets


class _Level(NamedTuple):
    variable: int
    nodes: slice
    low: Ints
    high: Ints
    by_child: Ints  # sorts the low edges and then the high ones by where they lead
    firsts: Ints  # of each child, among these
    children: Ints


def _levels(variable: Ints, low: Ints, high: Ints) -> list[_Level]:
    """Of nodes that are sorted by their variables. The edges of all levels are sorted at once."""
    is_first = np.diff(variable, prepend=-1) != 0
    bounds = np.append(np.flatnonzero(is_first), len(variable))
    level = np.cumsum(is_first) - 1
    node = np.arange(len(variable))
    edges = np.empty(2 * len(variable), int)  # level by level: the low ones, then the high ones
    edges[node + bounds[level]] = low
    edges[node + bounds[level + 1]] = high
    keys = np.repeat(level, 2) * (len(variable) + 2) + edges
    by_child = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[by_child], prepend=-1))
    children = edges[by_child[firsts]]
    child_bounds = np.searchsorted(firsts, 2 * bounds)

    levels = []
    for (first, end), own in zip(pairwise(bounds.tolist()), starmap(slice, pairwise(child_bounds.tolist()))):
        first_edge = 2 * first
        levels.append(
            _Level(
                variable=int(variable[first]),
                nodes=slice(first + 2, end + 2),
                low=low[first:end],
                high=high[first:end],
                by_child=by_child[first_edge : 2 * end] - first_edge,
                firsts=firsts[own] - first_edge,
                children=children[own],
            )
        )
    return levels


class Weighed(NamedTuple):
    """The chances are (roots, sets)."""

    true: Floats
    false: Floats
    gradient: Floats  # (variables, sets), of the weighted sum of `true`
    reach: Floats  # (watched nodes, sets): the weighted chance of coming there from a root


class Diagram:
    def __init__(self, variable: Ints, low: Ints, high: Ints, roots: Ints, watched: Ints) -> None:
        """Nodes are numbered from 2, after the two ends. A node's variable comes before those of its children."""
        order = np.argsort(-variable, kind="stable")
        place = np.arange(len(order) + 2)  # the two ends stay
        place[order + 2] = np.arange(len(order)) + 2
        self.size = len(place)
        self._roots = place[roots]
        self._watched = place[watched]
        self._levels = _levels(variable[order], place[low[order]], place[high[order]])

    def weigh(self, p: Floats, q: Floats, weights: Floats | None = None) -> Weighed:
        """`p` and `q` are (variables, sets). Without `weights` (roots, sets), there is no pass back."""
        sets = p.shape[1]
        shape = (len(self._roots), sets)
        found = Weighed(np.empty(shape), np.empty(shape), np.zeros(p.shape), np.zeros((len(self._watched), sets)))
        step = max(1, _CELLS_AT_ONCE // self.size)
        for first in range(0, sets, step):
            part = slice(first, first + step)
            true, false = chances = self._forward(p[:, part], q[:, part])
            found.true[:, part] = true[self._roots]
            found.false[:, part] = false[self._roots]
            if weights is not None:
                reach = self._backward(p[:, part], q[:, part], chances, weights[:, part], found.gradient[:, part])
                found.reach[:, part] = reach[self._watched]
        return found

    def _forward(self, p: Floats, q: Floats) -> Floats:
        """(2, nodes, sets): the chances of true and of false."""
        chances = np.empty((2, self.size, p.shape[1]))
        chances[:, :2] = np.array([[0, 1], [1, 0]])[:, :, None]
        for variable, nodes, low, high, *_ in self._levels:
            chances[:, nodes] = p[variable] * chances.take(high, axis=1) + q[variable] * chances.take(low, axis=1)
        return chances

    def _backward(self, p: Floats, q: Floats, chances: Floats, weights: Floats, gradient: Floats) -> Floats:
        """The reach of each node. Fills in the `gradient`."""
        reach = np.zeros(chances.shape[1:])
        np.add.at(reach, self._roots, weights)
        for variable, nodes, low, high, by_child, firsts, children in reversed(self._levels):
            true_if, false_if = chances.take(high, axis=1)
            true_unless, false_unless = chances.take(low, axis=1)
            rise = np.where(true_if < false_unless, true_if - true_unless, false_unless - false_if)  # the smaller pair
            gradient[variable] = (reach[nodes] * rise).sum(axis=0)
            passed_on = np.concatenate([q[variable] * reach[nodes], p[variable] * reach[nodes]])
            reach[children] += np.add.reduceat(passed_on.take(by_child, axis=0), firsts)
        return reach
