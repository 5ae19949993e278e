"""From a reachability graph to a process: where a run ends, and then the numbers."""

from dataclasses import dataclass

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.caching import Cache
from optim.numerics.graphs import reachable
from optim.solver.process.ages import split_by_ages
from optim.solver.process.process import NO_AGE, AgeGraph, Process, ProcessReward, StoppingCondition
from optim.solver.process.shares import shares_handed_on
from optim.solver.process.vanishing import eliminate_vanishing
from optim.solver.signals import NotApplicable, common_column
from optim.statespace.graph import NO_TIMER, ReachabilityGraph, appended, on_every_edge
from optim.statespace.rates import NO_LAW, Rates
from optim.statespace.rewards import EntryReward, ImpulseReward, RateReward, Reward


@dataclass(frozen=True, eq=False)
class _Skeleton:
    """An age graph with its vanishing nodes still in it."""

    graph: AgeGraph
    # The reachability graph's edge behind each; one past its last for the origin's. None where that is all in order.
    behind: Ints | None
    vanishing: Bools


_skeletons: Cache[_Skeleton | str] = Cache(most=32)  # of a reachability graph; or why there is none
_discounted: Cache[AgeGraph] = Cache()  # of an age graph


def build_process(
    reachability: ReachabilityGraph, rates: Rates, stop: StoppingCondition, rewards: list[Reward], discount: float
) -> Process:
    """Raises NotApplicable past one age."""
    skeleton = _skeleton(reachability, stop, _silent_timers(rates))
    graph = skeleton.graph
    weight = appended(rates.weight, 1)
    if skeleton.behind is not None:
        weight = weight[skeleton.behind]
    share = shares_handed_on(graph, skeleton.behind, rates.shares)
    impulses = {
        index: _on_skeleton(reward, skeleton.behind, len(rates.weight))
        for index, reward in enumerate(rewards)
        if isinstance(reward, ImpulseReward)
    }
    if skeleton.vanishing.any():
        graph, weight, share, impulses = eliminate_vanishing(graph, skeleton.vanishing, weight, share, impulses)
    if stop.discounted:
        graph, weight = _with_discount(graph, weight, discount)
        if share is not None:
            share = np.append(share, np.ones(graph.origin))
    on_process: list[ProcessReward] = []
    for index, reward in enumerate(rewards):
        if isinstance(reward, RateReward):
            on_process.append(RateReward(reward.rate[graph.state]))
        elif isinstance(reward, EntryReward):
            on_process.append(_as_impulses(reward, graph))
        else:
            on_process.append(impulses[index])
    law_of = np.where(graph.runs, rates.law_of[graph.state], NO_LAW)
    return Process(graph, weight, rates.laws, law_of, on_process, share)


def _silent_timers(rates: Rates) -> Bools:
    """(states, timers): where a timer can never ring."""
    never = [law.never_rings for law in rates.laws]
    if not any(each.any() for each in never):
        return np.zeros(rates.law_of.shape, bool)
    by_law = common_column(np.array(np.broadcast_arrays(*never)).reshape(len(never), -1))
    return np.append(by_law, False)[rates.law_of]  # NO_LAW picks the last


def _skeleton(reachability: ReachabilityGraph, stop: StoppingCondition, silent: Bools) -> _Skeleton:
    def skeleton_or_reason() -> _Skeleton | str:
        try:
            return _new_skeleton(reachability, stop, silent)
        except NotApplicable as reason:
            return str(reason)

    skeleton = _skeletons.get(reachability, skeleton_or_reason, (stop.key, np.packbits(silent).tobytes()))
    if isinstance(skeleton, str):
        raise NotApplicable(skeleton)
    return skeleton


def _new_skeleton(reachability: ReachabilityGraph, stop: StoppingCondition, silent: Bools) -> _Skeleton:
    graph, behind = _until_stopped(reachability, stop, silent)
    if graph.runs.any():
        no_timers = np.zeros_like(graph.runs[:1])
        carry = np.vstack([reachability.carry, no_timers])
        if behind is not None:
            carry = carry[behind]
        counts_down = np.vstack([graph.runs & ~reachability.vanishing[graph.state, None], no_timers])
        if split := split_by_ages(graph, carry, counts_down):
            graph, edges = split
            behind = edges if behind is None else behind[edges]
    return _Skeleton(graph, behind, reachability.vanishing[graph.state])


def _until_stopped(
    reachability: ReachabilityGraph, stop: StoppingCondition, silent: Bools
) -> tuple[AgeGraph, Ints | None]:
    """What a run can reach, still without ages; and the edge behind each of its edges."""
    origin = reachability.size
    runs = reachability.runs & ~silent
    runs &= runs[~reachability.vanishing].any(axis=0)
    src = appended(reachability.src, origin)
    dst = appended(reachability.dst, 0)
    has_timers = runs.shape[1] > 0
    timer = appended(reachability.timer, NO_TIMER) if has_timers else on_every_edge(NO_TIMER, len(src), np.int16)
    state = np.arange(origin, dtype=np.int32)
    behind = None
    if stop.states is not None:
        dst = np.where((stop.states & ~reachability.vanishing)[dst], np.int32(origin), dst)
    if stop.edges is not None:
        dst = dst.copy()
        dst[stop.edges] = origin
    if stop.has_target or silent.any():
        is_live = timer == NO_TIMER
        is_live[~is_live] = runs[src[~is_live], timer[~is_live]]
        is_reached = reachable(origin + 1, src[is_live], dst[is_live], [origin])
        behind = np.flatnonzero(is_live & is_reached[src])
        number = np.cumsum(is_reached, dtype=np.int32) - 1
        src = number[src[behind]]
        dst = number[dst[behind]]
        timer = timer[behind]
        state = state[is_reached[:origin]]
    runs = runs[state]
    return AgeGraph(state, np.zeros_like(runs), runs, src, dst, timer, on_every_edge(NO_AGE, len(src), np.int8)), behind


def _on_skeleton(reward: ImpulseReward, behind: Ints | None, edge_count: int) -> ImpulseReward:
    if behind is None:
        return reward
    position = np.full(edge_count + 1, -1)
    position[reward.edges] = np.arange(len(reward.edges))
    edges = np.flatnonzero(position[behind] >= 0)
    return ImpulseReward(edges, reward.impulse[position[behind[edges]]])


def _as_impulses(reward: EntryReward, graph: AgeGraph) -> ImpulseReward:
    edges = np.flatnonzero((graph.src < graph.origin) & (graph.dst < graph.origin))
    enters = reward.inside[graph.state][graph.dst[edges]] & reward.outside[graph.state][graph.src[edges]]
    is_counted = enters.any(axis=1)
    return ImpulseReward(edges[is_counted], enters[is_counted].astype(float))


def _with_discount(graph: AgeGraph, weight: Floats, discount: float) -> tuple[AgeGraph, Floats]:
    """Discounting is one more exponential clock, which leads from every node back to the origin."""

    def extended(array: Ints, more: Ints | int) -> Ints:
        return np.append(array, np.broadcast_to(more, graph.origin).astype(array.dtype))

    def with_returns() -> AgeGraph:
        return AgeGraph(
            graph.state,
            graph.aged,
            graph.runs,
            extended(graph.src, np.arange(graph.origin)),
            extended(graph.dst, graph.origin),
            extended(graph.timer, NO_TIMER),
            extended(graph.age_handed_on, NO_AGE),
        )

    returns = np.full((graph.origin, weight.shape[1]), discount)
    return _discounted.get(graph, with_returns), np.concatenate([weight, returns])
