"""Life distributions from field data."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from optim.analysis.result import UNSET, Result
from optim.digits import figure
from optim.distributions.parametric import FAMILIES
from optim.errors import NoAnswer, located, warn
from optim.fitting.lifetime_data import OPTIONS, Lives, read_lives
from optim.fitting.mle import FITTED, Estimated
from optim.inputs.checks import as_choice, as_table, as_text, as_texts
from optim.inputs.units import seconds_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Result):
    best: str
    family: str
    fits: dict[str, dict[str, Any]]  # best first
    failures: int
    censored: int
    oldest: float
    columns: dict[str, str]
    time_unit: str
    _lives: Lives = field(default=UNSET, repr=False)
    _estimated: Estimated = field(default=UNSET, repr=False)

    def _draws(self, count: int, seed: int) -> dict[str, np.ndarray]:
        from optim.uncertainty.sampling import unit_points

        return self._estimated.draws(unit_points(2, count, seed))

    @np.errstate(all="ignore")
    def plot(self, kind: str = "probability", ax: "Axes | None" = None) -> "Axes":
        """`kind` is "probability" or "hazard". The band holds 95% of what the data leave open."""
        from optim.fitting.nonparametric import share_failed
        from optim.plots import fits

        family, (ages, shares) = FAMILIES[self.family], share_failed(self._lives)
        hazard = as_choice("kind of plot", kind, ("probability", "hazard")) == "hazard"
        times = np.linspace(0, self.oldest, 201)[1:] if hazard else np.geomspace(0.7 * ages[0], 1.3 * self.oldest, 200)

        def curve(arguments: dict[str, Any]) -> np.ndarray:
            survival = family.log_sf(times[:, None], *arguments.values())
            return np.exp(family.log_pdf(times[:, None], *arguments.values()) - survival) if hazard else -survival

        line = curve(self.fits[self.family]["parameters"])[:, 0]
        band = np.nanquantile(curve(self._draws(512, 1)), [0.025, 0.975], axis=1)
        if hazard:
            return fits.hazard(ax, self.time_unit, times, line, band, self.family)
        return fits.probability(ax, self.time_unit, times, line, band, self.family, ages, shares)


def fit(data: Any, *, family: Any = None, **options: Any) -> Fit:
    """`data` is a path, a dict of columns or a DataFrame. The options are the command's flags: `time`, `event`,
    `failure`, `start`, `end`, `as_of`, `lower`, `upper`, `count`, `entry_age`, `time_unit`, `dates`, `decimal`
    and `sheet`.
    """
    result = fitted(data, family, as_table(options, OPTIONS))
    warn(result.warnings)
    return result


def fit_clock(entry: dict[str, Any], folder: Path, time_unit: str) -> Fit:
    """From a clock's { fit = ... }, in the model's unit of time."""
    options = as_table({key.replace("-", "_"): value for key, value in entry.items()}, ("fit", "family", *OPTIONS))
    source = options.pop("fit")
    source = source if hasattr(source, "keys") else folder / (source if isinstance(source, Path) else as_text(source))
    if seconds_in(time_unit):
        options.setdefault("time_unit", time_unit)
    return fitted(source, options.pop("family", None), options, time_unit)


def fitted(source: Any, family: Any, options: dict[str, Any], wanted_unit: str = "") -> Fit:
    with located("family"):
        names = [as_choice("family that can be fitted", name, FITTED) for name in as_texts(family)] or list(FITTED)
    reading = read_lives(source, options)
    lives, unit, notes = reading.lives, reading.unit, reading.notes
    wanted_unit = wanted_unit or options.get("time_unit") or ""
    if (have := seconds_in(unit)) and (want := seconds_in(wanted_unit)) and have != want:
        notes.append(f"the lives are given in {unit!r}, and are converted to {wanted_unit!r}.")
        lives, unit = lives.scaled(have / want), wanted_unit
    failures, censored = lives.failures, int(lives.count.sum()) - lives.failures
    read = f"{failures:,} failures and {censored:,} suspensions were read from {', '.join(reading.columns.values())}"
    if not failures:
        raise NoAnswer(f"{read}; without a failure no distribution can be estimated. " + " ".join(notes))
    estimates = _estimates(names, lives, notes, read)
    best = estimates[0]
    fits = {each.name: _summary(each) for each in estimates}
    _note_wear_out(fits, lives, notes)
    if failures < 10:
        notes.append(f"with only {failures} failures the fit, and above all the choice of family, is uncertain.")
    arguments = ", ".join(f"{name}={value:.10g}" for name, value in fits[best.name]["parameters"].items())
    return Fit(
        best=f"{best.name}({arguments})",
        family=best.name,
        fits=fits,
        failures=failures,
        censored=censored,
        oldest=lives.oldest,
        columns=reading.columns,
        time_unit=unit or wanted_unit,
        _lives=lives,
        _estimated=best,
        warnings=notes,
    )


def _estimates(names: list[str], lives: Lives, notes: list[str], read: str) -> list[Estimated]:
    """By AIC, the best first."""
    # If one instant fits every row, a spike there beats any distribution with a spread.
    if lives.lower.max() <= lives.upper.min() and names != ["exponential"]:
        raise NoAnswer(
            f"{read}; all failures could lie at one instant, so no spread can be estimated. "
            "Only --family exponential can be tried."
        )
    found = []
    for name in dict.fromkeys(names):
        try:
            found.append(Estimated(name, lives))
        except NoAnswer as error:
            notes.append(f"{error}, so it is left out.")
    if not found:
        raise NoAnswer(f"{read}, but no estimate exists: {notes[-1].removesuffix(', so it is left out.')}.")
    return sorted(found, key=lambda each: len(each.point) - each.loglik)


def _summary(estimated: Estimated) -> dict[str, Any]:
    return {
        "parameters": {name: float(value) for name, value in estimated.parameters(estimated.point).items()},
        "parameters_ci": estimated.intervals(),
        "loglik": float(estimated.loglik),
        "aic": float(2 * len(estimated.point) - 2 * estimated.loglik),
    }


def _note_wear_out(fits: dict[str, dict[str, Any]], lives: Lives, notes: list[str]) -> None:
    try:
        low, high = (fits.get("weibull") or _summary(Estimated("weibull", lives)))["parameters_ci"]["shape"]
    except NoAnswer:
        return
    if low <= 1:
        notes.append(
            f"the data do not show wear-out: the Weibull shape lies between {figure(low, most=2)} and "
            f"{figure(high, most=2)}, and unless it is above 1, replacing by age gains nothing."
        )
