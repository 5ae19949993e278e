"""Decomposition against the joint model of the same plant, which lists every state or simulates all units at once."""

import os

import numpy as np
import pytest

import optim
from optim.solver import dispatch
from optim.solver.methods.decomposition import DECOMPOSITION

SEEDS = range(int(os.environ.get("PM_OPTIM_SEEDS", 4)))
HALF_WIDTHS = 2  # of the simulator's 95% intervals


def exponential(rng, low, high):
    return f"exponential(mean={rng.uniform(low, high):.3f})"


def markov_unit(rng):
    unit = {"life": exponential(rng, 20, 80), "repair": exponential(rng, 2, 12), "cost_repair": int(rng.integers(1, 9))}
    kinds = [{}, {"count": 2}, {"count": 2, "active": 1}, {"crew": "fitters"}, {"crew": "fitters", "count": 2}]
    kinds += [{"spares": 1, "lead_time": exponential(rng, 5, 30)}]
    kinds += [{"count": 2, "life": "exponential(mean=30 * (1 + i))"}]
    return unit | kinds[rng.integers(len(kinds))]


def ageing_unit(rng):
    unit = markov_unit(rng) | {"life": f"weibull(shape={rng.uniform(1, 3):.2f}, mean={rng.uniform(30, 80):.1f})"}
    service = {"service": "uniform(low=1, high=3)", "cost_service": 1}
    kinds = [{}, {"service_age": 30, **service}, {"service_every": int(rng.choice([20, 40])), **service}]
    kinds += [{"test_every": int(rng.choice([10, 20, 30])), "cost_test": 0.5}, {"test_every": 20, "test_first": 7}]
    return unit | kinds[rng.integers(len(kinds))]


def random_plant(seed, unit):
    rng = np.random.default_rng(seed)
    components = {name: unit(rng) for name in "abc"}
    works = [f"count({name}) >= {rng.integers(1, each.get('count', 1) + 1)}" for name, each in components.items()]
    shapes = ["{0} and {1} or {2}", "({0} or {1}) and {2}", "({0}) + ({1}) + ({2}) >= 2", "{0} and {1} and {2}"]
    return {
        "crews": {"fitters": 1},
        "components": components,
        "labels": {"up": shapes[rng.integers(len(shapes))].format(*works)},
        "measures": {"output": "average(up * min(2, count(a) + 0.5 * count(b)))", "recoveries": "entries(up)"},
    }


@pytest.fixture
def both(monkeypatch):
    def answers(verb, plant, **options):
        apart = verb(plant, **options)
        with monkeypatch.context() as patch:
            patch.setattr(dispatch, "METHODS", [each for each in dispatch.METHODS if each is not DECOMPOSITION])
            joint = verb(plant, **options)
        assert joint.method != DECOMPOSITION.name
        return apart, joint

    return answers


def assert_agree(one, other, widths=1):
    for name, value in one.measures.items():
        allowed = widths * (one.errors[name] + other.errors[name]) + 1e-12 * abs(value)
        assert abs(value - other.measures[name]) <= allowed, name


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("when", [{}, {"horizon": 50}, {"discount": 0.02}, {"horizon": 80, "discount": 0.01}], ids=str)
def test_markov_plants(both, seed, when):
    apart, joint = both(optim.solve, random_plant(seed, markov_unit), **when)
    assert apart.errors["availability"] < 1e-5
    assert_agree(apart, joint)


def test_a_steady_flow_at_the_end_of_a_narrow_panel_is_no_jump(both):
    assert_agree(*both(optim.solve, random_plant(55, markov_unit), discount=0.02))


@pytest.mark.parametrize("seed", SEEDS)
def test_curves_of_markov_plants(both, seed):
    names = ["availability", "output"]
    apart, joint = both(optim.curve, random_plant(seed, markov_unit), times=[0, 3, 20, 100], of=names)
    for name in names:
        assert apart.at[name] == pytest.approx(joint.at[name], rel=1e-4, abs=1e-6), name


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("when", [{}, {"horizon": 95}], ids=str)
def test_ageing_plants(seed, when):
    plant = random_plant(seed, ageing_unit)
    apart = optim.solve(plant, tolerance=1e-2, **when)
    assert_agree(apart, optim.simulate(plant, tolerance=1e-2, **when), HALF_WIDTHS)
