"""Numbering states as they are found."""

import numpy as np

from optim.arrays import Ints

_KEY_BITS = 63
_LARGEST_RADIX = 2**22  # above the whole range of a variable
_BEYOND_ANY_SLOT = 2**31


class StateIndex:
    """A state has a 64-bit key: its slots as digits while they fit, and a random linear hash of them after."""

    def __init__(self, slots: int) -> None:
        self._radix: int | None = min(int(2 ** (_KEY_BITS / slots)), _LARGEST_RADIX)
        self._factors = np.array([self._radix**k for k in range(slots)], np.int64)
        self._keys: Ints = np.empty(0, np.int64)  # sorted
        self._numbers = np.empty(0, np.int32)
        self._lowest = np.full(slots, _BEYOND_ANY_SLOT)
        self._highest = np.full(slots, -_BEYOND_ANY_SLOT)

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, columns: Ints, known: list[Ints]) -> tuple[Ints, Ints]:
        """Each column's number, and which columns are the first of a new state. `known` are the states so far."""
        self._make_room(columns, known)
        keys = self._key(columns)
        order = np.argsort(keys, kind="stable")  # quick here: the keys come in sorted runs
        keys = keys[order]
        is_first = np.concatenate([[True], keys[1:] != keys[:-1]])
        keys = keys[is_first]
        place = np.searchsorted(self._keys, keys)
        is_new = place == len(self)
        is_new[~is_new] = self._keys[place[~is_new]] != keys[~is_new]
        numbers = np.empty(len(keys), np.int32)
        numbers[~is_new] = self._numbers[place[~is_new]]
        numbers[is_new] = len(self) + np.arange(is_new.sum())
        self._keys = np.insert(self._keys, place[is_new], keys[is_new])
        self._numbers = np.insert(self._numbers, place[is_new], numbers[is_new])
        number_of_column = np.empty(len(order), np.int32)
        number_of_column[order] = numbers[np.cumsum(is_first) - 1]
        return number_of_column, order[is_first][is_new]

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
        self._numbers = np.argsort(keys).astype(np.int32)
        self._keys = keys[self._numbers]
