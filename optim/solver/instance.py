"""A system at some parameter sets: what every method starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from optim.expressions.evaluate import Scope, is_list
from optim.expressions.tree import Term
from optim.model.system import System
from optim.solver.process.process import StoppingCondition
from optim.solver.settings import Settings
from optim.solver.signals import common_column
from optim.statespace.build import state_space
from optim.statespace.rates import Rates, read_rates
from optim.statespace.rewards import EntryReward, ImpulseReward, Reward, read_reward
from optim.statespace.space import Space, TooManyStates
from optim.statespace.structural_zeros import structural_parameters

Asked = Sequence[Term | Reward]  # a ready reward needs listed states


@dataclass
class Notes:
    """How terms were solved."""

    methods: dict[str, str] = field(default_factory=dict)  # each method that was used, with the reason
    n_states: int | None = 0  # None where they cannot be listed

    def add(self, other: "Notes") -> None:
        self.methods = other.methods | self.methods
        if self.n_states is None or other.n_states is None:
            self.n_states = None
        else:
            self.n_states = max(self.n_states, other.n_states)


class Instance:
    """Its states are listed on first use. Anything here may raise MixedBatch, to have the parameter sets parted."""

    def __init__(self, system: System, parameters: Scope, settings: Settings, sets: int = 1) -> None:
        self.system = system
        self.parameters = parameters
        self.settings = settings
        self.sets = sets
        self.notes = Notes(n_states=None)
        self.refusals: list[str] = []  # why methods did not apply, the latest last

    @cached_property
    def space(self) -> Space | None:
        """None if the states are too many to list."""
        try:
            space = state_space(self.system, self._structure())
        except TooManyStates as reason:
            self.refusals.append(str(reason))
            return None
        self.notes.n_states = space.n_states
        return space

    @cached_property
    def rates(self) -> Rates:
        assert self.space
        return read_rates(self.system, self.space, self.parameters)

    def reward(self, asked: Term | Reward) -> Reward:
        assert self.space
        if isinstance(asked, Term):
            return read_reward(self.system, self.space, asked, self.parameters)
        return asked

    def stopping_condition(self, target: Term) -> StoppingCondition:
        reward = self.reward(target)
        if isinstance(reward, EntryReward):
            return StoppingCondition(states=common_column(reward.inside))
        assert isinstance(reward, ImpulseReward)
        return StoppingCondition(edges=reward.edges[common_column(reward.impulse) > 0])

    def require_one_set(self) -> None:
        """For a method that takes no batches."""
        common_column(np.arange(self.sets)[None])

    def _structure(self) -> Scope:
        """The constants, with the one value that each structural parameter has in this batch."""
        values = dict(self.system.constants)
        for name in structural_parameters(self.system):
            value = np.asarray(self.parameters[name])
            if value.ndim:
                common_column(value.reshape(-1, value.shape[-1]))
            values[name] = value[..., :1] if is_list(value) else value.flat[0]
        return values
