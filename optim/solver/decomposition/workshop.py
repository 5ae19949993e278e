"""Solving the groups of a plant: all of one kind in one batch, equal ones once, and slow ones never twice."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints
from optim.caching import Cache
from optim.digits import listing
from optim.expressions.evaluate import Value, shape_of, single
from optim.expressions.tree import TRUE, Term
from optim.model.system import System
from optim.numerics.estimate import Estimate
from optim.numerics.graphs import equal_columns
from optim.solver.decomposition.answers import AnswersByKind, Need
from optim.solver.decomposition.grouping import Group
from optim.solver.decomposition.template import COPY, Template, members_of
from optim.solver.executor import run_serially
from optim.solver.instance import Instance, Notes
from optim.solver.question import Outlook, Solver
from optim.solver.reuse import reusing
from optim.solver.settings import Settings
from optim.solver.signals import MixedBatch, common_column
from optim.statespace.structural_zeros import structural_parameters

_WORTH_KEEPING = 2e-4  # tuned: seconds for one set, from which its result is kept for later
_WORTH_SENDING = 0.02  # tuned: likewise, from which it is a task for a worker
_ANSWERS_KEPT = 4_096  # of each template
_COURSES_KEPT = 32
_MOST_TIMES_KEPT = 20_000  # in one course: longer ones would fill the memory in a search
_MOST_NAMED = 4  # components of a group, in a message
_SETS_AT_ONCE = 16_384


Work = Callable[[Instance, list[Term]], Floats]  # gives (..., sets)


class _When(NamedTuple):
    """What tells one course of a group from another."""

    times: bytes
    count_of_times: int
    pointwise: bool


class _Solved(NamedTuple):
    """One term, for all groups of one kind."""

    term: Term
    found: Floats  # (..., copies of each group in turn, sets)
    rows: dict[Group, slice]


class _Kept(NamedTuple):
    result: Floats
    notes: Notes


_kept: Cache[_Kept] = Cache(most=_ANSWERS_KEPT)
_kept_over_time: Cache[_Kept] = Cache(most=_COURSES_KEPT)
_structural: Cache[list[str]] = Cache()
_outlooks: Cache[Outlook] = Cache(most=64)


class _Batch:
    """The parameter sets of a template that differ, as columns."""

    def __init__(self, system: System, table: Floats) -> None:
        self.system = system
        varying = table[(table != table[:, :1]).any(axis=1)]
        order = np.lexsort(varying) if len(varying) else np.arange(table.shape[1])
        is_new = np.append(True, (varying[:, order[1:]] != varying[:, order[:-1]]).any(axis=0))
        self.table = table[:, order[is_new]]
        self.column_of = np.empty(len(order), int)
        self.column_of[order] = np.cumsum(is_new) - 1

    def instance(self, columns: Ints, settings: Settings) -> Instance:
        scope: dict[str, Value] = {}
        first = 0
        for name, constant in self.system.constants.items():
            shape = shape_of(constant)
            rows = self.table[first : first + constant.size, columns]
            rows = rows if (rows != rows[:, :1]).any() else rows[:, :1]
            scope[name] = rows.reshape(*shape, 1, -1) if shape else rows[0] if rows.size > 1 else rows[0, 0]
            first += constant.size
        return Instance(self.system, scope, settings, len(columns))


class _Kind(NamedTuple):
    """What is asked of the groups of one template."""

    template: Template
    groups: list[Group]
    terms: list[Term]
    batch: _Batch
    rows: Ints  # how many each group has


class _Task(NamedTuple):
    """One column of a batch, for a worker."""

    kind: int
    values: Floats  # (parameters, 1)


class Workshop:
    def __init__(self, plant: Instance, solver: Solver) -> None:
        self.plant = plant
        self.members = members_of(plant.system)
        self._solver = solver
        self.structure = tuple(_common(plant.parameters[name]) for name in _structural_names(plant.system))
        self._states: dict[Template, int | None] = {}

    def need(self, group: Group, term: Term) -> Need:
        return Need(group, self.members[group].term(term))

    def by_kind(self, groups: Iterable[Group]) -> list[list[Group]]:
        """Those of one kind share a template, so a term in its names serves all of them."""
        kinds: dict[Template, list[Group]] = defaultdict(list)
        for group in groups:
            kinds[self.members[group].template].append(group)
        return list(kinds.values())

    def copies(self, group: Group) -> int:
        """That are solved by themselves."""
        count = group.parts[0].copies
        if not group.is_split or count is None or count == TRUE:
            return 1
        return int(np.ravel(single(count, self.plant.parameters))[0])

    def instances(self, need: Need) -> list[Instance]:
        """Of its group alone, at the first parameter set: one for each copy, or one for all if they are alike."""
        template = self.members[need.group].template
        batch, _ = self._batch(template, [need.group], [need.term], sets=1)
        return [batch.instance(np.array([column]), self.plant.settings) for column in batch.column_of.tolist()]

    def outlook(self, needs: Iterable[Need], over_time: bool) -> Outlook:
        """For one parameter set of the plant. Nothing is solved."""
        seconds = 0.0
        reason = None
        for template, groups, terms in self._by_template(needs):
            batch, _ = self._batch(template, groups, terms, sets=1)
            outlook = self._outlook(batch, terms, over_time)
            seconds += outlook.seconds * batch.table.shape[1]
            reason = reason or (outlook.why_statistical and _with_its_cause(template, outlook.why_statistical))
            self._note_states(template, outlook.n_states)
        return Outlook(seconds, reason, self.plant.notes.n_states)

    def long_run(self, needs: Iterable[Need], discount: float) -> AnswersByKind:
        """Also first-passage times. A term that one group needs is given for all of its kind that need any."""
        work = partial(_in_the_long_run, self._solver)
        settings = replace(self.plant.settings, horizon=np.inf, discount=discount)
        answers = AnswersByKind()
        for term, found, rows in self._solved(needs, work, settings, None):
            answers.add(term, Estimate(*found), rows)
        return answers

    def over_time(
        self, needs: Iterable[Need], times: Floats, discount: float, pointwise: bool, tolerance: float
    ) -> tuple[AnswersByKind, AnswersByKind]:
        """At each time, and on average up to it. For a first-passage time, both are the chance that it is to come."""
        work = partial(_over_time, self._solver, times, pointwise)
        self.plant.require_one_set()
        settings = replace(self.plant.settings, horizon=float(times[-1]), discount=discount, tolerance=tolerance)
        with reusing():
            solved = self._solved(needs, work, settings, _When(times.tobytes(), len(times), pointwise))
        at = AnswersByKind()
        up_to = AnswersByKind()
        for term, found, rows in solved:
            by_time = found[..., 0].swapaxes(1, 2)
            at.add(term, Estimate(*by_time[:2]), rows)
            up_to.add(term, Estimate(*by_time[2:]), rows)
        return at, up_to

    def _by_template(self, needs: Iterable[Need]) -> list[tuple[Template, list[Group], list[Term]]]:
        asked: dict[Template, tuple[dict[Group, None], dict[Term, None]]] = defaultdict(lambda: ({}, {}))
        for group, term in needs:
            groups, terms = asked[self.members[group].template]
            groups[group] = terms[term] = None
        return [(template, list(groups), list(terms)) for template, (groups, terms) in asked.items()]

    def _batch(self, template: Template, groups: list[Group], terms: Sequence[Term], sets: int) -> tuple[_Batch, Ints]:
        """Also how many rows of `sets` columns each group has."""
        parameters = self.plant.parameters
        system = template.system(self.plant.system, parameters, terms)
        rows = np.array([self.copies(group) if COPY in system.constants else 1 for group in groups])
        table = np.empty((sum(value.size for value in system.constants.values()), len(groups), sets))
        first = copy_row = 0
        for name, constant in system.constants.items():
            values = [parameters[own] for own in template.own_names(name, groups) if name != COPY]
            if values and not any(value.ndim for value in values):
                table[first] = np.array(values)[:, None]
            else:
                for place, value in enumerate(values):
                    table[first : first + constant.size, place] = value.reshape(constant.size, -1)[:, :sets]
            copy_row = first if name == COPY else copy_row
            first += constant.size
        if COPY in system.constants:
            table = np.repeat(table, rows, axis=1)
            table[copy_row] = np.concatenate(list(map(np.arange, rows)))[:, None]
        return _Batch(system, table.reshape(len(table), rows.sum() * sets)), rows

    def _outlook(self, batch: _Batch, terms: list[Term], over_time: bool) -> Outlook:
        def foresee() -> Outlook:
            return self._solver.foresee(batch.instance(np.zeros(1, int), self.plant.settings), terms, over_time)

        return _outlooks.get(batch.system.structure, foresee, (self.plant.settings, over_time, self.structure))

    def _solved(self, needs: Iterable[Need], work: Work, settings: Settings, when: _When | None) -> list[_Solved]:
        sets = self.plant.sets
        kinds = [
            _Kind(template, groups, terms, *self._batch(template, groups, terms, sets))
            for template, groups, terms in self._by_template(needs)
        ]
        sent, from_workers = self._send(kinds, work, settings, when)
        found = []
        for place, (template, groups, terms, batch, rows) in enumerate(kinds):
            notes = Notes()
            columns = np.arange(batch.table.shape[1])
            if when is None and self._outlook(batch, terms, over_time=False).seconds < _WORTH_KEEPING:
                parts = np.array_split(columns, 1 + len(columns) // _SETS_AT_ONCE)
                solved = [_worked(batch, part, terms, work, settings, notes) for part in parts]
            else:
                solved = []
                for column in columns.tolist():
                    here = partial(_worked_alone, batch, column, terms, work, settings)
                    compute = partial(next, from_workers) if (place, column) in sent else here
                    kept = _once(compute, batch, column, settings, when)
                    notes.add(kept.notes)
                    solved.append(kept.result)
            self._note(template, notes)
            spread = np.concatenate(solved, axis=-1)[..., batch.column_of]
            by_term = spread.reshape(*spread.shape[:-1], -1, sets)
            bounds = pairwise(accumulate(rows.tolist(), initial=0))
            rows_of = dict(zip(groups, starmap(slice, bounds)))
            found += [_Solved(term, table, rows_of) for term, table in zip(terms, by_term)]
        return found

    def _send(
        self, kinds: list[_Kind], work: Work, settings: Settings, when: _When | None
    ) -> tuple[set[tuple[int, int]], Iterator[_Kept]]:
        """Start the workers on the slow columns that are not kept. Returns which, and their results in that order."""
        if self.plant.executor is run_serially:
            return set(), iter(())
        tasks = {
            (place, column): _Task(place, batch.table[:, [column]])
            for place, (_, _, terms, batch, _) in enumerate(kinds)
            if self._outlook(batch, terms, over_time=when is not None).seconds >= _WORTH_SENDING
            for column in range(batch.table.shape[1])
            if not _cache_for(when).has(batch.system.structure, _key(batch, column, settings, when))
        }
        asked = [(kind.batch.system, kind.terms) for kind in kinds]
        return set(tasks), self.plant.executor(partial(_worked_apart, asked, work, settings), list(tasks.values()))

    def _note(self, template: Template, notes: Notes) -> None:
        """Of the groups' methods, only one that is statistical changes what the errors mean."""
        for name, reason in notes.methods.items():
            if self._solver.is_statistical(name):
                self.plant.notes.methods.setdefault(name, _with_its_cause(template, reason))
        self.plant.notes.add_caveats(notes)
        self._note_states(template, notes.n_states)

    def _note_states(self, template: Template, count: int | None) -> None:
        self._states[template] = count
        counts = self._states.values()
        self.plant.notes.n_states = None if None in counts else sum(filter(None, counts))


