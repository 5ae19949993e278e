"""One step of the chain on (node, age), as matrices between collocation points.

An age that has a chance of its own, as after a deterministic time, is an atom: a point that is never interpolated.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from optim.distributions.frozen import TIE
from optim.numerics.competing_risks import RULES, Race
from optim.solver.process.process import GROWN, HELD, NEW, NONE, Process
from optim.solver.steady.age_mesh import ORDER, TO_MODES, Mesh

_MOST_ATOMS = 1_500


@dataclass
class Step:
    """From some ages of one node."""

    gains: np.ndarray  # (ages, 1 + pays): the stay, and what is paid
    to_atoms: dict[int, np.ndarray] = field(default_factory=dict)  # (ages,)
    to_meshes: dict[int, np.ndarray] = field(default_factory=dict)  # by node: (ages, its points)


class Kernel:
    """Numbers the atoms as they are met. The origin is atom 0, and a node without age is an atom at age 0."""

    def __init__(self, process: Process, precision: float) -> None:
        self.process, self.graph, self.precision = process, process.graph, precision
        self.atoms: list[tuple[int, float]] = [(self.graph.origin, 0.0)]
        self._known: dict[int, list[tuple[float, int]]] = {self.graph.origin: [(0.0, 0)]}
        self._steps: dict[Any, Step] = {}
        sharp = np.array([*(law.sharp or bool(law.kinks()) or law.shift > 0 for law in process.laws), False])[
            process.law_of
        ].any(axis=0)
        # Under smooth aged clocks, what lies ahead is smooth too, and a long train of atoms may be interpolated.
        self._may_jump = (self.graph.aged & sharp).any(axis=1)

    def _atom(self, node: int, age: float) -> int | None:
        """None if there are too many to keep apart."""
        known = self._known.setdefault(node, [])
        for other, number in known:
            if abs(other - age) <= TIE * age:
                return number
        if age and len(self.atoms) >= _MOST_ATOMS + self.graph.origin:
            return None
        known.append((age, len(self.atoms)))
        self.atoms.append((node, age))
        return len(self.atoms) - 1

    def step(self, node: int, source: Mesh | float, meshes: dict[int, Mesh]) -> Step:
        """From the points of a mesh, or from an atom. Worked out anew only when a mesh involved has changed."""
        graph = self.graph
        edges = np.flatnonzero((graph.src == node) & (self.process.weight[:, 0] > 0))
        ahead = {int(dst): meshes[dst] for dst in graph.dst[edges[graph.hands_on[edges] != NONE]]}
        key = (node, source, *ahead.values())
        if key not in self._steps:
            ages = source.points if isinstance(source, Mesh) else np.array([source])
            self._steps[key] = self._step(node, ages, not isinstance(source, Mesh), edges, ahead)
        return self._steps[key]

    def _step(self, node: int, ages: np.ndarray, exact: bool, edges: np.ndarray, ahead: dict[int, Mesh]) -> Step:
        graph, process = self.graph, self.process
        steady, lumps = process.pay_tables
        timers = np.flatnonzero(graph.runs[node]) if node < graph.origin else np.empty(0, int)
        laws = [process.laws[process.law_of[node, timer]] for timer in timers]
        laws = [law.aged(ages) if graph.aged[node, timer] else law for law, timer in zip(laws, timers)]
        race = Race(laws, process.exponential_rate[node, 0], len(ages))
        timed = {(int(graph.dst[e]), int(graph.hands_on[e])) for e in edges if graph.hands_on[e] in (GROWN, NEW)}
        if timed:
            extra = [ahead[dst].edges[1:] - ages[:, None] * (kind == GROWN) for dst, kind in timed]
            sampled = race.refined(race.panels(np.hstack(extra)), self.precision)
            mass = sampled.mass * RULES[0]
            totals = np.vstack([np.zeros(len(ages)), race.at_cutoff])
            totals[[0, *(1 + index for index in race.spread)]] = [
                np.bincount(sampled.panels.row, part, len(ages)) for part in mass.sum(axis=2)
            ]
        else:
            ending = race.ending(self.precision)
            totals = np.vstack([ending.stay[0], ending.wins[0]])
        stay = totals[0] * (node < graph.origin)
        if not len(edges):  # nothing ever happens: any stay will do, for the node is left for itself
            return Step(np.outer(np.ones(len(ages)), np.append(1, steady[node])))
        step = Step(np.outer(stay, np.append(1, steady[node])))
        spread_out: dict[tuple[int, int], np.ndarray] = {}
        for edge in edges:
            dst, kind, timer, weight = (
                int(graph.dst[edge]),
                graph.hands_on[edge],
                graph.timer[edge],
                process.weight[edge, 0],
            )
            clock = 0 if timer < 0 else 1 + int(np.searchsorted(timers, timer))
            chance = totals[clock] * weight
            step.gains[:, 1:] += np.outer(chance, lumps[edge])
            if not chance.any():
                continue
            if kind in (NONE, HELD):
                self._land(step, dst, chance, ages * (kind == HELD), exact or kind == NONE, ahead)
            elif clock and laws[clock - 1].fixed:
                own = process.laws[process.law_of[node, timer]].due
                if graph.aged[node, timer] == (kind == GROWN):  # the age handed on is the clock's whole time
                    self._land(step, dst, chance, np.full(len(ages), own), True, ahead)
                else:
                    self._land(
                        step, dst, chance, race.cutoff[0] + ages * (kind == GROWN), exact and self._may_jump[dst], ahead
                    )
            else:
                part = mass[1 + race.spread.index(clock - 1) if clock else 0] * weight
                spread_out[dst, kind] = spread_out.get((dst, kind), 0) + part
        for (dst, kind), part in spread_out.items():
            row = sampled.panels.row
            _scatter(step, dst, ahead[dst], row, sampled.time + (ages[row, None] if kind == GROWN else 0), part)
        return step

    def _land(self, step: Step, node: int, chance: np.ndarray, ages: np.ndarray, exact: bool, ahead: dict) -> None:
        atom = self._atom(node, float(ages[0])) if exact else None
        if atom is None:
            _scatter(step, node, ahead[node], np.arange(len(ages)), ages[:, None], chance[:, None])
        else:
            step.to_atoms[atom] = step.to_atoms.get(atom, 0) + chance


def _scatter(step: Step, node: int, mesh: Mesh, row: np.ndarray, ages: np.ndarray, mass: np.ndarray) -> None:
    """Share out the `mass` at these `ages` among the points that interpolate there."""
    used = mass.any(axis=1)
    panel, position = mesh.locate(ages[used])
    moments = np.einsum("pn,pnk->pk", mass[used], chebyshev.chebvander(position, ORDER - 1))
    rows, panels = len(step.gains), len(mesh.edges) - 1
    cell = ((row[used] * panels + panel) * ORDER)[:, None] + np.arange(ORDER)
    summed = np.bincount(cell.ravel(), moments.ravel(), rows * panels * ORDER).reshape(-1, ORDER)
    step.to_meshes[node] = step.to_meshes.get(node, 0) + (summed @ TO_MODES).reshape(rows, -1)
