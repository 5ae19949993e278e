"""The one question that every analysis asks: these measures, at these parameter sets."""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypedDict, Unpack, cast

import numpy as np

from optim import progress
from optim.arrays import EPSILON, Columns, Floats, Index, pick_rows, row_count, row_of, scalar
from optim.errors import NoAnswer, located, shortened
from optim.expressions.evaluate import Scope, Value, as_number, single
from optim.expressions.tree import Term, named
from optim.model.spec import owner_of, split_element
from optim.model.system import System
from optim.numerics.estimate import Estimate
from optim.solver.dispatch import Solved, solve_terms, survey, why_statistical
from optim.solver.executor import Executor, run_serially
from optim.solver.instance import Instance, Notes
from optim.solver.memory import Memory
from optim.solver.methods import CLOSED_FORM, METHODS
from optim.solver.methods.simulation import NotSimulated
from optim.solver.settings import Objective, Settings
from optim.statespace.policy import Policy
from optim.statespace.structural_zeros import structural_parameters

PLAIN_SECONDS = 1e-7  # for one parameter set, where nothing needs solving
LISTING_SECONDS = 0.01  # tuned: to list the states of a small structure, and plan its solution
_BLOCK = 25_000  # sets that fit the processor's cache
_BLOCKS_FOR_WORKERS = 16  # whose chunks are handed out at a time
_CHUNK_SECONDS = 0.25
_PARTS_PER_CHUNK = 20  # tuned: a plant of more takes longer chunks, since each has work to do for every part
_WORTH_SORTING = 5e-5  # seconds for one set, above which repeated sets are sought and solved once
_WORTH_TRACING = 3 * _BLOCK  # sets: tracing takes about as long as solving one or two blocks
_LARGE_ALLOCATION = 30_000_000  # bytes
_LONGEST_VALUES = 200  # characters, of the parameter values in a message
_ROUNDING = 4 * EPSILON  # tuned: of the arithmetic in a measure


class _Split(NamedTuple):
    """A block of parameter sets, as the chunks that are solved."""

    chunks: list[Columns]
    sets: int  # that they stand for
    spread_back: Index | None = None  # from the chunks' rows to the sets. None if one chunk is the block as it is


@dataclass(frozen=True)
class Evaluation:
    values: Columns
    errors: Columns


class SettingChanges(TypedDict, total=False):
    horizon: float
    discount: float
    tolerance: float
    seed: int
    events: int
    simulate: bool
    is_exploring: bool
    policy: Policy | None
    objective: Objective | None


