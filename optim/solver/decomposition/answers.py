"""What is asked of the groups of a plant, and what they answer."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from optim.expressions.tree import Term
from optim.numerics.estimate import Estimate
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

    def __getitem__(self, need: Need) -> Estimate:
        return self.tables[need.term].take(self._rows[need.term][need.group])

    def __iter__(self) -> Iterator[Need]:
        return (Need(group, term) for term, rows in self._rows.items() for group in rows)

    def __len__(self) -> int:
        return sum(map(len, self._rows.values()))
