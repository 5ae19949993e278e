"""The measures of a model, at one parameter set or at many."""

from __future__ import annotations  # so that help() shows the types by their names

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, TypeVar, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from optim import limits, progress
from optim.analysis.arguments import ModelLike, Names, Number, SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.detail import StateDetails, state_details
from optim.analysis.labels import remark_on
from optim.analysis.options import OF, Options
from optim.analysis.parameter_sets import holds_sets, read_sets, without_labels
from optim.analysis.request import Request, answer
from optim.analysis.result import Result
from optim.analysis.study import Run
from optim.analysis.tabular import Tables, Tabular, beside, with_errors
from optim.analysis.today import RemainingLife, remaining_life
from optim.arrays import Columns, Floats, Ints
from optim.errors import InputError, NoAnswer, brief, located
from optim.expressions.syntax import refuse_times
from optim.inputs.checks import Table, as_table
from optim.inputs.frames import index_of, is_row, refuse_other_orders
from optim.inputs.option import Given, Option, Takes
from optim.inputs.table_reader import NamedColumns, Shaped, has_columns
from optim.model.ranges import read_number
from optim.model.system import System
from optim.solver.instance import Instance

if TYPE_CHECKING:
    import pandas as pd

    from optim.analysis.importance import Importance, Importances

Numbers = TypeVar("Numbers", bound=float | Floats, covariant=True)

PARAMETERS = Option("parameters", given=Given.KEYWORD)
_OPTIONS = (
    PARAMETERS,
    Option("detail", "", "also each state's share, stay and jumps; or a plant's bad actors", Takes.NOTHING),
    OF,
)
_LIFE_TOLERANCE = 1e-5  # of the curve from which the quantiles of the remaining life are read
_LIFE_EVENTS = 5_000_000
_DETAILED_STATES = 30  # up to which a run that derives formulas gives details too
_RANKED_IF_SIMULATED = 20  # tuned: the components up to which a run ranks them, at three simulations each


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Result, Generic[Numbers]):
    """The result of `solve` and `simulate`.

    Attributes
    ----------
    measures : the value of each; arrays, if the parameters were.
    errors : an estimate of each one's absolute error. From a simulation, it is a 95% half-width.
    converged : whether the tolerance was reached.
    method : the last resort among `methods`.
    methods : each method that was used, and why.
    n_states : None where they are too many to list.
    share, sojourn, jumps : with `detail`, each state's share of time, its mean stay, and the chance of each next state.
    importance, importance_errors : in their place for a plant, each component's `birnbaum`, `outages` and `gain`.
    remaining_life, remaining_life_errors : from [now], the quantiles `q10` (B10), `q50` and `q90` of the time whose
        mean is `mtsf`.
    """

    measures: Mapping[str, Numbers]
    errors: Mapping[str, Numbers]
    converged: bool
    method: str
    methods: dict[str, str]
    n_states: int | None
    share: dict[str, float] | None = None
    sojourn: dict[str, float] | None = None
    jumps: dict[str, dict[str, float]] | None = None
    importance: dict[str, Importance] | None = None
    importance_errors: dict[str, Importance] | None = None
    remaining_life: dict[str, float] | None = None
    remaining_life_errors: dict[str, float] | None = None
    _is_statistical: bool
    _measures_by_method: dict[str, list[str]]
    _remarks: dict[str, str]  # by measure, its words and its unit of money
    _sets: Mapping[str, object] = field(default_factory=dict)  # flat: what names each, and its parameters
    _index: pd.Index | None = None  # of the frame that held them

    def _tables(self) -> Tables:
        tables: Tables = {"measures": self._by_set}
        if self.importance is not None:
            tables["importance"] = self._by_component
        if self.share is not None:
            tables |= {"states": self._by_state, "jumps": self._by_jump}
        return tables

    def _by_set(self) -> Tabular:
        measures = {name: np.ravel(value) for name, value in self.measures.items()}
        errors = {name: np.ravel(value) for name, value in self.errors.items()}
        return beside(self._sets, with_errors(measures, errors))

    def _by_component(self) -> Tabular:
        errors = self.importance_errors or {}
        ranked = (self.importance or {}).items()
        return [{"component": name, **with_errors(own, errors.get(name, {}))} for name, own in ranked]

    def _by_state(self) -> Tabular:
        shares = self.share or {}
        stays = self.sojourn or {}
        return [
            {"state": state, "share": shares.get(state, np.nan), "sojourn": stays.get(state, np.nan)}
            for state in shares | stays
        ]

    def _by_jump(self) -> Tabular:
        return [
            {"from": state, "to": end, "probability": chance}
            for state, chances in (self.jumps or {}).items()
            for end, chance in chances.items()
        ]

    def _for_reading(self) -> dict[str, object]:
        jumps = self._by_jump()
        return super()._for_reading() | ({"jumps": jumps} if jumps else {})


