"""Each state's share of time, its mean stay, and where a stay ends."""

from dataclasses import replace
from typing import Any

import numpy as np

from optim import limits
from optim.analysis.request import Request
from optim.errors import NoAnswer
from optim.expressions.evaluate import Scope
from optim.numerics.graphs import reachable
from optim.solver.instance import Case
from optim.statespace.rates import Reward


@np.errstate(all="ignore")
def state_details(request: Request, parameters: Scope) -> dict[str, Any]:
    """A stay lasts until another state is entered. Stays and jumps are averaged over all visits: those of the
    long run, or for a state that the long run has left, those before then.
    """
    system = request.system
    if not system.terms:
        raise NoAnswer("this model has no states to give details of.")
    case = Case(system, parameters, request.settings)
    if case.space is None or case.space.n_states > limits.DETAIL_STATES:
        raise NoAnswer(
            f"details are given up to the limit of {limits.DETAIL_STATES} states. Use average() for those you need."
        )
    net = case.space.net
    states = np.flatnonzero(~net.passing).tolist()
    states.sort(key=lambda state: case.space.columns[0, state] if case.space and system.states else 0)  # as listed
    pairs = []
    for state in states:
        onward = (net.src == state) | net.passing[net.src]
        ends = np.flatnonzero(reachable(net.size, net.src[onward], net.dst[onward], [state]) & ~net.passing)
        pairs += [(state, end) for end in ends.tolist() if end != state]
    one = np.eye(net.size, dtype=bool)[:, :, None]
    rewards = [Reward(steady=one[state].astype(float)) for state in states]
    rewards += [Reward(inside=one[end], outside=one[state]) for state, end in pairs]

    def measured(case: Case) -> tuple[dict[int, float], dict[tuple[int, int], float]]:
        values = [float(estimate.value[0]) for estimate in case.averages(rewards)]
        return dict(zip(states, values)), dict(zip(pairs, values[len(states) :]))

    shares, flows = measured(case)
    whole = replace(request.settings, horizon=np.inf, discount=0.0)
    times, moves = (shares, flows) if whole == request.settings else measured(Case(system, parameters, whole))
    if not all(times.values()) and "simulation" not in case.notes.methods:
        # A discount far slower than any clock counts every visit on the way to the long run alike.
        paces = [1 / law.typical for law in case.numbers.laws]
        slowest = min(pace for pace in (*paces, *case.numbers.weight.ravel(), 1.0) if pace > 0)
        early_times, early_moves = measured(Case(system, parameters, replace(whole, discount=1e-13 * slowest)))
        moves = {pair: flow if times[pair[0]] else early_moves[pair] for pair, flow in moves.items()}
        times = {state: time or early_times[state] for state, time in times.items()}
    names = {state: case.space.name(system, state) for state in states}
    leaving = {state: np.float64(sum(flow for pair, flow in moves.items() if pair[0] == state)) for state in states}
    jumps: dict[str, dict[str, float]] = {name: {} for name in names.values()}
    for (state, end), flow in moves.items():
        if flow > 0:
            jumps[names[state]][names[end]] = float(flow / leaving[state])
    return {
        "share": {names[state]: shares[state] for state in states},
        "sojourn": {names[state]: float(times[state] / leaving[state]) for state in states},
        "jumps": jumps,
    }
