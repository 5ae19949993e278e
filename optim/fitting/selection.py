"""From a log of lives to the families that fit it, ranked by AIC, with what the user should know about them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from optim.digits import figure
from optim.distributions.family import Family, families
from optim.distributions.parametric import Exponential, Weibull
from optim.errors import NoAnswer, located
from optim.fitting.lifetime_data import Lives, Reading, read_lives
from optim.inputs.checks import as_choice, as_texts
from optim.inputs.option import Option, Takes
from optim.inputs.table_reader import DECIMAL
from optim.inputs.units import seconds_in
from optim.spelling import example

if TYPE_CHECKING:
    from optim.fitting.mle import FamilyFit

OPTIONS = (
    Option("time", "COLUMN", "the life"),
    Option("start", "COLUMN", "the date on which a life began"),
    Option("end", "COLUMN", "the date on which it ended"),
    Option("as_of", "DATE", "closes an empty end"),
    Option("lower", "COLUMN", "the age at which it was last seen working"),
    Option("upper", "COLUMN", "the age at which it was found failed; empty if still running"),
    Option("event", "COLUMN", "how the life ended; 'none' if all are failures"),
    Option("failure", "WORD", "a word that means failure; all others are then suspensions", Takes.SEVERAL),
    Option("count", "COLUMN", "the units in the row"),
    Option("entry_age", "COLUMN", "the age when observation began"),
    Option("family", "NAME", "fit only this family (default: all, ranked by AIC)", Takes.SEVERAL),
    Option("time_unit", "UNIT", "in which dates are measured (day)"),
    Option("dates", "day-first|month-first", "where no date in the file settles it"),
    DECIMAL,
    Option("sheet", "NAME", "of a workbook"),
)

_FEW_FAILURES = 10


@dataclass(frozen=True, eq=False)
class LifeFits:
    fits: dict[str, "FamilyFit"]  # by the family's name, the best first
    lives: Lives
    columns: dict[str, str]  # the title of the column in each role
    time_unit: str  # empty if unknown
    warnings: list[str]

    @property
    def best(self) -> "FamilyFit":
        return next(iter(self.fits.values()))


def fit_lives(source: object, options: Mapping[str, object], time_unit: str = "") -> LifeFits:
    """Fit the lives in a file or in named columns. `options` go by the names in OPTIONS; other keys are ignored.

    Where the lives have a known unit, they are converted to `time_unit`, or else to the option of that name.
    """
    candidates = _families_asked(options.get("family"))
    reading = read_lives(source, options)
    wanted_unit = time_unit or str(options.get("time_unit") or "")
    reading = _converted(reading, wanted_unit)
    lives = reading.lives
    _refuse_too_little(reading, candidates)
    fits, refusals = _fit_each(candidates, lives)
    if not fits:
        raise NoAnswer(f"{_what_was_read(reading)}, but no estimate exists: {refusals[-1]}.")
    warnings = [*reading.notes, *(f"{refusal}, so it is left out." for refusal in refusals)]
    warnings += _notes_on_wear_out(fits, lives)
    if lives.failures < _FEW_FAILURES:
        warnings.append(
            f"with only {lives.failures} failures the fit, and above all the choice of family, is uncertain."
        )
    return LifeFits(fits, lives, reading.columns, reading.unit or wanted_unit, warnings)


def _families_asked(names: object) -> list[Family]:
    fittable = {name: family for name, family in families().items() if family.fit_starts}
    with located("family"):
        asked = [fittable[as_choice("family that can be fitted", name, fittable)] for name in as_texts(names)]
    return asked or list(fittable.values())


def _converted(reading: Reading, unit: str) -> Reading:
    seconds_given = seconds_in(reading.unit)
    seconds_wanted = seconds_in(unit)
    if not seconds_given or not seconds_wanted or seconds_given == seconds_wanted:
        return reading
    lives = reading.lives.scaled(seconds_given / seconds_wanted)
    note = f"the lives are given in {reading.unit!r}, and are converted to {unit!r}."
    return replace(reading, lives=lives, unit=unit, notes=[*reading.notes, note])


def _what_was_read(reading: Reading) -> str:
    counts = f"{reading.lives.failures:,} failures and {reading.lives.suspensions:,} suspensions"
    return f"{counts} were read from {', '.join(reading.columns.values())}"


def _refuse_too_little(reading: Reading, candidates: list[Family]) -> None:
    lives = reading.lives
    if not lives.failures:
        problem = "without a failure no distribution can be estimated."
        raise NoAnswer(f"{_what_was_read(reading)}; {problem} {' '.join(reading.notes)}")
    # If one instant fits every row, a spike there beats any distribution with a spread.
    if lives.lower.max() <= lives.upper.min() and not all(family.is_memoryless for family in candidates):
        problem = "all failures could lie at one instant, so no spread can be estimated."
        raise NoAnswer(f"{_what_was_read(reading)}; {problem} Only {example(family=Exponential.name)} can be tried.")


def _fit_each(candidates: list[Family], lives: Lives) -> tuple[dict[str, "FamilyFit"], list[str]]:
    """The fits, the best first, and why the other families have none."""
    from optim.fitting.mle import fit_family  # it imports scipy.optimize, which OPTIONS must not cost

    fits = []
    refusals = []
    for family in dict.fromkeys(candidates):
        try:
            fits.append(fit_family(family, lives))
        except NoAnswer as refusal:
            refusals.append(str(refusal))
    fits.sort(key=lambda fit: fit.aic)
    return {fit.family.name: fit for fit in fits}, refusals


def _notes_on_wear_out(fits: dict[str, "FamilyFit"], lives: Lives) -> list[str]:
    """Whatever family fits best, the Weibull shape is the usual test of a rising hazard."""
    if Weibull.name not in fits:
        fits, _ = _fit_each([families()[Weibull.name]], lives)
    if not fits:
        return []
    low, high = fits[Weibull.name].intervals["shape"]
    if low > 1:
        return []
    return [
        f"the data do not show wear-out: the Weibull shape lies between {figure(low, most=2)} and "
        f"{figure(high, most=2)}, and unless it is above 1, replacing by age gains nothing."
    ]
