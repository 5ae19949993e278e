"""How the optimum, and the saving of the policy chosen, vary over what the field data leave open."""

from dataclasses import replace

import numpy as np

from optim.analysis.fitted import fitted_at, fitted_shares
from optim.analysis.intervals import source_of
from optim.analysis.optimize.choices import as_written, under
from optim.analysis.optimize.judging import judged, policy_columns
from optim.analysis.optimize.results import Optimum
from optim.analysis.optimize.rounding import FEWEST_DIGITS
from optim.analysis.request import Request
from optim.arrays import Columns, Floats, row_count
from optim.digits import figure, listing
from optim.model.system import System
from optim.search.choose import find_best
from optim.search.following import followed_optima, followed_values
from optim.search.problem import Point, Problem
from optim.solver.evaluate import Evaluator

_INTERVAL_SHARES = [0.025, 0.975]


def with_intervals(request: Request, problem: Problem, optimum: Optimum) -> Optimum:
    count = problem.effort.fitted_draws(len(problem.continuous))
    taken = {*problem.space, *problem.sample.columns}

    def draws_at(shares: Floats) -> Columns:
        return {name: column for name, column in fitted_at(request, shares).items() if name not in taken}

    shares = fitted_shares(request, count)
    draws = draws_at(shares)
    if not draws:
        return optimum

    def savings_at(shares: Floats) -> Floats:
        return _savings(problem, optimum, draws_at(shares))

    is_slow = _is_slow_to_search(request, problem)
    if problem.space and is_slow:
        optima = followed_optima(problem, optimum.best, draws_at, shares)
    else:
        optima = find_best(problem, draws, count).best
    best_ci = {name: _interval(column) for name, column in optima.items()}
    _note_ends_of_ranges(request, problem, best_ci)
    _note_extrapolation(request, problem, optimum.best)
    ends_of_axes = 2 * len(shares)  # the points that interpolation solves, in place of the draws
    are_finite = np.isfinite(list(optimum.saving.values())).all()
    is_interpolated = is_slow and ends_of_axes < count and are_finite
    with np.errstate(invalid="ignore"):
        savings = followed_values(savings_at, shares) if is_interpolated else savings_at(shares)
        saving_ci = {title: _interval(own) for title, own in zip(optimum._policies, savings)}
    return replace(optimum, best_ci=best_ci, saving_ci=saving_ci)


def _savings(problem: Problem, optimum: Optimum, draws: Columns) -> Floats:
    """(compared policies, draws)."""
    count = row_count(draws)
    if not optimum._policies:
        return np.empty((0, count))

    def loss(policy: Point, evaluator: Evaluator) -> Floats:
        return judged(problem, policy_columns(problem, policy, draws, count), evaluator).score.loss

    own = loss(optimum.best, under(optimum._chosen, problem.evaluator))
    return np.array([loss(each, as_written(problem.evaluator)) - own for each in optimum._policies.values()])


def note_fits_are_held(request: Request, result: str) -> None:
    """For a kind of `result` that has no best_ci."""
    if fitted := request.model._fits:
        request.caveats.add(
            f"{result} takes the fit of {listing(fitted)} at its estimates. "
            "Only an optimum for one goal and one asset tells what the data leave open."
        )


def _is_slow_to_search(request: Request, problem: Problem) -> bool:
    """Where a search for each draw would take many minutes."""
    is_simulated_plant = problem.relative is not None
    return is_simulated_plant or (bool(request.model._wear_fits) and not problem.effort.is_quick)


def _interval(values: Floats) -> list[float]:
    if np.isinf(values).any():  # nothing lies between inf and a number
        return np.quantile(values, _INTERVAL_SHARES, method="closest_observation").tolist()
    return np.quantile(values, _INTERVAL_SHARES, method="hazen").tolist()


def _note_ends_of_ranges(request: Request, problem: Problem, best_ci: dict[str, list[float]]) -> None:
    for name in problem.continuous:
        low, high = best_ci[name]
        if low <= problem.space[name].low or high >= problem.space[name].high:
            message = f"the data are consistent with a best {name} at the end of the range searched, or beyond it."
            request.caveats.add(message)


def _intervals_over(system: System, fitted: str, decisions: list[str]) -> list[str]:
    """Those that cut this life or wear short. In a plant, the data of one component say nothing about another."""
    if not system.spec.parts:
        return list(filter(system.is_interval, decisions))
    component = fitted.rpartition(".")[0]
    own = [name for name in system.parameters if name.startswith(f"{component}.") and system.is_interval(name)]
    sources = {*own, *(source_of(system, name) for name in own)}
    return [name for name in decisions if name in sources]


def _note_extrapolation(request: Request, problem: Problem, best: Point) -> None:
    seen = {clock: fits.best.lives_at(fits.best.form.at).oldest for clock, fits in request.model._life_fits.items()}
    seen |= {variable: fits.readings.oldest for variable, fits in request.model._wear_fits.items()}
    for fitted, oldest in seen.items():
        for name in _intervals_over(request.system, fitted, problem.continuous):
            if best[name] > oldest:
                request.caveats.add(
                    f"the best {name}, {figure(best[name], most=FEWEST_DIGITS)}, lies beyond the oldest observation "
                    f"of {fitted}, {figure(oldest, most=FEWEST_DIGITS)}: it rests on the fitted curve, not on data."
                )
