"""The types that the verbs accept."""

import os
from collections.abc import Mapping, Sequence
from typing import Protocol, TypedDict

from optim.arrays import Floats, Ints
from optim.inputs.table_reader import Shaped
from optim.model.model import Model


class Frozen(Protocol):
    """A distribution of `scipy.stats`, with its arguments given."""

    def ppf(self, q: Floats, /) -> object: ...


class RandomVariable(Protocol):
    """One of its newer kind."""

    def icdf(self, p: Floats, /) -> object: ...


PathLike = str | os.PathLike[str]
ModelLike = Model | PathLike | Mapping[str, object]
Number = float | str  # or an expression in the parameters
Names = str | Sequence[str]
# A tuple is an interval, and a list holds values.
RangeLike = Number | Sequence[Number] | Floats | Ints | Shaped | Frozen | RandomVariable
Ranges = Mapping[str, RangeLike]
Policies = Mapping[str, Mapping[str, Number]] | Shaped  # by title, the values of some parameters


class SettingKeywords(TypedDict, total=False):
    """What every verb that takes a model accepts. They win over the file's."""

    horizon: Number | None
    discount: Number | None
    tolerance: Number | None
    seed: int | None
    policy: object  # a path, a table, an Optimum or its `policy`
    encoding: str | None  # of the tables that are text
    state: Names | Mapping[str, object] | None  # a name, or the values of variables
    age: Mapping[str, Number | Sequence[Number]] | None
    workers: int | None
    scheduler: str | None
