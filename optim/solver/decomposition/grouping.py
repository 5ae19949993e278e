"""Which parts of a plant must be solved together."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from optim.caching import Cache
from optim.expressions.tree import Node, Term, names_in
from optim.model.spec import Calendar, Part
from optim.model.system import System
from optim.numerics.graphs import components


@dataclass(frozen=True, eq=False)
class Group:
    """It shares no crew, stock or condition with any other."""

    parts: tuple[Part, ...]
    is_split: bool  # it is one component, and each copy is solved by itself

    @cached_property
    def clocks(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.clocks)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.variables)

    @property
    def calendars(self) -> list[Calendar]:
        return [calendar for part in self.parts for calendar in part.calendars]

    @property
    def component(self) -> str:
        return self.parts[0].component


class MustJoin(Exception):
    """A term can be had only by solving these groups as one."""

    def __init__(self, groups: Iterable[Group], caveat: str = "") -> None:
        self.parts = frozenset(part for group in groups for part in group.parts)
        self.caveat = caveat


class Grouping:
    def __init__(self, system: System, joined: frozenset[Part]) -> None:
        """The `joined` parts are in one group, whatever they share."""
        self.joined = joined
        parts = system.spec.parts
        self._parts_read: dict[str, frozenset[int]] = {}
        for number, part in enumerate(parts):
            own = (*part.variables, part.component) if part.copies else part.variables  # then its label reads no other
            self._parts_read |= dict.fromkeys(own, frozenset([number]))
        for name in system.labels:
            if name not in self._parts_read:
                self._parts_read[name] = self._read_by([system.labels[name]])
        self._part_of_clock = {name: number for number, part in enumerate(parts) for name in part.clocks}

        forced = [number for number, part in enumerate(parts) if part in joined]
        links = list(pairwise(forced))
        may_meet = {name for part in parts if part.copies is None for name in part.clocks}
        for rule in system.spec.dynamics.rules_of(may_meet):
            touched = self._read_by([*rule.nodes, *(each.target for each in rule.assignments)])
            links += [(self._part_of_clock[rule.clock], other) for other in touched]
        src, dst = np.array(links, int).reshape(-1, 2).T
        members: dict[int, list[Part]] = {}
        labels = (
            components(len(parts), np.append(src, dst), np.append(dst, src)).tolist() if links else range(len(parts))
        )
        for label, part in zip(labels, parts):
            members.setdefault(label, []).append(part)
        groups = {
            label: Group(tuple(own), len(own) == 1 and own[0].copies is not None and own[0] not in joined)
            for label, own in members.items()
        }
        self.groups = list(groups.values())
        self._group_of = [groups[label] for label in labels]

    def read_by(self, *nodes: Node) -> set[Group]:
        return {self._group_of[part] for part in self._read_by(nodes)}

    def behind(self, term: Term) -> set[Group]:
        return self.read_by(*term.nodes) | set(map(self.of_clock, term.clocks))

    def of_clock(self, name: str) -> Group:
        return self._group_of[self._part_of_clock[name]]

    def _read_by(self, nodes: Collection[Node]) -> frozenset[int]:
        read = [self._parts_read[name] for name in names_in(*nodes) if name in self._parts_read]
        return read[0] if len(read) == 1 else frozenset().union(*read)


_groupings: Cache[Grouping] = Cache(most=16)


def grouping_of(system: System, joined: frozenset[Part] = frozenset()) -> Grouping:
    return _groupings.get(system.structure, lambda: Grouping(system, joined), joined)
