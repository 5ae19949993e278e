"""The compiled event loop for models whose states are too many to list: it reads the rules as it goes.

The loop knows no messages. At a fault it stops with the state, and the checks for listed models then name the fault.
"""

import numpy as np

from optim.arrays import Floats
from optim.numerics.jit import compiled
from optim.solver.simulation.bytecode import run
from optim.solver.simulation.counters import count_anew, update_counters
from optim.solver.simulation.readers import make_stale, note_change
from optim.solver.simulation.rule_arrays import (
    AFTER,
    ASSIGNMENTS,
    AVERAGE,
    BEFORE,
    CHANCE,
    CHANGES,
    CLOCK,
    COPY,
    DONE,
    END_OUTCOME,
    ENTRIES,
    FAULT,
    FIRST_OUTCOME,
    GENERAL,
    HAS_RESTARTS,
    HAS_SHARES,
    HAZARD,
    KIND,
    NO_TIME,
    NONE,
    NOTED_ROWS,
    OF,
    RENEWALS,
    RESTARTED,
    RINGS,
    RUNNING,
    TERM_KIND,
    TIME_AWAY,
    TIME_TO,
    TIME_TO_FIRST,
    WEIGHT,
    WHOLE_AGE,
    Scratch,
    Tables,
)
from optim.solver.simulation.rule_race import INSTANT_STEP, is_meant, race
from optim.solver.simulation.sampling import (
    NOT_DRAWN,
    Groups,
    Streams,
    advanced,
    discounted,
    keep_share,
    passes,
    start_at,
    uniform,
)
from optim.solver.simulation.tally import (
    ARRIVALS,
    CUT_SHORT,
    EVENTS,
    LONGEST_SOJOURN,
    LOST,
    NOTED,
    RUNS,
    SIMULATED_TIME,
)
from optim.statespace.rates import PROBABILITY_ROUNDING, SUM_ROUNDING

_MOST_AT_ONE_INSTANT = 100_000


@compiled
def simulate_groups(
    tables: Tables, groups: Groups, runs: int, discount: float, most_events: int, scratch: Scratch
) -> tuple[int, int]:
    """Why it stopped, and at which copy."""
    streams, marks, total, at, counts = groups
    for row in range(len(streams)):
        group = Groups(streams[row], marks[row], total[row], at[row], counts[row])
        for _ in range(runs):
            status, copy = _simulate_run(tables, group, discount, most_events, scratch)
            if status != DONE:
                return status, copy
        width = scratch.noted.shape[1]
        for kind in range(NOTED_ROWS):
            for cell in range(width):
                counts[row, NOTED + kind * width + cell] = scratch.noted[kind, cell]
                scratch.noted[kind, cell] = 0.0
    return DONE, 0


