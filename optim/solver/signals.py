"""How a method says that it cannot answer, or cannot answer all its parameter sets at once."""

import numpy as np


class NotApplicable(Exception):
    """A method cannot answer this; the message says why."""


class MixedBatch(Exception):
    """The parameter sets need different treatment: those with equal columns of `table` go together."""

    def __init__(self, table: np.ndarray) -> None:
        self.table = table


def common_column(table: np.ndarray) -> np.ndarray:
    """The one column that all parameter sets have. If they differ, the batch is parted and solved again."""
    if table.shape[1] > 1 and (table != table[:, :1]).any():
        raise MixedBatch(table)
    return table[:, 0]
