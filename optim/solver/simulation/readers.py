"""Who has read which slot, so that a jump makes only its readers look again. A reader is one bit in a row of words."""

import numpy as np
from numpy.typing import NDArray

from optim.numerics.jit import compiled

Bits = NDArray[np.uint64]

_WORD = 64
_ONE = np.uint64(1)


def words_for(readers: int) -> int:
    return readers // _WORD + 1


@compiled
def _bit(reader: int) -> np.uint64:
    return _ONE << np.uint64(reader % _WORD)


@compiled
def note_read(readers: Bits, slot: int, reader: int) -> None:
    readers[slot, reader // _WORD] |= _bit(reader)


@compiled
def note_change(readers: Bits, slot: int, stale: Bits) -> None:
    for word in range(len(stale)):
        stale[word] |= readers[slot, word]
        readers[slot, word] = 0


@compiled
def make_stale(stale: Bits, reader: int) -> None:
    stale[reader // _WORD] |= _bit(reader)


@compiled
def make_fresh(stale: Bits, reader: int) -> None:
    stale[reader // _WORD] &= ~_bit(reader)


@compiled
def next_stale(stale: Bits, first: int, end: int) -> int:
    """The first stale reader from `first` on, or else `end`."""
    reader = first
    while reader < end:
        later = stale[reader // _WORD] >> np.uint64(reader % _WORD)
        if later & _ONE:
            return reader
        reader += 1 if later else _WORD - reader % _WORD
    return end
