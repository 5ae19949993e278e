"""Long runs of an age that keeps a share near 1, and so forgets its start slowly."""

import math

import pytest

import optim
from optim import limits
from tests.solver.simulation.budget import simulated

BOTH_LOOPS = pytest.mark.parametrize("most_states", [limits.STATES_WITH_AGES, 0], ids=["listed", "by rules"])
INTERVAL = 300


def serviced(share):
    return {
        "parameters": {"q": share},
        "clocks": {"life": "weibull(shape=2.5, scale=1000)", "pm": f"deterministic({INTERVAL})"},
        "variables": {"odd": 0},  # a single state would always be listed
        "rules": [{"on": "life", "keep": ["life"]}, {"on": "pm", "then": "odd = 1 - odd", "keep": {"life": "q"}}],
        "measures": {"failures": "rate(life)"},
    }


def failure_rate(share):
    """The age after a service settles where  a = share (a + INTERVAL)."""
    age = share * INTERVAL / (1 - share)
    return (((age + INTERVAL) / 1000) ** 2.5 - (age / 1000) ** 2.5) / INTERVAL


@pytest.mark.parametrize(
    ("most_states", "share", "events"),
    [(limits.STATES_WITH_AGES, 0.95, 1_000_000), (limits.STATES_WITH_AGES, 0.98, 2_000_000), (0, 0.95, 500_000)],
)
def test_runs_outlast_the_climb(monkeypatch, most_states, share, events):
    monkeypatch.setattr(limits, "STATES_WITH_AGES", most_states)
    (value,), (error,), caveats = simulated(serviced(share), events=events, tolerance=0.01)
    assert abs(value - failure_rate(share)) < error < 0.02 * value
    assert not caveats


@BOTH_LOOPS
def test_a_climb_beyond_the_budget_is_no_refusal(monkeypatch, most_states):
    monkeypatch.setattr(limits, "STATES_WITH_AGES", most_states)
    _, (error,), (caveat,) = simulated(serviced(0.999), events=100_000)
    assert error == math.inf
    assert "the clock life keeps was still climbing" in caveat


def test_a_hazard_that_rises_only_far_beyond_one_life():
    model = serviced(0.95)
    model["clocks"]["life"] = "hazard(0.01 + 1e-5 * max(0, t - 5000))"
    (value,), (error,), _ = simulated(model, events=500_000, tolerance=0.01)
    assert abs(value - 0.0185) < error < 0.02 * value  # the mean age is 5850


def test_a_refusal_names_the_set():
    with pytest.raises(optim.NoAnswer, match=r"at q = 1, .*does not settle"):
        optim.solve(serviced(0.5), {"q": [0.5, 1]}, tolerance=0.1)
