"""A policy: what is chosen in each state, whichever way the states are numbered."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints

NO_ROW = -1
_HASH_BITS = 63


class Occasion(NamedTuple):
    """The clock, or the copy of one, at whose ring a choice is made."""

    clock: str
    copy: int | None

    def __str__(self) -> str:
        return self.clock if self.copy is None else f"{self.clock}[{self.copy}]"


class Choices(NamedTuple):
    """What is chosen on one occasion. A row is a state."""

    states: Floats  # (slots, rows). Wear has the value from which the row holds, up to that of the next
    options: tuple[str, ...]
    chances: Floats  # (rows, options)


@dataclass(frozen=True, eq=False)
class Policy:
    by_occasion: dict[Occasion, Choices]
    origin: str = "policy"  # for messages
    written: object = field(default=None, repr=False)  # as a study would give it


def rows_of(listed: Floats | Ints, wanted: Floats | Ints) -> Ints:
    """For each column of `wanted`, the first equal one of `listed`, or NO_ROW. Both hold whole numbers."""
    if len(listed) != len(wanted) or not listed.shape[1]:
        return np.full(wanted.shape[1], NO_ROW)
    factors = np.random.default_rng(0).integers(-(2**_HASH_BITS), 2**_HASH_BITS, len(listed)) | 1
    keys = factors @ listed.astype(np.int64)
    order = np.argsort(keys, kind="stable")
    place = np.searchsorted(keys[order], factors @ wanted.astype(np.int64))
    rows = order[np.minimum(place, len(order) - 1)]
    return np.where((listed[:, rows] == wanted).all(axis=0), rows, NO_ROW)