def _with_its_cause(template: Template, reason: str) -> str:
    names = list(dict.fromkeys(part.component for part in template.group.parts if part.names))
    return (
        f"in the group of {listing(names if len(names) <= _MOST_NAMED else [*names[:_MOST_NAMED], 'others'])}, {reason}"
    )


def _structural_names(system: System) -> list[str]:
    """The parameters that decide which states exist. Components of one kind have the same."""

    def names() -> list[str]:
        of_firsts = set(structural_parameters(system.without_repeats()))
        return sorted(of_firsts.union(name for name, first in system.repeats.items() if first in of_firsts))

    return _structural.get(system.structure, names)


def _common(value: Value) -> bytes:
    value = np.asarray(value)
    return common_column(value.reshape(-1, value.shape[-1] if value.ndim else 1)).tobytes()


def _in_the_long_run(solver: Solver, instance: Instance, terms: list[Term]) -> Floats:
    estimates = solver.solve(instance, terms)
    return np.array([np.broadcast_arrays(each.value, each.error, np.empty(instance.sets))[:2] for each in estimates])


def _over_time(solver: Solver, times: Floats, pointwise: bool, instance: Instance, terms: list[Term]) -> Floats:
    instance.require_one_set()
    if terms[0].is_passage:
        at = up_to = solver.survival(instance, terms[0], times).take((None,))
    else:
        transient = solver.over_time(instance, terms, times, pointwise)
        at, up_to = transient.at, transient.up_to
    return np.stack(np.broadcast_arrays(at.value, at.error, up_to.value, up_to.error), axis=1)


