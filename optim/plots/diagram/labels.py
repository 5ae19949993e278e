"""A place for each arrow's label, clear of all else. All lengths are in inches, and tuned by eye.

Each label has many spots beside its arrow, and some on it. Labels take the best free one in turn, the most hemmed in
first, and then choose again until none moves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.plots.diagram.routes import Box, Route
from optim.plots.rectangles import gap_between

_SHARES = np.linspace(0.14, 0.86, 19)  # of the way along an arrow
_TANGENT_STEP = 0.01
_BESIDE = 0.025  # from its own arrow
_CLEARANCE = 0.03  # from anything else
_AMPLE_ROOM = 0.16  # from other arrows, so that it is plain whose label it is
_HEAD = 0.12  # at either end of its own arrow, which a label on it leaves free
_ROUNDS = 4

_COST_ON_THE_ARROW = 0.45  # against 1 for the length of the arrow, off its middle
_COST_OF_DOUBT = 1.5  # with another arrow as near as can be
_COST_OF_A_CLASH = 100


class _Spots(NamedTuple):
    middles: Floats  # (spots, 2)
    costs: Floats  # as if there were no other labels


def place_labels(routes: Sequence[Route], halves: Floats, boxes: Sequence[Box]) -> tuple[Floats, bool]:
    """The middle of each, and whether all are clear."""
    samples = [route.samples() for route in routes]
    options = []
    for index, (route, half) in enumerate(zip(routes, halves)):
        on_others = np.concatenate([np.empty((0, 2)), *samples[:index], *samples[index + 1 :]])
        options.append(_spots(route, half, on_others, boxes))
    order = np.argsort([(each.costs < _COST_OF_A_CLASH).sum() for each in options], kind="stable")
    middles = np.full_like(halves, np.inf)
    costs = np.zeros(len(routes))
    for _ in range(_ROUNDS):
        before = middles.copy()
        for index in order:
            middles[index] = np.inf
            spots = options[index]
            gaps = gap_between(spots.middles[:, None], halves[index], middles, halves)
            total = spots.costs + _COST_OF_A_CLASH * (gaps < _CLEARANCE).sum(axis=1)
            middles[index] = spots.middles[total.argmin()]
            costs[index] = total.min()
        if np.array_equal(before, middles):
            break
    return middles, bool((costs < _COST_OF_A_CLASH).all())


def _spots(route: Route, half: Floats, on_others: Floats, boxes: Sequence[Box]) -> _Spots:
    on_it = route.at(_SHARES)
    tangents = route.at(_SHARES + _TANGENT_STEP) - route.at(_SHARES - _TANGENT_STEP)
    normals = tangents[:, ::-1] * [1, -1] / np.hypot(*tangents.T)[:, None]
    aside = normals * (np.abs(normals) @ half + _BESIDE)[:, None]
    middles = np.concatenate([on_it + aside, on_it - aside, on_it])
    is_on_it = np.arange(len(middles)) >= 2 * len(on_it)

    def room(points: Floats, halves: Floats | float = 0.0) -> Floats:
        return gap_between(middles[:, None], half, points, halves).min(axis=1, initial=np.inf)

    is_near = (on_others > middles.min(axis=0) - half - _AMPLE_ROOM) & (
        on_others < middles.max(axis=0) + half + _AMPLE_ROOM
    )
    from_arrows = room(on_others[is_near.all(axis=1)])
    from_states = room(np.array([box.middle for box in boxes]), np.array([box.half for box in boxes]))
    hides_its_own = np.where(is_on_it, room(route.controls[[0, -1]]) < _HEAD, room(route.samples()) < 0)
    clashes = (from_arrows < _CLEARANCE) | (from_states < _CLEARANCE) | hides_its_own
    doubt = np.maximum(1 - from_arrows / _AMPLE_ROOM, 0) * np.where(is_on_it, 0.5, 1)
    off_middle = np.tile(np.abs(_SHARES - 0.5), 3)
    costs = off_middle + _COST_ON_THE_ARROW * is_on_it + _COST_OF_DOUBT * doubt + _COST_OF_A_CLASH * clashes
    return _Spots(middles, costs)
