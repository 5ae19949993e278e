"""The result of a sensitivity analysis, and its pictures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from optim.analysis.result import Result
from optim.errors import unknown
from optim.uncertainty.indices import MorrisIndex, Quantiles, SobolIndex, SurrogateSummary
from optim.uncertainty.tornado import Swing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Indices = Mapping[str, Mapping[str, SobolIndex | MorrisIndex | Swing]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(Result):
    """The result of `sensitivity`.

    Attributes
    ----------
    method : "sobol", "morris" or "tornado".
    indices : by output, then by input. Sobol: `first` and `total`, with the 95% intervals `first_ci` and `total_ci`.
        Morris: `mu_star` and `sigma`. Tornado: the output at the input's `low` and `high` end, and its `elasticity`.
    vary : each input's range, as text.
    samples : the base samples or trajectories.
    quantiles : with Sobol, `q05`, `q50` and `q95` of each output.
    base : with the tornado, each output at the present values.
    surrogate : where one stood in for the model, its `points` and its `error`.
    """

    method: str
    indices: Indices
    vary: dict[str, str]
    samples: int | None = None
    quantiles: dict[str, Quantiles] | None = None
    base: dict[str, float] | None = None
    surrogate: dict[str, SurrogateSummary] | None = None
    _ends: dict[str, tuple[float, float]]  # of each input
    _labels: dict[str, str]

    def plot(self, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """For one output, by default the first: Sobol's bars, the Morris plane or the tornado."""
        of = of or next(iter(self.indices))
        if of not in self.indices:
            raise unknown("measure", of, self.indices)
        return {"sobol": self._bars, "morris": self._plane, "tornado": self._tornado}[self.method](of, ax)

    def _bars(self, of: str, ax: "Axes | None") -> "Axes":
        from optim.plots.rankings import SobolBar, sobol_bars

        bars = []
        for name, index in cast(dict[str, SobolIndex], self.indices[of]).items():
            if index["first"] is not None and index["first_ci"] and index["total"] is not None and index["total_ci"]:
                bars.append(SobolBar(name, index["first"], index["first_ci"][1], index["total"], index["total_ci"][1]))
        return sobol_bars(ax, of, bars)

    def _plane(self, of: str, ax: "Axes | None") -> "Axes":
        from optim.plots.rankings import MorrisDot, morris_plane

        dots = []
        for name, index in cast(dict[str, MorrisIndex], self.indices[of]).items():
            if index["mu_star"] is not None and index["sigma"] is not None:
                dots.append(MorrisDot(name, index["mu_star"], index["sigma"]))
        return morris_plane(ax, of, dots)

    def _tornado(self, of: str, ax: "Axes | None") -> "Axes":
        from optim.plots.rankings import TornadoBar, tornado

        assert self.base is not None
        swings = cast(dict[str, Swing], self.indices[of])
        bars = [TornadoBar(name, *self._ends[name], swing["low"], swing["high"]) for name, swing in swings.items()]
        return tornado(ax, self._labels[of], bars, self.base[of])
