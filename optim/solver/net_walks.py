"""The compiled event loop, for models whose states are listed.

A timer is drawn as the cumulative hazard at which it will ring, and a table turns that into an age. So the loop
knows no distribution, and minimal repair only adds to the hazard. Each timer has a random stream of its own,
which keeps runs in step across policies.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from optim.errors import InputError
from optim.model.laws import TIE, Law
from optim.model.numbers import Numbers, Reward
from optim.model.space import Net
from optim.solver.chain import ZERO_TIME
from optim.solver.compiled import compiled, threads
from optim.solver.graphs import components, reachable
from optim.solver.process import Cut
from optim.solver.simulation import ARRIVALS, CLOCK_TIME, CUT_SHORT, EVENTS, LONGEST, LOST, RUNS, Tally

_PARTS = 32  # tasks for the threads
_CELLS = 32  # parabolas to each doubling of the hazard
_LOWEST = -40  # the table starts at a hazard of 2 ** _LOWEST
_GOES_ON, _ARRIVED, _LOST = range(3)
_MOST_AT_ONE_INSTANT = 1_000_000
_GOLDEN, _MIX_1, _MIX_2 = (np.uint64(k) for k in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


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
    cost = 1

    def __init__(self, net: Net, numbers: Numbers, rewards: list[Reward], target: Cut | None) -> None:
        self.ends_at_target = target is not None
        rewards = [Reward(steady=np.ones((net.size, 1)))] if target else rewards
        timers, weight = net.runs.shape[1], numbers.weight[:, 0]
        law_of = np.where(np.array([*(law.never for law in numbers.laws), True])[numbers.law_of], -1, numbers.law_of)
        live = weight > 0
        rung = np.flatnonzero(net.timer >= 0)
        live[rung] &= law_of[net.src[rung], net.timer[rung]] >= 0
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
        self.spans = np.where(spans > 0, spans, [is_steady, ~is_steady])
        highest = 30 if net.carry[rung, net.timer[rung]].any() else 6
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
            np.array([_age_table(law, highest) for law in numbers.laws]) if numbers.laws else np.zeros((0, 1, 3)),
        )
        label = components(net.size, net.src[live], net.dst[live])
        left = label[net.src[live & (label[net.src] != label[net.dst])]]
        self.groups = 256 if len(np.setdiff1d(label, left)) < 2 else 8192  # one run sees only one closed class

    def walk(self, seed: int, marks: np.ndarray, runs: int, discount: float, most_events: int) -> Tally:
        pays, timers = self.tables.steady.shape[1], self.tables.law_of.shape[1]
        tally = Tally.empty(self.groups, marks.shape[1], pays)

        streams = np.random.SeedSequence(seed).generate_state(self.groups * (timers + 2), np.uint64)
        by_group = streams.reshape(self.groups, -1), marks, tally.total, tally.at, tally.counts

        def walk_part(part: int) -> bool:
            these = slice(part * self.groups // _PARTS, (part + 1) * self.groups // _PARTS)
            scratch = np.zeros((4, max(pays, timers) + 16))  # padded, so that threads share no cache line
            return _walk_groups(
                self.tables, *(each[these] for each in by_group), runs, float(discount), most_events, scratch
            )

        pool = ThreadPoolExecutor(threads())
        try:
            if not all(pool.map(walk_part, range(_PARTS))):
                raise InputError(ZERO_TIME)
        finally:
            pool.shutdown(cancel_futures=True)
        return tally


def _age_table(law: Law, highest: int) -> np.ndarray:
    """The coefficients of a parabola through the ends and the middle of each cell."""
    hazards = np.outer(2.0 ** np.arange(_LOWEST, highest), 1 + np.arange(2 * _CELLS) / (2 * _CELLS))
    hazards = np.append(hazards, 2.0**highest)
    ages = np.zeros_like(hazards) if law.fixed or law.never else np.clip(law.time_at(hazards), 0, 1e290)
    low, middle, high = ages[:-1:2], ages[1::2], ages[2::2]
    return np.column_stack([low, 4 * middle - 3 * low - high, 2 * (low + high) - 4 * middle])


@compiled
def _uniform(streams: np.ndarray, which: int) -> float:
    """SplitMix64 (Steele, Lea and Flood 2014), strictly between 0 and 1."""
    streams[which] += _GOLDEN
    z = streams[which]
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def _age_at(ages: np.ndarray, law: int, hazard: float) -> float:
    bits = np.float64(hazard).view(np.int64)  # the exponent and the first 5 bits of the mantissa number the cell
    cell = min(max((bits >> 47) - (1023 + _LOWEST) * _CELLS, 0), ages.shape[1] - 1)
    share = (bits & (2**47 - 1)) * 2.0**-47
    return ages[law, cell, 0] + share * (ages[law, cell, 1] + share * ages[law, cell, 2])


@compiled
def _walk_groups(
    tables: Any,
    streams: np.ndarray,
    marks: np.ndarray,
    total: np.ndarray,
    at: np.ndarray,
    counts: np.ndarray,
    runs: int,
    discount: float,
    most_events: int,
    scratch: np.ndarray,
) -> bool:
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
        now, lost_digits, worth, exponential = 0.0, 0.0, 1.0, -math.log(_uniform(streams, timers))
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
                    fixed = due[law] >= 0
                    if left[timer] < 0:
                        age = due[law]
                        if not fixed:
                            hazard[timer] -= math.log(_uniform(streams, timer))
                            age = _age_at(ages, law, hazard[timer])
                        left[timer], ring_age[timer] = max(age - ring_age[timer], 0.0), age
                    margin = TIE * max(tie, due[law]) if fixed and tie >= 0 else 0.0
                    if left[timer] < stay - margin:
                        stay, winner, tie = left[timer], timer, due[law] if fixed else -1.0
                while mark < len(marks) and (now + stay > marks[mark] * (1 + TIE) or stay == np.inf):
                    part = max(marks[mark] - now, 0.0)
                    part = -worth * math.expm1(-discount * part) / discount if discount > 0 else part
                    for pay in range(pays):
                        total[mark, pay] += paid[pay] + steady[state, pay] * part
                        at[mark, pay] += steady[state, pay]
                    mark += 1
                if mark == len(marks):
                    counts[LOST] += stay == np.inf
                    break
                part = stay
                if discount > 0:
                    part = -worth * math.expm1(-discount * stay) / discount
                    worth -= discount * part
                for pay in range(pays):
                    paid[pay] += steady[state, pay] * part
                for timer in range(timers):
                    if law_of[state, timer] >= 0:
                        left[timer] = max(left[timer] - stay, 0.0)
                step = stay - lost_digits  # compensated, so that a ring at the horizon is still found there
                later = now + step
                now, lost_digits, longest = later, (later - now) - step, max(longest, stay)
                if winner >= 0:
                    exponential, left[winner] = max(exponential - rate * stay, 1e-300), -1.0
                else:
                    exponential = -math.log(_uniform(streams, timers))
            idle = idle + 1 if stay == 0 else 0
            if idle > _MOST_AT_ONE_INSTANT:
                return False
            if (events := events + (stay > 0)) > most_events:
                counts[CUT_SHORT] += 1
                break
            edge, last = first[state, winner + 1], first[state, winner + 2] - 1
            if edge < last:
                draw = _uniform(streams, timers + 1)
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
