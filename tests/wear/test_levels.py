"""Wear against closed forms and renewal theory. Each error must hold."""

import os

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import optim
from tests.wear.models import by_renewal, failing_at, gamma_passage, inspected

SEEDS = range(int(os.environ.get("PM_OPTIM_SEEDS", "4")))
pytestmark = pytest.mark.filterwarnings("ignore::optim.ResultWarning")


def assert_holds(found, expected, within=2e-4):
    for name, value in expected.items():
        assert abs(found.measures[name] - value) <= found.errors[name] + 1e-9 * abs(value), name
        assert found.errors[name] <= within * abs(value), name


@pytest.mark.parametrize(
    ("shape", "rate", "level", "start"), [(0.1, 0.1, 30, 0), (1, 0.01, 3, 0), (2, 1, 30, 12.3), (1, 3, 1, -2)]
)
def test_a_gamma_process_reaches_a_level(shape, rate, level, start):
    model = failing_at(f"gamma_process(shape={shape}, rate={rate})", level, "lognormal(mean=3, sd=2)", start)
    life = gamma_passage(shape, rate, level)
    assert_holds(
        optim.solve(model), {"mtsf": gamma_passage(shape, rate, level - start), "availability": life / (life + 3)}
    )


@pytest.mark.parametrize(("drift", "sd", "level"), [(1, 1.5, 30), (1, 20, 5), (0.002, 0.0114, 10)])
def test_a_wiener_process_reaches_a_level(drift, sd, level):
    model = failing_at(f"wiener_process(drift={drift}, sd={sd})", level)
    assert_holds(optim.solve(model, of="mtsf"), {"mtsf": level / drift})


def test_a_wall_that_thins_between_two_limits():
    model = failing_at("wiener_process(drift=-0.1, sd=0.8)", "12 or job == 'none' and x < 7", start=10)
    slope = 2 * -0.1 / 0.8**2
    goes_up = np.expm1(-slope * 3) / np.expm1(-slope * 5)
    assert_holds(optim.solve(model, of="mtsf"), {"mtsf": (goes_up * 2 - (1 - goes_up) * 3) / -0.1})


@pytest.mark.parametrize(
    ("grows", "survival"),
    [
        ("gamma_process(shape=0.1, rate=0.1)", lambda t: special.gammainc(0.1 * t, 3)),
        ("wiener_process(drift=1, sd=1.5)", stats.invgauss(30 / 400, scale=400).sf),
    ],
)
def test_reliability_over_time(grows, survival):
    times = np.linspace(4, 60, 15)
    found = optim.curve(failing_at(grows, 30), times=times, of="reliability")
    assert (np.abs(found.at["reliability"] - survival(times)) <= found.errors["at"]["reliability"] + 1e-9).all()
    assert found.errors["at"]["reliability"].max() < 2e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_inspections_with_a_threshold(seed):
    rng = np.random.default_rng(seed)
    rate = rng.uniform(0.05, 0.4)
    arguments = (rng.uniform(0.1, 0.5), rate, rng.uniform(3, 12), rng.uniform(5, 26), 30)
    assert_holds(optim.solve(inspected(*arguments), tolerance=1e-3), by_renewal(*arguments), within=1e-3)


def test_a_wiener_process_that_is_only_looked_at_is_normal():
    model = inspected(0.3, 0.2, 4, 2, 6)
    model["variables"]["x"]["grows"] = "wiener_process(drift=1, sd=2)"
    model["rules"] = [{"on": "inspect", "then": "x = 0"}]
    model["measures"] = {"between": "T * rate(inspect, when=M <= x < L)", "above": "T * rate(inspect, when=not 0 >= x)"}
    wear = stats.norm(4, 4)
    assert_holds(optim.solve(model), {"between": wear.cdf(6) - wear.cdf(2), "above": wear.sf(0)})


def test_wear_leaves_its_start_at_once_but_not_while_it_stands_still():
    model = failing_at("gamma_process(shape=0.1, rate=0.1)", 30)
    model["rules"][0]["then"] += "; x = 0"
    model["measures"] = {"new": "average(x <= 0)"}
    assert_holds(optim.solve(model, of="new"), {"new": 3 / (3 + gamma_passage(0.1, 0.1, 30))})