def _worked(batch: _Batch, columns: Ints, terms: list[Term], work: Work, settings: Settings, notes: Notes) -> Floats:
    """Adds to the `notes`."""
    instance = batch.instance(columns, settings)
    try:
        result = work(instance, terms)
    except MixedBatch as mixed:
        parts = list(equal_columns(mixed.table))
    else:
        notes.add(instance.notes)
        return result
    solved = [_worked(batch, columns[part], terms, work, settings, notes) for part in parts]
    return np.concatenate(solved, axis=-1)[..., np.argsort(np.concatenate(parts))]


def _worked_alone(batch: _Batch, column: int, terms: list[Term], work: Work, settings: Settings) -> _Kept:
    notes = Notes()
    return _Kept(_worked(batch, np.array([column]), terms, work, settings, notes), notes)


def _worked_apart(asked: list[tuple[System, list[Term]]], work: Work, settings: Settings, task: _Task) -> _Kept:
    """`asked` is by kind."""
    system, terms = asked[task.kind]
    return _worked_alone(_Batch(system, task.values), 0, terms, work, settings)


def _once(compute: Callable[[], _Kept], batch: _Batch, column: int, settings: Settings, when: _When | None) -> _Kept:
    if when and when.count_of_times > _MOST_TIMES_KEPT:
        return compute()
    return _cache_for(when).get(batch.system.structure, compute, _key(batch, column, settings, when))


def _cache_for(when: _When | None) -> Cache[_Kept]:
    return _kept if when is None else _kept_over_time


def _key(batch: _Batch, column: int, settings: Settings, when: _When | None) -> Hashable:
    return (batch.table[:, column].tobytes(), settings, when)
