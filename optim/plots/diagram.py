"""The state diagram."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from optim.plots.canvas import INK, MAIN, literal, prepared

Arrows = dict[tuple[int, int], list[str]]
_BEND = 0.33
_MARGIN = np.array([0.75, 0.45])  # inches, as are all places


def state_diagram(ax: Axes | None, names: list[str], up: list[bool], passing: list[bool], arrows: Arrows) -> Axes:
    """Up states are round and white, down states square and grey, passing ones dashed. The start has a thick edge."""
    ax = prepared(ax)
    size = np.array([7.0, np.clip(1.6 + 0.42 * len(names), 2.2, 8)])
    ax.figure.set_size_inches(*size)  # type: ignore[union-attr]
    places = _layout(len(names), [pair for pair in arrows if pair[0] != pair[1]], size - 2 * _MARGIN) + _MARGIN
    ax.set(xlim=(0, size[0]), ylim=(0, size[1]), aspect="equal")
    ax.axis("off")
    font, boxes = 10 if len(names) < 14 and max(map(len, names)) < 14 else 7.5, []
    for state, (name, place) in enumerate(zip(names, places)):
        box: dict[str, Any] = {
            "boxstyle": "round,pad=0.5,rounding_size=0.9" if up[state] else "square,pad=0.5",
            "edgecolor": INK,
        }
        box |= {"facecolor": "white" if up[state] else "#d5d9de", "linestyle": "--" if passing[state] else "-"}
        words = "\n".join(literal(part, 34) for part in (name.split(" ") if "=" in name else [name]))
        boxes.append(
            ax.text(
                place[0],
                place[1],
                words,
                ha="center",
                va="center",
                fontsize=font,
                bbox=box | {"linewidth": 1 + (state == 0)},
                zorder=3,
            )
        )
    taken = [(place, 0.15 + 0.04 * min(len(name), 20)) for place, name in zip(places, names)]
    for (src, dst), clocks in arrows.items():
        start, end, words = places[src], places[dst], ", ".join(clocks)
        ends: dict[str, Any] = {"patchA": boxes[src].get_bbox_patch(), "patchB": boxes[dst].get_bbox_patch()}
        style: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 12,
            "color": "#59626e",
            "linewidth": 0.9,
            "zorder": 4,
        }
        if src == dst:
            side = 1 if start[1] >= size[1] / 2 else -1
            left, right = start + np.array([[-0.13, 0.14 * side], [0.13, 0.14 * side]])
            ax.add_patch(
                FancyArrowPatch(left, right, connectionstyle=f"arc3,rad={-1.5 * side}", shrinkA=0, shrinkB=0, **style)
            )
            spots = start + np.array([[0, 0.45 * side]])
        else:
            bend = _BEND / max(float(np.hypot(*(end - start))), 1) * ((dst, src) in arrows)
            ax.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={bend}", **ends, **style))
            along = np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.27])[:, None]
            spots = start + along * (end - start) + 2 * along * (1 - along) * bend * (end - start)[::-1] * [1, -1]
        half = 0.03 * min(len(words), 40)
        room = [
            min(max(abs(spot[0] - at[0]) - half - width, 2 * abs(spot[1] - at[1]) - 0.3) for at, width in taken)
            for spot in spots
        ]
        taken.append((spot := spots[np.argmax(np.minimum(room, 0.12))], half))
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
        ax.text(
            spot[0],
            spot[1],
            literal(words, 40),
            ha="center",
            va="center",
            fontsize=min(font, 8),
            color=MAIN,
            bbox=backing,
            zorder=5,
        )
    return ax


def _layout(count: int, pairs: list[tuple[int, int]], size: np.ndarray) -> np.ndarray:
    """Of a ring and several Kamada-Kawai layouts, stretched to fill `size`, the least tangled."""
    if count < 3:
        return np.array([[0.5, 0.5]] if count == 1 else [[0.15, 0.5], [0.85, 0.5]]) * size
    angles = np.pi - 2 * np.pi * np.arange(count) / count
    ring = (1 + np.column_stack([np.cos(angles), np.sin(angles)])) / 2 * size
    graph, rng, candidates = nx.Graph(pairs), np.random.default_rng(0), [ring]
    graph.add_nodes_from(range(count))
    for _ in range(12):
        found = nx.kamada_kawai_layout(graph, pos=dict(enumerate(rng.random((count, 2)))))
        points = np.array([complex(*found[node]) for node in range(count)])
        for turn in np.exp(1j * np.pi * np.arange(8) / 8):
            places = np.column_stack([(points * turn).real, (points * turn).imag])
            places = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-9) * size
            candidates.append(np.where([places[0, 0] > size[0] / 2, places[0, 1] < size[1] / 2], size - places, places))
    edges = np.array(graph.edges)
    least, places = min(((_tangle(each, edges), each) for each in candidates), key=lambda pair: pair[0])
    for _ in range(100 * count if count > 4 else 0):  # then nudge one state at a time
        moved = places.copy()
        moved[rng.integers(count)] += rng.normal(0, 0.6, 2)
        if (tangle := _tangle(moved := moved.clip(0, size), edges)) < least - 0.03:
            least, places = tangle, moved
    return places


def _tangle(places: np.ndarray, edges: np.ndarray) -> float:
    """Crossings, states that sit on other states' arrows, and crowding."""
    points = places[:, 0] + 1j * places[:, 1]
    start, step = points[edges[:, 0], None], np.diff(points[edges], axis=1)
    relative = (points - start) / np.where(step == 0, 1e-9, step)  # (edges, states): each edge runs from 0 to 1
    sides = relative.imag[:, edges[:, 0]] * relative.imag[:, edges[:, 1]] < -1e-12
    hidden = (relative.real > 0.02) & (relative.real < 0.98) & (np.abs(relative.imag * step) < 0.3)
    marks = np.append(points, start + step / 2)  # the states, and the arrows' labels
    gaps = np.abs(marks[:, None] - marks)[np.triu_indices(len(marks), 1)]
    return (
        (sides & sides.T).sum() / 2
        + 20 * hidden.sum()
        + 0.03 * (np.abs(step) ** 2).sum()
        + (0.2 / (gaps + 0.05) ** 2).sum()
    )
