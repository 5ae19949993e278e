"""The tables that results hold, as pandas frames: a row for each record, and a number or a word in each cell."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Record = Mapping[str, object]
Block = Mapping[str, object]  # rows by column. A plain value holds for all of them
Tabular = Sequence[Record] | Block
Tables = dict[str, Callable[[], Tabular]]  # by name, the main one first

_INTERVAL = "_ci"


def as_frame(table: Tabular, index: "pd.Index | None") -> "pd.DataFrame":
    """`index` is that of the frame that the rows came from, so that pandas lines the two up."""
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("to_frame() needs pandas. Run `pip install pandas`, or use to_dict().") from None
    frame = pd.DataFrame(table)
    if index is not None:
        frame.index = index.set_names([None] * index.nlevels)  # the names are those of columns now
    return frame


def beside(*parts: Record) -> dict[str, object]:
    """A user's name may be one of ours, such as `time`. The later one then ends in an underscore."""
    joined: dict[str, object] = {}
    for part in parts:
        for title, value in part.items():
            while title in joined:
                title += "_"
            joined[title] = value
    return joined


def suffixed(record: Record, word: str) -> dict[str, object]:
    """As in "cost error". No name in a model has a space."""
    return {f"{name} {word}": value for name, value in record.items()}


def with_errors(values: Record, errors: Record) -> dict[str, object]:
    return {**values, **suffixed(errors, "error")}


def with_ends(record: Record) -> dict[str, object]:
    """With "cost low" and "cost high" for the interval `cost_ci`, and nan for None."""
    flat: dict[str, object] = {}
    for key, value in record.items():
        if key.endswith(_INTERVAL):
            flat |= ends(key.removesuffix(_INTERVAL), value)
        else:
            flat[key] = np.nan if value is None else value
    return flat


def ends(name: str, interval: object) -> dict[str, object]:
    low, high = interval if isinstance(interval, Sequence) else (np.nan, np.nan)
    return {f"{name} low": low, f"{name} high": high}


def stacked(blocks: Iterable[tuple[int, Block]]) -> Block:
    """One below the other, each with its number of rows. A column that a block lacks is nan there."""
    listed = list(blocks)
    titles = dict.fromkeys(title for _, block in listed for title in block)
    return {
        title: np.concatenate([np.broadcast_to(np.asarray(block.get(title, np.nan)), rows) for rows, block in listed])
        for title in titles
    }
