"""The value of learning an input before deciding.

For a loss L(d, X) of the decision d and the inputs X, the value of learning X_i, and that of learning all, are

    min_d E L(d, X) - E min_d E[L(d, X) | X_i],        min_d E L(d, X) - E min_d L(d, X).

A menu of policies is solved at each draw of one sample. `learning_rules` tells from that what one input is worth.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from optim.arrays import Columns, Floats, pick_rows, row_count
from optim.errors import NoAnswer
from optim.search.choose import find_best
from optim.search.effort import Effort
from optim.search.problem import Problem
from optim.solver.evaluate import Evaluation
from optim.uncertainty.joint import JointLaw
from optim.uncertainty.learning_rules import Worth, worth_of
from optim.uncertainty.menu import Menu, can_list_all, menu_around, menu_size, whole_menu
from optim.uncertainty.outputs import SurrogateSummary, outputs_at, solved_at
from optim.uncertainty.replicates import jackknifed, replicated_points
from optim.uncertainty.subject import Subject

# All are tuned.
_SEARCHES = (4, 256)  # the fewest and the most draws at which the optimum is sought, to place a menu or to check it
_SEARCH_SECONDS = 0.01  # for those, as the effort of a search counts them
_FINE_MENU_SECONDS = 0.3  # a table that takes less gets a finer menu
_FINENESS = 3
_STANDARD_ERRORS = 2  # added to the mean miss of a menu, which few searches may have measured
_ROUGH_MENU = 0.1  # of the value of learning everything: the miss past which there is a warning
_USELESS_SURROGATE = 0.5  # likewise: the miss past which surrogates are given up
_FEWEST_SOLVED_DRAWS = 128  # in their place
_UNSEEN_DRAWS = 3  # by which the replicates may all miscount a step in the same way
_CASES_AT_ONCE = 250_000
_ROUNDING = 1e-12  # of a loss


class Information(NamedTuple):
    by_input: dict[str, Worth]
    perfect: float
    perfect_ci: list[float]
    surrogate: SurrogateSummary | None  # the worst among the menu's; None if every point was solved
    samples: int
    miss: float  # by which the menu's least loss may differ from that of a full search
    is_rough: bool


class _Table(NamedTuple):
    """Losses count from that of a `reference` policy at the same draw, since only their differences matter."""

    menu: Menu
    losses: Floats  # (draws, policies)
    reference: Columns
    error: float  # the solver's, typically
    surrogate: SurrogateSummary | None


def value_of_information(
    problem: Problem, law: JointLaw, samples: int, seed: int, warn: Callable[[str], None]
) -> Information:
    """For the problem's first goal. Its constraints may read nothing that the inputs change."""
    draws = law.at(replicated_points(law.dimensions, samples, seed))
    searches = min(_search_count(problem), samples // 2)
    menu = whole_menu(problem) if can_list_all(problem) else _placed_menu(problem, law, draws, searches)
    table = _table(problem, menu, law, draws, seed, warn)
    found = _information(problem, table, draws, searches)
    if table.surrogate and found.miss > _USELESS_SURROGATE * found.perfect + table.error:
        # The least of many predictions picks out their errors. A small sample that is really solved has no such bias.
        fewer = max(2 ** int(np.log2(table.surrogate["points"])), _FEWEST_SOLVED_DRAWS)
        draws = law.at(replicated_points(law.dimensions, min(fewer, samples), seed))
        table = _table(problem, menu, law, draws, seed, warn, may_predict=False)
        found = _information(problem, table, draws, min(searches, fewer // 2))
    if found.is_rough:
        warn(
            f"the {row_count(table.menu.policies)} policies that were solved tell the best {problem.goals[0].name} "
            f"only to within {found.miss:.2g}, so the values are rough. Their intervals allow for that."
        )
    return found


def _information(problem: Problem, table: _Table, draws: Columns, searches: int) -> Information:
    samples = row_count(draws)
    least = (table.menu.best(table.losses) * table.losses).sum(axis=1)
    misses = np.zeros(1)
    if table.surrogate or not can_list_all(problem):
        checked = np.arange(samples - searches, samples)  # none of these has placed the menu, but by chance
        misses = least[checked] - _least_losses(problem, pick_rows(draws, checked), table.reference)
    miss = float(np.abs(misses).mean() + _STANDARD_ERRORS * np.abs(misses).std() / np.sqrt(len(misses)))

    mean_losses = table.losses.mean(axis=0, keepdims=True)
    uninformed = table.losses @ table.menu.best(mean_losses)[0]
    gain, half_width = jackknifed(lambda mean: mean, uninformed - least)
    half_width += _UNSEEN_DRAWS * np.ptp(uninformed - least) / samples
    perfect = max(float(gain + misses.mean()), 0.0)
    if perfect <= table.error and not problem.is_noisy:
        perfect = 0.0
    slack = miss + table.error
    ceiling = perfect + float(half_width) + slack
    by_input = {name: worth_of(table.menu, table.losses, column, slack) for name, column in draws.items()}
    for worth in by_input.values():  # no input is worth more than all
        worth["value"] = min(worth["value"], perfect)
        worth["value_ci"] = np.minimum(worth["value_ci"], [perfect, ceiling]).tolist()
    perfect_ci = [max(2 * perfect - ceiling, 0.0), ceiling]
    is_rough = miss > _ROUGH_MENU * perfect + table.error
    return Information(by_input, perfect, perfect_ci, table.surrogate, samples, miss, is_rough)


def solves_needed(problem: Problem, inputs: int, samples: int) -> int:
    """Roughly, without a surrogate."""
    searches = 0 if can_list_all(problem) else 2 * (_search_count(problem) + inputs)
    one_search = problem.combination_count * problem.effort.search_points(len(problem.continuous))
    return samples * menu_size(problem) + searches * one_search


def _search_count(problem: Problem) -> int:
    seconds = problem.effort.of_a_search(len(problem.continuous)).seconds
    return 2 ** int(np.log2(np.clip(_SEARCH_SECONDS / seconds, *_SEARCHES)))


def _placed_menu(problem: Problem, law: JointLaw, draws: Columns, searches: int) -> Menu:
    """Around the optima for the median inputs, for the first draws, and for those where an input is most extreme."""
    extremes = [int(pick(column)) for column in draws.values() for pick in (np.argmin, np.argmax)]
    rows = np.unique([*range(searches), *extremes])
    cases = {name: np.append(law.ranges[name].median, column[rows]) for name, column in draws.items()}
    optima = find_best(problem, cases, row_count(cases)).best
    is_cheap = problem.effort.seconds * menu_size(problem) * _FINENESS * row_count(draws) < _FINE_MENU_SECONDS
    return menu_around(problem, optima, _FINENESS if is_cheap else 1)


def _table(
    problem: Problem,
    menu: Menu,
    law: JointLaw,
    draws: Columns,
    seed: int,
    warn: Callable[[str], None],
    may_predict: bool = True,
) -> _Table:
    """Without the policies whose loss is infinite or undefined at some draw."""
    if not len(next(iter(menu.policies.values()))):
        raise NoAnswer("no policy meets the constraints.")
    medians = {name: np.array([span.median]) for name, span in law.ranges.items()}
    at_medians = _losses(problem, menu.policies, medians)[0][0]
    reference = int(np.nan_to_num(at_medians, nan=np.inf).argmin())
    effort = Effort(problem.effort.seconds * len(at_medians))
    evaluate = partial(_differences, problem, menu.policies, reference)
    subject = Subject(evaluate, law.ranges, effort, seed, warn, law.correlations)
    outputs, surrogates = outputs_at(subject, draws) if may_predict else (solved_at(subject, draws), None)
    losses = np.column_stack([output.on_design for output in outputs.values()])
    is_finite = np.asarray(np.isfinite(losses).all(axis=0))
    if not is_finite.any():
        raise NoAnswer(f"{problem.goals[0].name} is infinite or undefined for some inputs, so it has no mean.")
    errors = np.array([np.median(output.errors) for output in outputs.values()])
    error = float(np.median(errors[is_finite]) + _ROUNDING * abs(at_medians[reference]))
    worst = max(surrogates.values(), key=lambda each: each["error"]) if surrogates else None
    return _Table(
        menu.only(is_finite), losses[:, is_finite], pick_rows(menu.policies, np.array([reference])), error, worst
    )


def _losses(problem: Problem, policies: Columns, draws: Columns) -> tuple[Floats, Floats]:
    """(draws, policies), and their errors."""
    size = row_count(policies)
    count = row_count(draws)
    scores = []
    for rows in np.array_split(np.arange(count), 1 + count * size // _CASES_AT_ONCE):
        cases = {name: np.repeat(column, len(rows)) for name, column in policies.items()}
        cases |= {name: np.tile(column[rows], size) for name, column in draws.items()}
        scores.append(problem.score(cases))
    losses = np.hstack([score.loss.reshape(size, -1) for score in scores])
    errors = np.hstack([score.error.reshape(size, -1) for score in scores])
    return losses.T, errors.T


@np.errstate(invalid="ignore")
def _differences(problem: Problem, policies: Columns, reference: int, draws: Columns) -> Evaluation:
    """An output for each policy."""
    losses, errors = _losses(problem, policies, draws)
    names = [str(index) for index in range(losses.shape[1])]
    return Evaluation(dict(zip(names, losses.T - losses[:, reference])), dict(zip(names, errors.T)))


def _least_losses(problem: Problem, draws: Columns, reference: Columns) -> Floats:
    """By a full search at each draw."""
    best = find_best(problem, draws, row_count(draws)).best
    return problem.score(draws | best).loss - _losses(problem, reference, draws)[0][:, 0]
