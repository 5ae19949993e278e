"""An optimum, in a sentence."""

from typing import NamedTuple

from optim.analysis.labels import amount, own_words, unit_of
from optim.analysis.optimize.results import OPTIMUM, Optimum
from optim.analysis.optimize.rounding import FEWEST_DIGITS
from optim.analysis.optimize.stakes import NEGLIGIBLE_GAIN, NEGLIGIBLE_STAKE, share_of_gain, size_of
from optim.analysis.policy.chosen import ChosenPolicy
from optim.analysis.policy.words import policy_in_words
from optim.arrays import ALL_DIGITS
from optim.digits import figure, listing
from optim.model.spec import owner_of
from optim.search.choose import HEURISTIC
from optim.search.constraints import Constraint
from optim.search.problem import Point, Problem

_GAIN_DIGITS = 3
_WORTH_SAYING = 0.002  # a relative error
_MOST_NAMED = 60  # chosen elements of one list
_MOST_SETTINGS = 24
_MOST_RESERVATIONS = 4  # decisions that are named for one of them
_PLACES = {
    "flat": ("makes no difference that can be told", "make no difference that can be told"),
    "lower": ("is at the lower end of its range", "are at the lower end of their ranges"),
    "upper": ("is at the upper end of its range", "are at the upper end of their ranges"),
}


class Levels(NamedTuple):
    """Of the goal."""

    advised: float  # at the rounded optimum
    error: float
    compared: dict[str, float]
    stake: float  # how much it changes over the decisions' ranges
    is_level: bool  # whether that is within the errors
    telling: list[str] | None  # if so: the measures that do change; None where they were not looked for


