"""The joint law of uncertain inputs: each has its own range, and a Gaussian copula joins them.

Input i is x_i = F_i^-1(Phi(z_i)), where the normal scores z have the correlation matrix R. With R = L L', the scores
are z = L Phi^-1(u) for a point u of the unit cube.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from optim.arrays import Columns, Floats, Ints
from optim.model.ranges import Range

Correlations = Mapping[tuple[str, str], float]  # of normal scores, by pair of inputs; other pairs have none

_NO_VARIANCE = 1e-10  # derived: what rounding leaves of a score that others determine
_LEAST_SHARE = 1e-12  # 0 and 1 have no finite score


@dataclass(frozen=True, eq=False)
class JointLaw:
    """Arrays have a row for each input, in the order of `ranges`, and a column for each point."""

    ranges: dict[str, Range]
    correlations: Correlations = field(default_factory=dict)

    @property
    def dimensions(self) -> int:
        return len(self.ranges)

    @property
    def is_independent(self) -> bool:
        return not any(self.correlations.values())

    @property
    def is_possible(self) -> bool:
        """Whether the correlations can hold together."""
        return self.is_independent or bool(np.linalg.eigvalsh(self._matrix)[0] > -_NO_VARIANCE)

    def at(self, shares: Floats) -> Columns:
        """The inputs at points of the unit cube. Uniform points give draws of the law."""
        if self.is_independent:
            return self._quantiles(shares)
        return self.at_scores(self.scores_at(shares))

    def scores_at(self, shares: Floats) -> Floats:
        from scipy.special import ndtri

        return self.correlated(ndtri(shares.clip(_LEAST_SHARE, 1 - _LEAST_SHARE)))

    def correlated(self, independent_scores: Floats) -> Floats:
        return independent_scores if self.is_independent else self._factor @ independent_scores

    def at_scores(self, scores: Floats) -> Columns:
        from scipy.special import ndtr

        return self._quantiles(ndtr(scores))

    def path(self, start: Floats, end: Floats, orders: Ints) -> Iterator[Floats]:
        """From the scores `start` to the scores `end`, in steps. In step j, a point takes input orders[j] from `end`.

        The inputs not yet taken move by their regression on it. So if `start` and `end` are independent draws, each
        step is a draw of the law, given the inputs that it shares with `end`.
        """
        points = np.arange(start.shape[1])
        scores = start
        for taken, column in zip(orders, self._cholesky_columns(orders)):
            deviation = column[taken, points]
            distance = end[taken, points] - scores[taken, points]
            scores = scores + column * distance / np.where(deviation > 0, deviation, np.inf)
            yield scores

    def _quantiles(self, shares: Floats) -> Columns:
        return {name: span.quantile(row) for (name, span), row in zip(self.ranges.items(), shares)}

    @cached_property
    def _matrix(self) -> Floats:
        place = {name: index for index, name in enumerate(self.ranges)}
        matrix = np.eye(self.dimensions)
        for (one, other), correlation in self.correlations.items():
            matrix[place[one], place[other]] = correlation
            matrix[place[other], place[one]] = correlation
        return matrix

    @cached_property
    def _factor(self) -> Floats:
        return np.hstack(list(self._cholesky_columns(np.arange(self.dimensions)[:, None])))

    def _cholesky_columns(self, orders: Ints) -> Iterator[Floats]:
        """Those of L, with the pivots in each point's own order. R may be singular, as with a correlation of 1."""
        points = np.arange(orders.shape[1])
        earlier: list[Floats] = []
        for pivot in orders:
            covariance = self._matrix[:, pivot]
            for column in earlier:
                covariance -= column * column[pivot, points]
            variance = covariance[pivot, points]
            column = covariance / np.sqrt(np.where(variance > _NO_VARIANCE, variance, np.inf))
            if not self.is_independent:
                earlier.append(column)
            yield column
