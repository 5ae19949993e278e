"""The verb `sweep`."""

from __future__ import annotations  # so that help() shows the types by their names

from typing import Unpack

from optim.analysis.arguments import ModelLike, Names, Policies, Ranges, SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.options import MAXIMIZE, MINIMIZE, OF, SCENARIOS, TITLE, VARY, Options, Values, first_section
from optim.analysis.request import Request, answer
from optim.analysis.study import Run
from optim.analysis.sweep.against import Check, run_check
from optim.analysis.sweep.grid import Sweep, run_grid
from optim.errors import InputError
from optim.inputs.checks import as_items
from optim.inputs.option import ENCODING_KEY, Given, Option, Takes
from optim.inputs.table_reader import DECIMAL, TableLike
from optim.model.document import GOALS
from optim.spelling import example

_OPTIONS = (
    TITLE,
    VARY,
    SCENARIOS,
    Option("horizons", given=Given.FILE),
    OF,
    Option("against", "PRINTED.csv", "check this table, cell by cell", Takes.PATH),
    DECIMAL,
    ENCODING_KEY,
    Option("decide", "P=RANGE", "optimise P anew in each row", Takes.PAIRS),
    MAXIMIZE,
    MINIMIZE,
)


def sweep(
    model: ModelLike,
    *,
    vary: Ranges | None = None,
    scenarios: Policies | None = None,
    of: Names | None = None,
    against: TableLike | None = None,
    decimal: str | None = None,
    decide: Ranges | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
    **settings: Unpack[SettingKeywords],
) -> Sweep | Check:
    """The measures over a grid of parameters, as a Sweep; or a Check of a printed table, cell by cell.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    vary : the points of each parameter. The grid has every combination.
    scenarios : by title, other values for some parameters. Each gets the whole grid.
    of : the measures. By default, all.
    against : a table to check, or its path. Its columns are parameters and measures.
    decimal : "point" or "comma", where no number in that table settles it.
    decide : decisions with their ranges, optimised anew in each row. The rows then have "best.T" for a decision T.
    maximize, minimize : the goal for that, in place of the file's.
    **settings : horizon, discount, tolerance, seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> result = optim.sweep("pump", vary={"T": "100:2000:20", "scale": [800, 1200]}, of="profit")
    >>> len(result.rows), list(result.rows[0])
    (40, ['T', 'scale', 'profit'])
    """
    given = {"vary": vary, "scenarios": scenarios, "of": of, "against": against, "decimal": decimal}
    given |= {"decide": decide, "maximize": maximize, "minimize": minimize}

    def analyse(request: Request) -> Sweep | Check:
        return run_sweep(request, given, first_section(request, "sweep", vary) if against is None else {})

    return answer(analyse, model, settings, _OPTIONS)


def run_sweep(request: Request, given: Values, section: object) -> Sweep | Check:
    options = Options(request, "sweep", _OPTIONS, given, section)
    if options.get("decide") and options.get("against") is not None:
        raise InputError("a printed table is checked at its own values. Leave one out.", options.where("decide"))
    for goal in (goal for goal in GOALS if options.get(goal) and not options.get("decide")):
        raise InputError(f"a goal needs a decision, such as {example(decide={'T': '50:3000'})}.", options.where(goal))
    return run_grid(options) if options.get("against") is None else run_check(options)


def _in_a_run(run: Run) -> None:
    if run.has_section("sweep"):
        sections = as_items(run.request.document.tables["sweep"])
        run.attempt("sweep", "the sweep", lambda: [run_sweep(run.request, {}, each) for each in sections])


ANALYSIS = Analysis(sweep, _OPTIONS, _in_a_run, places={"sweep": 60}, filed=lambda result: {"sweep": [result]})
