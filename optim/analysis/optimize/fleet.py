"""One optimum for each row of a table of assets."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from optim.analysis.optimize.decision import Decisions
from optim.analysis.optimize.posing import read_by
from optim.analysis.request import Request, Section
from optim.analysis.result import UNSET, Result
from optim.errors import InputError, brief, located, unknown
from optim.inputs.table import Table, read_table
from optim.search.problem import Problem, pick_rows
from optim.solver.evaluate import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet(Result):
    status: str  # infeasible only if every asset is
    advice: str
    assets: list[Any]
    _problem: Problem = field(default=UNSET, repr=False)
    _inputs: Columns = field(default=UNSET, repr=False)
    _labels: list[str] = field(default=UNSET, repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each asset's best value of the first parameter, against its goal."""
        from optim.plots.decisions import fleet_scatter

        name, goal = next(iter(self._problem.space)), self._problem.goals[0].name
        solved = [asset for asset in self.assets if asset.status == "optimal"]
        points = [(asset.asset, asset.best[name], (asset.best | asset.measures).get(goal, np.nan)) for asset in solved]
        return fleet_scatter(ax, self._labels, points)


def fleet(request: Request, section: Section, problem: Problem, compare: Any, optimizer: str, make: Any) -> Fleet:
    """`make` turns the keys of one asset's result into that result."""
    source = section.get("each") if hasattr(section.get("each"), "keys") else section.path("each")
    table = read_table(source, request.parameter_names(), section.get("decimal"))
    with located(table.origin):
        inputs, names = _assets(request, table, problem)
    assets = []
    for low in range(0, len(names), _ROWS_AT_ONCE):
        rows = np.arange(low, min(low + _ROWS_AT_ONCE, len(names)))
        try:
            found = Decisions(request, problem, compare, pick_rows(inputs, rows), len(rows), optimizer).fields()
        except InputError:
            _blame(table, problem, inputs, rows)
            raise
        assets += [make(asset=names[row], **fields) for row, fields in zip(rows.tolist(), found)]
    infeasible = [asset.asset for asset in assets if asset.status != "optimal"]
    if infeasible:
        request.warn(
            f"no policy is feasible for {len(infeasible)} of the assets, the first being {brief(infeasible[0])}."
        )
    own = sum(asset.recommended == "optimum" for asset in assets)
    advice = f"Of {len(assets):,} assets, {own:,} do best with a policy of their own"
    for title in compare:
        count = sum(asset.recommended == title for asset in assets)
        advice += f', {count:,} with "{title}"' if count else ""
    return Fleet(
        status="infeasible" if len(infeasible) == len(assets) else "optimal",
        advice=advice + (f", and {len(infeasible):,} have no feasible policy." if infeasible else "."),
        assets=assets,
        _problem=problem,
        _inputs=inputs,
        _labels=[f"best {request.label(next(iter(problem.space)))}", request.label(problem.goals[0].name)],
        warnings=request.take_warnings(),
    )


def _assets(request: Request, table: Table, problem: Problem) -> tuple[Columns, list[str]]:
    known = request.parameter_names()
    columns = table.matching(known)
    if not columns:
        raise InputError(f"no column is a parameter; {unknown('parameter', table.header[-1], known)}")
    request.system.check_used(columns, read_by(problem.goals, problem.constraints))
    if both := sorted(columns.keys() & problem.samples.keys()):
        raise InputError(f"the column {both[0]} is also an uncertain input. Keep one of the two.")
    others = [index for index in range(len(table.header)) if index not in columns.values()]
    named = [index for index in others if not table.is_numeric(index)][:1] or others[:1]
    for index in others:
        error = unknown("parameter", table.header[index], [name for name in known if name not in columns])
        if table.is_numeric(index) and ("Did you mean" in str(error) or index not in (0, *named)):
            raise InputError(f"the column {brief(table.header[index])} holds numbers, but {error}")
        if index not in named:
            request.warn(f"{table.origin}: the column {brief(table.header[index])} is not used.")
    inputs = {name: table.numbers(index, infinite=True) for name, index in columns.items()}
    return inputs, table.columns[named[0]] if named else [f"row {row}" for row in table.rows]


def _blame(table: Table, problem: Problem, inputs: Columns, rows: np.ndarray) -> None:
    """Find, by halving, the first row that the model refuses."""
    middle = {name: span.quantile(np.array([0.5])) for name, span in problem.space.items()}

    def refusal(these: np.ndarray) -> InputError | None:
        try:
            problem.score(pick_rows(middle, np.zeros(len(these), int)) | pick_rows(inputs, these))
        except InputError as error:
            return error
        return None

    while len(rows) > 1:
        first, second = np.array_split(rows, 2)
        rows = first if refusal(first) else second
    if error := refusal(rows):
        values = ", ".join(f"{name} = {column[rows[0]]:g}" for name, column in inputs.items())
        raise InputError(f"{table.origin}: row {table.rows[rows[0]]} ({values}): {error}")
