"""Where the goal or a constraint jumps along one parameter. A best value often lies just beside a jump.

Jumps are found without solving anything. Each has a counter behind it, a whole number that changes there: the value
of a floor, a ceil or a comparison in the model; how many observed times come before a fixed one; or, over a horizon,
how many rings of a fixed interval fit in.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, Ints, pick_rows, ranks_within, row_count
from optim.expressions.evaluate import evaluate, is_list
from optim.expressions.tree import Node, binary, named, names_in, number, terms_in, walk
from optim.model.spec import owner_of
from optim.model.system import System
from optim.search.problem import Problem
from optim.solver.evaluate import Evaluator

_PARTS = 16  # into which a stretch that holds a jump is cut, again and again
_ROUNDS = 12  # derived: 16 ** -12 of a scan's step is rounding
_BESIDE = 1e-9  # relative: how far from a jump its two sides are taken, well beyond a tie between clocks
_NEAR_ZERO = 1e-6  # of the range; within that, distances are absolute


class Jumps(NamedTuple):
    """By row, and rising in each."""

    row: Ints
    before: Floats
    after: Floats
    are_all: bool


def counters_of(problem: Problem, name: str) -> list[Node]:
    """Those that the decision `name` moves."""
    return counters_behind(problem.evaluator, name, problem.space, _sides(problem))


def has_jumps(problem: Problem) -> bool:
    """Along any continuous decision."""
    return bool(_counters_moved(problem.evaluator, problem.continuous, problem.space, _sides(problem)))


def has_stepped_constraint(problem: Problem, name: str, only_equalities: bool = False) -> bool:
    """Such a one, as T % 24 == 0, may hold only at the jumps themselves."""
    system = problem.evaluator.system
    for constraint in problem.constraints:
        if constraint.is_equality or not only_equalities:
            plain = problem.evaluator.with_measures(each for each in constraint.measures if not system.terms_of([each]))
            if counters_behind(plain, name, problem.space, (constraint.low, constraint.high)):
                return True
    return False


def counters_behind(
    evaluator: Evaluator, name: str, fixed: Collection[str], also: Iterable[Node] = (), with_poles: bool = False
) -> list[Node]:
    """Those that `name` moves, in the measures and in the expressions `also`. The `fixed` parameters are given."""
    return _counters_moved(evaluator, [name], fixed, also, with_poles)


def _sides(problem: Problem) -> list[Node]:
    return [side for constraint in problem.constraints for side in (constraint.low, constraint.high)]


def _counters_moved(
    evaluator: Evaluator, names: list[str], fixed: Collection[str], also: Iterable[Node], with_poles: bool = False
) -> list[Node]:
    system = evaluator.system
    roots = [*map(named, evaluator.measures), *also]
    if evaluator.terms:
        roots += system.dynamic_nodes()
    read = system.reads(roots, fixed)
    nodes = [*roots, *(system.measures[each] for each in system.measures if each in read)]
    nodes += [system.parameters[each] for each in system.parameters if each in read and each not in fixed]
    nodes += [node for term in evaluator.terms for node in term.nodes]
    counters = [counter for part in walk(*nodes) for counter in _counters_in(part, with_poles)]
    if evaluator.terms:
        counters += _atom_counts(system)
    if evaluator.terms and evaluator.settings.has_horizon:
        counters += [each for name in names for each in _ring_counts(system, name, evaluator.settings.horizon)]
    owners = {owner_of(name) for name in names}
    moved = [each for each in dict.fromkeys(counters) if owners & system.reads([each], fixed)]
    return [each for each in moved if _is_plain(system, each)]


def find_jumps(
    system: System, counters: list[Node], held: Columns, name: str, points: Floats, focus: Floats, most: int
) -> Jumps:
    """Between the rising `points`. For each row of `held`, at most the `most` that are nearest to its `focus`."""
    row = np.arange(len(focus))
    grid = np.broadcast_to(points, (len(row), len(points)))
    are_all = True
    for _ in range(_ROUNDS + 1):
        counts = _counts(system, counters, pick_rows(held, np.repeat(row, grid.shape[1])) | {name: grid.ravel()})
        stretch, position = np.nonzero((np.diff(counts.reshape(-1, *grid.shape)) != 0).any(axis=0))
        row = row[stretch]
        low = grid[stretch, position]
        high = grid[stretch, position + 1]
        kept = _nearest(row, np.maximum(low - focus[row], focus[row] - high), most)
        are_all &= len(kept) == len(row)
        row = row[kept]
        grid = np.linspace(low[kept], high[kept], _PARTS + 1, axis=1)
        if not len(row):
            break
    step = _BESIDE * np.maximum(np.abs(grid[:, 0]), _NEAR_ZERO * np.ptp(points))
    return Jumps(row, np.maximum(grid[:, 0] - step, points[0]), np.minimum(grid[:, -1] + step, points[-1]), are_all)


def pieces_of(system: System, counters: list[Node], points: Columns) -> Ints:
    """A number for each point, which those share that no jump parts."""
    if not counters:
        return np.zeros(row_count(points), int)
    return np.unique(_counts(system, counters, points), axis=1, return_inverse=True)[1].ravel()


def _counters_in(part: Node, with_poles: bool) -> list[Node]:
    if part.kind == "compare":  # link by link, or a narrow window would open and close unseen
        return [binary("compare", *link) for link in zip(part.args, part.signs, part.args[1:])]
    if part.kind == "call" and part.name in ("floor", "ceil"):
        return [part]
    counters = []
    for position, sign in enumerate(part.signs if part.kind == "product" else ()):
        if sign in ("//", "%"):
            counters.append(Node("product", part.args[: position + 2], signs=(*part.signs[:position], "//")))
        elif sign == "/" and with_poles:
            counters.append(binary("compare", part.args[position + 1], "<", number(0)))
    return counters


def _atom_counts(system: System) -> list[Node]:
    """Where a fixed time passes an atom of a clock that is not deterministic, the other one starts to win."""
    written = [clock.distribution for clock in system.clocks.values() if clock.distribution]
    fixed = [time for each in written if each.fixed_time for time in each.atoms]
    atoms = [times for each in written if not each.fixed_time for times in each.atoms]
    return [Node("call", (binary("compare", times, "<", time),), name="count") for times in atoms for time in fixed]


def _ring_counts(system: System, name: str, horizon: float) -> list[Node]:
    """Where an interval differs from state to state, the decision itself stands for it."""
    counters = []
    for clock in system.clocks.values():
        time = clock.distribution.fixed_time if clock.distribution else None
        if time and owner_of(name) in system.reads([time]):
            interval = named(owner_of(name)) if system.reads_state([time]) else time
            counters.append(binary("product", number(horizon), "//", interval))
    return counters


def _is_plain(system: System, node: Node) -> bool:
    """Whether its value needs neither a state nor a solve."""
    names = names_in(node)
    has_terms = bool(terms_in(node) or system.terms_of(names & system.measures.keys()))
    has_words = any(part.kind == "word" for part in walk(node))
    return names <= {*system.constants, *system.measures} and not has_terms and not has_words


@np.errstate(all="ignore")
def _counts(system: System, counters: list[Node], points: Columns) -> Floats:
    """(counters, points). A list gives a counter for each element."""
    size = len(next(iter(points.values())))
    scope = system.plain_values(points, names_in(*counters) & system.measures.keys())
    rows = []
    for counter in counters:
        value = np.asarray(evaluate(counter, scope, (np.zeros((), bool),)), float)
        elements = value.reshape(-1, value.shape[-1]) if is_list(value) else value.reshape(1, -1)
        rows.append(np.broadcast_to(elements, (len(elements), size)))
    return np.nan_to_num(np.concatenate(rows))


def _nearest(row: Ints, distance: Floats, most: int) -> Ints:
    """Their positions, in the order they had."""
    order = np.lexsort((distance, row))
    rank = ranks_within(row[order])
    return np.sort(order[rank < most])