class Adviser:
    def __init__(self, problem: Problem, chosen: ChosenPolicy | None = None) -> None:
        self._choices = policy_in_words(chosen) if chosen else ""
        self._why_unproven = chosen.why_unproven if chosen else ""
        self._problem = problem
        self._goal = problem.goals[0].name
        self._system = system = problem.evaluator.system
        self._abouts = {name: own_words(system, name) for name in problem.space}
        self._units = {name: unit_of(system, name) for name in (*problem.space, self._goal)}
        self._yes_or_no = yes_or_no_lists(problem)
        self._decisions = listing(list(dict.fromkeys(map(self._short_name, problem.space))) or [""])

    def sentence(self, optimum: Optimum, levels: Levels) -> str:
        text = self._verdict(optimum, levels)
        if optimum.evidence == HEURISTIC:
            text += " This is the best found: the search cannot prove that none is better."
        if self._why_unproven:
            text += f" It looked only at policies that see the state alone, and searched since {self._why_unproven}."
        return text

    def nearest(self, policy: Point, measures: dict[str, float], broken: list[Constraint], is_sure: bool) -> str:
        """Why the problem is infeasible."""
        texts = listing(list(dict.fromkeys(constraint.text for constraint in broken)))
        values = [
            f"{name} = {self._amount(name, policy[name])}" for name in policy if owner_of(name) not in self._yes_or_no
        ]
        choices = [f"to {self._choice(owner, elements, policy)}" for owner, elements in self._yes_or_no.items()]
        options = [f"this: {self._choices}"] if self._choices else []
        settings = _abridged([*choices, *values, *options], _MOST_SETTINGS)
        names = dict.fromkeys(name for constraint in broken for name in sorted(constraint.measures))
        reached = [f"{name} is {figure(measures[name])}" for name in names if name in measures]
        where = f", where {listing(reached)}" if reached else ""
        if is_sure:
            return f"No policy in the range meets {texts}: the nearest is {settings}{where}."
        return f"The search met no policy that meets {texts}: the best found is {settings}{where}."

    def _verdict(self, optimum: Optimum, levels: Levels) -> str:
        goal = self._goal
        sign = self._problem.goals[0].sign
        gains = {title: sign * (level - levels.advised) for title, level in levels.compared.items()}
        is_flat = bool(optimum.position) and all(place == "flat" for place in optimum.position.values())
        is_beaten = optimum.recommended != OPTIMUM and gains[str(optimum.recommended)] < -2 * levels.error
        if is_flat and levels.is_level and not is_beaten:
            return self._cannot_tell(levels) + (f" At any value: {self._choices}." if self._choices else "")
        if optimum.recommended != OPTIMUM:
            title = str(optimum.recommended)
            others = [f"no value of {self._decisions} in the range searched"] if self._problem.space else []
            others += ["no other choice of options"] if self._choices else []
            outcome = self._outcome(levels.compared[title], levels.error)
            return f'Choose "{title}": {goal} is then {outcome}, and {" and ".join(others)} does better.'
        settings = self._settings(optimum.advised)
        outcome = self._outcome(levels.advised, levels.error)
        if is_flat:
            return (
                f"There is no single best {self._decisions}: {goal} is {outcome} over a wide stretch, "
                f"to within {self._noise()}. For one, {settings}."
            )
        size = size_of(self._system, goal, levels.advised)
        if levels.stake < NEGLIGIBLE_STAKE * size:
            return (
                f"The choice of {self._decisions} hardly matters: over the whole range, {goal} changes by only "
                f"{self._amount(goal, levels.stake, most=2)}. At best it is {outcome}, if you {settings}."
            )
        text = settings[0].upper() + settings[1:]
        if goal not in optimum.best:
            text += f": {goal} is then {outcome}"
        clear = {title: gain for title, gain in gains.items() if gain > NEGLIGIBLE_GAIN * size}
        if clear:
            text += f", better {listing([self._gain(title, gain, levels) for title, gain in clear.items()])}"
        slight = [f'"{title}"' for title, saving in optimum.saving.items() if saving > 0 and title not in clear]
        remarks = [f"the gain against {listing(slight)} is too small to matter"] if slight else []
        return "; ".join([text, *remarks, *self._reservations(optimum)]) + "."

    def _cannot_tell(self, levels: Levels) -> str:
        goal = self._goal
        text = (
            f"This goal cannot tell which {self._decisions} is best: {goal} is "
            f"{self._outcome(levels.advised, levels.error)} over the whole range, to within {self._noise()}."
        )
        settings = self._problem.evaluator.settings
        if telling := [name for name in levels.telling or [] if name != goal]:
            return f"{text} A goal that would: {' or '.join(telling[:_MOST_RESERVATIONS])}."
        if levels.telling is None or self._problem.is_noisy:
            return text
        if self._problem.evaluator.terms and not settings.has_horizon and not settings.discount:
            return f"{text} No other measure changes in the long run either; a horizon or a discount may tell."
        return f"{text} No other measure changes either, so the decision does not matter here."

    def _noise(self) -> str:
        return "the noise of the simulation" if self._problem.is_noisy else "the solver's error"

    def _short_name(self, name: str) -> str:
        return owner_of(name) if len(self._problem.space) > _MOST_RESERVATIONS else name

    def _amount(self, name: str, value: float, error: float = 0.0, most: int = FEWEST_DIGITS) -> str:
        return amount(value, self._units[name], error, most)

    def _outcome(self, level: float, error: float) -> str:
        reached = self._amount(self._goal, level, error)
        if error > _WORTH_SAYING * abs(level) > 0:
            reached += f" (± {figure(error, most=2)})"
        sample = self._problem.sample
        if not sample:
            return reached
        if sample.level is None:
            return f"on average {reached}"
        return f"in {100 * sample.level:g}% of cases no worse than {reached}"

    def _settings(self, policy: Point) -> str:
        """As in "set T to 485 h", or "choose 2 of the 9 in x (seals and pump)"."""
        values = []
        for name in self._problem.space:
            if owner_of(name) not in self._yes_or_no:
                about = f" ({self._abouts[name]})" if self._abouts[name] else ""
                values.append(f"{name}{about} to {self._amount(name, policy[name], most=ALL_DIGITS)}")
        parts = [self._choice(owner, elements, policy) for owner, elements in self._yes_or_no.items()]
        if values:
            parts.append(f"set {_abridged(values, _MOST_SETTINGS)}")
        return ", and ".join(filter(None, [*parts, self._choices]))

    def _choice(self, owner: str, elements: list[str], policy: Point) -> str:
        chosen = [self._system.element_label(name) for name in elements if policy[name]]
        among = f"of the {len(elements)} {self._system.about(owner) or f'in {owner}'}"
        if len(chosen) in (0, len(elements)):
            return f"choose {'all' if chosen else 'none'} {among}"
        return f"choose {len(chosen)} {among} ({_abridged(chosen, _MOST_NAMED)})"

    def _gain(self, title: str, gain: float, levels: Levels) -> str:
        share = share_of_gain(gain, levels.compared[title], self._problem.goals[0].sign)
        in_percent = "" if share is None else f" ({figure(100 * share, most=2)}%)"
        return f'by {self._amount(self._goal, gain, levels.error, _GAIN_DIGITS)}{in_percent} than "{title}"'

    def _reservations(self, optimum: Optimum) -> list[str]:
        goal = self._goal
        parts = []
        for place, (of_one, of_several) in _PLACES.items():
            names = [name for name, own in optimum.position.items() if own == place and self._has_a_range(name)]
            if names:
                parts.append(f"{_abridged(names, _MOST_RESERVATIONS)} {of_one if len(names) == 1 else of_several}")
        for constraint, cost in (optimum.binding or {}).items():
            part = f"the constraint {constraint} binds"
            if cost > 0 and goal not in optimum.best:
                part += f", and without it {goal} would be {self._amount(goal, cost, most=_GAIN_DIGITS)} better"
            parts.append(part)
        return parts

    def _has_a_range(self, name: str) -> bool:
        """Yes or no is always at an end."""
        return not _is_yes_or_no(self._problem, name)


def yes_or_no_lists(problem: Problem) -> dict[str, list[str]]:
    """By list: its elements that are decided, where there are several and each is 0 or 1."""
    lists: dict[str, list[str]] = {}
    for name in problem.space:
        lists.setdefault(owner_of(name), []).append(name)
    return {
        owner: names
        for owner, names in lists.items()
        if len(names) > 1 and all(_is_yes_or_no(problem, name) for name in names)
    }


def _is_yes_or_no(problem: Problem, name: str) -> bool:
    return name in problem.discrete and problem.discrete[name].tolist() == [0, 1]


def _abridged(items: list[str], most: int) -> str:
    return listing(items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} more"])
