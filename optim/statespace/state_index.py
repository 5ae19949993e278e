"""Numbering states as they are found."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Ints

_KEY_BITS = 63
_LARGEST_RADIX = 2**22  # above the whole range of a variable
_BEYOND_ANY_SLOT = 2**31
_UNKNOWN = -1  # in place of a state's number
_MOST_RECENT = 400_000  # keys; small beside the limit of states


class _Sorted(NamedTuple):
    keys: Ints
    numbers: Ints

    def look_up(self, keys: Ints) -> Ints:
        if not len(self.keys):
            return np.full(len(keys), _UNKNOWN, np.int32)
        place = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[place] == keys, self.numbers[place], _UNKNOWN)

    def merged(self, other: "_Sorted") -> "_Sorted":
        place = np.searchsorted(self.keys, other.keys)
        return _Sorted(np.insert(self.keys, place, other.keys), np.insert(self.numbers, place, other.numbers))


_NO_STATES = _Sorted(np.empty(0, np.int64), np.empty(0, np.int32))


class StateIndex:
    """A state has a 64-bit key: its slots as digits while they fit, and a random linear hash of them after.

    New keys wait in a short list, so that the long one is not copied for each block.
    """

    def __init__(self, slots: int) -> None:
        self._radix: int | None = min(int(2 ** (_KEY_BITS / slots)), _LARGEST_RADIX)
        self._factors = np.array([self._radix**k for k in range(slots)], np.int64)
        self._settled = _NO_STATES
        self._recent = _NO_STATES
        self._lowest = np.full(slots, _BEYOND_ANY_SLOT)
        self._highest = np.full(slots, -_BEYOND_ANY_SLOT)

    def __len__(self) -> int:
        return len(self._settled.keys) + len(self._recent.keys)

    def add(self, columns: Ints, known: list[Ints]) -> tuple[Ints, Ints]:
        """Each column's number, and which columns are the first of a new state. `known` are the states so far."""
        self._make_room(columns, known)
        keys = self._key(columns)
        order = np.argsort(keys, kind="stable")  # quick here: the keys come in sorted runs
        keys = keys[order]
        firsts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        keys = keys[firsts]
        numbers = self._recent.look_up(keys)
        older = np.flatnonzero(numbers == _UNKNOWN)
        numbers[older] = self._settled.look_up(keys[older])
        new = np.flatnonzero(numbers == _UNKNOWN)
        numbers[new] = len(self) + np.arange(len(new))
        self._remember(_Sorted(keys[new], numbers[new]))
        number_of_column = np.empty(len(order), np.int32)
        number_of_column[order] = np.repeat(numbers, np.diff(firsts, append=len(order)))
        return number_of_column, order[firsts[new]]

    def _remember(self, new: _Sorted) -> None:
        self._recent = self._recent.merged(new)
        if len(self._recent.keys) > _MOST_RECENT:
            self._settled = self._settled.merged(self._recent)
            self._recent = _NO_STATES

    def _key(self, columns: Ints) -> Ints:
        return np.einsum("s,sn->n", self._factors, columns)

    def _make_room(self, columns: Ints, known: list[Ints]) -> None:
        """Go over to the hash once a slot no longer fits its digit."""
        if self._radix is None:
            return
        self._lowest = np.minimum(self._lowest, columns.min(1))
        self._highest = np.maximum(self._highest, columns.max(1))
        if (self._highest - self._lowest).max() < self._radix:
            return
        self._radix = None
        self._factors = np.random.default_rng(0).integers(-(2**_KEY_BITS), 2**_KEY_BITS, len(columns)) | 1
        keys = np.concatenate([self._key(block) for block in known])
        numbers = np.argsort(keys).astype(np.int32)
        self._settled = _Sorted(keys[numbers], numbers)
        self._recent = _NO_STATES
