"""Many decisions of a plant, against searches on renewal formulas."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import gamma, gammainc

import optim
from optim.search.choose import find_best
from optim.search.following import followed_optima
from optim.solver.simulation.listed_tables import ListedSimulator

NAMES = ["a", "b", "c", "v"]
LOSS = 300


def lives(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(600, 2000, len(NAMES)), rng.uniform(1.8, 3.5, len(NAMES))


def line(seed, **keys):
    jobs = {"repair": "exponential(mean=30)", "service": "deterministic(4)", "cost_repair": 5000, "cost_service": 800}
    units = {
        name: {"life": f"weibull(scale={scale}, shape={shape})", "service_age": 500, **jobs, **keys}
        for name, scale, shape in zip(NAMES, *lives(seed))
    }
    return {
        "crews": {"fitters": 1},
        "components": units,
        "labels": {"up": "count(a, b, c) >= 2 and v"},
        "measures": {"cost": f"maintenance_cost + {LOSS} * unavailability"},
        "optimize": {"minimize": "cost", "vary": {f"{name}.service_age": (50, 5000) for name in NAMES}},
    }


def by_renewal(ages, seed):
    """The cost and the availability."""
    scale, shape = lives(seed)
    hazard = (ages / scale) ** shape
    survives = np.exp(-hazard)
    running = scale * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard)
    cycle = running + 30 * (1 - survives) + 4 * survives
    a, b, c, v = running / cycle
    up = (a * b + a * c + b * c - 2 * a * b * c) * v
    return ((5000 * (1 - survives) + 800 * survives) / cycle).sum() + LOSS * (1 - up), up


def least(seed, floor=0.0):
    high_enough = {"type": "ineq", "fun": lambda logs: 1e3 * (by_renewal(np.exp(logs), seed)[1] - floor)}
    start = np.full(len(NAMES), 6.0)
    return minimize(lambda logs: by_renewal(np.exp(logs), seed)[0], start, constraints=high_enough, tol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_all_intervals_together(seed):
    found = optim.optimize(line(seed))
    expected = least(seed)
    assert found.measures["cost"] == pytest.approx(expected.fun, rel=1e-8)
    assert list(found.best.values()) == pytest.approx(np.exp(expected.x), rel=1e-3)
    for edge in found.near_optimal["v.service_age"]:
        ages = np.append(np.exp(expected.x[:-1]), edge)
        assert by_renewal(ages, seed)[0] == pytest.approx(1.01 * expected.fun, rel=1e-4)


def test_intervals_under_a_floor():
    floor = by_renewal(np.exp(least(0).x), 0)[1] + 2e-5
    found = optim.optimize(line(0), subject_to=[f"availability >= {floor}"])
    assert found.measures["cost"] == pytest.approx(least(0, floor).fun, rel=1e-5)


def test_a_floor_that_is_out_of_reach():
    found = optim.optimize(line(0), subject_to=["availability >= 0.9999"])
    most = minimize(lambda logs: -1e3 * by_renewal(np.exp(logs), 0)[1], np.full(len(NAMES), 6.0))
    assert found.status == "infeasible"
    assert found.measures["availability"] == pytest.approx(-most.fun / 1e3, rel=1e-7)


def test_a_crew_that_is_never_short_leaves_the_independent_optimum():
    plant = line(1, crew="fitters") | {"crews": {"fitters": len(NAMES)}}
    found = optim.optimize(plant, tolerance=1e-2)
    assert (found.method, found.evidence) == ("simulation", "heuristic")
    assert by_renewal(np.array(list(found.best.values())), 1)[0] < 1.01 * least(1).fun


def test_each_case_of_a_plant_is_searched_by_sweeps():
    """A search by Optuna for each would take hours where the plant is simulated."""
    problem = optim.optimize(line(0))._problem
    scales = lives(0)[0][0] * np.array([2, 1])
    found = find_best(problem, {"a.life.scale": scales}, rows=2)
    assert found.optimizer == "sweeps, Newton"
    assert [column[1] for column in found.best.values()] == pytest.approx(np.exp(least(0).x), rel=1e-3)


def test_a_simulated_optimum_follows_its_inputs_without_a_simulation(monkeypatch):
    """Where only jobs cost and they take no time, the best age is in proportion to the scale of the life."""
    plant = line(1, crew="fitters", repair="exponential(mean=0.01)", service="deterministic(0.01)")
    plant["measures"] = {"cost": "maintenance_cost"}
    found = optim.optimize(plant, tolerance=0.1)
    monkeypatch.setattr(ListedSimulator, "simulate", None)
    scale = lives(1)[0][0]
    shares = np.array([[0.025, 0.975]])
    optima = followed_optima(found._problem, found.best, lambda at: {"a.life.scale": scale * (0.5 + at[0])}, shares)
    assert optima["a.service_age"] / found.best["a.service_age"] == pytest.approx(0.5 + shares[0], rel=0.01)
    assert optima["b.service_age"] == pytest.approx(found.best["b.service_age"], rel=0.01)


def test_copies_crews_and_spares_are_chosen_together():
    pump = {"life": "exponential(mean=100)", "repair": "exponential(mean=20)", "lead_time": "exponential(mean=30)"}
    station = {
        "crews": {"fitters": 1},
        "components": {"pump": pump | {"count": 2, "spares": 1, "crew": "fitters"}},
        "labels": {"up": "count(pump) >= 1"},
        "measures": {"cost": "100 * unavailability + 3 * pump.count + fitters + 0.5 * pump.spares"},
    }
    vary = {"pump.count": [1, 2, 3], "fitters": [1, 2], "pump.spares": [0, 1, 2]}
    policies = [dict(zip(vary, values)) for values in product(*vary.values())]
    best = min(policies, key=lambda policy: optim.solve(station, policy).measures["cost"])
    assert optim.optimize(station, minimize="cost", vary=vary).best == best


def test_staggered_tests_are_kept_in_step():
    channel = {"life": "exponential(rate=5e-6)", "repair": "instant", "test_every": 8760}
    pair = {"components": {"a": channel, "b": channel | {"test_first": 4380}}, "labels": {"up": "a or b"}}
    found = optim.optimize(pair, minimize="unavailability", vary={"b.test_every": (8000, 10_000)})
    assert (found.advised, found.evidence) == ({"b.test_every": 8760}, "heuristic")
    assert found.measures["unavailability"] == pytest.approx(5 / 24 * (5e-6 * 8760) ** 2, rel=0.03)
