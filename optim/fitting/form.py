"""What is fitted besides a family's own arguments, and what is held."""

from dataclasses import dataclass, field

from optim.arrays import Bools, Floats, scalar
from optim.distributions.family import SHIFT, Family, Unit, families
from optim.distributions.parametric import Weibull
from optim.errors import InputError, located, unknown
from optim.fitting.lifetime_data import Lives
from optim.fitting.options import FitOptions, Repairs
from optim.fitting.regression import Design
from optim.fitting.virtual_age import repaired
from optim.inputs.checks import as_choice
from optim.spelling import example, mention, option_name

KEPT = "kept"  # the share of its age that a repair leaves


@dataclass(frozen=True, eq=False)
class Form:
    fixed: dict[str, float] = field(default_factory=dict)  # arguments; the shift and the share kept may be among them
    fits_shift: bool = False
    repairs: Repairs = Repairs.RENEW
    follows_repair: Bools | None = None  # for each life; needed unless repairs renew
    design: Design | None = None
    is_hurried: bool = False  # it is one of many fits. The estimates are the same, and their spread a little coarser

    @property
    def fits_kept(self) -> bool:
        return self.repairs is Repairs.IMPERFECT and KEPT not in self.fixed

    @property
    def at(self) -> Floats | None:
        return self.design.at if self.design else None

    def as_aged(self, lives: Lives, kept: float | None = None) -> Lives:
        """With each life begun at its virtual age. `kept` is needed only where it is fitted."""
        if self.repairs is Repairs.RENEW:
            return lives
        assert self.follows_repair is not None
        return repaired(lives, self.follows_repair, self.fixed.get(KEPT, 1.0) if kept is None else kept)


def families_asked(options: FitOptions, default: Family | None = None) -> list[Family]:
    """Refuses a form that one of them cannot take. Unless a `default` is given, that is all which can take it."""
    fittable = {name: family for name, family in families().items() if family.fit_starts}
    with located("family"):
        asked = [fittable[as_choice("family that can be fitted", name, fittable)] for name in options.families]
    _check_combination(options)
    held = options.fixed.keys() - {SHIFT.name, KEPT}
    if not asked:
        asked = [family for family in ([default] if default else fittable.values()) if held <= _names_of(family)]
        if not asked or (held and fittable[Weibull.name] in asked):  # a shape means another thing in each family
            asked = [fittable[Weibull.name]]
        if options.repairs is Repairs.IMPERFECT:
            asked = [family for family in asked if not family.is_memoryless] or asked
    with located(option_name("fix")):
        for family in asked:
            _check_held(family, options)
    return list(dict.fromkeys(asked))


def _names_of(family: Family) -> set[str]:
    return {argument.name for argument in family.arguments}


def _check_combination(options: FitOptions) -> None:
    has_shift = options.fits_shift or SHIFT.name in options.fixed
    if options.fits_shift and SHIFT.name in options.fixed:
        raise InputError(f"the shift is both fitted and held. Leave out {mention('shift')}, or {mention('fix')}.")
    if has_shift and options.covariates:
        raise InputError(f"a shift cannot be fitted with covariates. Take each group alone, with {mention('by')}.")
    if options.fits_shift and options.repairs is Repairs.IMPERFECT and KEPT not in options.fixed:
        raise InputError(f"data cannot tell a shift from the share of age kept. Hold one, with {mention('fix')}.")
    if KEPT in options.fixed and options.repairs is not Repairs.IMPERFECT:
        raise InputError(f"{KEPT} is a share that repairs leave, so add {example(repairs='imperfect')}.")
    if options.at and not options.covariates:
        raise InputError(f"{mention('at')} gives the value of a covariate. Name that with {mention('covariate')}.")


def _check_held(family: Family, options: FitOptions) -> None:
    for name, value in options.fixed.items():
        if name == KEPT:
            if not 0 <= value <= 1:
                raise InputError(f"{KEPT} is {value:g}, but must be between 0 and 1.")
            continue
        if name not in (*_names_of(family), SHIFT.name):
            raise unknown(f"{family.name} argument", name, [argument.name for argument in (*family.arguments, SHIFT)])
        argument = family.argument(name)
        argument.domain.check(name, scalar(value))
        if options.covariates and argument.unit is not Unit.NONE:
            raise InputError(f"covariates move {name}, so it cannot be held.")
    if _names_of(family) <= options.fixed.keys():
        raise InputError(f"no argument of the {family.name} is left to fit. Hold fewer.")
