"""From the lives of a group to the families that fit them, ranked by AIC, with what the user should know about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from optim.digits import counted, figure
from optim.distributions.family import SHIFT, Family, families
from optim.distributions.parametric import Exponential, Weibull
from optim.errors import NoAnswer
from optim.fitting.form import KEPT, Form, families_asked
from optim.fitting.lifetime_data import Lives
from optim.fitting.options import FitOptions, Repairs
from optim.fitting.reading import Group, Reading, read_lives
from optim.fitting.records import Record
from optim.fitting.regression import design_of
from optim.fitting.trend import Trend, laplace_test
from optim.spelling import example, mention

if TYPE_CHECKING:
    from optim.fitting.mle import FamilyFit, Interval

FEW_FAILURES = 10
_VAGUE_SHARE = 0.8  # the width of an interval of the share kept, from which it says next to nothing


@dataclass(frozen=True, eq=False)
class LifeFits:
    reading: Reading
    group: Group
    fits: dict[str, "FamilyFit"]  # by the family's name, the best first
    trend: Trend | None
    notes: list[str]  # on this group alone
    reason: str = ""  # why there is no fit
    bounds: dict[str, dict[str, "Interval"]] = field(default_factory=dict)  # by family, where nothing has failed

    @property
    def best(self) -> "FamilyFit":
        return next(iter(self.fits.values()))

    @property
    def lives(self) -> Lives:
        return self.group.record.lives

    @property
    def oldest(self) -> float:
        """The greatest age seen, which repairs may have carried on."""
        return (self.best.form.as_aged(self.lives, self.best.estimates.get(KEPT)) if self.fits else self.lives).oldest

    @property
    def warnings(self) -> list[str]:
        return [*self.reading.notes, *self.notes]

    def refusal(self) -> NoAnswer:
        counts = f"{self.lives.failures:,} failures and {self.lives.suspensions:,} suspensions"
        columns = ", ".join(self.reading.account.columns.values())
        return NoAnswer(" ".join([f"{counts} were read from {columns}; {self.reason}", *self.warnings]))


def fit_groups(source: object, options: FitOptions, time_unit: str = "") -> list[LifeFits]:
    """Fit the lives in a file or in named columns. A group that cannot be fitted has its `reason`."""
    candidates = families_asked(options)
    reading = read_lives(source, options, time_unit)
    return [_fit_group(reading, group, candidates, options) for group in reading.groups]


def fit_lives(source: object, options: Mapping[str, object], time_unit: str = "") -> LifeFits:
    """Likewise, for rows that are not grouped. Raises NoAnswer where there is no fit."""
    (found,) = fit_groups(source, FitOptions.of(options), time_unit)
    if not found.fits:
        raise found.refusal()
    return found


def form_of(reading: Reading, record: Record, options: FitOptions) -> Form:
    """Raises NoAnswer where these lives cannot show the covariates' effects."""
    follows_repair = record.order.follows_repair if record.order and options.repairs is not Repairs.RENEW else None
    design = design_of(reading.covariates, record.rows, record.lives.has_failed) if record.lives.failures else None
    return Form(options.fixed, options.fits_shift, options.repairs, follows_repair, design)


def fit_each(candidates: list[Family], lives: Lives, form: Form) -> tuple[dict[str, "FamilyFit"], list[str]]:
    """The fits, the best first, and why the other families have none. Raises NoAnswer if none has one."""
    from optim.fitting.mle import fit_family  # it imports scipy.optimize, which the command's flags must not cost

    _refuse_too_little(candidates, lives, form)
    fits = []
    refusals = []
    for family in candidates:
        try:
            fits.append(fit_family(family, lives, form))
        except NoAnswer as refusal:
            refusals.append(str(refusal))
    if not fits:
        fix = f". Leave out {mention('shift')}, or hold it with {mention('fix')}" if form.fits_shift else ""
        raise NoAnswer(f"no estimate exists: {refusals[-1]}{fix}")
    fits.sort(key=lambda fit: fit.aic)
    return {fit.family.name: fit for fit in fits}, refusals


def trend_of(record: Record) -> Trend | None:
    """Where the lives are known to be in order."""
    return laplace_test(record.lives, record.order) if record.order and not record.order.is_presumed else None


def notes_on_the_dead(record: Record) -> list[str]:
    if not record.dead_on_arrival:
        return []
    share = record.dead_on_arrival / (record.dead_on_arrival + record.lives.count.sum())
    return [
        f"{record.dead_on_arrival:,} of the units ({share:.1%}) were dead on arrival: they failed at the age of 0. "
        "They are left out, so the fit is for units that start."
    ]


