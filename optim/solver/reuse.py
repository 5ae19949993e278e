"""Pieces of work that solves share. A new interval leaves the repairs as they were, and a plant's units are alike.

A key holds every number that the piece depends on, so each digit is what working it out again would give.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import is_dataclass
from typing import NamedTuple, TypeVar, cast

import numpy as np

from optim.distributions.frozen import Law

Found = TypeVar("Found")

_MOST_BYTES = 48_000_000
_BYTES_OF_AN_ENTRY = 4_000  # roughly, besides its arrays


class _Entry(NamedTuple):
    piece: object
    size: int  # bytes


class _Store:
    """Drops the piece that was used longest ago."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._size = 0

    def get(self, key: Hashable, compute: Callable[[], Found]) -> Found:
        if entry := self._entries.get(key):
            self._entries.move_to_end(key)
            return cast(Found, entry.piece)
        piece = compute()
        entry = self._entries[key] = _Entry(piece, _BYTES_OF_AN_ENTRY + _bytes_in(piece))
        self._size += entry.size
        while self._size > _MOST_BYTES:
            _, dropped = self._entries.popitem(last=False)
            self._size -= dropped.size
        return piece


_store: ContextVar[_Store | None] = ContextVar("store", default=None)


@contextmanager
def reusing() -> Iterator[None]:
    """What is kept is large, so it goes when the outermost of these contexts ends."""
    token = _store.set(_store.get() or _Store())
    try:
        yield
    finally:
        _store.reset(token)


def reused(subject: Hashable, compute: Callable[[], Found], key: Hashable) -> Found:
    """What `compute` gives, or gave earlier within `reusing` for this subject and key. It must not be changed."""
    store = _store.get()
    return compute() if store is None else store.get((subject, key), compute)


def key_of(laws: Iterable[Law], *arrays: np.ndarray) -> Hashable:
    """Equal for the same families and numbers."""
    by_law = tuple((law.family, *(array.tobytes() for array in law.arrays)) for law in laws)
    return by_law, *(array.tobytes() for array in arrays)


def _bytes_in(piece: object) -> int:
    if isinstance(piece, np.ndarray):
        return piece.nbytes
    if isinstance(piece, tuple | list):
        return sum(map(_bytes_in, piece))
    if isinstance(piece, dict):
        return sum(map(_bytes_in, piece.values()))
    return _bytes_in(vars(piece)) if is_dataclass(piece) else 0
