import math

import numpy as np
import pytest
from scipy import integrate, stats

import optim
from tests.references import age_replacement_cost, agrees, pump, standby

LIVES = {
    "exponential(mean=900)": stats.expon(scale=900),
    "weibull(shape=0.6, scale=700, shift=50)": stats.weibull_min(0.6, 50, 700),
    "gamma(shape=2.5, rate=0.004)": stats.gamma(2.5, scale=250),
    "erlang(k=4, mean=600)": stats.gamma(4, scale=150),
    "lognormal(mu=6.3, sigma=0.7)": stats.lognorm(0.7, scale=math.exp(6.3)),
    "normal(mean=600, sd=450)": stats.truncnorm(-600 / 450, np.inf, 600, 450),
    "uniform(low=200, high=1100)": stats.uniform(200, 900),
    "triangular(low=100, mode=350, high=1400)": stats.triang(250 / 1300, 100, 1300),
    "loglogistic(shape=3, scale=700)": stats.fisk(3, scale=700),
    "gompertz(shape=0.1, rate=0.003)": stats.gompertz(0.1, scale=1 / 0.003),
    "inverse_gaussian(mean=800, shape=1500)": stats.invgauss(800 / 1500, scale=1500),
}
SURVIVALS = {text: life.sf for text, life in LIVES.items()} | {
    "lindley(theta=0.003)": lambda t: (1 + 0.003 * t / 1.003) * math.exp(-0.003 * t),
    "weibull(shape=2.5, scale=1000, age=600)": lambda t: math.exp(0.6**2.5 - ((t + 600) / 1000) ** 2.5),
}


def replacement_cost(survival):
    return (5 - 4 * survival(500)) / integrate.quad(survival, 0, 500, points=[50, 100, 200, 350], epsrel=1e-12)[0]


@pytest.mark.parametrize("life", SURVIVALS)
def test_each_distribution_against_quadrature(life):
    found = optim.solve(optim.load("age-replacement").with_clocks(life=life))
    agrees(found, "cost", replacement_cost(SURVIVALS[life]), slack=1e-11)


@pytest.mark.parametrize("life", LIVES.values(), ids=LIVES)
def test_scipy_distributions_as_clocks(life):
    agrees(
        optim.solve(optim.load("age-replacement").with_clocks(life=life)),
        "cost",
        replacement_cost(life.sf),
        slack=1e-11,
    )


@pytest.mark.parametrize("count", [20, 20_000])
def test_a_batch_over_wide_shapes_and_units(count):
    rng = np.random.default_rng(0)
    shape, scale = 10 ** rng.uniform(-1, 1.7, count), 10 ** rng.uniform(-9, 9, count)
    T = scale * 10 ** (rng.uniform(-3, 2, count) / shape)
    found = optim.solve("age-replacement", {"T": T, "shape": shape, "scale": scale})
    np.testing.assert_allclose(found.measures["cost"], age_replacement_cost(T, shape, scale), rtol=1e-12)


@pytest.mark.parametrize("lam", [0.5, 1e-3, 1e-10])
def test_cold_standby_with_a_fixed_repair(lam):
    x = 8 * lam
    down = sum((-x) ** k / math.factorial(k) for k in range(2, 60))  # x - 1 + exp(-x), without cancellation
    found = optim.solve(standby(f"exponential(rate={lam})", "deterministic(8)"))
    agrees(found, "unavailability", down / (x + math.exp(-x)))
    agrees(found, "mtsf", (1 - 1 / math.expm1(-x)) / lam)
    assert (found.method, found.converged) == ("regenerative", True)


def test_a_gamma_of_tiny_shape_that_runs_on():
    survives = 1.3**-0.02
    agrees(
        optim.solve(standby("exponential(rate=0.3)", "gamma(shape=0.02, scale=1)")),
        "availability",
        1 / (survives + 0.3 * 0.02),
    )


def test_a_billion_fast_events_under_one_slow_timer():
    clocks = {"trip": "exponential(rate=1e-3)", "reset": "exponential(rate=1e5)", "overhaul": "deterministic(1e4)"}
    states = {"up": {"trip": "down", "overhaul": "up"}, "down": {"reset": "up", "overhaul": "up"}}
    total = 1e5 + 1e-3
    agrees(optim.solve({"clocks": clocks, "states": states}), "unavailability", 1e-3 / total * (1 - 1 / (1e4 * total)))


