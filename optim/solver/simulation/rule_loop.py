"""The compiled event loop for models whose states are too many to list: it reads the rules as it goes.

The loop knows no messages. At a fault it stops with the state, and the checks for listed models then name the fault.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from optim.model.clocks import keeps_age
from optim.numerics.jit import compiled
from optim.solver.simulation.bytecode import run
from optim.solver.simulation.estimators import ARRIVALS, CLOCK_TIME, CUT_SHORT, EVENTS, LONGEST, LOST, RUNS
from optim.solver.simulation.sampling import is_past, later, rings_sooner, time_left, uniform, worth_of

INSTANT, EXPONENTIAL, GENERAL = range(3)
_AVERAGE, _ENTRIES, _RATE, _TIME_TO, _TIME_TO_FIRST = range(5)
KIND_NAMES = ("average", "entries", "rate", "time_to", "time_to_first")
FINE, FAULT, NEW_LAW, CHANGED_LAW, NO_TIME = range(5)
_MOST_AT_ONE_INSTANT = 100_000
_keeps_age = compiled(keeps_age)


class Tables(NamedTuple):
    """A number that stands for an expression is where its program starts."""

    code: np.ndarray
    numbers: np.ndarray
    start: np.ndarray
    # Each copy of each clock, instant ones first: (clock, copy, kind, first rule, end, argument, resume).
    rows: np.ndarray
    rules: np.ndarray  # (when or -1, first outcome, end)
    outcomes: np.ndarray  # (p, assignments)
    named: np.ndarray  # (outcomes, clocks, 3): restarted, kept, and whether only the same copy is meant
    pays: np.ndarray  # (kind, of, when, to, weight)
    counted: np.ndarray  # (pays, clocks)
    laws: np.ndarray  # those met so far: (clock, digest of the arguments, due or nan)
    ages: np.ndarray


@compiled
def walk_groups(
    tables: Any,
    part: Any,
    runs: int,
    discount: float,
    most_events: int,
    scratch: Any,
) -> tuple[int, int]:
    streams, marks, total, at, counts = part
    for group in range(len(streams)):
        for _ in range(runs):
            own = streams[group], marks[group], total[group], at[group], counts[group]
            status, row = _walk(tables, own, discount, most_events, scratch)
            if status != FINE:
                return status, row
    return FINE, 0


@compiled
def _race(
    tables: Any,
    streams: np.ndarray,
    slots: np.ndarray,
    timing: np.ndarray,
    flags: np.ndarray,
    rung: int,
    outcome: int,
    stack: np.ndarray,
) -> tuple[int, int, float]:
    """(status, the row that rings, the stay); the stay is -1 for an instant step. `rung` and `outcome` led here."""
    code, numbers, rows, rules, laws = tables.code, tables.numbers, tables.rows, tables.rules, tables.laws
    left, hazard, ring_age, rate, rule_of, law_of = timing[0], timing[1], timing[2], timing[3], flags[0], flags[1]
    stay, winner, tie, together = np.inf, -1, np.nan, 0.0
    for row in range(len(rows)):
        clock, copy, kind, ran = rows[row, 0], rows[row, 1], rows[row, 2], rule_of[row] >= 0
        rule_of[row], rate[row] = -1, 0.0
        if stay < 0 and kind != GENERAL:
            continue
        for rule in range(rows[row, 3], rows[row, 4]):
            holds = 1.0 if rules[rule, 0] < 0 else run(code, numbers, rules[rule, 0], slots, copy, stack)
            if holds != holds:
                return FAULT, row, 0.0
            if holds:
                rule_of[row] = rule
                break
        runs = rule_of[row] >= 0
        if kind == GENERAL and rung >= 0:
            restarted, kept = tables.named[outcome, clock, 0], tables.named[outcome, clock, 1]
            meant = not tables.named[outcome, clock, 2] or copy == rows[rung, 1]
            if not _keeps_age(row == rung, ran, runs, rows[row, 6] > 0, restarted and meant, kept and meant):
                left[row], hazard[row], ring_age[row] = -1.0, 0.0, 0.0
        if not runs or stay < 0:
            continue
        if kind == INSTANT:
            stay, winner = -1.0, row
            continue
        argument = run(code, numbers, rows[row, 5], slots, copy, stack)
        if argument != argument or (kind == EXPONENTIAL and not 0 <= argument < np.inf):
            return FAULT, row, 0.0
        if kind == EXPONENTIAL:
            rate[row], together = argument, together + argument
            continue
        if law_of[row] < 0 or laws[law_of[row], 1] != argument:
            if ring_age[row] > 0:
                return CHANGED_LAW, row, 0.0
            law_of[row] = len(laws) - 1
            while law_of[row] >= 0 and (laws[law_of[row], 0] != clock or laws[law_of[row], 1] != argument):
                law_of[row] -= 1
            if law_of[row] < 0:
                return NEW_LAW, row, 0.0
        due = laws[law_of[row], 2]
        if left[row] < 0:
            left[row] = time_left(streams, row, due, tables.ages, law_of[row], hazard, ring_age)
        if rings_sooner(left[row], due, stay, tie):
            stay, winner, tie = left[row], row, due
    wait = -math.log(uniform(streams, len(rows))) / together
    if wait < stay:
        stay, draw = wait, together * uniform(streams, len(rows))
        for row in range(len(rows)):
            if rate[row] > 0 and draw >= 0:
                winner, draw = row, draw - rate[row]
    return FINE, winner, stay


@compiled
def _outcome(tables: Any, streams: np.ndarray, rule: int, slots: np.ndarray, copy: int, stack: np.ndarray) -> int:
    """-1 if the probabilities are wrong."""
    draw, total, chosen = uniform(streams, len(streams) - 1), 0.0, -1
    for outcome in range(tables.rules[rule, 1], tables.rules[rule, 2]):
        chance = run(tables.code, tables.numbers, tables.outcomes[outcome, 0], slots, copy, stack)
        if not chance >= -1e-12:
            return -1
        chosen, total = outcome if total <= draw and chance > 0 else chosen, total + chance
    return chosen if abs(total - 1) <= 1e-9 else -1


@compiled
def _walk(
    tables: Any,
    own: Any,
    discount: float,
    most_events: int,
    scratch: Any,
) -> tuple[int, int]:
    """One run. At a fault, state[0] is where it happened."""
    streams, marks, total, at, counts = own
    state, timing, flags, sums, stack = scratch
    code, numbers, rows, pays = tables.code, tables.numbers, tables.rows, tables.pays
    slots, after, left, paid, steady, inside = state[0], state[1], timing[0], sums[0], sums[1], sums[2]
    for slot in range(len(tables.start)):
        slots[slot] = after[slot] = tables.start[slot]
    for row in range(len(rows)):
        left[row], timing[1, row], timing[2, row], flags[0, row], flags[1, row] = -1.0, 0.0, 0.0, -1, -1
    for pay in range(len(pays)):
        paid[pay], inside[pay] = 0.0, 1.0
    now, lost_digits, worth, mark, events, idle, rung, outcome, ending = 0.0, 0.0, 1.0, 0, 0, 0, -1, 0, -1
    while ending < 0:
        status, rung, stay = _race(tables, streams, slots, timing, flags, rung, outcome, stack)
        if status != FINE:
            return status, rung
        if stay >= 0:
            for pay in range(len(pays)):
                kind, value = pays[pay, 0], run(code, numbers, pays[pay, 1], slots, 0, stack)
                if not abs(value) < np.inf:
                    return FAULT, 0
                steady[pay] = value if kind == _AVERAGE else 1.0 * (kind >= _TIME_TO)
                paid[pay] += worth * (kind == _ENTRIES and value != 0 and inside[pay] == 0)
                inside[pay], ending = value, ARRIVALS if kind == _TIME_TO and value != 0 else ending
            while ending < 0 and mark < len(marks) and is_past(marks[mark], now, stay):
                for pay in range(len(pays)):
                    total[mark, pay] += paid[pay] + steady[pay] * worth_of(max(marks[mark] - now, 0.0), worth, discount)
                    at[mark, pay] += steady[pay]
                mark += 1
            if ending >= 0 or mark == len(marks):
                ending = LOST if ending < 0 and stay == np.inf else ending
                break
            part = worth_of(stay, worth, discount)
            for pay in range(len(pays)):
                paid[pay] += steady[pay] * part
            for row in range(len(rows)):
                left[row] = max(left[row] - stay, 0.0) if flags[0, row] >= 0 else left[row]
            worth, counts[LONGEST] = worth - discount * part, max(counts[LONGEST], stay)
            now, lost_digits = later(now, lost_digits, stay)
        events, idle = events + (stay > 0), 0 if stay > 0 else idle + 1
        if idle > _MOST_AT_ONE_INSTANT:
            return NO_TIME, rung
        copy, left[rung], ending = rows[rung, 1], -1.0, CUT_SHORT if events > most_events else -1
        outcome = _outcome(tables, streams, flags[0, rung], slots, copy, stack)
        if outcome < 0 or run(code, numbers, tables.outcomes[outcome, 1], after, copy, stack) != 0:
            return FAULT, rung
        for pay in range(len(pays)):
            if (
                tables.counted[pay, rows[rung, 0]]
                and run(code, numbers, pays[pay, 2], slots, 0, stack) != 0
                and run(code, numbers, pays[pay, 3], after, 0, stack) != 0
            ):
                ending = ARRIVALS if pays[pay, 0] == _TIME_TO_FIRST else ending
                paid[pay] += worth * run(code, numbers, pays[pay, 4], slots, 0, stack) * (pays[pay, 0] == _RATE)
        for slot in range(len(tables.start)):
            slots[slot] = after[slot]
    for later_mark in range(mark, len(marks)):
        for pay in range(len(pays)):
            total[later_mark, pay] += paid[pay]
    if ending >= 0:
        counts[ending] += 1
    counts[EVENTS], counts[CLOCK_TIME], counts[RUNS] = (
        counts[EVENTS] + events,
        counts[CLOCK_TIME] + now,
        counts[RUNS] + 1,
    )
    return FINE, 0
