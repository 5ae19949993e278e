"""Noticing early that a variable grows without end, so that its states are not listed up to the limit."""

from contextlib import suppress

import numpy as np

from optim import limits
from optim.arrays import Ints
from optim.errors import NoAnswer
from optim.model.spec import Rule
from optim.statespace.successors import CELLS_AT_ONCE, NotLumpable, Stepper, unbounded

_FAR_FROM_START = 8  # a slot that has moved this far may be the one that grows
_BYTES_PER_SLOT = 8


def check_bounded(stepper: Stepper, path: Ints) -> None:
    """Refuse if `path` (slots, steps) ends in a loop that can add to a variable until it is past its limit."""
    is_steady = np.abs(path[:, -1] - stepper.layout.start) < _FAR_FROM_START
    like_the_end = np.flatnonzero((path[is_steady, :-1] == path[is_steady, -1:]).all(axis=0))
    if not len(like_the_end):
        return
    loop = path[:, like_the_end[-1] :]
    gain = loop[:, -1:] - loop[:, :1]
    turns = int((limits.VARIABLE - np.abs(loop).max()) // np.abs(gain).max()) - 1
    turns_at_once = CELLS_AT_ONCE // (_BYTES_PER_SLOT * len(gain))
    culprit = None
    for first_turn in range(0, turns, turns_at_once):
        shifts = gain * np.arange(first_turn, min(first_turn + turns_at_once, turns))
        for before, after in zip(loop.T, loop.T[1:]):
            rule = _rule_between(stepper, before[:, None] + shifts, after[:, None] + shifts)
            if rule is None:
                return
            if ((after - before) * gain[:, 0]).any():
                culprit = rule
    if culprit:
        raise unbounded(culprit, stepper.layout.owner(int(np.abs(gain).argmax())))


def _rule_between(stepper: Stepper, before: Ints, after: Ints) -> Rule | None:
    """A rule that takes every state of `before` to its counterpart."""
    with suppress(ValueError, NoAnswer, NotLumpable):  # these states may not exist
        for enabled in stepper.enabled(before.astype(np.int32)):
            if not enabled.rings.all():
                continue
            for outcome in enabled.rule.outcomes:
                if stepper.is_possible(outcome, before, enabled.copy, enabled.rings).all():
                    reached = stepper.apply(enabled.rule, outcome, enabled.copy, before.astype(np.int32))
                    stepper.sort(reached)
                    if np.array_equal(reached, after):
                        return enabled.rule
    return None
