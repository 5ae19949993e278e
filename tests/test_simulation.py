import os
import subprocess
import sys

import numpy as np
import pytest
from references import pump

import optim
from optim import limits


def test_half_widths_cover():
    model, want = optim.load("pump"), optim.solve("pump").measures
    assert want["profit"] == pytest.approx(pump(500)["profit"])
    runs = [
        optim.simulate(model, of=["availability", "cost", "mtsf"], tolerance=0.05, seed=seed) for seed in range(150)
    ]
    for name in runs[0].measures:
        covered = np.mean([abs(run.measures[name] - want[name]) <= run.errors[name] for run in runs])
        assert 0.9 <= covered < 1 or (name == "cost" and covered == 1)  # errors of terms add, so a sum is cautious


def test_half_widths_cover_a_rare_event():
    model = optim.load("pump").with_parameters(scale=1.2e5)  # a handful of failures in a run
    model = optim.load({**model._document.tables, "measures": {"y": "rate(life)"}})
    want = optim.solve(model).measures["y"]
    runs = [optim.simulate(model, of="y", tolerance=0.9, seed=seed) for seed in range(8)]
    assert sum(abs(run.measures["y"] - want) <= run.errors["y"] for run in runs) >= 7


def test_an_event_never_seen_gets_a_bound():
    found = optim.simulate("pump", {"scale": 1e9}, of=["mtsf"], tolerance=0.01)
    assert (found.errors["mtsf"], found.converged) == (np.inf, False)
    model = {"clocks": {"c": "exponential(rate=1e-30)"}, "states": {"up": {"c": "up"}}, "measures": {"y": "rate(c)"}}
    assert optim.simulate(model, of="y", horizon=10, tolerance=0.5).errors["y"] > 0


def test_a_slow_start_is_not_taken_for_the_long_run():
    clocks = {"tick": "exponential(rate=1)", "settle": "exponential(mean=150)"}
    model = {
        "clocks": clocks,
        "states": {"early": {"tick": "early", "settle": "late"}, "late": {"tick": "late"}},
        "measures": {"y": "average(late)"},
    }
    found = optim.simulate(model, tolerance=1e-3)
    assert abs(found.measures["y"] - 1) <= found.errors["y"] <= 1e-3


def test_a_seed_fixes_the_output_on_any_number_of_threads():
    def output(seed, threads):
        command = [sys.executable, "-m", "optim", "simulate", "pump", "--tolerance", "0.02", "--json", "--seed", seed]
        return subprocess.check_output(command, env={**os.environ, "NUMBA_NUM_THREADS": threads})

    assert output("5", "1") == output("5", "3") != output("6", "1")


@pytest.mark.parametrize("verb", [optim.solve, optim.simulate])
def test_a_loop_of_zero_time_is_refused(verb):
    with pytest.raises(optim.InputError, match="zero time"):
        verb({"clocks": {"c": "deterministic(0)"}, "states": {"up": {"c": "down"}, "down": {"c": "up"}}})


@pytest.mark.parametrize(
    ("name", "settings"),
    [("condition-based", {}), ("spares", {"horizon": 150, "discount": 0.01}), ("imperfect-pm", {})],
)
def test_simulating_from_the_rules_agrees_with_the_solver(name, settings, monkeypatch):
    exact = optim.solve(name, **settings)
    monkeypatch.setattr(limits, "STATES_WITH_AGES", 1)
    found = optim.solve(name, tolerance=0.03, **settings)
    assert (found.method, found.n_states) == ("simulation", None)
    for measure, want in exact.measures.items():
        assert abs(found.measures[measure] - want) <= 2 * found.errors[measure] < 0.1 * want


def test_forty_pumps_that_cannot_be_listed():
    found = optim.solve("pump-station", {"n": 40, "crews": 40}, of="repairs", tolerance=0.02)
    assert found.n_states is None
    assert abs(found.measures["repairs"] - 40 / (900 * 0.886226925 + 60)) <= 2 * found.errors["repairs"]
