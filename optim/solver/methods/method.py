"""What a method of solution must offer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from optim.arrays import Floats
from optim.numerics.estimate import Estimate, Transient
from optim.solver.question import Question


class Plan(Protocol):
    """How a method would answer one question. Making it is cheap. An answer may still raise NotApplicable."""

    @property
    def reason(self) -> str:
        """Why this method, in the user's words."""

    def seconds(self) -> float:
        """A rough time for one parameter set. It is never measured, so what is planned from it can be repeated."""

    def long_run(self) -> list[Estimate]:
        """Each term per unit of time, under the question's discount."""

    def passage_time(self) -> Estimate:
        """The mean time to the question's target."""

    def over_time(self, times: Floats, pointwise: bool) -> Transient:
        """The terms at, and up to, rising `times`. With a target, the one row is the chance of not having met it.

        The values at an instant need meet the tolerance only if `pointwise`.
        """


@dataclass(frozen=True)
class Method:
    name: str  # as results report it
    # Best first; none for a question of another kind. It raises NotApplicable with a reason that users should see.
    plans: Callable[[Question], Iterable[Plan]]
    is_statistical: bool = False  # its errors are confidence intervals, and its answers depend on the seed
    follows_far: bool = True  # whether it is the best way to a horizon of very many periods too
    hands_on: bool = False  # it only prepares questions for the others, and so is needed for a simulation too
