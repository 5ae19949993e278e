"""Where a line along one parameter must not be drawn through."""

import numpy as np

from optim.arrays import Bools, Floats, repeated
from optim.expressions.tree import Node
from optim.model.system import System
from optim.search.jumps import pieces_of

_NARROW = 1e-6  # of the range: a step across a jump that is drawn upright


def unseen_jumps(system: System, counters: list[Node], held: dict[str, float], name: str, points: Floats) -> Bools:
    """By step between the rising `points`: whether a line would slant through a jump."""
    pieces = pieces_of(system, counters, repeated(held, len(points)) | {name: points})
    finite = points[np.isfinite(points)]
    return (np.diff(pieces) != 0) & (np.diff(points) > _NARROW * np.ptp(finite))
