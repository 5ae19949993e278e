"""The long run of any finite chain: periodic, absorbing or with several closed classes.

A node j of the closed class C is visited  a_C v_j / sum_(i in C) v_i m_i  times per unit of time. Here a_C is the
chance of ending in C, v = v P within C, and m is the mean sojourn: the renewal-reward theorem, class by class.

Every question is put this way. A discount or a target sends the chain back to its start, and is then a long run too.
"""

from dataclasses import dataclass

import numpy as np

from optim.arrays import Bools, Floats, Index, Ints, scalar, stand_in_among
from optim.caching import Cache
from optim.errors import InputError
from optim.numerics.graphs import components, equal_columns, reachable, sets_of, sum_of_products
from optim.numerics.gth import IrreducibleChain
from optim.numerics.wells import check_one_well

ZERO_TIME = "the model can go round for ever in zero time. Give a clock in the loop a time above zero."
_FINAL_ROUNDING = 1e-15  # derived: of the few operations after the stationary weights
_MANY_NODES = 20_000  # with so many, a chain is solved by compiled loops, so loading them costs nothing more


@dataclass(frozen=True)
class _ClosedClass:
    nodes: Index
    edges: Index
    chain: IrreducibleChain
    has_start: bool  # a round of zero time through the start is a target met at once, and no fault


@dataclass(frozen=True)
class _Approach:
    """The transient nodes, then one node for each closed class, which leads back to the start."""

    edges: Ints
    chain: IrreducibleChain


@dataclass(frozen=True)
class _Classes:
    closed: list[_ClosedClass]
    absorbing: Ints  # closed classes of one node
    passed: Ints  # the nodes in no closed class that is reached
    approach: _Approach | None  # None if there is only one class to end in


_classes: Cache[_Classes] = Cache(most=64)  # of a chain, by the edges that are present


