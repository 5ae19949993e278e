"""Optuna: the only place that knows its names. A search may be kept in a store, and resumed from it."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from optim.errors import InputError, brief
from optim.search.local import Point, as_columns
from optim.search.problem import QUICK, Problem, is_wide
from optim.solver.evaluate import Columns
from optim.version import FORMAT

_STUDY = "pm-optim"
_POPULATION = 40


class Store(NamedTuple):
    location: str  # a file, or a database URL
    fingerprint: str  # of the problem


def explore(problem: Problem, held: Point, store: Store | None) -> Columns:
    """Every policy tried, the best first if there is one goal."""
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="optuna")
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            return _explore(problem, held, store)
    finally:
        optuna.logging.set_verbosity(verbosity)


def _explore(problem: Problem, held: Point, store: Store | None) -> Columns:
    import optuna
    from optuna.trial import TrialState

    several, size, seed = len(problem.goals) > 1, len(problem.space), problem.evaluator.settings.seed
    study = _opened(problem, store)
    for trial in study.get_trials(states=(TrialState.RUNNING,)):  # left by a search that was killed
        study.tell(trial.number, state=TrialState.FAIL)
    seed = (seed + len(study.trials)) % 2**32  # a resumed search must not repeat its first trials
    samplers = optuna.samplers
    study.sampler = (
        samplers.NSGAIISampler(population_size=_POPULATION, seed=seed) if several else samplers.TPESampler(seed=seed)
    )
    total = min(60 + 30 * size, 400) if problem.seconds < QUICK else min(30 + 20 * size, 200)
    total, batch = (2 * total + 120, _POPULATION) if several else (total, 4)
    while (missing := total - len(study.get_trials(False, (TrialState.COMPLETE,)))) > 0:
        trials = [study.ask(_distributions(problem)) for _ in range(min(batch, missing))]
        score = problem.score(_policies(problem, held, trials))
        for index, trial in enumerate(trials):
            for number, excess in enumerate(score.excess[:, index]):
                trial.set_constraint(f"constraint {number + 1}", excess)
            trial.set_user_attr("merit", float(score.merit[index]))
            study.tell(trial, np.nan_to_num(score.losses[:, index], nan=1e100, posinf=1e100, neginf=-1e100).tolist())
    done = sorted(study.get_trials(False, (TrialState.COMPLETE,)), key=lambda trial: trial.user_attrs["merit"])
    return _policies(problem, held, done)


def _distributions(problem: Problem) -> dict[str, Any]:
    """Listed values are searched by their position, which keeps their order."""
    from optuna.distributions import FloatDistribution, IntDistribution

    return {
        name: IntDistribution(0, len(problem.discrete[name]) - 1)
        if name in problem.discrete
        else FloatDistribution(span.low, span.high, log=is_wide(span))
        for name, span in problem.space.items()
    }


def _policies(problem: Problem, held: Point, trials: list[Any]) -> Columns:
    columns = {name: np.array([trial.params[name] for trial in trials]) for name in problem.space}
    return (
        as_columns(held, len(trials))
        | columns
        | {name: values[columns[name]] for name, values in problem.discrete.items()}
    )


def _opened(problem: Problem, store: Store | None) -> Any:
    import optuna

    directions: list[Any] = ["minimize"] * len(problem.goals)
    if store is None:
        return optuna.create_study(directions=directions)
    storage, fingerprint = store
    shown = brief(storage.rsplit("@", 1)[-1], 200)  # a URL may hold a password
    try:
        backend = optuna.storages.RDBStorage(storage) if "://" in storage else _journal(Path(storage))
        study = optuna.create_study(storage=backend, study_name=_STUDY, directions=directions, load_if_exists=True)
    except Exception as error:  # each database driver has errors of its own
        reason = str(getattr(error, "strerror", None) or error).splitlines()[0].replace(storage, shown).rstrip(".")
        raise InputError(f"storage: {shown} cannot be opened: {reason}.") from None
    if not study.user_attrs and not study.trials:
        study.set_user_attr("pm-optim", {"format": FORMAT, "problem": fingerprint})
    made_for = study.user_attrs.get("pm-optim", {})
    if made_for.get("format", FORMAT) != FORMAT:
        raise InputError(f"storage: {shown} has format {made_for['format']}; this pm-optim reads {FORMAT}. Upgrade it.")
    if made_for.get("problem") != fingerprint:
        raise InputError(f"storage: {shown} was made for a different problem. Give a new store, or undo the changes.")
    return study


def _journal(path: Path) -> Any:
    from optuna.storages import JournalStorage, journal

    if path.exists() and path.stat().st_size:
        with path.open("r+b") as file:
            if not b'{"op_code"'.startswith(file.read(10)):
                raise InputError("it holds something other than a search. Give a new file")
            file.seek(0)
            if not (data := file.read()).endswith(b"\n"):  # half a line, from a search that was killed
                file.truncate(data.rfind(b"\n") + 1)
    lock = journal.JournalFileOpenLock(str(path), grace_period=3)
    return JournalStorage(journal.JournalFileBackend(str(path), lock))
