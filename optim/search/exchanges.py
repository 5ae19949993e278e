"""Too many combinations to try: iterated local search (Lourenco, Martin and Stutzle 2003).

A descent moves one decision, and failing that two at once: at a tight budget no single step is feasible, but one up
and one down is. From the best policy so far, a random kick starts the next descent. It proves nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Columns, Floats, Ints, repeated
from optim.search.enumeration import sifted_merit
from optim.search.problem import Point, Problem, was_solved

# Tuned against brute force.
_LEVELS = 33  # that stand for a continuous decision
_MOST_FAR_VALUES = 16  # of one decision, that a single move tries
_MOST_PAIRS = 20_000
_FIRST_SAMPLE_SHARE = 0.1  # of the budget
_MOST_FIRST_SAMPLE = 5_000
_IDLE_KICKS = 150  # after which the search ends
_KICKED = (2, 6)  # the fewest and the most decisions
_RESTART_EVERY = 5  # of the kicks, one in this many goes anywhere
_COST_OF_A_LOOK = 0.1  # in policies: of a neighbourhood that is all known
_NO_GAIN = 1e-13  # relative


class _Place(NamedTuple):
    merit: float
    positions: Ints  # of each decision among its values


def iterated_search(problem: Problem, held: Point, starts: list[Point]) -> Point:
    """Continuous decisions are only put near their best."""
    return _Search(problem, held).run(starts)


class _Search:
    def __init__(self, problem: Problem, held: Point) -> None:
        self._problem = problem
        self._held = held
        shares = np.linspace(0, 1, _LEVELS)
        self._values = problem.discrete | {name: problem.space[name].from_unit(shares) for name in problem.continuous}
        self._sizes = np.array([len(values) for values in self._values.values()])
        self._rng = np.random.default_rng(problem.evaluator.settings.seed)
        self._budget: float = problem.effort.local_points(len(self._sizes))
        self._is_cheap = problem.effort.is_overhead_bound(1) and not problem.structural
        self._seen: dict[bytes, float] = {}

    def run(self, starts: list[Point]) -> Point:
        given = [self._positions_of(start) for start in starts]
        count = int(min(_FIRST_SAMPLE_SHARE * self._budget, _MOST_FIRST_SAMPLE))
        corners = [0 * self._sizes, self._sizes // 2, self._sizes - 1]
        best = self._descended(self._best_of(np.vstack([*given, *corners, self._anywhere(count)])))
        idle = 0
        while idle < _IDLE_KICKS and self._budget > 0:
            idle += 1
            kicked = self._anywhere(1) if idle % _RESTART_EVERY == 0 else self._kicked(best.positions)[None]
            found = self._descended(self._best_of(kicked))
            if _is_better(found, best):
                idle = 0
            if found.merit <= best.merit:
                best = found
        return self._held | {name: float(column[0]) for name, column in self._columns(best.positions[None]).items()}

    def _descended(self, place: _Place) -> _Place:
        while self._budget > 0:
            found = (self._best_of(moves) for moves in self._neighbourhoods(place.positions) if len(moves))
            better = next((each for each in found if _is_better(each, place)), None)
            if better is None:
                break
            place = better
        return place

    def _neighbourhoods(self, positions: Ints) -> Iterator[Ints]:
        """Each is (policies, decisions). Where points are cheap they come as one, to save calls."""
        parts = self._moves(positions)
        if self._is_cheap:
            near = next(parts)
            yield np.vstack([near, next(parts)])
        yield from parts

    def _moves(self, positions: Ints) -> Iterator[Ints]:
        unit = np.eye(len(positions), dtype=int)
        steps = np.vstack([unit, -unit])
        steps = steps[self._is_within(positions + steps)]
        yield positions + steps
        yield self._far_moves(positions)
        first, second = np.triu_indices(len(steps), 1)
        pick = self._rng.permutation(len(first))[:_MOST_PAIRS]
        yield positions + steps[first[pick]] + steps[second[pick]]
        # One step for two: a dear unit against two cheap ones.
        pairs = np.vstack([steps[first[pick]] + 2 * steps[second[pick]], 2 * steps[first[pick]] + steps[second[pick]]])
        yield (positions + pairs)[self._is_within(positions + pairs)]

    def _far_moves(self, positions: Ints) -> Ints:
        moves = []
        for decision, size in enumerate(self._sizes):
            reach = np.geomspace(1, size, _MOST_FAR_VALUES // 2).astype(int)
            targets = np.arange(size) if size <= _MOST_FAR_VALUES else positions[decision] + np.append(reach, -reach)
            targets = np.unique(targets.clip(0, size - 1))
            moved = np.tile(positions, (len(targets), 1))
            moved[:, decision] = targets
            moves.append(moved[np.abs(targets - positions[decision]) > 1])
        return np.vstack(moves)

    def _kicked(self, positions: Ints) -> Ints:
        count = min(int(self._rng.integers(_KICKED[0], _KICKED[1] + 1)), len(positions))
        decisions = self._rng.choice(len(positions), count, replace=False)
        sizes = self._sizes[decisions]
        reach = self._rng.integers(1, np.maximum(sizes // 3, 1) + 1) * self._rng.choice([-1, 1], count)
        moved = positions[decisions] + reach
        kicked = positions.copy()
        kicked[decisions] = np.where((moved < 0) | (moved >= sizes), moved - 2 * reach, moved).clip(0, sizes - 1)
        return kicked

    def _best_of(self, candidates: Ints) -> _Place:
        merit = self._merits(candidates) if self._is_cheap else self._remembered_merits(candidates)
        return _Place(float(merit.min()), candidates[merit.argmin()])

    def _remembered_merits(self, candidates: Ints) -> Floats:
        new = {row.tobytes(): row for row in candidates if row.tobytes() not in self._seen}
        self._budget -= _COST_OF_A_LOOK
        if new:
            self._seen |= zip(new, self._merits(np.array(list(new.values()))).tolist())
        return np.array([self._seen[row.tobytes()] for row in candidates])

    def _merits(self, candidates: Ints) -> Floats:
        merit = sifted_merit(self._problem, repeated(self._held, len(candidates)) | self._columns(candidates))
        self._budget -= max(int(was_solved(merit).sum()), self._problem.effort.points_per_call)
        return merit

    def _columns(self, candidates: Ints) -> Columns:
        return {name: values[column] for (name, values), column in zip(self._values.items(), candidates.T)}

    def _positions_of(self, policy: Point) -> Ints:
        positions = np.array([np.searchsorted(values, policy[name]) for name, values in self._values.items()])
        return positions.clip(0, self._sizes - 1)

    def _anywhere(self, count: int) -> Ints:
        return self._rng.integers(self._sizes, size=(count, len(self._sizes)))

    def _is_within(self, candidates: Ints) -> Bools:
        return np.asarray(((candidates >= 0) & (candidates < self._sizes)).all(axis=1))


def _is_better(place: _Place, than: _Place) -> bool:
    return place.merit < than.merit - _NO_GAIN * abs(than.merit)
