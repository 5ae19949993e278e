"""The arrays that the rule simulator's compiled loop works on, and what their rows and columns mean."""

from typing import NamedTuple

from optim.arrays import Bools, Floats, Ints
from optim.solver.simulation.readers import Bits

# Why the loop stopped.
DONE, FAULT, NEW_LAW, CHANGED_LAW, NO_TIME = range(5)
# The kinds of clock, and of term.
INSTANT, EXPONENTIAL, GENERAL = range(3)
AVERAGE, ENTRIES, RATE, TIME_TO, TIME_TO_FIRST = range(5)
TERM_KINDS = ("average", "entries", "rate", "time_to", "time_to_first")

# The columns of the tables. A number that stands for an expression is where its program starts.
CLOCK, COPY, KIND, FIRST_RULE, END_RULE, ARGUMENT, RESUMES = range(7)  # of copies
WHEN, FIRST_OUTCOME, END_OUTCOME = range(3)  # of rules
CHANCE, ASSIGNMENTS, HAS_SHARES, HAS_RESTARTS = range(4)  # of outcomes
RESTARTED, KEPT, SAME_COPY_ONLY = range(3)  # of effects
TERM_KIND, OF, BEFORE, AFTER, WEIGHT = range(5)  # of terms
PROGRAM, COUNTER = range(2)  # of conditions
LAW_CLOCK, DIGEST, DUE = range(3)  # of laws
# The rows of what is noted. By copy: its time running, its exponential hazard, its rings and the ages that it lost.
# By slot: its time away from its start value, and its changes while away.
RUNNING, HAZARD, RINGS, RENEWALS, TIME_AWAY, CHANGES = range(6)
NOTED_ROWS = 6

ALWAYS = -1  # in place of a rule's condition
WHOLE_AGE = -1  # in place of the share of it that is kept
NONE = -1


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
    instant_copies: int
    conditions: Ints  # that the counters count


class Scratch(NamedTuple):
    """The state of one run."""

    slots: Floats  # the variables, then the counters. After a fault, the state in which it happened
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
    # The readers are the copies, and then the counters' conditions.
    readers: Bits  # (slots, words)
    stale: Bits
    holds: Floats  # by condition
