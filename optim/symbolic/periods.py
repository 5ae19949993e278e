"""The regeneration periods through the clocks' transforms: where each ends, its length, and what it earns."""

from typing import NamedTuple

import sympy
from sympy import Expr

from optim.symbolic.convert import ONE, ZERO
from optim.symbolic.moves import Moves
from optim.symbolic.occupancy import ByMoments
from optim.symbolic.paths import Visit, Weigher, ends_the_period, mean_count, traced


class Period(NamedTuple):
    ends: dict[int, Expr]  # the chance of each state that can follow it
    sojourn: Expr
    rewards: list[Expr]  # for each term


class RenewalChain(NamedTuple):
    start: dict[int, Expr]  # the chance of each first state that is not vanishing
    periods: dict[int, Period]  # by the state that starts it. A target starts none


def closed_chain(moves: Moves) -> RenewalChain:
    """A period of one state is given per unit of its time, which makes plain rates of its chances."""
    start, visits = traced(moves)
    weigher = ByMoments(moves.graph)
    periods = {}
    for state, own in visits.items():
        if len(own) == 1:
            periods[state] = _period(moves, own, _PerUnitOfTime(weigher))
        else:
            periods[state] = _factored(_period(moves, own, weigher))
    return RenewalChain(start, periods)


class _PerUnitOfTime:
    def __init__(self, weigher: Weigher) -> None:
        self._weigher = weigher

    def time(self, visit: Visit) -> Expr:
        return ONE

    def ring_chance(self, visit: Visit, timer: int) -> Expr:
        chance = self._weigher.ring_chance(visit, timer)
        if visit.exit_rate == 0:
            return chance / self._weigher.time(visit)
        # The time is (1 - chance) / exit_rate. This form is shorter once the transform is written out.
        return visit.exit_rate / (1 / chance - 1)


def _period(moves: Moves, visits: list[Visit], weigher: Weigher) -> Period:
    ends: dict[int, Expr] = {}
    sojourn = ZERO
    rewards = dict.fromkeys(moves.terms, ZERO)
    for visit in visits:
        time = weigher.time(visit)
        sojourn += time
        for term in rewards:
            rewards[term] += time * moves.reward_rate(term, visit.state)
        for move in visit.moves:
            count = mean_count(weigher, visit, move)
            for term in rewards:
                rewards[term] += count * moves.impulse(term, move)
            if ends_the_period(move):
                ends[move.dst] = ends.get(move.dst, ZERO) + count
    return Period(ends, sojourn, list(rewards.values()))


def _factored(period: Period) -> Period:
    ends = {state: sympy.factor(chance) for state, chance in period.ends.items()}
    return Period(ends, sympy.factor(period.sojourn), [sympy.factor(reward) for reward in period.rewards])
