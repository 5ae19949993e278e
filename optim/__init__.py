"""When to do preventive maintenance, what that is worth, and which inputs the answer hangs on.

Start with `load`, `solve`, `optimize` or `run`. Only the names in `__all__` are public. Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from optim.errors import InputError, NoAnswer, ResultWarning
from optim.version import VERSION as __version__

if TYPE_CHECKING:
    from optim.analysis.breakeven import Breakeven, breakeven
    from optim.analysis.curve.result import Curve
    from optim.analysis.curve.verb import curve
    from optim.analysis.fit import Fit, fit
    from optim.analysis.forecast.result import Forecast
    from optim.analysis.forecast.verb import forecast
    from optim.analysis.formula import Formulas, formula
    from optim.analysis.loading import load
    from optim.analysis.optimize.results import Fleet, Front, Optimum
    from optim.analysis.optimize.verb import optimize
    from optim.analysis.plan.results import Plan
    from optim.analysis.plan.verb import plan
    from optim.analysis.result import Result
    from optim.analysis.sensitivity.result import Sensitivity
    from optim.analysis.sensitivity.verb import sensitivity
    from optim.analysis.simulate import simulate
    from optim.analysis.solve import Solution, solve
    from optim.analysis.sweep.against import Check
    from optim.analysis.sweep.grid import Sweep
    from optim.analysis.sweep.verb import sweep
    from optim.analysis.wear_fit import WearFit
    from optim.model.model import Model
    from optim.report.run import run

__all__ = [
    "Breakeven",
    "Check",
    "Curve",
    "Fit",
    "Fleet",
    "Forecast",
    "Formulas",
    "Front",
    "InputError",
    "Model",
    "NoAnswer",
    "Optimum",
    "Plan",
    "Result",
    "ResultWarning",
    "Sensitivity",
    "Solution",
    "Sweep",
    "WearFit",
    "__version__",
    "breakeven",
    "curve",
    "fit",
    "forecast",
    "formula",
    "load",
    "optimize",
    "plan",
    "run",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
]
_NAMES_BY_MODULE = {
    "analysis.breakeven": ("Breakeven", "breakeven"),
    "analysis.curve.result": ("Curve",),
    "analysis.curve.verb": ("curve",),
    "analysis.forecast.result": ("Forecast",),
    "analysis.forecast.verb": ("forecast",),
    "analysis.fit": ("Fit", "fit"),
    "analysis.formula": ("Formulas", "formula"),
    "analysis.loading": ("load",),
    "analysis.optimize.results": ("Fleet", "Front", "Optimum"),
    "analysis.optimize.verb": ("optimize",),
    "analysis.plan.results": ("Plan",),
    "analysis.plan.verb": ("plan",),
    "analysis.result": ("Result",),
    "analysis.sensitivity.result": ("Sensitivity",),
    "analysis.sensitivity.verb": ("sensitivity",),
    "analysis.simulate": ("simulate",),
    "analysis.solve": ("Solution", "solve"),
    "analysis.sweep.against": ("Check",),
    "analysis.sweep.grid": ("Sweep",),
    "analysis.sweep.verb": ("sweep",),
    "analysis.wear_fit": ("WearFit",),
    "model.model": ("Model",),
    "report.run": ("run",),
}


def _imported(name: str) -> object:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(import_module(f"optim.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'optim' has no attribute {name!r}")


if not TYPE_CHECKING:  # or a checker would take any misspelt name for an object
    __getattr__ = _imported


def __dir__() -> list[str]:
    return __all__
