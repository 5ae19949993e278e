"""A system at some parameter sets: what every method starts from."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from optim.arrays import Floats
from optim.errors import NoAnswer
from optim.expressions.evaluate import Scope, is_list
from optim.expressions.tree import Term
from optim.model.system import System
from optim.solver.executor import Executor, run_serially
from optim.solver.process.process import StoppingCondition
from optim.solver.settings import Settings
from optim.solver.signals import common_column
from optim.statespace.build import state_space
from optim.statespace.choices import under_policy
from optim.statespace.idle_clocks import idle_clocks, without_clocks
from optim.statespace.policy import Policy
from optim.statespace.rates import Rates, read_rates
from optim.statespace.rewards import EntryReward, ImpulseReward, Reward, read_reward
from optim.statespace.space import Space, TooManyStates, Unbounded
from optim.statespace.structural_zeros import structural_parameters
from optim.statespace.today import ages_of_timers

Asked = Sequence[Term | Reward]  # a ready reward needs listed states


@dataclass
class Notes:
    """How terms were solved."""

    methods: dict[str, str] = field(default_factory=dict)  # each method that was used, with the reason
    served: dict[str, set[str]] = field(default_factory=dict)  # by method, the keys of its terms
    n_states: int | None = 0  # None where they cannot be listed
    caveats: list[str] = field(default_factory=list)  # what the errors alone do not tell, in the user's words
    subjects: list[str] = field(default_factory=list)  # of each caveat
    why_unproven: str = ""  # that a policy which was taken for the best is so

    def warn(self, caveat: str, subject: str = "") -> None:
        """Only the first on a `subject` is kept, since its numbers may differ with each parameter set."""
        subject = subject or caveat
        if subject not in self.subjects:
            self.subjects.append(subject)
            self.caveats.append(caveat)

    @contextmanager
    def serving(self, terms: Sequence[Term]) -> Iterator[None]:
        """The methods that are noted meanwhile are those of these terms."""
        earlier = self.methods
        self.methods = {}
        try:
            yield
        finally:
            for method in self.methods:
                self.served.setdefault(method, set()).update(term.key for term in terms)
            self.methods = earlier | self.methods | earlier  # in the order of first use, and with the first reason

    def add_caveats(self, other: "Notes") -> None:
        for caveat, subject in zip(other.caveats, other.subjects):
            self.warn(caveat, subject)

    def add(self, other: "Notes") -> None:
        self.methods = other.methods | self.methods
        for method, keys in other.served.items():
            self.served.setdefault(method, set()).update(keys)
        self.add_caveats(other)
        self.why_unproven = self.why_unproven or other.why_unproven
        if self.n_states is None or other.n_states is None:
            self.n_states = None
        else:
            self.n_states = max(self.n_states, other.n_states)


class Instance:
    """Its states are listed on first use. Anything here may raise MixedBatch, to have the parameter sets parted."""

    def __init__(
        self, system: System, parameters: Scope, settings: Settings, sets: int = 1, executor: Executor = run_serially
    ) -> None:
        system.check_requirements(parameters)
        self.system = system
        self.parameters = parameters
        self.settings = settings
        self.sets = sets
        self.executor = executor  # for a method whose work falls into independent parts
        self.notes = Notes(n_states=None)
        self.refusals: list[str] = []  # why methods did not apply, the latest last
        self.unbounded: Unbounded | None = None  # known once `space` has been asked for
        self._reduced: dict[frozenset[str], Instance] = {}

    def for_terms(self, terms: Asked) -> "Instance":
        """Without the clocks that change nothing for these terms. It shares this one's notes."""
        if self.system.spec.parts:  # each group is reduced by itself
            return self
        plain = [term for term in terms if isinstance(term, Term)]
        idle = idle_clocks(self.system, frozenset(name for term in plain for name in term.clocks))
        if not idle or len(plain) < len(terms):
            return self
        if idle not in self._reduced:
            for name, clock in self.system.clocks.items():
                if name in idle and not self.system.reads_state(clock.nodes):
                    clock.law(self.parameters)  # wrong arguments are still refused
            reduced = Instance(without_clocks(self.system, idle), self.parameters, self.settings, self.sets)
            reduced.notes = self.notes
            self._reduced[idle] = reduced
        return self._reduced[idle]

    @cached_property
    def space(self) -> Space | None:
        """None if the states are too many to list."""
        policy = self.settings.policy
        try:
            space = under_policy(self.system, self.open_space, policy) if policy else self._listed()
        except TooManyStates as reason:
            if isinstance(reason, Unbounded):
                self.unbounded = reason
            self.refusals.append("a variable grows without bound" if self.unbounded else str(reason))
            return None
        self.notes.n_states = space.n_states
        return space

    @cached_property
    def open_space(self) -> Space:
        """With every option of each choice."""
        try:
            return self._listed(all_options=True)
        except TooManyStates as reason:
            raise NoAnswer(f"a policy needs a list of the states that any options can reach, but {reason}") from None

    @cached_property
    def rates(self) -> Rates:
        assert self.space
        return read_rates(self.system, self.space, self.parameters)

    @cached_property
    def ages_now(self) -> dict[int, Floats]:
        """By timer, of those that have one."""
        assert self.space
        return ages_of_timers(self.space, self.system, self.rates, self.parameters) if self.system.spec.has_now else {}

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

    def under(self, policy: Policy | None) -> "Instance":
        """With this policy in force, and notes of its own."""
        settings = replace(self.settings, policy=policy, objective=None)
        return Instance(self.system, self.parameters, settings, self.sets, self.executor)

    def _listed(self, all_options: bool = False) -> Space:
        """At the constants, with the one value that each structural parameter has in this batch."""
        values = dict(self.system.constants)
        for name in structural_parameters(self.system):
            value = np.asarray(self.parameters[name])
            if value.ndim:
                common_column(value.reshape(-1, value.shape[-1]))
            values[name] = value[..., :1] if is_list(value) else value.flat[0]
        return state_space(self.system, values, all_options)
