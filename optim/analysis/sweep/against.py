"""Checking a printed table, cell by cell, to its printed digits."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from optim.analysis.options import Options
from optim.analysis.request import Request
from optim.analysis.result import Result, by_row
from optim.analysis.tabular import Tables, Tabular
from optim.arrays import Columns, Floats
from optim.errors import InputError, brief, unknown
from optim.inputs.conversion import conversion_to
from optim.inputs.table import DataTable

_ROUNDING_MARGIN = 1 + 1e-9  # so that a gap of just one unit passes


class Mismatch(TypedDict):
    row: int  # among the table's rows of numbers, from 1
    line: int  # where the file has it
    measure: str
    printed: float
    computed: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Check(Result):
    """The result of `sweep` against a printed table.

    Attributes
    ----------
    title : that of its section in the file.
    checked : how many cells were.
    mismatches : those off by more than a unit of their last digit: `row`, `line`, `measure`, `printed`, `computed`.
    rows : the table, as computed.
    """

    title: str | None = None
    checked: int
    mismatches: list[Mismatch]
    rows: list[dict[str, float]]

    def _tables(self) -> Tables:
        return {"rows": lambda: self.rows, "mismatches": self._by_mismatch}

    def _by_mismatch(self) -> Tabular:
        """Even without any, it has its columns."""
        return {key: [each.get(key) for each in self.mismatches] for key in Mismatch.__annotations__}


def run_check(options: Options) -> Check:
    request = options.request
    system = request.system
    known = [*system.scalar_names(), *system.measures]
    table = options.table("against", known)
    with table.at_fault():
        columns = _columns(request, table, known)
        measures = [name for name in columns if name in system.measures]
        if not measures:
            fix = f"Name one of: {', '.join(system.measures)}."
            raise InputError(f"no column is a measure, so there is nothing to check. {fix}")
        conversion = conversion_to(system.time_unit, table, columns)
        inputs = {name: conversion.numbers(name) for name in columns if name not in measures}
        system.check_used(inputs)
        printed = {name: conversion.numbers(name, empty=np.nan) for name in measures}
        checked = sum(int((~np.isnan(column)).sum()) for column in printed.values())
        if not checked:
            raise InputError(f"the column {measures[0]} is empty, so there is nothing to check.")
        evaluator = request.evaluator(measures)
        found = evaluator(inputs)
    for note in (*table.notes, *conversion.notes):
        request.caveats.add(note)
    request.caveats.note_accuracy(evaluator)
    computed: Columns = {name: np.broadcast_to(found.values[name], len(table.rows)) for name in measures}
    mismatches = []
    for name in measures:
        last_digits = conversion.table.last_digits(columns[name]) * conversion.factors[name]
        allowed = last_digits * _ROUNDING_MARGIN + found.errors[name]
        mismatches += _mismatches(table, name, printed[name], computed[name], allowed)
    return Check(
        title=options.title(),
        checked=checked,
        mismatches=sorted(mismatches, key=lambda mismatch: mismatch["row"]),
        rows=by_row(inputs | computed, len(table.rows)),
        warnings=request.caveats.take(),
    )


def _columns(request: Request, table: DataTable, known: list[str]) -> dict[str, int]:
    """By the name that each stands for. Any other may only hold text."""
    columns = table.matching(known)
    for index, title in enumerate(table.header):
        if index in columns.values():
            continue
        if table.is_numeric(index):
            raise unknown("parameter or measure", title, known)
        request.caveats.add(f"{table.origin}: the column {brief(title)} is not used.")
    return columns


@np.errstate(invalid="ignore")
def _mismatches(table: DataTable, measure: str, printed: Floats, computed: Floats, allowed: Floats) -> list[Mismatch]:
    agrees = (printed == computed) | (np.abs(printed - computed) <= allowed)
    return [
        Mismatch(
            row=row + 1,
            line=table.rows[row],
            measure=measure,
            printed=float(printed[row]),
            computed=float(computed[row]),
        )
        for row in np.flatnonzero(~agrees & ~np.isnan(printed)).tolist()
    ]
