"""The elimination of vanishing states: each timed edge is carried on to where its instant steps end.

With V the chances between vanishing nodes and E those from them to the others, the ends have the chances
(I - V)^-1 E. That is found by squaring, with each row renormalised in place of any subtraction. The shares of an age
that the steps keep are multiplied, and ways that keep different shares stay apart.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Floats, Ints
from optim.caching import Cache
from optim.errors import InputError
from optim.numerics.graphs import add_up, components, matches
from optim.numerics.stationary import ZERO_TIME
from optim.solver.process.process import NO_AGE, AgeGraph
from optim.solver.signals import NotApplicable
from optim.statespace.rewards import ImpulseReward

_MOST_SQUARINGS = 1_100  # derived: 2 to this power is beyond any mean number of steps that floats can hold

_tangible: Cache[AgeGraph] = Cache()  # of an age graph, by the paths that are possible


class _Steps(NamedTuple):
    """Edges that leave vanishing nodes."""

    src: Ints
    dst: Ints
    chance: Floats  # (edges, sets)
    share: Floats  # (edges,), of the age


def eliminate_vanishing(
    graph: AgeGraph, vanishing: Bools, weight: Floats, share: Floats | None, rewards: dict[int, ImpulseReward]
) -> tuple[AgeGraph, Floats, Floats | None, dict[int, ImpulseReward]]:
    """The graph of the other nodes, with its weights, shares and rewards. An edge earns for its instant steps too."""
    vanishing = np.append(vanishing, False)  # the origin
    impulses = {key: _on_every_edge(reward, len(weight)) for key, reward in rewards.items()}
    instant = np.flatnonzero(vanishing[graph.src])
    step_share = np.ones(len(instant)) if share is None else share[instant]
    steps = _Steps(graph.src[instant], graph.dst[instant], weight[instant], step_share)
    _check_shares_end(steps, graph.size)
    gains = {key: add_up(steps.src, steps.chance * impulse[instant], graph.size) for key, impulse in impulses.items()}
    steps = _followed_to_the_end(vanishing, steps, gains)

    timed = np.flatnonzero(~vanishing[graph.src])
    which, dst, chance, onward_share = _one_step_on(vanishing, graph.dst[timed], steps)
    first_edge = timed[which]
    paths = (first_edge.tobytes(), dst.tobytes())
    tangible = _tangible.get(graph, lambda: _tangible_graph(graph, vanishing, first_edge, dst), paths)
    carried_on = {}
    for key, impulse in impulses.items():
        total = impulse[first_edge] + gains[key][graph.dst[first_edge]]
        edges = np.flatnonzero(total.any(axis=1))
        carried_on[key] = ImpulseReward(edges, total[edges])
    if share is not None:
        share = np.where(tangible.age_handed_on == NO_AGE, 1, share[first_edge] * onward_share)
        share = share if share.min() < 1 else None
    return tangible, weight[first_edge] * chance, share, carried_on


def _check_shares_end(steps: _Steps, size: int) -> None:
    is_scaling = steps.share < 1
    if is_scaling.any():
        label = components(size, steps.src, steps.dst)
        if (label[steps.src] == label[steps.dst])[is_scaling].any():
            raise NotApplicable("a loop of instant steps keeps a share of an age each time round")


def _on_every_edge(reward: ImpulseReward, edge_count: int) -> Floats:
    impulse = np.zeros((edge_count, reward.impulse.shape[1]))
    impulse[reward.edges] = reward.impulse
    return impulse


def _tangible_graph(graph: AgeGraph, vanishing: Bools, first_edge: Ints, dst: Ints) -> AgeGraph:
    number = np.cumsum(~vanishing, dtype=np.int32) - 1
    kept = ~vanishing[:-1]
    arrives_aged = np.append(graph.has_age, False)[dst]
    return AgeGraph(
        graph.state[kept],
        graph.aged[kept],
        graph.runs[kept],
        number[graph.src[first_edge]],
        number[dst],
        graph.timer[first_edge],
        np.where(arrives_aged, graph.age_handed_on[first_edge], NO_AGE),
    )


def _one_step_on(vanishing: Bools, ends: Ints, steps: _Steps) -> _Steps:
    """Extend each of `ends` that is vanishing by each of its steps. The sources are positions in `ends`."""
    staying = np.flatnonzero(~vanishing[ends])
    moving = np.flatnonzero(vanishing[ends])
    which, step = matches(steps.src, ends[moving])
    return _Steps(
        np.concatenate([staying, moving[which]]),
        np.concatenate([ends[staying], steps.dst[step]]),
        np.concatenate([np.ones((len(staying), steps.chance.shape[1])), steps.chance[step]]),
        np.concatenate([np.ones(len(staying)), steps.share[step]]),
    )


def _followed_to_the_end(vanishing: Bools, steps: _Steps, gains: dict[int, Floats]) -> _Steps:
    """Where each vanishing node ends up. `gains` (nodes, sets) grows to all that is earned on the way there."""
    size = len(vanishing)
    for _ in range(_MOST_SQUARINGS):
        src, dst, chance, share = _merged_without_loops(vanishing, steps)
        leaves = np.where(vanishing[:, None], add_up(src, chance, size), 1.0)
        if leaves.min() == 0:
            break
        steps = _Steps(src, dst, chance / leaves[src], share)
        for key in gains:
            gains[key] = gains[key] / leaves
        if not vanishing[dst].any():
            return steps
        for key, gain in gains.items():
            gains[key] = gain + add_up(src, steps.chance * gain[dst], size)
        which, dst, onward, onward_share = _one_step_on(vanishing, dst, steps)
        steps = _Steps(src[which], dst, steps.chance[which] * onward, share[which] * onward_share)
    raise InputError(ZERO_TIME)


def _merged_without_loops(vanishing: Bools, steps: _Steps) -> _Steps:
    size = len(vanishing)
    shares = np.unique(steps.share)
    pair = steps.src.astype(np.int64) * size + steps.dst
    ways, way_of_step = np.unique(pair * len(shares) + np.searchsorted(shares, steps.share), return_inverse=True)
    pairs, which_share = np.divmod(ways, len(shares))
    src, dst = np.divmod(pairs, size)
    chance = add_up(way_of_step, steps.chance, len(ways))
    kept = (src != dst) & (~vanishing[dst] | (chance.max(axis=1) > TINY))
    return _Steps(src[kept], dst[kept], chance[kept], shares[which_share[kept]])
