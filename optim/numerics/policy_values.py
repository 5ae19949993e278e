"""The gain and the bias of one policy, from  g = P g  and  h = c - g t + P h.

In each closed class, the bias of one node, its anchor, is set to 0, and the class's gain takes its place among the
unknowns. The transient nodes then follow from where they lead.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from optim.arrays import Bools, Floats, Ints
from optim.errors import InputError
from optim.numerics.sparse_systems import solved

_NO_TIME = "some policy can go round for ever in zero time. Let each option of an instant clock end its condition."
_TRANSIENT = -1  # in place of an anchor


class Values(NamedTuple):
    """By node."""

    gain: Floats
    bias: Floats

    def of(self, nodes: Ints) -> "Values":
        return Values(self.gain[nodes], self.bias[nodes])


def policy_values(jumps: csr_array, cost: Floats, sojourn: Floats, near: Values, is_rough: bool) -> Values:
    """An iteration starts from the values `near`.

    A node that takes no time and leads to none such, as a choice does, is stepped over. Otherwise it would hide that a
    run often comes back to the state that it has just left, and an iteration would crawl.
    """
    is_stepped_over = (sojourn == 0) & (jumps @ (sojourn == 0).astype(float) == 0)
    kept = np.flatnonzero(~is_stepped_over)
    onward = _onward(jumps, is_stepped_over)
    on_the_way = cost * is_stepped_over
    own = jumps[kept]
    found = _values(own @ onward, cost[kept] + own @ on_the_way, sojourn[kept], near.of(kept), is_rough)
    gain = onward @ found.gain if found.gain.min() < found.gain.max() else np.full(len(cost), found.gain[0])
    return Values(gain, on_the_way + onward @ found.bias)


def _onward(jumps: csr_array, is_stepped_over: Bools) -> csr_array:
    """(nodes, kept nodes): where each is, once any such step is taken."""
    stays = diags_array((~is_stepped_over).astype(float), format="csr")
    whole = stays + diags_array(is_stepped_over.astype(float)) @ jumps
    whole.eliminate_zeros()
    number = np.cumsum(~is_stepped_over, dtype=whole.indices.dtype) - 1
    return csr_array((whole.data, number[whole.indices], whole.indptr), shape=(len(number), number[-1] + 1))


def _values(jumps: csr_array, cost: Floats, sojourn: Floats, near: Values, is_rough: bool) -> Values:
    src = np.repeat(np.arange(len(cost), dtype=jumps.indices.dtype), np.diff(jumps.indptr))
    anchor = _anchors(jumps, src, sojourn)
    balance = _balance(jumps, src)
    is_recurrent = anchor != _TRANSIENT
    if anchor[is_recurrent].min() == anchor.max():  # then all nodes have its gain
        return _in_closed_classes(balance, cost, sojourn, np.full(len(cost), anchor.max()), near, is_rough)

    recurrent = np.flatnonzero(is_recurrent)
    transient = np.flatnonzero(~is_recurrent)
    gain, bias = np.zeros((2, len(cost)))
    within = balance[recurrent][:, recurrent]
    anchor = np.searchsorted(recurrent, anchor[recurrent])
    found = _in_closed_classes(within, cost[recurrent], sojourn[recurrent], anchor, near.of(recurrent), False)
    gain[recurrent], bias[recurrent] = found
    if len(transient):
        leaving = balance[transient][:, transient]
        onward = jumps[transient]
        gain[transient] = solved(leaving, onward @ gain, near.gain[transient], False)
        excess = cost[transient] - gain[transient] * sojourn[transient]
        bias[transient] = solved(leaving, excess + onward @ bias, near.bias[transient], is_rough)
    return Values(gain, bias)


def _anchors(jumps: csr_array, src: Ints, sojourn: Floats) -> Ints:
    """By node: one of its closed class in which time passes. A node to which all lead serves them all."""
    dst = jumps.indices
    leading_to = np.bincount(dst, minlength=len(sojourn))
    hub = int(leading_to.argmax())
    if leading_to[hub] == len(sojourn) and sojourn[hub] > 0:  # as the start is, under a discount
        return np.full(len(sojourn), hub)
    label = connected_components(jumps, connection="strong")[1]
    left = label[src]
    is_closed = np.bincount(label) > 0
    is_closed[left[left != label[dst]]] = False
    last = np.full(len(is_closed), _TRANSIENT)
    timed = np.flatnonzero(sojourn > 0)
    np.maximum.at(last, label[timed], timed)
    if (last[is_closed] == _TRANSIENT).any():
        raise InputError(_NO_TIME)
    return np.where(is_closed, last, _TRANSIENT)[label]


def _balance(jumps: csr_array, src: Ints) -> csr_array:
    """I - P, with each diagonal entry as the sum of the others, so that a node that is rarely left keeps its digits."""
    moves = csr_array((jumps.data * (jumps.indices != src), jumps.indices, jumps.indptr), shape=jumps.shape)
    return csr_array(diags_array(moves @ np.ones(moves.shape[1]), format="csr") - moves)


def _in_closed_classes(
    balance: csr_array, cost: Floats, sojourn: Floats, anchor: Ints, near: Values, is_rough: bool
) -> Values:
    """Changes `balance`."""
    size = len(cost)
    is_anchor = anchor == np.arange(size)
    balance.data[is_anchor[balance.indices]] = 0
    index = balance.indices.dtype
    times = csr_array((sojourn, anchor.astype(index), np.arange(size + 1, dtype=index)), shape=(size, size))
    guess = np.where(is_anchor, near.gain, near.bias - near.bias[anchor])
    unknowns = solved(balance + times, cost, guess, is_rough)
    return Values(unknowns[anchor], np.where(is_anchor, 0, unknowns))
