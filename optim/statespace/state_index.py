"""Numbering states as they are found."""

import math

import numpy as np

from optim.arrays import Ints
from optim.statespace.state_grid import Box, StateGrid
from optim.statespace.state_keys import SortedKeys

_KEY_BITS = 63
_LARGEST_RADIX = 2**22  # above the whole range of a variable
_BEYOND_ANY_SLOT = 2**31
_FEWEST_FOR_GRID = 5_000  # states and successors; fewer are sorted in no time
_CELLS_PER_STATE = 16  # at most, so that a grid takes no more memory than a few transitions from each
_MOST_CELLS = 2**27


class StateIndex:
    """Numbers are looked up in a grid while the states fill enough of one, and among sorted keys otherwise.

    Either way, new states are numbered in the order of their keys. A key has 64 bits: the state's slots as digits while
    they fit, and a random linear hash of them after.
    """

    def __init__(self, slots: int) -> None:
        self._radix: int | None = min(int(2 ** (_KEY_BITS / slots)), _LARGEST_RADIX)
        self._factors = np.array([self._radix**k for k in range(slots)], np.int64)
        self._lowest = np.full(slots, _BEYOND_ANY_SLOT)
        self._highest = np.full(slots, -_BEYOND_ANY_SLOT)
        self._box: Box | None = None  # kept while there is no grid too, so that the two seldom take turns
        self._store: SortedKeys | StateGrid = SortedKeys(self._factors, [])
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def combinations(self) -> int:
        """Of the values from the lowest to the highest that each slot has had."""
        return math.prod((self._highest - self._lowest + 1).tolist())

    def add(self, columns: Ints, known: list[Ints]) -> tuple[Ints, Ints]:
        """Each column's number, and which columns are the first of a new state. `known` are the states so far."""
        self._lowest = np.minimum(self._lowest, columns.min(1))
        self._highest = np.maximum(self._highest, columns.max(1))
        self._make_room(known, self._count + columns.shape[1])
        numbers, new = self._store.add(columns, self._count)
        self._count += len(new)
        return numbers, new

    def _make_room(self, known: list[Ints], most_states: int) -> None:
        store = self._store
        if self._radix is not None and (self._highest - self._lowest).max() >= self._radix:
            self._radix = None
            self._factors = np.random.default_rng(0).integers(-(2**_KEY_BITS), 2**_KEY_BITS, len(self._factors)) | 1
        has_old_keys = store.key_factors is not self._factors
        if self._box is not None or most_states >= _FEWEST_FOR_GRID:
            self._box = Box.around(self._lowest, self._highest, self._box)
            if isinstance(store, StateGrid) and store.box is self._box and not has_old_keys:
                return
            if self._box.cells <= min(_CELLS_PER_STATE * most_states, _MOST_CELLS):
                self._store = StateGrid(self._box, self._factors, known)
                return
        if has_old_keys or isinstance(store, StateGrid):
            self._store = SortedKeys(self._factors, known)
