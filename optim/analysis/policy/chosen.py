"""The best policy, as a result holds it."""

from dataclasses import dataclass
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from optim.analysis.policy.columns import CHANCE_OF, CHOICE, ON, REGRET_OF, Cell, StateColumn, state_columns
from optim.analysis.tabular import Tabular, stacked
from optim.arrays import Bools, Floats, Ints
from optim.expressions.collector import collector_paused
from optim.model.system import System
from optim.solver.policies.best import BestPolicy
from optim.statespace.choices import reached_rows
from optim.statespace.policy import NO_ROW, Choices, Occasion, Policy

State = str | dict[str, Cell | list[Cell]]


class PolicyRow(TypedDict):
    state: State
    on: str
    choice: str
    regret: NotRequired[dict[str, float]]
    chances: NotRequired[dict[str, float]]


class Chosen(NamedTuple):
    """On one occasion. A row is a state."""

    occasion: Occasion
    choices: Choices
    applies: Bools  # (rows, options)
    regret: Floats | None  # likewise; nan where it is not known
    is_reached: Bools
    has_forced_states: bool = False  # with one option alone, and so without a row

    @property
    def option(self) -> Ints:
        """By row: the likeliest."""
        return self.choices.chances.argmax(axis=1)

    @property
    def mixes(self) -> Bools:
        return np.asarray((self.choices.chances > 0).sum(axis=1) > 1)

    @property
    def varying(self) -> list[int]:
        """The slots in which its states differ."""
        return list(np.flatnonzero(np.ptp(self.choices.states, axis=1)).tolist())

    @property
    def next_best_regret(self) -> Floats:
        """By row; nan where it is not known."""
        if self.regret is None:
            return np.full(len(self.applies), np.nan)
        return np.fmin.reduce(np.where(self.choices.chances > 0, np.nan, self.regret), axis=1)


@dataclass(frozen=True, eq=False)
class ChosenPolicy:
    columns: list[StateColumn]
    occasions: list[Chosen]
    how: str
    why_unproven: str

    @property
    def in_force(self) -> Policy:
        return Policy({each.occasion: each.choices for each in self.occasions}, "the best policy")

    @property
    def size(self) -> int:
        return sum(len(each.applies) for each in self.occasions)

    def cells(self, chosen: Chosen) -> list[list[Cell]]:
        """By column."""
        return [column.cells(values) for column, values in zip(self.columns, chosen.choices.states)]

    @collector_paused()
    def rows(self) -> list[PolicyRow]:
        return [row for chosen in self.occasions for row in self._rows(chosen)]

    def table(self) -> Tabular:
        """As a policy is read. The chances are left out unless a row mixes."""
        mixes = any(chosen.mixes.any() for chosen in self.occasions)
        blocks = []
        for chosen in self.occasions:
            options = chosen.choices.options
            block: dict[str, object] = {each.title: cells for each, cells in zip(self.columns, self.cells(chosen))}
            block |= {ON: str(chosen.occasion), CHOICE: np.array(options)[chosen.option]}
            if mixes:
                block |= {CHANCE_OF + option: own for option, own in zip(options, chosen.choices.chances.T)}
            if chosen.regret is not None:
                regrets = np.where(chosen.applies, chosen.regret, np.nan)
                block |= {REGRET_OF + option: own for option, own in zip(options, regrets.T)}
            blocks.append((len(chosen.applies), block))
        return stacked(blocks)

    def _rows(self, chosen: Chosen) -> list[PolicyRow]:
        options = chosen.choices.options
        on = str(chosen.occasion)
        rows: list[PolicyRow] = [
            {"state": state, "on": on, "choice": options[option]}
            for state, option in zip(self._states(chosen), chosen.option.tolist())
        ]
        if chosen.regret is not None:
            for row, regrets in zip(rows, chosen.regret.tolist()):
                row["regret"] = dict(zip(options, regrets))
            for number, option in np.argwhere(~chosen.applies).tolist():
                del rows[number]["regret"][options[option]]
        for mixing in np.flatnonzero(chosen.mixes):
            rows[mixing]["chances"] = {
                option: p for option, p in zip(options, chosen.choices.chances[mixing].tolist()) if p
            }
        return rows

    def _states(self, chosen: Chosen) -> list[State]:
        cells = self.cells(chosen)
        if not self.columns[0].variable:
            return list(map(str, cells[0]))
        by_variable: dict[str, list[Cell] | list[list[Cell]]] = {}
        for name in dict.fromkeys(column.variable for column in self.columns):
            own = [(column, values) for column, values in zip(self.columns, cells) if column.variable == name]
            first, values = own[0]
            by_variable[name] = list(map(list, zip(*(each for _, each in own)))) if first.is_element else values
        return [dict(zip(by_variable, values)) for values in zip(*by_variable.values())]


def chosen_policy(system: System, best: BestPolicy, has_constraints: bool) -> ChosenPolicy:
    """After a search, only the regret of the option that is taken is known."""
    menu = best.menu
    space = menu.listed.open_space
    occasions = []
    for number, (offer, is_reached) in enumerate(zip(menu.offers, reached_rows(space, menu.offers, best.chances))):
        rows, states = menu.rows(offer)
        chances = best.chances[number][rows]
        regret = None if has_constraints else np.where(chances > 0, 0, np.nan)
        if best.regrets:
            regret = np.where(chances > 0, 0, best.regrets[number][rows])
        choices = Choices(states, offer.options, chances)
        is_forced = any((offer.rows_in(space.rings[ring].states) == NO_ROW).any() for ring in offer.rings)
        occasions.append(Chosen(offer.occasion, choices, offer.applies[rows], regret, is_reached[rows], is_forced))
    return ChosenPolicy(state_columns(system, space.layout), occasions, best.how, best.why_unproven)
