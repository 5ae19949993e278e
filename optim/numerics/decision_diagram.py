"""The chance that a binary decision diagram is true, where its variables are independent.

With p and q the chances that a node's variable is true and false,

    P(node) = p P(high) + q P(low),

and likewise for the chance that it is false. Both are carried, so nothing is subtracted and a rare event keeps its
digits. One pass back from the roots gives the derivative by each p, which is Birnbaum's importance.
Rauzy 1993, Reliability Engineering & System Safety 40, 203-211.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints

FALSE_NODE = 0
TRUE_NODE = 1
_CELLS_AT_ONCE = 4_000_000  # nodes times parameter sets
_CELLS_IN_CACHE = 16_384  # tuned: the same, for work that needs no order among the nodes


class _Level(NamedTuple):
    variable: int
    nodes: slice
    children: Ints  # (2, nodes): the high one and the low one


def _levels(variable: Ints, children: Ints) -> list[_Level]:
    """Of nodes that are sorted by their variables."""
    firsts = np.flatnonzero(np.diff(variable, prepend=-1))
    bounds = pairwise([*firsts.tolist(), len(variable)])
    return [
        _Level(own, slice(first + 2, end + 2), children[:, first:end])
        for own, (first, end) in zip(variable[firsts].tolist(), bounds)
    ]


def _add_rows(total: Floats, rows: Ints, addends: Floats) -> None:
    """total[rows] += addends, where a row may repeat. `total` is contiguous, as NumPy is quick only along one axis."""
    width = total.shape[1]
    cells = rows if width == 1 else width * rows[..., None] + np.arange(width)
    np.add.at(total.ravel(), cells.ravel(), addends.ravel())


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
        self._variable = variable[order]
        self._low = place[low[order]]
        self._high = place[high[order]]
        self._levels = _levels(self._variable, np.array([self._high, self._low]))

    def weigh(self, p: Floats, q: Floats, weights: Floats | None = None) -> Weighed:
        """`p` and `q` are (variables, sets). Without `weights` (roots, sets), there is no pass back."""
        sets = p.shape[1]
        shape = (len(self._roots), sets)
        found = Weighed(np.empty(shape), np.empty(shape), np.zeros(p.shape), np.zeros((len(self._watched), sets)))
        step = max(1, _CELLS_AT_ONCE // self.size)
        for first in range(0, sets, step):
            part = slice(first, first + step)
            branches = np.stack([p[:, part], q[:, part]], axis=1)[:, :, None]
            true, false = chances = self._forward(branches)
            found.true[:, part] = true[self._roots]
            found.false[:, part] = false[self._roots]
            if weights is not None:
                reach = self._backward(branches, weights[:, part])
                found.gradient[:, part] = self._gradient(len(p), chances, reach)
                found.reach[:, part] = reach[self._watched]
        return found

    def _forward(self, branches: Floats) -> Floats:
        """(2, nodes, sets): the chances of true and of false. `branches` are p and q, as (variables, 2, 1, sets)."""
        chances = np.empty((2, self.size, branches.shape[-1]))
        chances[:, :2] = np.array([[0, 1], [1, 0]])[:, :, None]
        for variable, nodes, children in self._levels:
            by_branch = chances.take(children, axis=1) * branches[variable]
            np.add(by_branch[:, 0], by_branch[:, 1], out=chances[:, nodes])
        return chances

    def _backward(self, branches: Floats, weights: Floats) -> Floats:
        """(nodes, sets): the reach of each."""
        reach = np.zeros((self.size, branches.shape[-1]))
        _add_rows(reach, self._roots, weights)
        for variable, nodes, children in reversed(self._levels):
            _add_rows(reach, children, branches[variable] * reach[nodes])
        return reach

    def _gradient(self, variables: int, chances: Floats, reach: Floats) -> Floats:
        """(variables, sets): the sum over a variable's nodes of reach * (P(high) - P(low))."""
        sets = reach.shape[1]
        gradient = np.zeros((variables, sets))
        inner_reach = reach[2:]
        step = max(1, _CELLS_IN_CACHE // sets)
        for first in range(0, len(inner_reach), step):
            nodes = slice(first, first + step)
            true_if, false_if = chances.take(self._high[nodes], axis=1)
            true_unless, false_unless = chances.take(self._low[nodes], axis=1)
            rise = np.where(true_if < false_unless, true_if - true_unless, false_unless - false_if)  # the smaller pair
            _add_rows(gradient, self._variable[nodes], inner_reach[nodes] * rise)
        return gradient
