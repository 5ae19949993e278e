"""A column as its distinct words, so that a long one is spelt out only once."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from optim.arrays import Bools, Ints
from optim.inputs.cells import as_cell

BLANK = ""
_WHOLE_NUMBER = re.compile(r"^(?![2-9]\d*[.,]000$|1\d+[.,]000$)(\d+)[.,]0+$")  # "2,000" is not 2


def as_word(cell: object) -> str:
    """Without letter case or spare spaces, and with "1.0" and "001" as "1"."""
    text = unicodedata.normalize("NFKC", str(cell)).casefold()
    word = _WHOLE_NUMBER.sub(r"\1", " ".join(text.split()))
    if word.isdecimal():
        return word.lstrip("0") or "0"  # SAP pads its numbers in some exports, and not in others
    return BLANK if word == "nan" else word


@dataclass(frozen=True, eq=False)
class Words:
    distinct: list[str]  # by `as_word`, in the order of the file
    written: list[str]  # each as it first appears
    of_row: Ints

    @classmethod
    def of(cls, column: list[str] | np.ndarray) -> "Words":
        cells, of_row = _distinct_cells(column)
        words = list(map(as_word, cells))
        written: dict[str, str] = {}
        for word, cell in zip(words, cells):
            written.setdefault(word, str(cell).strip())
        position = {word: place for place, word in enumerate(written)}
        return cls(list(written), list(written.values()), np.array([position[word] for word in words])[of_row])

    def rows_with(self, words: Collection[str]) -> Bools:
        return np.array([word in words for word in self.distinct])[self.of_row]

    def counts(self, rows: Bools) -> dict[str, int]:
        """How many of these rows hold each word."""
        counts = np.bincount(self.of_row[rows], minlength=len(self.written))
        return {word: count for word, count in zip(self.written, counts.tolist()) if count}


def _distinct_cells(column: list[str] | np.ndarray) -> tuple[list[str], Ints]:
    """In the order of the file, and which of them each row holds."""
    if isinstance(column, list):
        position = {cell: place for place, cell in enumerate(dict.fromkeys(column))}
        return list(position), np.fromiter(map(position.__getitem__, column), int, len(column))
    if column.dtype == bool:  # which needs no sorting
        return [str(column[0]), str(~column[0])][: 1 + (column != column[0]).any()], (column != column[0]).astype(int)
    values, first, of_row = np.unique(column, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return list(map(as_cell, values[order].tolist())), np.argsort(order)[of_row]
