"""The one question that every analysis asks: these measures, at these parameter sets."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optim import progress
from optim.errors import located
from optim.expressions.evaluate import Scope, as_number, single
from optim.expressions.syntax import Node
from optim.model.system import System, split_element
from optim.model.terms import Term
from optim.numerics.estimate import Estimate
from optim.solver.instance import Case, Notes, solve_terms
from optim.solver.question import METHODS
from optim.solver.settings import Settings

Columns = dict[str, np.ndarray]
# Applies solve_terms(system, chunk, terms, settings) to each chunk, wherever it likes, and keeps the order.
Spread = Callable[[System, list[Columns], list[Term], Settings], Iterable[tuple[list[Estimate], Notes]]]

_CHUNK = 16_384  # sets that fit the processor's cache
_CHUNK_SECONDS = 0.25
_ROUNDING = 4 * float(np.finfo(float).eps)


def in_turn(system: System, chunks: list[Columns], terms: list[Term], settings: Settings) -> Any:
    return (solve_terms(system, chunk, terms, settings) for chunk in chunks)


@dataclass(frozen=True)
class Evaluation:
    values: Columns
    errors: Columns


class Evaluator:
    """Remembers, over all its calls, which methods answered and the worst relative error of any term."""

    def __init__(self, system: System, measures: Iterable[str], settings: Settings, spread: Spread = in_turn) -> None:
        self.system, self.measures, self.settings, self.spread = system, list(measures), settings, spread
        self.terms = system.terms_of(self.measures)
        self.notes, self.reached, self.worst = Notes(), 0.0, ""
        self._seconds: float | None = None
        self._inner: dict[frozenset[str], set[str]] = {}

    def having(self, measures: Iterable[str] | None = None, **settings: Any) -> "Evaluator":
        chosen = self.measures if measures is None else measures
        return Evaluator(self.system, chosen, replace(self.settings, **settings), self.spread)

    @property
    def method(self) -> str:
        return max(self.notes.methods, key=METHODS.index, default=METHODS[0])

    @property
    def converged(self) -> bool:
        return bool(self.reached <= self.settings.tolerance)

    def seconds(self, typical: Mapping[str, float] | None = None) -> float:
        """A rough time for one parameter set, judged once, at these values."""
        if self._seconds is None:
            self._seconds = 1e-7
            if self.terms:
                parameters = self.system.values({name: np.float64(value) for name, value in (typical or {}).items()})
                with np.errstate(all="ignore"):
                    self._seconds, notes = Case(self.system, parameters, self.settings).survey(self.terms)
                self.notes.add(notes)
        return self._seconds

    def __call__(self, changes: Columns) -> Evaluation:
        sets = len(next(iter(changes.values()), [0]))
        values, errors = ({name: np.empty(sets) for name in self.measures} for _ in range(2))
        if sets > _CHUNK:
            # Once it has freed one large block, glibc keeps freed memory for reuse. Otherwise every chunk's arrays
            # come as fresh pages, which takes as long as the arithmetic on them.
            np.empty(30_000_000, np.uint8)
        step = _CHUNK if self.spread is in_turn else 16 * _CHUNK  # workers need several chunks at a time
        for low in range(0, sets, step):
            block = {name: column[low : low + step] for name, column in changes.items()}
            estimates = dict(zip(self.terms, self._terms(block))) if self.terms else {}
            for name, (value, error) in self.combine(self.system.values(block), estimates).items():
                values[name][low : low + step], errors[name][low : low + step] = value, error
        return Evaluation(values, errors)

    @np.errstate(all="ignore")
    def combine(self, parameters: Scope, estimates: dict[Term, Estimate]) -> dict[str, tuple[Any, Any]]:
        """Each measure's value and error, from those of the terms."""
        scope = dict(parameters)
        for term, estimate in estimates.items():
            if term.kind == "average" and self.system.is_condition(term.of):  # rounding must not take a share past 1
                estimate = Estimate(np.clip(estimate.value, 0, 1), estimate.error)
            scope[Node("term", term)] = estimate
            relative = np.abs(estimate.error / estimate.value)
            if not (worst := relative.max()) < np.inf:  # some are 0 / 0, or inf / inf
                worst = np.fmax.reduce(np.where(estimate.error == np.inf, np.inf, relative), axis=None, initial=0)
            if worst > self.reached:
                self.reached, self.worst = float(worst), term.where.rpartition("measures.")[2]
        for name in self.system.measures_behind(self.measures):
            with located(self.system.where("measures", name)):
                scope[name] = as_number(single(self.system.measures[name], scope))
        found = {}
        for name in self.measures:
            result = scope[name] if isinstance(scope[name], Estimate) else Estimate(scope[name], 0.0)
            error = result.error + _ROUNDING * np.abs(result.value)
            if not np.isfinite(error).all():
                error = np.where(np.isinf(result.value), np.where(result.error == np.inf, np.inf, 0), error)
            found[name] = np.ravel(result.value), np.ravel(error)
        return found

    def inner(self, changed: Collection[str]) -> list[str]:
        """Those of the parameters that a term depends on. The others need no new solve."""
        if (names := frozenset(changed)) not in self._inner:
            nodes = [*self.system.dynamic_nodes(), *(node for term in self.terms for node in term.nodes)]
            self._inner[names] = self.system.reads(nodes, names)
        return [name for name in changed if split_element(name)[0] in self._inner[names]]

    def _terms(self, block: Columns) -> list[Estimate]:
        total = len(next(iter(block.values()), [0]))
        inner = {name: block[name] for name in self.inner(block)}
        sets, back = total if inner else 1, slice(None)
        seconds = self.seconds({name: column[0] for name, column in inner.items()}) if sets > 1 else 1.0
        if sets > 1 and seconds > 5e-5:
            distinct, back = np.unique(np.array(list(inner.values())), axis=1, return_inverse=True)  # type: ignore[assignment]
            inner, sets = dict(zip(inner, distinct)), distinct.shape[1]
        size = int(np.clip(_CHUNK_SECONDS / seconds, 1, _CHUNK))
        chunks = [{name: column[low : low + size] for name, column in inner.items()} for low in range(0, sets, size)]
        if len(chunks) == 1 and isinstance(back, slice):
            estimates, notes = solve_terms(self.system, chunks[0], self.terms, self.settings)
            self.notes.add(notes)
            progress.advance(sets)
            return estimates
        values, errors = np.empty((2, len(self.terms), sets))
        for low, (estimates, notes) in zip(
            range(0, sets, size), self.spread(self.system, chunks, self.terms, self.settings)
        ):
            self.notes.add(notes)
            for index, estimate in enumerate(estimates):
                values[index, low : low + size], errors[index, low : low + size] = estimate.value, estimate.error
            progress.advance(min(size, sets - low))
        return [Estimate(value[back].ravel(), error[back].ravel()) for value, error in zip(values, errors)]
