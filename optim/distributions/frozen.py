"""A law: a clock's distribution with its numbers filled in."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Bools, Floats, Ints, scalar
from optim.distributions.family import Args, Family

TIE = 1e-12  # deterministic times this close, relatively, are the same instant
ZERO = scalar(0)
_QUARTILE_HAZARDS = np.array([0.3, 1.4])  # about -log(3/4) and -log(1/4)
_SHARP_SPREAD = 0.2  # tuned: the distance between the quartiles, over the typical time
_SURE_HAZARD = 700.0  # exp of minus this is nearly the smallest float


class Branch(NamedTuple):
    """One way for a clock to run, with its chance when the clock reads zero."""

    log_chance: Floats
    law: "Law"

    def of_rows(self, rows: Ints) -> "Branch":
        log_chance = self.log_chance[rows] if np.ndim(self.log_chance) else self.log_chance
        return Branch(log_chance, self.law.map(lambda array: array[rows]))


@dataclass(frozen=True)
class Law:
    """The time X + shift - age, given that it is positive, with X from `family`. All arrays broadcast."""

    family: Family
    args: Args
    shift: Floats = field(default=ZERO)
    age: Floats = field(default=ZERO)

    @property
    def is_deterministic(self) -> bool:
        return self.family.is_deterministic

    @property
    def never_rings(self) -> Bools:
        return self.family.never_rings(self.args)

    @property
    def has_atoms(self) -> bool:
        """Whether some times have a chance of their own, though it is not deterministic."""
        return self.family.is_discrete or any(part.family.is_discrete for part in self.family.parts(self.args))

    @property
    def total_hazard(self) -> Floats:
        """All that the clock can still gather."""
        return np.where(self.never_rings, 0, self.family.total_hazard(self.args) - self.hazard_used)

    @property
    def may_never_ring(self) -> Bools:
        """Though it may ring."""
        total = self.family.total_hazard(self.args)
        if total.min() == np.inf:
            return np.zeros((), bool)
        return (total - self.hazard_used < _SURE_HAZARD) & ~self.never_rings

    @property
    def known_until(self) -> Floats:
        """The reading at which it rings only because its hazard is not worked out further; inf for most."""
        return reduce(np.minimum, (law.family.known_until(law.args) - law.offset for _, law in self.parts()))

    @property
    def arrays(self) -> tuple[Floats, ...]:
        return (*self.args, self.shift, self.age)

    @property
    def offset(self) -> Floats:
        """The family's own time when the clock reads zero; negative during the shift."""
        return self.age - self.shift

    @property
    def due(self) -> Floats:
        """When a deterministic clock rings."""
        return np.maximum(self.args[0] - self.offset, 0)

    @property
    def typical_time(self) -> Floats:
        """About how long the clock runs, if it rings. A mixture is as slow as its slowest part."""
        if self.is_deterministic:
            return self.due
        if self.family.parts(self.args):
            times = (np.where((odds > -np.inf) & ~law.never_rings, law.typical_time, 0) for odds, law in self.parts())
            return np.where(self.never_rings, np.inf, reduce(np.maximum, times))
        if self.may_never_ring.any():
            return self.time_at(np.minimum(self.total_hazard / 2, 1))
        return self.time_at(scalar(1))

    @property
    def is_sharp(self) -> bool:
        """For one parameter set: whether it rings at nearly the same age every time, or at one of a few."""
        if self.is_deterministic or self.family.is_discrete:
            return True
        if self.family.parts(self.args):
            return any(law.is_sharp for _, law in self.parts())
        return bool(np.ptp(self.time_at(_QUARTILE_HAZARDS)) < _SHARP_SPREAD * self.typical_time)

    @cached_property
    def hazard_used(self) -> Floats:
        """The cumulative hazard that the age has used up."""
        if self.offset.max() > 0:
            return self.hazard_at(self.offset)
        return ZERO

    def map(self, change: Callable[[Floats], Floats]) -> "Law":
        """Apply `change` to each array that is not a plain number."""
        *args, shift, age = (change(array) if array.ndim else array for array in self.arrays)
        return Law(self.family, tuple(args), shift, age)

    def parts(self) -> list[Branch]:
        """Those of a mixture, each under the whole's shift and age; or else itself."""
        branches = []
        for weight, family, args, shift, age in self.family.parts(self.args):
            own = Law(family, args, shift, age)
            law = Law(family, args, shift + self.shift, age + self.age)
            log_chance = np.log(weight) + (own.hazard_used - law.hazard_used) + self.hazard_used
            branches.append(Branch(np.fmax(log_chance, -np.inf), law))
        return branches or [Branch(ZERO, self)]

    def aged(self, more: Floats) -> "Law":
        return replace(self, age=self.age + more)

    def hazard_at(self, x: Floats) -> Floats:
        """The cumulative hazard at the family's own time x, of any sign."""
        if np.min(x) > 0:
            return -self.family.log_sf(x, self.args)
        return np.where(x > 0, -self.family.log_sf(np.maximum(x, TINY), self.args), 0.0)

    def hazard_within(self, time: Floats) -> Floats:
        """The cumulative hazard that the clock gathers until it reads `time`."""
        return self.hazard_at(self.offset + time) - self.hazard_used

    def hazard_around(self, time: Floats, has_passed: Bools | bool) -> Floats:
        """Like `hazard_within`. An atom that ties with `time` counts where it `has_passed`."""
        if not self.has_atoms:
            return self.hazard_within(time)
        logs = []
        for log_chance, law in self.parts():
            margin = TIE * (time + law.age) + TINY if law.family.is_discrete else ZERO
            until = np.where(has_passed, time + margin, np.maximum(time - margin, 0))
            logs.append(np.fmax(log_chance - law.hazard_within(until), -np.inf))
        return -reduce(np.logaddexp, logs)

    def time_at(self, hazard: Floats) -> Floats:
        """The inverse of `hazard_within`."""
        return self.family.time_at(self.hazard_used + hazard, self.args) - self.offset

    def kinks(self) -> list[Floats]:
        return [kink - self.offset for kink in self.family.kinks(self.args)]


def sets_in(laws: list[Law]) -> int:
    """How many parameter sets these laws tell apart."""
    return max((array.size for law in laws for array in law.arrays), default=1)
