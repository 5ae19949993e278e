"""The state space: the one structure that [states] and [[rules]] both become."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optim.errors import InputError, NoAnswer
from optim.expressions.evaluate import Scope
from optim.model.clocks import Clock, Outcome, Rule, keeps_age
from optim.model.system import System
from optim.statespace.scope import Layout, StateScope


def with_spare_row(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array over edges. The solver adds an edge of its own, and in a large model a copy would cost too much."""
    return np.empty((shape[0] + 1, *shape[1:]), dtype)[:-1]


def appended(array: np.ndarray, value: Any) -> np.ndarray:
    """With one more row, which is its spare one if it has that."""
    whole = array.base
    if whole is None or whole.shape != (len(array) + 1, *array.shape[1:]) or whole.ctypes.data != array.ctypes.data:
        whole = np.concatenate([array, np.empty((1, *array.shape[1:]), array.dtype)])
    whole[-1] = value
    return whole


class TooManyStates(NoAnswer):
    """The states cannot be listed. The simulator can still work from the rules."""


@dataclass(frozen=True, eq=False)
class Net:
    """States and transitions, bare of names. State 0 is the start.

    A timer is a clock, or a copy of one, whose age matters. An instant step leaves a passing state.
    """

    src: np.ndarray  # (edges,)
    dst: np.ndarray
    passing: np.ndarray  # (states,)
    timer: np.ndarray  # (edges,) the timer that rings, or -1
    runs: np.ndarray  # (states, timers)
    carry: np.ndarray  # (edges, timers) whether the timer keeps its age
    cache: dict[Any, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.passing)


@dataclass(frozen=True)
class Branch:
    outcome: Outcome
    edges: slice
    pick: np.ndarray | None = None  # those of its ring's states in which it can happen


@dataclass(frozen=True)
class Ring:
    """One copy of a clock under one rule, in all the states where it can ring first."""

    rule: Rule
    copy: int | None
    states: np.ndarray
    branches: list[Branch]
    count: np.ndarray | None = None  # how many interchangeable copies it stands for


@dataclass(frozen=True)
class Timer:
    clock: Clock
    copy: int | None  # None for a single clock, and for whichever one of lumped copies is running
    running_copy: np.ndarray | None = None  # by state, for the latter


@dataclass(frozen=True, eq=False)
class Space:
    layout: Layout
    columns: np.ndarray  # (slots, states)
    rings: list[Ring]
    timers: list[Timer]
    net: Net

    @property
    def n_states(self) -> int:
        return self.net.size - int(self.net.passing.sum())

    def scope(self, system: System, parameters: Scope, states: np.ndarray | None = None) -> StateScope:
        return StateScope(system, self.layout, parameters, self.columns, states)

    def branches(self) -> Iterator[tuple[Ring, Branch]]:
        return ((ring, branch) for ring in self.rings for branch in ring.branches)

    def name(self, system: System, state: int) -> str:
        column = self.columns[:, state].tolist()
        if not system.variables:
            return system.states[column[0]]
        parts = []
        for name, span in self.layout.slots.items():
            values = [system.words[v] if name in system.word_variables else str(v) for v in column[span]]
            parts.append(f"{name}=[{','.join(values)}]" if system.variables[name].size else f"{name}={values[0]}")
        return " ".join(parts)


def assemble(
    system: System,
    layout: Layout,
    columns: np.ndarray,
    rings: list[Ring],
    ends: tuple[np.ndarray, np.ndarray],
    timers: list[Timer],
    runs: np.ndarray,
    moved_to: np.ndarray | None = None,
) -> Space:
    """Apply the clocks' semantics to the transitions `ends`, (from, to).

    In a lumped space, `moved_to` (edges, timers) is where sorting put the copy that was running.
    """
    src, dst = ends
    passing = np.zeros(columns.shape[1], bool)
    timer_of = with_spare_row(src.shape, np.int16)
    timer_of[:] = -1
    carry = np.zeros((len(src), len(timers)), bool)
    for ring in rings:
        clock = system.clocks[ring.rule.clock]
        passing[ring.states] |= clock.instant
        for branch in ring.branches:
            left, entered = src[branch.edges], dst[branch.edges]
            for index, timer in enumerate(timers):
                copy = timer.copy if timer.running_copy is None else timer.running_copy[left]
                meant = np.asarray(copy == ring.copy) | (not clock.singles_out(timer.clock))
                runs_next = runs[entered, index]
                if timer.running_copy is not None and moved_to is not None:
                    runs_next = runs_next & (moved_to[branch.edges, index] == timer.running_copy[entered])
                rang = meant & (timer.clock is clock)
                restarted = meant & (timer.clock.name in branch.outcome.restart)
                kept = meant & (timer.clock.name in branch.outcome.keep)
                resume = np.bool_(timer.clock.resume)
                carry[branch.edges, index] = keeps_age(rang, runs[left, index], runs_next, resume, restarted, kept)
                timer_of[branch.edges] = np.where(rang, index, timer_of[branch.edges])
    space = Space(layout, columns, rings, timers, Net(src, dst, passing, timer_of, runs, carry))
    _check_time_passes(system, space)
    return space


def _check_time_passes(system: System, space: Space) -> None:
    net = space.net
    stuck = net.passing.copy()
    steps = np.flatnonzero(net.passing[net.src]) if stuck.any() else np.empty(0, int)
    while (leaving := ~stuck[net.dst[steps]]).any():
        stuck[net.src[steps[leaving]]] = False
        steps = steps[stuck[net.src[steps]]]
    if stuck.any():
        state = int(np.flatnonzero(stuck)[-1])
        rule = next(ring.rule for ring in space.rings if state in ring.states)
        raise InputError(
            f"{rule.where}: from the state {space.name(system, state)} instant steps go on for ever, a loop of "
            "zero time. Give one of its clocks a distribution, or add a way out."
        )


def list_states(system: System, layout: Layout) -> Space:
    """The space of a model with [states]: those that can be reached."""
    order = {name: position for position, name in enumerate(system.clocks)}
    rules_in: dict[str | None, list[Rule]] = {state: [] for state in system.states}
    for rule in sorted(system.rules, key=lambda rule: order[rule.clock]):
        rules_in[rule.state].append(rule)
    reached: list[Any] = [system.start]
    number = {system.start: 0}
    rings, src, dst = [], [], list[int]()
    for state in reached:
        for rule in [rule for rule in rules_in[state] if system.clocks[rule.clock].instant][:1] or rules_in[state]:
            branches = []
            for outcome in rule.outcomes:
                if outcome.to not in number:
                    number[outcome.to] = len(reached)
                    reached.append(outcome.to)
                branches.append(Branch(outcome, slice(len(dst), len(dst) + 1)))
                src.append(number[state])
                dst.append(number[outcome.to])
            rings.append(Ring(rule, None, np.array([number[state]]), branches))
    listed = {(rule.state, rule.clock) for rule in system.rules}
    timers = [Timer(clock, None) for clock in system.clocks.values() if clock.general]
    runs = np.array([[(state, timer.clock.name) in listed for timer in timers] for state in reached], bool)
    position = {state: index for index, state in enumerate(system.states)}
    columns = np.array([[position[state] for state in reached]])
    return assemble(system, layout, columns, rings, (np.array(src, np.int32), np.array(dst, np.int32)), timers, runs)
