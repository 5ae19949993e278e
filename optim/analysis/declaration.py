"""What an analysis declares about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from optim.analysis.result import Held, Result
from optim.inputs.option import Option

if TYPE_CHECKING:
    from optim.analysis.study import Run


@dataclass(frozen=True)
class Analysis:
    verb: Callable[..., Result]  # takes the model, then its options as keywords
    options: tuple[Option, ...] = ()
    in_a_run: "Callable[[Run], None] | None" = None  # adds its results, if the study wants any
    # The keys under which a run files its results, each with its place in the report. Others come last.
    places: Mapping[str, int] = field(default_factory=dict)
    # A result of the verb as a run would file it, if that is not just under the analysis's name.
    filed: Callable[[Result], Mapping[str, Held]] | None = None
    takes_model: bool = True  # or else a table of data
