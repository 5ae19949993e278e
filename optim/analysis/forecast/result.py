"""The result of `forecast`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim.analysis.result import Result
from optim.analysis.tabular import Tables, Tabular, ends
from optim.arrays import Floats
from optim.errors import NoAnswer, unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS = 60
_SHOWN = (0.0005, 0.9995)  # the quantiles between which a histogram is drawn
_BAR_WIDTH = 0.8  # of the least gap between the few values that a measure takes


class Histogram(NamedTuple):
    centres: Floats
    width: float
    shares: Floats

    @classmethod
    def of(cls, values: Floats) -> "Histogram | None":
        """A measure that takes few values has a bar for each. None if it has no finite one."""
        finite = values[np.isfinite(values)]
        if not len(finite):
            return None
        low, high = np.quantile(finite, _SHOWN, method="inverted_cdf")
        distinct, counts = np.unique(finite[(finite >= low) & (finite <= high)], return_counts=True)
        gap = np.diff(distinct).min(initial=np.inf)
        if len(distinct) == 1:
            return cls(distinct, (abs(float(low)) or 1) / _BARS, counts / len(values))
        if high - low <= 2 * _BARS * gap:
            return cls(distinct, _BAR_WIDTH * float(gap), counts / len(values))
        counts, edges = np.histogram(distinct, _BARS, weights=counts)
        return cls((edges[1:] + edges[:-1]) / 2, float(edges[1] - edges[0]), counts / len(values))


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast(Result):
    """The result of `forecast`.

    Attributes
    ----------
    horizon : the time over which each measure is taken.
    histories : how many were simulated.
    mean, sd : of each measure, over the histories.
    errors : of the means, as 95% half-widths.
    quantiles, quantiles_ci : by measure, what so many percent of the histories do not exceed; its 95% interval.
    chance, chance_ci : by condition, the share of the histories in which it holds; its 95% interval.
    uncertain : the inputs that were drawn anew.
    """

    horizon: float
    histories: int
    mean: dict[str, float]
    sd: dict[str, float]
    errors: dict[str, float]
    quantiles: dict[str, dict[str, float]]
    quantiles_ci: dict[str, dict[str, list[float]]]
    chance: dict[str, float]
    chance_ci: dict[str, list[float]]
    uncertain: list[str]
    _histograms: dict[str, Histogram | None]
    _labels: dict[str, str]
    _units: dict[str, str]
    _titles: dict[str, str]  # without the units
    _policy: str
    _period: str

    def _tables(self) -> Tables:
        return {"measures": self._by_measure, "chance": self._by_condition}

    def _by_measure(self) -> Tabular:
        rows = []
        for name, mean in self.mean.items():
            row: dict[str, object] = {"measure": name, "mean": mean, "mean error": self.errors[name]}
            row["sd"] = self.sd[name]
            for level, value in self.quantiles[name].items():
                row |= {level: value, **ends(level, self.quantiles_ci[name][level])}
            rows.append(row)
        return rows

    def _by_condition(self) -> Tabular:
        low, high = np.reshape([self.chance_ci[condition] for condition in self.chance], (-1, 2)).T
        chances = np.array(list(self.chance.values()), float)
        return {"condition": list(self.chance), "chance": chances, **ends("chance", (low, high))}

    def plot(self, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The histogram of one measure, by default the first, with its mean and its quantiles."""
        from optim.plots.histograms import histogram

        of = of or next(iter(self.mean))
        if of not in self.mean:
            raise unknown("measure", of, self.mean)
        bars = self._histograms[of]
        if bars is None:
            raise NoAnswer(f"{of} has no finite value in any history.")
        label = f"{self._labels[of]}, over {self._period}"
        return histogram(ax, label, bars.centres, bars.width, bars.shares, self.mean[of], self.quantiles[of])
