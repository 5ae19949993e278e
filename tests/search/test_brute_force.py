"""Random problems against brute force. A result may be worse than the best only if it says `heuristic`."""

import itertools
import os

import numpy as np
import pytest

import optim
from optim.search.effort import Effort

SEEDS = range(int(os.environ.get("PM_OPTIM_SEEDS", 6)))


def at(model, of, **columns):
    return optim.solve(model, columns, of=of).measures


def check(model, vary, grid, constraints=(), slack=1e-9):
    """`grid` holds the policies that brute force tries, and each constraint is (measure, bound)."""
    subject_to = [f"{name} <= {bound!r}" for name, bound in constraints]
    names = ["y", *(name for name, _ in constraints)]
    tried = at(model, names, **grid)
    is_feasible = np.all([np.isfinite(tried["y"]), *(tried[name] <= bound for name, bound in constraints)], axis=0)
    least = tried["y"][is_feasible].min()
    found = optim.optimize(model, minimize="y", vary=vary, subject_to=subject_to)

    assert found.status == "optimal"
    assert ("best found" in found.advice) == (found.evidence == "heuristic")
    assert found.measures["y"] - least <= (0.02 if found.evidence == "heuristic" else slack) * abs(least), (
        found.evidence
    )
    there = at(model, names, **found.advised)
    assert there["y"] - found.measures["y"] <= 0.002 * abs(found.measures["y"])
    for name, bound in constraints:
        assert max(there[name], found.measures[name]) <= bound + 1e-15 * abs(bound)
    return found


def every_combination(values):
    return {name: axis.ravel() for name, axis in zip(values, np.meshgrid(*values.values()))}


def redundancy(rng, count):
    """Parallel units in series, under a budget and a weight, in odd units."""
    unit = 10.0 ** rng.integers(-6, 7)
    chances = rng.uniform(0.05, 0.5, count).round(3) * rng.choice([1, 0.05])
    prices, weights = rng.integers(2, 12, (2, count))
    measures = {
        "y": f"{unit} * (1 - " + " * ".join(f"(1 - {q}^n{j})" for j, q in enumerate(chances)) + ")",
        "spend": " + ".join(f"{price / unit} * n{j}" for j, price in enumerate(prices)),
        "weight": " + ".join(f"{weight} * n{j}^1.5" for j, weight in enumerate(weights)),
    }
    bounds = [("spend", float(prices.sum() * rng.uniform(1.5, 3) / unit)), ("weight", float(weights.sum() * 4.1))]
    return {"parameters": {f"n{j}": 1 for j in range(count)}, "measures": measures}, bounds


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(Effort, "is_brief", lambda *_: False)
    monkeypatch.setattr(Effort, "can_enumerate", lambda *_: False)
    monkeypatch.setattr(Effort, "local_points", lambda *_: 150_000)


@pytest.mark.parametrize("seed", SEEDS)
def test_redundancy_by_enumeration(seed):
    model, bounds = redundancy(np.random.default_rng(seed), 6)
    values = dict.fromkeys(model["parameters"], np.arange(1, 7))
    found = check(model, dict.fromkeys(values, "1..6"), every_combination(values), bounds)
    assert (found.evidence, found.optimizer) == ("exact", "enumeration")


@pytest.mark.parametrize("seed", SEEDS)
def test_redundancy_by_integer_programming(seed, no_enumeration):
    model, bounds = redundancy(np.random.default_rng(seed), 7)
    values = dict.fromkeys(model["parameters"], np.arange(seed % 2, 6))  # no unit at all is a factor of 0
    found = check(model, values, every_combination(values), bounds, slack=1e-7)
    assert (found.evidence, found.optimizer) == ("exact", "scipy (HiGHS)")


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_spend_for_a_reliability(seed, no_enumeration):
    model, _ = redundancy(np.random.default_rng(seed), 7)
    measures = model["measures"]
    model["measures"] = {"y": measures["spend"], "down": measures["y"]}
    values = dict.fromkeys(model["parameters"], np.arange(1, 6))
    bound = float(at(model, "down", **dict.fromkeys(values, 3))["down"]) * 1.3
    assert check(model, values, every_combination(values), [("down", bound)]).evidence == "exact"


@pytest.mark.parametrize("seed", SEEDS)
def test_coupled_integers_say_that_they_are_not_proven(seed, no_enumeration):
    model, bounds = redundancy(np.random.default_rng(seed), 7)
    model["measures"]["y"] += " * (1 + 0.1 * abs(n0 - n1) + 0.02 * n2 * n3)"
    values = dict.fromkeys(model["parameters"], np.arange(1, 6))
    assert check(model, values, every_combination(values), bounds).evidence == "heuristic"


@pytest.mark.parametrize("seed", SEEDS)
def test_yes_or_no_with_a_job_that_needs_another(seed, no_enumeration):
    rng = np.random.default_rng(seed)
    lists = {name: rng.uniform(1, 60, 14).round(1).tolist() for name in ("price", "hours", "risk")}
    model = {
        "parameters": {"x": [0] * 14, **lists},
        "measures": {
            "y": "sum(x * price / 2) + sum(risk * exp(-9 * x))",
            "work": "sum(hours * x)",
            "needs": "x[0] - x[1]",
            "jobs": "count(x > 0)",
        },
    }
    grid = dict(zip((f"x[{j}]" for j in range(14)), np.array(list(itertools.product([0, 1], repeat=14))).T))
    found = check(model, {"x": "0..1"}, grid, [("work", 0.3 * sum(lists["hours"])), ("needs", 0), ("jobs", 5)])
    assert found.evidence == "exact"
    assert all((name in found.advice) == bool(value) for name, value in found.best.items())
    assert "end of" not in found.advice


