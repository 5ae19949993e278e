"""Places for the nodes of a small graph, in a box whose size is given in inches.

A circle competes with spring layouts (Kamada and Kawai 1989, Information Processing Letters 31, 7-15), each turned
and stretched to fill the box. The least tangled is then improved by random moves. The seed is fixed.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from optim.arrays import Floats, Ints

_SPRING_STARTS = 12
_TURNS = 8  # within half a circle
_FEWEST_NUDGED = 5  # nodes
_NUDGES_PER_NODE = 100
_NUDGE = 0.6  # the standard deviation of a move
_LEAST_GAIN = 0.03  # of a move that is kept; smaller gains would only spoil a symmetry
_NEARLY_ZERO = 1e-9  # stands in for a length of 0 in a division

# What tangles a layout, in crossings of two edges. All are tuned by eye.
_COST_OF_A_NODE_ON_AN_EDGE = 20
_COST_OF_LENGTH = 0.03  # for each edge, times its square
_COST_OF_CROWDING = 0.2  # for each pair of nodes or labels, over the square of their gap
_GAP_SOFTENING = 0.05
_ON_AN_EDGE = 0.3  # a node this near is on it
_EDGE_INTERIOR = (0.02, 0.98)
_COLLINEAR = 1e-12


def layout(count: int, links: list[tuple[int, int]], size: Floats) -> Floats:
    """(count, 2), from the origin to `size`. No link leads from a node to itself."""
    import networkx as nx

    if count == 1:
        return np.array([[0.5, 0.5]]) * size
    if count == 2:
        return np.array([[0.15, 0.5], [0.85, 0.5]]) * size
    graph = nx.Graph(links)
    graph.add_nodes_from(range(count))
    rng = np.random.default_rng(0)
    candidates: list[Floats] = [_circle(count) * size]
    for _ in range(_SPRING_STARTS):
        found = nx.kamada_kawai_layout(graph, pos=dict(enumerate(rng.random((count, 2)))))
        points = np.array([complex(*found[node]) for node in range(count)])
        candidates.extend(_turned_to_fill(points, size))
    edges = np.array(graph.edges)
    places = min(candidates, key=lambda candidate: _tangle(candidate, edges))
    if count < _FEWEST_NUDGED:
        return places
    return _nudged(places, edges, size, rng)


def _circle(count: int) -> Floats:
    """In the unit square, clockwise from the left."""
    angles = np.pi - 2 * np.pi * np.arange(count) / count
    return (1 + np.column_stack([np.cos(angles), np.sin(angles)])) / 2


def _turned_to_fill(points: NDArray[np.complexfloating], size: Floats) -> Iterator[Floats]:
    """Each is mirrored so that the first node lies towards the top left."""
    for turn in np.exp(1j * np.pi * np.arange(_TURNS) / _TURNS):
        turned = points * turn
        places = np.column_stack([turned.real, turned.imag])
        extent = np.maximum(np.ptp(places, axis=0), _NEARLY_ZERO)
        places = (places - places.min(axis=0)) / extent * size
        is_mirrored = [places[0, 0] > size[0] / 2, places[0, 1] < size[1] / 2]
        yield np.where(is_mirrored, size - places, places)


def _nudged(places: Floats, edges: Ints, size: Floats, rng: np.random.Generator) -> Floats:
    """Move one node at a time, and keep the moves that help."""
    least = _tangle(places, edges)
    for _ in range(_NUDGES_PER_NODE * len(places)):
        node = rng.integers(len(places))
        moved = places.copy()
        moved[node] += rng.normal(0, _NUDGE, 2)
        moved = moved.clip(0, size)
        tangle = _tangle(moved, edges)
        if tangle < least - _LEAST_GAIN:
            least = tangle
            places = moved
    return places


def _tangle(places: Floats, edges: Ints) -> float:
    """The cost of crossings, of nodes that sit on other nodes' edges, of long edges and of crowding."""
    points = places[:, 0] + 1j * places[:, 1]
    start = points[edges[:, 0], None]
    step = np.diff(points[edges], axis=1)
    relative = (points - start) / np.where(step == 0, _NEARLY_ZERO, step)  # (edges, nodes): each edge runs from 0 to 1

    straddles = relative.imag[:, edges[:, 0]] * relative.imag[:, edges[:, 1]] < -_COLLINEAR
    crossings = (straddles & straddles.T).sum() / 2

    is_alongside = (relative.real > _EDGE_INTERIOR[0]) & (relative.real < _EDGE_INTERIOR[1])
    is_on_edge = is_alongside & (np.abs(relative.imag * step) < _ON_AN_EDGE)

    nodes_and_labels = np.append(points, start + step / 2)
    distances = np.abs(nodes_and_labels[:, None] - nodes_and_labels)
    gaps = distances[np.triu_indices(len(nodes_and_labels), 1)]
    return (
        crossings
        + _COST_OF_A_NODE_ON_AN_EDGE * is_on_edge.sum()
        + _COST_OF_LENGTH * (np.abs(step) ** 2).sum()
        + (_COST_OF_CROWDING / (gaps + _GAP_SOFTENING) ** 2).sum()
    )
