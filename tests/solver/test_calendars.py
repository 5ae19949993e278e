"""Deterministic clocks that keep in step."""

import numpy as np
import pytest
from scipy.linalg import expm

import optim
from tests.solver.simulation.budget import simulated

RATE_A, RATE_B = 0.02, 0.005


def channels(first, second, **changes):
    """Two hidden faults, each found by its own calendar. The system is down if both are there."""
    return {
        "parameters": {"first": first, "second": second},
        "variables": {"a": 0, "b": 0},
        "clocks": {
            "test_a": "deterministic(first)",
            "test_b": "deterministic(second)",
            "fault_a": f"exponential(rate={RATE_A})",
            "fault_b": f"exponential(rate={RATE_B})",
        },
        "rules": [
            {"on": "fault_a", "when": "a == 0", "then": "a = 1"},
            {"on": "fault_b", "when": "b == 0", "then": "b = 1"},
            {"on": "test_a", "then": "a = 0"},
            {"on": "test_b", "then": "b = 0"},
        ],
        "measures": {"down": "average(a and b)", "tests_a": "rate(test_a)", "tests_b": "rate(test_b)"},
    } | changes


def down_at(time, first, second):
    return np.expm1(-RATE_A * (time % first)) * np.expm1(-RATE_B * (time % second))


def mean_down(first, second, horizon, discount=0.0):
    """Gauss's rule between the tests."""
    edges = np.unique([*np.arange(0, horizon, first), *np.arange(0, horizon, second), horizon])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    widths = np.diff(edges)[:, None]
    times = edges[:-1, None] + widths * (nodes + 1) / 2
    weights = widths * weights * np.exp(-discount * times)
    return (weights * down_at(times, first, second)).sum() / weights.sum()


@pytest.mark.parametrize(("first", "second", "period"), [(3, 12, 12), (12, 3, 12), (3, 4, 12), (0.1, 0.7, 0.7)])
def test_the_long_run(first, second, period):
    found = optim.solve(channels(first, second))
    want = {"down": mean_down(first, second, period), "tests_a": 1 / first, "tests_b": 1 / second}
    assert found.method == "regenerative"
    assert found.measures == pytest.approx(want, rel=1e-9)


@pytest.mark.parametrize(
    ("first", "second", "horizon", "discount"), [(3, 4, 24, 0), (3, 4, 31.5, 0.05), (1, 52, 260, 0), (3, 4, 1e4, 0)]
)
def test_a_horizon(first, second, horizon, discount):
    found = optim.solve(channels(first, second), horizon=horizon, discount=discount)
    assert found.method == "regenerative"
    assert found.measures["down"] == pytest.approx(mean_down(first, second, horizon, discount), rel=1e-7)
    if not discount:
        assert found.measures["tests_a"] * horizon == pytest.approx(horizon // first)
        assert found.measures["tests_b"] * horizon == pytest.approx(horizon // second)


def test_a_curve():
    times = np.array([1, 3, 3.5, 11.9, 12, 13, 50])
    found = optim.curve(channels(3, 4), times=times, of="down")
    assert found.at["down"] == pytest.approx(down_at(times, 3, 4), rel=1e-7, abs=1e-12)


def test_the_time_until_both_are_down():
    generator = np.array([[-RATE_A - RATE_B, RATE_A, RATE_B], [0, -RATE_B, 0], [0, 0, -RATE_A]])  # none, a, b
    in_a_month = expm(generator)
    time_in_a_month = np.linalg.solve(generator, in_a_month - np.eye(3)).sum(axis=1)
    chances = np.eye(3)[0]
    time = 0.0
    for month in range(1, 13):
        time += chances @ time_in_a_month
        chances = chances @ in_a_month
        for state, interval in ((1, 3), (2, 4)):
            if month % interval == 0:
                chances[0] += chances[state]
                chances[state] = 0
    found = optim.solve(channels(3, 4, measures={"life": "time_to(a and b)"}))
    assert found.measures["life"] == pytest.approx(time / (1 - chances[0]), rel=1e-8)


@pytest.mark.parametrize("order", [("test_a", "test_b"), ("test_b", "test_a")])
def test_the_clock_listed_first_wins_a_tie(order):
    model = channels(3, 6, measures={"found": "rate(test_a, when=a == 1)"})
    model["rules"][3]["then"] = "a = 0; b = 0"
    model["clocks"] = dict.fromkeys(order) | model["clocks"]
    tests_that_find = 2 if order[0] == "test_a" else 1
    assert optim.solve(model).measures["found"] == pytest.approx(-tests_that_find * np.expm1(-3 * RATE_A) / 6)


def test_a_batch_with_several_ratios():
    first = np.array([3, 6, 4, 12 / 2**0.5, 2])
    second = np.array([12, 24, 12, 12, np.inf])
    found = optim.solve(channels(3, 12), {"first": first, "second": second}, of="down", tolerance=0.02)
    down, errors = found.measures["down"], found.errors["down"]
    assert down[:3] == pytest.approx([mean_down(a, b, b) for a, b in zip(first[:3], second[:3])], rel=1e-6)
    assert abs(down[3] - mean_down(first[3], 12, 1e5)) < 2 * errors[3]
    assert down[4] == pytest.approx(1 + np.expm1(-2 * RATE_A) / (2 * RATE_A))


@pytest.mark.parametrize("seed", [0, 1, 4, 6, 8, 9, 10, 11])
def test_random_calendars_agree_with_simulation(seed):
    """With restarts, pauses, conditions, instant steps and an Erlang repair."""
    rng = np.random.default_rng(seed)
    pauses = {"resume": True} if seed % 2 else {}
    when = ["true", "x < 2", "true", "x != 1"][seed % 4]
    clocks = {name: {"after": f"deterministic({rng.choice([1, 1.5, 2, 3, 6])})", **pauses} for name in "pqr"}
    clocks |= {"wear": "exponential(rate=0.5)", "repair": "erlang(k=2, mean=1)", "flip": "instant"}
    rules = [
        {"on": "p", "when": when, "then": "x = max(x - 1, 0)", "restart": ["q"] * (seed % 3 == 0)},
        {"on": "q", "when": when, "then": [{"p": 0.4, "then": "y += 1"}, {"p": 0.6, "then": "x = 0"}]},
        {"on": "r", "when": f"{when} and y == 0", "then": "y = 1"},
        {"on": "wear", "when": "x < 2", "then": "x += 1"},
        {"on": "repair", "when": "x == 2", "then": "x = 0"},
        {"on": "flip", "when": "y == 2", "then": "y = 0"},
    ]
    measures = {"x_mean": "average(x + y)", "rings": "rate(p, r)", "new": "entries(x == 0)", "t": "time_to(x + y == 3)"}
    model = {"variables": {"x": 0, "y": 0}, "clocks": clocks, "rules": rules, "measures": measures}
    settings = [{}, {"horizon": 12}, {"discount": 0.2}][seed // 4 % 3]
    found = optim.solve(model, **settings)
    values, errors, _ = simulated(model, events=1_000_000, **settings)
    assert found.method != "simulation"
    for name, value, error in zip(measures, values, errors):
        assert found.measures[name] == pytest.approx(value, abs=2 * error)
