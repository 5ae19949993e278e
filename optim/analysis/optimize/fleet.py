"""One optimum for each row of a table of assets."""

from collections import Counter

import numpy as np

from optim.analysis.optimize.decision import Decisions, Task
from optim.analysis.optimize.due import with_due_dates
from optim.analysis.optimize.posing import read_by
from optim.analysis.optimize.results import INFEASIBLE, OPTIMAL, OPTIMUM, Fleet, Optimum
from optim.analysis.options import Options
from optim.analysis.request import Request
from optim.analysis.result import by_row
from optim.arrays import Columns, Ints, pick_rows, repeated
from optim.errors import InputError, brief, nearest, unknown
from optim.inputs.conversion import conversion_to
from optim.inputs.frames import index_of
from optim.inputs.table import DataTable
from optim.search.choose import EXACT, HEURISTIC, SCAN
from optim.search.problem import Problem

_ROWS_AT_ONCE = 10_000


def optimize_fleet(options: Options, task: Task) -> Fleet:
    problem = task.problem
    request = options.request
    table = options.table("each", request.system.scalar_names())
    with table.at_fault():
        inputs, names = _read_assets(request, table, problem)
    assets: list[Optimum] = []
    for first in range(0, len(names), _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(names)))
        try:
            decisions = Decisions(request, task, pick_rows(inputs, rows))
            assets += decisions.optima(names[first : first + _ROWS_AT_ONCE])
        except InputError:
            _blame_a_row(table, problem, inputs, rows)
            raise
    if request.system.spec.has_now:
        assets = [
            with_due_dates(request.system, asset, own) if asset.status == OPTIMAL else asset
            for asset, own in zip(assets, by_row(inputs, len(assets)))
        ]
    infeasible = [asset.asset for asset in assets if asset.status == INFEASIBLE]
    if infeasible:
        count = len(infeasible)
        request.caveats.add(f"no policy is feasible for {count} of the assets, the first being {brief(infeasible[0])}.")
    evidence = max((asset.evidence for asset in assets), key=(EXACT, SCAN, HEURISTIC).index)
    advice = _advice(assets, list(task.policies), len(infeasible))
    return Fleet(
        status=INFEASIBLE if len(infeasible) == len(assets) else OPTIMAL,
        evidence=evidence,
        advice=f"{advice} Each is the best found." if evidence == HEURISTIC else advice,
        assets=assets,
        warnings=request.caveats.take(),
        _inputs=inputs,
        _index=index_of(options.get("each")),
    )


def _advice(assets: list[Optimum], titles: list[str], infeasible: int) -> str:
    recommended = Counter(asset.recommended for asset in assets)
    parts = [f"Of {len(assets):,} assets, {recommended[OPTIMUM]:,} do best with a policy of their own"]
    parts += [f'{recommended[title]:,} with "{title}"' for title in titles if recommended[title]]
    if infeasible:
        parts.append(f"and {infeasible:,} have no feasible policy")
    return ", ".join(parts) + "."


def _read_assets(request: Request, table: DataTable, problem: Problem) -> tuple[Columns, list[str]]:
    """Their parameters, and their names."""
    parameters = request.system.scalar_names()
    columns = table.matching(parameters)
    if not columns:
        raise InputError(f"no column is a parameter; {unknown('parameter', table.header[-1], parameters)}")
    request.system.check_used(columns, read_by(problem.goals, problem.constraints))
    if both := sorted(columns.keys() & problem.sample.columns.keys()):
        raise InputError(f"the column {both[0]} is also an uncertain input. Keep one of the two.")

    others = [index for index in range(len(table.header)) if index not in columns.values()]
    of_text = [index for index in others if not table.is_numeric(index)]
    of_names = [index for index in others if index in table.labels] or (of_text or others)[:1]
    not_given = [name for name in parameters if name not in columns and name not in request.system.arguments]
    for index in others:
        title = table.header[index]
        may_be_a_tag = index in (0, *of_names) and nearest(title, not_given) is None
        if index not in of_text and not may_be_a_tag:
            raise InputError(f"the column {brief(title)} holds numbers, but {unknown('parameter', title, not_given)}")
        if index not in of_names:
            request.caveats.add(f"{table.origin}: the column {brief(title)} is not used.")
    conversion = conversion_to(request.system.time_unit, table, columns)
    for note in (*table.notes, *conversion.notes):
        request.caveats.add(note)
    inputs = {name: conversion.numbers(name) for name in columns}
    for index in of_names:
        table.refuse_unreadable(index, are_errors_blank=True)
    return inputs, table.names_from(of_names)


def _blame_a_row(table: DataTable, problem: Problem, inputs: Columns, rows: Ints) -> None:
    """Find, by halving, the first row that the model refuses."""
    middle = {name: span.median for name, span in problem.space.items()}

    def refusal(these: Ints) -> InputError | None:
        try:
            problem.score(repeated(middle, len(these)) | pick_rows(inputs, these))
        except InputError as error:
            return error
        return None

    while len(rows) > 1:
        earlier, later = np.array_split(rows, 2)
        rows = earlier if refusal(earlier) else later
    if error := refusal(rows):
        values = ", ".join(f"{name} = {column[rows[0]]:g}" for name, column in inputs.items())
        raise InputError(str(error), table.origin, f"row {table.rows[rows[0]]} ({values})")
