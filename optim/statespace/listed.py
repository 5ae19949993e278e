"""Finding which of a model's listed states can be reached."""

import numpy as np

from optim.model.spec import Rule
from optim.model.system import System
from optim.statespace.scope import Layout
from optim.statespace.space import Branch, Listing, Ring, Timer


def list_states(system: System, layout: Layout, all_options: bool) -> Listing:
    rules_in = _rules_by_state(system, all_options)
    reached = [str(system.spec.start)]
    number = {reached[0]: 0}
    rings = []
    src: list[int] = []
    dst: list[int] = []
    for state in reached:  # it grows on the way
        for rule in rules_in[state]:
            branches = []
            for outcome in rule.outcomes:
                assert outcome.to is not None
                if outcome.to not in number:
                    number[outcome.to] = len(reached)
                    reached.append(outcome.to)
                branches.append(Branch(outcome, slice(len(dst), len(dst) + 1)))
                src.append(number[state])
                dst.append(number[outcome.to])
            rings.append(Ring(rule, None, np.array([number[state]]), branches))
    timers = [Timer(clock, None) for clock in system.clocks.values() if clock.is_general]
    running = {(rule.state, rule.clock) for rule in system.rules}
    runs = np.array([[(state, timer.clock.name) in running for timer in timers] for state in reached], bool)
    position = {state: index for index, state in enumerate(system.states)}
    columns = np.array([[position[state] for state in reached]])
    return Listing(layout, columns, rings, np.array(src, np.int32), np.array(dst, np.int32), timers, runs)


def _rules_by_state(system: System, all_options: bool) -> dict[str | None, list[Rule]]:
    """Those that can act there, in the order of their clocks. The first instant clock goes before all others."""
    order = {name: position for position, name in enumerate(system.clocks)}
    rules_in: dict[str | None, list[Rule]] = {state: [] for state in system.states}
    for rule in sorted(system.rules, key=lambda rule: order[rule.clock]):
        earlier = rules_in[rule.state]
        if all_options or not earlier or earlier[-1].clock != rule.clock:
            earlier.append(rule)
    for state, rules in rules_in.items():
        instant = [rule for rule in rules if system.clocks[rule.clock].is_instant]
        rules_in[state] = [rule for rule in instant if rule.clock == instant[0].clock] or rules
    return rules_in
