"""The chapter on the best policy."""

from dataclasses import replace
from functools import partial

from optim.analysis.labels import symbol_of, titled
from optim.analysis.optimize.advice import yes_or_no_lists
from optim.analysis.optimize.results import NOMINAL, OPTIMAL, OPTIMUM, Optimum
from optim.analysis.optimize.rounding import FEWEST_DIGITS
from optim.arrays import ALL_DIGITS
from optim.model.spec import owner_of
from optim.report.cases import case_cells, case_header
from optim.report.exhibits import FOR_PAPERS, Cell, Chapter, Measured, Picture, Row, Table, to_digits
from optim.report.policy import policy_pictures, policy_tables, policy_words
from optim.report.schedule import has_a_schedule, schedule
from optim.typeset import joined

_MOST_CURVES = 8
_SETTING_DIGITS = 7
_EVIDENCE = {  # the advice itself says where there is none
    "exact": "Evidence: exact. No other combination of the listed values is better.",
    "scan": "Evidence: scan. Each range was searched whole, and its best basins were refined.",
}


def chapter(result: Optimum, stem: str) -> Chapter:
    problem = result._problem
    words = [result.advice]
    if result.evidence in _EVIDENCE:
        words.append(_evidence(result))
    if problem.sample:
        inputs = ", ".join(problem.sample.columns)
        words.append(f"Every policy is judged on the same {problem.sample.size:,} samples of {inputs}.")
    decisions = _decisions(result, stem)
    opening = None
    if has_a_schedule(result):
        opening = schedule(result)
        decisions = replace(decisions, displayed=bool(result.best_ci) or result.recommended != OPTIMUM)
    tables = [
        table for table in (decisions, _side_by_side(result), _what_if(result), *_choices(result, stem)) if table.rows
    ]
    pictures = _pictures(result)
    if chosen := result._chosen:
        goal = problem.goals[0].name
        words += policy_words(chosen, goal)
        pictures = policy_pictures(chosen, goal) + pictures
        tables = policy_tables(chosen) + tables
    if_written = "the policy as a table that --policy puts in force" if result.policy else ""
    return Chapter("The best policy", words, pictures, tables, opening=opening, if_written=if_written)


def _evidence(result: Optimum) -> str:
    if result._chosen is None:
        return _EVIDENCE[result.evidence]
    proof = f"No other choice of options is better: {result._chosen.how} proves it."
    return f"{_EVIDENCE[result.evidence]} {proof}" if result.best else f"Evidence: exact. {proof}"


def best_cell(result: Optimum, decision: str) -> Cell:
    """As it is advised, since a value that is rounded otherwise may lie past a jump."""
    if result.recommended == OPTIMUM:
        return to_digits(result.advised[decision], ALL_DIGITS)
    return to_digits(result.best[decision], ALL_DIGITS if decision in result._problem.discrete else FEWEST_DIGITS)


def _titled(result: Optimum, name: str) -> str:
    label = result._problem.evaluator.system.element_label(name)
    return name if label == name else f"{name} {label}"


def near_optimal_cells(result: Optimum, decision: str) -> list[Cell]:
    if decision not in result.near_optimal:
        return [None, None]
    return [to_digits(end, 3) for end in result.near_optimal[decision]]


def _decisions(result: Optimum, stem: str) -> Table:
    header = ["parameter", "best", "position", "within 1% from", "to"]
    if result.best_ci:
        header += ["95% low", "95% high"]
    rows: list[Row] = []
    lists = yes_or_no_lists(result._problem)
    for name in (name for name in result.best if owner_of(name) not in lists):
        best = best_cell(result, name)
        interval = [to_digits(end, 3) for end in (result.best_ci or {}).get(name, [])]
        rows.append(
            [_titled(result, name), best, result.position.get(name), *near_optimal_cells(result, name), *interval]
        )
    return Table(stem, "", header, rows, is_mixed=True)


def _choices(result: Optimum, stem: str) -> list[Table]:
    """For each list of yes or no, with the chosen first."""
    system = result._problem.evaluator.system
    tables = []
    for owner, names in yes_or_no_lists(result._problem).items():
        rows: list[Row] = [
            [name, system.element_label(name), "yes" if result.best[name] else "no"]
            for name in sorted(names, key=lambda name: -result.best[name])
        ]
        tables.append(Table(f"{stem}-{owner}", system.about(owner).capitalize(), [owner, "name", "chosen"], rows))
    return tables


def _side_by_side(result: Optimum) -> Table:
    measures = {OPTIMUM if result.status == OPTIMAL else "nearest": result.measures} | result.compare
    policies = [result.advised if result.recommended == OPTIMUM else result.best, *result._policies.values()]
    if result.nominal:
        measures[NOMINAL] = result.nominal["measures"]
        policies.append(result.nominal["best"])
    system = result._problem.evaluator.system
    lists = yes_or_no_lists(result._problem)  # these have tables of their own
    parameters = dict.fromkeys(name for policy in policies for name in policy if owner_of(name) not in lists)
    rows: list[Row] = [
        [name, *(to_digits(each.get(name), _SETTING_DIGITS) for each in policies)] for name in parameters
    ]
    for name, error in result.errors.items():
        rows.append([titled(system, name), *(Measured(each[name], error, most=6) for each in measures.values())])
    return Table("policies", "Policies side by side", ["", *measures], rows + _gains(result), is_mixed=True)


def _what_if(result: Optimum) -> Table:
    rows: list[Row] = [[title, *case_cells(result, case)] for title, case in (result.what_if or {}).items()]
    return Table("what-if", "What if", ["case", *case_header(result)], rows)


def _gains(result: Optimum) -> list[Row]:
    """They stand under the compared policies alone."""
    goal = result._problem.goals[0].name
    gains = {}
    if result.saving:
        error = result.errors.get(goal, 0)
        gains[f"gain in {goal} at the optimum"] = [Measured(each, error, most=4) for each in result.saving.values()]
    if result.saving_ci:
        gains["its 95% low"] = [Measured(low, most=3) for low, _ in result.saving_ci.values()]
        gains["its 95% high"] = [Measured(high, most=3) for _, high in result.saving_ci.values()]
    under_nominal = [None] if result.nominal else []
    return [[title, None, *cells, *under_nominal] for title, cells in gains.items()]


def _pictures(result: Optimum) -> list[Picture]:
    problem = result._problem
    goal = problem.goals[0].name
    pictures = []
    if len(problem.space) == len(problem.continuous) == 2:
        pictures.append(Picture("response", f"{goal} over both decisions.", result.plot, FOR_PAPERS))
    others = ", the other decisions held at their best" if len(problem.space) > 1 else ""
    lists = yes_or_no_lists(problem)
    for name in [name for name in problem.space if owner_of(name) not in lists][:_MOST_CURVES]:
        subject = "The constraint" if goal == name else goal
        caption = joined(subject, " against ", symbol_of(problem.evaluator.system, name), f"{others}.")
        pictures.append(Picture(f"response-{name}", caption, partial(result.plot, along=name), FOR_PAPERS))
    return pictures
