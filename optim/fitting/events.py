"""How each life ended: in a failure, or in a suspension (right censoring)."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from optim.arrays import Bools, Ints
from optim.errors import InputError, brief
from optim.inputs.table import DataTable, plain
from optim.spelling import example, mention

_YES = {"1", "true", "yes", "y"}
_NO = {"0", "false", "no", "n"}
_FAILED = {"f", "fail", "failed", "failure", "fails", "broken", "breakdown"}
_SUSPENDED = {
    "s",
    "c",
    "suspended",
    "suspension",
    "censored",
    "right censored",
    "running",
    "survived",
    "in service",
    "working",
    "operating",
}
_TELLING = {word for word in _FAILED | _SUSPENDED if len(word) > 1}  # a letter could mean anything
_BLANK = {"", "nan"}
_TITLES_WHERE_YES_IS_SUSPENDED = ("censored", "suspended")
_TITLES_WHERE_YES_IS_UNCLEAR = ("censor", "censoring")  # programs differ on what 1 means there

_MOST_KINDS_OF_EVENT = 6  # a column with more words than this is taken for something else
_MOST_WORDS_LISTED = 12
_MOST_WORDS_COMPARED = 500
_LIKENESS_OF_A_TYPO = 0.85  # tuned: difflib's ratio


@dataclass(frozen=True, eq=False)
class _Words:
    """A column as its distinct words, so that a long one is spelt out only once."""

    distinct: list[str]
    of_row: Ints

    def rows_with(self, words: Collection[str]) -> Bools:
        return np.array([word in words for word in self.distinct])[self.of_row]


def read_events(table: DataTable, index: int, failure_words: list[object], is_open: Bools) -> tuple[Bools, list[str]]:
    """Which rows are failures by the column `index`, and notes for the user. A row that `is_open` has no end."""
    words = _words_in(table, index)
    is_blank = words.rows_with(_BLANK)
    table.refuse(index, is_blank & ~is_open, "does not say how this life ended. Fill it in, or remove the row.")
    if failure_words:
        is_failure = words.rows_with(set(map(_word, failure_words)))
        notes = _notes_on_failure_words(failure_words, words.distinct)
    else:
        failed, suspended = _usual_words(table.header[index])
        is_failure = words.rows_with(failed)
        notes = []
        fix = f"Name the words that mean failure with {mention('failure')}."
        is_known = words.rows_with(failed | suspended | _BLANK)
        table.refuse(index, ~is_known, f"is no known word for a failure or a suspension. {fix}")
    table.refuse(index, is_failure & is_open, "is a failure, but the row has no end.")
    return is_failure, notes


def refuse_overlooked_events(table: DataTable, unused: list[int]) -> None:
    """Suspensions taken for failures would spoil the fit unseen, so a column that may tell them apart is refused."""
    for index in unused:
        words = set(map(_word, set(table.texts(index)))) - {""}
        has_few_words = 0 < len(words) <= min(len(table.rows) / 2, _MOST_KINDS_OF_EVENT)
        if has_few_words or words & _TELLING:
            otherwise = f"if every life that ended is a failure, say {example(event='none')}"
            fix = f"Name it with {mention('event')}, or {otherwise}."
            raise InputError(f"the column {brief(table.header[index])} may tell how each life ended. {fix}")


def _word(cell: object) -> str:
    """Without letter case or spare spaces, and with "1.0" as "1"."""
    text = unicodedata.normalize("NFKC", str(cell)).casefold()
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(text.split()))


def _words_in(table: DataTable, index: int) -> _Words:
    column = table.columns[index]
    if not isinstance(column, list):
        values = np.unique(column)
        return _Words(list(map(_word, values)), np.searchsorted(values, column))
    position = {cell: place for place, cell in enumerate(dict.fromkeys(column))}
    of_row = np.fromiter(map(position.__getitem__, column), int, len(column))
    return _Words(list(map(_word, position)), of_row)


def _usual_words(title: str) -> tuple[set[str], set[str]]:
    """Those for a failure and those for a suspension, under this title."""
    if plain(title) in _TITLES_WHERE_YES_IS_UNCLEAR:
        return _FAILED, _SUSPENDED
    if plain(title) in _TITLES_WHERE_YES_IS_SUSPENDED:
        return _FAILED | _NO, _SUSPENDED | _YES
    return _FAILED | _YES, _SUSPENDED | _NO


def _notes_on_failure_words(failure_words: list[object], found: list[str]) -> list[str]:
    listed = ", ".join(found[:_MOST_WORDS_LISTED])
    notes = [
        f"no row has the failure word {brief(word)}; the column holds: {listed}."
        for word in failure_words
        if _word(word) not in found
    ]
    meant = list(map(_word, failure_words))
    for word in dict.fromkeys(found[:_MOST_WORDS_COMPARED]):
        if word in meant or re.search(r"\d", word):  # codes differ by a digit on purpose
            continue
        for near in difflib.get_close_matches(word, meant, n=1, cutoff=_LIKENESS_OF_A_TYPO):
            fix = f"If it means {brief(near)}, add it with {mention('failure')}."
            notes.append(f"{brief(word)} counts as a suspension. {fix}")
    return notes