@pytest.mark.parametrize(
    ("repair", "repaired"),
    [
        ("0.3 * x", lambda x: 0.3 * x),
        ("max(x - 12, 0)", lambda x: np.maximum(x - 12, 0)),
        ("0 if x >= L else x / 2", lambda x: np.where(x >= 30, 0, x / 2)),
        ("min(x, M)", lambda x: np.minimum(x, 15)),
    ],
)
def test_imperfect_repairs_against_the_true_process(repair, repaired):
    model = inspected(0.2, 0.2, 5, 15, 30)
    model["rules"][0]["then"] = f"x = {repair}"
    rng = np.random.default_rng(0)
    wear = np.zeros(20_000)
    counts = np.zeros((2, len(wear)))
    for period in range(240):
        wear += rng.exponential(5, len(wear))
        counts += (period >= 40) * np.array([wear >= 15, wear >= 30])
        wear = np.where(wear >= 15, repaired(wear), wear)
    found = optim.solve(model, tolerance=1e-2)
    for name, rates in zip(("replacements", "failures"), counts / 200 / 5):
        assert abs(found.measures[name] - rates.mean()) <= found.errors[name] + 4 * stats.sem(rates) + 1e-12
        assert found.errors[name] < 1e-2 * rates.mean()


def test_copies_of_wear_and_a_shape_that_follows_the_load():
    model = {
        "variables": {"x": {"size": 2, "grows": "gamma_process(shape=0.1 if x[i] < 30 else 0, rate=0.1)"}},
        "labels": {"up": "count(x < 30) == 2"},
    }
    times = np.array([10.0, 30])
    found = optim.curve(model, times=times, of="reliability")
    assert found.at["reliability"] == pytest.approx(special.gammainc(0.1 * times, 3) ** 2, rel=1e-4)


def test_the_simulator_and_a_plant_take_wear():
    unit = failing_at("gamma_process(shape=0.1, rate=0.1)", 30)
    life = gamma_passage(0.1, 0.1, 30)
    simulated = optim.simulate(unit, of="availability", tolerance=0.003)
    assert simulated.method == "simulation"
    assert abs(simulated.measures["availability"] - life / (life + 3)) < 2 * simulated.errors["availability"] < 0.01
    plant = {"components": {name: {"model": unit} for name in "abc"}, "labels": {"up": "a or b or c"}}
    assert_holds(optim.solve(plant, of="unavailability"), {"unavailability": (3 / (life + 3)) ** 3}, within=4e-4)


def test_components_that_are_inspected_together_keep_in_step():
    unit = inspected(0.1, 0.1, 10, 0, 12) | {"labels": {"up": "x < L"}}
    plant = {"components": {name: {"model": unit} for name in "ab"}, "labels": {"up": "a or b"}}
    both = integrate.quad(lambda t: special.gammaincc(0.1 * t, 1.2) ** 2, 0, 10)[0] / 10
    assert_holds(optim.solve(plant, of="unavailability", tolerance=0.01), {"unavailability": both}, within=0.01)


def test_the_throughput_of_a_plant_reads_wear():
    unit = failing_at("gamma_process(shape=0.1, rate=0.1)", 30)
    life = gamma_passage(0.1, 0.1, 30)
    plant = {"components": {name: {"model": unit} for name in "ab"}, "labels": {"up": "a or b"}}
    plant["measures"] = {"flow": "average(min(2 if a.x < 10 else 1, 3 * b))"}
    found = optim.solve(plant, of="flow")
    assert found.method == "decomposition"
    assert_holds(found, {"flow": (1 + gamma_passage(0.1, 0.1, 10) / (life + 3)) * life / (life + 3)})


def choosing():
    model = inspected(0.1, 0.1, 5, 15, 30)
    model["rules"] = [
        {"on": "inspect", "choose": {"wait": {"when": "x < L"}, "renew": {"when": "x > 0", "then": "x = 0"}}}
    ]
    model["measures"]["replacements"] = "rate(inspect, choice='renew')"
    return model


def test_a_choice_finds_the_best_threshold_and_a_table_puts_it_in_force():
    least = optimize.minimize_scalar(lambda M: by_renewal(0.1, 0.1, 5, M, 30)["cost"], bounds=(10, 25))
    best = optim.optimize(choosing(), minimize="cost")
    threshold = next(row["state"]["x"] for row in best.policy if row["choice"] == "renew")
    assert threshold == pytest.approx(least.x, abs=0.1)
    assert f"renew from x {threshold:g} on" in best.advice
    assert_holds(best, by_renewal(0.1, 0.1, 5, threshold, 30))
    table = {"x": [0, 12.5], "on": ["inspect"] * 2, "choice": ["wait", "renew"]}
    assert_holds(optim.solve(choosing(), policy=table), by_renewal(0.1, 0.1, 5, 12.5, 30))


