"""The regeneration periods of a process on one lattice: when each ends, where, and what it earns meanwhile.

From each node that is entered without an age, the chances are passed on from node to node, by time and age, until
all have reached such a node again, or the last cell. A process that never regenerates has one long period.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.solver.process.process import GROWN_AGE, HELD_AGE, NEW_AGE, NO_AGE, Process
from optim.solver.transient.aged.exits import AtFixedAge, Entries, Exit
from optim.solver.transient.aged.parcel import Parcel, merged
from optim.solver.transient.aged.stay import NEGLIGIBLE, Race, Stay, Way
from optim.statespace.graph import NO_TIMER

_WORK_OF_A_CALL = 1_500  # tuned: in entries of an array
_CUTS_IN_A_STAY = 5  # derived: each takes a NEGLIGIBLE share


class TooMuchWork(Exception):
    pass


@dataclass
class Outcomes:
    """Arrays have the lattice's cells last."""

    rates: Floats  # (rewards, cells): the mean reward rate in the cell after each point
    impulses: Floats  # (rewards, cells), at each point
    moves: dict[int, Floats] = field(default_factory=dict)  # by the node in which the next period starts


@dataclass
class Period:
    whole: Outcomes
    sharp: Outcomes  # the part that comes at exact instants. Its `rates` are the steps of the reward rate
    lost: float = 0.0  # at most this chance was cut off


class _Exactness(NamedTuple):
    """Which of these have a chance of their own, and not a density."""

    time: bool
    age: bool
    birth: bool

    def after(self, way: Way, handed: int) -> "_Exactness":
        is_own_age = way.is_fixed and isinstance(way.exit, AtFixedAge)
        time = way.is_fixed and (self.birth if is_own_age else self.time)
        if handed == NEW_AGE:
            return _Exactness(time, way.is_fixed and (self.age or not is_own_age), self.time)
        if handed == HELD_AGE:
            return _Exactness(time, self.age, way.is_fixed and self.birth)
        return _Exactness(time, way.is_fixed and (self.age or is_own_age), self.birth)


class _Kind(NamedTuple):
    """Of parcels that can be added."""

    node: int
    exact: _Exactness
    by_birth: bool


class _Onward(NamedTuple):
    """Where an edge takes an age."""

    node: int
    handed: int
    share: float


class _Ring(NamedTuple):
    """What the ring of one timer does in one node; or a unit of time, through the exponential clocks."""

    impulses: Floats
    ends: dict[int, float]
    onward: dict[_Onward, float]


