"""The compiled event loop for models whose states are listed.

In each state the timers race against one exponential clock with the sum of the exponential rates. That clock is kept
as the hazard it has left to gather, so it needs a new draw only when it rings. A run is one function: calls that pass
the tables on would cost more than the event does.
"""

import math
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Floats, Ints
from optim.numerics.jit import compiled
from optim.solver.simulation.sampling import (
    NOT_DRAWN,
    SHARED_STREAMS,
    Groups,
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

# What entering a state does to a run.
GOES_ON = 0
ARRIVES = 1
CANNOT_ARRIVE = 2

TARGET = -1  # in place of the state that an edge leads to
SCRATCH_ROWS = 7
# The rows of what is noted, by timer: its time running and, in a model with shares, how many whole ages it has lost.
RUNNING, AGES_LOST = range(2)
NOTED_ROWS = 2
_NO_STATE = -1
_EXPONENTIAL = -1  # in place of the timer that wins
_MOST_AT_ONE_INSTANT = 1_000_000


class Tables(NamedTuple):
    """Edges are sorted by their state, and then by their cause: the exponential clocks, and then each timer."""

    first_edge: Ints  # (states, 1 + timers + 1), of each cause
    exponential_rate: Floats  # (states,); inf in a vanishing state
    law_of: Ints  # (states, timers); negative where the timer does not count down
    fate: Ints  # (states,)
    reward_rate: Floats  # (states, rewards)
    side: Floats  # (states, rewards): a move from a state marked -1 to one marked 1 earns 1
    cumulative_chance: Floats  # (edges,) within each cause
    dst: Ints
    carry: Bools  # (edges, timers)
    impulse: Floats  # (edges, rewards)
    due: Floats  # (laws,)
    ages: Floats  # (laws, rows, columns)
    share: Floats  # (edges, timers): of the age that is carried; without rows if that is always all of it
    age_now: Floats  # (timers,)


@compiled
def simulate_groups(
    tables: Tables, groups: Groups, runs: int, discount: float, most_events: int, scratch: Floats
) -> bool:
    """False for a loop of zero time."""
    streams, marks, total, at, counts = groups
    for row in range(len(streams)):
        group = Groups(streams[row], marks[row], total[row], at[row], counts[row])
        if not _simulate_runs(tables, group, runs, discount, most_events, scratch):
            return False
    return True


@compiled
def _simulate_runs(
    tables: Tables, group: Groups, runs: int, discount: float, most_events: int, scratch: Floats
) -> bool:
    first_edge, exponential_rate, law_of, fate, reward_rate, side, cumulative_chance = tables[:7]
    dst, carry, impulse, due, ages, share, age_now = tables[7:]
    streams, marks, total, at, counts = group
    rewards = total.shape[1]
    timers = len(streams) - SHARED_STREAMS
    exponential_stream = timers
    outcome_stream = timers + 1
    earned = scratch[0, :rewards]
    left = scratch[1, :timers]
    hazard = scratch[2, :timers]
    ring_age = scratch[3, :timers]
    running = scratch[4, :timers]  # the time for which each has counted down
    age = scratch[5, :timers]
    ages_lost = scratch[6, :timers]
    has_shares = len(share) > 0
    running[:] = 0.0
    ages_lost[:] = 0.0
    longest = 0.0
    for _ in range(runs):
        for timer in range(timers):
            start_at(timer, age_now[timer], left, hazard, ring_age, age)
        for reward in range(rewards):
            earned[reward] = 0.0
        state = 0
        last_tangible = _NO_STATE
        mark = 0
        events = 0
        at_this_instant = 0
        now = 0.0
        lost_digits = 0.0
        discount_factor = 1.0
        hazard_left = -math.log(uniform(streams, exponential_stream))
        while state != TARGET and fate[state] != ARRIVES and (fate[state] != CANNOT_ARRIVE or marks[-1] < np.inf):
            sojourn = 0.0
            winner = _EXPONENTIAL
            rate = exponential_rate[state]
            if rate < np.inf:
                if last_tangible != _NO_STATE:
                    for reward in range(rewards):
                        enters = side[last_tangible, reward] < 0 < side[state, reward]
                        earned[reward] += discount_factor * enters
                last_tangible = state

                # The race.
                sojourn = hazard_left / rate
                winner_due = -1.0
                for timer in range(timers):
                    law = law_of[state, timer]
                    if law < 0:
                        continue
                    if left[timer] < 0:
                        left[timer] = draw_time_left(streams, timer, due[law], ages, law, hazard, ring_age)
                    own_due = exact_age(due[law], ring_age[timer])
                    if rings_sooner(left[timer], own_due, sojourn, winner_due):
                        sojourn = left[timer]
                        winner = timer
                        winner_due = own_due

                # The marks within the sojourn.
                while mark < len(marks) and passes(marks[mark], now, sojourn):
                    time = discounted(max(marks[mark] - now, 0.0), discount_factor, discount)
                    for reward in range(rewards):
                        total[mark, reward] += earned[reward] + reward_rate[state, reward] * time
                        at[mark, reward] += reward_rate[state, reward]
                    mark += 1
                if mark == len(marks):
                    counts[LOST] += sojourn == np.inf
                    break

                # Time passes.
                time = discounted(sojourn, discount_factor, discount)
                discount_factor -= discount * time
                for reward in range(rewards):
                    earned[reward] += reward_rate[state, reward] * time
                for timer in range(timers):
                    if law_of[state, timer] >= 0:
                        left[timer] = max(left[timer] - sojourn, 0.0)
                        running[timer] += sojourn
                now, lost_digits = advanced(now, lost_digits, sojourn)
                longest = max(longest, sojourn)
                if winner == _EXPONENTIAL:
                    hazard_left = -math.log(uniform(streams, exponential_stream))
                else:
                    hazard_left = max(hazard_left - rate * sojourn, TINY)
                    left[winner] = NOT_DRAWN

            at_this_instant = at_this_instant + 1 if sojourn == 0 else 0
            if at_this_instant > _MOST_AT_ONE_INSTANT:
                return False
            events += sojourn > 0
            if events > most_events:
                counts[CUT_SHORT] += 1
                break

            # The jump.
            edge = first_edge[state, winner + 1]
            last_edge = first_edge[state, winner + 2] - 1
            if edge < last_edge:
                draw = uniform(streams, outcome_stream)
                while edge < last_edge and cumulative_chance[edge] < draw:
                    edge += 1
            for reward in range(rewards):
                earned[reward] += discount_factor * impulse[edge, reward]
            for timer in range(timers):
                if not carry[edge, timer]:
                    restart(timer, left, hazard, ring_age)
            if has_shares:
                for timer in range(timers):
                    if law_of[state, timer] >= 0:
                        age[timer] += sojourn
                    if not carry[edge, timer]:
                        ages_lost[timer] += age[timer] > 0
                        age[timer] = 0.0
                    elif share[edge, timer] < 1:
                        ages_lost[timer] += (1 - share[edge, timer]) * (age[timer] > 0)
                        keep_share(timer, share[edge, timer], left, hazard, ring_age, age)
            state = dst[edge]
        else:  # the run has ended before its last mark
            has_arrived = state == TARGET or fate[state] == ARRIVES
            counts[ARRIVALS if has_arrived else LOST] += 1
            for later_mark in range(mark, len(marks)):
                for reward in range(rewards):
                    total[later_mark, reward] += earned[reward]
        counts[EVENTS] += events
        counts[SIMULATED_TIME] += now
        counts[RUNS] += 1
    counts[LONGEST_SOJOURN] = longest
    for timer in range(timers):
        counts[NOTED + RUNNING * timers + timer] = running[timer]
        counts[NOTED + AGES_LOST * timers + timer] = ages_lost[timer]
    return True