def _fit_group(reading: Reading, group: Group, candidates: list[Family], options: FitOptions) -> LifeFits:
    record = group.record
    lives = record.lives
    trend = trend_of(record)
    has_a_trend = trend is not None and (trend.is_clear if options.repairs is Repairs.RENEW else trend.is_suspected)
    on_the_trend = [_trend_in_words(trend, options.repairs)] if trend and has_a_trend else []
    found = LifeFits(reading, group, {}, trend, [*notes_on_the_dead(record), *on_the_trend])
    try:
        form = form_of(reading, record, options)
        if not lives.failures and not reading.covariates and (bounds := _bounds(candidates, lives, form)):
            return replace(found, reason=_bounds_in_words(bounds), bounds=bounds)
        fits, refusals = fit_each(candidates, lives, form)
    except NoAnswer as refusal:
        return replace(found, reason=f"{refusal}.")
    notes = [*found.notes, *(f"{refusal}, so it is left out." for refusal in refusals)]
    doubts = _notes_on_wear_out(fits, record, form)
    if not trend or not trend.is_suspected or trend.u < 0 or options.repairs is not Repairs.RENEW:
        notes += doubts
    elif doubts and not has_a_trend:  # lives that shorten scatter so widely that they seem not to wear out
        notes.append(_trend_in_words(trend, options.repairs))
    notes += _notes_on_bounded(next(iter(fits.values())))
    notes += form.design.notes() if form.design else []
    if lives.failures < FEW_FAILURES:
        few = counted(lives.failures, "failure")
        notes.append(f"with only {few} the fit, and above all the choice of family, is uncertain.")
    return replace(found, fits=fits, notes=notes)


def _bounds(candidates: list[Family], lives: Lives, form: Form) -> dict[str, dict[str, "Interval"]]:
    from optim.fitting.no_failures import bound_without_failures

    return {family.name: bound for family in candidates if (bound := bound_without_failures(family, lives, form))}


def _bounds_in_words(bounds: Mapping[str, Mapping[str, "Interval"]]) -> str:
    family, bound = next(iter(bounds.items()))
    ((name, (low, high)),) = bound.items()
    side = f"above {figure(low, most=4)}" if high == float("inf") else f"below {figure(high, most=4)}"
    return f"without a failure there is only a bound: at 95%, the {family} {name} is {side}."


def _refuse_too_little(candidates: list[Family], lives: Lives, form: Form) -> None:
    if not lives.failures:
        fix = "" if form.fixed else f". A known shape gives a bound on the scale: {example(fix={'shape': '2'})}"
        raise NoAnswer(f"without a failure no distribution can be estimated{fix}")
    aged = form.as_aged(lives)
    if aged.upper.min() <= form.fixed.get(SHIFT.name, 0):
        raise NoAnswer(f"a failure at {figure(aged.upper.min())} lies within the failure-free time")
    if form.fits_kept and form.follows_repair is not None and not form.follows_repair.any():
        raise NoAnswer("no life follows a repair, so what a repair does cannot be seen")
    # If one instant fits every row, a spike there beats any distribution with a spread.
    has_a_spread = any(sum(each.name not in form.fixed for each in family.arguments) > 1 for family in candidates)
    if has_a_spread and aged.lower.max() <= aged.upper.min():
        problem = "all failures could lie at one instant, so no spread can be estimated."
        raise NoAnswer(f"{problem} Only {example(family=Exponential.name)} can be tried, or {mention('fix')}")


def _trend_in_words(trend: Trend, repairs: Repairs) -> str:
    pace = "faster" if trend.u > 0 else "more slowly"
    note = f"there is a trend: failures come ever {pace} (Laplace's u = {trend.u:.3g}, p = {trend.p_value:.2g})."
    if repairs is not Repairs.RENEW:
        return note
    note += " So the lives are not alike, and one distribution of them misleads."
    if trend.u > 0:
        note += f" If repairs do not make the assets as new, add {example(repairs='minimal')}, and plan an overhaul."
    return note


def _notes_on_wear_out(fits: dict[str, "FamilyFit"], record: Record, form: Form) -> list[str]:
    """Whatever family fits best, the Weibull shape is the usual test of a rising hazard."""
    if "shape" in form.fixed or form.fits_shift or SHIFT.name in form.fixed:
        return []  # a failure-free time is a rise in the hazard by itself
    if Weibull.name not in fits:
        try:
            plain = replace(form, fixed={name: value for name, value in form.fixed.items() if name == KEPT})
            fits, _ = fit_each([families()[Weibull.name]], record.lives, plain)
        except NoAnswer:
            return []
    low, high = fits[Weibull.name].intervals["shape"]
    if low > 1:
        return []
    presumed = laplace_test(record.lives, record.order) if record.order and record.order.is_presumed else None
    if presumed and presumed.is_surely_worse:
        return [
            "the lives shorten from row to row. If they are in the order in which they were lived, that is a trend: "
            f"failures come ever faster. Name the machine with {mention('asset')} to test for it."
        ]
    return [
        f"the data do not show wear-out: the Weibull shape lies between {figure(low, most=2)} and "
        f"{figure(high, most=2)}, and unless it is above 1, replacing by age gains nothing."
    ]


def _notes_on_bounded(best: "FamilyFit") -> list[str]:
    if best.form.fits_shift and best.intervals[SHIFT.name][0] == 0:
        return ["the data do not show a failure-free time: its interval reaches 0."]
    if best.form.fits_kept and best.intervals[KEPT][1] - best.intervals[KEPT][0] > _VAGUE_SHARE:
        return ["the data hardly tell what share of the age a repair keeps."]
    return []
