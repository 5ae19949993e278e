"""Transitions that keep a share of an age: imperfect maintenance, in Kijima's (1989) second model."""

from dataclasses import replace

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.caching import Cache
from optim.solver.process.process import AgeGraph
from optim.solver.signals import NotApplicable, common_column
from optim.statespace.graph import ReachabilityGraph, appended
from optim.statespace.rates import Rates

_restarting: Cache[ReachabilityGraph] = Cache(most=32)  # of a graph, by where its shares are 0


def without_plain_shares(graph: ReachabilityGraph, rates: Rates) -> tuple[ReachabilityGraph, Rates]:
    """A share of 0 is a restart, and a share of 1 is none. Without them, a simpler method may apply."""
    if not rates.shares:
        return graph, rates
    is_lost = np.zeros_like(graph.carry)
    shares = {}
    for timer, share in rates.shares.items():
        is_lost[:, timer] = common_column(share == 0)
        if common_column((share > 0) & (share < 1)).any():
            shares[timer] = np.where(share == 0, 1, share)

    def restarting() -> ReachabilityGraph:
        return replace(graph, carry=graph.carry & ~is_lost)

    if is_lost.any():
        return _restarting.get(graph, restarting, np.packbits(is_lost).tobytes()), replace(rates, shares=shares)
    return graph, replace(rates, shares=shares)


def shares_handed_on(graph: AgeGraph, behind: Ints | None, shares: dict[int, Floats]) -> Floats | None:
    """(edges,): what multiplies the age that each hands on; None if that is always 1.

    `behind` holds the edge of the reachability graph behind each edge.
    """
    if not shares or not graph.aged.any():
        return None
    receives: Bools = np.vstack([graph.aged, np.zeros_like(graph.aged[:1])])[graph.dst]
    by_timer = np.ones(receives.shape)
    for timer, share in shares.items():
        on_edges = appended(share, 1)[slice(None) if behind is None else behind]
        by_timer[:, timer] = common_column(np.where(receives[:, [timer]], on_edges, 1))
    least = by_timer.min(axis=1)
    if (receives & (by_timer != least[:, None])).any():
        raise NotApplicable("clocks that started together keep different shares of their age, so two ages are carried")
    return least if least.min() < 1 else None