@overload
def solve(
    model: ModelLike,
    parameters: Mapping[str, Number] | None = None,
    *,
    of: Names | None = None,
    detail: bool = False,
    **settings: Unpack[SettingKeywords],
) -> Solution[float]: ...
@overload
def solve(
    model: ModelLike,
    parameters: Mapping[str, Floats | Ints | list[float]],
    *,
    of: Names | None = None,
    detail: bool = False,
    **settings: Unpack[SettingKeywords],
) -> Solution[Floats]: ...
@overload
def solve(
    model: ModelLike,
    parameters: Mapping[str, ArrayLike] | Shaped,
    *,
    of: Names | None = None,
    detail: bool = False,
    **settings: Unpack[SettingKeywords],
) -> Solution[float | Floats]: ...
def solve(
    model: ModelLike,
    parameters: Mapping[str, ArrayLike] | Shaped | None = None,
    *,
    of: Names | None = None,
    detail: bool = False,
    **settings: Unpack[SettingKeywords],
) -> Solution[float | Floats]:
    """Availability, mean time to failure and the model's other measures, each with its error.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    parameters : other values for some of them. Arrays broadcast, and give arrays of that shape. A DataFrame
        has a set in each row.
    of : the measures. By default, all.
    detail : also give each state's share of time, its mean stay and its jumps; for a plant, each
        component's importance.
    **settings : horizon, discount, tolerance, seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> round(optim.solve("pump").measures["availability"], 5)
    0.98502
    >>> optim.solve("pump", {"T": [300, 500, 700]}).measures["profit"].shape
    (3,)
    """
    return answer(lambda request: run_solve(request, parameters, of, detail), model, settings, _OPTIONS)


def run_solve(
    request: Request, parameters: object = None, of: object = None, detail: bool = False
) -> Solution[float | Floats]:
    system = request.system
    measures = Options(request, "solve", (), {"of": of}).measures("of", system.listed_measures)
    with located("parameters"):
        sets = read_sets(parameters, request) if holds_sets(parameters, system) else None
        shape, columns = _as_columns(system, dict(sets.values) if sets else _as_table(parameters, system))
    evaluator = request.evaluator(measures)
    found = evaluator(columns)
    request.caveats.note_accuracy(evaluator)
    if undefined := [name for name, column in found.values.items() if np.isnan(column.min(initial=0))]:
        request.caveats.add(f"{', '.join(undefined)}: no value here, as with 0 / 0 or inf - inf.")
    details: StateDetails | None = None
    importances: Importances | None = None
    if detail:
        if shape:
            raise InputError("detail is given for one parameter set. Pass numbers, not arrays.")
        if system.spec.parts:
            from optim.analysis.importance import importance_of

            importances = importance_of(request, columns)
        else:
            details = state_details(system, system.values(columns), request.settings)
    life = None if shape else _remaining_life(request, columns, found.values)
    return Solution(
        measures=_in_shape(found.values, shape),
        errors=_in_shape(found.errors, shape),
        converged=evaluator.converged,
        method=evaluator.method,
        methods=evaluator.notes.methods,
        n_states=evaluator.notes.n_states,
        share=details.share if details else None,
        sojourn=details.sojourn if details else None,
        jumps=details.jumps if details else None,
        importance=importances.values if importances else None,
        importance_errors=importances.errors if importances else None,
        remaining_life=life.quantiles if life else None,
        remaining_life_errors=life.errors if life else None,
        warnings=request.caveats.take(),
        _is_statistical=evaluator.is_statistical,
        _measures_by_method=evaluator.measures_by_method,
        _remarks={name: remark for name in measures if (remark := remark_on(system, name))},
        _sets=beside(sets.labels if sets else {}, _as_given(columns)),
        _index=index_of(parameters) if sets else None,
    )


