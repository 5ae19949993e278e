"""The chain embedded at regeneration points, and the long run that follows from it.

The renewal-reward theorem: a reward is earned at the rate  g = sum_i v_i r_i / sum_i v_i m_i,  where v = v P.
P holds the jump chances between regeneration points, m the mean time from one to the next, and r the mean reward.

The exposure of a node is the time spent in it, and then the rings of each timer in it. An edge is used as often as
its weight, times the exposure that drives it: the time for an exponential clock, and the rings for a timer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Index, has_more_sets, scalar
from optim.numerics.competing_risks import ENDLESS
from optim.numerics.estimate import Estimate
from optim.numerics.graphs import add_up, sum_of_products
from optim.numerics.stationary import Chain
from optim.solver.process.process import Process, ProcessReward, amounts_of, unsigned
from optim.solver.steady.periods import Block, periods_of
from optim.statespace.rewards import RateReward

_SPECIAL_FUNCTION_ERROR = 3e-13  # tuned against closed forms: relative, with the rounding of their arguments
_SOME_TIME = 1e-100  # derived: a share of time above this is far beyond what a finite sojourn gets beside ENDLESS
_NO_TIME = 1e-200
_WIDE_BATCH = 4_000  # tuned: sets, past which a loop over rows is quicker than a product of matrices


class LongRun(NamedTuple):
    reward_rates: list[Estimate]
    return_rate: Estimate  # to the origin


@dataclass(frozen=True)
class EmbeddedChain:
    """A Markov regenerative process, seen at its regeneration points.

    In a node without timers, a period is one unit of time, so the chances of its edges are their rates.
    """

    process: Process
    structure: Chain
    jump_probability: Floats  # (edges of the structure, sets)
    mean_sojourn: Floats  # (nodes + 1, sets)
    exposure: Floats | None  # (nodes + 1, 1 + timers, sets) in one period of one node; None without any timer
    block_exposures: list[tuple[Block, Floats]]  # (1 + its timers, entries, states, sets) in one period of several

    def mean_reward(self, reward: ProcessReward) -> Floats:
        """(nodes + 1, sets): what is earned in a period that starts in each node."""
        graph = self.process.graph
        causes = 1 + graph.runs.shape[1]
        if isinstance(reward, RateReward):
            cell = np.arange(graph.origin) * causes
            amounts = reward.rate
        else:
            cell = graph.src[reward.edges] * causes + graph.timer[reward.edges] + 1
            amounts = reward.impulse * self.process.weight[reward.edges]
        per_exposure = add_up(cell, amounts, graph.size * causes).reshape(graph.size, causes, -1)
        if self.exposure is None:
            return per_exposure[:, 0]
        earned = (self.exposure * per_exposure).sum(axis=1)
        for block, exposure in self.block_exposures:
            in_block = per_exposure[block.nodes[:, None], block.causes].transpose(1, 0, 2)
            earned[block.entries] = (exposure * in_block[:, None]).sum(axis=(0, 2))
        return earned

    def exposure_rates(self, tolerance: float) -> tuple[Floats, Floats]:
        """(nodes + 1, 1 + timers, sets) per unit of time, and their relative error.

        The origin's first entry is the rate of returns to it.
        """
        visits, error = self.structure.visit_rates(self.jump_probability, self.mean_sojourn, tolerance)
        if self.exposure is None:
            return visits[:, None], error
        rates: Floats = self.exposure * visits[:, None]
        for block, exposure in self.block_exposures:
            rates[block.entries] = 0
            rates[block.nodes[:, None], block.causes] = np.einsum("kenb,eb->nkb", exposure, visits[block.entries])
        if self.mean_sojourn.max() >= ENDLESS:
            rates = _with_endless_sojourns(rates, self.mean_sojourn >= ENDLESS)
        return rates, error + _SPECIAL_FUNCTION_ERROR


def embed(process: Process, exposure: Floats, block_exposures: list[tuple[Block, Floats]]) -> EmbeddedChain:
    graph = process.graph
    periods = periods_of(graph)
    sojourn = exposure[:, 0].copy()
    sojourn[graph.origin] = 0
    jumps = [_uses(process, exposure, periods.single_edges)]
    for block, within in block_exposures:
        sojourn[block.entries] = within[0].sum(axis=1)
        driving = within[graph.causes(block.exits, block.timers), :, block.local[graph.src[block.exits]]]
        chances = driving * process.weight[block.exits, None]  # (exits, entries, sets)
        jumps.append(chances.transpose(1, 0, 2).reshape(-1, process.sets))
    jump_probability = np.concatenate(jumps) if block_exposures else jumps[0]
    return EmbeddedChain(process, periods.chain, jump_probability, sojourn, exposure, block_exposures)


def long_run(versions: list[EmbeddedChain], tolerance: float) -> LongRun:
    """From one exact chain, or from those of a fine and a rough quadrature, whose gap then adds to the error.

    The sum is taken over exposures, which all rewards share, and not over `mean_reward`.
    """
    process = versions[0].process
    exposures = []
    relative_error = scalar(0)
    for chain in versions:
        exposure, error = chain.exposure_rates(tolerance)
        exposures.append(exposure)
        relative_error = np.maximum(relative_error, error)

    def estimate(values: list[Floats], magnitude: Floats) -> Estimate:
        error = magnitude * relative_error
        if len(values) > 1:
            error = error + np.abs(values[0] - values[1])
        return Estimate(values[0], error)

    reward_rates = []
    for reward in process.rewards:
        values = [_earned(process, exposure, reward) for exposure in exposures]
        is_signed = amounts_of(reward).min(initial=0) < 0
        magnitude = _earned(process, exposures[0], unsigned(reward)) if is_signed else values[0]
        reward_rates.append(estimate(values, magnitude))
    returns = [exposure[process.graph.origin, 0] for exposure in exposures]
    return LongRun(reward_rates, estimate(returns, returns[0]))


def _uses(process: Process, exposure: Floats, edges: Index) -> Floats:
    graph = process.graph
    uses = exposure[graph.src[edges], graph.timer[edges] + 1]
    uses *= process.weight[edges]
    return uses


def _earned(process: Process, exposure: Floats, reward: ProcessReward) -> Floats:
    amounts = amounts_of(reward)
    if amounts.shape[1] == 1 and has_more_sets(exposure, _WIDE_BATCH):
        return _earned_row_by_row(process, exposure, reward)
    times = exposure[:-1, 0] if isinstance(reward, RateReward) else _uses(process, exposure, reward.edges)
    if amounts.shape[1] == 1:
        return amounts[:, 0] @ times
    return sum_of_products(amounts, times)


def _earned_row_by_row(process: Process, exposure: Floats, reward: ProcessReward) -> Floats:
    """Where all sets earn the same amounts. Nothing is copied, and what earns nothing is not read."""
    graph = process.graph
    amounts = amounts_of(reward)[:, 0]
    total = np.zeros(exposure.shape[-1], like=exposure)
    for index in np.flatnonzero(amounts).tolist():
        if isinstance(reward, RateReward):
            times = exposure[index, 0]
        else:
            edge = reward.edges[index]
            times = exposure[graph.src[edge], graph.timer[edge] + 1] * process.weight[edge]
        total += times if amounts[index] == 1 else amounts[index] * times
    return total


def _with_endless_sojourns(rates: Floats, is_endless: np.ndarray) -> Floats:
    """A sojourn with an infinite mean takes all the time. How several of them share it, the means cannot tell."""
    takes_time = is_endless & (rates[:, 0] > _SOME_TIME)
    rates = np.where(takes_time.any(axis=0) & (rates < _NO_TIME), 0, rates)
    rates[:-1] = np.where(takes_time.sum(axis=0) > 1, np.nan, rates[:-1])
    return rates
