"""Where, in the carried age, the collocation points of each node lie."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from optim.distributions.frozen import Law
from optim.solver.process.process import GROWN, HELD, NEW, NONE, Process

ORDER = 10
# Both ends of a panel are points, so that no layer can hide against a kink.
_SHARES = (1 - np.cos(np.pi * np.arange(ORDER) / (ORDER - 1))) / 2
_SHARES[[0, -1]] = 1e-5, 1 - 1e-5
TO_MODES = np.linalg.inv(chebyshev.chebvander(2 * _SHARES - 1, ORDER - 1))
_NARROWEST = 1e-6  # relative width of a panel whose ends are still told from ties
_GRADING = 4
_MOST_KINKS = 24
_LAST_HAZARD, _LAST_KEPT_HAZARD = 700.0, 1e5


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels from age 0: the first linear in age, the others in its logarithm."""

    edges: np.ndarray
    kinks: np.ndarray
    step: float  # about how much older a loop brings the age back to this node; inf if none does
    open_ended: bool  # whether minimal repair can take the age past the last edge

    @cached_property
    def points(self) -> np.ndarray:
        low, high = self.edges[1:-1, None], self.edges[2:, None]
        return np.concatenate([self.edges[1] * _SHARES, (low * (high / low) ** _SHARES).ravel()])

    def locate(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows of ages that each lie in one panel: that panel, and the ages on its scale from -1 to 1."""
        panel = np.clip(np.searchsorted(self.edges, ages[:, ages.shape[1] // 2]) - 1, 0, len(self.edges) - 2)
        low, high = self.edges[panel, None], self.edges[panel + 1, None]
        share = np.log(ages / low) / np.log(high / low)
        first = panel == 0
        share[first] = ages[first] / high[first]
        return panel, np.clip(2 * share - 1, -1, 1)

    def refined(self, excess: np.ndarray) -> "Mesh":
        """Divide the panels whose error is more than 1 times their allowance; towards a kink, geometrically."""
        added = []
        for panel in np.flatnonzero(excess > 1):
            low, high = self.edges[panel : panel + 2]
            steps = np.arange(1, 2 + min(3, int(np.log10(excess[panel]) / 2)))
            if panel == 0:
                added += list(high * 20.0**-steps)
                continue
            pieces = 3 if excess[panel] > 1e3 else 2
            shares = list(np.arange(1, pieces) / pieces)
            if np.log(high / low) < 1:
                shares += list(6.0**-steps / pieces) if low in self.kinks else []
                shares += list(1 - 6.0**-steps / pieces) if high in self.kinks else []
            added += list(low * (high / low) ** np.array(shares))
        edges = _merged(self.edges, np.array(added), _NARROWEST)
        return replace(self, edges=edges).graded() if len(edges) > len(self.edges) else self

    def graded(self) -> "Mesh":
        """No panel is much wider than the one above it, nor next to a kink much wider than the step.

        Were only its top point to step out of a panel, any ripple from above would leave no trace in its modes.
        """
        edges, above = [self.edges[-1]], 0.0
        for low in self.edges[-2::-1]:
            above = 0.0 if edges[-1] in self.kinks else above
            while edges[-1] - low > 1.5 * (most := _GRADING * max(above, self.step, _NARROWEST * edges[-1])):
                edges.append(edges[-1] - (above := most))
            above = edges[-1] - low
            edges.append(low)
        return replace(self, edges=np.array(edges[::-1]))


def _merged(kept: np.ndarray, more: np.ndarray, gap: float) -> np.ndarray:
    """`kept`, with those of `more` that are not within the relative `gap` of another."""
    result = list(kept)
    for age in more[more > 1e-250]:
        if np.abs(np.array(result) - age).min(initial=np.inf) > gap * age:
            result.append(age)
    return np.sort(result)


def _end(law: Law, hazard: float) -> float:
    return float(law.due if law.fixed else min(law.time_at(np.float64(hazard)), 1e200))


def _kinks(laws: list[Law]) -> list[float]:
    times = [time for law in laws for time in ([law.due] if law.fixed else [*law.kinks(), -law.offset])]
    return [float(time) for time in times if time > 0]


def first_meshes(process: Process) -> dict[int, Mesh]:
    """For each node that is entered with an age."""
    graph = process.graph
    carrying = np.flatnonzero(graph.hands_on != NONE)
    moves = sorted(set(zip(*(part[carrying].tolist() for part in (graph.src, graph.dst, graph.hands_on)))))
    rung = carrying[graph.timer[carrying] >= 0]
    kept = set(graph.timer[rung[graph.aged[graph.dst[rung], graph.timer[rung]]]].tolist())
    old, young, old_end, young_end, open_ends = {}, {}, {}, {}, set()
    for node in {node for move in moves for node in move[:2]}:
        timers = {timer: process.laws[process.law_of[node, timer]] for timer in np.flatnonzero(graph.runs[node])}
        ends = {t: _end(law, _LAST_KEPT_HAZARD if t in kept else _LAST_HAZARD) for t, law in timers.items()}
        open_ends |= {ends[t] for t in kept & ends.keys() if not timers[t].fixed}
        old[node], young[node] = ([law for t, law in timers.items() if graph.aged[node, t] == is_] for is_ in (1, 0))
        old_end[node] = min([end for t, end in ends.items() if graph.aged[node, t]], default=np.inf)
        young_end[node] = min([end for t, end in ends.items() if not graph.aged[node, t]], default=np.inf)
    oldest = dict.fromkeys(old, 0.0)
    for round_ in range(2 * len(old) + 2):
        for src, dst, kind in moves:
            grown = oldest[src] + young_end[src] if round_ < len(old) else np.inf  # a loop grows it without end
            reach = {GROWN: min(old_end[src], grown), HELD: oldest[src], NEW: min(old_end[src], young_end[src])}
            oldest[dst] = max(oldest[dst], reach[kind], 1e-200)
    nodes = sorted({dst for _, dst, _ in moves})
    kinks = _inherited_kinks(moves, {node: (_kinks(old[node]), _kinks(young[node])) for node in nodes}, oldest)
    typical = np.array([_end(law, level) for law in process.laws for level in (0.01, 1, 12) if not law.never])
    stays = {n: min([1 / process.exponential_rate[n, 0], *(float(law.typical) for law in young[n])]) for n in nodes}
    meshes, steps = {}, _shortest_loops(moves, stays)
    for node in nodes:
        end = oldest[node]
        edges = _merged(np.array([0, end]), kinks[node], _NARROWEST)
        edges = _merged(edges, typical[(typical < end) & (typical > 1e-9 * min(end, typical.max()))], 0.6)
        edges = _merged(edges, edges[1:2] / 30, 0.5)
        meshes[node] = Mesh(edges, np.append(kinks[node], end), steps[node], end in open_ends).graded()
    return meshes


def _shortest_loops(moves: list[tuple[int, int, int]], stays: dict[int, float]) -> dict[int, float]:
    """By node, the least that an age grows on a way back to it."""
    at = {node: index for index, node in enumerate(stays)}
    growth = np.full((len(at), len(at)), np.inf)
    for src, dst, kind in moves:
        if kind != NEW and src in at:
            growth[at[src], at[dst]] = min(growth[at[src], at[dst]], stays[src] if kind == GROWN else 0)
    for via in range(len(at)):
        growth = np.minimum(growth, growth[:, [via]] + growth[via])
    return {node: float(growth[index, index] or growth[growth > 0].min(initial=np.inf)) for node, index in at.items()}


def _inherited_kinks(
    moves: list[tuple[int, int, int]], own: dict[int, tuple[list[float], list[float]]], oldest: dict[int, float]
) -> dict[int, np.ndarray]:
    """Ages at which what lies ahead is not smooth. `own` holds the kinks of a node's aged and of its new clocks."""
    kinks = {node: np.empty(0) for node in own}

    def add(node: int, ages: list[float]) -> None:
        inside = [age for age in ages if 1e-12 * oldest[node] < age < oldest[node] * (1 - _NARROWEST)]
        if len(kinks[node]) < _MOST_KINKS:
            kinks[node] = _merged(kinks[node], np.array(inside[:_MOST_KINKS]), _NARROWEST)

    for node, (old, young) in own.items():
        add(node, [first - second for first in old for second in (0, *young)])
    for _ in range(_MOST_KINKS):
        before = sum(map(len, kinks.values()))
        for src, dst, kind in (move for move in moves if move[0] in own):
            old, young = own[src]
            ahead = [*kinks[dst], *own[dst][0]]
            if kind == NEW:
                add(src, [first - second for first in old for second in ahead])
            else:
                add(src, [first - second for first in ahead for second in (0, *(young if kind == GROWN else ()))])
        if sum(map(len, kinks.values())) == before:
            break
    return kinks
