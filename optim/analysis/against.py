"""Checking a printed table, cell by cell, to its printed digits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.analysis.request import Request, Section
from optim.analysis.result import Result, by_row
from optim.errors import InputError, brief, located, unknown
from optim.inputs.table import read_table


@dataclass(frozen=True, eq=False, kw_only=True)
class Check(Result):
    title: str | None = None
    checked: int
    mismatches: list[dict[str, Any]]
    rows: list[dict[str, float]]  # as computed


def checked(request: Request, section: Section) -> Check:
    """`row` counts the table's rows of numbers from 1; `line` is where the file has it."""
    system, parameters = request.system, request.parameter_names()
    table = read_table(section.path("against"), [*parameters, *system.measures], section.get("decimal"))
    with located(table.origin):
        columns = table.matching([*parameters, *system.measures])
        for index, title in enumerate(table.header):
            if index not in columns.values():
                if table.is_numeric(index):
                    raise unknown("parameter or measure", title, [*parameters, *system.measures])
                request.warn(f"{table.origin}: the column {brief(title)} is not used.")
        measures = [name for name in columns if name in system.measures]
        if not measures:
            raise InputError(
                f"no column is a measure, so there is nothing to check. Name one of: {', '.join(system.measures)}."
            )
        inputs = {name: table.numbers(index, infinite=True) for name, index in columns.items() if name not in measures}
        system.check_used(inputs)
        printed = {name: table.numbers(columns[name], infinite=True, empty=np.nan) for name in measures}
        if all(np.isnan(column).all() for column in printed.values()):
            raise InputError(f"the column {measures[0]} is empty, so there is nothing to check.")
        evaluator = request.evaluator(measures)
        found = evaluator(inputs)
    request.note_accuracy(evaluator)
    mismatches, count = [], len(table.rows)
    computed = {name: np.broadcast_to(found.values[name], count) for name in measures}
    for name in measures:
        with np.errstate(invalid="ignore"):
            allowed = table.last_digits(columns[name]) * (1 + 1e-9) + found.errors[name]
            agree = (printed[name] == computed[name]) | (np.abs(printed[name] - computed[name]) <= allowed)
        for row in np.flatnonzero(~agree & ~np.isnan(printed[name])).tolist():
            cell = {"measure": name, "printed": float(printed[name][row]), "computed": float(computed[name][row])}
            mismatches.append({"row": row + 1, "line": table.rows[row], **cell})
    return Check(
        title=section.title(),
        checked=int(sum((~np.isnan(column)).sum() for column in printed.values())),
        mismatches=sorted(mismatches, key=lambda mismatch: mismatch["row"]),
        rows=by_row(inputs | computed, len(table.rows)),
        warnings=request.take_warnings(),
    )
