"""The pace of a model whose states are listed, from its reachability graph.

Each edge has a typical time. Those that are short beside a run are fast, and the closed classes of the fast edges are
where runs end up: their homes. Runs settle if slow edges join no two such classes, and if every slow timer that runs
at home is started afresh there by a fast edge.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property

import numpy as np

from optim.arrays import EPSILON, Bools, Floats, Ints, scalar
from optim.distributions.frozen import Law
from optim.numerics.graphs import components, reachable
from optim.solver.simulation.pace import (
    SETTLING_TIMES,
    ClockTime,
    HeavyTail,
    KeptAge,
    RewardSpans,
    SlowClock,
    has_memory,
    has_memory_if_kept,
    is_heavy,
    ring_rate,
    start_of_tail,
)
from optim.statespace.graph import NO_TIMER, ReachabilityGraph
from optim.statespace.rates import NO_LAW, Rates
from optim.statespace.rewards import EntryReward, ImpulseReward, Reward

_OPEN = -1  # in place of the closed class of a state that lies in none


class TimedGraph:
    """The edges that can be taken, with their typical times."""

    def __init__(self, graph: ReachabilityGraph, rates: Rates, is_live: Bools, clock_of: Callable[[int], str]) -> None:
        self.graph = graph
        self.rates = rates
        self.laws = rates.laws
        self.weight = rates.weight[:, 0]
        self.is_live = is_live
        self.clock_of = clock_of
        self.duty = np.ones(graph.runs.shape[1] + 1)  # by timer, and last for NO_TIMER: how fast its age grows

    def slowed(self, running_share: Floats) -> "TimedGraph":
        """A timer that pauses is slower than its law, by the share of the time in which it runs."""
        timers = np.flatnonzero(self._pauses & (running_share > 0))
        if not len(timers):
            return self
        slowed = TimedGraph(self.graph, self.rates, self.is_live, self.clock_of)
        slowed.duty[timers] = running_share[timers]
        return slowed

    @cached_property
    def edge_law(self) -> Ints:
        law = np.full(len(self.weight), NO_LAW, np.int32)
        rings = np.flatnonzero(self.graph.timer != NO_TIMER)
        law[rings] = self.rates.law_of[self.graph.src[rings], self.graph.timer[rings]]
        return law

    @cached_property
    def time(self) -> Floats:
        """By edge: until it is taken, if its state is visited again and again."""
        typical = np.array([*(law.typical_time for law in self.laws), 1.0])  # the last is for NO_LAW
        time = typical[self.edge_law] / self.weight / self.duty[self.graph.timer]
        time[self.graph.vanishing[self.graph.src]] = 0
        return np.where(self.is_live, time, np.inf)

    @cached_property
    def slowest_time(self) -> float:
        return float(self.time[self.is_live].max(initial=0))

    @cached_property
    def stay(self) -> float:
        """The least time such that the edges within it lead to as few closed classes as all do, and renew all ages."""
        times = np.unique(self.time[self.is_live])
        fewest = self._class_count(np.inf)
        position = bisect_left(times, True, hi=len(times) - 1, key=lambda time: self._class_count(time) <= fewest)
        return max(float(times[position]), self.repair_cycle) if len(times) else 0.0

    @cached_property
    def repair_cycle(self) -> float:
        """The longest that a timer under minimal repair waits for the quickest edge that makes it younger."""
        kept = np.unique(self.graph.timers_kept_past_a_ring)
        waits = [self.time[self._lowers_age(timer)].min(initial=np.inf) for timer in kept.tolist()]
        return float(max((wait for wait in waits if wait < np.inf), default=0))

    def closed_classes(self, is_taken: Bools) -> Ints:
        """By state, under these edges."""
        src = self.graph.src[is_taken]
        dst = self.graph.dst[is_taken]
        label = components(self.graph.size, src, dst)
        return np.where(np.isin(label, label[src[label[src] != label[dst]]]), _OPEN, label)

    def ages_on(self, timer: int, is_taken: Bools, classes: Ints) -> Bools:
        """The states of those closed classes in which none of these edges starts the timer afresh."""
        renewing = classes[self.graph.src[is_taken & ~self.graph.carry[:, timer]]]
        return (classes != _OPEN) & ~np.isin(classes, renewing)

    def rings_of(self, law: int) -> Ints:
        return np.flatnonzero(self.is_live & (self.edge_law == law))

    @cached_property
    def uncut_heavy_laws(self) -> list[int]:
        """Those whose timers can reach their tails."""
        found = []
        for index, law in enumerate(self.laws):
            if is_heavy(law) and len(rings := self.rings_of(index)):
                timer = int(self.graph.timer[rings[0]])
                others = (self.time <= start_of_tail(law)) & (self.edge_law != index)
                if self.ages_on(timer, others, self.closed_classes(others))[self.graph.src[rings]].any():
                    found.append(index)
        return found

    @cached_property
    def _pauses(self) -> Bools:
        graph = self.graph
        return np.asarray((graph.carry & graph.runs[graph.src] & ~graph.runs[graph.dst]).any(axis=0))

    def _lowers_age(self, timer: int) -> Bools:
        """By edge."""
        renews = ~self.graph.carry[:, timer]
        if timer not in self.rates.shares:
            return renews
        return renews | (self.rates.shares[timer][:, 0] < 1)

    def _class_count(self, time: float) -> int:
        return len(np.setdiff1d(self.closed_classes(self.is_live & (self.time <= time)), _OPEN))


class ListedPace:
    def __init__(self, timed: TimedGraph, rewards: list[Reward], running_share: Floats, loss_rate: Floats) -> None:
        self._timed = timed.slowed(running_share)
        self._graph = timed.graph
        self._rewards = rewards
        self._running_share = running_share  # by timer
        self._loss_rate = loss_rate  # likewise: whole ages in a unit of time

    @property
    def always_settles(self) -> bool:
        return not len(self._graph.timers_kept_past_a_ring)

    def fastest(self) -> ClockTime:
        time = self._timed.time
        edge = int(np.where(time > 0, time, np.inf).argmin())
        return ClockTime(self._timed.clock_of(edge), float(time[edge]))

    def longest_stay(self) -> float:
        return self._timed.stay

    def slow_clocks(self, length: float) -> list[SlowClock]:
        timed = self._timed
        graph = self._graph
        limit = length / SETTLING_TIMES
        duty = timed.duty
        if timed.slowest_time <= limit:
            return []
        is_fast = timed.time <= limit
        is_reached = reachable(graph.size, graph.src[is_fast], graph.dst[is_fast], [0])
        homes = np.where(is_reached, timed.closed_classes(is_fast), _OPEN)
        leaves_home = timed.is_live & ~is_fast & (homes[graph.src] != _OPEN)
        if not leaves_home.any():
            return []
        found = []
        rare = leaves_home.copy()  # the edges that come at a steady rate, which runs do sample
        for index in np.setdiff1d(timed.edge_law[leaves_home], NO_LAW).tolist():
            law = timed.laws[index]
            rings = np.flatnonzero(leaves_home & (timed.edge_law == index))
            timer = int(graph.timer[rings[0]])
            time = float(law.typical_time) / duty[timer]
            if time <= limit or not has_memory(law):
                continue
            if timed.ages_on(timer, is_fast, homes)[graph.src[rings]].any():
                clock = ClockTime(timed.clock_of(rings[0]), time)
                found.append(SlowClock(clock, duty[timer] * ring_rate(law, length * duty[timer]), timed.stay))
            elif not _may_ring_within(law, length):
                rare[rings] = False
        if rare.any() and timed.stay > limit:
            edges = np.flatnonzero(rare)
            rate = np.bincount(graph.src[edges], 1 / timed.time[edges]).max()
            slowest = int(np.where(timed.time <= timed.stay, timed.time, 0).argmax())
            found.append(SlowClock(ClockTime(timed.clock_of(slowest), timed.stay), float(rate), timed.stay))
        return found

    def kept_ages(self) -> list[KeptAge]:
        timed = self._timed
        found = []
        for timer in timed.rates.shares:
            rings = np.flatnonzero(timed.is_live & (self._graph.timer == timer))
            laws = [timed.laws[index] for index in np.unique(timed.edge_law[rings])]
            if self._loss_rate[timer] and any(map(has_memory_if_kept, laws)):
                running_memory = float(self._running_share[timer] / self._loss_rate[timer])
                found.append(KeptAge(timed.clock_of(rings[0]), running_memory, float(timed.duty[timer])))
        return found

    def heavy_tails(self) -> list[HeavyTail]:
        timed = self._timed
        tails = []
        for index in timed.uncut_heavy_laws:
            edge = int(timed.rings_of(index)[0])
            if share := float(self._running_share[self._graph.timer[edge]]):
                tails.append(HeavyTail(timed.clock_of(edge), timed.laws[index], share))
        return tails

    def spans(self) -> RewardSpans:
        graph = self._graph
        time = self._timed.time
        edge_rate = np.where(time > 0, 1 / time, 0)
        per_time, per_ring = np.zeros((2, len(self._rewards)))
        for index, reward in enumerate(self._rewards):
            impulse = np.zeros(len(time))
            if isinstance(reward, ImpulseReward):
                impulse[reward.edges] = np.abs(reward.impulse[:, 0])
                impulse += graph.vanishing[graph.dst] * impulse[time == 0].max(initial=0)
            elif isinstance(reward, EntryReward):
                impulse += reward.outside[graph.src, 0] & (reward.inside[:, 0] | graph.vanishing)[graph.dst]
            else:
                per_time[index] = np.ptp(reward.rate[~graph.vanishing, 0])
                continue
            per_time[index] = np.bincount(graph.src, impulse * edge_rate).max()
            per_ring[index] = impulse.max()
        return RewardSpans(per_time, per_ring)


def _may_ring_within(law: Law, time: float) -> bool:
    if law.is_deterministic:
        return bool(law.due <= time)
    return bool(law.hazard_within(scalar(time)) > EPSILON)
