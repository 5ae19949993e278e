"""The chapter on the best policy."""

from functools import partial

from optim.analysis.optimize.advice import ADVISED_DIGITS, LISTED_DIGITS
from optim.analysis.optimize.results import NOMINAL, OPTIMAL, OPTIMUM, Optimum
from optim.report.exhibits import FOR_PAPERS, Cell, Chapter, Measured, Picture, Row, Table, to_digits

_MOST_CURVES = 8


def chapter(result: Optimum, stem: str) -> Chapter:
    problem = result._problem
    words = [result.advice]
    if problem.samples:
        words.append(f"Every policy is judged on the same {problem.draws} samples of {', '.join(problem.samples)}.")
    return Chapter("The best policy", words, _pictures(result), [_decisions(result, stem), _side_by_side(result)])


def near_optimal_cells(result: Optimum, decision: str) -> list[Cell]:
    if decision not in result.near_optimal:
        return [None, None]
    return [to_digits(end, 3) for end in result.near_optimal[decision]]


def _decisions(result: Optimum, stem: str) -> Table:
    header = ["parameter", "best", "position", "within 1% from", "to"]
    if result.best_ci:
        header += ["95% low", "95% high"]
    rows: list[Row] = []
    for name, value in result.best.items():
        best = to_digits(value, LISTED_DIGITS if name in result._problem.discrete else ADVISED_DIGITS)
        interval = [to_digits(end, 3) for end in (result.best_ci or {}).get(name, [])]
        rows.append([name, best, result.position.get(name), *near_optimal_cells(result, name), *interval])
    return Table(stem, "", header, rows)


def _side_by_side(result: Optimum) -> Table:
    measures = {OPTIMUM if result.status == OPTIMAL else "nearest": result.measures} | result.compare
    policies = [result.best, *result._policies.values()]
    if result.nominal:
        measures[NOMINAL] = result.nominal["measures"]
        policies.append(result.nominal["best"])
    parameters = dict.fromkeys(name for policy in policies for name in policy)
    rows: list[Row] = [[name, *(to_digits(each.get(name), ADVISED_DIGITS) for each in policies)] for name in parameters]
    for name, error in result.errors.items():
        rows.append([name, *(Measured(each[name], error, most=6) for each in measures.values())])
    return Table("policies", "Policies side by side", ["", *measures], rows + _gains(result))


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
    for name in list(problem.space)[:_MOST_CURVES]:
        caption = f"{'The constraint' if goal == name else goal} against {name}{others}."
        pictures.append(Picture(f"response-{name}", caption, partial(result.plot, along=name), FOR_PAPERS))
    return pictures
