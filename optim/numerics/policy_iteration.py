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
from scipy.sparse import csr_array

from optim.arrays import Bools, Floats, Ints
from optim.numerics.policy_values import Values, policy_values
from optim.numerics.sparse_systems import is_iterated
from optim.numerics.stationary import Chain

_CLEARLY_BETTER = 1e-11  # tuned: of the sizes that are added up in an action's value, well above their rounding
_MOST_ROUNDS = 500  # tuned: far above what any model has needed
_VISIT_TOLERANCE = 1e-11
_ROUGH_ROUNDS = 15  # tuned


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

    def surely(self, policy: Ints) -> Floats:
        """By action: the chance that its node takes it."""
        return np.bincount(policy, minlength=len(self.owner)).astype(float)

    def action_rates(self, chance: Floats, restarts: float = 0.0) -> Floats:
        """How often each action is taken per unit of time, in a long run that `restarts` at this rate."""
        taken = np.flatnonzero(chance)
        moves = self.jumps[taken].tocoo()
        sojourn = np.add.reduceat(chance * self.sojourn, self.first_action)
        restarting = np.flatnonzero(restarts * sojourn)
        src = np.append(self.owner[taken][moves.row], restarting)
        dst = np.append(moves.col, np.full(len(restarting), self.start))
        weight = np.append(chance[taken][moves.row] * moves.data, restarts * sojourn[restarting])
        visits, _ = Chain(self.size, src, dst, self.start).visit_rates(
            weight[:, None], sojourn[:, None], _VISIT_TOLERANCE
        )
        return visits[self.owner, 0] * chance


class Best(NamedTuple):
    policy: Ints
    gain: float  # from the start
    regret: Floats  # by action: what taking it once loses in all; infinite if it raises the gain
    is_proven: bool


def best_policy(process: DecisionProcess, cost: Floats, policy: Ints) -> Best:
    """From this `policy` on. An action is given up only for one that is clearly better.

    While ever fewer actions change, a large process is evaluated roughly: that is modified policy iteration.
    """
    values = Values(np.zeros(process.size), np.zeros(process.size))
    is_rough = is_iterated(process.jumps.nnz)
    changes = process.size + 1
    for rounds in range(1, _MOST_ROUNDS + 1):
        values = policy_values(process.jumps[policy], cost[policy], process.sojourn[policy], values, is_rough)
        regret, better = _improvement(process, cost, policy, values, is_rough)
        changes_before = changes
        changes = int((better != policy).sum())
        is_proven = not changes and not is_rough
        if is_proven or rounds == _MOST_ROUNDS:
            break
        is_rough &= changes > 0 and (changes < changes_before or rounds < _ROUGH_ROUNDS)
        policy = better
    return Best(policy, float(values.gain[process.start]), regret, is_proven)


def _improvement(
    process: DecisionProcess, cost: Floats, policy: Ints, values: Values, is_rough: bool
) -> tuple[Floats, Ints]:
    """Each action's regret, and the next policy."""
    owner = process.owner
    gain, bias = values
    value = cost - gain[owner] * process.sojourn + process.jumps @ bias
    if is_rough:  # then one margin for all will do, since an exact round follows
        margin = np.full(process.size, _CLEARLY_BETTER * (np.abs(value).max() + np.abs(bias).max()))
    else:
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
