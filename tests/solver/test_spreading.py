"""The heavy work leaves the process, and comes back as it would have been here."""

import os
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

import optim
from optim import progress
from optim.analysis.settings import executor_for
from optim.cli.flags import FlagSpelling
from optim.errors import located
from optim.solver.dispatch import solve_terms
from optim.solver.evaluate import Evaluator
from optim.solver.settings import Settings
from optim.solver.workers import processes
from optim.spelling import mention, spelled_by
from tests.fitting.logs import AS_A_LOG, repaired_log, with_class

LOG = with_class(worn=repaired_log(1, service=400), steady=repaired_log(2, shape=1), new=repaired_log(3, 1, 600))
PLANT = {
    "crews": {"north": 1, "south": 1},
    "components": {
        "a": {"count": 3, "life": "weibull(shape=2, scale=100)", "repair": "uniform(low=5, high=15)", "crew": "north"},
        "b": {"count": 3, "life": "weibull(shape=3, scale=150)", "repair": "uniform(low=5, high=15)", "crew": "south"},
        "c": {"life": "exponential(mean=90)", "repair": "exponential(mean=2)"},
    },
    "labels": {"up": "count(a) >= 2 and count(b) >= 2 and c"},
}
ROUGHLY = {"of": "availability", "tolerance": 0.02}
FORECAST = partial(optim.forecast, "pump", horizon=900, of="cost")
SOLVE = "optim.solver.dispatch._solve_together"
SIMULATE = "optim.solver.simulation.listed_tables.in_threads"


class Work(NamedTuple):
    verb: Callable[..., optim.Result]
    heavy: str  # the function that does it
    stays: int = 0  # calls of that, which are made here though there are workers


WORK = {
    "plan": Work(
        partial(optim.plan, LOG, by="Class", cost="Cost", **AS_A_LOG), "optim.analysis.plan.groups.equipment_of"
    ),
    "groups of a plant": Work(partial(optim.solve, PLANT, **ROUGHLY), SIMULATE),
    "groups over time": Work(partial(optim.curve, PLANT, times=[20, 50], **ROUGHLY), SIMULATE),
    "batch of plants": Work(partial(optim.solve, PLANT, {"a.life.scale": [90, 110]}, **ROUGHLY), SIMULATE),
    "shapley": Work(partial(optim.sensitivity, "pump", method="shapley", samples=8192), SOLVE),
    "value": Work(
        partial(optim.sensitivity, "pump", method="value", decide={"T": [300, 500, 800, 1100]}, samples=8192),
        SOLVE,
        stays=1,
    ),
    "histories": Work(partial(FORECAST, histories=70_000), SIMULATE, stays=2),
    "draws": Work(partial(FORECAST, histories=256, uncertain={"scale": "20%"}), SIMULATE, stays=2),
}


@pytest.fixture(scope="module", autouse=True)
def few_draws():
    with mock.patch("optim.analysis.forecast.draws._DRAWS_IN_A_BLOCK", 2):
        yield


@pytest.fixture(scope="module", params=["processes", "cluster"])
def elsewhere(request):
    """The keywords that ask for workers. These are started once, since that takes longer than the work."""
    if request.param == "processes":
        with processes.processes(2) as pool, mock.patch.object(processes, "processes", lambda _: nullcontext(pool)):
            yield {"workers": 2}
        return
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        yield {"scheduler": cluster.scheduler_address}


def answer_and_calls(name, **keywords):
    """Workers import the package anew, so only the calls in this process are counted."""
    verb, heavy, _ = WORK[name]
    with mock.patch(heavy, wraps=resolve_name(heavy)) as calls:
        return verb(**keywords).to_dict(), calls.call_count


in_one_process = cache(answer_and_calls)


@pytest.mark.parametrize("name", WORK)
def test_workers_do_the_work_and_give_the_same_answer(elsewhere, name):
    expected, calls_alone = in_one_process(name)
    found, calls = answer_and_calls(name, **elsewhere)
    assert found == expected
    assert calls == WORK[name].stays < calls_alone


def warn_beside_another(folder, task):
    """Each waits for the other, so that two threads of one worker are at it together."""
    Path(folder, task).touch()
    deadline = time.monotonic() + 30
    while len(os.listdir(folder)) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
    warnings.warn(f"from {task}", RuntimeWarning, stacklevel=1)
    np.log(np.zeros(1))
    return os.getpid(), threading.get_ident()


def test_warnings_come_back_in_order_under_the_callers_rules(elsewhere, tmp_path):
    with executor_for(elsewhere) as execute, np.errstate(divide="ignore"), pytest.warns(RuntimeWarning) as caught:
        places = list(execute(partial(warn_beside_another, tmp_path), ["one", "two"]))
    assert [str(each.message) for each in caught if each.category is RuntimeWarning] == ["from one", "from two"]
    assert len(set(places)) == 2 and os.getpid() not in dict(places)


def refuse_the_odd(task):
    if task % 2:
        raise optim.InputError(f"change {mention('cost_failure')}.", f"task {task}")
    return task


def test_the_first_refusal_comes_back_in_the_callers_spelling(elsewhere):
    done = []
    refused = pytest.raises(optim.InputError, match=r"^file: task 3: change --cost-failure\.$")
    with executor_for(elsewhere) as execute, spelled_by(FlagSpelling()), refused, located("file"):
        done.extend(execute(refuse_the_odd, [0, 2, 4, 3, 5, 6], at_once=2))
    assert done == [0, 2, 4]


@pytest.mark.parametrize(("name", "total"), [("plan", 3), ("histories", 70_000)])
def test_progress_counts_what_workers_have_done(elsewhere, name, total, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setitem(progress._SECONDS_BETWEEN_LINES, False, 0)
    with progress.shown(name):
        WORK[name].verb(**elsewhere)
    assert f"{total:,} of {total:,}" in capsys.readouterr().err.splitlines()[-1]


def test_a_large_batch_is_split_as_in_one_process(monkeypatch):
    monkeypatch.setattr("optim.solver.evaluate._BLOCK", 10)
    system = optim.load("pump")._system

    def chunks(*executor):
        with mock.patch("optim.solver.evaluate.solve_terms", wraps=solve_terms) as solve:
            Evaluator(system, ["cost"], Settings(), *executor)({"T": np.linspace(900, 200, 25)})
        return [call.args[1]["T"].tolist() for call in solve.call_args_list]

    assert chunks(map) == chunks()
    assert list(map(len, chunks())) == [10, 10, 5]
