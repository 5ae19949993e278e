"""Finding the states that rules can reach: breadth first, a block of the frontier at a time."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.arrays import Bools, Index, Ints
from optim.model.clocks import Clock
from optim.model.spec import Rule
from optim.statespace.graph import with_spare_row
from optim.statespace.scope import smallest_type
from optim.statespace.size_probe import surely_more_than
from optim.statespace.space import Branch, Listing, Ring, Timer, TooManyStates, Unbounded
from optim.statespace.state_index import StateIndex
from optim.statespace.successors import CELLS_AT_ONCE, Enabled, Stepper
from optim.statespace.unbounded import check_bounded

_NARROWEST_BLOCK = 64  # states
_CHEAPEST_BLOCK = 256  # a block costs as much as this many states, however few it has
_PROBE_AFTER = 8_000_000  # transitions
_FIRST_BOUND_CHECK = 128  # blocks; it is repeated at each power of 2
_LONGEST_PATH = 200  # blocks whose parents are remembered
_IMPOSSIBLE = -1  # where an outcome of probability zero leads
_NOT_RUNNING = -1


def explore(stepper: Stepper, most_states: int | None = None) -> Listing:
    """`most_states` is a limit below the usual ones."""
    explorer = _Explorer(stepper)
    explorer.most_states = min(explorer.most_states, most_states or explorer.most_states)
    return explorer.run()


@dataclass
class _RingParts:
    """What one copy of a clock does under one rule: one part for each block. Dicts are by outcome."""

    states: list[Ints] = field(default_factory=list)
    multiplicity: list[Ints] = field(default_factory=list)
    ends: dict[int, list[Ints]] = field(default_factory=dict)
    moved_to: dict[int, list[Ints]] = field(default_factory=dict)


class _Successors(NamedTuple):
    """Of one outcome, from the states of one block in which its clock rings."""

    columns: Ints
    parents: Ints
    is_possible: Bools  # by state in which it rings
    ends: list[Ints]  # of its ring, to which their numbers are added


class _Births(NamedTuple):
    first_state: int
    parents: Ints


class _Explorer:
    def __init__(self, stepper: Stepper) -> None:
        self.stepper = stepper
        self.system = stepper.system
        self.layout = stepper.layout
        self.timers = self._timers()
        self.timer_number = {(clock.name, copy): index for index, (clock, copy) in enumerate(self.timers)}
        slots = len(self.layout.start)
        may_be_simulated = self.timers and not self.system.has_choices  # a policy needs its states listed
        most_states = limits.STATES_WITH_AGES if may_be_simulated else limits.STATES
        self.most_states = min(most_states, limits.STATE_CELLS // slots)
        self.index = StateIndex(slots)
        self.blocks: list[Ints] = []  # the states found, in their order
        self.running_copy: list[Ints] = []  # (states, timers), for each block that has been expanded
        self.rings: dict[tuple[Rule, int | None], _RingParts] = {}
        self.births: deque[_Births] = deque(maxlen=_LONGEST_PATH)
        self.transitions = 0
        self.has_probed = False

    def _timers(self) -> list[tuple[Clock, int | None]]:
        """Of lumped copies only one runs at a time, so they share a timer."""
        timers: list[tuple[Clock, int | None]] = []
        for clock in self.system.clocks.values():
            if not clock.is_general:
                continue
            if clock.each is None or clock.each in self.stepper.group_of:
                timers.append((clock, None))
            else:
                timers += [(clock, copy) for copy in range(self.layout.size(clock.each))]
        return timers

    def run(self) -> Listing:
        start = _in_smallest_type(self.layout.start[:, None])
        self.stepper.sort(start)
        self.index.add(start, [])
        self.blocks.append(start)
        copies = sum(self.layout.size(clock.each) for clock in self.system.clocks.values())
        width = max(_NARROWEST_BLOCK, CELLS_AT_ONCE // (len(start) * max(copies, 1)))
        frontier = deque([start])
        states_expanded = 0
        blocks_expanded = 0
        work = 0
        while frontier:
            block = frontier.popleft()
            if block.shape[1] > width:
                frontier.appendleft(block[:, width:])
            block = np.ascontiguousarray(block[:, :width])
            new = self._expand(block, states_expanded)
            states_expanded += block.shape[1]
            blocks_expanded += 1
            if not self.stepper.groups:
                work += max(block.shape[1], _CHEAPEST_BLOCK) * copies * len(start)
            if work > limits.LISTING_WORK:
                raise TooManyStates(
                    "its copies, each with a state or age of its own, pass the limit of work in listing"
                )
            if new.size:
                self.blocks.append(_in_smallest_type(new))
                frontier.append(self.blocks[-1])
                if blocks_expanded >= _FIRST_BOUND_CHECK and blocks_expanded.bit_count() == 1:
                    check_bounded(self.stepper, self._path_to_newest())
            self._check_size(blocks_expanded)
        return self._listing()

    def _check_size(self, depth: int) -> None:
        is_hopeless = False
        if self.transitions > _PROBE_AFTER and not self.has_probed and self.index.combinations > self.most_states:
            self.has_probed = True
            is_hopeless = surely_more_than(self.stepper, self.most_states)
        if is_hopeless or len(self.index) > self.most_states:
            raise _too_many(self.most_states, "states")
        if self.transitions > limits.TRANSITIONS:
            raise _too_many(limits.TRANSITIONS, "transitions")
        if depth > limits.DEPTH:
            newest = self.blocks[-1][:, -1]
            name = self.layout.owner(int(np.abs(newest).argmax()))
            raise Unbounded(f"the variable {name} is still growing at the limit of {limits.DEPTH:,} steps. Bound it.")

    def _expand(self, block: Ints, first_state: int) -> Ints:
        """Record the transitions from these states. Returns the new states."""
        enabled = list(self.stepper.enabled(block))
        self.running_copy.append(self._running_copies(enabled, block.shape[1]))
        parts = []
        states = np.arange(first_state, first_state + block.shape[1], dtype=np.int32)
        for each in enabled:
            if each.rings.any():
                parts += self._successors(each, block, states)
        if not any(part.columns.size for part in parts):
            for part in parts:
                part.ends.append(np.full(len(part.is_possible), _IMPOSSIBLE, np.int32))
            return block[:, :0]
        successors = np.concatenate([part.columns for part in parts], axis=1)
        first_new_state = len(self.index)
        numbers, new = self.index.add(successors, self.blocks)
        self.transitions += len(numbers)
        parents = np.concatenate([part.parents for part in parts])
        self.births.append(_Births(first_new_state, parents[new]))
        taken = 0
        for part in parts:
            part.ends.append(_spread_out(numbers[taken : taken + len(part.parents)], part.is_possible))
            taken += len(part.parents)
        return successors.take(new, axis=1)

    def _running_copies(self, enabled: list[Enabled], states: int) -> Ints:
        running = np.full((states, len(self.timers)), _NOT_RUNNING, np.int16)
        for each in enabled:
            clock = each.rule.clock
            if self.system.clocks[clock].is_general:
                own = (clock, each.copy)
                timer = self.timer_number[own if own in self.timer_number else (clock, None)]
                running[each.runs, timer] = each.copy or 0
        return running

    def _successors(self, enabled: Enabled, block: Ints, states: Ints) -> list[_Successors]:
        rule = enabled.rule
        ring = self.rings.setdefault((rule, enabled.copy), _RingParts())
        ringing = _where(enabled.rings)
        ring.states.append(states[ringing])
        if enabled.multiplicity is not None:
            ring.multiplicity.append(enabled.multiplicity[ringing])
        parts = []
        for position, outcome in enumerate(rule.outcomes):
            is_possible = self.stepper.is_possible(outcome, block, enabled.copy, enabled.rings)
            moving = _where(enabled.rings & is_possible)
            columns = block.copy() if isinstance(moving, slice) else block.take(moving, axis=1)
            if columns.size:
                columns = self.stepper.apply(rule, outcome, enabled.copy, columns)
            if orders := self.stepper.sort(columns):
                moved_to = self._after_sorting(self.running_copy[-1][moving].copy(), orders)
                ring.moved_to.setdefault(position, []).append(moved_to)
            ends = ring.ends.setdefault(position, [])
            parts.append(_Successors(columns, states[moving], is_possible[ringing], ends))
        return parts

    def _after_sorting(self, copies: Ints, orders: list[Ints]) -> Ints:
        """Where each group's permutation has put these copies. Changes `copies`."""
        for index, (clock, _) in enumerate(self.timers):
            if clock.each in self.stepper.group_of:
                order = orders[self.stepper.group_of[clock.each]]
                copies[:, index] = (order == copies[:, index]).argmax(axis=0)
        return copies

    def _path_to_newest(self) -> Ints:
        """(slots, steps), as far back as it is remembered."""
        columns = np.concatenate(self.blocks, axis=1)
        path = [columns.shape[1] - 1]
        for first_state, parents in reversed(self.births):
            if first_state <= path[-1] < first_state + len(parents):
                path.append(int(parents[path[-1] - first_state]))
        return columns[:, path[::-1]].astype(np.int64)

    def _listing(self) -> Listing:
        src = with_spare_row((self.transitions,), np.int32)
        dst = with_spare_row((self.transitions,), np.int32)
        moved_to = np.empty((self.transitions, len(self.timers)), np.int16) if self.stepper.groups else None
        clock_order = {name: position for position, name in enumerate(self.system.clocks)}
        rings = []
        edges = slice(0, 0)
        for rule, copy in sorted(self.rings, key=lambda key: (clock_order[key[0].clock], key[1] or 0)):
            parts = self.rings.pop((rule, copy))
            states = np.concatenate(parts.states)
            branches = []
            for position, outcome in enumerate(rule.outcomes):
                ends = np.concatenate(parts.ends[position])
                pick = np.flatnonzero(ends != _IMPOSSIBLE) if ends.min() == _IMPOSSIBLE else None
                edges = slice(edges.stop, edges.stop + len(ends if pick is None else pick))
                if pick is None:
                    src[edges] = states
                    dst[edges] = ends
                    states = src[edges]  # share the memory
                else:
                    src[edges] = states[pick]
                    dst[edges] = ends[pick]
                if moved_to is not None:
                    moved_to[edges] = np.concatenate(parts.moved_to[position])
                branches.append(Branch(outcome, edges, pick))
            multiplicity = np.concatenate(parts.multiplicity) if parts.multiplicity else None
            rings.append(Ring(rule, copy, states, branches, multiplicity))
        running_copy = np.concatenate(self.running_copy)
        timers = [
            Timer(clock, copy, running_copy[:, index] if clock.each and copy is None else None)
            for index, (clock, copy) in enumerate(self.timers)
        ]
        columns = np.concatenate(self.blocks, axis=1)
        return Listing(self.layout, columns, rings, src, dst, timers, running_copy != _NOT_RUNNING, moved_to)


def _where(mask: Bools) -> Index:
    """A slice if it is all true, so that nothing is gathered."""
    places = mask.nonzero()[0]
    return slice(None) if len(places) == len(mask) else places


def _spread_out(numbers: Ints, is_possible: Bools) -> Ints:
    if len(numbers) == len(is_possible):
        return numbers
    ends = np.full(len(is_possible), _IMPOSSIBLE, np.int32)
    ends[is_possible] = numbers
    return ends


def _in_smallest_type(columns: Ints) -> Ints:
    return columns.astype(smallest_type(int(np.abs(columns).max())))


def _too_many(limit: int, what: str) -> TooManyStates:
    return TooManyStates(f"the model has more than the limit of {limit:,} {what} that can be listed")
