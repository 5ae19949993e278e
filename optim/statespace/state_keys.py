"""The numbers of states, found by a search among their sorted keys."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Ints

_UNKNOWN = -1  # in place of a state's number
_MOST_RECENT = 400_000  # keys; small beside the limit of states


def keys_of(columns: Ints, factors: Ints) -> Ints:
    return np.einsum("s,sn->n", factors, columns)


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


class SortedKeys:
    """New keys wait in a short list, so that the long one is not copied for each block."""

    def __init__(self, key_factors: Ints, known: list[Ints]) -> None:
        self.key_factors = key_factors
        self._settled = _NO_STATES
        self._recent = _NO_STATES
        if known:
            keys = np.concatenate([keys_of(block, key_factors) for block in known])
            numbers = np.argsort(keys).astype(np.int32)
            self._settled = _Sorted(keys[numbers], numbers)

    def add(self, columns: Ints, next_number: int) -> tuple[Ints, Ints]:
        """Each column's number, and which columns are the first of a new state."""
        keys = keys_of(columns, self.key_factors)
        order = np.argsort(keys, kind="stable")  # quick here: the keys come in sorted runs
        keys = keys[order]
        firsts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        keys = keys[firsts]
        numbers = self._recent.look_up(keys)
        older = np.flatnonzero(numbers == _UNKNOWN)
        numbers[older] = self._settled.look_up(keys[older])
        new = np.flatnonzero(numbers == _UNKNOWN)
        numbers[new] = next_number + np.arange(len(new))
        self._remember(_Sorted(keys[new], numbers[new]))
        number_of_column = np.empty(len(order), np.int32)
        number_of_column[order] = np.repeat(numbers, np.diff(firsts, append=len(order)))
        return number_of_column, order[firsts[new]]

    def _remember(self, new: _Sorted) -> None:
        self._recent = self._recent.merged(new)
        if len(self._recent.keys) > _MOST_RECENT:
            self._settled = self._settled.merged(self._recent)
            self._recent = _NO_STATES
