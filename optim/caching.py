"""Caches that are bounded, belong to the module that fills them, and go when their subject goes."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

Cached = TypeVar("Cached")


class Cache(Generic[Cached]):
    """Keeps up to `most` values for each subject, such as a graph, and drops the oldest first.

    With `weigh`, it also drops values until the earlier ones weigh no more than `heaviest` together.
    A value must not refer to its subject, or neither would ever be freed.
    """

    def __init__(self, most: int = 1, weigh: Callable[[Cached], int] | None = None, heaviest: int = 0) -> None:
        self._most = most
        self._weigh = weigh
        self._heaviest = heaviest
        self._by_subject: WeakKeyDictionary[object, dict[Hashable, Cached]] = WeakKeyDictionary()

    def get(self, subject: object, compute: Callable[[], Cached], key: Hashable = None) -> Cached:
        values = self._by_subject.get(subject)
        if values is None:
            values = self._by_subject[subject] = {}
        if key in values:
            return values[key]
        while len(values) >= self._most or self._is_too_heavy(values):
            values.pop(next(iter(values)), None)
        value = values[key] = compute()
        return value

    def has(self, subject: object, key: Hashable = None) -> bool:
        return key in self._by_subject.get(subject, {})

    def _is_too_heavy(self, values: dict[Hashable, Cached]) -> bool:
        return self._weigh is not None and sum(map(self._weigh, values.values())) > self._heaviest
