"""The measures by simulation, as a check on the other methods."""

from __future__ import annotations  # so that help() shows the types by their names

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack, overload

from numpy.typing import ArrayLike

from optim.analysis.arguments import ModelLike, Names, Number, SettingKeywords
from optim.analysis.declaration import Analysis
from optim.analysis.options import OF
from optim.analysis.request import Request, answer
from optim.analysis.solve import PARAMETERS, Solution, run_solve
from optim.arrays import Floats, Ints
from optim.inputs.table_reader import Shaped

_OPTIONS = (PARAMETERS, OF)
_TOLERANCE = 1e-3


@overload
def simulate(
    model: ModelLike,
    parameters: Mapping[str, Number] | None = None,
    *,
    of: Names | None = None,
    **settings: Unpack[SettingKeywords],
) -> Solution[float]: ...
@overload
def simulate(
    model: ModelLike,
    parameters: Mapping[str, Floats | Ints | list[float]],
    *,
    of: Names | None = None,
    **settings: Unpack[SettingKeywords],
) -> Solution[Floats]: ...
@overload
def simulate(
    model: ModelLike,
    parameters: Mapping[str, ArrayLike] | Shaped,
    *,
    of: Names | None = None,
    **settings: Unpack[SettingKeywords],
) -> Solution[float | Floats]: ...
def simulate(
    model: ModelLike,
    parameters: Mapping[str, ArrayLike] | Shaped | None = None,
    *,
    of: Names | None = None,
    **settings: Unpack[SettingKeywords],
) -> Solution[float | Floats]:
    """As `solve`, but by simulation whatever the model. The errors are 95% half-widths.

    Parameters
    ----------
    model : a library name, a path, a dict or a Model.
    parameters : other values for some of them. Arrays broadcast, and give arrays of that shape.
    of : the measures. By default, all.
    **settings : horizon, discount, tolerance (by default 1e-3), seed, policy, encoding, state, age, workers, scheduler.

    Examples
    --------
    >>> import optim
    >>> round(optim.simulate("pump", of="availability").measures["availability"], 3)
    0.985
    """

    def run_simulate(request: Request) -> Solution[float | Floats]:
        is_asked = settings.get("tolerance") is not None or "tolerance" in request.document.tables
        tolerance = request.settings.tolerance if is_asked else _TOLERANCE
        simulating = replace(request.settings, simulate=True, tolerance=tolerance)
        return run_solve(replace(request, settings=simulating), parameters, of)

    return answer(run_simulate, model, settings, _OPTIONS)


ANALYSIS = Analysis(simulate, _OPTIONS, places={"simulate": 110})