def _remaining_life(request: Request, changes: Columns, measures: Columns) -> RemainingLife | None:
    system = request.system
    if not system.spec.has_now or "mtsf" not in measures or not 0 < measures["mtsf"][0] < np.inf:
        return None
    target = system.measures["mtsf"].term
    if target is None or not target.is_passage:
        return None
    settings = replace(
        request.settings, tolerance=max(request.settings.tolerance, _LIFE_TOLERANCE), events=_LIFE_EVENTS
    )
    try:
        instance = Instance(system, system.values(changes), settings, executor=request.executor)
        return remaining_life(instance, target, measures["mtsf"][0])
    except NoAnswer as error:
        request.caveats.add(f"the quantiles of the remaining life were left out: {error}")
        return None


def _as_table(parameters: object, system: System) -> Table:
    """A row of a DataFrame will do."""
    if parameters is None:
        return {}
    if is_row(parameters):
        return without_labels(as_table(parameters), system)
    if has_columns(parameters):
        named = cast(NamedColumns, parameters)
        parameters = {name: named[name] for name in list(named.keys())}
    table = as_table(parameters)
    refuse_other_orders(table.items())
    return table


def _as_given(columns: Columns) -> Columns:
    """Copies, since a column may be the caller's own array."""
    return {name: column.copy() for name, column in columns.items()}


def _as_columns(system: System, parameters: Table) -> tuple[tuple[int, ...], Columns]:
    """The shape that they broadcast to, and each of them flat."""
    system.check_used(parameters)
    arrays = {name: _as_array(system, name, value) for name, value in parameters.items()}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not broadcast: {shapes}.") from None
    if np.prod(shape, dtype=float) > limits.BATCH:
        problem = f"the arrays make more than the limit of {limits.BATCH:,} parameter sets. Solve them in parts."
        raise InputError(problem)
    return shape, {name: np.broadcast_to(array, shape).reshape(-1) for name, array in arrays.items()}


def _as_array(system: System, name: str, value: object) -> Floats:
    system.present(name)  # refuses a whole list
    with located(name):
        _refuse_any_times(value)
    try:
        array = np.asarray(read_number(value, system.constants) if isinstance(value, str) else value, float)
    except (TypeError, ValueError):
        raise InputError(f"{brief(value)} is not a number or an array of numbers.", name) from None
    if np.isnan(array.min(initial=0)):
        raise InputError(f"{name} holds a value that is not a number (nan). Remove it.")
    return array


def _refuse_any_times(value: object) -> None:
    try:
        array = np.asarray(value)
    except ValueError:  # it is ragged, and is refused as that
        return
    if array.dtype.kind in "mMO":
        for item in array.flat:
            refuse_times(item)


def _in_shape(columns: Columns, shape: tuple[int, ...]) -> dict[str, float | Floats]:
    return {name: column.reshape(shape) if shape else column.item() for name, column in columns.items()}


def _in_a_run(run: Run) -> None:
    survey = run.request.evaluator(run.request.system.listed_measures)
    survey.seconds()
    if run.request.system.spec.parts:
        _with_bad_actors(run, survey.is_statistical)
        return
    detail = run.has_section("formula") and 0 < (survey.notes.n_states or 0) <= _DETAILED_STATES
    run.require("solve", "solving", lambda: run_solve(run.request, detail=detail))


def _with_bad_actors(run: Run, is_simulated: bool) -> None:
    """A plant whose components cannot be ranked still has its measures."""
    from optim.analysis.importance import importance_of

    run.require("solve", "solving", lambda: run_solve(run.request))
    if is_simulated and len(run.request.document.table("components")) > _RANKED_IF_SIMULATED:
        run.notes.append(
            "the bad actors were left out, as they may take many simulations. `solve --detail` gives them."
        )
        return
    try:
        with progress.stage("ranking the components"):
            found = importance_of(run.request, {})
    except (InputError, NoAnswer) as error:
        run.notes.append(f"the bad actors were left out: {error}")
        return
    solution = cast(Solution[float], run.results["solve"])
    run.results["solve"] = replace(solution, importance=found.values, importance_errors=found.errors)


ANALYSIS = Analysis(solve, _OPTIONS, _in_a_run, places={"solve": 100})
