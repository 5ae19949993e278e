"""Gauss-Kronrod quadrature on panels in log time.

The 15-point Kronrod rule holds the 7-point Gauss rule. Results come in both versions, and their gap is the error
estimate. Each panel is measured from a base (zero, or the end of a shift), where a density may be singular.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from optim.arrays import Bools, Floats, Ints
from optim.numerics.graphs import expand

_GAUSS_POINTS = 7
_KRONROD_POINTS = 2 * _GAUSS_POINTS + 1
_ADDED_NODES = np.array([0.20778495500789847, 0.58608723546769113, 0.86486442335976907, 0.99145537112081264])


def _gauss_kronrod() -> tuple[Floats, Floats, Floats]:
    """On [0, 1]: the nodes, their weights, and the weights of the Gauss rule among them."""
    gauss_nodes, gauss_weights = legendre.leggauss(_GAUSS_POINTS)
    nodes = np.sort(np.concatenate([gauss_nodes, _ADDED_NODES, -_ADDED_NODES]))
    integrals = 2 * np.eye(_KRONROD_POINTS)[0]  # of the Legendre polynomials over [-1, 1]
    weights = np.linalg.solve(legendre.legvander(nodes, _KRONROD_POINTS - 1).T, integrals)
    embedded_weights = np.zeros(_KRONROD_POINTS)
    embedded_weights[1::2] = gauss_weights
    return (nodes + 1) / 2, weights / 2, embedded_weights / 2


NODES, KRONROD, GAUSS = _gauss_kronrod()
RULES = np.array([KRONROD, GAUSS])


class Panels(NamedTuple):
    """The stretches of time from base + low to base + high. A head has low == 0, and is linear in time."""

    row: Ints  # the integral that each belongs to
    base: Floats
    low: Floats
    high: Floats

    @classmethod
    def joined(cls, parts: list["Panels"]) -> "Panels":
        return cls(*map(np.concatenate, zip(*parts)))

    def take(self, pick: Ints | Bools) -> "Panels":
        return Panels(self.row[pick], self.base[pick], self.low[pick], self.high[pick])

    def at(self, shares: Floats) -> tuple[Floats, Floats]:
        """Times from the base at these shares of each panel, and their derivative by the share."""
        low = self.low[:, None]
        high = self.high[:, None]
        is_head = low == 0
        log_ratio = np.where(high < 2 * low, np.log1p((high - low) / low), np.log(high) - np.log(low))
        log_ratio = np.where(is_head, 0, log_ratio)
        since_base = np.where(is_head, high * shares, high * np.exp(log_ratio * (shares - 1)))
        return since_base, np.where(is_head, high, since_base * log_ratio)

    def divide(self, pieces: int) -> "Panels":
        """Into equal parts in log time. Heads stay whole."""
        counts = np.where(self.low == 0, 1, pieces)
        which, position = expand(counts)
        parent = self.take(which)
        ends = np.column_stack([position, position + 1]) / counts[which, None]
        low, high = parent.at(ends)[0].T
        return parent._replace(low=np.where(position == 0, parent.low, low), high=high)
