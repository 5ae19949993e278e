"""The state space of a system, built once for each structure."""

import copy
from contextlib import suppress

import numpy as np

from optim.caching import Cache
from optim.errors import NoAnswer
from optim.expressions.evaluate import Scope
from optim.model.system import System
from optim.statespace.explore import explore
from optim.statespace.listed import list_states
from optim.statespace.lumping import interchangeable
from optim.statespace.scope import lay_out
from optim.statespace.space import Listing, Space, TooManyStates, assemble
from optim.statespace.structural_zeros import structural_parameters
from optim.statespace.successors import NotLumpable, Stepper


def _states_in(space: Space | TooManyStates) -> int:
    return space.graph.size if isinstance(space, Space) else 0


# By the values of the structural parameters: the space, or why there is none.
_spaces: Cache[Space | TooManyStates] = Cache(most=256, weigh=_states_in, heaviest=1_000_000)


def state_space(system: System, parameters: Scope, all_options: bool = False) -> Space:
    """The space at these values of the structural parameters, which must not vary across a batch.

    With `all_options`, it has what any policy can reach; and no copies are lumped, since a policy tells them apart.
    """
    if system.wear:
        raise NoAnswer("wear takes any real value, so the states of this model cannot be listed.")
    values = tuple(np.asarray(parameters[name]).tobytes() for name in structural_parameters(system))
    key = (all_options, values)
    space = _spaces.get(system.structure, lambda: _space_or_reason(system, parameters, all_options), key)
    if isinstance(space, TooManyStates):
        raise copy.copy(space)
    return space


def has_more_states(system: System, parameters: Scope, than: int, all_options: bool = False) -> bool:
    """Vanishing ones count. The listing stops there, so a huge model is told at once."""
    try:
        _listing(system, parameters, all_options, than)
    except TooManyStates:
        return True
    return False


def _space_or_reason(system: System, parameters: Scope, all_options: bool) -> Space | TooManyStates:
    """A reason is kept as a copy, since a traceback would hold on to the states."""
    try:
        return assemble(system, _listing(system, parameters, all_options))
    except TooManyStates as reason:
        return copy.copy(reason)
    except MemoryError:
        return TooManyStates("the states are too many to list within the limit of this process's memory")


def _listing(system: System, parameters: Scope, all_options: bool, most_states: int | None = None) -> Listing:
    layout = lay_out(system, parameters)
    if not system.variables:
        return list_states(system, layout, all_options)
    groups = [group for group in interchangeable(system) if len(set(map(layout.size, group))) == 1]
    if groups and not all_options:
        with suppress(NotLumpable):
            return explore(Stepper(system, layout, parameters, groups), most_states)
    return explore(Stepper(system, layout, parameters, [], all_options), most_states)
