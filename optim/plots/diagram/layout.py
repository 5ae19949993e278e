"""Places for the nodes of a small graph, in a box whose size is given in inches.

A circle competes with spring layouts (Kamada and Kawai 1989, Information Processing Letters 31, 7-15), each turned
and stretched to fill the box. The springs of all are relaxed at once, by stress majorisation (Gansner, Koren and North
2004, Graph Drawing, 239-250). The least tangled are then improved by random moves. The seed is fixed.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Floats, Ints

_Points = NDArray[np.complexfloating]

_SPRING_STARTS = 12
_SPRING_ROUNDS = 150
_TURNS = 8  # within half a circle
_FEWEST_NUDGED = 5  # nodes
_NUDGED_STARTS = 2
_MANY_EDGES = 40  # past which one start must do
_ROUNDS = 5
_NEAR_MOVES = 16  # of each node in a round
_FAR_MOVES = 16
_NUDGE = 0.6  # the standard deviation of a move
_LEAST_GAIN = 0.03  # of a move that is kept; smaller gains would only spoil a symmetry
_NEARLY_ZERO = 1e-9  # stands in for a length of 0 in a division

# What tangles a layout. All are tuned by eye.
_COST_OF_A_CROSSING = 3
_COST_OF_A_NODE_ON_AN_EDGE = 20
_COST_OF_LENGTH = 0.03  # for each edge, times its square
_COST_OF_CROWDING = 0.2  # for each pair of nodes or labels, over the square of their gap
_GAP_SOFTENING = 0.05
_ON_AN_EDGE = 0.3  # a node this near is on it
_EDGE_INTERIOR = (0.02, 0.98)
_COLLINEAR = 1e-12


def layout(count: int, links: list[tuple[int, int]], size: Floats) -> Floats:
    """(count, 2), from the origin to `size`. No link leads from a node to itself."""
    if count == 1:
        return np.array([[0.5, 0.5]]) * size
    if count == 2:
        return np.array([[0.15, 0.5], [0.85, 0.5]]) * size
    edges = np.unique(np.sort(np.array(links, int).reshape(-1, 2)), axis=0)
    rng = np.random.default_rng(0)
    candidates: list[Floats] = [_circle(count) * size]
    starts = rng.random((_SPRING_STARTS, count, 2)).view(complex)[..., 0]
    for points in _relaxed(starts, _steps_between(count, edges)):
        candidates.extend(_turned_to_fill(points, size))
    ranking = np.argsort(_tangle(np.array(candidates), edges), kind="stable")
    best = [candidates[index] for index in ranking[: _NUDGED_STARTS if len(edges) <= _MANY_EDGES else 1]]
    if count < _FEWEST_NUDGED:
        return best[0]
    nudged = np.array([_nudged(places, edges, size, rng) for places in best])
    return nudged[_tangle(nudged, edges).argmin()]


def _circle(count: int) -> Floats:
    """In the unit square, clockwise from the left."""
    angles = np.pi - 2 * np.pi * np.arange(count) / count
    return (1 + np.column_stack([np.cos(angles), np.sin(angles)])) / 2


def _steps_between(count: int, edges: Ints) -> Floats:
    """(count, count), by Floyd and Warshall. Nodes that no path joins are one step further apart than any others."""
    steps = np.where(np.eye(count), 0, np.inf)
    steps[edges[:, 0], edges[:, 1]] = steps[edges[:, 1], edges[:, 0]] = 1
    for via in range(count):
        steps = np.minimum(steps, steps[:, [via]] + steps[via])
    return np.minimum(steps, steps[steps < np.inf].max() + 1)


def _relaxed(points: _Points, lengths: Floats) -> _Points:
    """(layouts, nodes), where springs of these `lengths` between all pairs have a least energy.

    Each round minimises a quadratic that lies above the energy and touches it, so that the energy never rises.
    """
    softness = np.where(lengths > 0, lengths, np.inf)
    stiffness = softness**-2
    compliance = np.linalg.pinv(np.diag(stiffness.sum(axis=1)) - stiffness)
    for _ in range(_SPRING_ROUNDS):
        offsets = points[:, :, None] - points[:, None]
        pushes = offsets / (softness * np.maximum(np.abs(offsets), _NEARLY_ZERO))
        points = pushes.sum(axis=2) @ compliance
    return points


def _turned_to_fill(points: _Points, size: Floats) -> Iterator[Floats]:
    """Each is mirrored so that the first node lies towards the top left."""
    for turn in np.exp(1j * np.pi * np.arange(_TURNS) / _TURNS):
        turned = points * turn
        places = np.column_stack([turned.real, turned.imag])
        extent = np.maximum(np.ptp(places, axis=0), _NEARLY_ZERO)
        places = (places - places.min(axis=0)) / extent * size
        is_mirrored = [places[0, 0] > size[0] / 2, places[0, 1] < size[1] / 2]
        yield np.where(is_mirrored, size - places, places)


def _nudged(places: Floats, edges: Ints, size: Floats, rng: np.random.Generator) -> Floats:
    """Try many moves of one node at once, and take the best if it helps. The far ones undo crossings."""
    count = len(places)
    least = _tangle(places, edges)
    for node in np.tile(np.arange(count), _ROUNDS):
        near = places[node] + rng.normal(0, _NUDGE, (_NEAR_MOVES, 2))
        far = rng.random((_FAR_MOVES, 2)) * size
        moved = np.repeat(places[None], _NEAR_MOVES + _FAR_MOVES, axis=0)
        moved[:, node] = np.vstack([near, far]).clip(0, size)
        tangles = _tangle(moved, edges)
        if tangles.min() < least - _LEAST_GAIN:
            least = tangles.min()
            places = moved[tangles.argmin()]
    return places


def _tangle(places: Floats, edges: Ints) -> Floats:
    """The cost of crossings, of nodes that sit on other nodes' edges, of long edges and of crowding.

    `places` is (..., nodes, 2), for any number of layouts.
    """
    points = places[..., 0] + 1j * places[..., 1]
    start = points[..., edges[:, 0], None]
    step = points[..., edges[:, 1], None] - start
    # (..., edges, nodes): each edge runs from 0 to 1
    relative = (points[..., None, :] - start) / np.where(step == 0, _NEARLY_ZERO, step)

    straddles = relative.imag[..., edges[:, 0]] * relative.imag[..., edges[:, 1]] < -_COLLINEAR
    crossings = (straddles & straddles.swapaxes(-1, -2)).sum(axis=(-1, -2)) / 2

    is_alongside = (relative.real > _EDGE_INTERIOR[0]) & (relative.real < _EDGE_INTERIOR[1])
    is_on_edge = is_alongside & (np.abs(relative.imag) * np.abs(step) < _ON_AN_EDGE)

    nodes_and_labels = np.concatenate([points, (start + step / 2)[..., 0]], axis=-1)
    first, second = np.triu_indices(nodes_and_labels.shape[-1], 1)
    gaps = np.abs(nodes_and_labels[..., first] - nodes_and_labels[..., second])
    return (
        _COST_OF_A_CROSSING * crossings
        + _COST_OF_A_NODE_ON_AN_EDGE * is_on_edge.sum(axis=(-1, -2))
        + _COST_OF_LENGTH * (np.abs(step) ** 2).sum(axis=(-1, -2))
        + (_COST_OF_CROWDING / (gaps + _GAP_SOFTENING) ** 2).sum(axis=-1)
    )
