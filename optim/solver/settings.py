"""What, besides the parameters, a solve depends on."""

import math
from dataclasses import dataclass

EVENTS = 100_000_000  # the simulator's budget for one answer


@dataclass(frozen=True)
class Settings:
    horizon: float = math.inf
    discount: float = 0.0
    tolerance: float = 1e-8
    seed: int = 1
    events: int = EVENTS
    simulate: bool = False  # even where a numerical method applies

    @property
    def finite(self) -> bool:
        """Whether the horizon comes before the discount has left nothing to count."""
        return self.horizon < math.inf and self.horizon * self.discount < 700
