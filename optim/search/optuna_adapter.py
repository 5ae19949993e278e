"""Optuna: the only place that knows its names. A search may be kept in a store, and resumed from it."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from optim.arrays import Columns, repeated
from optim.errors import InputError, brief
from optim.search.problem import HUGE_LOSS, Point, Problem
from optim.version import FORMAT

if TYPE_CHECKING:
    from optuna import Study
    from optuna.distributions import BaseDistribution
    from optuna.storages import BaseStorage
    from optuna.trial import BaseTrial

_STUDY = "pm-optim"  # its name, and the key under which it says what it was made for
_POPULATION = 40
_BATCH = 4  # tuned: larger batches hurt TPE
_LONGEST_LOCATION_SHOWN = 200
_JOURNAL_START = b'{"op_code"'
_LOCK_SECONDS = 3  # after which a lock is taken to be left by a search that was killed


class Fingerprint(Protocol):
    """Tells a problem from any other."""

    @property
    def digest(self) -> str: ...

    def matches(self, stored: object) -> bool: ...


class Store(NamedTuple):
    location: str  # a file, or a database URL
    fingerprint: Fingerprint


def explore(problem: Problem, held: Point, store: Store | None) -> Columns:
    """Every policy tried, the best first if there is one goal."""
    from optuna.trial import TrialState

    with _quiet():
        study = _study(problem, store)
        wanted = problem.effort.trials(len(problem.space), len(problem.goals))
        batch = _BATCH if len(problem.goals) == 1 else _POPULATION
        while len(done := study.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))) < wanted:
            _try_some(study, problem, held, min(batch, wanted - len(done)))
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
    import optuna
    from optuna.trial import TrialState

    if store is None:
        study = optuna.create_study(directions=["minimize" for _ in problem.goals])
    else:
        study = _stored_study(store, len(problem.goals))
    for trial in study.get_trials(states=(TrialState.RUNNING,)):  # left by a search that was killed
        study.tell(trial.number, state=TrialState.FAIL)
    seed = (problem.evaluator.settings.seed + len(study.trials)) % 2**32  # a resumed search must not repeat its trials
    if len(problem.goals) == 1:
        study.sampler = optuna.samplers.TPESampler(seed=seed)
    else:
        study.sampler = optuna.samplers.NSGAIISampler(population_size=_POPULATION, seed=seed)
    return study


def _try_some(study: "Study", problem: Problem, held: Point, count: int) -> None:
    trials = [study.ask(_distributions(problem)) for _ in range(count)]
    score = problem.score(_policies(problem, held, trials))
    losses = np.nan_to_num(score.losses, nan=HUGE_LOSS, posinf=HUGE_LOSS, neginf=-HUGE_LOSS)
    for index, trial in enumerate(trials):
        for number, excess in enumerate(score.excess[:, index], 1):
            trial.set_constraint(f"constraint {number}", excess)
        trial.set_user_attr("merit", float(score.merit[index]))
        study.tell(trial, losses[:, index].tolist())


def _distributions(problem: Problem) -> dict[str, "BaseDistribution"]:
    """Listed values are searched by their position, which keeps their order."""
    from optuna.distributions import FloatDistribution, IntDistribution

    found: dict[str, BaseDistribution] = {}
    for name, span in problem.space.items():
        if name in problem.discrete:
            found[name] = IntDistribution(0, len(problem.discrete[name]) - 1)
        else:
            found[name] = FloatDistribution(span.low, span.high, log=span.is_wide)
    return found


def _policies(problem: Problem, held: Point, trials: Sequence["BaseTrial"]) -> Columns:
    policies = repeated(held, len(trials))
    for name in problem.space:
        asked = np.array([trial.params[name] for trial in trials])
        policies[name] = problem.discrete[name][asked] if name in problem.discrete else asked
    return policies


def _stored_study(store: Store, goals: int) -> "Study":
    import optuna

    location = store.location
    shown = brief(location.rsplit("@", 1)[-1], _LONGEST_LOCATION_SHOWN)  # a URL may hold a password
    try:
        study = optuna.create_study(
            storage=optuna.storages.RDBStorage(location) if "://" in location else _journal(Path(location)),
            study_name=_STUDY,
            directions=["minimize" for _ in range(goals)],
            load_if_exists=True,
        )
    except Exception as error:  # each database driver has errors of its own
        reason = str(getattr(error, "strerror", None) or error).splitlines()[0].replace(location, shown).rstrip(".")
        raise InputError(f"{shown} cannot be opened: {reason}.", "storage") from None
    if not study.user_attrs and not study.trials:
        study.set_user_attr(_STUDY, {"format": FORMAT, "problem": store.fingerprint.digest})
    made_for = study.user_attrs.get(_STUDY, {})
    if made_for.get("format", FORMAT) != FORMAT:
        problem = f"{shown} has format {made_for['format']}; this pm-optim reads {FORMAT}. Upgrade it."
        raise InputError(problem, "storage")
    if not store.fingerprint.matches(made_for.get("problem")):
        raise InputError(f"{shown} was made for a different problem. Give a new store, or undo the changes.", "storage")
    return study


def _journal(path: Path) -> "BaseStorage":
    from optuna.storages import JournalStorage, journal

    if path.exists() and path.stat().st_size:
        with path.open("r+b") as file:
            if not _JOURNAL_START.startswith(file.read(len(_JOURNAL_START))):
                raise InputError("it holds something other than a search. Give a new file")
            file.seek(0)
            content = file.read()
            if not content.endswith(b"\n"):  # half a line, from a search that was killed
                file.truncate(content.rfind(b"\n") + 1)
    lock = journal.JournalFileOpenLock(str(path), grace_period=_LOCK_SECONDS)
    return JournalStorage(journal.JournalFileBackend(str(path), lock))
