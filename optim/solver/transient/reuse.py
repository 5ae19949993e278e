"""Work that processes share if they are solved one after another, as a plant's units share a repair time."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar, cast

from optim.caching import Cache

Found = TypeVar("Found")

_MOST_KEPT = 32  # for each subject

_kept: ContextVar[Cache[object] | None] = ContextVar("kept", default=None)


@contextmanager
def reusing() -> Iterator[None]:
    """What is kept is large, so it goes when this context ends."""
    token = _kept.set(Cache(most=_MOST_KEPT))
    try:
        yield
    finally:
        _kept.reset(token)


def reused(subject: object, compute: Callable[[], Found], key: Hashable) -> Found:
    """Like `Cache.get`, within `reusing`."""
    cache = _kept.get()
    return compute() if cache is None else cast(Found, cache.get(subject, compute, key))
