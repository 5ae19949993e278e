"""The compiled event loop for models whose states are too many to list: it reads the rules as it goes.

The loop knows no messages. At a fault it stops with the state, and the checks for listed models then name the fault.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.model.clocks import keeps_age
from optim.numerics.jit import compiled
from optim.solver.simulation.bytecode import run
from optim.solver.simulation.sampling import (
    NOT_DRAWN,
    Groups,
    Streams,
    advanced,
    discounted,
    draw_time_left,
    exact_age,
    keep_share,
    passes,
    restart,
    rings_sooner,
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

# Why the loop stopped.
DONE, FAULT, NEW_LAW, CHANGED_LAW, NO_TIME = range(5)
# The kinds of clock, and of term.
INSTANT, EXPONENTIAL, GENERAL = range(3)
_AVERAGE, _ENTRIES, _RATE, _TIME_TO, _TIME_TO_FIRST = range(5)
TERM_KINDS = ("average", "entries", "rate", "time_to", "time_to_first")

# The columns of the tables. A number that stands for an expression is where its program starts.
CLOCK, COPY, KIND, FIRST_RULE, END_RULE, ARGUMENT, RESUMES = range(7)  # of copies
_WHEN, _FIRST_OUTCOME, _END_OUTCOME = range(3)  # of rules
_CHANCE, _ASSIGNMENTS, _HAS_SHARES = range(3)  # of outcomes
_RESTARTED, _KEPT, _SAME_COPY_ONLY = range(3)  # of effects
_TERM_KIND, OF, _BEFORE, _AFTER, WEIGHT = range(5)  # of terms
_LAW_CLOCK, _DIGEST, _DUE = range(3)  # of laws
# The rows of what is noted. By copy: its time running, its exponential hazard, its rings and the ages that it lost.
# By slot: its time away from its start value, and its changes while away.
RUNNING, HAZARD, RINGS, RENEWALS, TIME_AWAY, CHANGES = range(6)
NOTED_ROWS = 6

ALWAYS = -1  # in place of a rule's condition
WHOLE_AGE = -1  # in place of the share of it that is kept
_NONE = -1
_INSTANT_STEP = -1.0  # in place of a sojourn
_MOST_AT_ONE_INSTANT = 100_000
_keeps_age = cast(Callable[[bool, bool, bool, bool, bool, bool], bool], compiled(keeps_age))  # its ~ is logical there


class Tables(NamedTuple):
    code: Ints
    numbers: Floats
    start: Floats
    copies: Ints  # each copy of each clock, instant ones first
    rules: Ints
    outcomes: Ints
    effects: Bools  # (outcomes, clocks, columns): on the clocks' ages
    terms: Ints
    counted: Bools  # (outcomes, terms): whether the term counts its rings
    laws: Floats  # those met so far
    ages: Floats  # (laws, rows, columns)
    shares: Ints  # (outcomes, clocks): of their ages
    age_now: Floats  # by copy


class Scratch(NamedTuple):
    """The state of one run."""

    slots: Floats  # after a fault, the state in which it happened
    next_slots: Floats
    stack: Floats
    # By copy.
    left: Floats
    hazard: Floats
    ring_age: Floats
    rate: Floats
    rule_of: Ints
    law_of: Ints
    age: Floats
    # By term.
    earned: Floats
    reward_rate: Floats
    last_value: Floats
    noted: Floats  # (rows, copies or slots), over the runs of a group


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
    winner = _NONE
    outcome = 0
    ending = _NONE  # the column of the counts that says how the run ended
    while ending == _NONE:
        status, winner, sojourn = _race(tables, streams, scratch, winner, outcome)
        if status != DONE:
            return status, winner
        if sojourn != _INSTANT_STEP:
            # The terms in this state.
            for term in range(len(terms)):
                kind = terms[term, _TERM_KIND]
                value = run(code, numbers, terms[term, OF], slots, 0, stack)
                if not abs(value) < np.inf:
                    return FAULT, 0
                reward_rate[term] = value if kind == _AVERAGE else 1.0 * (kind >= _TIME_TO)
                earned[term] += discount_factor * (kind == _ENTRIES and value != 0 and last_value[term] == 0)
                last_value[term] = value
                if kind == _TIME_TO and value != 0:
                    ending = ARRIVALS
            if ending != _NONE:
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
            for row in range(len(copies)):
                if scratch.rule_of[row] != _NONE:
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
        noted[RINGS, winner] += 1
        outcome = _draw_outcome(tables, streams, scratch.rule_of[winner], slots, copy, stack)
        if outcome == _NONE or run(code, numbers, tables.outcomes[outcome, _ASSIGNMENTS], next_slots, copy, stack) != 0:
            return FAULT, winner
        if tables.outcomes[outcome, _HAS_SHARES] and not _keep_shares(tables, scratch, outcome, copy):
            return FAULT, winner
        for term in range(len(terms)):
            if (
                tables.counted[outcome, term]
                and run(code, numbers, terms[term, _BEFORE], slots, 0, stack) != 0
                and run(code, numbers, terms[term, _AFTER], next_slots, 0, stack) != 0
            ):
                if terms[term, _TERM_KIND] == _TIME_TO_FIRST:
                    ending = ARRIVALS
                else:
                    earned[term] += discount_factor * run(code, numbers, terms[term, WEIGHT], slots, copy, stack)
        for slot in range(len(start)):
            if slots[slot] != next_slots[slot]:
                was_away = slots[slot] != start[slot]
                noted[CHANGES, slot] += was_away
                noted[TIME_AWAY, slot] += now * was_away - now * (next_slots[slot] != start[slot])
                slots[slot] = next_slots[slot]

    for slot in range(len(start)):
        noted[TIME_AWAY, slot] += now * (slots[slot] != start[slot])
    for later_mark in range(mark, len(marks)):
        for term in range(len(terms)):
            total[later_mark, term] += earned[term]
    if ending != _NONE:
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
        scratch.rule_of[row] = _NONE
        scratch.law_of[row] = _NONE
    for term in range(len(tables.terms)):
        scratch.earned[term] = 0.0
        scratch.last_value[term] = 1.0  # to start inside is no entry


@compiled
def _race(tables: Tables, streams: Streams, scratch: Scratch, rang: int, outcome: int) -> tuple[int, int, float]:
    """(status, the copy that rings, the sojourn), in the state that the copy `rang` and its `outcome` led to."""
    code, numbers, _, copies, rules, _, effects = tables[:7]
    laws = tables.laws
    slots, _, stack, left, hazard, ring_age, rate, rule_of, law_of, age = scratch[:10]
    noted = scratch.noted
    sojourn = np.inf
    winner = _NONE
    winner_due = np.nan
    total_rate = 0.0
    for row in range(len(copies)):
        clock = copies[row, CLOCK]
        copy = copies[row, COPY]
        kind = copies[row, KIND]
        ran = rule_of[row] != _NONE
        rule_of[row] = _NONE
        rate[row] = 0.0
        if sojourn < 0 and kind != GENERAL:  # an instant step goes first, and only ages still need care
            continue

        # The first rule that applies.
        for rule in range(copies[row, FIRST_RULE], copies[row, END_RULE]):
            holds = 1.0 if rules[rule, _WHEN] == ALWAYS else run(code, numbers, rules[rule, _WHEN], slots, copy, stack)
            if math.isnan(holds):
                return FAULT, row, 0.0
            if holds:
                rule_of[row] = rule
                break
        runs = rule_of[row] != _NONE

        if kind == GENERAL and rang != _NONE:
            is_meant = not effects[outcome, clock, _SAME_COPY_ONLY] or copy == copies[rang, COPY]
            is_restarted = effects[outcome, clock, _RESTARTED] and is_meant
            is_kept = effects[outcome, clock, _KEPT] and is_meant
            if not _keeps_age(row == rang, ran, runs, copies[row, RESUMES] > 0, is_restarted, is_kept):
                noted[RENEWALS, row] += ring_age[row] > 0
                restart(row, left, hazard, ring_age)
                age[row] = 0.0
        if not runs or sojourn < 0:
            continue
        if kind == INSTANT:
            sojourn = _INSTANT_STEP
            winner = row
            continue

        argument = run(code, numbers, copies[row, ARGUMENT], slots, copy, stack)
        if math.isnan(argument) or (kind == EXPONENTIAL and not 0 <= argument < np.inf):
            return FAULT, row, 0.0
        if kind == EXPONENTIAL:
            rate[row] = argument
            total_rate += argument
            continue
        if law_of[row] == _NONE or laws[law_of[row], _DIGEST] != argument:
            if ring_age[row] > 0 and law_of[row] != _NONE:
                return CHANGED_LAW, row, 0.0
            law_of[row] = _known_law(laws, clock, argument)
            if law_of[row] == _NONE:
                return NEW_LAW, row, 0.0
        due = laws[law_of[row], _DUE]
        if left[row] < 0:
            left[row] = draw_time_left(streams, row, due, tables.ages, law_of[row], hazard, ring_age)
        due = exact_age(due, ring_age[row])
        if rings_sooner(left[row], due, sojourn, winner_due):
            sojourn = left[row]
            winner = row
            winner_due = due

    # The exponential clocks race as one.
    wait = -math.log(uniform(streams, len(copies))) / total_rate
    if wait < sojourn:
        sojourn = wait
        draw = total_rate * uniform(streams, len(copies))
        for row in range(len(copies)):
            if rate[row] > 0 and draw >= 0:
                winner = row
                draw -= rate[row]
    return DONE, winner, sojourn


@compiled
def _keep_shares(tables: Tables, scratch: Scratch, outcome: int, copy: int) -> bool:
    """As read in the state that is left. False if one is no share."""
    copies = tables.copies
    for row in range(len(copies)):
        clock = copies[row, CLOCK]
        program = tables.shares[outcome, clock]
        if program == WHOLE_AGE or (tables.effects[outcome, clock, _SAME_COPY_ONLY] and copies[row, COPY] != copy):
            continue
        share = run(tables.code, tables.numbers, program, scratch.slots, copy, scratch.stack)
        if not -PROBABILITY_ROUNDING <= share <= 1 + PROBABILITY_ROUNDING:
            return False
        if share < 1 and copies[row, KIND] == GENERAL:
            scratch.noted[RENEWALS, row] += (1 - share) * (scratch.age[row] > 0)
            keep_share(row, share, scratch.left, scratch.hazard, scratch.ring_age, scratch.age)
    return True


@compiled
def _known_law(laws: Floats, clock: int, digest: float) -> int:
    for law in range(len(laws) - 1, -1, -1):
        if laws[law, _LAW_CLOCK] == clock and laws[law, _DIGEST] == digest:
            return law
    return _NONE


@compiled
def _draw_outcome(tables: Tables, streams: Streams, rule: int, slots: Floats, copy: int, stack: Floats) -> int:
    """_NONE if the probabilities are wrong."""
    draw = uniform(streams, len(streams) - 1)
    total = 0.0
    chosen = _NONE
    for outcome in range(tables.rules[rule, _FIRST_OUTCOME], tables.rules[rule, _END_OUTCOME]):
        chance = run(tables.code, tables.numbers, tables.outcomes[outcome, _CHANCE], slots, copy, stack)
        if not chance >= -PROBABILITY_ROUNDING:
            return _NONE
        if total <= draw and chance > 0:
            chosen = outcome
        total += chance
    return chosen if abs(total - 1) <= SUM_ROUNDING else _NONE
