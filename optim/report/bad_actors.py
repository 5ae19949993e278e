"""The section on the importance of a plant's components."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from optim.plots.rankings import MOST_ROWS, ActorBar, bad_actor_bars
from optim.report.exhibits import FOR_PAPERS, Chapter, Measured, Picture, Row, Table

if TYPE_CHECKING:
    from optim.analysis.importance import Importance

_DIGITS = 4
_HEADER = ["component", "gain in availability", "share of outages", "Birnbaum"]
_MEANINGS = (
    "In the long run, at the present values. The gain is the rise in availability if the component never stopped. "
    "Its share is of the outages that begin with its stop. Birnbaum's importance is the availability with one copy "
    "held up, less that with it held down."
)


def bad_actors(values: Mapping[str, "Importance"], errors: Mapping[str, "Importance"]) -> Chapter:
    """Ranked by gain."""
    ranked = sorted(values, key=lambda name: -values[name]["gain"])
    rows: list[Row] = [[name, *_cells(values[name], errors[name])] for name in ranked]
    bars = [ActorBar(name, values[name]["gain"], errors[name]["gain"], values[name]["outages"]) for name in ranked]
    which = f"The {MOST_ROWS} components" if len(bars) > MOST_ROWS else "The components"
    caption = f"{which} that cost most availability, each with its share of the outages."
    picture = Picture("importance", caption, partial(bad_actor_bars, bars=bars), FOR_PAPERS)
    return Chapter("Bad actors", [_MEANINGS], [picture], [Table("importance", "", _HEADER, rows)])


def _cells(value: "Importance", error: "Importance") -> list[Measured | None]:
    """A plant without outages has no shares."""
    pairs = [
        (value["gain"], error["gain"]),
        (value["outages"], error["outages"]),
        (value["birnbaum"], error["birnbaum"]),
    ]
    return [None if math.isnan(level) else Measured(level, margin, _DIGITS) for level, margin in pairs]
