"""What a run optimises where the file does not say."""

import math

from optim.analysis.goals import USUAL_GOALS, usual_goal
from optim.analysis.options import Values
from optim.digits import figure
from optim.model.system import System

_REACH = 10  # the factor, each way, by which an interval is varied


def assumed_options(system: System) -> tuple[Values, str]:
    """Those of `optimize`, empty if nothing suggests itself; and a note that says so."""
    name = _likely_interval(system)
    if name is None or not system.measures.keys() & USUAL_GOALS:
        return {}, "the file has no [optimize] section, so no policy was sought."
    key, goal = usual_goal(system)
    today = system.present(name)
    low = today / _REACH
    high = today * _REACH
    note = (
        f"the file has no [optimize] section, so this was assumed: {key} {goal} over {name} from {figure(low)} to "
        f'{figure(high)}, with "today" for {name} = {figure(today)} and "no PM" for {name} = inf.'
    )
    compare = {"today": {name: today}, "no PM": {name: math.inf}}
    return {key: goal, "vary": {name: (low, high)}, "compare": compare}, note


def _likely_interval(system: System) -> str | None:
    """A parameter that is the time of a deterministic clock which races another is taken for a PM interval."""
    racing = {
        rule.clock
        for rule in system.rules
        if any(other.clock != rule.clock and other.state == rule.state for other in system.rules)
    }
    timing = system.reads((node for clock in racing for node in system.clocks[clock].nodes), system.parameters)
    for name in system.parameters:
        if name in timing - system.arguments and system.is_interval(name) and 0 < system.present(name) < math.inf:
            return name
    return None
