"""A searched policy under constraints, improved by drawing lots in one state.

Where another option would better the goal but break a constraint, it is taken with the largest chance that breaks none.
"""

from collections.abc import Callable
from itertools import islice

import numpy as np

from optim.arrays import Bools, Floats
from optim.solver.policies.switching import Merit
from optim.statespace.choices import Offer

_BISECTIONS = 20
_LEAST_BISECTIONS = 8
_MOST_BISECTED = 4  # of the switches


def mixed_in_one_state(
    offers: list[Offer],
    pure: list[Floats],
    is_reached: list[Bools],
    merit_of: Callable[[list[Floats]], Merit],
    budget: int,
) -> list[Floats]:
    """`pure` itself if that does not help. `budget` counts solves."""

    def mixed(switch: tuple[int, int, int], chance: float) -> list[Floats]:
        number, row, option = switch
        own = pure[number].copy()
        own[row] *= 1 - chance
        own[row, option] = chance
        return [*pure[:number], own, *pure[number + 1 :]]

    def at_the_bound(switch: tuple[int, int, int]) -> list[Floats]:
        feasible, infeasible = 0.0, 1.0
        for _ in range(int(np.clip(budget / _MOST_BISECTED, _LEAST_BISECTIONS, _BISECTIONS))):
            middle = (feasible + infeasible) / 2
            feasible, infeasible = (feasible, middle) if merit_of(mixed(switch, middle))[0] else (middle, infeasible)
        return mixed(switch, feasible)

    violation, goal = merit_of(pure)
    if violation:
        return pure
    switches = (
        (number, row, option)
        for number, offer in enumerate(offers)
        for row, option in np.argwhere(offer.applies & (pure[number] == 0) & is_reached[number][:, None]).tolist()
    )
    merits = {switch: merit_of(mixed(switch, 1)) for switch in islice(switches, budget // 2)}
    gains = {switch: (goal - own) / broken for switch, (broken, own) in merits.items() if broken and own < goal}
    tempting = sorted(gains, key=lambda switch: -gains[switch])[:_MOST_BISECTED]
    return min([pure, *map(at_the_bound, tempting)], key=merit_of)