@compiled
def _simulate_run(
    tables: Tables, group: Groups, discount: float, most_events: int, scratch: Scratch
) -> tuple[int, int]:
    streams, marks, total, at, counts = group
    code, numbers, start, copies = tables[:4]
    terms = tables.terms
    slots, next_slots, stack, left = scratch[:4]
    earned = scratch.earned
    reward_rate = scratch.reward_rate
    last_value = scratch.last_value
    noted = scratch.noted
    rate = scratch.rate
    age = scratch.age
    _begin(tables, scratch)
    now = 0.0
    lost_digits = 0.0
    discount_factor = 1.0
    mark = 0
    events = 0
    at_this_instant = 0
    winner = NONE
    outcome = 0
    ending = NONE  # the column of the counts that says how the run ended
    while ending == NONE:
        status, winner, sojourn = race(tables, streams, scratch, winner, outcome)
        if status != DONE:
            return status, winner
        if sojourn != INSTANT_STEP:
            # The terms in this state.
            for term in range(len(terms)):
                kind = terms[term, TERM_KIND]
                value = run(code, numbers, terms[term, OF], slots, 0, stack)
                if not abs(value) < np.inf:
                    return FAULT, 0
                reward_rate[term] = value if kind == AVERAGE else 1.0 * (kind >= TIME_TO)
                earned[term] += discount_factor * (kind == ENTRIES and value != 0 and last_value[term] == 0)
                last_value[term] = value
                if kind == TIME_TO and value != 0:
                    ending = ARRIVALS
            if ending != NONE:
                break

            # The marks within the sojourn.
            while mark < len(marks) and passes(marks[mark], now, sojourn):
                time = discounted(max(marks[mark] - now, 0.0), discount_factor, discount)
                for term in range(len(terms)):
                    total[mark, term] += earned[term] + reward_rate[term] * time
                    at[mark, term] += reward_rate[term]
                mark += 1
            if mark == len(marks):
                if sojourn == np.inf:
                    ending = LOST
                break

            # Time passes.
            time = discounted(sojourn, discount_factor, discount)
            discount_factor -= discount * time
            for term in range(len(terms)):
                earned[term] += reward_rate[term] * time
            for row in range(tables.instant_copies, len(copies)):
                if scratch.rule_of[row] != NONE:
                    left[row] = max(left[row] - sojourn, 0.0)
                    age[row] += sojourn
                    noted[RUNNING, row] += sojourn
                    noted[HAZARD, row] += rate[row] * sojourn
            counts[LONGEST_SOJOURN] = max(counts[LONGEST_SOJOURN], sojourn)
            now, lost_digits = advanced(now, lost_digits, sojourn)

        events += sojourn > 0
        at_this_instant = 0 if sojourn > 0 else at_this_instant + 1
        if at_this_instant > _MOST_AT_ONE_INSTANT:
            return NO_TIME, winner
        if events > most_events:
            ending = CUT_SHORT

        # The jump.
        copy = copies[winner, COPY]
        left[winner] = NOT_DRAWN
        make_stale(scratch.stale, winner)
        noted[RINGS, winner] += 1
        outcome = _draw_outcome(tables, streams, scratch.rule_of[winner], slots, copy, stack)
        if outcome == NONE or run(code, numbers, tables.outcomes[outcome, ASSIGNMENTS], next_slots, copy, stack) != 0:
            return FAULT, winner
        if tables.outcomes[outcome, HAS_SHARES] and not _keep_shares(tables, scratch, outcome, copy):
            return FAULT, winner
        if tables.outcomes[outcome, HAS_RESTARTS]:
            _mark_restarted(tables, scratch, outcome, copy)
        for term in range(len(terms)):
            if (
                tables.counted[outcome, term]
                and run(code, numbers, terms[term, BEFORE], slots, 0, stack) != 0
                and run(code, numbers, terms[term, AFTER], next_slots, 0, stack) != 0
            ):
                if terms[term, TERM_KIND] == TIME_TO_FIRST:
                    ending = ARRIVALS
                else:
                    earned[term] += discount_factor * run(code, numbers, terms[term, WEIGHT], slots, copy, stack)
        for slot in range(len(start)):
            if slots[slot] != next_slots[slot]:
                was_away = slots[slot] != start[slot]
                noted[CHANGES, slot] += was_away
                noted[TIME_AWAY, slot] += now * was_away - now * (next_slots[slot] != start[slot])
                slots[slot] = next_slots[slot]
                note_change(scratch.readers, slot, scratch.stale)
        update_counters(tables, scratch)

    for slot in range(len(start)):
        noted[TIME_AWAY, slot] += now * (slots[slot] != start[slot])
    for later_mark in range(mark, len(marks)):
        for term in range(len(terms)):
            total[later_mark, term] += earned[term]
    if ending != NONE:
        counts[ending] += 1
    counts[EVENTS] += events
    counts[SIMULATED_TIME] += now
    counts[RUNS] += 1
    return DONE, 0


@compiled
def _begin(tables: Tables, scratch: Scratch) -> None:
    for slot in range(len(tables.start)):
        scratch.slots[slot] = tables.start[slot]
        scratch.next_slots[slot] = tables.start[slot]
    for row in range(len(tables.copies)):
        start_at(row, tables.age_now[row], scratch.left, scratch.hazard, scratch.ring_age, scratch.age)
        scratch.rule_of[row] = NONE
        scratch.law_of[row] = NONE
        make_stale(scratch.stale, row)
    count_anew(tables, scratch)
    for term in range(len(tables.terms)):
        scratch.earned[term] = 0.0
        scratch.last_value[term] = 1.0  # to start inside is no entry


@compiled
def _mark_restarted(tables: Tables, scratch: Scratch, outcome: int, copy: int) -> None:
    for row in range(len(tables.copies)):
        clock = tables.copies[row, CLOCK]
        if tables.effects[outcome, clock, RESTARTED] and is_meant(tables, outcome, copy, row):
            make_stale(scratch.stale, row)


@compiled
def _keep_shares(tables: Tables, scratch: Scratch, outcome: int, copy: int) -> bool:
    """As read in the state that is left. False if one is no share."""
    copies = tables.copies
    for row in range(len(copies)):
        clock = copies[row, CLOCK]
        program = tables.shares[outcome, clock]
        if program == WHOLE_AGE or not is_meant(tables, outcome, copy, row):
            continue
        share = run(tables.code, tables.numbers, program, scratch.slots, copy, scratch.stack)
        if not -PROBABILITY_ROUNDING <= share <= 1 + PROBABILITY_ROUNDING:
            return False
        if share < 1 and copies[row, KIND] == GENERAL:
            scratch.noted[RENEWALS, row] += (1 - share) * (scratch.age[row] > 0)
            keep_share(row, share, scratch.left, scratch.hazard, scratch.ring_age, scratch.age)
            make_stale(scratch.stale, row)
    return True


@compiled
def _draw_outcome(tables: Tables, streams: Streams, rule: int, slots: Floats, copy: int, stack: Floats) -> int:
    """NONE if the probabilities are wrong."""
    draw = uniform(streams, len(streams) - 1)
    total = 0.0
    chosen = NONE
    for outcome in range(tables.rules[rule, FIRST_OUTCOME], tables.rules[rule, END_OUTCOME]):
        chance = run(tables.code, tables.numbers, tables.outcomes[outcome, CHANCE], slots, copy, stack)
        if not chance >= -PROBABILITY_ROUNDING:
            return NONE
        if total <= draw and chance > 0:
            chosen = outcome
        total += chance
    return chosen if abs(total - 1) <= SUM_ROUNDING else NONE
