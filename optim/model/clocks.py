"""Clocks, and when one keeps its age."""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from optim.distributions.frozen import Law
from optim.distributions.written import DistributionSpec
from optim.errors import InputError, shortened
from optim.expressions.evaluate import Scope
from optim.expressions.tree import Node

CLOCK_TRAITS = ("resume", "always", "each", "about")  # the keys of a clock besides its distribution
COPY_INDEX = "i"  # the name that numbers the copies of a clock
_LONGEST_SHOWN = 200  # characters of a distribution

_Truth = TypeVar("_Truth", np.ndarray, np.bool_)


class AgeNow(NamedTuple):
    """What a clock has survived to at the start."""

    age: Node  # it may read the index of a copy
    copies: int  # that there must be at least
    where: str


@dataclass(frozen=True)
class Clock:
    name: str
    distribution: DistributionSpec | None  # None for an instant step
    resume: bool
    always: bool
    each: str | None  # the variable that has one copy of it for each element
    where: str
    age_now: AgeNow | None = None

    @property
    def is_instant(self) -> bool:
        return self.distribution is None

    @property
    def is_exponential(self) -> bool:
        return self.distribution is not None and self.distribution.is_memoryless

    @property
    def is_general(self) -> bool:
        """Whether its age matters."""
        return not self.is_instant and not self.is_exponential

    @property
    def nodes(self) -> list[Node]:
        return self.distribution.nodes if self.distribution else []

    def singles_out(self, named: "Clock") -> bool:
        """Whether, in this clock's rules, the `named` clock means only the copy with the same index."""
        return self.each is not None and self.each == named.each

    def law(self, scope: Scope) -> Law:
        assert self.distribution
        try:
            return self.distribution.law(scope)
        except InputError as error:
            raise InputError(f"in {shortened(self.distribution.text, _LONGEST_SHOWN)}, {error}", self.where) from None


def keeps_age(rang: _Truth, ran: _Truth, runs_next: _Truth, resume: _Truth, restarted: _Truth, kept: _Truth) -> _Truth:
    """Whether a transition leaves a clock its age: the one statement of this, for every method.

    It compiles under Numba.
    """
    goes_on = ~rang & (~ran | runs_next | resume)
    return ~restarted & (kept | goes_on)
