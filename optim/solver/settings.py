"""What, besides the parameters, a solve depends on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from optim.expressions.tree import Node
from optim.statespace.policy import Policy

DEFAULT_EVENTS = 100_000_000  # the simulator's budget for one answer
LARGEST_SEED = 2**32 - 1
_NOTHING_LEFT = 700  # exp of minus this is nearly the smallest float


class Bound(NamedTuple):
    """A constraint on a policy: its `gap` must not be above zero, or must be zero."""

    text: str
    gap: Node
    is_equality: bool


class Objective(NamedTuple):
    """What makes a policy best. Its expressions read measures and parameters."""

    loss: Node
    bounds: tuple[Bound, ...] = ()

    @property
    def nodes(self) -> list[Node]:
        return [self.loss, *(bound.gap for bound in self.bounds)]


@dataclass(frozen=True)
class Settings:
    horizon: float = math.inf
    discount: float = 0.0
    tolerance: float = 1e-8
    seed: int = 1
    events: int = DEFAULT_EVENTS
    simulate: bool = False  # even where a numerical method applies
    may_simulate: bool = True  # if not, NotApplicable is raised in its place
    is_exploring: bool = False  # one of many points, so wear is cut coarsely, and a policy is sought briefly
    policy: Policy | None = None  # without one, the first option that applies is taken
    objective: Objective | None = None  # if each parameter set is to be solved under the policy that is best for it

    @property
    def has_horizon(self) -> bool:
        """Whether the horizon comes before the discount has left nothing to count."""
        return self.horizon < math.inf and self.horizon * self.discount < _NOTHING_LEFT

    def later_seed(self, steps: int = 1) -> int:
        """For draws that must not repeat those of `seed`."""
        return (self.seed + steps) % (LARGEST_SEED + 1)
