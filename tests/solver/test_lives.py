"""Mixtures, hazard expressions and observed times as clocks, under each method."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import integrate

import optim
from optim import limits
from tests.references import agrees, standby
from tests.solver.simulation.budget import simulated

OBSERVED = [120, 340, 340, 600, 820, 1400]


def replaced(life, order=("life", "due"), **parameters):
    """At failure, or at the age T."""
    clocks = {"life": life, "due": "deterministic(T)"}
    return {
        "parameters": {"T": 600, **parameters},
        "clocks": {name: clocks[name] for name in order},
        "states": {"on": {"life": {"to": "on", "restart": "due"}, "due": {"to": "on", "restart": "life"}}},
        "measures": {"failures": "rate(life)", "cost": "5 * rate(life) + rate(due)"},
    }


def integral(function, *edges):
    return sum(integrate.quad(function, *ends, epsabs=0, epsrel=1e-12)[0] for ends in pairwise(edges))


def weibull(shape, scale, shift=0):
    return lambda t: math.exp(-((max(t - shift, 0) / scale) ** shape))


# Each with its survival function, and the ages at which that is not smooth.
LIVES = {
    "hazard(0.5 / sqrt(900 * t))": (weibull(0.5, 900), [1]),
    "hazard(0.001 + 0.5 * (400 < t < 400.125))": (lambda t: math.exp(-t / 1000 - 0.5 * np.clip(t - 400, 0, 0.125)), [400, 400.125]),
    "hazard(max(0, t - 200) / 125000, shift=50)": (weibull(2, 500, 250), [250]),
    "hazard(t / 5e5, age=300)": (lambda t: math.exp(0.09 - ((t + 300) / 1000) ** 2), []),
    "mixture(weights=[0.3, 0.7], of=[weibull(shape=0.4, scale=100, shift=150), hazard(t / 5e5)])": (lambda t: 0.3 * weibull(0.4, 100, 150)(t) + 0.7 * weibull(2, 1000)(t), [150, 151]),
    "mixture(weights=[0.001, 0.999], of=[weibull(shape=300, scale=200), exponential(mean=900)])": (lambda t: 0.001 * weibull(300, 200)(t) + 0.999 * math.exp(-t / 900), [170, 200, 210]),
    "mixture(weights=[0.1, 0.2, 0.7], of=[deterministic(0), deterministic(250), weibull(shape=3, scale=900)], shift=20)": (lambda t: 0.1 * (t < 20) + 0.2 * (t < 270) + 0.7 * weibull(3, 900, 20)(t), [20, 270]),
    "mixture(weights=[0.5, 0.5], of=[uniform(low=0, high=100), exponential(rate=0)], age=50)": (lambda t: (max(0.5 - t / 100, 0) + 1) / 1.5, [50]),
    f"empirical(times={OBSERVED}, age=200, shift=10)": (lambda t: np.mean(np.array(OBSERVED[1:]) - 190 > t), [150, 410]),
}  # fmt: skip


@pytest.mark.parametrize("life", LIVES)
def test_age_replacement(life):
    survival, kinks = LIVES[life]
    expected = (1 - survival(600)) / integral(survival, 0, *kinks, 600)
    found = optim.solve(replaced(life))
    agrees(found, "failures", expected)
    assert (found.method, found.converged) == ("semi-markov", True)
    (value,), (error,), _ = simulated(replaced(life), ["failures"])
    assert abs(value - expected) < 2 * error < 0.05 * value


def test_a_late_part_joins_a_race_of_long_lives():
    model = replaced("mixture(weights=[0.4, 0.6], of=[exponential(mean=1), weibull(shape=3, scale=3, shift=1)])")
    model["clocks"]["due"] = "weibull(shape=1, scale=2)"
    sojourn = integral(lambda t: (0.4 * math.exp(-t) + 0.6 * weibull(3, 3, 1)(t)) * math.exp(-t / 2), 0, 1, 30)
    agrees(optim.solve(model), "failures", 1 / sojourn - 0.5)


@pytest.mark.parametrize(("order", "failing"), [(("life", "due"), 4), (("due", "life"), 3)])
def test_an_observed_time_ties_in_the_order_of_the_clocks(order, failing):
    model = replaced("empirical(times=lives)", order, lives=OBSERVED)
    expected = failing / np.minimum(OBSERVED, 600).sum()
    agrees(optim.solve(model), "failures", expected)
    (value,), (error,), _ = simulated(model, ["failures"])
    assert abs(value - expected) < 2 * error < 0.05 * value


def test_two_clocks_with_observed_times():
    model = replaced("empirical(times=[0.3, 1, 2])")
    model["clocks"]["due"] = "empirical(times=[0.2, 0.9, 5], shift=0.1)"
    pairs = list(product([0.3, 1, 2], [0.3, 1, 5.1]))
    agrees(optim.solve(model), "failures", sum(life <= due for life, due in pairs) / sum(map(min, pairs)))


def test_the_best_age_lies_just_before_an_observed_life():
    lives = np.sort(np.random.default_rng(3).weibull(3, 40) * 1000)
    costs = [(1 + 4 * np.mean(lives < age)) / np.minimum(lives, age).mean() for age in lives]
    best = optim.optimize(
        replaced("empirical(times=lives)", lives=lives.tolist()), minimize="cost", vary={"T": (50, 3000)}
    )
    assert best.measures["cost"] == pytest.approx(min(costs), rel=1e-8)


@pytest.mark.parametrize(
    ("life", "name", "values"),
    [
        ("hazard(1e-4 if t < x else 3e-3)", "x", [100, 700, 100, 450]),
        ("mixture(weights=[x, 1 - x], of=[deterministic(500 * x), weibull(shape=1 + x, scale=900)])", "x", [0, 0.4, 1]),
        ("empirical(times=lives)", "lives[0]", [50, 600, 2000]),
        ("hazard(t / 5e5, shift=10)", "life.shift", [0, 200]),
    ],
)
def test_a_batch_gives_what_its_sets_give(life, name, values):
    model = optim.load(replaced(life, x=0.5, lives=OBSERVED))
    one_by_one = [optim.solve(model.with_parameters(**{name: value})).measures["cost"] for value in values]
    assert optim.solve(model, {name: values}).measures["cost"] == pytest.approx(one_by_one, rel=1e-10)


def test_observed_repairs_run_on_in_a_standby_pair():
    times = np.array([3, 5, 5, 12])
    found = optim.solve(standby("exponential(rate=0.05)", f"empirical(times={times.tolist()})"))
    agrees(found, "availability", 1 / (np.exp(-0.05 * times).mean() + 0.05 * times.mean()))
    assert found.method == "regenerative"


def test_a_curve_steps_at_observed_times():
    """Lives of 3 or 5 and repairs of exactly 1: down in [3, 4), [5, 6), then from 7, 9 and 11."""
    clocks = {"life": "empirical(times=[3, 5])", "fix": "deterministic(1)"}
    model = {"clocks": clocks, "states": {"up": {"life": "down"}, "down": {"fix": "up"}}}
    found = optim.curve(model, times=[0, 3, 3.5, 4, 5, 7, 9])
    assert found.at["reliability"] == pytest.approx([1, 0.5, 0.5, 0.5, 0, 0, 0], abs=1e-9)
    assert found.at["availability"] == pytest.approx([1, 0.5, 0.5, 1, 0.5, 0.75, 0.5], abs=1e-9)
    assert found.up_to["unavailability"][-1] == pytest.approx(1.25 / 9)


def test_a_mixture_of_exponentials_over_a_horizon():
    """Its renewal density is 1 / mean, plus one exponential term."""
    model = replaced("mixture(weights=[0.25, 0.75], of=[exponential(rate=2), exponential(rate=0.5)])", T=math.inf)
    decay = 0.25 * 0.5 + 0.75 * 2
    expected = 1 / decay + (0.875 - 1 / decay) * -math.expm1(-3 * decay) / (3 * decay)
    agrees(optim.solve(model, horizon=3), "failures", expected)


def block_replacement(times):
    renewed = {"to": "on", "restart": "life"}
    clocks = {"life": f"empirical(times={times})", "shock": "exponential(rate=0.002)", "due": "deterministic(1000)"}
    return {
        "clocks": clocks,
        "states": {"on": {"life": "on", "shock": renewed, "due": renewed}},
        "measures": {"failures": "rate(life)"},
    }


@pytest.mark.parametrize(("times", "method"), [([310, 450, 1000], "ages"), ([131, 157, 223, 277, 311], "simulation")])
def test_observed_lives_under_a_calendar(times, method):
    """A run of lives that adds up to x starts at 0 or at a shock, and has no shock within it."""
    runs = [(sum(run), len(times) ** -count) for count in range(1, 8) for run in product(times, repeat=count)]
    expected = sum(chance * math.exp(-0.002 * x) * (1 + 0.002 * (1000 - x)) for x, chance in runs if x <= 1000) / 1000
    found = optim.solve(block_replacement(times), tolerance=1e-8 if method == "ages" else 1e-2)
    assert found.method == method
    assert abs(found.measures["failures"] - expected) < 2 * found.errors["failures"]


def test_a_life_that_may_never_end():
    model = {"clocks": {"life": "hazard(0.001 * exp(-t / 500))"}, "states": {"up": {"life": "down"}, "down": {}}}
    found = optim.solve(model)
    agrees(found, "availability", math.exp(-0.5))
    assert found.measures["mtsf"] == math.inf
    (value,), (error,), _ = simulated(model, ["availability"], horizon=1e9)
    assert abs(value - math.exp(-0.5)) < 2 * error < 0.05


@pytest.mark.parametrize(
    "life",
    [
        "hazard(0.02 * exp(-t / 1000))",
        "mixture(weights=[1 - 1e-8, 1e-8], of=[exponential(mean=1), exponential(mean=1e8)])",
    ],
)
def test_a_simulation_that_cannot_see_the_longest_lives_says_so(life):
    _, (error,), caveats = simulated(replaced(life, T=math.inf), ["failures"])
    assert error == math.inf and caveats


def test_the_rule_loop_tells_laws_apart_by_their_lists(monkeypatch):
    monkeypatch.setattr(limits, "STATES_WITH_AGES", 0)
    model = {
        "parameters": {"odds": [[0.1, 0.9], [0.9, 0.1]]},
        "variables": {"mode": 0},
        "clocks": {"life": "mixture(weights=odds[mode], of=[deterministic(1), hazard(0.1 + 0.1 * mode)])"},
        "rules": [{"on": "life", "then": "mode = 1 - mode"}],
        "measures": {"share": "average(mode)"},
    }
    (value,), (error,), _ = simulated(model)
    assert abs(value - 1.4 / (1.4 + 9.1)) < 2 * error < 0.01


def test_the_papers_form_keeps_the_transform():
    found = optim.formula(standby("exponential(rate=0.05)", "empirical(times=[3, 5])"), of="availability")
    assert not found.formulas
    assert found.papers_form["definitions"]["p_1_0"] == "g*(repair, 1/20)"


@pytest.mark.parametrize(
    ("life", "words"),
    [
        ("hazard(0.01 - t / 1e5)", "negative at t = 1e"),
        ("hazard(1 / t)", "no finite integral"),
        ("hazard(sqrt(t - 5))", "no value at t"),
        ("hazard(inf if t > 700 else 0.001)", "infinite near t = 700"),
        ("hazard(speed * t)", "no name 'speed'"),
        ("hazard(flor(t))", "Did you mean 'floor'"),
        ("hazard(0.01 * (1 + sin(t)), age=4000)", "an age that the distribution can reach"),
        ("mixture(weights=[0.5, 0.4], of=[exponential(mean=5), deterministic(6)])", "sum to 0.9"),
        ("mixture(weights=[1.5, -0.5], of=[exponential(mean=5), deterministic(6)])", "is -0.5"),
        ("mixture(weights=[1], of=[exponential(mean=5), deterministic(6)])", "1 weights for 2"),
        ("mixture(weights=[1], of=[5])", "must list distributions"),
        ("mixture(weights=[1], of=[exponential(mean=5, age=1)], shift=1)", "cannot hold a part with age="),
        (f"mixture(weights=[1], of=[{'deterministic(1), ' * 21}])", "limit of 20"),
        ("empirical(times=5)", "must be a plain list"),
        ("empirical(times=[3, -1])", "is -1"),
        ("empirical(times=many)", "limit of 10,000"),
        ("normal(mean=5, sd=1, low=3)", "but not a clock"),
    ],
)
def test_bad_lives(life, words):
    with pytest.raises(optim.InputError, match=f"clocks.life: .*{words}"):
        optim.solve(replaced(life, many={"value": 1, "size": 10_001}))


def test_a_parameter_called_t():
    with pytest.raises(optim.InputError, match="t is the age, but the model has its own t"):
        optim.load(replaced("hazard(t / 5e5)", t=3))
    agrees(optim.solve(replaced("exponential(mean=t)", t=3)), "failures", 1 / 3)
