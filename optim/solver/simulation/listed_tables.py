"""Simulating a model whose states are listed: its reachability graph as tables for the compiled loop."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.caching import Cache
from optim.errors import InputError
from optim.numerics.graphs import components, reachable
from optim.numerics.stationary import ZERO_TIME
from optim.solver.process.process import StoppingCondition
from optim.solver.simulation.age_tables import age_table, stacked
from optim.solver.simulation.listed_loop import (
    AGES_LOST,
    ARRIVES,
    CANNOT_ARRIVE,
    GOES_ON,
    NOTED_ROWS,
    RUNNING,
    SCRATCH_ROWS,
    TARGET,
    Tables,
    simulate_groups,
)
from optim.solver.simulation.listed_pace import ListedPace, TimedGraph
from optim.solver.simulation.sampling import CACHE_LINE, Groups, due_of, in_threads
from optim.solver.simulation.tally import RUNS, SIMULATED_TIME, RewardSizes, Tally
from optim.statespace.graph import NO_TIMER, ReachabilityGraph
from optim.statespace.rates import NO_LAW, Rates
from optim.statespace.rewards import EntryReward, RateReward, Reward
from optim.statespace.space import Space

_GROUPS = 256
_GROUPS_FOR_SEVERAL_CLASSES = 8192  # one run sees only one closed class


class _RewardTables(NamedTuple):
    rate: Floats  # (states, rewards)
    side: Floats
    impulse: Floats  # (edges, rewards)


class _Wiring(NamedTuple):
    """What follows from which edges are live. In a large graph it takes longer than a short simulation."""

    closed_classes: int
    is_transient: Bools
    edges: Ints  # the live ones, in the order of their causes
    cause: Ints  # of each of those: its state and its timer, numbered through all states
    first_of_its_cause: Ints
    first_edge: Ints  # (states, causes + 1)
    carry: Bools
    keeps_an_age: bool  # past a ring


_wirings: Cache[_Wiring] = Cache()  # of a graph, by its live edges


class ListedSimulator:
    event_cost = 1
    fewest_events = 0

    def __init__(
        self,
        space: Space,
        rates: Rates,
        rewards: list[Reward],
        stop: StoppingCondition | None,
        ages_now: Mapping[int, Floats],
    ) -> None:
        graph = space.graph
        self.ends_at_target = stop is not None
        if stop:
            rewards = [RateReward(np.ones((graph.size, 1)))]
        self._rewards = rewards
        self._asked = len(rewards)
        never_rings = np.array([*(law.never_rings for law in rates.laws), True])
        law_of = rates.law_of
        if never_rings[:-1].any():
            law_of = np.where(never_rings[law_of], NO_LAW, law_of)
        is_live = _live_edges(graph, rates.weight[:, 0], law_of)
        self._timed = _timed_graph(space, rates, is_live, stop)

        wiring = _wirings.get(graph, lambda: _wiring(graph, is_live), np.packbits(is_live).tobytes())
        is_transient = wiring.is_transient
        self.groups = _GROUPS if wiring.closed_classes < 2 else _GROUPS_FOR_SEVERAL_CLASSES
        if is_transient.any() and not stop:  # one more reward tells whether runs have reached their long run at all
            rewards = [*rewards, RateReward(is_transient[:, None].astype(float))]
        earned = _reward_tables(graph, rewards)
        self.sizes = _sizes(rewards[: self._asked])
        self._tables = _tables(graph, wiring, rates, law_of, is_live, earned, stop, ages_now)

    def simulate(self, seed: int, marks: Floats, runs: int, discount: float, most_events: int) -> Tally:
        rewards = self._tables.reward_rate.shape[1]
        timers = self._tables.law_of.shape[1]
        tally = Tally.empty(len(marks), marks.shape[1], rewards, NOTED_ROWS * timers)

        def simulate_some(groups: Groups) -> bool:
            scratch = np.zeros((SCRATCH_ROWS, max(rewards, timers) + CACHE_LINE))
            return simulate_groups(self._tables, groups, runs, float(discount), most_events, scratch)

        if not all(in_threads(simulate_some, seed, timers, marks, tally)):
            raise InputError(ZERO_TIME)
        transient_share = tally.at[:, 0, self._asked :].sum() / tally.sum(RUNS)
        return Tally(tally.total[..., : self._asked], tally.at[..., : self._asked], tally.counts, transient_share)

    def pace(self, tally: Tally) -> ListedPace:
        per_time = tally.noted.reshape(NOTED_ROWS, -1) / (tally.sum(SIMULATED_TIME) or 1)
        return ListedPace(self._timed, self._rewards, per_time[RUNNING], per_time[AGES_LOST])


def _live_edges(graph: ReachabilityGraph, weight: Floats, law_of: Ints) -> Bools:
    is_live = weight > 0
    rings = np.flatnonzero(graph.timer != NO_TIMER)
    is_live[rings] &= law_of[graph.src[rings], graph.timer[rings]] != NO_LAW
    return is_live


def _timed_graph(space: Space, rates: Rates, is_live: Bools, stop: StoppingCondition | None) -> TimedGraph:
    """A target leads back to the start, for what lies beyond it does not matter."""
    graph = space.graph
    if stop:
        ends = np.zeros(len(is_live), bool) if stop.states is None else (stop.states & ~graph.vanishing)[graph.dst]
        if stop.edges is not None:
            ends[stop.edges] = True
        graph = replace(graph, dst=np.where(ends, 0, graph.dst), carry=graph.carry & ~ends[:, None])
        is_live = is_live & reachable(graph.size, graph.src[is_live], graph.dst[is_live], [0])[graph.src]
    return TimedGraph(graph, rates, is_live, space.clock_of)


def _wiring(graph: ReachabilityGraph, is_live: Bools) -> _Wiring:
    closed_classes, is_transient = _classes(graph, is_live)
    causes = 1 + graph.runs.shape[1]
    cause = graph.src.astype(np.int64) * causes + graph.timer + 1
    edges = np.flatnonzero(is_live)[np.argsort(cause[is_live], kind="stable")]
    cause = cause[edges]
    return _Wiring(
        closed_classes=closed_classes,
        is_transient=is_transient,
        edges=edges,
        cause=cause,
        first_of_its_cause=np.searchsorted(cause, cause),
        first_edge=np.searchsorted(cause, np.arange(graph.size)[:, None] * causes + np.arange(causes + 1)),
        carry=np.ascontiguousarray(graph.carry[edges]),
        keeps_an_age=len(graph.timers_kept_past_a_ring) > 0,
    )


def _classes(graph: ReachabilityGraph, is_live: Bools) -> tuple[int, Bools]:
    """How many closed classes there are, and the states that take time but lie in none."""
    label = components(graph.size, graph.src[is_live], graph.dst[is_live])
    open_labels = label[graph.src[is_live & (label[graph.src] != label[graph.dst])]]
    return len(np.setdiff1d(label, open_labels)), np.isin(label, open_labels) & ~graph.vanishing


def _reward_tables(graph: ReachabilityGraph, rewards: list[Reward]) -> _RewardTables:
    rate, side = np.zeros((2, graph.size, len(rewards)))
    impulse = np.zeros((len(graph.src), len(rewards)))
    for index, reward in enumerate(rewards):
        if isinstance(reward, RateReward):
            rate[:, index] = reward.rate[:, 0]
        elif isinstance(reward, EntryReward):
            side[:, index] = 1.0 * reward.inside[:, 0] - reward.outside[:, 0]
        else:
            impulse[reward.edges, index] = reward.impulse[:, 0]
    return _RewardTables(rate, side, impulse)


def _sizes(rewards: list[Reward]) -> RewardSizes:
    """Where the tables show no size, it is 1 for a reward of that kind."""
    is_rate = np.array([isinstance(reward, RateReward) for reward in rewards])
    rate_range, largest_impulse = np.zeros((2, len(rewards)))
    for index, reward in enumerate(rewards):
        if isinstance(reward, RateReward):
            rate_range[index] = np.ptp(reward.rate[:, 0])
        elif not isinstance(reward, EntryReward):
            largest_impulse[index] = np.abs(reward.impulse[:, 0]).max(initial=0)
    return RewardSizes(
        np.where(rate_range > 0, rate_range, is_rate),
        np.where(largest_impulse > 0, largest_impulse, ~is_rate),
    )


def _tables(
    graph: ReachabilityGraph,
    wiring: _Wiring,
    rates: Rates,
    law_of: Ints,
    is_live: Bools,
    earned: _RewardTables,
    stop: StoppingCondition | None,
    ages_now: Mapping[int, Floats],
) -> Tables:
    causes = 1 + graph.runs.shape[1]
    edges = wiring.edges
    cause = wiring.cause
    weight = rates.weight[edges, 0]
    totals = np.bincount(cause, weight, graph.size * causes).astype(float)
    running_sum = np.cumsum(np.append(0, weight / totals[cause]))
    dst, fate = _destinations(graph, is_live, stop)
    is_kept = wiring.keeps_an_age or bool(rates.shares or ages_now)
    share = np.ones((len(edges) if rates.shares else 0, causes - 1))
    for timer, by_edge in rates.shares.items():
        share[:, timer] = by_edge[edges, 0]
    return Tables(
        first_edge=wiring.first_edge,
        exponential_rate=np.where(graph.vanishing, np.inf, totals[::causes]),
        law_of=law_of.astype(np.int32),
        fate=fate,
        reward_rate=earned.rate,
        side=earned.side,
        cumulative_chance=running_sum[1:] - running_sum[wiring.first_of_its_cause],
        dst=dst[edges].astype(np.int32),
        carry=wiring.carry,
        impulse=earned.impulse.take(edges, axis=0),
        due=np.array([due_of(law) for law in rates.laws], float),
        ages=stacked([age_table(law, is_kept) for law in rates.laws]),
        share=share,
        age_now=np.array([ages_now[timer].item() if timer in ages_now else 0.0 for timer in range(causes - 1)]),
    )


def _destinations(graph: ReachabilityGraph, is_live: Bools, stop: StoppingCondition | None) -> tuple[Ints, Ints]:
    """Where each edge leads, and the fate of a run that enters each state."""
    dst = graph.dst.copy()
    fate = np.full(graph.size, GOES_ON, np.int8)
    if stop is None:
        return dst, fate
    if stop.edges is not None:
        dst[stop.edges] = TARGET
    is_target = np.zeros(graph.size, bool) if stop.states is None else stop.states & ~graph.vanishing
    ends = np.append(np.flatnonzero(is_target), graph.src[is_live & (dst == TARGET)])
    fate[~reachable(graph.size, graph.dst[is_live], graph.src[is_live], ends)] = CANNOT_ARRIVE
    fate[is_target] = ARRIVES
    return dst, fate