@pytest.mark.parametrize("seed", SEEDS)
def test_steps_in_odd_units(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-7, 8)
    visit, lot, slope = rng.uniform(1, 500), rng.uniform(20, 900), rng.uniform(0.5, 30)
    model = {
        "parameters": {"T": 1, "hours": f"T / {unit}"},
        "measures": {
            "y": f"{visit} * ceil(87600 / hours) + {slope} * hours + {visit / 3} * (hours // {lot}) + 90 * (hours > {lot * 2})",
            "risk": "hours^2",
        },
    }
    hours = np.concatenate([np.geomspace(10, 40000, 20000), 87600 / np.arange(3, 8760) * (1 + 1e-9)])
    constraints = [("risk", float(rng.uniform(100, 3000) ** 2))] if seed % 2 else []
    found = check(model, {"T": (10 * unit, 40000 * unit)}, {"T": hours * unit}, constraints, slack=1e-7)
    assert found.evidence == "scan"


@pytest.mark.parametrize("seed", SEEDS)
def test_an_integer_and_a_stepped_time(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(1, 9, 3)
    model = {
        "parameters": {"T": 1, "n": 1},
        "measures": {"y": f"{a * 40} * ceil(8760 / (n * T)) + {b} * T + {c * 30} * n^1.5", "late": "n * T^1.2"},
    }
    counts = np.arange(1, 9)
    cycles = np.concatenate([8760 / np.arange(1, 900) * (1 + 1e-9), np.geomspace(20, 9000, 5000)])
    n, T = np.repeat(counts, len(cycles)), (cycles / counts[:, None]).ravel()
    inside = (T >= 20) & (T <= 3000)
    check(
        model,
        {"T": (20, 3000), "n": "1..8"},
        {"T": T[inside], "n": n[inside]},
        [("late", float(rng.uniform(900, 9000)))],
        1e-7,
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_two_intervals_with_ripples_and_a_limit(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.uniform(1, 4, 4)
    unit = 10.0 ** rng.integers(-5, 6)
    model = {
        "parameters": {"p": 1, "q": 1, "u": f"p / {unit}", "v": f"q * {unit}"},
        "measures": {
            "y": f"9 + {a} / u + {b} / v + sin({c} * u) * cos({d} * v) + 0.05 * u * v",
            "load": f"u^2 + {a} * v",
        },
    }
    axis = np.linspace(0.2, 10, 500)
    grid = every_combination({"p": axis * unit, "q": axis / unit})
    check(
        model,
        {name: (ends.min(), ends.max()) for name, ends in grid.items()},
        grid,
        [("load", float(rng.uniform(5, 60)))],
        1e-7,
    )


@pytest.mark.parametrize("count", [1, 2, 3, 12])
@pytest.mark.parametrize("sign", ["==", "<="])
def test_test_intervals_for_a_target_by_lagrange(count, sign):
    rng = np.random.default_rng(count)
    prices, rates = rng.uniform(200, 3000, count), rng.uniform(3e-7, 3e-6, count)
    model = {
        "parameters": {"T": [1000] * count, "price": prices.tolist(), "lam": rates.tolist()},
        "measures": {"cost": "sum(price / T)", "pfd": "sum(lam * T)"},
    }
    found = optim.optimize(model, minimize="cost", vary={"T": (10, 90000)}, subject_to=f"pfd {sign} 0.01")
    assert found.measures["cost"] == pytest.approx(np.sqrt(prices * rates).sum() ** 2 / 0.01, rel=1e-7)
    assert found.evidence == "scan"
    assert at(model, "pfd", **found.advised)["pfd"] <= 0.01 * (1 + 1e-6 * (sign == "=="))


def test_an_equality_on_parameters_that_keeps_the_model_valid():
    states = {"up": {"life": [{"to": name, "p": name.upper()} for name in "abc"]}}
    states |= {name: {"repair": "up"} for name in "abc"}
    model = {
        "parameters": {"A": 0.5, "B": 0.25, "C": 0.25},
        "clocks": {"life": "exponential(rate=1)", "repair": "exponential(rate=1)"},
        "states": states,
        "measures": {"y": "average(a)^2 + 2 * average(b)^2 + 4 * average(c)^2"},
    }
    found = optim.optimize(model, minimize="y", vary=dict.fromkeys("ABC", (0, 1)), subject_to="A + B + C == 1")
    assert list(found.best.values()) == pytest.approx([4 / 7, 2 / 7, 1 / 7], abs=1e-6)
    assert at(model, "y", **found.advised)["y"] == pytest.approx(1 / 7, rel=2e-3)


def test_the_better_of_two_roots_of_an_equality():
    model = {"parameters": {"x": 0}, "measures": {"y": "(x - 3)^2"}}
    assert optim.optimize(model, maximize="x", vary={"x": (0, 10)}, subject_to="y == 2").best["x"] == pytest.approx(
        3 + 2**0.5, rel=1e-9
    )


def test_a_strict_bound_on_whole_numbers(no_enumeration):
    model = {"parameters": dict.fromkeys("abc", 1), "measures": {"y": "a + b + c"}}
    found = optim.optimize(model, maximize="y", vary=dict.fromkeys("abc", "0..40"), subject_to="y < 30")
    assert (found.measures["y"], found.evidence) == (29, "exact")
