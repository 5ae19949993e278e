"""The measures of a model, at one parameter set or at many."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optim import limits
from optim.analysis.request import Request, Section, opened
from optim.analysis.result import Result
from optim.errors import InputError, brief, located, warn
from optim.inputs.checks import as_table
from optim.model.ranges import read_number

_SIMULATED_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Solution(Result):
    measures: dict[str, Any]
    errors: dict[str, Any]
    converged: bool
    method: str
    methods: dict[str, str]  # each method that was used, and why
    n_states: int | None
    share: dict[str, float] | None = None
    sojourn: dict[str, float] | None = None
    jumps: dict[str, dict[str, float]] | None = None


def solve(
    model: Any, parameters: Mapping[str, Any] | None = None, *, of: Any = None, detail: bool = False, **settings: Any
) -> Solution:
    """The measures `of` (by default all). Arrays in `parameters` broadcast, and give arrays of that shape."""
    with opened(model, settings) as request:
        result = solution(request, parameters, of, detail)
    warn(result.warnings)
    return result


def simulate(model: Any, parameters: Mapping[str, Any] | None = None, *, of: Any = None, **settings: Any) -> Solution:
    """As `solve`, but by simulation whatever the model. The default tolerance is 1e-3."""
    with opened(model, settings) as request:
        asked = settings.get("tolerance") is not None or "tolerance" in request.document.tables
        tolerance = request.settings.tolerance if asked else _SIMULATED_TOLERANCE
        request.settings = request.evaluator().having(simulate=True, tolerance=tolerance).settings
        result = solution(request, parameters, of)
    warn(result.warnings)
    return result


def solution(request: Request, parameters: Any = None, of: Any = None, detail: bool = False) -> Solution:
    measures = Section(request, "solve", (), {"of": of}).measures("of", request.system.measures)
    with located("parameters"):
        shape, columns = _columns(request, as_table(parameters or {}))
    evaluator = request.evaluator(measures)
    found = evaluator(columns)
    request.note_accuracy(evaluator)
    values, errors = (
        {name: column.reshape(shape) if shape else column.item() for name, column in table.items()}
        for table in (found.values, found.errors)
    )
    if undefined := [name for name, column in found.values.items() if np.isnan(column.min(initial=0))]:
        request.warn(f"{', '.join(undefined)}: no value here, as with 0 / 0 or inf - inf.")
    details = {}
    if detail:
        from optim.analysis.detail import state_details

        if shape:
            raise InputError("detail is given for one parameter set. Pass numbers, not arrays.")
        details = state_details(request, request.system.values(columns))
    notes = evaluator.notes
    summary = evaluator.converged, evaluator.method, notes.methods, notes.n_states
    return Solution(values, errors, *summary, **details, warnings=request.take_warnings())


def _columns(request: Request, parameters: dict[str, Any]) -> tuple[tuple[int, ...], dict[str, np.ndarray]]:
    system, arrays = request.system, {}
    system.check_used(parameters)
    for name, value in parameters.items():
        system.present(name)
        try:
            arrays[name] = np.asarray(read_number(value, system.constants) if isinstance(value, str) else value, float)
        except (TypeError, ValueError):
            raise InputError(f"{name}: {brief(value)} is not a number or an array of numbers.") from None
        if np.isnan(arrays[name].min(initial=0)):
            raise InputError(f"{name} holds a value that is not a number (nan). Remove it.")
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not broadcast: {shapes}.") from None
    if np.prod(shape, dtype=float) > limits.BATCH:
        raise InputError(
            f"the arrays make more than the limit of {limits.BATCH:,} parameter sets. Solve them in parts."
        )
    return shape, {name: np.broadcast_to(array, shape).reshape(-1) for name, array in arrays.items()}
