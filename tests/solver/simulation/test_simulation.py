import os
import subprocess
import sys

import numpy as np
import pytest

import optim
from optim import limits
from tests.references import pump
from tests.solver.simulation.budget import simulated


def test_half_widths_cover():
    model, want = optim.load("pump"), optim.solve("pump").measures
    assert want["profit"] == pytest.approx(pump(500)["profit"])
    names = ["availability", "cost", "mtsf"]
    runs = [simulated(model, names, events=100_000, seed=seed) for seed in range(150)]
    covered = np.mean([np.abs(value - [want[name] for name in names]) <= error for value, error, _ in runs], axis=0)
    for name, share in zip(names, covered):
        assert 0.9 <= share < 1 or (name == "cost" and share == 1)  # errors of terms add, so a sum is cautious


def test_half_widths_cover_a_rare_event():
    model = optim.load("pump").with_parameters(scale=2.5e4)  # a handful of failures in a run
    model = optim.load({**model._document.tables, "measures": {"y": "rate(life)"}})
    want = optim.solve(model).measures["y"]
    runs = [simulated(model, ["y"], events=500_000, seed=seed) for seed in range(24)]
    assert sum(abs(value[0] - want) <= error[0] for value, error, _ in runs) >= 21
    assert np.median([error[0] for _, error, _ in runs]) > 0.3 * want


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
        "measures": {"y": "average(late) + 0 * rate(tick)"},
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


EXPRESSIONS = [
    "count(unit == 2) + sum(unit * size) / max(unit, 1) - min(unit + 3)",
    "(0 < unit[0] <= 2) * 7 % 4 + (not unit[1] or unit[2]) + (unit[0] and 3) - -unit[1] ^ 2 // 3",
    "sqrt(abs(unit[0] - 2)) + exp(-unit[1]) * log(2 + unit[2]) + sin(unit[0]) + cos(unit[1]) + gamma(1 + unit[2])",
    "floor(unit[0] / 2) + ceil(unit[1] / 2) + (size[unit[2]] if unit[0] != unit[1] else worn[unit[0]]) + count(unit)",
]


def test_every_operation_means_the_same_without_listing(monkeypatch):
    model = {
        "parameters": {"size": [1, 2, 5]},
        "variables": {"unit": {"start": [0, 1, 2]}},
        "clocks": {"tick": "deterministic(1)"},
        "rules": [{"on": "tick", "then": "unit = (unit + size) % 3; unit[unit[0]] = (unit[1] * 2 + unit[2]) % 3"}],
        "labels": {"worn": "unit > 0"},
        "measures": {
            f"y{k}": f"average({text}) + rate(tick, when=unit[0], to=unit[1], weight={text})"
            for k, text in enumerate(EXPRESSIONS)
        },
    }
    want = optim.solve(model, horizon=9).measures
    monkeypatch.setattr(limits, "STATES_WITH_AGES", 0)
    assert optim.simulate(model, horizon=9, tolerance=0.5).measures == pytest.approx(want, rel=1e-7)


def test_runs_that_may_never_arrive_give_no_finite_error(monkeypatch):
    monkeypatch.setattr(limits, "LISTING_WORK", 0)
    rules = [
        {"on": "c", "when": "x == 0", "then": [{"p": 0.9, "then": "x = 1"}, {"p": 0.1, "then": "x = 2"}]},
        {"on": "c"},
    ]
    model = {
        "variables": {"x": 0},
        "clocks": {"c": "exponential(rate=1)"},
        "rules": rules,
        "measures": {"y": "time_to(x == 1)"},
    }
    assert optim.solve(model).errors["y"] == np.inf


def test_an_end_beyond_the_runs_is_in_the_error():
    clocks = {"tick": "exponential(rate=1)", "scrap": "exponential(rate=1e-13)"}
    model = {"clocks": clocks, "states": {"up": {"tick": "up", "scrap": "gone"}, "gone": {}}}
    value, error, _ = simulated(model | {"measures": {"share": "average(up)", "ticks": "rate(tick)"}})
    assert (value <= error).all()  # in the long run it is 0
