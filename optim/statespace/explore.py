"""Finding the states that rules can reach, a frontier at a time."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from optim import limits
from optim.errors import NoAnswer
from optim.expressions.evaluate import Scope
from optim.model.clocks import Rule
from optim.model.system import System
from optim.statespace.lumping import interchangeable
from optim.statespace.scope import lay_out
from optim.statespace.size_probe import surely_more_than
from optim.statespace.space import Branch, Ring, Space, Timer, TooManyStates, assemble, list_states, with_spare_row
from optim.statespace.structural_zeros import structural
from optim.statespace.successors import Enabled, Stepper, ToldApart, unbounded

_CELLS_AT_ONCE = 8_000_000  # successors times slots
_PROBE_AFTER = 8_000_000  # transitions
_STATES_KEPT = 1_000_000  # over all cached spaces of one model


def state_space(system: System, parameters: Scope) -> Space:
    """The space at these values of the structural parameters, which must not vary across a batch."""
    key = tuple(np.asarray(parameters[name]).tobytes() for name in structural(system))
    spaces = system.cache.setdefault("spaces", {})
    if key not in spaces:
        while len(spaces) > 256 or sum(s.net.size for s in spaces.values() if isinstance(s, Space)) > _STATES_KEPT:
            del spaces[next(iter(spaces))]
        try:
            spaces[key] = _build(system, parameters)
        except TooManyStates as error:
            spaces[key] = str(error)
        except MemoryError:
            spaces[key] = "the states are too many to list within the limit of this process's memory"
    if isinstance(spaces[key], str):
        raise TooManyStates(spaces[key])
    return spaces[key]


def _build(system: System, parameters: Scope) -> Space:
    layout = lay_out(system, parameters)
    if not system.variables:
        return list_states(system, layout)
    groups = [group for group in interchangeable(system) if len({layout.size(name) for name in group}) == 1]
    if groups:
        with suppress(ToldApart):
            return _Explorer(Stepper(system, layout, parameters, groups)).run()
    return _Explorer(Stepper(system, layout, parameters, [])).run()


class _Index:
    """Numbers the states by a 64-bit key: the slots as digits while they fit, and a random linear hash after."""

    def __init__(self, slots: int) -> None:
        self.radix = min(int(2 ** (63 / slots)), 2**22)
        self.factors = np.array([self.radix**k for k in range(slots)], np.int64)
        self.keys, self.numbers = np.empty(0, np.int64), np.empty(0, np.int32)
        self.low, self.high = np.full(slots, 2**31), np.full(slots, -(2**31))

    def make_room(self, columns: np.ndarray, known: list[np.ndarray]) -> None:
        if self.radix and columns.size:
            self.low, self.high = np.minimum(self.low, columns.min(1)), np.maximum(self.high, columns.max(1))
            if (self.high - self.low).max() >= self.radix:
                self.radix = 0
                self.factors = np.random.default_rng(0).integers(-(2**63), 2**63, len(columns)) | 1
                keys = np.concatenate([self.key(block) for block in known])
                self.numbers = np.argsort(keys).astype(np.int32)
                self.keys = keys[self.numbers]

    def key(self, columns: np.ndarray) -> np.ndarray:
        return np.einsum("s,sn->n", self.factors, columns)

    def number(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each column's number, and which columns are the first of a new state."""
        keys = self.key(columns)
        order = np.argsort(keys, kind="stable")  # quick here: the keys come in sorted runs
        keys = keys[order]
        first = np.concatenate([[True], keys[1:] != keys[:-1]])
        keys = keys[first]
        at = np.searchsorted(self.keys, keys)
        new = at == len(self.keys)
        new[~new] = self.keys[at[~new]] != keys[~new]
        numbers = np.empty(len(keys), np.int32)
        numbers[~new], numbers[new] = self.numbers[at[~new]], len(self.keys) + np.arange(new.sum())
        self.keys, self.numbers = (
            np.insert(self.keys, at[new], keys[new]),
            np.insert(self.numbers, at[new], numbers[new]),
        )
        result = np.empty(len(order), np.int32)
        result[order] = numbers[np.cumsum(first) - 1]
        return result, order[first][new]


@dataclass
class _Found:
    """What one copy of a clock does under one rule, in pieces. An impossible outcome leads to -1."""

    states: list[np.ndarray] = field(default_factory=list)
    count: list[np.ndarray] = field(default_factory=list)
    ends: dict[int, list[np.ndarray]] = field(default_factory=dict)
    moved_to: dict[int, list[np.ndarray]] = field(default_factory=dict)


