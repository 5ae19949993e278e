"""The ways of arrows between boxes, as cubic Bézier curves. All lengths are in inches, and tuned by eye."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.plots.rectangles import gap_between

_SAMPLE_STEP = 0.025
_STAND_OFF = 0.02  # of an arrow's ends from their boxes
_RAY_SAMPLES = 200
_TWO_WAY_BULGE = 0.12  # of two arrows between the same states, away from each other
_DETOURS = (0, 0.15, -0.15, 0.3, -0.3, 0.45, -0.45, 0.65, -0.65)  # further bulges, to get round a state
_AMPLE_ROOM = 0.08  # between an arrow and a state that it passes
_LOOP_ANGLES = np.radians([90, 270, 180, 0, 45, 135, 225, 315])  # best first
_LOOP_FOOT = 0.1  # from the axis of a loop
_LOOP_REACH = 0.42
_LOOP_SPREAD = 0.15
_AMPLE_FOR_A_LOOP = 0.45  # with its label


class Box(NamedTuple):
    middle: Floats
    half: Floats
    rounding: float = 0.0  # the radius of its corners

    def distance(self, points: Floats) -> Floats:
        """Of points outside it."""
        beyond = np.maximum(np.abs(points - self.middle) - self.half + self.rounding, 0)
        return np.hypot(beyond[..., 0], beyond[..., 1]) - self.rounding

    def way_out(self, direction: Floats, offset: Floats | float = 0.0) -> Floats:
        """Where a ray from its middle, moved by `offset`, has just left it."""
        steps = np.linspace(0, np.hypot(*self.half) + 2 * _STAND_OFF, _RAY_SAMPLES)
        ray = self.middle + offset + steps[:, None] * direction / np.hypot(*direction)
        return ray[np.argmax(self.distance(ray) >= _STAND_OFF)]


class Route(NamedTuple):
    controls: Floats  # (4, 2)

    def at(self, shares: Floats) -> Floats:
        done = shares[:, None]
        left = 1 - done
        return np.hstack([left**3, 3 * left**2 * done, 3 * left * done**2, done**3]) @ self.controls

    def samples(self) -> Floats:
        """(points, 2), so close that no label fits between them."""
        longest_leg = np.hypot(*np.diff(self.controls, axis=0).T).max()
        return self.at(np.linspace(0, 1, 2 + int(3 * longest_leg / _SAMPLE_STEP)))


def routes(boxes: Sequence[Box], arrows: Iterable[tuple[int, int]]) -> dict[tuple[int, int], Route]:
    arrows = list(arrows)
    found = {}
    for source, target in arrows:
        if source != target:
            others = [box for index, box in enumerate(boxes) if index not in (source, target)]
            found[source, target] = _link(boxes[source], boxes[target], others, (target, source) in arrows)
    for source, target in arrows:
        if source == target:
            others = [box for index, box in enumerate(boxes) if index != source]
            found[source, target] = _loop(boxes[source], others, found.values())
    return {arrow: found[arrow] for arrow in arrows}


def room_around(points: Floats, boxes: Sequence[Box]) -> float:
    if not boxes:
        return np.inf
    middles = np.array([box.middle for box in boxes])
    halves = np.array([box.half for box in boxes])
    return float(gap_between(middles[:, None], halves[:, None], points).min())


def _link(source: Box, target: Box, others: list[Box], is_two_way: bool) -> Route:
    """As straight as the other boxes allow."""
    tried = []
    for detour in _DETOURS:
        if is_two_way and detour < 0:  # that side belongs to the way back
            continue
        route = _arc(source, target, detour + _TWO_WAY_BULGE * is_two_way)
        room = room_around(route.samples(), others)
        if room >= _AMPLE_ROOM:
            return route
        tried.append((room, route))
    return max(tried, key=lambda each: each[0])[1]


def _arc(source: Box, target: Box, bulge: float) -> Route:
    """A parabola, which bulges to its right."""
    step = target.middle - source.middle
    to_the_right = step[::-1] * [1, -1] / np.hypot(*step)
    apex = source.middle + step / 2 + 2 * bulge * to_the_right
    start = source.way_out(apex - source.middle)
    end = target.way_out(apex - target.middle)
    apex = (start + end) / 2 + 2 * bulge * to_the_right
    return Route(np.array([start, (start + 2 * apex) / 3, (end + 2 * apex) / 3, end]))


def _loop(box: Box, others: list[Box], taken: Iterable[Route]) -> Route:
    """On the side with the most room."""
    on_arrows = np.concatenate([np.full((1, 2), np.inf), *(route.samples() for route in taken)])
    loops = [_loop_towards(box, angle) for angle in _LOOP_ANGLES]
    rooms = []
    for loop in loops:
        tip = loop.at(np.array([0.5]))
        from_arrows = np.hypot(*(on_arrows - tip).T).min()
        rooms.append(min(from_arrows, room_around(tip, others), _AMPLE_FOR_A_LOOP))
    return loops[int(np.argmax(rooms))]


def _loop_towards(box: Box, angle: float) -> Route:
    outward = np.array([np.cos(angle), np.sin(angle)])
    sideways = outward[::-1] * [1, -1]
    start = box.way_out(outward, -_LOOP_FOOT * sideways)
    end = box.way_out(outward, _LOOP_FOOT * sideways)
    reach = _LOOP_REACH * outward
    spread = _LOOP_SPREAD * sideways
    return Route(np.array([start, start + reach - spread, end + reach + spread, end]))
