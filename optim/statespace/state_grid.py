"""The numbers of states, read from an array with a cell for each combination of the slots' values."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optim.arrays import Ints
from optim.statespace.state_keys import keys_of

_EMPTY = np.iinfo(np.int32).max  # above any state's number
_SPARE_DIVISOR = 3  # a range that is outgrown gets a third more than it needs, so that a grid is seldom rebuilt


@dataclass(frozen=True, eq=False)
class Box:
    """A range of values for each slot, with both ends."""

    lowest: Ints
    highest: Ints

    @classmethod
    def around(cls, lowest: Ints, highest: Ints, earlier: "Box | None") -> "Box":
        """`earlier` itself, if that holds these ranges."""
        if earlier is None:
            return cls(lowest, highest)
        is_below = lowest < earlier.lowest
        is_above = highest > earlier.highest
        if not (is_below | is_above).any():
            return earlier
        spare = (highest - lowest) // _SPARE_DIVISOR
        lowest = np.where(is_below, lowest - spare, earlier.lowest)
        highest = np.where(is_above, highest + spare, earlier.highest)
        return cls(lowest, highest)

    @property
    def lengths(self) -> Ints:
        return self.highest - self.lowest + 1

    @cached_property
    def cells(self) -> int:
        return math.prod(self.lengths.tolist())


class StateGrid:
    def __init__(self, box: Box, key_factors: Ints, known: list[Ints]) -> None:
        self.box = box
        self.key_factors = key_factors
        self._strides = (np.cumprod(box.lengths) // box.lengths).astype(np.int32)
        self._corner = keys_of(box.lowest[:, None].astype(np.int32), self._strides)
        self._numbers = np.full(box.cells, _EMPTY, np.int32)
        if known:
            states = np.concatenate(known, axis=1)
            self._numbers[self._cells(states)] = np.arange(states.shape[1])

    def add(self, columns: Ints, next_number: int) -> tuple[Ints, Ints]:
        """Each column's number, and which columns are the first of a new state."""
        cells = self._cells(columns)
        claims = np.arange(next_number, next_number + len(cells), dtype=np.int32)
        np.minimum.at(self._numbers, cells, claims)  # a known state keeps its number, and a new one its first claim
        new = np.flatnonzero(self._numbers.take(cells) == claims)
        new = new[np.argsort(keys_of(columns.take(new, axis=1), self.key_factors))]
        self._numbers[cells[new]] = claims[: len(new)]
        return self._numbers.take(cells), new

    def _cells(self, columns: Ints) -> Ints:
        cells = keys_of(columns, self._strides)
        cells -= self._corner  # both may have overflowed, but their difference is right
        return cells.astype(np.intp)