class _Explorer:
    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.system, self.layout = stepper, stepper.system, stepper.layout
        self.timers = [
            (clock, copy)
            for clock in self.system.clocks.values()
            if clock.general
            for copy in ([None] if clock.each in (None, *stepper.group_of) else range(self.layout.size(clock.each)))
        ]
        self.timer_number = {(clock.name, copy): index for index, (clock, copy) in enumerate(self.timers)}
        slots = len(self.layout.start)
        most = limits.STATES_WITH_AGES if self.timers else limits.STATES
        self.most = min(most, limits.STATE_CELLS // slots)
        self.index = _Index(slots)
        self.blocks: list[np.ndarray] = []
        self.running: list[np.ndarray] = []  # (states, timers): the copy that runs, or -1
        self.found: dict[tuple[Rule, int | None], _Found] = {}
        self.births: deque[tuple[int, np.ndarray]] = deque(maxlen=200)
        self.transitions, self.probed = 0, False

    def run(self) -> Space:
        start = self.layout.start[:, None].copy()
        self.stepper.sort(start)
        self.index.make_room(start, [])
        self.index.number(start)
        self.blocks.append(start)
        queue, done, steps, work = deque([start]), 0, 0, 0
        copies = sum(self.layout.size(clock.each) for clock in self.system.clocks.values())
        width = max(64, _CELLS_AT_ONCE // (len(start) * max(copies, 1)))
        while queue:
            block = queue.popleft()
            if block.shape[1] > width:
                queue.appendleft(block[:, width:])
            block = block[:, :width].astype(np.int32)
            new = self._expand(block, done)
            done, steps = done + block.shape[1], steps + 1
            work += 0 if self.stepper.groups else max(block.shape[1], 256) * copies * len(start)
            if work > limits.LISTING_WORK:
                raise TooManyStates("its copies are too many for the limit of work in listing its states")
            if new.size:
                self.blocks.append(new.astype(np.min_scalar_type(-int(np.abs(new).max()) - 1)))
                queue.append(self.blocks[-1])
                if steps >= 128 and steps & (steps - 1) == 0:
                    self._check_bounded()
            self._check_size(steps)
        return self._finish()

    def _check_size(self, steps: int) -> None:
        hopeless = False
        if self.transitions > _PROBE_AFTER and not self.probed:
            self.probed = True
            hopeless = surely_more_than(self.stepper, self.most)
        for count, limit, what in (
            (np.inf if hopeless else len(self.index.keys), self.most, "states"),
            (self.transitions, limits.TRANSITIONS, "transitions"),
        ):
            if count > limit:
                raise TooManyStates(f"the model has more than the limit of {limit:,} {what} that can be listed")
        if steps > limits.DEPTH:
            name = self.layout.owner(int(np.abs(self.blocks[-1][:, -1]).argmax()))
            raise NoAnswer(f"the variable {name} is still growing at the limit of {limits.DEPTH:,} steps. Bound it.")

    def _expand(self, block: np.ndarray, first: int) -> np.ndarray:
        """Record the transitions from these states, numbered from `first`. Returns the new states."""
        enabled = list(self.stepper.enabled(block))
        running = np.full((block.shape[1], len(self.timers)), -1, np.int16)
        for rule, copy, runs, _, _ in enabled:
            if self.system.clocks[rule.clock].general:
                running[runs, self.timer_number.get((rule.clock, copy), self.timer_number.get((rule.clock, None)))] = (
                    copy or 0
                )
        self.running.append(running)
        pieces = [
            piece for each in enabled if each.rings.any() for piece in self._successors(each, block, first, running)
        ]
        if not any(columns.size for columns, *_ in pieces):
            return block[:, :0]
        successors = np.concatenate([columns for columns, *_ in pieces], axis=1)
        self.index.make_room(successors, self.blocks)
        numbers, new = self.index.number(successors)
        self.transitions += len(numbers)
        parents = np.concatenate([states for _, states, _, _ in pieces])
        self.births.append((len(self.index.keys) - len(new), parents[new]))
        at = 0
        for _, states, ends, possible in pieces:
            ends[possible] = numbers[at : (at := at + len(states))]
        return successors.take(new, axis=1)

    def _successors(self, enabled: Enabled, block: np.ndarray, first: int, running: np.ndarray) -> list[tuple]:
        rule, copy, stepper = enabled.rule, enabled.copy, self.stepper
        found = self.found.setdefault((rule, copy), _Found())
        pick = np.flatnonzero(enabled.rings)
        found.states.append((pick + first).astype(np.int32))
        if enabled.alike is not None:
            found.count.append(enabled.alike[pick])
        pieces = []
        for position, outcome in enumerate(rule.outcomes):
            guard = stepper.holds(stepper.guards[outcome], stepper.scope(block, copy), enabled.rings)
            possible = np.broadcast_to(guard, enabled.rings.shape)[pick]
            columns = block.take(pick[possible], axis=1)
            if columns.size:
                stepper.apply(rule, outcome, copy, columns)
            orders = stepper.sort(columns)
            if orders:
                moved = running[pick[possible]]
                for index, (clock, _) in enumerate(self.timers):
                    if clock.each in stepper.group_of:
                        moved[:, index] = (orders[stepper.group_of[clock.each]] == moved[:, index]).argmax(axis=0)
                found.moved_to.setdefault(position, []).append(moved)
            ends = np.full(len(pick), -1, np.int32)
            found.ends.setdefault(position, []).append(ends)
            pieces.append((columns, found.states[-1][possible], ends, possible))
        return pieces

    def _check_bounded(self) -> None:
        """Refuse if the path to the newest state ends in a loop that can add to a variable past its limit."""
        columns = np.concatenate(self.blocks, axis=1).astype(np.int64)
        path = [columns.shape[1] - 1]
        for first, parents in reversed(self.births):
            if first <= path[-1] < first + len(parents):
                path.append(int(parents[path[-1] - first]))
        states = columns[:, path[::-1]]
        far = np.abs(states[:, -1] - self.layout.start) >= 8
        loops = np.flatnonzero((states[~far, :-1] == states[~far, -1:]).all(axis=0))
        if not len(loops):
            return
        loop = states[:, loops[-1] :]
        gain = loop[:, -1:] - loop[:, :1]
        turns = int((limits.VARIABLE - np.abs(loop).max()) // np.abs(gain).max()) - 1
        rule = None
        for low in range(0, turns, width := _CELLS_AT_ONCE // (8 * len(gain))):
            shifts = gain * np.arange(low, min(low + width, turns))
            for before, after in zip(loop.T, loop.T[1:]):
                step = self._rule_between(before[:, None] + shifts, after[:, None] + shifts)
                if step is None:
                    return
                rule = step if ((after - before) * gain[:, 0]).any() else rule
        if rule:
            raise unbounded(rule, self.layout.owner(int(np.abs(gain).argmax())))

    def _rule_between(self, before: np.ndarray, after: np.ndarray) -> Rule | None:
        """A rule that takes every state of `before` to its counterpart."""
        stepper = self.stepper
        with suppress(ValueError, NoAnswer, ToldApart):  # these states may not exist
            for rule, copy, _, rings, _ in stepper.enabled(before.astype(np.int32)):
                for outcome in rule.outcomes if rings.all() else ():
                    if stepper.holds(stepper.guards[outcome], stepper.scope(before, copy), rings).all():
                        stepper.sort(reached := stepper.apply(rule, outcome, copy, before.astype(np.int32)))
                        if np.array_equal(reached, after):
                            return rule
        return None

    def _finish(self) -> Space:
        src, dst = (with_spare_row((self.transitions,), np.int32) for _ in range(2))
        moved_to = np.empty((self.transitions, len(self.timers)), np.int16) if self.stepper.groups else None
        rings, at = [], 0
        order = {name: position for position, name in enumerate(self.system.clocks)}
        for rule, copy in sorted(self.found, key=lambda key: (order[key[0].clock], key[1] or 0)):
            found = self.found.pop((rule, copy))
            states, branches = np.concatenate(found.states), []
            for position, outcome in enumerate(rule.outcomes):
                ends = np.concatenate(found.ends[position])
                pick = None if ends.min() >= 0 else np.flatnonzero(ends >= 0)
                edges = slice(at, at := at + len(ends if pick is None else pick))
                src[edges], dst[edges] = (states, ends) if pick is None else (states[pick], ends[pick])
                states = src[edges] if pick is None else states  # share the memory
                if moved_to is not None:
                    moved_to[edges] = np.concatenate(found.moved_to[position])
                branches.append(Branch(outcome, edges, pick))
            rings.append(Ring(rule, copy, states, branches, np.concatenate(found.count) if found.count else None))
        running = np.concatenate(self.running)
        timers = [
            Timer(clock, copy, running[:, index] if clock.each and copy is None else None)
            for index, (clock, copy) in enumerate(self.timers)
        ]
        columns = np.concatenate(self.blocks, axis=1)
        return assemble(self.system, self.layout, columns, rings, (src, dst), timers, running >= 0, moved_to)
