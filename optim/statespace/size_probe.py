"""A quick test of whether a state space is far too large, so that memory is not filled to find that out.

The birthday argument: two independent random walks end in the same one of N states with a chance of at least 1 / N.
So n walks give at least n^2 / (2 N) coinciding pairs on average, and clearly fewer show that the states are more.
"""

import numpy as np

from optim.arrays import Ints
from optim.statespace.successors import Stepper

_WALKS = 16_000  # derived: at the limit of 6 million states, about 20 pairs coincide
_WORK = 4e8  # slots read, over all steps
_WORK_PER_RULE = 4  # roughly, in slots read, for one step of one walk
_FEWEST_STEPS, _MOST_STEPS = 12, 100
_STANDARD_DEVIATIONS = 3


def surely_more_than(stepper: Stepper, states: int) -> bool:
    rng = np.random.default_rng(0)
    slots = len(stepper.layout.start)
    columns = np.repeat(stepper.layout.start[:, None], _WALKS, axis=1)
    work_of_a_step = _WALKS * max(slots**2, _WORK_PER_RULE * len(stepper.system.rules))
    for _ in range(int(np.clip(_WORK / work_of_a_step, _FEWEST_STEPS, _MOST_STEPS))):
        _step_at_random(stepper, columns, rng)
    hashes = rng.integers(2**62, size=slots) @ columns
    together = np.unique(hashes, return_counts=True)[1]
    pairs = (together * (together - 1) // 2).sum()
    upper_bound = pairs + _STANDARD_DEVIATIONS * (np.sqrt(pairs) + 1)
    return bool(upper_bound < _WALKS**2 / 2 / states)


def _step_at_random(stepper: Stepper, columns: Ints, rng: np.random.Generator) -> None:
    enabled = list(stepper.enabled(columns))
    # Some walks stay put, so that a periodic chain is spread over all its phases.
    draws = [rng.random(_WALKS), *(rng.random(_WALKS) * each.rings for each in enabled)]
    chosen = np.argmax(draws, axis=0) - 1
    for number, each in enumerate(enabled):
        chosen_outcome = rng.integers(len(each.rule.outcomes), size=_WALKS)
        for position, outcome in enumerate(each.rule.outcomes):
            moving = (chosen == number) & (chosen_outcome == position)
            moving = moving & stepper.is_possible(outcome, columns, each.copy, moving)
            if moving.any():
                columns[:, moving] = stepper.apply(each.rule, outcome, each.copy, columns[:, moving])
    stepper.sort(columns)
