"""A search among the policies that see only the state, for where no decision process stands for the model.

Few policies are all tried. Otherwise the best start is improved by thresholds (one option from some value of one
variable on), and by switching one state at a time.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from optim.arrays import Bools, Ints
from optim.statespace.choices import Offer

Chosen = list[Ints]  # for each offer, the option in each row
Merit = tuple[float, float]  # less is better

_MOST_THRESHOLDS = 12  # values of one variable that are tried at first


class Switching:
    def __init__(
        self,
        offers: list[Offer],
        columns: Ints,
        merit_of: Callable[[Chosen], Merit],
        reached: Callable[[Chosen], list[Bools]],
        budget: int,
    ) -> None:
        """`columns` are the states. `reached` tells the rows that a policy comes to. `budget` counts solves."""
        self._offers = offers
        self._columns = columns
        self._merit_of = merit_of
        self._reached = reached
        self._budget = budget
        self._merits: dict[bytes, Merit] = {}
        self._best = [offer.as_written for offer in offers]
        self._least: Merit = (math.inf, math.inf)

    def best(self, starts: list[Chosen]) -> Chosen:
        self._try_all(iter([self._best, *starts]))
        if self._is_small():
            self._try_all(self._every_policy())
            return self._best
        self._try_all(self._one_option_throughout())
        while self._try_all(self._thresholds()) | self._try_all(self._single_switches()):
            pass
        return self._best

    def _try_all(self, policies: Iterator[Chosen]) -> bool:
        """Whether any was better. Policies that differ only where they never come are solved once."""
        before = self._least
        for chosen in policies:
            if len(self._merits) >= self._budget:
                break
            key = b"".join(np.where(met, own, -1).tobytes() for own, met in zip(chosen, self._reached(chosen)))
            if key not in self._merits:
                merit = self._merits[key] = self._merit_of(chosen)
                if merit < self._least:
                    self._least = merit
                    self._best = chosen
        return self._least < before

    def _is_small(self) -> bool:
        counts = np.concatenate([offer.applies.sum(axis=1) for offer in self._offers])
        return bool(np.log(counts).sum() <= math.log(self._budget))

    def _every_policy(self) -> Iterator[Chosen]:
        applying = [np.flatnonzero(row) for offer in self._offers for row in offer.applies]
        ends = np.cumsum([len(offer.states) for offer in self._offers])
        return (np.split(np.array(options), ends[:-1]) for options in product(*applying))

    def _one_option_throughout(self) -> Iterator[Chosen]:
        for number, offer in enumerate(self._offers):
            for option in range(len(offer.options)):
                yield self._changed(self._best, number, option, np.ones(len(offer.states), bool))

    def _thresholds(self) -> Iterator[Chosen]:
        for number, offer in enumerate(self._offers):
            for values in self._columns[:, offer.states]:
                distinct = np.unique(values)
                stride = math.ceil(len(distinct) / _MOST_THRESHOLDS)
                for option, is_above in product(range(len(offer.options)), (True, False)):
                    base = self._best
                    for value in distinct[stride::stride]:
                        yield self._changed(base, number, option, (values >= value) == is_above)

    def _single_switches(self) -> Iterator[Chosen]:
        """Those beside a row with that option go first, since they move a threshold."""
        switches = []
        for number, (offer, chosen, met) in enumerate(zip(self._offers, self._best, self._reached(self._best))):
            is_taken = offer.surely(chosen) > 0
            is_beside = np.roll(is_taken, 1, axis=0) | np.roll(is_taken, -1, axis=0)
            for row, option in np.argwhere(offer.applies & ~is_taken & met[:, None]).tolist():
                switches.append((not is_beside[row, option], number, row, option))
        for _, number, row, option in sorted(switches):
            yield self._changed(self._best, number, option, np.arange(len(self._best[number])) == row)

    def _changed(self, base: Chosen, number: int, option: int, rows: Bools) -> Chosen:
        """With the `option` in those of these rows of one offer where it applies."""
        changed = np.where(rows & self._offers[number].applies[:, option], option, base[number])
        return [*base[:number], changed, *base[number + 1 :]]
