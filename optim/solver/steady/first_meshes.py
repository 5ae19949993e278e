"""The meshes that collocation starts from: how old each node can be entered, and where what lies ahead has kinks."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints, scalar
from optim.distributions.frozen import Law
from optim.solver.process.process import GROWN_AGE, HELD_AGE, NEW_AGE, NO_AGE, Process
from optim.solver.steady.age_mesh import NARROWEST, Mesh, merged
from optim.statespace.graph import NO_TIMER
from optim.statespace.rates import NO_LAW

_LAST_HAZARD = 700.0  # exp of minus this is nearly the smallest float
_LAST_KEPT_HAZARD = 1e5  # under minimal repair, the hazard is the mean number of rings
_OLDEST, _YOUNGEST = 1e200, 1e-200
_MOST_PASSES = 2_000  # tuned: in which shares up to about 0.997 show how old they let an age grow
_SPARE_GROWTH = 1.01  # so that such a bound is passed, and not only neared
_MOST_KINKS = 24  # of one node
_EARLIEST_KINK = 1e-12  # of the oldest age

# Tuned for few rounds of refinement.
_TYPICAL_HAZARDS = (0.01, 1, 12)  # at which panels end
_EARLIEST_TYPICAL = 1e-9  # of the latest
_GAP_TO_A_TYPICAL = 0.6
_FIRST_PANEL_RATIO, _GAP_TO_THE_FIRST = 30, 0.5


class _Move(NamedTuple):
    src: int
    dst: int
    handed: int
    share: float


class _Timers(NamedTuple):
    """Those that run in a node: with the carried age, or from zero. A reach is when the first has surely rung."""

    aged: list[Law]
    fresh: list[Law]
    aged_reach: float
    fresh_reach: float


def first_meshes(process: Process) -> dict[int, Mesh]:
    """For each node that is entered with an age."""
    graph = process.graph
    carrying = np.flatnonzero(graph.age_handed_on != NO_AGE)
    moves = _moves(process, carrying)
    rings = carrying[graph.timer[carrying] != NO_TIMER]
    kept_timers = set(graph.timer[rings[graph.aged[graph.dst[rings], graph.timer[rings]]]].tolist())

    timers = {}
    open_ends: set[float] = set()
    for node in {node for move in moves for node in (move.src, move.dst)}:
        timers[node], open_here = _timers_in(process, node, kept_timers)
        open_ends |= open_here
    passable = _without_bounds(open_ends, timers)
    oldest = _oldest_ages(moves, timers, passable)
    if any(own.aged_reach == _OLDEST for own in timers.values()) and any(move.share < 1 for move in moves):
        oldest = _bounded_by_shares(moves, timers) or oldest
    open_ends |= passable
    nodes = sorted({move.dst for move in moves})
    entered = {node: timers[node] for node in nodes}
    jumps: dict[int, Floats] = {node: np.empty(0) for node in nodes}
    if process.has_atoms_while_ageing:  # their many jumps go before any milder kink
        jumps = _inherited_kinks(_moves(process, _keeping_jumps(process, carrying)), entered, oldest, jumps)
    kinks = _inherited_kinks(moves, entered, oldest, jumps)
    growth = _loop_growth(moves, {node: _typical_sojourn(process, node, timers[node]) for node in nodes})
    reaches = _typical_reaches(process)

    meshes = {}
    for node in nodes:
        end = oldest[node]
        edges = merged(np.array([0, end]), kinks[node], NARROWEST)
        typical = np.outer(sorted({1, *(move.share for move in moves if move.dst == node)}), reaches).ravel()
        latest = min(end, typical[typical < _OLDEST].max(initial=0))
        is_inside = (typical < end) & (typical > _EARLIEST_TYPICAL * latest)
        edges = merged(edges, typical[is_inside], _GAP_TO_A_TYPICAL)
        edges = merged(edges, edges[1:2] / _FIRST_PANEL_RATIO, _GAP_TO_THE_FIRST)
        lacks_jumps = len(jumps[node]) >= _MOST_KINKS
        meshes[node] = Mesh(edges, np.append(kinks[node], end), growth[node], end in open_ends, lacks_jumps).graded()
    return meshes


def _typical_reaches(process: Process) -> Floats:
    """Fixed times are left to the kinks. So a search that moves one keeps its meshes, and the races on them."""
    ringing = [part for law in process.laws for _, part in law.parts() if not part.never_rings]
    random = [law for law in ringing if not law.is_deterministic]
    return np.array([_reach(law, hazard) for law in random or ringing for hazard in _TYPICAL_HAZARDS])


def _moves(process: Process, edges: Ints) -> list[_Move]:
    graph = process.graph
    columns = (graph.src[edges].tolist(), graph.dst[edges].tolist(), graph.age_handed_on[edges].tolist())
    return sorted(set(map(_Move, *columns, map(process.share_on, edges.tolist()))))


def _keeping_jumps(process: Process, edges: Ints) -> Ints:
    """Those that hand on an age without a density, which would smooth out a jump in what lies ahead."""
    graph = process.graph
    is_exact = np.array([*(law.is_deterministic or law.has_atoms for law in process.laws), False])
    timer = graph.timer[edges]
    law = np.where(timer == NO_TIMER, NO_LAW, process.law_of[graph.src[edges], timer])
    return edges[is_exact[law] | (graph.age_handed_on[edges] == HELD_AGE)]


def _reach(law: Law, hazard: float) -> float:
    if law.is_deterministic:
        return float(law.due)
    return min(float(law.time_at(scalar(hazard))), _OLDEST)


def _timers_in(process: Process, node: int, kept_timers: set[int]) -> tuple[_Timers, set[float]]:
    """Also the reaches that minimal repair can pass."""
    laws: dict[bool, list[Law]] = {True: [], False: []}  # by whether it is aged
    reach = {True: np.inf, False: np.inf}
    open_ends = set()
    for timer, law in zip(process.graph.timers_in(node).tolist(), process.laws_in(node)):
        is_aged = bool(process.graph.aged[node, timer])
        own_reach = _reach(law, _LAST_KEPT_HAZARD if timer in kept_timers else _LAST_HAZARD)
        if timer in kept_timers and not law.is_deterministic:
            open_ends.add(own_reach)
        laws[is_aged].append(law)
        reach[is_aged] = min(reach[is_aged], own_reach)
    return _Timers(laws[True], laws[False], reach[True], reach[False]), open_ends


def _without_bounds(open_ends: set[float], timers: dict[int, _Timers]) -> set[float]:
    """No share of an age can pass that share of a law's true end, as a uniform time has one."""
    if not open_ends:
        return set()
    laws = [law for own in timers.values() for law in own.aged if law.known_until == np.inf]
    return open_ends - {_reach(law, _LAST_HAZARD) for law in laws}


