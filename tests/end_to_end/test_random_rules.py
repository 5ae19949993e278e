"""Small random plants written as rules: lumped against unlumped, and listed against the rule simulator."""

import os

import numpy as np
import pytest

import optim
from optim import limits
from optim.statespace import build

SEEDS = range(int(os.environ.get("PM_OPTIM_SEEDS", 8)))


def plant(seed):
    """Units wear and fail, wait for a crew, and may be struck together or serviced on a calendar."""
    rng = np.random.default_rng(seed)
    units = int(rng.integers(2, 5))
    crews = int(rng.integers(1, 3))
    general = rng.choice(["none", "repair", "calendar"]) if crews == 1 else rng.choice(["none", "calendar"])
    repair = rng.choice(["deterministic(2)", "weibull(shape=2, scale=2.5)", "uniform(low=1, high=4)"]).item()
    fatal = round(rng.uniform(0.1, 0.6), 2)
    clocks = {
        "dispatch": {"after": "instant", "each": "unit"},
        "wear": {"after": f"exponential(rate={rng.uniform(0.03, 0.1)} * (1 + count(unit >= 2) / 2))", "each": "unit"},
        "repair": {"after": repair if general == "repair" else "exponential(mean=2)", "each": "unit"},
        "shock": f"exponential(rate={rng.uniform(0.005, 0.03)})",
        "calendar": "deterministic(9)" if general == "calendar" else "exponential(mean=9)",
    }
    rules = [
        {"on": "wear", "when": "unit[i] == 0", "then": [{"p": fatal, "then": "unit[i] = 2"}, {"p": f"1 - {fatal}", "then": "unit[i] = 1"}]},
        {"on": "wear", "when": "unit[i] == 1", "then": "unit[i] = 2"},
        {"on": "dispatch", "when": f"unit[i] == 2 and count(unit == 3) < {crews}", "then": "unit[i] = 3"},
        {"on": "repair", "when": "unit[i] == 3", "then": f"unit[i] = {rng.integers(0, 2)}"},
        {"on": "shock", "when": "count(unit == 1) > 0", "then": "unit = unit + (unit == 1)"},
        {"on": "calendar", "then": "unit = unit * (unit != 1)"},
    ]  # fmt: skip
    return {
        "variables": {"unit": {"start": 0, "size": units}},
        "clocks": clocks,
        "rules": rules,
        "labels": {"up": f"count(unit < 2) >= {rng.integers(max(1, units - 1), units + 1)}"},
        "measures": {
            "worn": "average(count(unit == 1))",
            "outages": "entries(not up)",
            "work": "rate(repair, calendar, weight=1 + sum(unit))",
        },
    }


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("settings", [{}, {"discount": 0.05}], ids=str)
def test_lumped_against_unlumped(seed, settings, monkeypatch):
    lumped = optim.solve(plant(seed), **settings)
    monkeypatch.setattr(build, "interchangeable", lambda system: [])
    unlumped = optim.solve(plant(seed), **settings)
    assert lumped.n_states < unlumped.n_states
    assert lumped.converged and unlumped.converged
    for name, value in lumped.measures.items():
        assert abs(value - unlumped.measures[name]) <= lumped.errors[name] + unlumped.errors[name]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("settings", [{}, {"horizon": 30}], ids=str)
def test_listed_against_the_rule_simulator(seed, settings, monkeypatch):
    listed = optim.solve(plant(seed), tolerance=1e-5, **settings)
    monkeypatch.setattr(limits, "LISTING_WORK", -1)
    simulated = optim.solve(plant(seed), tolerance=0.03, **settings)
    assert (simulated.method, simulated.n_states) == ("simulation", None)
    for name, value in listed.measures.items():
        assert abs(value - simulated.measures[name]) <= 2.2 * simulated.errors[name] + listed.errors[name]
        assert simulated.errors[name] < 0.1 * value
