"""Which method answers a question, and why."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.solver.process import phases
from optim.solver.process.build import plan
from optim.solver.process.process import Cut, NotApplicable, Process
from optim.solver.steady.regenerative import periods_of
from optim.statespace.rates import Numbers, Reward
from optim.statespace.space import Net

METHODS = ("closed form", "markov", "semi-markov", "regenerative", "ages", "simulation")  # from simplest to last resort
_REASONS = {
    "markov": "every clock is exponential",
    "semi-markov": "no general clock carries an age into another state",
    "regenerative": "general clocks that started together run on while only exponential ones move the state",
    "ages": "one age is carried from state to state",
}
_FEW_PHASES = 300  # states up to which a chain of phases beats any other method over time


class Mixed(Exception):
    """The parameter sets need different treatment: those with equal columns of `table` go together."""

    def __init__(self, table: np.ndarray) -> None:
        self.table = table


def shared(table: np.ndarray) -> np.ndarray:
    """The one column that all parameter sets have."""
    if table.shape[1] > 1 and (table != table[:, :1]).any():
        raise Mixed(table)
    return table[:, 0]


class Route(NamedTuple):
    method: str
    reason: str
    process: Process


def routes(
    net: Net, numbers: Numbers, cut: Cut, rewards: list[Reward], discount: float, over_time: bool, refusals: list[str]
) -> Iterator[Route]:
    """The numerical methods that apply, best first. Why others do not is added to `refusals`."""
    direct = _route(net, numbers, cut, rewards, discount, refusals)
    exact = direct is not None and direct.method != "ages"
    if direct and (direct.method == "markov" or (exact and not over_time)):
        yield direct
        return
    split = None
    sets = max([1, *(np.size(array) for law in numbers.laws for array in law.arrays)])
    with suppress(NotApplicable):
        most = _FEW_PHASES if exact else limits.STATES_WITH_AGES
        phased = phases.split(net, numbers.law_of, shared(phases.phase_counts(numbers, sets)), most)
        in_phases = [phased.reward(reward) for reward in rewards]
        split = _route(phased.net, phased.numbers(numbers), phased.cut(cut), in_phases, discount, [])
    if split:
        split = split._replace(reason=f"with its Erlang clocks split into phases, {split.reason}")
    for route in sorted(filter(None, (direct, split)), key=lambda route: METHODS.index(route.method)):
        if over_time and route.method == "ages":
            refusals.append("an age is carried, and the question is about a finite time")
        else:
            yield route


def _route(
    net: Net, numbers: Numbers, cut: Cut, rewards: list[Reward], discount: float, refusals: list[str]
) -> Route | None:
    never = [law.never for law in numbers.laws]
    silent = np.zeros(net.runs.shape, bool)
    if any(each.any() for each in never):
        silent = np.append(shared(np.array(np.broadcast_arrays(*never)).reshape(len(never), -1)), False)[numbers.law_of]
    try:
        process = plan(net, cut, silent).fill(numbers, rewards, discount)
        if process.graph.method == "regenerative":
            periods_of(process.graph)
    except NotApplicable as reason:
        refusals.append(str(reason))
        return None
    return Route(process.graph.method, _REASONS[process.graph.method], process)


def seconds_for(route: Route, over_time: bool) -> float:
    """A rough time for one parameter set. It is never measured, so that what is planned from it can be repeated."""
    graph = route.process.graph
    edges = len(graph.src)
    if route.method == "ages":
        return 0.015 * (1 + int(graph.aged.any(axis=1).sum()))
    if over_time:
        return 1e-5 * edges + 3e-9 * min(graph.origin, 1000) ** 3 if route.method == "markov" else 5e-3 * edges
    blocks = sum(3e-4 + 8e-6 * len(block.nodes) ** 2.5 for block in periods_of(graph).blocks)
    return blocks + edges * (2e-8 if edges < 200 else 3e-6) + 2e-6 * len(route.process.laws)
