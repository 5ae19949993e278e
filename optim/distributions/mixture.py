"""One of several distributions, by chance: S(x) = sum_k w_k S_k(x)."""

from functools import reduce

import numpy as np

from optim.arrays import TINY, Bools, Floats
from optim.distributions.empirical import Empirical
from optim.distributions.family import Args, Family, Part
from optim.distributions.frozen import Law
from optim.distributions.tabulated import distinct_sets

_PANELS_OF_A_PART = 20  # tuned: as much work as this many panels of quadrature
_DIGITS_KEPT_BELOW = 0.5  # up to this chance of having rung, log1p keeps more digits than a sum of survivals


def mixture_of(weights: list[Floats], laws: list[Law]) -> tuple["Mixture", Args]:
    """A mixture among the `laws` gives its own parts, and a deterministic time becomes one observed time."""
    parts = []
    for weight, law in zip(weights, laws):
        for log_chance, part in law.parts():
            if part.is_deterministic:
                (due,), row = distinct_sets([part.due])
                part = Law(Empirical(due[:, None]), (row,))
            parts.append((weight * np.exp(log_chance), part))
    family = Mixture([(law.family, len(law.args)) for _, law in parts])
    return family, tuple(array for weight, law in parts for array in (weight, *law.arrays))


class Mixture(Family):
    """Its arguments are those of each part in turn: the weight, the part's own, its shift and its age."""

    name = "mixture"
    has_smooth_quantiles = False

    def __init__(self, kinds: list[tuple[Family, int]]) -> None:
        """The family of each part, and how many arguments it has."""
        self._kinds = kinds

    def parts(self, args: Args) -> list[Part]:
        rest = iter(args)
        return [
            Part(next(rest), family, tuple(next(rest) for _ in range(count)), next(rest), next(rest))
            for family, count in self._kinds
        ]

    def log_sf(self, x: Floats, args: Args) -> Floats:
        hazards = [(weight, law.hazard_within(x)) for weight, law in self._laws(args)]
        has_rung = sum(-weight * np.expm1(-hazard) for weight, hazard in hazards)
        in_the_tail = reduce(np.logaddexp, (np.log(weight) - hazard for weight, hazard in hazards))
        return np.where(has_rung < _DIGITS_KEPT_BELOW, np.log1p(-has_rung), in_the_tail)

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        logs = []
        for weight, law in self._laws(args):
            own_time = x + law.offset
            log_density = law.family.log_pdf(np.maximum(own_time, TINY), law.args) + law.hazard_used
            logs.append(np.where(own_time > 0, np.log(weight) + log_density, -np.inf))
        return reduce(np.logaddexp, logs)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        return np.where(hazard > self.total_hazard(args), np.inf, super().time_at(hazard, args))

    def kinks(self, args: Args) -> Args:
        return tuple(kink for _, law in self._laws(args) for kink in (-law.offset, *law.kinks()))

    def never_rings(self, args: Args) -> Bools:
        return reduce(np.logical_and, (law.never_rings | (weight == 0) for weight, law in self._laws(args)))

    def total_hazard(self, args: Args) -> Floats:
        return -reduce(np.logaddexp, (np.log(weight) - law.total_hazard for weight, law in self._laws(args)))

    @property
    def extra_panels(self) -> int:
        return sum(_PANELS_OF_A_PART + family.extra_panels for family, _ in self._kinds)

    def _laws(self, args: Args) -> list[tuple[Floats, Law]]:
        return [(part.weight, Law(part.family, part.args, part.shift, part.age)) for part in self.parts(args)]
