"""The kernel K(i, a; j, da') of `collocation`: one step of the chain on (node, age), as matrices between points.

From the age a, a race of competing risks gives the time t at which each edge is taken, and so the age that it hands
on, which imperfect maintenance multiplies by a share. Its chance is shared out among the points whose polynomial
interpolates there. An age that has a chance of its own, as after a deterministic time, is an atom: a point that is
never interpolated.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.distributions.frozen import TIE, Law
from optim.numerics.competing_risks import Atoms, CompetingRisks, Samples
from optim.numerics.quadrature import KRONROD
from optim.solver.process.process import GROWN_AGE, HELD_AGE, NEW_AGE, NO_AGE, Process
from optim.solver.reuse import key_of, reused
from optim.solver.signals import NotApplicable
from optim.solver.steady.age_mesh import Mesh

_MOST_ATOMS = 1_500  # besides one for each node
_MOST_PANELS = 500_000  # tuned: of quadrature in one step, past which simulation is quicker
_TIMED_AGES = (GROWN_AGE, NEW_AGE)  # those that depend on when the edge is taken
_TOO_MANY_ATOMS = "observed times make what lies ahead jump at too many ages"


@dataclass
class Step:
    """From some ages of one node."""

    gains: Floats  # (ages, 1 + rewards): the sojourn, and what is earned
    to_atoms: dict[int, Floats] = field(default_factory=dict)  # (ages,)
    to_meshes: dict[int, Floats] = field(default_factory=dict)  # by node: (ages, its points)

    def add(self, node: int, chances: Floats) -> None:
        self.to_meshes[node] = self.to_meshes.get(node, 0) + chances


class _Raced(NamedTuple):
    """How the race in a node ends, from each of some ages. Rewards have no part in it."""

    exposure: Floats  # (1 + timers, ages): the sojourn, and each timer's chance
    cutoff: Floats  # when a deterministic timer is due
    sampled_kinds: list[int]  # those of the exposure that have a density
    atoms: list[Atoms]
    densities: dict[int, Floats]  # by node, (ages, its points): of the edges that hand on the time of a ring


class _Source(NamedTuple):
    node: int
    ages: Floats
    is_atom: bool


class _Arrival(NamedTuple):
    """What an edge leads to."""

    node: int
    handed: int  # which age
    share: float  # of it


class AgeKernel:
    """Numbers the atoms as they are met. The origin is atom 0, and a node without age is an atom at age 0."""

    def __init__(self, process: Process, precision: float) -> None:
        self.process = process
        self.graph = process.graph
        self.precision = precision
        self.atoms: list[tuple[int, float]] = [(self.graph.origin, 0.0)]
        self._atoms_in: dict[int, list[int]] = {self.graph.origin: [0]}
        self._steps: dict[Hashable, Step] = {}
        # Under smooth aged clocks, what lies ahead is smooth too, and a long train of atoms may be interpolated.
        is_rough = [_is_rough(law, process) for law in process.laws]
        rough_timers = np.array([*is_rough, False])[process.law_of].any(axis=0)
        self._may_jump = np.asarray((self.graph.aged & rough_timers).any(axis=1))

    def step(self, node: int, start: Mesh | float, meshes: dict[int, Mesh]) -> Step:
        """From the points of a mesh, or from an atom's age. Worked out anew only when a mesh involved has changed."""
        graph = self.graph
        edges = np.flatnonzero((graph.src == node) & (self.process.weight[:, 0] > 0))
        aged_ends = graph.dst[edges[graph.age_handed_on[edges] != NO_AGE]].tolist()
        key = (node, start, *(meshes[end] for end in aged_ends))
        if key not in self._steps:
            if isinstance(start, Mesh):
                if start.lacks_jumps:
                    raise NotApplicable(_TOO_MANY_ATOMS)
                source = _Source(node, start.points, is_atom=False)
            else:
                source = _Source(node, np.array([start]), is_atom=True)
            self._steps[key] = self._new_step(source, edges, meshes)
        return self._steps[key]

    def _new_step(self, source: _Source, edges: Ints, meshes: dict[int, Mesh]) -> Step:
        graph = self.graph
        node, ages, _ = source
        per_time = np.append(1, self.process.reward_rates[node])
        if not len(edges):  # nothing ever happens: any sojourn will do, for the node is left for itself
            return Step(np.outer(np.ones(len(ages)), per_time))
        raced = self._raced(node, ages, edges, meshes)
        step = Step(np.outer(raced.exposure[0] * (node < graph.origin), per_time))
        for edge, cause in self._with_causes(node, edges):
            weight = self.process.weight[edge, 0]
            chance = raced.exposure[cause] * weight
            step.gains[:, 1:] += np.outer(chance, self.process.impulses[edge])
            if not chance.any():
                continue
            if graph.age_handed_on[edge] not in _TIMED_AGES or cause not in raced.sampled_kinds:
                self._land(step, chance, self._ages_on_arrival(source, raced.cutoff, edge), meshes)
                continue
            for time, at_time in _atoms_of(raced.atoms, cause - 1):
                self._land(step, at_time * weight, self._ages_on_arrival(source, time, edge), meshes)
        for dst, chances in raced.densities.items():
            step.add(dst, chances)
        return step

    def _with_causes(self, node: int, edges: Ints) -> Iterator[tuple[int, int]]:
        return zip(edges.tolist(), self.graph.causes(edges, self.graph.timers_in(node)).tolist())

    def _raced(self, node: int, ages: Floats, edges: Ints, meshes: dict[int, Mesh]) -> _Raced:
        """Nearly all the work is here, and most nodes are the same from one parameter set to the next."""
        process = self.process
        arrivals = [self._arrival(edge) for edge in edges.tolist()]
        timed = tuple(arrival for arrival in arrivals if arrival.handed in _TIMED_AGES)
        mesh_edges = (meshes[arrival.node].edges for arrival in timed)
        numbers = key_of(process.laws_in(node), ages, edges, process.weight[edges], *mesh_edges)
        compute = partial(self._race_anew, node, ages, edges, timed, meshes)
        return reused(self.graph, compute, (_Raced, self.precision, timed, numbers))

    def _race_anew(
        self, node: int, ages: Floats, edges: Ints, timed: tuple[_Arrival, ...], meshes: dict[int, Mesh]
    ) -> _Raced:
        race = self._race(node, ages, edges)
        densities: dict[int, Floats] = {}
        if timed:
            # No panel of the quadrature may straddle two of a mesh that it lands in.
            panel_ends = [
                meshes[dst].edges[1:] / share - ages[:, None] * (handed == GROWN_AGE)
                for dst, handed, share in set(timed)
            ]
            samples = race.refined(race.panels(np.hstack(panel_ends)), self.precision)
            totals = race.by_row(samples.panels, samples.mass @ KRONROD)
            exposure = np.vstack([totals[0], race.wins(totals[1:])])
            row = samples.panels.row
            for (dst, handed, share), mass in self._masses(node, edges, race, samples).items():
                arrival_ages = samples.time + ages[row, None] if handed == GROWN_AGE else samples.time
                chances = meshes[dst].shared_out(len(ages), row, share * arrival_ages, mass)
                densities[dst] = densities.get(dst, 0) + chances
        else:
            outcome = race.outcome(self.precision)
            exposure = np.vstack([outcome.sojourn[0], outcome.wins[0]])
            exposure = np.broadcast_to(exposure, (len(exposure), len(ages)))
        return _Raced(exposure, race.cutoff.time, race.sampled_kinds, race.atoms, densities)

    def _masses(self, node: int, edges: Ints, race: CompetingRisks, samples: Samples) -> dict[_Arrival, Floats]:
        """(panels, nodes): the chance of each sampled time, by where it is handed on."""
        masses: dict[_Arrival, Floats] = {}
        for edge, cause in self._with_causes(node, edges):
            arrival = self._arrival(edge)
            if arrival.handed in _TIMED_AGES and cause in race.sampled_kinds:
                mass = samples.mass[race.sampled_kinds.index(cause)] * (KRONROD * self.process.weight[edge, 0])
                if mass.any():
                    masses[arrival] = masses.get(arrival, 0) + mass
        return masses

    def _arrival(self, edge: int) -> _Arrival:
        return _Arrival(int(self.graph.dst[edge]), int(self.graph.age_handed_on[edge]), self.process.share_on(edge))

    def _race(self, node: int, ages: Floats, edges: Ints) -> CompetingRisks:
        """With a row for each age; or just one, if the age only waits."""
        graph = self.graph
        is_aged = [graph.aged[node, timer] for timer in graph.timers_in(node)]
        only_waits = not any(is_aged) and np.isin(graph.age_handed_on[edges], (NO_AGE, HELD_AGE)).all()
        rows = 1 if only_waits else len(ages)
        laws = [law.aged(ages) if has_age else law for law, has_age in zip(self.process.laws_in(node), is_aged)]
        if rows * sum(law.family.extra_panels for law in laws) > _MOST_PANELS:
            raise NotApplicable("an age is carried, and a distribution has too many pieces to follow from each age")
        return CompetingRisks(laws, self.process.exponential_rate[node, 0], rows)

    def _ages_on_arrival(self, source: _Source, time: Floats, edge: int) -> _Source:
        """For an edge that hands on one age from each age, and not a density. It is taken after this `time`."""
        graph = self.graph
        dst, handed, share = self._arrival(edge)
        if handed == NO_AGE:
            return _Source(dst, np.zeros(len(source.ages)), is_atom=True)
        stays_an_atom = source.is_atom and bool(self._may_jump[dst])
        if handed == HELD_AGE:
            return _Source(dst, share * source.ages, source.is_atom if share == 1 else stays_an_atom)
        timer = graph.timer[edge]
        if graph.aged[source.node, timer] == (handed == GROWN_AGE):  # the age is the ringing clock's whole time
            law = self.process.laws[self.process.law_of[source.node, timer]]
            whole_time = law.due if law.is_deterministic else time.max()
            return _Source(dst, np.full(len(source.ages), share * whole_time), is_atom=True)
        ages = time + source.ages * (handed == GROWN_AGE)
        return _Source(dst, share * ages, stays_an_atom)

    def _land(self, step: Step, chance: Floats, arrival: _Source, meshes: dict[int, Mesh]) -> None:
        node = arrival.node
        atom = self._atom(node, float(arrival.ages[0])) if arrival.is_atom else None
        if atom is None:
            rows = len(chance)
            step.add(node, meshes[node].shared_out(rows, np.arange(rows), arrival.ages[:, None], chance[:, None]))
        else:
            step.to_atoms[atom] = step.to_atoms.get(atom, 0) + chance

    def _atom(self, node: int, age: float) -> int | None:
        """Its number; None if there are too many to keep apart."""
        known = self._atoms_in.setdefault(node, [])
        for number in known:
            if abs(self.atoms[number][1] - age) <= TIE * age:
                return number
        if age and len(self.atoms) >= _MOST_ATOMS + self.graph.origin:
            if self.process.has_atoms_while_ageing:  # what lies ahead jumps at each of them
                raise NotApplicable(_TOO_MANY_ATOMS)
            return None
        known.append(len(self.atoms))
        self.atoms.append((node, age))
        return known[-1]


def _is_rough(law: Law, process: Process) -> bool:
    """Whether atoms of its age are worth keeping apart."""
    if process.share is not None:  # shares make their trains branch without end, so only a tie is worth it
        return law.is_deterministic
    if law.family.extra_panels:  # a step from each would cost more than a finer mesh
        return law.is_sharp
    return law.is_sharp or bool(law.kinks()) or bool(law.shift > 0)


def _atoms_of(all_atoms: list[Atoms], clock: int) -> Iterator[tuple[Floats, Floats]]:
    """(ages,) each: the time and the chance of each atom at which this clock can win."""
    for atoms in all_atoms:
        if atoms.clock == clock:
            can_win = atoms.chance.any(axis=0)
            yield from zip(atoms.time.T[can_win], atoms.chance.T[can_win])
