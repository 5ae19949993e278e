"""A policy in words, where it is simple enough: a few named states, or thresholds in one variable."""

from typing import NamedTuple

import numpy as np

from optim.analysis.policy.chosen import Chosen, ChosenPolicy
from optim.analysis.policy.columns import StateColumn
from optim.arrays import Bools, Floats, Ints
from optim.digits import counted, figure, listing
from optim.numerics.graphs import equal_columns

_MOST_OCCASIONS = 3
_MOST_NAMED = 8  # states, or words of a variable
_MOST_STEPS = 4
_MOST_MIXED = 2
_CHANCE_DIGITS = 4
_WEAR_DIGITS = 5


class _Steps(NamedTuple):
    """Each option holds from its start on, up to the next start."""

    starts: Floats
    options: Ints


def policy_in_words(policy: ChosenPolicy) -> str:
    """A command without its full stop, as in "on inspect, service from wear 3 on, and wait below that"."""
    if not policy.occasions:
        return "keep to the only option that each state leaves"
    if len(policy.occasions) > _MOST_OCCASIONS:
        return f"follow the table of {counted(policy.size, 'choice')}"
    return "; ".join(f"on {each.occasion}, {_Wording(policy, each).text()}" for each in policy.occasions)


class _Wording:
    def __init__(self, policy: ChosenPolicy, chosen: Chosen) -> None:
        self._columns = policy.columns
        self._chosen = chosen
        self._names = chosen.choices.options

    def text(self) -> str:
        """The states that the policy never comes to may spoil a simple rule, and are then left out of it."""
        chosen = self._chosen
        table = f"follow the table of {counted(len(chosen.applies), 'state')}"
        mixed = np.flatnonzero(chosen.mixes).tolist()
        if len(mixed) > _MOST_MIXED:
            return f"{table}, which leaves {len(mixed)} to chance"
        for rows in (~chosen.mixes, ~chosen.mixes & chosen.is_reached):
            if rule := self._rule(rows):
                return ", but ".join([rule, listing(list(map(self._mixture, mixed)))] if len(mixed) else [rule])
        return listing(list(map(self._mixture, mixed))) if chosen.mixes.all() else table

    def _rule(self, rows: Bools) -> str | None:
        states = self._chosen.choices.states[:, rows]
        option = self._chosen.option[rows]
        if not len(option):
            return None
        if (option == option[0]).all():
            is_forced_elsewhere = not self._chosen.applies[:, option[0]].all()
            return f"{self._names[option[0]]} wherever you can" if is_forced_elsewhere else self._throughout(option[0])
        for slot in self._chosen.varying:
            if steps := _steps_of(states[slot], option):
                column = self._columns[slot]
                if (
                    text := self._by_name(column, states[slot], option)
                    if column.words
                    else self._by_steps(column, steps)
                ):
                    return text
        return next(
            filter(None, (self._by_moving_threshold(slot, states, option) for slot in self._chosen.varying)), None
        )

    def _throughout(self, option: int) -> str:
        return f"{self._names[option]} wherever there is a choice"

    def _by_name(self, column: StateColumn, values: Floats, option: Ints) -> str | None:
        cases = {each: column.cells(np.unique(values[option == each])) for each in np.unique(option).tolist()}
        usual = max(cases, key=lambda each: len(cases[each]))
        del cases[usual]
        if sum(map(len, cases.values())) > _MOST_NAMED:
            return None
        place = f"where {column.title} is" if column.variable else "in"
        parts = [f"{self._names[each]} {place} {' or '.join(map(str, words))}" for each, words in cases.items()]
        return f"{', '.join(parts)}, and otherwise {self._names[usual]}"

    def _by_steps(self, column: StateColumn, steps: _Steps) -> str | None:
        if len(steps.starts) > _MOST_STEPS:
            return None
        names = [self._names[each] for each in steps.options]
        parts = [f"{name} from {column.title} {_value(start)} on" for name, start in zip(names[1:], steps.starts[1:])]
        unless_forced = ", wherever there is a choice" if self._chosen.has_forced_states else ""
        if len(parts) == 1:
            return f"{parts[0]}, and {names[0]} below that{unless_forced}"
        return f"{names[0]} below {column.title} {_value(steps.starts[1])}, {', then '.join(parts)}{unless_forced}"

    def _by_moving_threshold(self, slot: int, states: Floats, option: Ints) -> str | None:
        """One option gives way to one other, at a value that the other variables decide."""
        if self._columns[slot].words or len(np.unique(option)) > 2:
            return None
        found = [_steps_of(states[slot, rows], option[rows]) for rows in equal_columns(np.delete(states, slot, axis=0))]
        switching = [steps for steps in found if steps and len(steps.starts) > 1]
        if not switching or any(steps.options.tolist() != switching[0].options[:2].tolist() for steps in switching):
            return None
        below, above = (self._names[each] for each in switching[0].options)
        starts = [steps.starts[1] for steps in switching]
        others = [self._columns[other].title for other in self._chosen.varying if other != slot]
        span = f"{_value(min(starts))} to {_value(max(starts))}"
        exceptions = "; for some it is always one of the two" if len(switching) < len(found) else ""
        threshold = f"a threshold of {self._columns[slot].title} that depends on {listing(others)} ({span}{exceptions})"
        return f"{below} below {threshold}, and {above} from there on"

    def _mixture(self, row: int) -> str:
        states, names, chances = self._chosen.choices
        values = [(self._columns[slot], states[slot, [row]]) for slot in self._chosen.varying or range(len(states))]
        words = [
            f"{column.title if column.variable else ''} {column.cells(value)[0]}".strip() for column, value in values
        ]
        *rarer, usual = (each for each in np.argsort(chances[row], kind="stable") if chances[row, each])
        parts = [f"{names[each]} with the chance {figure(chances[row, each], most=_CHANCE_DIGITS)}" for each in rarer]
        return f"at {', '.join(words)} {', '.join(parts)} and otherwise {names[usual]}"


def _steps_of(values: Floats, option: Ints) -> _Steps | None:
    """None if the value alone does not tell the option."""
    order = np.argsort(values, kind="stable")
    values = values[order]
    option = option[order]
    changes = np.diff(option) != 0
    if (changes & (np.diff(values) == 0)).any():
        return None
    first = np.append(True, changes)
    return _Steps(values[first], option[first])


def _value(value: float) -> str:
    return f"{value:.0f}" if value % 1 == 0 else figure(value, most=_WEAR_DIGITS)
