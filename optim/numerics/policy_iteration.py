"""The best policy of a semi-Markov decision process in the long run, by Howard's policy iteration.

An action a of the node i costs c_a, takes the mean time t_a, and leads to j with the chance P_aj. A policy has a gain
g, its cost per unit of time from each node, and a bias h, what it costs besides in all:

    g = P g,        h = c - g t + P h.

A policy is best from every node if no action has a lower P g, and none of those that tie has a lower c - g t + P h
(Denardo and Fox 1968; Puterman 1994, chapters 9 and 11). The equations are solved, not iterated, so periodic chains
do no harm; and each closed class has its own gain. A discount is a way back to the start, and so a long run too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from optim.arrays import Bools, Floats, Ints
from optim.errors import InputError
from optim.numerics.graphs import components
from optim.numerics.sparse_systems import solved
from optim.numerics.stationary import Chain

_CLEARLY_BETTER = 1e-11  # tuned: of the sizes that are added up in an action's value, well above their rounding
_MOST_ROUNDS = 500  # tuned: far above what any model has needed
_VISIT_TOLERANCE = 1e-11
_NO_TIME = "some policy can go round for ever in zero time. Let each option of an instant clock end its condition."


@dataclass(frozen=True, eq=False)
class DecisionProcess:
    """The actions of a node are neighbours. A policy is one action for each node."""

    owner: Ints  # (actions,): the node of each, rising
    jumps: csr_array  # (actions, nodes); each row sums to 1
    sojourn: Floats  # (actions,)
    start: int

    @property
    def size(self) -> int:
        return int(self.jumps.shape[1])

    @cached_property
    def first_action(self) -> Ints:
        return np.searchsorted(self.owner, np.arange(self.size))

    def least(self, values: Floats) -> Floats:
        """By node, over its actions."""
        return np.minimum.reduceat(values, self.first_action)

    def first_where(self, holds: Bools) -> Ints:
        """By node: its first action for which this holds."""
        return np.minimum.reduceat(np.where(holds, np.arange(len(holds)), len(holds)), self.first_action)

    def action_rates(self, policy: Ints) -> Floats:
        """How often each action is taken per unit of time, in the long run from the start."""
        moves = self.jumps[policy].tocoo()
        chain = Chain(self.size, moves.row, moves.col, self.start)
        visits, _ = chain.visit_rates(moves.data[:, None], self.sojourn[policy, None], _VISIT_TOLERANCE)
        rates = np.zeros(len(self.owner))
        rates[policy] = visits[:, 0]
        return rates


class Values(NamedTuple):
    """By node."""

    gain: Floats
    bias: Floats


class Best(NamedTuple):
    policy: Ints
    gain: float  # from the start
    regret: Floats  # by action: what taking it once loses in all; infinite if it raises the gain
    is_proven: bool


def best_policy(process: DecisionProcess, cost: Floats, policy: Ints) -> Best:
    """From this `policy` on. An action is given up only for one that is clearly better."""
    values = None
    for rounds in range(1, _MOST_ROUNDS + 1):
        values = policy_values(process, cost, policy, values)
        regret, better = _improvement(process, cost, policy, values)
        is_proven = np.array_equal(better, policy)
        if is_proven or rounds == _MOST_ROUNDS:
            break
        policy = better
    assert values
    return Best(policy, float(values.gain[process.start]), regret, is_proven)


def policy_values(process: DecisionProcess, cost: Floats, policy: Ints, near: Values | None = None) -> Values:
    """The bias is 0 in one node of each closed class. An iteration starts from the values `near`."""
    jumps = process.jumps[policy]
    sojourn = process.sojourn[policy]
    cost = cost[policy]
    near = near or Values(np.zeros(process.size), np.zeros(process.size))
    anchor = _anchors(jumps, sojourn)
    is_recurrent = anchor >= 0
    if anchor[is_recurrent].min() == anchor.max():  # then all nodes have its gain
        return _in_closed_classes(jumps, cost, sojourn, np.full(process.size, anchor.max()), near)

    recurrent = np.flatnonzero(is_recurrent)
    transient = np.flatnonzero(~is_recurrent)
    gain, bias = np.zeros((2, process.size))
    gain[recurrent], bias[recurrent] = _in_closed_classes(
        jumps[recurrent][:, recurrent],
        cost[recurrent],
        sojourn[recurrent],
        np.searchsorted(recurrent, anchor[recurrent]),
        Values(near.gain[recurrent], near.bias[recurrent]),
    )
    if len(transient):
        leaving = _balance(jumps)[transient][:, transient]
        onward = jumps[transient]
        gain[transient] = solved(leaving, onward @ gain, near.gain[transient])
        excess = cost[transient] - gain[transient] * sojourn[transient]
        bias[transient] = solved(leaving, excess + onward @ bias, near.bias[transient])
    return Values(gain, bias)


def _improvement(process: DecisionProcess, cost: Floats, policy: Ints, values: Values) -> tuple[Floats, Ints]:
    """Each action's regret, and the next policy."""
    owner = process.owner
    gain, bias = values
    value = cost - gain[owner] * process.sojourn + process.jumps @ bias
    size = np.abs(cost) + np.abs(gain[owner]) * process.sojourn + process.jumps @ np.abs(bias)
    margin = -_CLEARLY_BETTER * process.least(-size)
    if gain.min() < gain.max():
        next_gain = process.jumps @ gain
        raises_gain = next_gain > process.least(next_gain)[owner] + _CLEARLY_BETTER * np.abs(gain).max()
        value = np.where(raises_gain, np.inf, value)
    regret = value - process.least(value)[owner]
    gives_way = regret[policy] > margin
    if np.isinf(regret[policy]).any():  # the gains go first
        gives_way = np.isinf(regret[policy])
    regret[regret <= margin[owner]] = 0
    return regret, np.where(gives_way, process.first_where(regret == 0), policy)


def _anchors(jumps: csr_array, sojourn: Floats) -> Ints:
    """By node: the last one of its closed class in which time passes, or -1 if it is transient."""
    size = len(sojourn)
    src = np.repeat(np.arange(size, dtype=np.int32), np.diff(jumps.indptr))
    label = components(size, src, jumps.indices)
    left = label[src]
    is_closed = np.bincount(label) > 0
    is_closed[left[left != label[jumps.indices]]] = False
    last = np.full(len(is_closed), -1)
    timed = np.flatnonzero(sojourn > 0)
    np.maximum.at(last, label[timed], timed)
    if (last[is_closed] < 0).any():
        raise InputError(_NO_TIME)
    return np.where(is_closed, last, -1)[label]


def _in_closed_classes(jumps: csr_array, cost: Floats, sojourn: Floats, anchor: Ints, near: Values) -> Values:
    """An anchor's bias is known to be 0, so its place among the unknowns goes to its class's gain."""
    size = len(cost)
    is_anchor = anchor == np.arange(size)
    times = csr_array((sojourn, anchor, np.arange(size + 1)), shape=(size, size))
    matrix = _balance(jumps)
    matrix.data[is_anchor[matrix.indices]] = 0
    guess = np.where(is_anchor, near.gain, near.bias - near.bias[anchor])
    unknowns = solved(matrix + times, cost, guess)
    return Values(unknowns[anchor], np.where(is_anchor, 0, unknowns))


def _balance(jumps: csr_array) -> csr_array:
    """I - P, with each diagonal entry as the sum of the others, so that a node that is rarely left keeps its digits."""
    moves = jumps - diags_array(jumps.diagonal())
    return csr_array(diags_array(moves.sum(axis=1)) - moves)