class Evaluator:
    """Remembers, over all its calls, which methods answered and the worst relative error past the tolerance."""

    def __init__(
        self, system: System, measures: Iterable[str], settings: Settings, executor: Executor = run_serially
    ) -> None:
        self.system = system.over(settings.horizon)
        self.measures = list(measures)
        self.settings = settings
        self.executor = executor
        self.terms = system.terms_of(self.measures)
        self.notes = Notes()
        self.worst_error = 0.0
        self.worst_measure = ""
        self._memory = Memory()
        self._seconds: float | None = None
        self._read_by_terms: dict[frozenset[str], set[str]] = {}

    def with_measures(self, measures: Iterable[str]) -> "Evaluator":
        """A new one, with no notes yet."""
        return self._sibling(measures, self.settings)

    def with_settings(self, **changes: Unpack[SettingChanges]) -> "Evaluator":
        """A new one, with no notes yet."""
        return self._sibling(self.measures, replace(self.settings, **changes))

    def with_executor(self, executor: Executor) -> "Evaluator":
        """The same one, at work elsewhere."""
        moved = copy.copy(self)
        moved.executor = executor
        return moved

    def in_this_process(self) -> "Evaluator":
        """The same one, for use after its workers have gone. It can be pickled."""
        return self.with_executor(run_serially)

    @property
    def method(self) -> str:
        """The last resort among those that answered."""
        used = [method.name for method in METHODS if method.name in self.notes.methods]
        return used[-1] if used else CLOSED_FORM

    @property
    def measures_by_method(self) -> dict[str, list[str]]:
        """A measure whose terms took several methods is under each. Empty if one method did all."""
        if len(self.notes.methods) < 2:
            return {}
        keys = {name: {term.key for term in self.system.terms_of([name])} for name in self.measures}
        return {
            method: [name for name in self.measures if served & keys[name]]
            for method, served in self.notes.served.items()
        }

    @property
    def why_statistical(self) -> str | None:
        return why_statistical(self.notes)

    @property
    def is_statistical(self) -> bool:
        return self.why_statistical is not None

    @property
    def converged(self) -> bool:
        return bool(self.worst_error <= self.settings.tolerance)

    def seconds(self, typical: Mapping[str, float] | None = None) -> float:
        """A rough time for one parameter set, judged once, at these values."""
        if self._seconds is None:
            self._seconds = max(self._survey(typical or {}), PLAIN_SECONDS) if self.terms else PLAIN_SECONDS
        return self._seconds

    def __call__(self, changes: Columns) -> Evaluation:
        sets = row_count(changes)
        values: Columns = {name: np.empty(sets) for name in self.measures}
        errors: Columns = {name: np.empty(sets) for name in self.measures}
        if len(groups := self._by_size(changes)) > 1:
            for group in groups:
                found = self(pick_rows(changes, group))
                for name in self.measures:
                    values[name][group] = found.values[name]
                    errors[name][group] = found.errors[name]
            return Evaluation(values, errors)
        if sets > _BLOCK:
            # Once it has freed one large allocation, glibc keeps freed memory for reuse. Otherwise every chunk's arrays
            # come as fresh pages, which takes as long as the arithmetic on them.
            np.empty(_LARGE_ALLOCATION, np.uint8)
        # The sets of a chunk share their meshes, so the last digits depend on the split. Workers must not change that.
        all_spans = [slice(first, first + _BLOCK) for first in range(0, sets, _BLOCK)]
        at_a_time = 1 if self.executor is run_serially else _BLOCKS_FOR_WORKERS
        with progress.planned(sets):
            if sets >= _WORTH_TRACING:
                all_spans = self._replay(changes, all_spans, [*values.values(), *errors.values()])
            for first in range(0, len(all_spans), at_a_time):
                spans = all_spans[first : first + at_a_time]
                blocks = [pick_rows(changes, rows) for rows in spans]
                for rows, parameters, terms in zip(spans, map(self.system.values, blocks), self._solve_blocks(blocks)):
                    for name, measure in self.combine(parameters, terms).items():
                        values[name][rows] = measure.value
                        errors[name][rows] = measure.error
        return Evaluation(values, errors)

    def solve_terms(self, changes: Columns) -> dict[Term, Estimate]:
        (estimates,) = self._solve_blocks([changes])
        return estimates

    @np.errstate(all="ignore")
    def combine(self, parameters: Scope, estimates: dict[Term, Estimate]) -> dict[str, Estimate]:
        """Each measure, from the terms."""
        scope = dict(parameters)
        for term, estimate in estimates.items():
            least = estimate.value.min()
            is_a_share = term.kind == "average" and self.system.is_condition(term.of)
            if is_a_share and not (least >= 0 and estimate.value.max() <= 1):  # by rounding
                estimate = Estimate(np.clip(estimate.value, 0, 1), estimate.error)
            scope[term.key] = cast(Value, estimate)
            if not estimate.error.max() < self.settings.tolerance * least:  # the quick test of a large batch
                self._note_error(term, estimate)
        for name in self.system.measures_behind(self.measures):
            with located(self.system.where("measures", name)):
                scope[name] = as_number(single(self.system.measures[name], scope))
        return {name: _with_rounding(Estimate.of(scope[name])) for name in self.measures}

    def needing_a_solve(self, changed: Collection[str]) -> list[str]:
        """Those of the parameters that a term depends on."""
        names = frozenset(changed)
        if names and names not in self._read_by_terms:
            nodes = [*self.system.dynamic_nodes(), *(node for term in self.terms for node in term.nodes)]
            nodes += self.settings.objective.nodes if self.settings.objective else []
            self._read_by_terms[names] = self.system.reads(nodes, names)
        return [name for name in changed if owner_of(name) in self._read_by_terms[names]]

    @np.errstate(all="ignore")
    def _survey(self, typical: Mapping[str, float]) -> float:
        parameters = self.system.values({name: scalar(value) for name, value in typical.items()})
        instance = Instance(self.system, parameters, self.settings)
        seconds = survey(instance, self.terms)
        self.notes.add(instance.notes)
        return seconds

    def _replay(self, changes: Columns, spans: list[slice], results: list[Floats]) -> list[slice]:
        """Fill in the values and then the errors, for the spans that a tape can answer. Returns the others."""
        from optim.solver.tapes import traced_solve

        solved_for = self._solved_for(changes)
        if self.terms and (not solved_for or self.seconds(row_of(solved_for)) > _WORTH_SORTING):
            return spans
        traced = traced_solve(self.system, (self.settings, *self.measures), changes, self._solve_for_a_tape)
        if traced is None:
            return spans
        left = {rows.start: rows for rows in spans}
        for rows, columns in traced.answers(changes, spans):
            for result, column in zip(results, columns):
                result[rows] = column
            del left[rows.start]
            self.notes.add(traced.notes)
            progress.advance(row_count(pick_rows(changes, rows)))
        return list(left.values())

    def _solve_for_a_tape(self, changes: Columns) -> tuple[list[Floats], Notes]:
        """It leaves this one as it is. An error past the tolerance would be read, and so is not traced."""
        fresh = self.with_measures(self.measures)
        fresh.worst_error = self.settings.tolerance
        solved = Solved([], Notes())
        if self.terms:
            solved = solve_terms(self.system, self._solved_for(changes), self.terms, self.settings)
        estimates = dict(zip(self.terms, solved.estimates))
        measures = fresh.combine(self.system.values(changes), estimates)
        values = [measure.value for measure in measures.values()]
        errors = [measure.error for measure in measures.values()]
        return [*values, *errors], solved.notes

    def _solved_for(self, changes: Columns) -> Columns:
        return {name: changes[name] for name in self.needing_a_solve(changes)}

    def _by_size(self, changes: Columns) -> list[Index]:
        """The rows, in groups within which each list has one size."""
        columns = [changes[name] for name in self.system.sizing(changes)]
        if not columns:
            return [slice(None)]
        group = np.unique(np.array(columns), axis=1, return_inverse=True)[1].ravel()
        return [np.flatnonzero(group == each) for each in np.unique(group)]

    def _note_error(self, term: Term, estimate: Estimate) -> None:
        relative = np.abs(estimate.error / estimate.value)
        worst = relative.max()
        if not worst < np.inf:  # some are 0 / 0, or inf / inf
            known = np.where(np.isnan(relative), 0, relative)
            worst = np.where(estimate.error == np.inf, np.inf, known).max()
        if worst > self.worst_error:
            self.worst_error = float(worst)
            self.worst_measure = term.measure

    def _solve_blocks(self, blocks: list[Columns]) -> Iterator[dict[Term, Estimate]]:
        if not self.terms:
            for block in blocks:
                progress.advance(row_count(block))
                yield {}
            return
        try:
            splits = list(map(self._split, blocks))
            chunks = [chunk for split in splits for chunk in split.chunks]
            solved = self._memory.solved((*self.terms, self.settings), chunks, self._solve_chunks)
            for split in splits:
                yield dict(zip(self.terms, self._gathered(split, solved)))
        except NotSimulated as refusal:
            values = _in_words(self.needing_a_solve(blocks[0]), refusal.parameters)
            raise NoAnswer(f"at {values}, {refusal}" if values else str(refusal)) from None

    def _split(self, block: Columns) -> _Split:
        sets = row_count(block)
        changes = self._solved_for(block)
        if row_count(changes) == 1:
            return _Split([changes], sets)
        seconds = self.seconds(row_of(changes))
        seconds += LISTING_SECONDS * self._further_structures(changes) / sets
        chunk_seconds = _CHUNK_SECONDS * max(1, len(self.system.spec.parts) / _PARTS_PER_CHUNK)
        size = int(np.clip(chunk_seconds / seconds, 1, _BLOCK))
        spread_back: Index = slice(None)
        if seconds > _WORTH_SORTING:
            distinct, spread_back = np.unique(np.array(list(changes.values())), axis=1, return_inverse=True)
            changes = dict(zip(changes, distinct))
        elif sets <= size:
            return _Split([changes], sets)
        chunks = [pick_rows(changes, slice(first, first + size)) for first in range(0, row_count(changes), size)]
        return _Split(chunks, sets, spread_back)

    def _sibling(self, measures: Iterable[str], settings: Settings) -> "Evaluator":
        sibling = Evaluator(self.system, measures, settings, self.executor)
        sibling._memory = self._memory
        return sibling

    def _further_structures(self, changes: Columns) -> int:
        """How many more than one these sets have."""
        read = self.system.reads(map(named, structural_parameters(self.system)), changes)
        columns = [column for name, column in changes.items() if owner_of(name) in read and (column != column[0]).any()]
        return np.unique(np.array(columns), axis=1).shape[1] - 1 if columns else 0

    def _solve_chunks(self, chunks: list[Columns]) -> Iterator[Solved]:
        solve = partial(solve_terms, self.system, terms=self.terms, settings=self.settings)
        if len(chunks) > 1 and any(chunks):  # without changes they are all the same
            return self.executor(solve, chunks)
        return map(partial(solve, executor=self.executor), chunks)  # a plant may still spread its groups

    def _gathered(self, split: _Split, solved: Iterator[Solved]) -> list[Estimate]:
        """Takes one of `solved` for each chunk."""
        if split.spread_back is None:
            estimates, notes = next(solved)
            self.notes.add(notes)
            progress.advance(split.sets)
            return estimates
        sizes = list(map(row_count, split.chunks))
        progress.advance(split.sets - sum(sizes))
        values, errors = np.empty((2, len(self.terms), sum(sizes)))
        first = 0
        for size in sizes:
            estimates, notes = next(solved)
            self.notes.add(notes)
            for index, estimate in enumerate(estimates):
                values[index, first : first + size] = estimate.value
                errors[index, first : first + size] = estimate.error
            first += size
            progress.advance(size)
        back = split.spread_back
        return [Estimate(value[back].ravel(), error[back].ravel()) for value, error in zip(values, errors)]


def _in_words(names: list[str], parameters: Scope) -> str:
    """The values that these parameters, or elements of lists, have in one set."""
    words = []
    for name in names:
        owner, position = split_element(name)
        value = np.asarray(parameters[owner])[position].flat[0]
        words.append(f"{name} = {value:.10g}")
    return shortened(", ".join(words), _LONGEST_VALUES)


def _with_rounding(measure: Estimate) -> Estimate:
    """Flat, and exact where it is surely infinite."""
    error = measure.error + _ROUNDING * np.abs(measure.value)
    if not error.max() < np.inf:
        if_infinite = np.where(measure.error == np.inf, np.inf, 0)
        error = np.where(np.isinf(measure.value), if_infinite, error)
    return Estimate(np.ravel(measure.value), np.ravel(error))
