"""The list of analyses. Commands, sections of a study and the steps of a run follow from it, in this order.

It imports none of them, so that a command loads only its own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from optim.analysis.declaration import Analysis


class Listing(NamedTuple):
    name: str
    module: str  # within this package; it defines ANALYSIS
    about: str
    has_section: bool = True  # in a study file

    def load(self) -> "Analysis":
        return import_module(f"optim.analysis.{self.module}").ANALYSIS


LISTINGS = [
    Listing("fit", "fit", "life distributions or wear processes from field data", has_section=False),
    Listing("plan", "plan.verb", "a service interval for each class of equipment, from work orders", has_section=False),
    Listing("solve", "solve", "availability, mean time to failure and the other measures", has_section=False),
    Listing("optimize", "optimize.verb", "the best policy"),
    Listing("sensitivity", "sensitivity.verb", "which inputs matter"),
    Listing("sweep", "sweep.verb", "measures over a grid, or a check of a printed table"),
    Listing("breakeven", "breakeven", "where a measure crosses a level"),
    Listing("curve", "curve.verb", "reliability and the measures over time"),
    Listing("forecast", "forecast.verb", "what may happen over a horizon: means, quantiles and chances"),
    Listing("simulate", "simulate", "the measures, by simulation", has_section=False),
    Listing("formula", "formula", "closed forms of the measures"),
    Listing("show", "show", "what a model holds, and which method solves it", has_section=False),
]


def listing_of(name: str) -> Listing | None:
    return next((listing for listing in LISTINGS if listing.name == name), None)


def section_names() -> list[str]:
    return [listing.name for listing in LISTINGS if listing.has_section]