def test_a_constraint_holds_for_the_true_wear():
    threshold = optimize.brentq(lambda M: by_renewal(0.1, 0.1, 5, M, 30)["downtime"] - 0.01, 5, 20)
    best = optim.optimize(choosing(), minimize="cost", subject_to="downtime <= 0.01", tolerance=3e-4)
    assert best.status == "optimal"
    assert best.measures["cost"] == pytest.approx(by_renewal(0.1, 0.1, 5, threshold, 30)["cost"], rel=2e-4)


@pytest.mark.parametrize(
    ("place", "written", "words"),
    [
        (("measures", "cost"), "average(x)", "measures.cost: x is wear, which can only be compared"),
        (("measures", "cost"), "average(2 * x > 3)", "only be compared"),
        (("measures", "cost"), "average(x == 3)", "exact value"),
        (("measures", "cost"), "average(x > n)", "parameters only"),
        (("clocks", "inspect"), "exponential(rate=x)", "clocks.inspect: x is wear"),
        (("rules", 0, "then"), "n = x", "rule 1.*x is wear"),
        (("rules", 0, "then"), "x = n", "only parameters and its own old value"),
        (("rules", 0, "then"), "x = floor(x)", "may be worked out with"),
        (("rules", 0, "then"), "x = 1; x = x / 2", "in one step"),
        (("variables", "n"), {"when": "x > 1"}, "Add grows"),
        (("variables", "n"), {"grows": "gamma_process(shape=1, rate=1)"}, "variables.n: nothing compares it"),
        (("variables", "x", "grows"), "gamma(shape=1, rate=1)", "gamma_process"),
        (("variables", "x", "grows"), "gamma_process(1, 2)", "by name"),
        (("variables", "x", "grows"), "gamma_process(shape=1, rate=n)", "rate .* parameters only"),
        (("variables", "x", "grows"), "gamma_process(shape=1, rate=0)", "variables.x: rate is 0"),
        (("variables", "x", "grows"), "wiener_process(drift=1, sd=-1)", "sd is -1"),
    ],
)
def test_wear_where_it_cannot_be(place, written, words):
    model = inspected(0.1, 0.1, 5, 15, 30)
    model["variables"]["n"] = 0
    table = model
    for key in place[:-1]:
        table = table[key]
    table[place[-1]] = written
    with pytest.raises(optim.InputError, match=words):
        optim.solve(model)


def test_wear_has_no_formula_and_no_details():
    model = failing_at("gamma_process(shape=0.1, rate=0.1)", 30)
    for ask in (optim.formula, lambda model: optim.solve(model, detail=True)):
        with pytest.raises(optim.NoAnswer, match="wear takes any real value"):
            ask(model)


def wandering(drift):
    return {
        "variables": {"x": {"grows": f"wiener_process(drift={drift}, sd=1)"}, "dead": False},
        "clocks": {"breaks": "instant"},
        "rules": [{"on": "breaks", "when": "x >= 5 and not dead", "then": "dead = true"}],
        "measures": {"ever": "average(dead)", "life": "time_to(dead)"},
    }


@pytest.mark.parametrize("drift", [-0.1, -1])
def test_a_wiener_process_may_drift_away_for_good(drift):
    found = optim.solve(wandering(drift))
    assert_holds(found, {"ever": np.exp(2 * drift * 5)})
    assert found.measures["life"] == np.inf


def test_a_mean_time_that_is_infinite_is_said_to_be():
    assert any("probably infinite" in warning for warning in optim.solve(wandering(0), of="life").warnings)


@pytest.mark.parametrize("size", [5, 2.5, 2])
def test_shocks_that_add_up_to_the_threshold_reach_it(size):
    model = failing_at("gamma_process(shape=0.05, rate=1)", 5)
    model["clocks"]["shock"] = "exponential(rate=0.3)"
    model["rules"].append({"on": "shock", "when": "job == 'none'", "then": f"x += {size}"})
    shocks = np.arange(np.ceil(5 / size))

    def survival(t):
        return stats.poisson.pmf(shocks, 0.3 * t) @ special.gammainc(0.05 * t, 5 - size * shocks)

    assert_holds(optim.solve(model, of="mtsf"), {"mtsf": integrate.quad(survival, 0, 200)[0]})


def test_a_policy_needs_a_row_at_the_lowest_wear():
    model = inspected(0.1, 0.1, 10, 20, 30)
    model["rules"] = [{"on": "inspect", "choose": {"wait": {}, "replace": "x = 0"}}]
    with pytest.raises(optim.InputError, match="no row for inspect in the state x=0"):
        optim.solve(model, policy={"x": [20], "on": ["inspect"], "choice": ["replace"]})
