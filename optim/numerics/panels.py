"""Integrals over time of functions that may jump where one panel meets the next.

Each panel has Gauss and Lobatto's nodes, with the last moved just short of its end. So the values on both sides of
each edge are known. The error of a panel is the size of the last two Legendre coefficients of its polynomial.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from optim.arrays import Bools, Floats

JUST_BEFORE = 1e-11  # of the time. Derived: past what counts as one instant, and below any tolerance
NARROWEST = 1e4 * JUST_BEFORE  # of the time: edges that lie closer are one


class _Rule(NamedTuple):
    """On [0, 1]."""

    nodes: Floats
    weights: Floats
    tail: Floats  # (nodes, 2): from values to the last two coefficients
    slope: Floats  # (nodes, nodes): from values to derivatives


@cache
def _rule(order: int) -> _Rule:
    nodes = np.concatenate([[-1], legendre.Legendre.basis(order - 1).deriv().roots(), [1]])
    to_coefficients = np.linalg.inv(legendre.legvander(nodes, order - 1))
    slope = legendre.legval(nodes, legendre.legder(to_coefficients))
    return _Rule((nodes + 1) / 2, to_coefficients[0], to_coefficients[-2:].T, 2 * slope)


@dataclass(frozen=True, eq=False)
class Panels:
    """Values are (..., times), and results (..., panels)."""

    edges: Floats
    order: int

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Floats:
        """The nodes of each panel, and then the last edge."""
        nodes = self.edges[:-1, None] + self.widths[:, None] * _rule(self.order).nodes
        nodes[:, -1] = self.edges[1:] - np.minimum(JUST_BEFORE * self.edges[-1], 1e-3 * self.widths)
        return np.append(nodes, self.edges[-1])

    @cached_property
    def weights(self) -> Floats:
        return np.append(self.widths[:, None] * _rule(self.order).weights, 0)

    @cached_property
    def slivers(self) -> Floats:
        """The share of each panel that lies after its last node."""
        return (self.edges[1:] - self.inside(self.times)[:, -1]) / self.widths

    def halved(self, which: Bools) -> "Panels":
        middles = self.edges[:-1] + self.widths / 2
        is_wide = self.widths > 2 * NARROWEST * self.edges[1:]
        return Panels(np.sort(np.append(self.edges, middles[which & is_wide])), self.order)

    def inside(self, values: Floats) -> Floats:
        """(..., panels, order)."""
        return values[..., :-1].reshape(*values.shape[:-1], len(self.widths), self.order)

    def at_edges(self, values: Floats) -> Floats:
        """Just after each, the first too."""
        return values[..., :: self.order]

    def jumps(self, values: Floats) -> Floats:
        """At the end of each panel."""
        return self.at_edges(values)[..., 1:] - self.inside(values)[..., -1]

    def integral(self, values: Floats) -> Floats:
        return self.inside(values) @ _rule(self.order).weights * self.widths

    def roughness(self, values: Floats) -> Floats:
        """By how much the values may leave their polynomial."""
        return np.abs(self.inside(values) @ _rule(self.order).tail).sum(axis=-1)

    def against(self, values: Floats, totals: Floats) -> Floats:
        """The integral of `values` against the growth of `totals`, without the jumps at the edges."""
        rule = _rule(self.order)
        grown = self.inside(totals) - self.inside(totals)[..., :1]
        return (self.inside(values) * (grown @ rule.slope)) @ rule.weights


def distinct_edges(sure: Floats, more: Floats) -> Floats:
    """Those that are `sure`, and any `more` between the first and the last of them that lie apart from all others."""
    more = np.unique(more[(more > sure[0]) & (more < sure[-1])])
    more = more[np.diff(more, prepend=-np.inf) > NARROWEST * more]
    later = np.searchsorted(sure, more)
    is_apart = np.minimum(sure[later] - more, more - sure[later - 1]) > NARROWEST * more
    return np.union1d(sure, more[is_apart])
