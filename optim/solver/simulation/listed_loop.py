"""The compiled event loop for models whose states are listed."""

import math
from typing import Any, NamedTuple

import numpy as np

from optim.errors import InputError
from optim.numerics.graphs import components, reachable
from optim.numerics.jit import compiled
from optim.numerics.stationary import ZERO_TIME
from optim.solver.process.process import Cut
from optim.solver.simulation.estimators import ARRIVALS, CLOCK_TIME, CUT_SHORT, EVENTS, LONGEST, LOST, RUNS, Tally
from optim.solver.simulation.sampling import (
    age_table,
    in_threads,
    is_past,
    later,
    rings_sooner,
    time_left,
    uniform,
    worth_of,
)
from optim.statespace.rates import Numbers, Reward
from optim.statespace.space import Net

_GOES_ON, _ARRIVED, _LOST = range(3)
_MOST_AT_ONE_INSTANT = 1_000_000


class _Tables(NamedTuple):
    first: np.ndarray  # (states, 1 + timers + 1): where the edges of the exponential clocks, and of each timer, start
    rate: np.ndarray  # (states,) of the exponential clocks; inf in a passing state
    law_of: np.ndarray
    fate: np.ndarray  # (states,) what entering it does to the run
    steady: np.ndarray  # (states, pays)
    inside: np.ndarray  # (states, pays): a move from a state marked -1 to one marked 1 pays 1
    running_sum: np.ndarray  # (edges,) of the chances within each run of edges
    dst: np.ndarray  # -1 for a ring that is the target
    carry: np.ndarray
    lumps: np.ndarray  # (edges, pays)
    due: np.ndarray  # (laws,) nan unless deterministic
    ages: np.ndarray  # (laws, cells, 3)


class NetWalker:
    cost, fewest = 1, 0

    def __init__(self, net: Net, numbers: Numbers, rewards: list[Reward], target: Cut | None) -> None:
        self.ends_at_target = target is not None
        rewards = [Reward(steady=np.ones((net.size, 1)))] if target else rewards
        timers, weight = net.runs.shape[1], numbers.weight[:, 0]
        law_of = np.where(np.array([*(law.never for law in numbers.laws), True])[numbers.law_of], -1, numbers.law_of)
        live = weight > 0
        rung = np.flatnonzero(net.timer >= 0)
        live[rung] &= law_of[net.src[rung], net.timer[rung]] >= 0
        label = components(net.size, net.src[live], net.dst[live])
        left = label[net.src[live & (label[net.src] != label[net.dst])]]
        self.groups = 256 if len(np.setdiff1d(label, left)) < 2 else 8192  # one run sees only one closed class
        transient = np.isin(label, left) & ~net.passing
        self.pays = len(rewards)
        if transient.any() and not target:  # one more pay tells whether runs have reached their long run at all
            rewards = [*rewards, Reward(steady=transient[:, None].astype(float))]
        slot = net.src.astype(np.int64) * (timers + 1) + net.timer + 1
        edges = np.flatnonzero(live)[np.argsort(slot[live], kind="stable")]
        starts = np.searchsorted(slot[edges], np.arange(net.size)[:, None] * (timers + 1) + np.arange(timers + 2))
        totals = np.bincount(slot[edges], weight[edges], net.size * (timers + 1)).astype(float)
        running = np.cumsum(np.append(0, weight[edges] / totals[slot[edges]]))
        dst, fate = net.dst.copy(), np.zeros(net.size, np.int8)
        if target:
            dst[[] if target.edges is None else target.edges] = -1
            arrived = np.zeros(net.size, bool) if target.states is None else target.states & ~net.passing
            ends = np.append(np.flatnonzero(arrived), net.src[live & (dst < 0)])
            fate[~reachable(net.size, net.dst[live], net.src[live], ends)], fate[arrived] = _LOST, _ARRIVED
        steady, inside, lumps = (np.zeros((size, len(rewards))) for size in (net.size, net.size, len(dst)))
        for pay, reward in enumerate(rewards):
            if reward.steady is not None:
                steady[:, pay] = reward.steady[:, 0]
            if reward.inside is not None:
                inside[:, pay] = 1.0 * reward.inside[:, 0] - reward.sources[:, 0]
            if reward.lumps is not None:
                lumps[reward.edges, pay] = reward.lumps[:, 0]
        is_steady = np.array([reward.steady is not None for reward in rewards])
        spans = np.array([np.ptp(steady, axis=0), np.abs(lumps).max(axis=0, initial=0)])
        self.spans = np.where(spans > 0, spans, [is_steady, ~is_steady])[:, : self.pays]
        kept = bool(net.carry[rung, net.timer[rung]].any())
        self.tables = _Tables(
            starts,
            np.where(net.passing, np.inf, totals[:: timers + 1]),
            law_of.astype(np.int32),
            fate,
            steady,
            inside,
            running[1:] - running[np.searchsorted(slot[edges], slot[edges])],
            dst[edges].astype(np.int32),
            np.ascontiguousarray(net.carry[edges]),
            lumps[edges],
            np.array([law.due if law.fixed else np.nan for law in numbers.laws], float),
            np.array([age_table(law, kept) for law in numbers.laws]) if numbers.laws else np.zeros((0, 1, 3)),
        )

    def walk(self, seed: int, marks: np.ndarray, runs: int, discount: float, most_events: int) -> Tally:
        pays, timers = self.tables.steady.shape[1], self.tables.law_of.shape[1]
        tally = Tally.empty(self.groups, marks.shape[1], pays)

        def walk_part(*part: np.ndarray) -> bool:
            scratch = np.zeros((4, max(pays, timers) + 16))  # padded, so that threads share no cache line
            return _walk_groups(self.tables, part, runs, float(discount), most_events, scratch)

        if not all(in_threads(walk_part, seed, timers + 2, marks, tally)):
            raise InputError(ZERO_TIME)
        own, on_the_way = np.s_[..., : self.pays], tally.at[:, 0, self.pays :].sum() / tally.sum(RUNS)
        return Tally(tally.total[own], tally.at[own], tally.counts, on_the_way)


