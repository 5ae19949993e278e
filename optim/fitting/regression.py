"""Covariates: each life is that at x = 0, multiplied by exp(sum of effect * x).

The accelerated failure time model: Meeker and Escobar 1998, Statistical Methods for Reliability Data, chapter 17.
A column of words has an x for each word but the first, which is 1 in the rows that hold it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optim import limits
from optim.arrays import Bools, Floats, Ints
from optim.errors import InputError, NoAnswer, brief, located, unknown
from optim.fitting.options import as_finite
from optim.inputs.header import plain
from optim.inputs.table import DataTable
from optim.inputs.words import BLANK, Words, as_word
from optim.spelling import example, option_name


@dataclass(frozen=True, eq=False)
class Design:
    names: list[str]  # of the effects
    values: Floats  # (lives, effects)
    at: Floats | None  # (effects,), where a life is asked for

    @cached_property
    def centre(self) -> Floats:
        return self.values.mean(axis=0)

    @cached_property
    def spread(self) -> Floats:
        return self.values.std(axis=0)

    def notes(self) -> list[str]:
        if self.at is None:
            return []
        ranges = zip(self.names, self.at.tolist(), self.values.min(axis=0).tolist(), self.values.max(axis=0).tolist())
        return [
            f"{name} = {at:g} lies outside the data, which run from {low:g} to {high:g}, so it is extrapolated."
            for name, at, low, high in ranges
            if not low <= at <= high
        ]

    def check(self) -> None:
        """That each effect can be told from the others."""
        for name in np.array(self.names)[np.ptp(self.values, axis=0) == 0].tolist():
            raise NoAnswer(f"{brief(name)} is the same for every life, so its effect cannot be seen")
        if np.linalg.matrix_rank((self.values - self.centre) / self.spread, rtol=1e-9) < len(self.names):
            raise NoAnswer(f"one of {', '.join(self.names)} follows from the others, so leave a covariate out")


@dataclass(frozen=True, eq=False)
class Covariate:
    title: str
    column: Floats | Words  # for each row of the table
    at: object  # None if it is not given

    def effects(self, rows: Ints, has_failed: Bools) -> dict[str, tuple[Floats, float]]:
        """By name, its x in these rows and where a life is asked for."""
        if not isinstance(self.column, Words):
            return {self.title: (self.column[rows], 0.0 if self.at is None else as_finite(self.at))}
        words = self.column
        of_life = words.of_row[rows]
        present = np.unique(of_life).tolist()
        for word in set(present) - set(of_life[has_failed].tolist()):
            name = f"{self.title}={words.written[word]}"
            raise NoAnswer(f"no life with {name} has failed, so its effect has no estimate. Leave those rows out")
        asked = present[0] if self.at is None else words.distinct.index(as_word(self.at))
        if asked not in present:
            raise NoAnswer(f"no life here has {self.title}={self.at}")
        return {
            f"{self.title}={words.written[word]}": ((of_life == word).astype(float), float(word == asked))
            for word in present[1:]
        }


def read_covariates(table: DataTable, indices: list[int], at: Mapping[str, object]) -> list[Covariate]:
    titles = [table.header[index] for index in indices]
    with located(option_name("at")):
        values = _by_title(at, titles)
    covariates = [_covariate(table, index, values.get(table.header[index])) for index in indices]
    effects = sum(len(each.column.distinct) - 1 if isinstance(each.column, Words) else 1 for each in covariates)
    if effects > limits.EFFECTS:
        fix = f"Fit each group alone, as in {example(by=titles[-1])}."
        raise InputError(f"the covariates have {effects:,} effects, past the limit of {limits.EFFECTS}. {fix}")
    return covariates


def design_of(covariates: list[Covariate], rows: Ints, has_failed: Bools) -> Design | None:
    """None where there is no effect to fit."""
    effects = {name: each for covariate in covariates for name, each in covariate.effects(rows, has_failed).items()}
    if not effects:
        return None
    columns, at = zip(*effects.values())
    design = Design(list(effects), np.column_stack(columns), None if covariates[0].at is None else np.array(at))
    design.check()
    return design


def _by_title(at: Mapping[str, object], titles: list[str]) -> dict[str, object]:
    values = {}
    for name, value in at.items():
        alike = [name] if name in titles else [title for title in titles if plain(name) == plain(title)]
        if not alike:
            raise unknown("covariate", name, titles)
        values[alike[0]] = value
    for title in titles if at else []:
        if title not in values:
            raise InputError(f"the covariate {brief(title)} has no value. Give one for each.")
    return values


def _covariate(table: DataTable, index: int, at: object) -> Covariate:
    title = table.header[index]
    if table.is_numeric(index):
        with located(option_name("at")):
            value = None if at is None else as_finite(at)
        return Covariate(title, table.measured(index), value)
    words = table.words(index)
    table.refuse(index, words.rows_with({BLANK}), "gives this covariate no value. Fill it in, or remove the row.")
    if at is not None and as_word(at) not in words.distinct:
        raise unknown(f"{title} called", at, words.written, option_name("at"))
    return Covariate(title, words, at)
