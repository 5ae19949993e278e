"""From readings of wear to the processes that fit them, ranked by AIC, with what the user should know about them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optim.errors import InputError, NoAnswer, brief, located
from optim.fitting.options import WEAR_KEYS, FitOptions
from optim.fitting.wear_doubts import doubts_on
from optim.fitting.wear_falls import check_steps_back, notes_on_resets, why_not_gamma
from optim.fitting.wear_processes import PROCESSES, GammaFit, ProcessFit
from optim.fitting.wear_readings import WearReadings, read_wear
from optim.inputs.checks import as_choice
from optim.spelling import mention, option_name

_FEW_GAINS = 10
_LEAST_SCATTER = 1e-5  # tuned: of the gains, relative to their size; below it the gamma likelihood loses its digits


@dataclass(frozen=True, eq=False)
class WearFits:
    readings: WearReadings
    fits: dict[str, ProcessFit]  # by the name of the process, the better first
    left_out: dict[str, str]  # why a process has no fit
    warnings: list[str]

    @property
    def best(self) -> ProcessFit:
        return next(iter(self.fits.values()))


def fit_wear(source: object, given: Mapping[str, object], time_unit: str = "") -> WearFits:
    """Fit the readings in a file or in named columns. Raises NoAnswer where there is no fit."""
    _refuse_options_for_lives(given)
    options = FitOptions.of(given)
    with located(option_name("family")):
        names = [as_choice("wear process", name.lower(), PROCESSES) for name in options.families] or list(PROCESSES)
    readings = read_wear(source, options, time_unit)
    notes = [*readings.notes, *check_steps_back(readings)]
    _refuse_no_scatter(readings)
    objection = why_not_gamma(readings)
    left_out = {GammaFit.name: objection} if objection and GammaFit.name in names else {}
    fits = sorted((PROCESSES[name](readings.gains) for name in names if name not in left_out), key=lambda fit: fit.aic)
    if not fits:
        raise NoAnswer(f"{GammaFit.name} cannot be fitted: {objection}")
    notes += [f"{name} is left out: {reason}" for name, reason in left_out.items()]
    if not left_out:  # or else its reason has named the row
        notes += notes_on_resets(readings)
    notes += doubts_on(fits[0])
    notes += _notes_on_too_little(fits[0])
    return WearFits(readings, {fit.name: fit for fit in fits}, left_out, notes)


def _refuse_options_for_lives(given: Mapping[str, object]) -> None:
    for key, value in given.items():
        if key not in WEAR_KEYS and value is not None and value is not False:
            fix = f"Leave it out; to choose rows, use {mention('where')}."
            raise InputError(f"{mention(key)} is for lives, and does not go with {mention('wear')}. {fix}")


def _refuse_no_scatter(readings: WearReadings) -> None:
    gains = readings.gains
    expected = gains.duration * gains.amount.sum() / gains.duration.sum()
    if np.linalg.norm(gains.amount - expected) > _LEAST_SCATTER * np.linalg.norm(gains.amount):
        return
    title = brief(readings.title)
    if not gains.amount.any():
        raise NoAnswer(f"{title} never changes on any asset. Name the column of the readings with {mention('wear')}.")
    problem = f"{title} changes at exactly one rate, so no scatter can be estimated."
    raise NoAnswer(f"{problem} Give readings that were measured, or model the life by a deterministic clock.")


def _notes_on_too_little(best: ProcessFit) -> list[str]:
    notes = []
    if "drift" in best.estimates:
        low, high = best.intervals()["drift"]
        if low <= 0 <= high:
            notes.append("the data do not show wear: the interval of the drift includes 0.")
    if best.count < _FEW_GAINS:
        notes.append(f"with only {best.count} gains the fit, and above all the choice of process, is uncertain.")
    return notes
