"""The best policy under constraints: the linear programme over the rates of actions (Derman 1970; Altman 1999).

    minimise  c_0 . x    subject to    c_k . x + b_k <= 0,    x the action rates of some policy.

Those rates are the mixtures of the rates of pure policies. So the programme is solved by column generation (Dantzig and
Wolfe 1960): HiGHS mixes the pure policies met so far, and policy iteration finds the one that is best at its prices.
When that one is no better, the mixture is optimal. It stays small however many states there are.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Floats, Ints
from optim.errors import NoAnswer
from optim.numerics.policy_iteration import Best, DecisionProcess, best_policy

_MOST_COLUMNS = 300
_NO_BETTER = 1e-10  # in the programme's scaled units; also HiGHS's tolerance, at its finest
_NEGLIGIBLE_CHANCE = 1e-13
_SAME_RATES = 1e-8  # relative
_FAINT = 1e-12  # a rate of restarts, beside that of the rarest action
_HIGHS = {"primal_feasibility_tolerance": _NO_BETTER, "dual_feasibility_tolerance": _NO_BETTER}


class Programme(NamedTuple):
    costs: Floats  # (1 + constraints, actions): the goal's first
    offsets: Floats  # (constraints,)
    is_equality: Bools


class Mixture(NamedTuple):
    chance: Floats  # by action: that its node takes it
    rates: Floats  # by action
    regret: Floats | None  # if no constraint binds
    is_proven: bool


class _Master(NamedTuple):
    shares: Floats  # of the columns
    excess: Floats  # by inequality
    prices: Floats  # likewise


def best_mixture(process: DecisionProcess, programme: Programme, first: Ints) -> Mixture:
    """If the constraints cannot be met, it is the best of those that break them least."""
    free = best_policy(process, programme.costs[0], first)
    columns = _Columns(process, programme, free.policy)
    if (columns.values[0][1:] <= 0).all():
        return Mixture(process.surely(free.policy), columns.rates[0], free.regret, free.is_proven)
    nearest, _, is_nearest = columns.generate(None)
    master, priced, is_best = columns.generate(nearest.excess)

    rates = master.shares @ np.array(columns.rates)
    chance = _chances(process, rates, process.surely(priced.policy))
    if np.abs(process.action_rates(chance) - rates).sum() > _SAME_RATES * rates.sum():
        # The policies end in different closed classes, so it is on the way there that they must be mixed.
        restarts = _FAINT * rates[rates > 0].min()
        on_the_way = [process.action_rates(process.surely(policy), restarts) for policy in columns.policies]
        chance = _chances(process, rates, _chances(process, master.shares @ np.array(on_the_way), chance))
    return Mixture(chance, rates, None, is_nearest and is_best)


def _chances(process: DecisionProcess, rates: Floats, where_unvisited: Floats) -> Floats:
    visits = np.bincount(process.owner, rates)[process.owner]
    chance = np.where(visits > 0, rates / np.maximum(visits, TINY), where_unvisited)
    chance[chance < _NEGLIGIBLE_CHANCE] = 0
    return chance / np.bincount(process.owner, chance)[process.owner]


class _Columns:
    """Pure policies, each with its goal and its inequalities. An equality is two of those."""

    def __init__(self, process: DecisionProcess, programme: Programme, first: Ints) -> None:
        costs, offsets, is_equality = programme
        costs = np.vstack([costs, -costs[1:][is_equality]])
        offsets = np.concatenate([[0], offsets, -offsets[is_equality]])
        rates = process.action_rates(process.surely(first))
        scale = np.maximum(np.abs(offsets), np.abs(costs) @ rates)
        scale[scale == 0] = 1
        self._process = process
        self._costs = costs / scale[:, None]
        self._offsets = offsets / scale
        self.policies = [first]
        self.rates = [rates]
        self.values = [self._costs @ rates + self._offsets]

    def generate(self, allowed: Floats | None) -> tuple[_Master, Best, bool]:
        """Without an `allowed` excess, the excess itself is minimised. Also the last pricing, and whether it proves."""
        while True:
            master = self._master(allowed)
            weights = np.append(0.0 if allowed is None else 1.0, master.prices)
            priced = best_policy(self._process, weights @ self._costs, self.policies[master.shares.argmax()])
            rates = self._process.action_rates(self._process.surely(priced.policy))
            values = self._costs @ rates + self._offsets
            best_known = (np.array(self.values) @ weights).min()
            is_no_better = values @ weights >= best_known - _NO_BETTER * weights.sum()
            if is_no_better or len(self.values) >= _MOST_COLUMNS:
                return master, priced, bool(is_no_better) and priced.is_proven
            self.policies.append(priced.policy)
            self.rates.append(rates)
            self.values.append(values)

    def _master(self, allowed: Floats | None) -> _Master:
        """Its unknowns are the shares of the columns, and then the excess of each inequality."""
        from scipy.optimize import linprog

        goal, *gaps = np.array(self.values).T
        count = len(goal)
        if allowed is None:
            objective = np.append(np.zeros(count), np.ones(len(gaps)))
            most = np.full(len(gaps), np.inf)
        else:
            objective = np.append(goal, np.zeros(len(gaps)))
            most = allowed
        found = linprog(
            objective,
            A_ub=np.hstack([gaps, -np.eye(len(gaps))]),
            b_ub=np.zeros(len(gaps)),
            A_eq=np.append(np.ones(count), np.zeros(len(gaps)))[None],
            b_eq=[1],
            bounds=[(0, None)] * count + [(0, each) for each in most],
            method="highs-ds",
            options=_HIGHS,
        )
        if not found.success:
            raise NoAnswer(f"the linear programme for the policy could not be solved: {found.message}")
        unknowns = np.maximum(found.x, 0)
        return _Master(unknowns[:count], unknowns[count:], np.maximum(-found.ineqlin.marginals, 0))
