"""Judging a policy over a sample of uncertain inputs: by the mean, or by a quantile.

A sample may be weighted, to reach a far tail with few cases. The quantile at the level q is then where the weight of
the worse cases, counting each up to its middle, is 1 - q (Glynn 1996, importance sampling for quantiles). With equal
weights that is Hazen's rule.
"""

from dataclasses import dataclass, field

import numpy as np

from optim.arrays import Columns, Floats, row_count


@dataclass(frozen=True, eq=False)
class Sample:
    """The same cases serve every policy. Without columns, there is one: the present values."""

    columns: Columns = field(default_factory=dict)
    level: float | None = None  # the share of cases that must meet or beat a value; None for the mean
    weights: Floats | None = None  # they sum to 1; None if they are equal

    def __bool__(self) -> bool:
        return bool(self.columns)

    @property
    def size(self) -> int:
        return row_count(self.columns)

    def with_each(self, policies: Columns) -> Columns:
        """Each policy with each case."""
        if not self:
            return policies
        repeated = {name: np.repeat(column, self.size) for name, column in policies.items()}
        return repeated | {name: np.tile(column, row_count(policies)) for name, column in self.columns.items()}

    def mean(self, by_case: Floats) -> Floats:
        return np.average(by_case.reshape(-1, self.size), axis=1, weights=self.weights)

    @np.errstate(invalid="ignore")
    def judged(self, losses: Floats) -> Floats:
        """By policy, from losses by case. A single one stands for all."""
        if not self or len(losses) == 1:
            return losses
        if self.level is None:
            return self.mean(losses)
        table = losses.reshape(-1, self.size)
        weights = np.full(self.size, 1 / self.size) if self.weights is None else self.weights
        if self.level < 0.5:
            return -_upper_quantile(-table, weights, self.level)
        return _upper_quantile(table, weights, 1 - self.level)


def _upper_quantile(table: Floats, weights: Floats, tail: float) -> Floats:
    """Of each row. Between two cases, it is linear in the logarithm of the weight beyond."""
    order = np.argsort(-table, axis=1, kind="stable")
    falling = np.take_along_axis(table, order, axis=1)
    log_beyond = np.log(np.cumsum(weights[order], axis=1) - weights[order] / 2)
    rows = np.arange(len(table))
    below = np.clip((log_beyond < np.log(tail)).sum(axis=1), 1, table.shape[1] - 1)
    above = below - 1
    share = (np.log(tail) - log_beyond[rows, above]) / (log_beyond[rows, below] - log_beyond[rows, above])
    high = falling[rows, above]
    low = falling[rows, below]
    quantile = np.where(np.isfinite(high - low), high + np.clip(share, 0, 1) * (low - high), high)
    return np.where(np.isnan(table).any(axis=1), np.nan, quantile)
