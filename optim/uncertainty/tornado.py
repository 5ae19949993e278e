"""One input at a time, with the others at their present values.

An output y is found at both ends of the range of an input x. Its elasticity, (dy / y) / (dx / x), is a central
difference around the present value.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from optim.arrays import Columns, Floats
from optim.model.ranges import Range
from optim.uncertainty.subject import Subject

_MOVES = 4  # of each input: to its low end, to its high end, a step down and a step up
_WIDEST_COUNT = 100  # whole numbers that span less are taken for a count, which steps by 1


class Swing(TypedDict):
    """What one input does to one output."""

    low: float  # the output at the input's low end
    high: float
    elasticity: float


class Tornado(NamedTuple):
    """Each field is by output."""

    indices: dict[str, dict[str, Swing]]  # and then by input
    base: dict[str, float]  # at the present values


@np.errstate(all="ignore")
def tornado(subject: Subject, present: Mapping[str, float], step: float, derived: Collection[str]) -> Tornado:
    """`step` is a share of the present value. The `derived` inputs are defined by other parameters."""
    swings: dict[str, dict[str, Swing]] = {}
    base = {}
    for names in _batches(subject.ranges, derived):
        moves = {name: _moves(subject.ranges[name], present[name], step) for name in names}
        found = subject.evaluate(_one_at_a_time(moves, present))
        for output, values in found.values.items():
            base[output] = float(values[-1])
            for name, moved in zip(names, values[:-1].reshape(-1, _MOVES)):
                swings.setdefault(output, {})[name] = _swing(moves[name], moved, present[name], base[output])
    in_order = {output: {name: table[name] for name in subject.ranges} for output, table in swings.items()}
    return Tornado(in_order, base)


def _batches(inputs: Collection[str], derived: Collection[str]) -> list[list[str]]:
    """A derived input is moved in a batch of its own: held in the others', it would not follow them."""
    plain = [name for name in inputs if name not in derived]
    alone = [[name] for name in inputs if name in derived]
    return [plain, *alone] if plain else alone


def _moves(span: Range, now: float, step: float) -> Floats:
    return np.array([span.low, span.high, *_neighbours(span, now, step)], float)


def _neighbours(span: Range, now: float, step: float) -> Floats:
    """A step down and a step up. They stay on the range's side of its ends, where the model is known to be valid."""
    if _is_count(span, now):
        return np.clip([now - 1, now + 1], min(span.low, now), max(span.high, now))
    if not np.isfinite(now):
        return np.array([now, now])
    near = np.array([now * (1 - step), now * (1 + step)])
    if span.inverse is None and span.low <= now <= span.high:
        return np.clip(near, span.low, span.high)
    return near


def _is_count(span: Range, now: float) -> bool:
    if span.values is None or now % 1 != 0:
        return False
    return bool((span.values % 1 == 0).all() and np.ptp(span.values) < _WIDEST_COUNT)


def _one_at_a_time(moves: Columns, present: Mapping[str, float]) -> Columns:
    """The moves of each input in turn, and last the present values."""
    points = {}
    for position, (name, values) in enumerate(moves.items()):
        points[name] = np.full(_MOVES * len(moves) + 1, present[name])
        points[name][_MOVES * position : _MOVES * (position + 1)] = values
    return points


def _swing(inputs: Floats, outputs: Floats, now: float, base: float) -> Swing:
    _, _, input_down, input_up = inputs
    at_low, at_high, at_down, at_up = outputs
    elasticity = 0.0
    if now:
        slope = (at_up - at_down) / (input_up - input_down)
        elasticity = float(slope * now / base) + 0.0  # the sum turns -0 into 0
    return Swing(low=float(at_low), high=float(at_high), elasticity=elasticity)
