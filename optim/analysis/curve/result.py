"""The result of `curve`, and its pictures."""

from __future__ import annotations  # so that help() shows the types by their names

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from optim.analysis.curve.jumps import Drawn, with_jumps
from optim.analysis.curve.solving import AT, TOTALS, UP_TO, Curves, Scenario
from optim.analysis.result import Result, by_row
from optim.analysis.tabular import Tables, Tabular, beside, stacked, suffixed, with_errors
from optim.arrays import Columns, Floats
from optim.errors import unknown
from optim.plots.curves import Trace, over_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = {AT: "at that time", UP_TO: "on average up to that time", TOTALS: "in all up to that time"}


class ScenarioCurves(TypedDict):
    at: Columns
    up_to: Columns
    totals: Columns
    errors: dict[str, Columns]


def _titled(at: Columns, up_to: Columns, totals: Columns) -> dict[str, object]:
    return {**at, **suffixed(up_to, "up to"), **suffixed(totals, "total")}


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Result):
    """The result of `curve`.

    Attributes
    ----------
    times : as they were asked for.
    at : reliability, and each measure that is made of averages alone, just after each time.
    up_to : each measure, with each time as its horizon.
    totals : what has accrued by each time, of each measure that is linear in averages, rates and entries. With a
        discount, it is a present value.
    errors : of `at`, of `up_to`, and of `totals`.
    scenarios : the `at`, `up_to`, `totals` and `errors` of each. The four above are then those of the first.
    method : the last resort among those used.
    long_run : in a run, each measure without a horizon.
    """

    times: Floats
    at: Columns
    up_to: Columns
    totals: Columns
    errors: dict[str, Columns]
    scenarios: dict[str, ScenarioCurves] | None = None
    method: str
    long_run: dict[str, float] | None = None
    _time_label: str
    _labels: dict[str, str]
    _total_labels: dict[str, str]
    _symbols: dict[str, str]
    _constant: set[str]  # the measures that no horizon changes
    _solved: dict[str, tuple[Scenario, Curves]]  # by title, at the distinct times
    _drawn: dict[str, Drawn] = field(default_factory=dict)  # likewise, once a picture has needed them

    def _tables(self) -> Tables:
        return {"curves": self._by_time}

    def _by_time(self) -> Tabular:
        own = ScenarioCurves(at=self.at, up_to=self.up_to, totals=self.totals, errors=self.errors)
        blocks = []
        for title, curves in (self.scenarios or {"": own}).items():
            values = _titled(curves["at"], curves["up_to"], curves["totals"])
            errors = _titled(*(curves["errors"][kind] for kind in (AT, UP_TO, TOTALS)))
            scenario = {"scenario": title} if self.scenarios else {}
            blocks.append((len(self.times), beside(scenario, {"time": self.times}, with_errors(values, errors))))
        return stacked(blocks)

    def plot(self, of: str | None = None, ax: Axes | None = None, *, total: bool = False) -> Axes:
        """One curve, by default the first, or its `total`. With scenarios, each has a line."""
        names = list(self.totals if total else self.at | self.up_to)
        of = of or next(iter(names), "")
        if of not in names:
            raise unknown("total" if total else "curve", of, names)
        kinds = [TOTALS] if total else [kind for kind in (AT, UP_TO) if of in self.errors[kind]]
        label = (self._total_labels if total else self._labels)[of]
        times = np.unique(self.times)
        if self.scenarios:
            lines = {title: self._trace(title, kinds[0], of) for title in self._solved}
            ax = over_time(ax, self._time_label, times, label, lines, None)
            if kinds[0] == UP_TO:  # the legend is taken by the scenarios
                ax.set_title(KINDS[UP_TO], fontsize=10)
            return ax
        lines = {"" if total else KINDS[kind]: self._trace("", kind, of) for kind in kinds}
        long_run = None if total else (self.long_run or {}).get(of)
        return over_time(ax, self._time_label, times, label, lines, long_run)

    def _trace(self, title: str, kind: str, of: str) -> Trace:
        if title not in self._drawn:
            scenario, curves = self._solved[title]
            self._drawn[title] = with_jumps(scenario, np.unique(self.times), curves)
        drawn = self._drawn[title]
        curve = drawn.curves[kind][of]
        return Trace(drawn.times, curve.value, curve.error, drawn.gaps(curve))

    def _for_reading(self) -> dict[str, object]:
        def rows(columns: Columns) -> list[dict[str, float]]:
            return by_row({"time": self.times} | columns, len(self.times))

        tables: dict[str, object] = {}
        whole = ScenarioCurves(at=self.at, up_to=self.up_to, totals=self.totals, errors=self.errors)
        for title, own in (self.scenarios or {"": whole}).items():
            prefix = f"{title}: " if title else ""
            tables[prefix + AT] = rows(own["at"])
            tables[prefix + UP_TO] = rows(own["up_to"])
            if own["totals"]:
                tables[prefix + TOTALS] = rows(own["totals"])
        return {"method": self.method, **tables, "warnings": self.warnings}
