"""The states and arrows of a model, if they are few enough to draw."""

import numpy as np

from optim import limits
from optim.analysis.diagram.arrows import arrows_of
from optim.analysis.diagram.regeneration import regeneration_points
from optim.expressions.evaluate import as_truth, single
from optim.expressions.tree import named
from optim.model.system import System
from optim.plots.diagram.content import Diagram, DrawnState
from optim.solver.instance import Instance
from optim.solver.settings import Settings
from optim.statespace.build import has_more_states, state_space


def diagram_of(system: System, settings: Settings) -> Diagram | None:
    if system.spec.parts or system.wear:  # its states are never listed together
        return None
    space = Instance(system, system.constants, settings).space
    if space is None or space.graph.size > limits.DRAWN_STATES:
        return None
    if system.has_choices and not settings.policy:
        if has_more_states(system, system.constants, limits.DRAWN_STATES, all_options=True):
            return None
        space = state_space(system, system.constants, all_options=True)
    graph = space.graph
    is_up = np.ones(graph.size, bool)
    if "up" in (*system.labels, *system.states, *system.variables):
        is_up &= np.ravel(as_truth(single(named("up"), space.scope(system, system.constants))))
    aged_at_start = np.array([timer.clock.age_now is not None for timer in space.timers], bool)
    states = [
        DrawnState(space.name(system, state), bool(is_up[state]), bool(graph.vanishing[state]), mark, state == 0)
        for state, mark in enumerate(regeneration_points(graph, aged_at_start))
    ]
    return Diagram(states, arrows_of(system, space))
