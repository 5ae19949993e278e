"""The counters of the rule simulator: each holds a long `count`, and moves by one when a condition in it changes."""

from optim.numerics.jit import compiled
from optim.solver.simulation.bytecode import run
from optim.solver.simulation.readers import make_fresh, make_stale, next_stale, note_change
from optim.solver.simulation.rule_arrays import COUNTER, PROGRAM, Scratch, Tables


@compiled
def count_anew(tables: Tables, scratch: Scratch) -> None:
    for condition in range(len(tables.conditions)):
        scratch.holds[condition] = 0.0
        scratch.slots[tables.conditions[condition, COUNTER]] = 0.0
        make_stale(scratch.stale, len(tables.copies) + condition)
    update_counters(tables, scratch)


@compiled
def update_counters(tables: Tables, scratch: Scratch) -> None:
    slots = scratch.slots
    readers = scratch.readers
    stale = scratch.stale
    first = len(tables.copies)
    end = first + len(tables.conditions)
    reader = next_stale(stale, first, end)
    while reader < end:
        condition = reader - first
        program = tables.conditions[condition, PROGRAM]
        counter = tables.conditions[condition, COUNTER]
        holds = run(tables.code, tables.numbers, program, slots, 0, scratch.stack, readers, reader)
        make_fresh(stale, reader)
        if holds != scratch.holds[condition]:
            slots[counter] += holds - scratch.holds[condition]
            scratch.holds[condition] = holds
            note_change(readers, counter, stale)
        reader = next_stale(stale, reader + 1, end)