def test_periodic_absorbing_and_reducible_at_once():
    clocks = {"settle": "weibull(shape=2, mean=5)", "shift": "deterministic(7)", "clean": "deterministic(3)"}
    states = {
        "new": {"settle": [{"to": "up", "p": 0.6}, {"to": "scrap", "p": 0.4}]},
        "up": {"shift": "down"},
        "down": {"clean": "up"},
        "scrap": {},
    }
    measures = {"stops": "entries(down)", "never": "time_to(scrap)", "left": "time_to(not new)"}
    found = optim.solve({"clocks": clocks, "states": states, "measures": measures}, detail=True)
    assert found.measures == pytest.approx(
        {"availability": 0.42, "unavailability": 0.58, "mtsf": 0, "stops": 0.06, "never": math.inf, "left": 5}
    )
    assert found.sojourn == pytest.approx({"new": 5, "up": 7, "down": 3, "scrap": math.inf})
    assert found.jumps["new"] == pytest.approx({"up": 0.6, "scrap": 0.4})


def test_ties_go_by_the_order_of_the_clocks():
    states = {"wait": {"second": "right", "first": "left"}, "left": {}, "right": {}}
    clocks = {"first": "deterministic(0.1 + 0.2)", "second": "deterministic(0.3)"}
    for order, share in ((clocks, 1), (dict(reversed(clocks.items())), 0)):
        model = {"clocks": order, "states": states, "measures": {"y": "average(left)"}}
        assert optim.solve(model).measures["y"] == share
        assert optim.simulate(model).measures["y"] == pytest.approx(share)


def test_instant_steps_and_every_kind_of_term():
    model = {
        "clocks": {"fault": "gamma(shape=3, mean=7)", "sort": "instant", "repair": "uniform(low=0, high=6)"},
        "states": {
            "up": {"fault": "triage"},
            "triage": {"sort": [{"to": "shop", "p": 0.25}, {"to": "up", "p": 0.75}]},
            "shop": {"repair": "up"},
        },
        "measures": {
            "outages": "entries(not up)",
            "serious": "rate(sort, to=shop)",
            "bill": "rate(fault, repair, weight=36 if shop else -2)",
            "first": "time_to_first(repair)",
        },
    }
    found, simulated = optim.solve(model), optim.simulate(model, tolerance=0.01)
    for name, want in {
        "availability": 28 / 31,
        "mtsf": 28,
        "outages": 1 / 31,
        "serious": 1 / 31,
        "bill": 28 / 31,
        "first": 31,
    }.items():
        agrees(found, name, want)
        assert abs(simulated.measures[name] - want) < 2 * simulated.errors[name]


def test_arrays_broadcast_and_may_differ_in_structure():
    T, scale = np.array([100, 500, np.inf]), np.array([[800], [1200]])
    np.testing.assert_allclose(
        optim.solve("pump", {"T": T, "scale": scale}).measures["profit"], pump(T, scale)["profit"], rtol=1e-12
    )


def test_derived_parameters_follow_until_they_are_set():
    model = optim.load({"time_unit": "day", "parameters": {"a": "2 * week", "b": "3 * a"}, "measures": {"y": "a + b"}})
    assert optim.solve(model.with_parameters(a=1)).measures["y"] == 4
    assert optim.solve(model, {"b": [1, 2]}).measures["y"].tolist() == [15, 16]


def test_details_of_kadyans_system():
    found = optim.solve("single-unit-pm", detail=True)
    assert found.sojourn == pytest.approx(
        {"normal": 1 / 0.3, "partial": 1 / 5.21, "failed": 1 / 2.1, "serviced": 1 / 2.7}
    )
    assert found.jumps["partial"] == pytest.approx({"failed": 0.21 / 5.21, "serviced": 5 / 5.21})
    assert found.share["normal"] + found.share["partial"] == pytest.approx(0.891564, abs=1e-6)
