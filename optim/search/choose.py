"""Choosing and running the search that suits a problem, and saying what its result rests on."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from optim import progress
from optim.arrays import Columns, concatenated, repeated, row_of
from optim.search import noisy
from optim.search.calendars import in_step, periods_decided
from optim.search.enumeration import Workload, enumerate_all, workload
from optim.search.exchanges import iterated_search
from optim.search.guided import guided
from optim.search.integer import programme
from optim.search.jumps import has_jumps, has_stepped_constraint
from optim.search.line_search import Line, search_line
from optim.search.local import first_stage, starting_points
from optim.search.optuna_adapter import Store, explore
from optim.search.problem import Point, Problem, is_feasible
from optim.search.separable import NotSeparable
from optim.search.settling import Settled, settled
from optim.search.sweeps import Scorer, from_both_ends, within_constraints

OPTIMIZERS = ("auto", "scipy", "optuna")
# What a best policy rests on, from the strongest.
EXACT = "exact"
SCAN = "scan"
HEURISTIC = "heuristic"

_LINE_SEARCH = "scipy (scan, Chandrupatla)"


class Found(NamedTuple):
    best: Columns  # (rows,) for each parameter that varies
    optimizer: str
    evidence: str
    lines: dict[str, Line]  # scans through the best, where the search has made them anyway
    nearby: Scorer | None = None  # if the lines come from sweeps: what scores further policies along them
    in_step: tuple[str, ...] = ()  # periods whose best values do better than all around them, however near


def find_best(problem: Problem, held: Columns, rows: int, optimizer: str = "auto", store: Store | None = None) -> Found:
    """The best policy for each row of `held` parameters."""
    if not problem.space:  # only the options are chosen, which the evaluator does
        return Found({}, "", EXACT, {})
    found = _found_by_search(problem, held, rows, optimizer, store)
    periods = periods_decided(problem)
    return _with_calendars_in_step(problem, periods, held, rows, found) if periods else found


def _with_calendars_in_step(problem: Problem, periods: list[str], held: Columns, rows: int, found: Found) -> Found:
    starts = [row_of(held | found.best, row) for row in range(rows)]
    better = [in_step(problem, periods, start) for start in starts]
    if not any(better):
        return found._replace(evidence=HEURISTIC)
    best = _as_columns(problem, [point or start for point, start in zip(better, starts)])
    return Found(best, f"{found.optimizer}, then calendars in step", HEURISTIC, {}, in_step=tuple(periods))


def _found_by_search(problem: Problem, held: Columns, rows: int, optimizer: str, store: Store | None) -> Found:
    if optimizer != "optuna" and not store and (swept := _each_by_sweeps(problem, held, rows)):
        return swept
    found = _searched(problem, held, rows, optimizer, store)
    if any(has_stepped_constraint(problem, name, only_equalities=True) for name in problem.continuous):
        return found._replace(evidence=HEURISTIC)  # it holds at single points, which no scan is sure to meet
    if rows == 1 and problem.is_noisy and problem.continuous and not has_jumps(problem):
        return _by_response_surface(problem, row_of(held), found)
    return found


def _each_by_sweeps(problem: Problem, held: Columns, rows: int) -> Found | None:
    """None unless that works for every row."""
    found = []
    for row in range(rows):
        own = _by_sweeps(problem, row_of(held, row))
        if own is None or rows == 1:
            return own
        found.append(own)
    evidence = SCAN if all(each.evidence == SCAN for each in found) else HEURISTIC
    return Found(concatenated([each.best for each in found]), found[0].optimizer, evidence, {})


def _by_sweeps(problem: Problem, held: Point) -> Found | None:
    """For the intervals of a plant. None where that does not suit, or does not settle."""
    is_plant = bool(problem.evaluator.system.spec.parts)
    if not is_plant or problem.discrete or len(problem.space) < 2 or has_jumps(problem):
        return None
    if problem.effort.seconds and problem.is_noisy:  # judging the effort is what finds a simulated group
        return _with_a_relative(problem, held)
    if len(problem.space) == 2 or problem.is_equality.any():  # two are covered by a grid
        return None
    swept, starts_agree = (within_constraints if problem.constraints else from_both_ends)(problem, held)
    if not swept.has_settled:
        return None
    best = _as_columns(problem, [swept.point])
    optimizer = "sweeps, scipy (SLSQP)" if problem.constraints else "sweeps, Newton"
    return Found(best, optimizer, SCAN if starts_agree else HEURISTIC, swept.lines, problem.score)


def exact_relative(problem: Problem) -> Problem | None:
    """The same for a like system that needs no simulation, if there is one."""
    if problem.relative is None:
        return None
    relative = replace(problem, evaluator=problem.relative, relative=None, observer=None)
    return None if relative.effort.seconds and relative.is_noisy else relative


def _with_a_relative(problem: Problem, held: Point) -> Found | None:
    relative = exact_relative(problem)
    if relative is None:
        return None
    optimizer = "from the optimum of independent units, corrected by simulation"
    if not problem.constraints:
        swept, corrected = guided(problem, relative, held)
        return Found(_as_columns(problem, [swept.point]), optimizer, HEURISTIC, swept.lines, corrected)
    start = held | row_of(find_best(relative, repeated(held), 1).best)
    best, lines, _ = _row_by_row(problem, repeated(held), 1, lambda _: [start])
    return _by_response_surface(problem, held, Found(best, optimizer, HEURISTIC, lines))


def _searched(problem: Problem, held: Columns, rows: int, optimizer: str, store: Store | None) -> Found:
    effort = problem.effort
    continuous = len(problem.continuous)
    is_large_and_noisy = optimizer == "auto" and continuous > 2 and problem.is_noisy
    if optimizer == "optuna" or store or is_large_and_noisy:
        return _from_trials(problem, held, rows, store)
    work = workload(problem, held)
    if not continuous and not effort.is_brief(rows * work.combinations, work.structures):
        with suppress(NotSeparable):
            return _programmed(problem, held, rows)
    if len(problem.space) == 1 or effort.can_enumerate(work.combinations, work.structures, continuous):
        return _over_everything(problem, held, rows, work)
    with _planned(problem, rows * effort.local_points(len(problem.space))):
        best, lines, _ = _row_by_row(problem, held, rows, lambda row: [iterated_search(problem, row, [])])
    return Found(best, "iterated local search", HEURISTIC, lines)


def _over_everything(problem: Problem, held: Columns, rows: int, work: Workload) -> Found:
    continuous = len(problem.continuous)
    total = rows * work.combinations * problem.effort.search_points(continuous)
    with progress.planned(total * problem.sample.size, is_estimate=continuous > 0):
        if continuous > 1:
            return _from_basins(problem, held, rows)
        if not problem.discrete:
            (name,) = problem.continuous
            line = search_line(problem, held, rows, name)
            return Found({name: line.best}, _LINE_SEARCH, SCAN, {name: line})
        best = enumerate_all(problem, held, rows)
    if continuous:
        return Found(best, f"enumeration and {_LINE_SEARCH}", SCAN, {})
    return Found(best, "enumeration", EXACT, {})


def _programmed(problem: Problem, held: Columns, rows: int) -> Found:
    """Where nothing is feasible, a local search finds the policy that comes nearest."""
    points = []
    is_proven = True
    for row in range(rows):
        fixed = row_of(held, row)
        found = programme(problem, fixed)
        point = found.best or iterated_search(problem, fixed, [])
        is_refuted = found.best is None and is_feasible(problem.score(repeated(point)).merit)[0]
        is_proven &= found.is_proven and not is_refuted
        points.append(point)
    return Found(_as_columns(problem, points), "scipy (HiGHS)", EXACT if is_proven else HEURISTIC, {})


def _from_basins(problem: Problem, held: Columns, rows: int) -> Found:
    """Two smooth decisions are covered by the first stage. More are, only if starts far apart lead to one optimum."""

    def basins(fixed: Point) -> list[Point]:
        choices = (dict(zip(problem.discrete, values)) for values in product(*problem.discrete.values()))
        return [start for choice in choices for start in starting_points(problem, fixed | choice)]

    best, lines, starts_agree = _row_by_row(problem, held, rows, basins)
    is_covered = (len(problem.continuous) == 2 or starts_agree) and not has_jumps(problem) and not problem.is_noisy
    return Found(best, f"scipy ({first_stage(problem)}, SLSQP, COBYQA)", SCAN if is_covered else HEURISTIC, lines)


def _from_trials(problem: Problem, held: Columns, rows: int, store: Store | None) -> Found:
    best, lines, _ = _row_by_row(problem, held, rows, partial(_best_trial, problem, store))
    evidence = HEURISTIC
    if len(problem.space) == 1:  # the polish ends with a scan of it
        evidence = SCAN if problem.continuous else EXACT
    return Found(best, "optuna (TPE), then a scipy polish", evidence, lines)


def _best_trial(problem: Problem, store: Store | None, held: Point) -> list[Point]:
    with _planned(problem, problem.effort.trials(len(problem.space), goals=1)):
        trial = row_of(explore(problem, held, store))
    if len(problem.discrete) > 1:
        return [trial, iterated_search(problem, held, [trial])]
    return [trial]


def _row_by_row(
    problem: Problem, held: Columns, rows: int, starts: Callable[[Point], list[Point]]
) -> tuple[Columns, dict[str, Line], bool]:
    """Also the scans if there is one row, and whether in each the starts agreed."""
    results: list[Settled] = []
    for row in range(rows):
        first = starts(row_of(held, row))
        with _planned(problem, problem.effort.search_points(len(problem.continuous))):
            results.append(settled(problem, first))
    best = _as_columns(problem, [each.point for each in results])
    return best, results[0].lines if rows == 1 else {}, all(each.starts_agree for each in results)


def _by_response_surface(problem: Problem, held: Point, found: Found) -> Found:
    start = held | row_of(found.best)
    lines = found.lines or {name: search_line(problem, repeated(start), 1, name) for name in problem.continuous[:1]}
    if not all(is_feasible(line.best_merit).all() for line in lines.values()):
        return found
    best = _as_columns(problem, [noisy.refined(problem, start)])
    return found._replace(best=best, lines={name: line._replace(best=best[name]) for name, line in lines.items()})


def _planned(problem: Problem, policies: float) -> AbstractContextManager[None]:
    return progress.planned(policies * problem.sample.size, is_estimate=True)


def _as_columns(problem: Problem, points: list[Point]) -> Columns:
    return {name: np.array([point[name] for point in points]) for name in problem.space}
