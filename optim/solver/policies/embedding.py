"""A model with choices as a semi-Markov decision process: its embedded chain, with a row for each option."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from optim.arrays import Floats, Ints
from optim.caching import Cache
from optim.expressions.tree import Term
from optim.numerics.policy_iteration import DecisionProcess
from optim.solver.instance import Instance
from optim.solver.policies.decision_graph import DecisionGraph, decision_graph, timer_carried_through
from optim.solver.policies.periods import Periods, periods_in
from optim.solver.process.build import build_process
from optim.solver.process.process import StoppingCondition
from optim.solver.process.shares import without_plain_shares
from optim.statespace.choices import Offer
from optim.statespace.rates import read_rates
from optim.statespace.rewards import read_reward

NO_ACTION = -1  # of an option that no run can come to at these values

_graphs: Cache[DecisionGraph] = Cache()  # of a space


class Embedding(NamedTuple):
    process: DecisionProcess
    rewards: Floats  # (terms, actions)
    action_of: Ints  # by option that applies, row by row of each offer in turn
    flaw: str  # why it only resembles the model, in the user's words; empty if it is the model


def embedding_of(instance: Instance, offers: list[Offer], terms: list[Term]) -> Embedding:
    """For one parameter set, and terms per unit of time. It may raise NotApplicable."""
    system = instance.system
    space = instance.open_space
    settings = instance.settings
    decisions = _graphs.get(space, lambda: decision_graph(space, offers))
    rates = read_rates(system, space, instance.parameters)
    flaw = ""
    rewards = []
    for term in terms:
        reward, is_the_same = decisions.reward(read_reward(system, space, term, instance.parameters))
        rewards.append(reward)
        if not is_the_same:
            flaw = f"whether an option adds to entries() in {term.measure} depends on the state before the choice"
    if (timer := timer_carried_through(decisions, space.graph, rates)) is not None:
        flaw = f"the clock {space.timers[timer].clock.name} carries its age through a choice"

    graph, rates = without_plain_shares(decisions.graph, decisions.rates(rates))
    stop = StoppingCondition(discounted=settings.discount > 0)
    process = build_process(graph, rates, stop, rewards, settings.discount)
    periods = periods_in(process, decisions.is_timeless, settings.tolerance)
    return Embedding(*_with_actions(periods, decisions), flaw)


def _with_actions(periods: Periods, decisions: DecisionGraph) -> tuple[DecisionProcess, Floats, Ints]:
    """The period of an option becomes an action of its choice. Any other is the only action of its node."""
    graph = periods.graph
    node_of = np.full(decisions.graph.size, NO_ACTION)
    node_of[graph.state] = np.arange(graph.origin)
    is_met = node_of[decisions.option_state] != NO_ACTION
    options = node_of[decisions.option_state[is_met]]
    choices = node_of[decisions.choice_state[decisions.choice_of[is_met]]]
    is_timeless = np.append(decisions.is_timeless[graph.state], True)

    is_node = periods.starts_one.copy()
    is_node[options] = False
    met_at = np.arange(decisions.graph.size, dtype=float)  # linear systems are quickest in the order of a run
    met_at[decisions.choice_state[decisions.timed]] = decisions.made_in[decisions.timed] + 0.5
    nodes = np.flatnonzero(is_node)
    nodes = nodes[np.argsort(np.append(met_at[graph.state], -1)[nodes], kind="stable")]
    number = np.full(graph.size, NO_ACTION, np.int32)
    number[nodes] = np.arange(len(nodes))

    owner = number.copy()
    owner[choices] = NO_ACTION
    owner[options] = number[choices]
    actions = np.flatnonzero(owner != NO_ACTION)
    actions = actions[np.argsort(owner[actions], kind="stable")]
    action_of_node = np.full(graph.size, NO_ACTION, np.int32)
    action_of_node[actions] = np.arange(len(actions))

    is_discount = is_timeless[periods.src] & (periods.dst == graph.origin)
    used = np.flatnonzero((action_of_node[periods.src] != NO_ACTION) & (periods.chance > 0) & ~is_discount)
    rows = action_of_node[periods.src[used]]
    total = np.bincount(rows, periods.chance[used], len(actions))
    absorbing = np.flatnonzero(total == 0).astype(np.int32)
    total[absorbing] = 1
    chance = np.append(periods.chance[used] / total[rows], np.ones(len(absorbing)))
    cells = (np.append(rows, absorbing), np.append(number[periods.dst[used]], owner[actions[absorbing]]))
    jumps = csr_array((chance, cells), shape=(len(actions), len(nodes)))
    sojourn = np.where(is_timeless, 0, periods.sojourn)[actions] / total

    action_of = np.full(len(is_met), NO_ACTION)
    action_of[is_met] = action_of_node[options]
    process = DecisionProcess(owner[actions], jumps, sojourn, int(number[graph.origin]))
    return process, periods.rewards[:, actions] / total, action_of
