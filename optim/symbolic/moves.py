"""The moves of a model, in symbols: a ring with the instant steps that follow it, and what each move earns."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from sympy import Expr

from optim.arrays import Bools
from optim.errors import NoAnswer
from optim.expressions.tree import Term
from optim.numerics.graphs import reachable
from optim.statespace.graph import NO_TIMER
from optim.statespace.rewards import EntryReward, ImpulseReward, Reward, read_reward
from optim.symbolic.convert import ONE, ZERO
from optim.symbolic.graph import SymbolicGraph

TARGET = -1  # where a ring leads if it is itself the target of a first passage

_LONGEST_MOVE = 8  # edges, past which no further instant step is followed


class Move(NamedTuple):
    dst: int
    weight: Expr  # its probability, times the rate if its clock is exponential
    edges: tuple[int, ...]
    timer: int = NO_TIMER  # that rings
    aged: frozenset[int] = frozenset()  # the timers that have an age after it. Without any, the process regenerates
    is_idle: bool = False  # an exponential ring that changes neither the state nor an age


class Moves:
    """They gather the `terms`; or they end at the `target` of a first passage."""

    def __init__(self, graph: SymbolicGraph, terms: list[Term], target: Term | None = None) -> None:
        self.graph = graph
        self.terms = terms
        self._edges = graph.space.graph
        self._rewards = {term: self._reward(term) for term in terms}
        self._target_states: set[int] = set()
        self._target_edges: set[int] = set()
        meeting = self._reward(target) if target else None
        if isinstance(meeting, EntryReward):
            self._target_states.update(np.flatnonzero(meeting.inside[:, 0]).tolist())
        elif isinstance(meeting, ImpulseReward):
            self._target_edges.update(meeting.edges.tolist())

    def at_the_start(self) -> list[Move]:
        """To each first state that is not vanishing."""
        return self._completed(Move(0, ONE, ()))

    def out_of(self, state: int, aged: frozenset[int]) -> list[Move]:
        """If it was entered with these timers `aged`."""
        running = self.graph.timers_in(state)
        with_age = aged.union(running)
        can_ring = np.isin(self._edges.timer, [NO_TIMER, *running])
        moves = []
        for edge in np.flatnonzero((self._edges.src == state) & can_ring).tolist():
            timer = int(self._edges.timer[edge])
            for move in self._extended(Move(state, ONE, (), timer), edge):
                kept = frozenset(each for each in with_age if self._keeps_age(move, each))
                is_idle = timer == NO_TIMER and move.dst == state and kept == with_age
                moves.append(move._replace(aged=kept, is_idle=is_idle))
        return moves

    def is_target(self, state: int) -> bool:
        return state == TARGET or state in self._target_states

    def reward_rate(self, term: Term, state: int) -> Expr:
        if term.kind == "average" and term.of is not None:
            return self.graph.formula_in(state, term.of)
        return ZERO

    def impulse(self, term: Term, move: Move) -> Expr:
        reward = self._rewards[term]
        if isinstance(reward, ImpulseReward):
            return sum((self._impulse_on(edge, term) for edge in move.edges if edge in reward.edges), ZERO)
        if isinstance(reward, EntryReward) and move.edges:
            left = self._edges.src[move.edges[0]]
            enters = reward.inside[move.dst, 0] and reward.outside[left, 0] and not self._edges.vanishing[left]
            return ONE if enters else ZERO
        return ZERO

    def _impulse_on(self, edge: int, term: Term) -> Expr:
        if term.weight is None:
            return ONE
        return self.graph.formula_in(int(self._edges.src[edge]), term.weight)

    def _reward(self, term: Term) -> Reward:
        system = self.graph.system
        return read_reward(system, self.graph.space, term, system.constants)

    def _keeps_age(self, move: Move, timer: int) -> bool:
        """An age that is never counted on again may be forgotten."""
        if self.is_target(move.dst) or not self._may_run_later[move.dst, timer]:
            return False
        return bool(self._edges.carry[list(move.edges), timer].all())

    @cached_property
    def _may_run_later(self) -> Bools:
        """(states, timers)."""
        edges = self._edges
        return np.array([reachable(edges.size, edges.dst, edges.src, np.flatnonzero(runs)) for runs in edges.runs.T]).T

    def _extended(self, move: Move, edge: int) -> list[Move]:
        """The whole moves that go on by this edge."""
        weight = move.weight * self.graph.weights[edge]
        if weight == 0:
            return []
        dst = TARGET if edge in self._target_edges else int(self._edges.dst[edge])
        return self._completed(Move(dst, weight, (*move.edges, edge), move.timer))

    def _completed(self, move: Move) -> list[Move]:
        """With each way on through vanishing states."""
        if move.dst == TARGET or not self._edges.vanishing[move.dst]:
            return [move]
        states_left = self._edges.src[list(move.edges)]
        if move.dst in states_left or len(move.edges) > _LONGEST_MOVE:
            raise NoAnswer("its instant steps form a loop, or too long a chain")
        steps = np.flatnonzero(self._edges.src == move.dst).tolist()
        return [whole for edge in steps for whole in self._extended(move, edge)]
