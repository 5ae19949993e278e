"""The result of a sensitivity analysis, and its pictures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from optim.analysis.result import Result
from optim.analysis.tabular import Tables, Tabular, with_ends
from optim.errors import unknown
from optim.typeset import Typeset
from optim.uncertainty.indices import MorrisIndex, PairIndex, SobolIndex
from optim.uncertainty.learning_rules import Worth
from optim.uncertainty.outputs import Quantiles, SurrogateSummary
from optim.uncertainty.shapley import ShapleyIndex
from optim.uncertainty.tornado import Swing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Index = SobolIndex | ShapleyIndex | MorrisIndex | Swing | Worth
Indices = Mapping[str, Mapping[str, Index]]


def _by_input(indices: Mapping[str, Mapping[str, Mapping[str, object]]], title: str) -> Tabular:
    return [
        {"output": output, title: name, **with_ends(index)}
        for output, own in indices.items()
        for name, index in own.items()
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(Result):
    """The result of `sensitivity`.

    Attributes
    ----------
    method : "sobol", "shapley", "morris", "tornado" or "value".
    indices : by output, then by input. Sobol: `first` and `total`, with the 95% intervals `first_ci` and `total_ci`.
        Morris: `mu_star` and `sigma`. Tornado: the output at the input's `low` and `high` end, and its `elasticity`.
        Shapley: `effect` and `effect_ci`, besides Sobol's four. Value: the `value` of learning the input, and
        `value_ci`.
    vary : each input's range, as text.
    samples : the base samples or trajectories.
    quantiles : with Sobol and Shapley, `q05`, `q50` and `q95` of each output.
    base : with the tornado, each output at the present values.
    surrogate : where one stood in for the model, its `points` and its `error`.
    pairs : if asked for, by output and then by "a,b": the second-order index `second`, and `second_ci`.
    perfect, perfect_ci : with the value of information, that of learning all inputs, by goal; its 95% interval.
    correlate : by "a,b", the correlations that were allowed for, whether stated or from a fit.
    """

    method: str
    indices: Indices
    vary: dict[str, str]
    samples: int | None = None
    quantiles: dict[str, Quantiles] | None = None
    base: dict[str, float] | None = None
    surrogate: dict[str, SurrogateSummary] | None = None
    pairs: dict[str, dict[str, PairIndex]] | None = None
    perfect: dict[str, float] | None = None
    perfect_ci: dict[str, list[float]] | None = None
    correlate: dict[str, float] | None = None
    _is_rough: bool = False  # whether values of information may be far off, so that one of 0 proves nothing
    _ends: dict[str, tuple[float, float]]  # of each input
    _labels: dict[str, str]
    _symbols: dict[str, str]  # of the outputs and the inputs
    _words: dict[str, str]  # for each input
    _units: dict[str, str]  # of each output
    _yearly: dict[str, tuple[float, str]]  # of those that are money: the factor to a year, and its unit

    def _tables(self) -> Tables:
        tables: Tables = {"indices": lambda: _by_input(self.indices, "input")}
        if self.pairs is not None:
            tables["pairs"] = lambda: _by_input(self.pairs or {}, "inputs")
        return tables

    def plot(self, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """For one output, by default the first: ranked bars, the Morris plane or the tornado."""
        of = of or next(iter(self.indices))
        if of not in self.indices:
            raise unknown("measure", of, self.indices)
        pictures = {
            "sobol": self._bars,
            "shapley": self._effects,
            "morris": self._plane,
            "tornado": self._tornado,
            "value": self._values,
        }
        return pictures[self.method](of, ax)

    def _effects(self, of: str, ax: "Axes | None") -> "Axes":
        from optim.plots.rankings import IntervalBar, shapley_bars

        bars = []
        for name, index in cast(dict[str, ShapleyIndex], self.indices[of]).items():
            if index["effect"] is not None and index["effect_ci"]:
                bars.append(IntervalBar(self._words[name], index["effect"], *index["effect_ci"]))
        return shapley_bars(ax, self._symbols[of], bars)

    def _values(self, of: str, ax: "Axes | None") -> "Axes":
        from optim.plots.rankings import IntervalBar, value_bars

        assert self.perfect is not None
        worths = cast(dict[str, Worth], self.indices[of])
        bars = [IntervalBar(self._words[name], worth["value"], *worth["value_ci"]) for name, worth in worths.items()]
        return value_bars(ax, self._labels[of], bars, self.perfect[of], self._is_rough)

    def _bars(self, of: str, ax: "Axes | None") -> "Axes":
        from optim.plots.rankings import SobolBar, sobol_bars

        bars = []
        for name, index in cast(dict[str, SobolIndex], self.indices[of]).items():
            if index["first"] is not None and index["first_ci"] and index["total"] is not None and index["total_ci"]:
                bars.append(
                    SobolBar(
                        self._words[name], index["first"], index["first_ci"][1], index["total"], index["total_ci"][1]
                    )
                )
        return sobol_bars(ax, self._symbols[of], bars)

    def _plane(self, of: str, ax: "Axes | None") -> "Axes":
        from optim.plots.rankings import MorrisDot, morris_plane

        dots = []
        for name, index in cast(dict[str, MorrisIndex], self.indices[of]).items():
            if index["mu_star"] is not None and index["sigma"] is not None:
                text = self._symbols[name] if isinstance(self._symbols[name], Typeset) else self._words[name]
                dots.append(MorrisDot(text, index["mu_star"], index["sigma"]))
        return morris_plane(ax, self._symbols[of], dots)

    def _tornado(self, of: str, ax: "Axes | None") -> "Axes":
        from optim.plots.rankings import TornadoBar, tornado

        assert self.base is not None
        swings = cast(dict[str, Swing], self.indices[of])
        bars = [
            TornadoBar(self._words[name], *self._ends[name], swing["low"], swing["high"])
            for name, swing in swings.items()
        ]
        return tornado(ax, self._labels[of], bars, self.base[of])