@compiled
def _walk_groups(
    tables: Any,
    part: Any,
    runs: int,
    discount: float,
    most_events: int,
    scratch: np.ndarray,
) -> bool:
    streams, marks, total, at, counts = part
    pays, timers = total.shape[2], streams.shape[1] - 2
    for group in range(len(streams)):
        out = total[group], at[group], counts[group]
        held = scratch[0, :pays], scratch[1, :timers], scratch[2, :timers], scratch[3, :timers]
        if not _walk(tables, streams[group], marks[group], runs, discount, most_events, *out, *held):
            return False
    return True


@compiled
def _walk(
    tables: Any,
    streams: np.ndarray,
    marks: np.ndarray,
    runs: int,
    discount: float,
    most_events: int,
    total: np.ndarray,
    at: np.ndarray,
    counts: np.ndarray,
    paid: np.ndarray,
    left: np.ndarray,
    hazard: np.ndarray,
    ring_age: np.ndarray,
) -> bool:
    """False for a loop of zero time. `left` is each timer's time to its ring, or negative until that is drawn."""
    first, rates, law_of, fate, steady, inside, running_sum, dst, carry, lumps, due, ages = tables
    pays, timers = len(paid), len(left)
    longest = 0.0
    for _ in range(runs):
        for timer in range(timers):
            left[timer], hazard[timer], ring_age[timer] = -1.0, 0.0, 0.0
        for pay in range(pays):
            paid[pay] = 0.0
        state, seen, mark, events, idle = 0, -1, 0, 0, 0
        now, lost_digits, worth, exponential = 0.0, 0.0, 1.0, -math.log(uniform(streams, timers))
        while state >= 0 and fate[state] != _ARRIVED and (fate[state] != _LOST or marks[-1] < np.inf):
            stay, winner, rate = 0.0, -1, rates[state]
            if rate < np.inf:
                if seen >= 0:
                    for pay in range(pays):
                        paid[pay] += worth * (inside[state, pay] - inside[seen, pay] == 2)
                seen, stay, tie = state, exponential / rate, -1.0
                for timer in range(timers):
                    law = law_of[state, timer]
                    if law < 0:
                        continue
                    if left[timer] < 0:
                        left[timer] = time_left(streams, timer, due[law], ages, law, hazard, ring_age)
                    if rings_sooner(left[timer], due[law], stay, tie):
                        stay, winner, tie = left[timer], timer, due[law]
                while mark < len(marks) and is_past(marks[mark], now, stay):
                    part = worth_of(max(marks[mark] - now, 0.0), worth, discount)
                    for pay in range(pays):
                        total[mark, pay] += paid[pay] + steady[state, pay] * part
                        at[mark, pay] += steady[state, pay]
                    mark += 1
                if mark == len(marks):
                    counts[LOST] += stay == np.inf
                    break
                part = worth_of(stay, worth, discount)
                worth -= discount * part
                for pay in range(pays):
                    paid[pay] += steady[state, pay] * part
                for timer in range(timers):
                    if law_of[state, timer] >= 0:
                        left[timer] = max(left[timer] - stay, 0.0)
                (now, lost_digits), longest = later(now, lost_digits, stay), max(longest, stay)
                if winner >= 0:
                    exponential, left[winner] = max(exponential - rate * stay, 1e-300), -1.0
                else:
                    exponential = -math.log(uniform(streams, timers))
            idle = idle + 1 if stay == 0 else 0
            if idle > _MOST_AT_ONE_INSTANT:
                return False
            if (events := events + (stay > 0)) > most_events:
                counts[CUT_SHORT] += 1
                break
            edge, last = first[state, winner + 1], first[state, winner + 2] - 1
            if edge < last:
                draw = uniform(streams, timers + 1)
                while edge < last and running_sum[edge] < draw:
                    edge += 1
            for pay in range(pays):
                paid[pay] += worth * lumps[edge, pay]
            for timer in range(timers):
                if not carry[edge, timer]:
                    left[timer], hazard[timer], ring_age[timer] = -1.0, 0.0, 0.0
            state = dst[edge]
        else:
            counts[ARRIVALS if state < 0 or fate[state] == _ARRIVED else LOST] += 1
            for later_mark in range(mark, len(marks)):
                for pay in range(pays):
                    total[later_mark, pay] += paid[pay]
        counts[EVENTS] += events
        counts[CLOCK_TIME] += now
        counts[RUNS] += 1
    counts[LONGEST] = longest
    return True
