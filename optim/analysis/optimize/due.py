"""When the next service is due, from today."""

import math
from dataclasses import replace

from optim.analysis.labels import amount
from optim.analysis.optimize.results import OPTIMUM, Optimum
from optim.analysis.today import due_in
from optim.digits import listing
from optim.model.spec import owner_of
from optim.model.system import System
from optim.search.problem import Point

_MOST_NAMED = 4  # clocks in the advice, the soonest first


def with_due_dates(system: System, optimum: Optimum, inputs: Point) -> Optimum:
    """The advice names the clocks whose time is decided. The `inputs` are those of one asset of a fleet."""
    policy = optimum.best if optimum.recommended == OPTIMUM else optimum.advised
    left = due_in(system, inputs | policy)
    decided = set(map(owner_of, optimum.best))
    named = [
        name for name in left if system.reads(system.clocks[owner_of(name)].nodes) & decided and left[name] < math.inf
    ]
    named.sort(key=left.__getitem__)
    parts = []
    for name in named[:_MOST_NAMED]:
        when = f"in {amount(left[name], system.time_unit)}" if left[name] else "now"
        parts.append(f"{_job_of(name)} is due {when}")
    later = ", and the others later" if len(named) > _MOST_NAMED else ""
    advice = f"{optimum.advice} From today, {listing(parts)}{later}." if parts else optimum.advice
    return replace(optimum, due_in=left, advice=advice)


def _job_of(clock: str) -> str:
    """A unit of a plant is named, and not its clock."""
    component, key, copy = clock.rpartition(".service_age")
    return f"the service of {component}{copy}" if key and owner_of(clock).endswith(key) else clock
