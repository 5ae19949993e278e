"""One group of equipment as its log shows it: failure modes with their lives and prices, and the price of a service."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optim import limits
from optim.analysis.plan.prices import Price, Tariff, price_of
from optim.arrays import Floats, scalar
from optim.digits import counted, listing
from optim.distributions.family import Family, families
from optim.distributions.parametric import Exponential
from optim.errors import InputError, NoAnswer
from optim.fitting.form import Form
from optim.fitting.lifetime_data import Lives
from optim.fitting.options import FitOptions, Repairs
from optim.fitting.reading import Reading
from optim.fitting.records import Jobs, Record
from optim.fitting.selection import fit_each, form_of
from optim.numerics.service_age import Unit
from optim.spelling import example, mention

if TYPE_CHECKING:
    from optim.fitting.mle import FamilyFit

FEWEST_FAILURES = 5  # tuned: with fewer, a shape is little more than a guess
_FEWEST_IN_A_MODE = 3  # tuned: a rarer one is taken to come at a steady rate
NO_MODE = "(none)"


class Mode(NamedTuple):
    name: str  # empty unless modes are told apart
    fit: "FamilyFit"
    price: Price


@dataclass(frozen=True, eq=False)
class Equipment:
    modes: list[Mode]
    service: Price
    is_minimal: bool
    notes: list[str]

    @property
    def oldest(self) -> float:
        fit = self.modes[0].fit
        return fit.lives_at(fit.form.at).oldest

    @property
    def draw_dimensions(self) -> int:
        return 1 + sum(1 + mode.fit.draw_dimensions for mode in self.modes)

    def as_estimated(self) -> Unit:
        laws = [mode.fit.law(mode.fit.wanted) for mode in self.modes]
        prices = [scalar(mode.price.mean) for mode in self.modes]
        return Unit(laws, prices, scalar(self.service.mean), self.is_minimal)

    def as_drawn(self, shares: Floats) -> Unit:
        """Lives and prices that the data leave open, from `shares` (draw_dimensions, n) in the unit cube."""
        ends = np.cumsum([mode.fit.draw_dimensions for mode in self.modes])
        *for_lives, for_prices = np.split(shares, ends)
        laws = [mode.fit.law(mode.fit.draws(own)) for mode, own in zip(self.modes, for_lives)]
        prices = [mode.price.draws(own) for mode, own in zip(self.modes, for_prices)]
        return Unit(laws, prices, self.service.draws(for_prices[-1]), self.is_minimal)


def equipment_of(
    reading: Reading, record: Record, candidates: list[Family], options: FitOptions, tariff: Tariff
) -> Equipment:
    """Raises NoAnswer where there is too little to go on."""
    lives = record.lives
    is_shape_known = all(sum(each.name not in options.fixed for each in family.arguments) == 1 for family in candidates)
    fewest = 1 if is_shape_known else FEWEST_FAILURES
    if lives.failures < fewest:
        fix = (
            "" if is_shape_known or not lives.failures else f", or a known shape such as {example(fix={'shape': '2'})}"
        )
        raise NoAnswer(f"it has {counted(lives.failures, 'failure')}, and a plan needs {fewest}{fix}")
    form = replace(form_of(reading, record, options), is_hurried=True)
    failure_jobs = record.jobs.picked(record.jobs.failures > 0)
    notes = form.design.notes() if form.design else []
    if reading.modes is None:
        fit = next(iter(fit_each(candidates, lives, form)[0].values()))
        modes = [Mode("", fit, _failure_price(failure_jobs, tariff))]
    else:
        modes = _modes(reading, record, candidates, form, tariff, notes)
    service = price_of(record.jobs.picked(record.jobs.failures == 0), tariff.service, tariff.downtime)
    return Equipment(modes, service, options.repairs is Repairs.MINIMAL, notes)


def _failure_price(jobs: Jobs, tariff: Tariff) -> Price:
    price = price_of(jobs, tariff.failure, tariff.downtime)
    if not price.mean > 0:
        raise NoAnswer(f"its failures have no mean cost above 0 in the log. Give one with {mention('cost_failure')}")
    return price


def _modes(
    reading: Reading, record: Record, candidates: list[Family], form: Form, tariff: Tariff, notes: list[str]
) -> list[Mode]:
    """Adds to `notes`."""
    assert reading.modes
    if record.lives.has_intervals:
        raise NoAnswer(f"modes can be told apart only where each failure has its age. Leave out {mention('mode')}")
    of_life = reading.modes.of_row[record.rows]
    failure_jobs = record.jobs.picked(record.jobs.failures > 0)
    words = np.unique(of_life[record.lives.has_failed]).tolist()
    if len(words) > limits.MODES:
        problem = f"{len(words):,} failure modes in one group are past the limit of {limits.MODES:,}."
        raise InputError(f"{problem} Choose a coarser column.", mention("mode"))
    modes = []
    steady = []
    for word in words:
        name = reading.modes.written[word] or NO_MODE
        lives = record.lives.failing_only(of_life == word)
        fit = _fit_mode(candidates, lives, form)
        if fit is None:
            steady.append(name)
            fit = _at_a_steady_rate(lives, form)
        price = price_of(
            failure_jobs.picked(reading.modes.of_row[failure_jobs.row] == word), tariff.failure, tariff.downtime
        )
        if not price.mean >= 0:
            price = _failure_price(failure_jobs, tariff)
            notes.append(f"the mode {name} has no cost in the log, so it is priced like the mean failure.")
        modes.append(Mode(name, fit, price))
    _failure_price(failure_jobs, tariff)
    if steady:
        notes.append(f"too rare to be fitted, and so taken to come at a steady rate: {listing(steady)}.")
    return modes


def _fit_mode(candidates: list[Family], lives: Lives, form: Form) -> "FamilyFit | None":
    if lives.failures >= _FEWEST_IN_A_MODE or "shape" in form.fixed:
        with suppress(NoAnswer):
            return next(iter(fit_each(candidates, lives, form)[0].values()))
    return None


def _at_a_steady_rate(lives: Lives, form: Form) -> "FamilyFit":
    plain = replace(form, fixed={}, fits_shift=False, design=None)
    return fit_each([families()[Exponential.name]], lives, plain)[0][Exponential.name]
