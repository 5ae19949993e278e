"""Which copy of which clock rings next, for the rule simulator.

A copy's rule, rate and law are read again only when it is *stale*: it rang, its age was changed, or a slot that it
read has changed. So among a thousand pumps, an event evaluates the rules of a few.
"""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from optim.arrays import Floats
from optim.model.clocks import keeps_age
from optim.numerics.jit import compiled, inlined
from optim.solver.simulation.bytecode import run
from optim.solver.simulation.readers import make_fresh, next_stale
from optim.solver.simulation.rule_arrays import (
    ALWAYS,
    ARGUMENT,
    CHANGED_LAW,
    CLOCK,
    COPY,
    DIGEST,
    DONE,
    DUE,
    END_RULE,
    EXPONENTIAL,
    FAULT,
    FIRST_RULE,
    GENERAL,
    KEPT,
    KIND,
    LAW_CLOCK,
    NEW_LAW,
    NONE,
    RENEWALS,
    RESTARTED,
    RESUMES,
    SAME_COPY_ONLY,
    WHEN,
    Scratch,
    Tables,
)
from optim.solver.simulation.sampling import Streams, draw_time_left, exact_age, restart, rings_sooner, uniform

INSTANT_STEP = -1.0  # in place of a sojourn
_NO_VALUE = -2  # in place of a rule, if a condition has none
_keeps_age = cast(Callable[[bool, bool, bool, bool, bool, bool], bool], compiled(keeps_age))  # its ~ is logical there


@compiled
def race(tables: Tables, streams: Streams, scratch: Scratch, rang: int, outcome: int) -> tuple[int, int, float]:
    """(status, the copy that rings, the sojourn), in the state that the copy `rang` and its `outcome` led to."""
    status, instant = _first_instant(tables, scratch)
    if status != DONE:
        return status, instant, 0.0
    status, row = _review(tables, streams, scratch, rang, outcome, instant != NONE)
    if status != DONE:
        return status, row, 0.0
    if instant != NONE:
        return DONE, instant, INSTANT_STEP
    winner, sojourn = _soonest(tables, streams, scratch)
    return DONE, winner, sojourn


@inlined
def is_meant(tables: Tables, outcome: int, copy: int, row: int) -> bool:
    """Whether what an outcome of this `copy` does to a clock's age reaches the copy of that clock in `row`."""
    clock = tables.copies[row, CLOCK]
    return not tables.effects[outcome, clock, SAME_COPY_ONLY] or tables.copies[row, COPY] == copy


@inlined
def _first_rule(tables: Tables, scratch: Scratch, row: int) -> int:
    """That applies to this copy; NONE if it does not run."""
    copy = tables.copies[row, COPY]
    for rule in range(tables.copies[row, FIRST_RULE], tables.copies[row, END_RULE]):
        when = tables.rules[rule, WHEN]
        if when == ALWAYS:
            return rule
        holds = run(tables.code, tables.numbers, when, scratch.slots, copy, scratch.stack, scratch.readers, row)
        if math.isnan(holds):
            return _NO_VALUE
        if holds:
            return rule
    return NONE


@compiled
def _first_instant(tables: Tables, scratch: Scratch) -> tuple[int, int]:
    """(status, the copy). It stays stale, and those after it are not read, so all fresh ones are idle."""
    end = tables.instant_copies
    row = next_stale(scratch.stale, 0, end)
    while row < end:
        rule = _first_rule(tables, scratch, row)
        scratch.rule_of[row] = rule
        if rule == _NO_VALUE:
            return FAULT, row
        if rule != NONE:
            return DONE, row
        make_fresh(scratch.stale, row)
        row = next_stale(scratch.stale, row + 1, end)
    return DONE, NONE


@compiled
def _review(
    tables: Tables, streams: Streams, scratch: Scratch, rang: int, outcome: int, is_vanishing: bool
) -> tuple[int, int]:
    """(status, the copy at fault). Where an instant step goes first, only ages need care."""
    copies = tables.copies
    effects = tables.effects
    left, hazard, ring_age, rate, rule_of, law_of, age = scratch[3:10]
    row = tables.instant_copies - 1
    while True:
        row = next_stale(scratch.stale, row + 1, len(copies))
        if row == len(copies):
            return DONE, NONE
        clock = copies[row, CLOCK]
        copy = copies[row, COPY]
        kind = copies[row, KIND]
        if is_vanishing and kind != GENERAL:
            continue
        ran = rule_of[row] != NONE
        rule_of[row] = _first_rule(tables, scratch, row)
        if rule_of[row] == _NO_VALUE:
            return FAULT, row
        runs = rule_of[row] != NONE
        rate[row] = 0.0

        if kind == GENERAL and rang != NONE:
            is_reached = is_meant(tables, outcome, copies[rang, COPY], row)
            is_restarted = effects[outcome, clock, RESTARTED] and is_reached
            is_kept = effects[outcome, clock, KEPT] and is_reached
            if not _keeps_age(row == rang, ran, runs, copies[row, RESUMES] > 0, is_restarted, is_kept):
                scratch.noted[RENEWALS, row] += ring_age[row] > 0
                restart(row, left, hazard, ring_age)
                age[row] = 0.0
        if runs and is_vanishing:
            continue
        make_fresh(scratch.stale, row)
        if not runs:
            continue

        program = copies[row, ARGUMENT]
        argument = run(tables.code, tables.numbers, program, scratch.slots, copy, scratch.stack, scratch.readers, row)
        if math.isnan(argument) or (kind == EXPONENTIAL and not 0 <= argument < np.inf):
            return FAULT, row
        if kind == EXPONENTIAL:
            rate[row] = argument
            continue
        if law_of[row] == NONE or tables.laws[law_of[row], DIGEST] != argument:
            if ring_age[row] > 0 and law_of[row] != NONE:
                return CHANGED_LAW, row
            law_of[row] = _known_law(tables.laws, clock, argument)
            if law_of[row] == NONE:
                return NEW_LAW, row
        if left[row] < 0:
            due = tables.laws[law_of[row], DUE]
            left[row] = draw_time_left(streams, row, due, tables.ages, law_of[row], hazard, ring_age)


@compiled
def _soonest(tables: Tables, streams: Streams, scratch: Scratch) -> tuple[int, float]:
    """(the copy, the sojourn)."""
    copies = tables.copies
    left = scratch.left
    rate = scratch.rate
    sojourn = np.inf
    winner = NONE
    winner_due = np.nan
    total_rate = 0.0
    for row in range(tables.instant_copies, len(copies)):
        if scratch.rule_of[row] == NONE:
            continue
        if copies[row, KIND] == EXPONENTIAL:
            total_rate += rate[row]
        elif left[row] < sojourn:
            due = exact_age(tables.laws[scratch.law_of[row], DUE], scratch.ring_age[row])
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
    return winner, sojourn


@compiled
def _known_law(laws: Floats, clock: int, digest: float) -> int:
    for law in range(len(laws) - 1, -1, -1):
        if laws[law, LAW_CLOCK] == clock and laws[law, DIGEST] == digest:
            return law
    return NONE
