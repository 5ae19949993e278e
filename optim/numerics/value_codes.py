"""A long array with few distinct values, held as a short code for each.

Values are numbered as they first appear, through a hash table with linear probing, so nothing needs to be sorted.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.numerics.jit import compiled

_PLACE_BITS = 16
_PLACES = 2**_PLACE_BITS
_MOST_VALUES = _PLACES // 4  # so that most are found at the first place tried
_FREE = _MOST_VALUES  # in place of a code
_CODE_TYPES: tuple[type[np.integer], ...] = (np.uint8, np.uint16)
_SHIFT = np.uint64(64 - _PLACE_BITS)
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for multiplicative hashing


class Coded(NamedTuple):
    """The array is `table[codes]`."""

    table: Floats
    codes: Ints


def coded(values: Floats) -> Coded | None:
    """None if too many of the values differ."""
    bits = np.ascontiguousarray(values, float).view(np.uint64)
    for code_type in _CODE_TYPES:
        table = np.empty(min(np.iinfo(code_type).max + 1, _MOST_VALUES))
        codes: Ints = np.empty(len(values), code_type)
        count = _fill(bits, np.full(_PLACES, _FREE, np.uint16), table.view(np.uint64), codes)
        if count <= len(table):
            return Coded(table[:count], codes)
    return None


@compiled
def _fill(bits: Ints, code_at: Ints, table: Ints, codes: Ints) -> int:
    """Returns how many values differ. It stops at one more than the table holds."""
    count = 0
    for index in range(len(bits)):
        value = bits[index]
        place = np.uint16((value * _SCATTER) >> _SHIFT)
        while code_at[place] != _FREE and table[code_at[place]] != value:
            place = np.uint16(place + 1)  # from the last, it wraps round to the first
        if code_at[place] == _FREE:
            if count == len(table):
                return count + 1
            code_at[place] = count
            table[count] = value
            count += 1
        codes[index] = code_at[place]
    return count
