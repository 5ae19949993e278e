"""A continuous-time Markov chain over time: p(t) = p(0) exp(Q t), and the discounted integral of p(t) r.

Uniformisation (Jensen 1953) writes exp(Q t) as a Poisson mixture of the powers of P = I + Q / rate. A small chain
squares that up; a large one applies the sparse P to a vector. Neither subtracts, so small chances keep their digits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Floats
from optim.numerics.estimate import Estimate, Transient, discounted_time
from optim.numerics.graphs import add_up, sets_of
from optim.numerics.uniformization import rewards_by_squaring
from optim.solver.process.process import Process, amounts_of, unsigned
from optim.solver.signals import NotApplicable
from optim.solver.steady import markov
from optim.statespace.rewards import RateReward

# Tuned for speed.
_SMALL = 150  # states up to which squaring is always quicker
_LARGEST_SQUARED = 2_500  # and up to which it is quicker if the chain is stiff
_STIFF = 10  # the square of the states, over the steps, below which it is
_CELLS_AT_ONCE = 4_000_000
_MATRICES_HELD = 8
_MOST_SPARSE_WORK = 2e10  # steps times transitions
_STEP_OVERHEAD = 10_000  # in transitions
_STEPS_WORTH_A_LONG_RUN = 300
_STEPS_BETWEEN_CHECKS = 50

_RATE_MARGIN = 1.05  # keeps P aperiodic
# Derived: beyond its mean + 12 sd + 60, a Poisson distribution has less than 1e-30.
_POISSON_SDS = 12
_POISSON_EXTRA = 60

# Relative errors, tuned against closed forms.
_ROUNDING = 2e-13
_ROUNDING_PER_STATE = 1e-15
_ROUNDING_PER_STEP = 3e-15


class _Solved(NamedTuple):
    at: Floats  # (sets, times, rewards)
    total: Floats
    relative_error: float


class _Steps(NamedTuple):
    reward_rates: Floats  # (steps, rewards), after each number of jumps
    afterwards: Floats  # (rewards,), after any more
    relative_error: float


def over_time(process: Process, times: Floats, discount: float, tolerance: float, ends_at_origin: bool) -> Transient:
    states = process.graph.origin
    sets = max([process.sets, *(amounts_of(reward).shape[1] for reward in process.rewards)])
    sets_at_once = 1
    if states <= _SMALL:
        cells = (states + 1) * (_MATRICES_HELD * states + len(times)) + 1
        sets_at_once = max(1, _CELLS_AT_ONCE // cells)
    parts = []
    for first in range(0, sets, sets_at_once):
        chain = _Chain(process, slice(first, min(first + sets_at_once, sets)))
        is_stiff = chain.outflow.max() * times[-1] > states**2 / _STIFF
        if states <= _SMALL or (states <= _LARGEST_SQUARED and is_stiff):
            solved = chain.by_squaring(times, discount)
        else:
            solved = chain.by_steps(times, discount, tolerance, ends_at_origin)
        error = np.broadcast_to(solved.relative_error, solved.at.shape[:2])[..., None]
        parts.append((solved.at, solved.total + chain.first_impulse[:, None], error))
    at, total, relative_error = (np.concatenate(part).transpose(2, 1, 0) for part in zip(*parts))
    up_to = total / discounted_time(times, discount)[:, None]
    count = len(process.rewards)
    return Transient(
        Estimate(at[:count], at[count:] * relative_error),
        Estimate(up_to[:count], up_to[count:] * relative_error),
    )


def _most_jumps(mean: float) -> float:
    return mean + _POISSON_SDS * np.sqrt(mean) + _POISSON_EXTRA


class _Chain:
    """Some parameter sets. The origin, left at once at the start, absorbs whatever returns to it.

    Each reward comes twice: as it is, and in the second half without its signs, to scale its error.
    """

    def __init__(self, process: Process, sets: slice) -> None:
        graph = process.graph
        self.process = replace(process, weight=sets_of(process.weight, sets))
        self.size = graph.size
        weight = np.broadcast_to(self.process.weight, (len(graph.src), sets.stop - sets.start))
        from_origin = graph.src == graph.origin
        self.start = add_up(graph.dst[from_origin], weight[from_origin], self.size).T

        rewards = np.zeros((2 * len(process.rewards), self.size, weight.shape[1]))
        for index, reward in enumerate([*process.rewards, *map(unsigned, process.rewards)]):
            if isinstance(reward, RateReward):
                rewards[index, :-1] = sets_of(reward.rate, sets)
            else:
                flow = weight[reward.edges] * sets_of(reward.impulse, sets)
                rewards[index] = add_up(graph.src[reward.edges], flow, self.size)
        self.first_impulse = rewards[:, -1].T.copy()
        rewards[:, -1] = 0
        self.rewards = rewards.transpose(2, 1, 0)

        moves = ~from_origin & (graph.src != graph.dst)
        self.src = graph.src[moves]
        self.dst = graph.dst[moves]
        self.rate = weight[moves]
        self.outflow = add_up(self.src, self.rate, self.size).T

    def by_squaring(self, times: Floats, discount: float) -> _Solved:
        size = self.size
        rates = add_up(self.src.astype(np.int64) * size + self.dst, self.rate, size * size).T.reshape(-1, size, size)
        at, total = rewards_by_squaring(rates, self.outflow, self.start, self.rewards, times, discount)
        return _Solved(at, total, _ROUNDING + _ROUNDING_PER_STATE * size)

    def by_steps(self, times: Floats, discount: float, tolerance: float, ends_at_origin: bool) -> _Solved:
        """For one parameter set."""
        from scipy.special import gammainc, gammaln, xlogy

        uniform_rate = max(_RATE_MARGIN * self.outflow[0].max(), TINY)
        steps = self._steps(uniform_rate, _most_jumps(uniform_rate * times[-1]), tolerance, ends_at_origin)
        count = len(steps.reward_rates)
        jumps = np.arange(count)
        survives_discount = uniform_rate / (uniform_rate + discount)
        at, total = np.empty((2, 1, len(times), len(steps.afterwards)))
        for index, time in enumerate(times):
            mean = uniform_rate * time
            chances = np.exp(xlogy(jumps, mean) - mean - gammaln(jumps + 1))
            at[0, index] = chances @ steps.reward_rates + gammainc(count, mean) * steps.afterwards
            spent = survives_discount ** (jumps + 1) / uniform_rate * gammainc(jumps + 1, mean / survives_discount)
            rest = max(discounted_time(time, discount) - spent.sum(), 0) if count < _most_jumps(mean) else 0
            total[0, index] = spent @ steps.reward_rates + rest * steps.afterwards
        return _Solved(at, total, steps.relative_error + _ROUNDING + _ROUNDING_PER_STEP * count)

    def _steps(self, uniform_rate: float, needed: float, tolerance: float, ends_at_origin: bool) -> _Steps:
        """Stops early once the chances are, state by state, those of the long run; or all is absorbed."""
        from scipy.sparse import csr_array

        moves = csr_array((self.rate[:, 0] / uniform_rate, (self.dst, self.src)), shape=(self.size, self.size))
        stays = 1 - self.outflow[0] / uniform_rate
        rewards = np.ascontiguousarray(self.rewards[0].T)
        limit = None
        error = 0.0
        if needed > _STEPS_WORTH_A_LONG_RUN and not ends_at_origin:
            limit, error = self._long_run(tolerance / 10)
        distribution = self.start[0]
        seen: list[Floats] = []
        while len(seen) < needed:
            seen.append(rewards @ distribution)
            if len(seen) % _STEPS_BETWEEN_CHECKS == 0:
                if limit is not None and _has_settled(distribution, limit, rewards, tolerance):
                    return _Steps(np.array(seen), rewards @ limit, error + tolerance / 2)
                if limit is None and distribution[:-1].sum() < TINY:
                    return _Steps(np.array(seen), np.zeros(len(rewards)), error)
                if len(seen) * (len(self.src) + _STEP_OVERHEAD) > _MOST_SPARSE_WORK:
                    raise NotApplicable("the chain is too large and too stiff to follow over this time")
            distribution = moves @ distribution + stays * distribution
        return _Steps(np.array(seen), seen[-1], error)

    def _long_run(self, tolerance: float) -> tuple[Floats, float]:
        """The chance of each state, and its relative error."""
        (chain,) = markov.embedded_chains(self.process, tolerance)
        shares, error = chain.exposure_rates(tolerance)
        is_state = np.arange(self.size) < self.size - 1
        return shares[:, 0, 0] * is_state, float(np.max(error))


def _has_settled(distribution: Floats, limit: Floats, rewards: Floats, tolerance: float) -> bool:
    """The gap can only shrink, so it bounds every later one. A rare reward needs a smaller gap than the whole."""
    gap = np.abs(distribution - limit)
    unsigned_rows = slice(len(rewards) // 2, None)
    allowed = tolerance / 4 * (rewards @ limit)[unsigned_rows]
    return bool(gap.sum() < tolerance and (rewards[unsigned_rows] @ gap <= allowed).all())
