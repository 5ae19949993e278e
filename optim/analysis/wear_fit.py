"""What `fit` returns for readings of wear."""

from __future__ import annotations  # so that help() shows the types by their names

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from optim.analysis.result import Result
from optim.analysis.tabular import Tables, Tabular, ends
from optim.inputs.checks import as_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from optim.fitting.wear_processes import ProcessFit
    from optim.fitting.wear_selection import WearFits

_CURVE_POINTS = 200
_BAND_SHARES = (0.05, 0.95)


class ProcessSummary(TypedDict):
    parameters: dict[str, float]
    parameters_se: dict[str, float]
    parameters_ci: dict[str, list[float]]
    loglik: float
    aic: float


@dataclass(frozen=True, eq=False, kw_only=True)
class WearFit(Result):
    """The result of `fit` with `wear`.

    Attributes
    ----------
    best : the process with the lesser AIC, as `grows` is written.
    family : its name, "gamma_process" or "wiener_process".
    fits : by process, the better first: `parameters`, their standard errors `parameters_se`, their 95% intervals
        `parameters_ci`, `loglik` and `aic`.
    left_out : by process, why it has no fit.
    mean_rate : the mean gain in a unit of time, on which both processes agree.
    assets, readings, gains : how many of each were used.
    oldest : the greatest age at a reading; under dates, the longest time since an asset's first.
    columns, unused_columns : the title of the column that was read in each role, and of the others.
    time_unit : empty if it is not known.
    """

    best: str
    family: str
    fits: dict[str, ProcessSummary]
    left_out: dict[str, str]
    mean_rate: float
    assets: int
    readings: int
    gains: int
    oldest: float
    columns: dict[str, str]
    unused_columns: list[str]
    time_unit: str
    _found: WearFits

    def _tables(self) -> Tables:
        return {"fits": self._by_process}

    def _by_process(self) -> Tabular:
        rows = []
        for family, summary in self.fits.items():
            row: dict[str, object] = {"family": family, "aic": summary["aic"], "loglik": summary["loglik"]}
            for name, value in summary["parameters"].items():
                row |= {name: value, f"{name} se": summary["parameters_se"][name]}
                row |= ends(name, summary["parameters_ci"][name])
            rows.append(row)
        return rows

    def plot(self, kind: str = "paths", ax: Axes | None = None) -> Axes:
        """The readings of each asset, with the better fit's mean and the band that holds 90% of its paths.

        Unless all assets start at one age and one reading, each is drawn from its own first reading.
        """
        from optim.plots import fits

        as_choice("kind of plot", kind, ["paths"])
        readings = self._found.readings
        best = self._found.best
        elapsed = readings.age - readings.age[readings.first]
        gained = readings.wear - readings.wear[readings.first]
        start_age = start_wear = 0.0
        labels = ("time since the first reading", f"{readings.title}: change since then")
        if not np.ptp(readings.age[readings.first]) and not np.ptp(readings.wear[readings.first]):
            start_age = readings.age[0]
            start_wear = readings.wear[0]
            labels = ("age" if "age" in self.columns else labels[0], readings.title)
        times = np.linspace(0, elapsed.max(), _CURVE_POINTS + 1)[1:]
        band = start_wear + np.array([best.gain_quantile(share, times) for share in _BAND_SHARES])
        mean = fits.FittedCurve(best.name, self.time_unit, start_age + times, start_wear + best.mean_rate * times, band)
        points = np.column_stack([start_age + elapsed, start_wear + gained])
        return fits.wear_paths(ax, mean, np.split(points, np.unique(readings.first)[1:]), *labels)

    def _for_reading(self) -> dict[str, object]:
        rows = [
            {
                "process": name,
                "aic": fit["aic"],
                "parameter": key,
                "estimate": fit["parameters"][key],
                "95% interval": ends,
            }
            for name, fit in self.fits.items()
            for key, ends in fit["parameters_ci"].items()
        ]
        return super()._for_reading() | {"fits": rows}


def as_wear_fit(found: WearFits, warnings: list[str]) -> WearFit:
    readings = found.readings
    return WearFit(
        best=found.best.text,
        family=found.best.name,
        fits={name: _summary(each) for name, each in found.fits.items()},
        left_out=found.left_out,
        mean_rate=found.best.mean_rate,
        assets=len(np.unique(readings.asset)),
        readings=len(readings.wear),
        gains=found.best.count,
        oldest=readings.oldest,
        columns=readings.uses.titles(readings.table),
        unused_columns=[readings.table.header[index] for index in readings.uses.unused],
        time_unit=readings.unit,
        warnings=warnings,
        _found=found,
    )


def _summary(fit: ProcessFit) -> ProcessSummary:
    return ProcessSummary(
        parameters=dict(fit.estimates),
        parameters_se=dict(fit.standard_errors),
        parameters_ci=fit.intervals(),
        loglik=fit.loglik,
        aic=fit.aic,
    )
