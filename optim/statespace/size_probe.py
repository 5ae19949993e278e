"""A quick test of whether a state space is far too large, so that memory is not filled to find that out."""

import numpy as np

from optim.statespace.successors import Stepper

_WALKERS = 16_000
_WORK = 4e8  # slots read, over all steps


def surely_more_than(stepper: Stepper, states: int) -> bool:
    """Random walkers meet in the same state with a chance of at least 1 / states; so if they seldom do, it is large."""
    rng, start = np.random.default_rng(0), stepper.layout.start
    columns = np.repeat(start[:, None], _WALKERS, axis=1)
    for _ in range(int(np.clip(_WORK / (_WALKERS * len(start) ** 2), 12, 100))):
        enabled = list(stepper.enabled(columns))
        # Some walkers stay put, so that a periodic chain is spread over all its phases.
        draws = [rng.random(_WALKERS), *(rng.random(_WALKERS) * each.rings for each in enabled)]
        chosen = np.argmax(draws, axis=0) - 1
        for number, (rule, copy, *_) in enumerate(enabled):
            outcomes = rng.integers(len(rule.outcomes), size=_WALKERS)
            for position, outcome in enumerate(rule.outcomes):
                moving = (chosen == number) & (outcomes == position)
                moving = moving & stepper.holds(stepper.guards[outcome], stepper.scope(columns, copy), moving)
                if moving.any():
                    columns[:, moving] = stepper.apply(rule, outcome, copy, columns[:, moving])
        stepper.sort(columns)
    together = np.unique(rng.integers(2**62, size=len(start)) @ columns, return_counts=True)[1]
    meetings = (together * (together - 1) // 2).sum()
    return bool(meetings + 3 * np.sqrt(meetings) + 3 < _WALKERS**2 / 2 / states)