def _oldest_ages(moves: list[_Move], timers: dict[int, _Timers], passable: set[float]) -> dict[int, float]:
    """A share of an age that minimal repair can pass is added to the `passable` ones."""
    oldest = dict.fromkeys(timers, 0.0)
    for pass_number in range(2 * len(timers) + 2):
        is_in_a_loop = pass_number >= len(timers)  # what still grows by now grows without end
        for src, dst, handed, share in moves:
            growth = np.inf if is_in_a_loop else timers[src].fresh_reach
            age = _oldest_handed_on(handed, oldest[src], growth, timers[src])
            if age in passable:
                passable.add(share * age)
            oldest[dst] = max(oldest[dst], share * age, _YOUNGEST)
    return oldest


def _oldest_handed_on(handed: int, on_entry: float, growth: float, timers: _Timers) -> float:
    if handed == GROWN_AGE:
        return min(timers.aged_reach, on_entry + growth)
    if handed == HELD_AGE:
        return on_entry
    return min(timers.aged_reach, timers.fresh_reach)


def _bounded_by_shares(moves: list[_Move], timers: dict[int, _Timers]) -> dict[int, float] | None:
    """The oldest ages where no ring is sure, but loops that keep a share hold the age down. None if they do not."""
    oldest = dict.fromkeys(timers, _YOUNGEST)
    for _ in range(_MOST_PASSES):
        has_grown = False
        for src, dst, handed, share in moves:
            own = timers[src]
            if share * _oldest_handed_on(handed, oldest[src], own.fresh_reach, own) > oldest[dst]:
                oldest[dst] = share * _oldest_handed_on(handed, oldest[src], _SPARE_GROWTH * own.fresh_reach, own)
                has_grown = True
        if not has_grown:
            return oldest
    return None


def _typical_sojourn(process: Process, node: int, timers: _Timers) -> float:
    return min([1 / process.exponential_rate[node, 0], *(float(law.typical_time) for law in timers.fresh)])


def _loop_growth(moves: list[_Move], sojourns: dict[int, float]) -> dict[int, float]:
    """By node, the least that an age grows on a way back to it (Floyd and Warshall's shortest paths)."""
    index = {node: position for position, node in enumerate(sojourns)}
    growth = np.full((len(index), len(index)), np.inf)
    for src, dst, handed, _ in moves:
        if handed != NEW_AGE and src in index:
            pair = index[src], index[dst]
            growth[pair] = min(growth[pair], sojourns[src] if handed == GROWN_AGE else 0)
    for via in range(len(index)):
        growth = np.minimum(growth, growth[:, [via]] + growth[via])
    least_positive = growth[growth > 0].min(initial=np.inf)
    return {node: float(growth[position, position] or least_positive) for node, position in index.items()}


def _kinks(laws: list[Law]) -> list[float]:
    times = []
    for law in laws:
        times += [law.due] if law.is_deterministic else [*law.kinks(), -law.offset]
    return list(dict.fromkeys(float(time) for time in times if time > 0))


def _inherited_kinks(
    moves: list[_Move], timers: dict[int, _Timers], oldest: dict[int, float], known: dict[int, Floats]
) -> dict[int, Floats]:
    """Ages at which what lies ahead is not smooth: two kinks coincide from there, in this node or a later one."""
    aged = {node: _kinks(own.aged) for node, own in timers.items()}
    fresh = {node: _kinks(own.fresh) for node, own in timers.items()}
    kinks = dict(known)

    def add_differences(node: int, later: list[float], earlier: list[float]) -> None:
        ages = (first - second for first in later for second in earlier)
        inside = [age for age in ages if _EARLIEST_KINK * oldest[node] < age < oldest[node] * (1 - NARROWEST)]
        if len(kinks[node]) < _MOST_KINKS:
            new = np.setdiff1d(inside, kinks[node])
            kinks[node] = merged(kinks[node], new[:_MOST_KINKS], NARROWEST)

    for node in timers:
        add_differences(node, aged[node], [0, *fresh[node]])
    for _ in range(_MOST_KINKS):
        count = sum(map(len, kinks.values()))
        for src, dst, handed, share in moves:
            if src not in timers:
                continue
            ahead = [kink / share for kink in (*kinks[dst], *aged[dst])]
            if handed == NEW_AGE:  # from the age a, a kink k of an aged timer hands on k - a
                add_differences(src, aged[src], ahead)
            elif handed == GROWN_AGE:  # a kink k of a fresh timer hands on a + k
                add_differences(src, ahead, [0, *fresh[src]])
            else:  # a itself is handed on
                add_differences(src, ahead, [0])
        if sum(map(len, kinks.values())) == count:
            break
    return kinks
