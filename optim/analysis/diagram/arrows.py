"""What stands on the arrows, as in papers: a rate, a density or a fixed time, with the chance of the branch."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optim.analysis.diagram.expressions import NotPrintable, in_symbols, settled, split_number
from optim.expressions.tree import TRUE, Node, binary, number
from optim.model.system import System
from optim.statespace.space import Space
from optim.typeset import Math, Subscript, Typeset, joined, printed_length

_LONGEST = 28  # characters of a rate, a time or a chance


class _Way(NamedTuple):
    """Edges that differ only by a number in their weight are one way."""

    clock: str
    option: str
    weight: Node  # the chance of the branch, times the rate of an exponential clock
    time: Node | None  # of a deterministic clock


def arrows_of(system: System, space: Space) -> dict[tuple[int, int], list[str]]:
    factors: dict[tuple[int, int], dict[_Way, float]] = defaultdict(lambda: defaultdict(float))
    for arrow, way, factor in _edges(system, space):
        factors[arrow][way] += factor
    return {arrow: [_text(system, *each) for each in ways.items()] for arrow, ways in factors.items()}


def _edges(system: System, space: Space) -> Iterator[tuple[tuple[int, int], _Way, float]]:
    graph = space.graph
    for ring, branch in space.branches():
        clock = system.clocks[ring.rule.clock]
        weight = branch.outcome.p
        time = None
        if clock.distribution and clock.is_exponential:
            weight = binary("product", weight, "*", clock.distribution.rate)
        elif clock.distribution and clock.distribution.fixed_time:
            (time,) = clock.distribution.atoms
        for source, target in zip(graph.src[branch.edges].tolist(), graph.dst[branch.edges].tolist()):
            scope = space.scope(system, system.constants, np.array([source])).for_copy(ring.copy)
            factor, rest = split_number(settled(system, weight, scope))
            position = np.flatnonzero(ring.states == source)[0]
            if ring.multiplicity is not None and clock.is_exponential:
                factor *= ring.multiplicity[position]
            if ring.chance is not None:
                factor *= ring.chance[position]
            way = _Way(clock.name, ring.rule.option, rest, time and settled(system, time, scope))
            yield (source, target), way, float(factor)


def _text(system: System, way: _Way, factor: float) -> str:
    clock = system.clocks[way.clock]
    prefix = f"{way.option}: " if way.option else ""
    weight = binary("product", number(factor), "*", way.weight)
    if clock.is_exponential:
        return joined(prefix, _short(system, weight) or way.clock)
    is_certain = way.weight == TRUE and factor >= 1
    if clock.is_instant or way.time:
        time = way.time and _short(system, way.time)
        event = joined(prefix, "after ", time) if time else way.option or way.clock
        chance = None if is_certain else _short(system, weight)
        return joined(event, " (", chance, ")") if chance else event
    density = Typeset.of(f"f_{way.clock}(t)", Math("f"), Subscript(way.clock), Math("(t)"))
    if len(way.clock) > _LONGEST:
        return joined(prefix, way.clock)
    chance = None if is_certain else _short(system, weight, as_factor=True)
    return joined(prefix, chance, " ", density) if chance else joined(prefix, density)


def _short(system: System, node: Node, as_factor: bool = False) -> str | None:
    try:
        text = in_symbols(system, node, as_factor)
    except NotPrintable:
        return None
    return text if printed_length(text) <= _LONGEST else None
