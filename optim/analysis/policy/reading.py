"""A policy table, read and checked against the choices that the model offers."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from optim import limits
from optim.analysis.policy.columns import CHANCE_OF, CHOICE, ON, STATE, StateColumn, state_columns
from optim.arrays import Floats, Ints
from optim.errors import InputError, brief, located, unknown
from optim.inputs.checks import Table, as_table
from optim.inputs.table import DataTable
from optim.inputs.table_reader import has_columns, read_table
from optim.model.spec import element_name
from optim.model.system import System
from optim.solver.instance import Instance
from optim.solver.policies.menu import Menu
from optim.solver.settings import Settings
from optim.statespace.choices import Offer
from optim.statespace.policy import NO_ROW, Choices, Policy
from optim.statespace.scope import state_name
from optim.statespace.wear_policies import rows_in_force

_SUM_ROUNDING = 1e-3  # by which chances may miss 1, as in a table with few digits
_TRUTHS = {"false": 0.0, "true": 1.0}
_SET_ALIKE = "If the table was made at other values of the parameters, set those."
_MEND_OR_SET = f"Mend the row, or remove it: a state with one option needs none. {_SET_ALIKE}"


def read_policy(source: object, system: System, folder: Path = Path(), encoding: object = None) -> Policy:
    """From a path, a table, the result of `optimize`, or the rows of its `policy`."""
    if not system.has_choices:
        raise InputError("this model has no choose, so a policy has nothing to say. Leave it out.")
    if not has_columns(source):
        source = getattr(source, "policy", source)
    if isinstance(source, str | os.PathLike):
        source = folder / source
    with np.errstate(all="ignore"):
        menu = Menu(Instance(system, system.constants, Settings()))
    columns = state_columns(system, menu.listed.open_space.layout)
    titles = [ON, CHOICE, *(column.title for column in columns)]
    rows = _as_columns(source, columns) if isinstance(source, list | tuple) else source
    table = read_table(rows, titles, encoding=encoding)
    with table.at_fault():
        choices = _TableReader(table, system, menu, columns).by_offer()
    written = str(source.absolute()) if isinstance(source, Path) else source
    return Policy({offer.occasion: own for offer, own in zip(menu.offers, choices)}, table.origin, written)


def _as_columns(rows: Sequence[object], columns: list[StateColumn]) -> dict[str, list[object]]:
    titles = {(each.title if each.is_element else each.variable): each.title for each in columns}
    flat = []
    for number, entry in enumerate(rows, 1):
        with located(f"row {number}"):
            row = as_table(entry, (STATE, ON, CHOICE, "regret", "chances"))
            cells = {titles.get(name, name): value for name, value in _state_cells(row.get(STATE)).items()}
            cells |= {CHANCE_OF + option: p for option, p in as_table(row.get("chances", {})).items()}
        flat.append(cells | {ON: row.get(ON), CHOICE: row.get(CHOICE)})
    return {title: [row.get(title) for row in flat] for title in dict.fromkeys(title for row in flat for title in row)}


def _state_cells(state: object) -> Table:
    if not isinstance(state, Mapping):
        return {STATE: state}
    cells: Table = {}
    for name, value in state.items():
        is_list = isinstance(value, list | tuple)
        cells |= {element_name(name, (copy,)): each for copy, each in enumerate(value)} if is_list else {name: value}
    return cells


class _TableReader:
    def __init__(self, table: DataTable, system: System, menu: Menu, columns: list[StateColumn]) -> None:
        self._table = table
        self._system = system
        self._menu = menu
        self._wear_slots = [slot for slot, column in enumerate(columns) if column.is_wear]
        self._options = tuple(dict.fromkeys(rule.option for rule in system.rules if rule.option))
        self._states = np.array([self._values(column) for column in columns])
        self._state_indices = [table.index(column.title) for column in columns]
        self._chances = self._read_chances()

    def by_offer(self) -> list[Choices]:
        offers = self._menu.offers
        occasion = self._numbered(ON, [str(offer.occasion) for offer in offers], "clock with a choice called")
        return [self._choices(offer, np.flatnonzero(occasion == number)) for number, offer in enumerate(offers)]

    def _choices(self, offer: Offer, rows: Ints) -> Choices:
        listed_rows, listed = self._menu.rows(offer)
        states = self._states[:, rows]
        chances = self._chances[rows]
        place = rows_in_force(listed, states, self._wear_slots)
        if (place == NO_ROW).any():
            row = rows[(place == NO_ROW).argmax()]
            raise self._fault(row, f"is no state in which {offer.occasion} has a choice. {_MEND_OR_SET}")
        _, first = np.unique(states, axis=1, return_index=True)
        if len(first) < len(rows):
            raise self._fault(np.delete(rows, first)[0], f"has a row for {offer.occasion} already. Keep one.")
        in_force = rows_in_force(states, listed, self._wear_slots)
        is_missing = in_force == NO_ROW
        for slot, lowest in self._menu.lowest_marks.items() if len(rows) else ():
            listed[slot] = np.maximum(listed[slot], lowest)  # a first row may stand for all that lies below that
            is_missing |= states[slot, in_force] > listed[slot]
        if is_missing.any():
            state = self._name(listed[:, is_missing.argmax()])
            if self._wear_slots:
                fix = f"A row holds from its wear upward, so add one that starts there. {_SET_ALIKE}"
                raise InputError(f"it has no row for {offer.occasion} in the state {state}. {fix}")
            more = f", nor in {is_missing.sum() - 1:,} more" if is_missing.sum() > 1 else ""
            fix = f"Add a row for each. {_SET_ALIKE}"
            raise InputError(f"it has no row for {offer.occasion} in the state {state}{more}. {fix}")

        applies = np.zeros(chances.shape, bool)
        applying = True if self._wear_slots else offer.applies[listed_rows[place]]  # a row of wear spans many states
        applies[:, [self._options.index(option) for option in offer.options]] = applying
        for row, option in np.argwhere((chances > 0) & ~applies)[:1]:
            others = ", ".join(np.array(self._options)[applies[row]])
            raise self._fault(rows[row], f"does not have the option {self._options[option]}. Choose from: {others}.")
        return Choices(states, self._options, chances)

    def _values(self, column: StateColumn) -> Floats:
        if column.words:
            kind = f"value of {column.variable} called" if column.variable else "state"
            return self._numbered(column.title, list(column.words), kind).astype(float)
        index = self._table.index(column.title)
        words = [cell.strip().casefold() for cell in self._table.texts(index)]
        if _TRUTHS.keys() & words and set(words) <= {*_TRUTHS, "0", "1"}:
            return np.array([_TRUTHS[word] if word in _TRUTHS else float(word) for word in words])
        values = self._table.numbers(index)
        if not column.is_wear:
            self._table.refuse(index, values % 1 != 0, f"is no whole number, as {column.variable} must be.")
            self._table.refuse(index, np.abs(values) > limits.VARIABLE, f"is past the limit of {limits.VARIABLE:,}.")
        return values

    def _numbered(self, title: str, known: list[str], kind: str) -> Ints:
        """Each cell's place among the `known`. Letter case counts only where two of them differ by it alone."""
        index = self._table.index(title)
        self._table.refuse_unreadable(index)
        folded = [word.casefold() for word in known]
        place = {word: number for number, word in enumerate(folded) if folded.count(word) == 1}
        place |= {word: number for number, word in enumerate(known)}
        cells = self._table.texts(index)
        found = {}
        for cell in dict.fromkeys(cells):
            word = cell.strip().removeprefix("'")  # which keeps a spreadsheet from taking it for a formula
            if word not in place and word.casefold() not in place:
                raise unknown(kind, word, known, f"row {self._table.rows[cells.index(cell)]}, column {title}")
            found[cell] = place[word if word in place else word.casefold()]
        return np.array([found[cell] for cell in cells], int)

    def _read_chances(self) -> Floats:
        """(rows, options). A row without chances takes its choice."""
        table = self._table
        choice = self._numbered(CHOICE, list(self._options), "option")
        chances = np.zeros((len(choice), len(self._options)))
        columns = table.matching([CHANCE_OF + option for option in self._options])
        taken = {*columns.values(), *self._state_indices}
        for index, title in enumerate(table.header):
            if title.casefold().startswith(CHANCE_OF) and index not in columns.values():
                raise unknown("option", title[len(CHANCE_OF) :], self._options, f"column {title}")
            if title.casefold().startswith(CHANCE_OF.split()[0]) and index not in taken:
                raise InputError(f"write its title as '{CHANCE_OF}OPTION', or else rename it.", f"column {title}")
        for title, index in columns.items():
            given = table.numbers(index, empty=0.0)
            table.refuse(index, (given < 0) | (given > 1), "is no chance. Give one from 0 to 1.")
            chances[:, self._options.index(title.removeprefix(CHANCE_OF))] = given
        rows = np.arange(len(choice))
        chances[rows, choice] += ~chances.any(axis=1)
        total = chances.sum(axis=1)
        for row in np.flatnonzero(np.abs(total - 1) > _SUM_ROUNDING)[:1]:
            raise InputError(f"its chances sum to {total[row]:g}, not 1. Mend one.", f"row {table.rows[row]}")
        for row in np.flatnonzero(chances[rows, choice] < chances.max(axis=1))[:1]:
            problem = f"its choice {brief(self._options[choice[row]])} is not the likeliest by its chances."
            raise InputError(f"{problem} Empty those, or make them agree.", f"row {table.rows[row]}")
        return chances / total[:, None]

    def _fault(self, row: int, what: str) -> InputError:
        return InputError(f"{self._name(self._states[:, row])} {what}", f"row {self._table.rows[row]}")

    def _name(self, state: Floats) -> str:
        return state_name(self._system, self._menu.listed.open_space.layout, state)
