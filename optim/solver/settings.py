"""What, besides the parameters, a solve depends on."""

import math
from dataclasses import dataclass

DEFAULT_EVENTS = 100_000_000  # the simulator's budget for one answer
LARGEST_SEED = 2**32 - 1
_NOTHING_LEFT = 700  # exp of minus this is nearly the smallest float


@dataclass(frozen=True)
class Settings:
    horizon: float = math.inf
    discount: float = 0.0
    tolerance: float = 1e-8
    seed: int = 1
    events: int = DEFAULT_EVENTS
    simulate: bool = False  # even where a numerical method applies

    @property
    def has_horizon(self) -> bool:
        """Whether the horizon comes before the discount has left nothing to count."""
        return self.horizon < math.inf and self.horizon * self.discount < _NOTHING_LEFT

    def later_seed(self, steps: int = 1) -> int:
        """For draws that must not repeat those of `seed`."""
        return (self.seed + steps) % (LARGEST_SEED + 1)
