"""Searching with Optuna, whose names only this and `optuna_store` know. A stored search can be resumed or shared."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from optim.arrays import Columns, repeated
from optim.search.optuna_store import Store, stored_study
from optim.search.problem import HUGE_LOSS, Point, Problem

if TYPE_CHECKING:
    from optuna import Study
    from optuna.samplers import BaseSampler
    from optuna.trial import BaseTrial, Trial

_POPULATION = 40
_BATCH = 4  # tuned: larger batches hurt TPE


def explore(problem: Problem, held: Point, store: Store | None) -> Columns:
    """Every policy tried, the best first if there is one goal."""
    from optuna.trial import TrialState

    with _quiet():
        study = _study(problem, store)
        trials = _new_trials(study, problem)
        wanted = problem.effort.trials(len(problem.space), len(problem.goals))
        batch = _BATCH if len(problem.goals) == 1 else _POPULATION
        while len(done := study.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))) < wanted:
            _try(study, problem, held, list(islice(trials, min(batch, wanted - len(done)))))
    return _policies(problem, held, sorted(done, key=lambda trial: trial.user_attrs["merit"]))


@contextmanager
def _quiet() -> Iterator[None]:
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="optuna")
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _study(problem: Problem, store: Store | None) -> "Study":
    """A running trial is left alone: its search may be alive, and if not it does no harm."""
    import optuna

    if store is None:
        return optuna.create_study(directions=["minimize" for _ in problem.goals])
    return stored_study(store, len(problem.goals))


def _sampler(problem: Problem, first_trial: int) -> "BaseSampler":
    """The store gives each trial's number out once, so searches that share it, or resume it, draw differently."""
    from optuna import samplers

    seed = problem.evaluator.settings.seed
    if first_trial:
        seed = int(np.random.SeedSequence([seed, first_trial]).generate_state(1)[0])
    if len(problem.goals) == 1:
        return samplers.TPESampler(seed=seed)
    return samplers.NSGAIISampler(population_size=_POPULATION, seed=seed)


def _new_trials(study: "Study", problem: Problem) -> Iterator["Trial"]:
    """Listed values are searched by their position, which keeps their order."""
    trial = study.ask()
    study.sampler = _sampler(problem, trial.number)
    while True:
        for name, span in problem.space.items():
            if name in problem.discrete:
                trial.suggest_int(name, 0, len(problem.discrete[name]) - 1)
            else:
                trial.suggest_float(name, span.low, span.high, log=span.is_wide)
        yield trial
        trial = study.ask()


def _try(study: "Study", problem: Problem, held: Point, trials: list["Trial"]) -> None:
    score = problem.score(_policies(problem, held, trials))
    losses = np.nan_to_num(score.losses, nan=HUGE_LOSS, posinf=HUGE_LOSS, neginf=-HUGE_LOSS)
    for index, trial in enumerate(trials):
        for number, excess in enumerate(score.excess[:, index], 1):
            trial.set_constraint(f"constraint {number}", excess)
        trial.set_user_attr("merit", float(score.merit[index]))
        study.tell(trial, losses[:, index].tolist())


def _policies(problem: Problem, held: Point, trials: Sequence["BaseTrial"]) -> Columns:
    policies = repeated(held, len(trials))
    for name in problem.space:
        asked = np.array([trial.params[name] for trial in trials])
        policies[name] = problem.discrete[name][asked] if name in problem.discrete else asked
    return policies
