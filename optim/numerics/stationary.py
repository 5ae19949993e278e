"""The long run of any finite chain: periodic, absorbing or with several closed classes.

Every question is put this way. A discount or a target sends the chain back to its start, and is
then a long run too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.numerics.graphs import alike, components, reachable, sets_of
from optim.numerics.gth import Irreducible

ZERO_TIME = "the model can go round for ever in zero time. Give a clock in the loop a time above zero."


@dataclass(frozen=True)
class _Part:
    nodes: Any  # indices, or a slice
    edges: Any
    chain: Irreducible
    has_start: bool = False  # a round of zero time through the start is a target met at once, and no fault


@dataclass(frozen=True)
class _Classes:
    closed: list[_Part]
    absorbing: np.ndarray  # closed classes of one node
    approach: _Part | None  # the transient nodes, then one for each closed class, which leads back to the start


class Chain:
    def __init__(self, size: int, src: np.ndarray, dst: np.ndarray, start: int) -> None:
        self.size, self.src, self.dst, self.start = size, src, dst, start
        self._known: dict[bytes, _Classes] = {}

    def visit_rates(self, weight: np.ndarray, stay: np.ndarray, tolerance: float) -> tuple[np.ndarray, Any]:
        """Visits to each node per unit of time (nodes, sets), and their relative error.

        `weight` (edges, sets) is each edge's use, and `stay` (nodes, sets) the time spent, in one visit.
        """
        if weight.size == 0 or weight.min() > 0:
            return self._rates(None, weight, stay, tolerance)
        present = weight != 0
        sets = max(weight.shape[1], stay.shape[1])
        weight = np.broadcast_to(weight, (len(weight), sets))
        rates, error = np.empty((self.size, sets)), np.empty(sets)
        for pick in alike(np.broadcast_to(present, weight.shape)):
            found = self._rates(sets_of(present, pick[:1])[:, 0], weight[:, pick], sets_of(stay, pick), tolerance)
            rates[:, pick], error[pick] = found
        return rates, error

    def _rates(self, present: np.ndarray | None, weight: np.ndarray, stay: np.ndarray, tolerance: float) -> Any:
        key = b"" if present is None else np.packbits(present).tobytes()
        if key not in self._known:
            if len(self._known) > 64:
                self._known.clear()
            self._known[key] = self._classify(present)
        classes = self._known[key]
        rates = np.zeros((self.size, max(weight.shape[1], stay.shape[1])))
        chances, error = np.ones((1, 1)), 0.0
        if classes.approach:
            back = np.ones((len(classes.closed) + len(classes.absorbing), weight.shape[1]))
            visits, error = classes.approach.chain.stationary(
                np.vstack([weight[classes.approach.edges], back]), tolerance
            )
            chances = visits[-len(back) :] / visits[-len(back) :].sum(axis=0)
        worst: Any = 0.0
        for chance, part in zip(chances, classes.closed):
            visits, off = part.chain.stationary(weight[part.edges], tolerance)
            cycle = (visits * stay[part.nodes]).sum(axis=0)
            if (cycle == 0).any() and not part.has_start:
                raise InputError(ZERO_TIME)
            rates[part.nodes], worst = visits * (chance / cycle), np.maximum(worst, off)
        if len(classes.absorbing):
            if (stay[classes.absorbing[classes.absorbing != self.start]] == 0).any():
                raise InputError(ZERO_TIME)
            rates[classes.absorbing] = chances[len(classes.closed) :] / stay[classes.absorbing]
        return rates, error + worst + 1e-15

    def _classify(self, present: np.ndarray | None) -> _Classes:
        size, src, dst = self.size, self.src, self.dst
        if present is not None:
            src, dst = src[present], dst[present]
        label = components(size, src, dst)
        crossing = np.flatnonzero(label[src] != label[dst])
        between = label[src[crossing]], label[dst[crossing]]
        reached = reachable(int(label.max()) + 1, *between, [label[self.start]])
        closed = reached.copy()
        closed[between[0]] = False
        members = np.bincount(label, minlength=len(closed))
        larger, single = np.flatnonzero(closed & (members > 1)), np.flatnonzero((closed & (members == 1))[label])
        parts = [self._part(label == which, present) for which in larger]
        if closed.sum() == 1:
            return _Classes(parts, single, None)
        transient = (reached & ~closed)[label]
        count, ends = int(transient.sum()), int(closed.sum())
        final = np.zeros(len(closed), int)
        final[np.concatenate([larger, label[single]])] = count + np.arange(ends)
        number = np.where(transient, np.cumsum(transient) - 1, final[label])
        edges = np.flatnonzero(transient[self.src] if present is None else transient[self.src] & present)
        src = np.concatenate([number[self.src[edges]], count + np.arange(ends)])
        dst = np.concatenate([number[self.dst[edges]], np.full(ends, number[self.start])])
        return _Classes(parts, single, _Part(None, edges, Irreducible(count + ends, src, dst, int(number[self.start]))))

    def _part(self, inside: np.ndarray, present: np.ndarray | None) -> _Part:
        nodes, edges = _span(inside), _span(inside[self.src] if present is None else inside[self.src] & present)
        src, dst = self.src[edges], self.dst[edges]
        number = np.cumsum(inside, dtype=np.int32) - 1
        if not isinstance(nodes, slice):
            src, dst = number[src], number[dst]
        has_start = bool(inside[self.start])
        hub = int(number[self.start]) if has_start else 0
        return _Part(nodes, edges, Irreducible(int(inside.sum()), src, dst, hub), has_start)


def _span(mask: np.ndarray) -> Any:
    """Where `mask` holds; as a slice if that is a prefix, so that nothing is copied."""
    count = int(mask.sum())
    return slice(count) if mask[:count].all() else np.flatnonzero(mask)