class Chain:
    """The structure alone. An edge of weight zero counts as absent."""

    def __init__(self, size: int, src: Ints, dst: Ints, start: int) -> None:
        self.size = size
        self.src = src
        self.dst = dst
        self.start = start

    def visit_rates(self, weight: Floats, sojourn: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """Visits to each node per unit of time (nodes, sets), and their relative error.

        `weight` (edges, sets) is each edge's use, and `sojourn` (nodes, sets) the time spent, in one visit.
        """
        if weight.size == 0 or weight.min() > 0:
            return self._visit_rates(None, weight, sojourn, tolerance)
        sets = max(weight.shape[1], sojourn.shape[1])
        weight = np.broadcast_to(weight, (len(weight), sets))
        present = weight != 0
        rates = np.empty((self.size, sets))
        error = np.empty(sets)
        for pick in equal_columns(present):
            found = self._visit_rates(present[:, pick[0]], weight[:, pick], sets_of(sojourn, pick), tolerance)
            rates[:, pick], error[pick] = found
        return rates, error

    def _visit_rates(
        self, present: Bools | None, weight: Floats, sojourn: Floats, tolerance: float
    ) -> tuple[Floats, Floats]:
        key = None if present is None else np.packbits(present).tobytes()
        classes = _classes.get(self, lambda: self._classify(present), key)
        chances, approach_error = _chances_of_ending(classes, weight, tolerance)
        rates = np.empty((self.size, max(weight.shape[1], sojourn.shape[1])), like=stand_in_among(weight, sojourn))
        rates[classes.passed] = 0
        worst_error = scalar(0)
        for chance, closed in zip(chances, classes.closed):
            within = weight[closed.edges]
            visits, error = closed.chain.stationary(within, tolerance)
            check_one_well(closed.chain, within, visits)
            cycle_time = sum_of_products(visits, sojourn[closed.nodes])
            if (cycle_time == 0).any() and not closed.has_start:
                raise InputError(ZERO_TIME)
            if isinstance(closed.nodes, slice):  # a large batch is spared a copy
                np.multiply(visits, chance / cycle_time, out=rates[closed.nodes])
            else:
                rates[closed.nodes] = visits * (chance / cycle_time)
            worst_error = np.maximum(worst_error, error)
        if len(classes.absorbing):
            if (sojourn[classes.absorbing[classes.absorbing != self.start]] == 0).any():
                raise InputError(ZERO_TIME)
            rates[classes.absorbing] = chances[len(classes.closed) :] / sojourn[classes.absorbing]
        return rates, approach_error + worst_error + _FINAL_ROUNDING

    def _classify(self, present: Bools | None) -> _Classes:
        src = self.src if present is None else self.src[present]
        dst = self.dst if present is None else self.dst[present]
        if self.size >= _MANY_NODES and (classes := self._with_one_class(src, dst, present)):
            return classes
        label = components(self.size, src, dst)
        crossing = np.flatnonzero(label[src] != label[dst])
        left = label[src[crossing]]
        entered = label[dst[crossing]]
        is_reached = reachable(int(label.max()) + 1, left, entered, [label[self.start]])
        is_closed = is_reached.copy()
        is_closed[left] = False
        members = np.bincount(label, minlength=len(is_closed))
        larger = np.flatnonzero(is_closed & (members > 1))
        absorbing = np.flatnonzero((is_closed & (members == 1))[label])
        closed = [self._closed_class(label == which, present) for which in larger]
        passed = np.flatnonzero(~is_closed[label])
        if is_closed.sum() == 1:
            return _Classes(closed, absorbing, passed, None)
        is_transient = (is_reached & ~is_closed)[label]
        approach = self._approach(is_transient, label, np.concatenate([larger, label[absorbing]]), present)
        return _Classes(closed, absorbing, passed, approach)

    def _with_one_class(self, src: Ints, dst: Ints, present: Bools | None) -> _Classes | None:
        """The usual case, if it can be shown quickly."""
        from optim.numerics.closed_class import only_closed_class

        inside = only_closed_class(self.size, src, dst)
        if inside is None or np.count_nonzero(inside) == 1:
            return None
        return _Classes([self._closed_class(inside, present)], np.empty(0, int), np.flatnonzero(~inside), None)

    def _edges_from(self, nodes: Bools, present: Bools | None) -> Bools:
        leaving = nodes[self.src]
        return leaving if present is None else leaving & present

    def _closed_class(self, inside: Bools, present: Bools | None) -> _ClosedClass:
        nodes = _where(inside)
        edges = _where(self._edges_from(inside, present))
        src = self.src[edges]
        dst = self.dst[edges]
        number = np.cumsum(inside, dtype=np.int32) - 1
        if not isinstance(nodes, slice):
            src = number[src]
            dst = number[dst]
        has_start = bool(inside[self.start])
        hub = int(number[self.start]) if has_start else 0
        return _ClosedClass(nodes, edges, IrreducibleChain(int(inside.sum()), src, dst, hub), has_start)

    def _approach(self, is_transient: Bools, label: Ints, closed_labels: Ints, present: Bools | None) -> _Approach:
        transients = int(is_transient.sum())
        class_nodes = transients + np.arange(len(closed_labels))
        node_of_label = np.zeros(label.max() + 1, int)
        node_of_label[closed_labels] = class_nodes
        number = np.where(is_transient, np.cumsum(is_transient) - 1, node_of_label[label])
        start = int(number[self.start])
        edges = np.flatnonzero(self._edges_from(is_transient, present))
        src = np.concatenate([number[self.src[edges]], class_nodes])
        dst = np.concatenate([number[self.dst[edges]], np.full(len(class_nodes), start)])
        return _Approach(edges, IrreducibleChain(transients + len(class_nodes), src, dst, start))


def _chances_of_ending(classes: _Classes, weight: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """(classes, sets), the absorbing nodes last; and their relative error."""
    if classes.approach is None:
        return np.ones((1, 1)), scalar(0)
    count = len(classes.closed) + len(classes.absorbing)
    weight = np.vstack([weight[classes.approach.edges], np.ones((count, weight.shape[1]))])
    visits, error = classes.approach.chain.stationary(weight, tolerance)
    return visits[-count:] / visits[-count:].sum(axis=0), error


def _where(mask: Bools) -> Index:
    """As a slice if it is a prefix, so that nothing is copied."""
    count = int(np.count_nonzero(mask))
    if mask[:count].all():
        return slice(count)
    return np.flatnonzero(mask)
