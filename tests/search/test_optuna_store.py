"""Searches that share a store."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from optuna.trial import TrialState

import optim
from optim.search.optuna_adapter import _new_trials, _study
from optim.search.optuna_store import Store

FINGERPRINT = SimpleNamespace(digest="same", matches="same".__eq__)


@pytest.fixture(scope="module")
def problem():
    return optim.optimize("pump")._problem


@pytest.mark.parametrize("location", ["{}/trials.log", "sqlite:///{}/trials.db"])
def test_searches_that_start_together_keep_apart(problem, tmp_path, location):
    store = Store(location.format(tmp_path), FINGERPRINT)
    with ThreadPoolExecutor(3) as pool:
        studies = list(pool.map(lambda _: _study(problem, store), range(3)))
    trials = [next(_new_trials(study, problem)) for study in studies]
    assert len({trial.params["T"] for trial in trials}) == 3
    assert [trial.state for trial in _study(problem, store).trials] == [TrialState.RUNNING] * 3


def test_half_a_line_is_dropped_only_by_who_holds_the_lock(problem, tmp_path):
    journal = tmp_path / "trials.log"
    store = Store(str(journal), FINGERPRINT)
    study = _study(problem, store)
    with journal.open("a") as file:
        file.write('{"op_code":4,"wor')
    assert not study.trials
    assert journal.read_text().endswith('"wor')
    next(_new_trials(study, problem))
    assert len(_study(problem, store).trials) == 1
