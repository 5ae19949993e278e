"""When to do preventive maintenance, what that is worth, and which inputs the answer hangs on."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from optim.errors import InputError, NoAnswer, ResultWarning
from optim.version import VERSION as __version__

if TYPE_CHECKING:
    from optim.analysis.breakeven import breakeven
    from optim.analysis.curve import curve
    from optim.analysis.fit import fit
    from optim.analysis.formula import formula
    from optim.analysis.optimize.verb import optimize
    from optim.analysis.request import load
    from optim.analysis.sensitivity import sensitivity
    from optim.analysis.solve import simulate, solve
    from optim.analysis.sweep import sweep
    from optim.model.model import Model
    from optim.report.run import run

__all__ = [
    "InputError",
    "Model",
    "NoAnswer",
    "ResultWarning",
    "__version__",
    "breakeven",
    "curve",
    "fit",
    "formula",
    "load",
    "optimize",
    "run",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
]
_HOMES = {
    "Model": "model.model",
    "load": "analysis.request",
    "run": "report.run",
    "optimize": "analysis.optimize.verb",
    "simulate": "analysis.solve",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'optim' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"optim.{_HOMES.get(name, f'analysis.{name}')}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
