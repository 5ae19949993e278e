"""What a run optimises where the file does not say."""

import math

from optim.analysis.goals import USUAL_GOALS, usual_goal
from optim.analysis.intervals import SERVICE_KEYS, intervals_of, source_of
from optim.analysis.options import Values
from optim.analysis.today import running_at_start
from optim.digits import figure
from optim.expressions.tree import named
from optim.model.system import System

_REACH = 10  # the factor, each way, by which an interval is varied


def assumed_options(system: System, is_choosing: bool) -> tuple[Values, str]:
    """Those of `optimize`, empty if nothing suggests itself; and a note that says so. The `system` starts new."""
    names = _service_intervals(system) if system.spec.parts else _likely_interval(system)
    if not (names or is_choosing) or not system.measures.keys() & USUAL_GOALS:
        return {}, "the file has no [optimize] section, so no policy was sought."
    key, goal = usual_goal(system)
    if not names:
        return {key: goal}, f"the file has no [optimize] section, so this was assumed: {key} {goal} over its choices."
    today = {name: system.present(name) for name in names}
    vary = {name: (value / _REACH, value * _REACH) for name, value in today.items()}
    compare = {"today": today, "no PM": dict.fromkeys(names, math.inf)}
    note = f"the file has no [optimize] section, so this was assumed: {key} {goal} over {_in_words(today)}."
    return {key: goal, "vary": vary, "compare": compare}, note


def _in_words(today: dict[str, float]) -> str:
    if len(today) > 1:
        return (
            f"the {len(today):,} service intervals together, each within {_REACH} times its present value either way, "
            'with "today" for those values and "no PM" for none of these services'
        )
    ((name, value),) = today.items()
    return (
        f"{name} from {figure(value / _REACH)} to {figure(value * _REACH)}, "
        f'with "today" for {name} = {figure(value)} and "no PM" for {name} = inf'
    )


def _service_intervals(system: System) -> list[str]:
    """Of a plant. Components that name one parameter keep sharing it."""
    sources = dict.fromkeys(source_of(system, name) for name in intervals_of(system, SERVICE_KEYS))
    return [name for name in sources if 0 < system.present(name) < math.inf]


def _likely_interval(system: System) -> list[str]:
    """The time of a deterministic clock that races another in a new system is taken for a PM interval.

    One that starts later, as a repair or a delivery does, is the length of a job: without end, it is not "no PM".
    """
    if not any(map(system.is_interval, system.parameters)):
        return []
    running = {clock for clock, _ in running_at_start(system, system.constants)}
    racing = [system.clocks[name] for name in running] if len(running) > 1 else []
    racing_times = [clock.distribution.fixed_time for clock in racing if clock.distribution]
    for name in system.parameters:
        if named(name) in racing_times and name not in system.arguments and 0 < system.present(name) < math.inf:
            return [name]
    return []