class Periods:
    """It gives up past `most_work`, which counts the entries of arrays."""

    def __init__(
        self, process: Process, race_in: Callable[[int], Race], step: float, cells: int, most_work: float
    ) -> None:
        self._process = process
        self._step = step
        self._cells = cells
        self._most_work = most_work
        self._stay_in = cache(lambda node: Stay(race_in(node), step, cells))
        self._rings_in = cache(lambda node: _rings(process, node))
        self.work = 0.0

    def all(self) -> dict[int, Period]:
        """By the node in which each starts. The first is the origin's."""
        origin = self._process.graph.origin
        found = {}
        nodes = [origin]
        for node in nodes:  # which grows meanwhile
            found[node] = self._from_the_origin() if node == origin else self._period(node)
            nodes += sorted(found[node].whole.moves.keys() - nodes)
        return found

    def spend(self, entries: float) -> None:
        self.work += entries + _WORK_OF_A_CALL
        if self.work > self._most_work:
            raise TooMuchWork

    def _empty(self) -> Period:
        whole, sharp = np.zeros((2, 2, len(self._process.rewards), self._cells))
        return Period(Outcomes(*whole), Outcomes(*sharp))

    def _from_the_origin(self) -> Period:
        """It takes no time."""
        period = self._empty()
        at_once = np.zeros(self._cells)
        at_once[0] = 1
        for outcomes in (period.whole, period.sharp):
            _add_ring(outcomes, self._rings_in(self._process.graph.origin)[NO_TIMER], at_once)
        return period

    def _period(self, start: int) -> Period:
        period = self._empty()
        for kind, parcels in self._all_entries(start).items():
            parcel = merged(parcels)
            period.lost += _CUTS_IN_A_STAY * NEGLIGIBLE * parcel.total
            if kind.exact.time:
                period.sharp.rates += np.outer(self._process.reward_rates[kind.node], parcel.timeline(self._cells))
            for entries in self._stay_in(kind.node).entries(parcel):
                self._add_stays(period, kind, entries)
        return period

    def _all_entries(self, start: int) -> dict[_Kind, list[Parcel]]:
        rank = self._sources_first(start)
        waiting = {_Kind(start, _Exactness(time=True, age=True, birth=True), by_birth=True): [Parcel.at_the_start()]}
        passed: dict[_Kind, list[Parcel]] = defaultdict(list)
        totals: dict[int, float] = defaultdict(float)
        while waiting:
            kind = min(waiting, key=lambda each: (rank[each.node], each))
            parcel = merged(waiting.pop(kind)).trimmed(self._cells, NEGLIGIBLE)
            if parcel is None or parcel.total < NEGLIGIBLE * totals[kind.node]:
                continue
            totals[kind.node] += parcel.total
            passed[kind] = _with_few_copies([*passed[kind], parcel])
            for next_kind, arriving in self._passed_on(kind, parcel):
                waiting.setdefault(next_kind, []).append(arriving)
        return passed

    def _sources_first(self, start: int) -> dict[int, int]:
        """A rank for each node, so that a loop is done with before what follows it."""
        finished: list[int] = []
        seen = set()

        def visit(node: int) -> None:
            seen.add(node)
            for ring in self._rings_in(node).values():
                for onward in ring.onward:
                    if onward.node not in seen:
                        visit(onward.node)
            finished.append(node)

        visit(start)
        return {node: rank for rank, node in enumerate(reversed(finished))}

    def _passed_on(self, kind: _Kind, parcel: Parcel) -> Iterator[tuple[_Kind, Parcel]]:
        stay = self._stay_in(kind.node)
        rings = self._rings_in(kind.node)
        ways = [way for way in stay.ways(kind.exact.age) if way.timer in rings and rings[way.timer].onward]
        for entries in stay.entries(parcel) if ways else ():
            for way in ways:
                for onward, weight in rings[way.timer].onward.items():
                    arriving = self._handed_on(way.exit, entries, onward.handed).times(weight)
                    if onward.share < 1:
                        arriving = arriving.with_share(onward.share)
                    yield _Kind(onward.node, kind.exact.after(way, onward.handed), arriving.by_birth), arriving

    def _handed_on(self, exit: Exit, entries: Entries, handed: int) -> Parcel:
        self.spend(exit.work(entries, handed))
        follow = {GROWN_AGE: exit.grown, NEW_AGE: exit.renewed, HELD_AGE: exit.held, NO_AGE: exit.ended}[handed]
        return follow(entries)

    def _add_stays(self, period: Period, kind: _Kind, entries: Entries) -> None:
        def timeline(exit: Exit, cells: int = self._cells) -> Floats:
            return self._handed_on(exit, entries, NO_AGE).timeline(cells)

        stay = self._stay_in(kind.node)
        rates = self._process.reward_rates[kind.node]
        if rates.any():
            after, before = stay.time_spent
            time_spent = timeline(after) + timeline(before, self._cells + 1)[1:]
            period.whole.rates += np.outer(rates / self._step, time_spent)
        rings = self._rings_in(kind.node)
        for way in stay.ways(kind.exact.age):
            ring = rings.get(way.timer)
            is_sharp = kind.exact.after(way, NO_AGE).time
            if ring and (ring.ends or ring.impulses.any() or is_sharp):
                chances = timeline(way.exit)
                _add_ring(period.whole, ring, chances)
                if is_sharp:
                    _add_ring(period.sharp, ring, chances)
                    period.sharp.rates -= np.outer(rates, chances)


def _add_ring(outcomes: Outcomes, ring: _Ring, chances: Floats) -> None:
    outcomes.impulses += np.outer(ring.impulses, chances)
    for node, weight in ring.ends.items():
        outcomes.moves[node] = outcomes.moves.get(node, 0) + weight * chances


def _rings(process: Process, node: int) -> dict[int, _Ring]:
    """By timer."""
    graph = process.graph
    rings: dict[int, _Ring] = {}
    for edge in np.flatnonzero((graph.src == node) & (process.weight[:, 0] > 0)).tolist():
        ring = rings.setdefault(int(graph.timer[edge]), _Ring(np.zeros(len(process.rewards)), {}, {}))
        weight = float(process.weight[edge, 0])
        ring.impulses[:] += weight * process.impulses[edge]
        onward = _Onward(int(graph.dst[edge]), int(graph.age_handed_on[edge]), process.share_on(edge))
        if onward.handed == NO_AGE:
            ring.ends[onward.node] = ring.ends.get(onward.node, 0) + weight
        else:
            ring.onward[onward] = ring.onward.get(onward, 0) + weight
    return rings


def _with_few_copies(parcels: list[Parcel]) -> list[Parcel]:
    """Merged once the later ones are as large as the first, so that neither memory nor copying grows too fast."""
    if sum(parcel.mass.size for parcel in parcels[1:]) > parcels[0].mass.size:
        return [merged(parcels)]
    return parcels
