"""Folding instant steps into the timed edges before them."""

from typing import Any

import numpy as np

from optim.errors import InputError
from optim.numerics.graphs import add_up, fan_out
from optim.numerics.stationary import ZERO_TIME
from optim.solver.process.process import NONE, Graph


def fold(
    graph: Graph, passing: np.ndarray, weight: np.ndarray, lumps: list[Any]
) -> tuple[Graph, np.ndarray, list[Any]]:
    """Replace each edge into a passing node by edges to where the instant steps end."""
    passing = np.append(passing, False)
    paid = {}
    for index, (edges, amounts) in enumerate(lumps):
        if edges is not None:
            paid[index] = np.zeros((len(weight), amounts.shape[1]))
            paid[index][edges] = amounts
    steps = np.flatnonzero(passing[graph.src])
    gains = {k: add_up(graph.src[steps], weight[steps] * paid[k][steps], len(passing)) for k in paid}
    src, dst, chance = _resolve(passing, graph.src[steps], graph.dst[steps], weight[steps], gains)
    timed = np.flatnonzero(~passing[graph.src])
    which, onward, share = _continue(passing, graph.dst[timed], src, dst, chance)
    first = timed[which]
    key = ("folded", first.tobytes(), onward.tobytes())
    if key not in graph.cache:
        graph.cache.clear()
        number, kept = np.cumsum(~passing, dtype=np.int32) - 1, ~passing[:-1]
        hands_on = np.where(np.append(graph.aged.any(axis=1), False)[onward], graph.hands_on[first], NONE)
        nodes = graph.state[kept], graph.aged[kept], graph.runs[kept]
        graph.cache[key] = Graph(*nodes, number[graph.src[first]], number[onward], graph.timer[first], hands_on)
    for index in paid:
        amounts = paid[index][first] + gains[index][graph.dst[first]]
        edges = np.flatnonzero(amounts.any(axis=1))
        lumps[index] = edges, amounts[edges]
    return graph.cache[key], weight[first] * share, lumps


def _continue(passing: np.ndarray, ends: np.ndarray, src: np.ndarray, dst: np.ndarray, chance: np.ndarray) -> Any:
    """Extend each of `ends` that is passing by one of the edges src -> dst: (which end, new end, chance)."""
    direct, through = np.flatnonzero(~passing[ends]), np.flatnonzero(passing[ends])
    which, edge = fan_out(src, ends[through])
    share = np.concatenate([np.ones((len(direct), chance.shape[1])), chance[edge]])
    return np.concatenate([direct, through[which]]), np.concatenate([ends[direct], dst[edge]]), share


def _resolve(passing: np.ndarray, src: np.ndarray, dst: np.ndarray, chance: np.ndarray, gains: dict[int, Any]) -> Any:
    """Where each passing node ends up. Each round doubles the steps taken; `gains` gathers their pay."""
    size = len(passing)
    for _ in range(1100):
        pairs, slot = np.unique(src.astype(np.int64) * size + dst, return_inverse=True)
        src, dst, chance = pairs // size, pairs % size, add_up(slot, chance, len(pairs))
        kept = (src != dst) & (~passing[dst] | (chance.max(axis=1) > 1e-300))
        src, dst, chance = src[kept], dst[kept], chance[kept]
        leaves = np.where(passing[:, None], add_up(src, chance, size), 1.0)
        if leaves.min() == 0:
            break
        chance = chance / leaves[src]
        for index in gains:
            gains[index] = gains[index] / leaves
        if not passing[dst].any():
            return src, dst, chance
        for index, gain in gains.items():
            gains[index] = gain + add_up(src, chance * gain[dst], size)
        which, dst, share = _continue(passing, dst, src, dst, chance)
        src, chance = src[which], chance[which] * share
    raise InputError(ZERO_TIME)
