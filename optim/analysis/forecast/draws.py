"""The histories of a forecast, with the inputs that each of them has drawn.

An input that only the measures read is drawn for each history. One that moves the system needs a simulator of its own,
so some hundreds of histories share each draw. Those draws come in independent blocks, each of which covers the whole
distribution; the scatter between the blocks then gives the errors.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from optim import progress
from optim.analysis.fitted import fitted_at, fitted_shares
from optim.analysis.request import Request
from optim.arrays import Columns, Floats, concatenated, row_of, scalar
from optim.expressions.tree import Term
from optim.solver.evaluate import Evaluator
from optim.solver.executor import Executor, Task
from optim.solver.histories import Experiment, Historian
from optim.uncertainty.joint import JointLaw

# Tuned.
_BLOCKS = 32
_DRAWS_IN_A_BLOCK = 32
_DRAWS_IF_SLOW = 8  # where a simulator takes long to set up
_BUNDLES = 256  # of draws, for the workers
_FAR_TAIL = 1e-12  # a share beyond which none is drawn


class Histories(NamedTuple):
    terms: dict[Term, Floats]
    inputs: Columns
    size: int
    blocks: int | None  # None if the histories are independent


class _Draw(NamedTuple):
    """Inputs that move the system, and the histories that share them."""

    changes: Columns
    histories: int
    seed: np.random.SeedSequence


class Inputs:
    """Those that were named as uncertain, and the parameters of fits."""

    def __init__(self, request: Request, law: JointLaw) -> None:
        self._request = request
        self._law = law
        self.dimensions = law.dimensions + len(fitted_shares(request, 2))
        self.names = list(self.at(np.full((self.dimensions, 1), 0.5)))

    def at(self, shares: Floats) -> Columns:
        """From (dimensions, points) in the unit cube."""
        own, of_fits = np.split(shares.clip(_FAR_TAIL, 1 - _FAR_TAIL), [self._law.dimensions])
        return fitted_at(self._request, of_fits) | self._law.at(own)


@np.errstate(all="ignore")
def simulate_histories(evaluator: Evaluator, inputs: Inputs, count: int, coarser: int = 0) -> Histories:
    """At least `count`. With wear, its levels may be `coarser` than usual."""
    system = evaluator.system
    settings = replace(evaluator.settings, simulate=True)
    for_inputs, for_runs = np.random.SeedSequence(settings.seed).spawn(2)
    rng = np.random.default_rng(for_inputs)
    moving = evaluator.needing_a_solve(inputs.names) if evaluator.terms else []
    draws = _BLOCKS * (_DRAWS_IF_SLOW if system.spec.parts or system.wear else _DRAWS_IN_A_BLOCK) if moving else 1
    each = -(-count // draws)
    shared = (
        concatenated([inputs.at(_block(inputs.dimensions, draws // _BLOCKS, rng)) for _ in range(_BLOCKS)])
        if moving
        else {}
    )

    size = draws * each
    terms = np.empty((0, size))
    if evaluator.terms:
        experiment = Experiment(system, settings, evaluator.terms, size, coarser)
        drawn = [
            _Draw({name: scalar(value) for name, value in row_of(shared, row).items()}, each, seed)
            for row, seed in enumerate(for_runs.spawn(draws))
        ]
        pieces = _pieces(experiment, drawn, evaluator.executor)
        terms = np.empty((len(evaluator.terms), size))  # only now, or a lack of memory shows as a missing compiler
        first = 0
        with progress.planned(size):
            for piece in pieces:
                terms[:, first : first + piece.shape[1]] = piece
                first += piece.shape[1]
                progress.advance(piece.shape[1])
    own = {name: np.repeat(column, each) for name, column in shared.items()}
    if not moving and inputs.names:
        own = inputs.at(rng.random((inputs.dimensions, each)))
    return Histories(dict(zip(evaluator.terms, terms)), own, size, _BLOCKS if moving else None)


def _pieces(experiment: Experiment, draws: list[_Draw], executor: Executor) -> Iterator[Floats]:
    """(terms, some histories), in order. A piece is a draw; or, if there is only one, a batch of it."""
    changes, histories, seed = draws[0]
    historian = Historian(experiment, changes)
    historian.check_horizon()
    if len(draws) > 1:
        return _after_a_pilot(executor, partial(_histories_of, experiment), draws, -(-len(draws) // _BUNDLES))
    return _after_a_pilot(executor, historian.histories, historian.batches(histories, seed), 1)


def _after_a_pilot(
    executor: Executor, simulate: Callable[[Task], Floats], tasks: Sequence[Task], at_once: int
) -> Iterator[Floats]:
    """The first is simulated here: it may show that all would take too long, and a worker cannot be called off."""
    yield simulate(tasks[0])
    yield from executor(simulate, tasks[1:], at_once)


def _histories_of(experiment: Experiment, draw: _Draw) -> Floats:
    historian = Historian(experiment, draw.changes)
    return np.hstack([historian.histories(batch) for batch in historian.batches(draw.histories, draw.seed)])


def _block(dimensions: int, draws: int, rng: np.random.Generator) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=rng).random(draws).T)
