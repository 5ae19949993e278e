"""All the forms of a model's formulas that were asked for, and what must be said of those that are missing or weak."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Expr

from optim.digits import listing
from optim.errors import NoAnswer
from optim.model.spec import RELIABILITY
from optim.solver.evaluate import Evaluator
from optim.symbolic.derive import Derivation, Symbolised, Through
from optim.symbolic.fractions import as_one_fraction
from optim.symbolic.functions import S, T
from optim.symbolic.inversion import NotRational
from optim.symbolic.moments import Moment, closed_moment
from optim.symbolic.printing import as_inequality, as_text
from optim.symbolic.sheet import Sheet
from optim.symbolic.stand_ins import with_ages

_MOST_ROUNDING = 1e-9  # of a formula in floats, past which that is said
_LONGEST_WRITTEN_OUT = 20_000  # operations in a transform


class Wanted(NamedTuple):
    measures: list[str]
    with_reliability: bool
    is_general: bool
    arbitrary: list[str]  # exponential or deterministic clocks that count as general
    over_time: bool


@dataclass
class OverTime:
    in_symbols: Symbolised
    needs_symbols: bool  # whether the transforms are worth giving in that form too
    at_an_instant: list[str]  # the names that have a value there
    transforms: dict[str, Expr] = field(default_factory=dict)  # in the parameters alone
    in_time: dict[str, Expr] = field(default_factory=dict)
    total_transforms: dict[str, Expr] = field(default_factory=dict)
    totals_in_time: dict[str, Expr] = field(default_factory=dict)


class Findings:
    def __init__(self, evaluator: Evaluator, wanted: Wanted) -> None:
        self._wanted = wanted
        self.caveats: list[str] = []
        self.own = Derivation(evaluator.system, evaluator)
        self.closed: dict[str, Expr] = {}
        for name in wanted.measures:
            try:
                self.closed[name] = self.own.closed_form(name)
            except NoAnswer as error:
                if self.own.graph is None:
                    self._say_missing("formula", {name: str(error)})
        measures = wanted.measures if self.own.graph else list(self.closed)
        self.papers = self.own.in_symbols(measures, Through.TRANSFORMS)
        self.closed = {name: self.own.shortened(name, each, self.papers.sheet) for name, each in self.closed.items()}
        roundings = self._roundings()

        self.unnamed = self._with_arbitrary_clocks(evaluator)
        self.general: Symbolised | None = None
        if wanted.is_general or roundings or len(self.closed) < len(measures):
            self.general = self.unnamed.in_symbols(measures, Through.INTEGRALS)
            self._say_what_general_lacks(self.general)
        for form, own in roundings.items():
            self._say_rounding(own, form, self.general)
        self.over_time = self._over_time() if wanted.over_time and self.own.graph else None
        self._say_assumed()

    @property
    def is_empty(self) -> bool:
        return not self.closed and not any(form.sheet.measures for form in self._in_symbols())

    @property
    def assumed(self) -> dict[Expr, bool]:
        """To be positive; and whether strictly."""
        assumed: dict[Expr, bool] = {}
        for form in self._in_symbols():
            assumed |= form.assumed
        return assumed

    def _in_symbols(self) -> list[Symbolised]:
        forms = [self.papers]
        if self.general:
            forms.append(self.general)
        if self.over_time:
            forms.append(self.over_time.in_symbols)
        return forms

    def through_transforms(self) -> Symbolised:
        """The `general` formulas again, as far as the clocks' transforms can write them."""
        if self.unnamed is self.own:
            return self.papers
        return self.unnamed.in_symbols(self._wanted.measures, Through.TRANSFORMS)

    def over_time_through_transforms(self) -> Symbolised:
        """The same for the Laplace transforms."""
        assert self.over_time
        names = list(self.over_time.in_symbols.sheet.measures)
        return self.unnamed.in_symbols(names, Through.TRANSFORMS, over_time=True)

    def in_own_distributions(self, formula: Expr) -> Expr | None:
        """One that is written `through_transforms`. None if a transform has no closed form."""
        closed = {symbol: self._own_moment(moment) for symbol, moment in self.unnamed.moments_in(formula).items()}
        return None if None in closed.values() else formula.xreplace(closed)

    def _own_moment(self, moment: Moment) -> Expr | None:
        """That of an arbitrary clock is otherwise the moment of its stand-in."""
        system = self.own.system
        distribution = system.clocks[moment.clock].distribution
        assert distribution
        if distribution is self.unnamed.system.clocks[moment.clock].distribution:
            return moment.closed_form
        arguments = {name: self.own.convert(node, system.constants) for name, node in distribution.arguments.items()}
        return closed_moment(distribution.family, arguments, moment.order, moment.rate)

    def _with_arbitrary_clocks(self, evaluator: Evaluator) -> Derivation:
        system = with_ages(evaluator.system, self._wanted.arbitrary, self.own.checker.middle_time)
        if system is evaluator.system:
            return self.own
        return Derivation(system, Evaluator(system, evaluator.measures, evaluator.settings))

    def _roundings(self) -> dict[str, dict[str, float]]:
        """By form and by measure, where floats spoil it."""
        rounding = self.own.checker.rounding
        found = {
            "closed form": {name: rounding(self.own.alone(name, each), name) for name, each in self.closed.items()},
            "papers' form": {name: rounding(self.papers.sheet, name) for name in self.papers.sheet.measures},
        }
        spoilt = {
            form: {name: each for name, each in own.items() if each > _MOST_ROUNDING} for form, own in found.items()
        }
        return {form: own for form, own in spoilt.items() if own}

    def _say_what_general_lacks(self, general: Symbolised) -> None:
        has_another = {*self.closed, *self.papers.sheet.measures}
        self._say_missing("formula", {name: why for name, why in general.why_not.items() if name not in has_another})
        self._say_missing(
            "general formula", {name: why for name, why in general.why_not.items() if name in has_another}
        )

    def _say_missing(self, what: str, reasons: dict[str, str]) -> None:
        for reason in dict.fromkeys(reasons.values()):
            names = ", ".join(name for name, why in reasons.items() if why == reason)
            self.caveats.append(f"no {what} is given for {names}: {reason.rstrip('.')}.")

    def _say_rounding(self, roundings: dict[str, float], form: str, better: Symbolised | None = None) -> None:
        if not roundings:
            return
        worst = max(roundings.values())
        size = f"by about {worst:.0e}, relatively" if worst < 1 else "in every digit"
        advice = "Use more digits"
        if better and roundings.keys() <= better.sheet.measures.keys():
            advice += ", or the general form, whose integrals need no such subtraction"
        self.caveats.append(
            f"worked out in floats at these values, the {form} of {listing(list(roundings))} can be off {size}, since "
            f"nearly equal numbers cancel. {advice}."
        )

    def _say_assumed(self) -> None:
        if self.assumed:
            conditions = [as_inequality(each, strictly, as_text) for each, strictly in self.assumed.items()]
            self.caveats.append(f"the limits of the integrals hold while {listing(conditions)}, as at present.")

    def _over_time(self) -> OverTime:
        system = self.own.system
        linear = [name for name in self._wanted.measures if self.own.is_linear(name)]
        of_averages = list(filter(self.own.system.has_a_value_at_an_instant, self._wanted.measures))
        self._say_missing(
            "transform", {name: "it is not linear in its averages" for name in of_averages if name not in linear}
        )
        has_reliability = system.reliability_target() and RELIABILITY not in system.measures
        reliability = [RELIABILITY] if has_reliability and self._wanted.with_reliability else []
        names = reliability + linear
        own = self.own.in_symbols(names, Through.CLOSED_FORMS, over_time=True)
        is_general = self._wanted.is_general
        shown = self.unnamed.in_symbols(names, Through.INTEGRALS, over_time=True) if is_general else own
        found = OverTime(
            shown, is_general or own.sheet.has_integrals, reliability + [name for name in of_averages if name in linear]
        )
        self._say_missing("transform", shown.why_not)
        self._write_out(found, own.sheet if self._wanted.arbitrary else shown.sheet)
        self._invert(found, own.sheet)
        return found

    def _write_out(self, found: OverTime, sheet: Sheet) -> None:
        too_long = {}
        for name, formula in sheet.measures.items():
            if sheet.size_written_out(formula) > _LONGEST_WRITTEN_OUT:
                too_long[name] = "without its symbols it is too long. general_transforms has it with them"
                continue
            transform = as_one_fraction(sheet.written_out(formula))
            if name in found.at_an_instant:
                found.transforms[name] = transform
            if name in self.own.system.measures:
                found.total_transforms[name] = transform / S
        self._say_missing("transform", too_long)
        found.needs_symbols |= bool(too_long)

    def _invert(self, found: OverTime, sheet: Sheet) -> None:
        inversion = self.own.inversion(sheet)
        why_not = {}
        roundings: dict[str, float] = defaultdict(float)
        for name, transform in sheet.measures.items():
            forms = []
            if name in found.at_an_instant:
                forms.append((found.in_time, transform))
            if name in self.own.system.measures:
                forms.append((found.totals_in_time, transform / S))
            for table, form in forms:
                try:
                    table[name], rounding = inversion.in_time(form, T, self.own.checker.middle_time)
                    roundings[name] = max(roundings[name], rounding)
                except NotRational:
                    break
                except NoAnswer as error:
                    why_not[name] = str(error)
        self._say_missing("function of time", why_not)
        self._say_rounding(
            {name: each for name, each in roundings.items() if each > _MOST_ROUNDING}, "function of time"
        )
