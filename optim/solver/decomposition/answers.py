"""What is asked of the groups of a plant, and what they answer."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from optim.expressions.tree import Term
from optim.numerics.estimate import Estimate, joined
from optim.solver.decomposition.grouping import Group


class Need(NamedTuple):
    group: Group
    term: Term  # in its template's names


Answers = Mapping[Need, Estimate]  # (copies, sets) or (copies, times). Copies that are alike have one row


class AnswersByKind(Answers):
    """They stay in one table for each term, which holds all groups of its kind, until one is asked for."""

    def __init__(self) -> None:
        self.tables: dict[Term, Estimate] = {}
        self._rows: dict[Term, dict[Group, slice]] = {}

    def add(self, term: Term, table: Estimate, rows: dict[Group, slice]) -> None:
        self.tables[term] = table
        self._rows[term] = rows

    def rows(self, needs: Iterable[Need], copies: Iterable[int], sets: int) -> Estimate:
        """(needs, sets), each of its copy. The tables are read all at once."""
        lengths = (len(table.value) for table in self.tables.values())
        first_row = dict(zip(self.tables, accumulate(lengths, initial=0)))
        rows = []
        for (group, term), copy in zip(needs, copies):
            own = self._rows[term][group]
            rows.append(first_row[term] + min(own.start + copy, own.stop - 1))
        if not rows:
            return Estimate(*np.empty((2, 0, sets)))
        return joined(list(self.tables.values()), np.concatenate).take(np.array(rows))

    def __getitem__(self, need: Need) -> Estimate:
        return self.tables[need.term].take(self._rows[need.term][need.group])

    def __iter__(self) -> Iterator[Need]:
        return (Need(group, term) for term, rows in self._rows.items() for group in rows)

    def __len__(self) -> int:
        return sum(map(len, self._rows.values()))
