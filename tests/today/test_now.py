"""A start from today's state and ages, in every method."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import optim
from tests.references import best_age
from tests.wear.models import failing_at, gamma_passage

pytestmark = pytest.mark.filterwarnings("ignore::optim.ResultWarning")

LIFE = stats.weibull_min(2.5, scale=1000)
AGED = {"life": 380, "pm_due": 380}


def left(age):
    return lambda time: LIFE.sf(age + time) / LIFE.sf(age)


def assert_simulated_alike(model, of, **given):
    exact = optim.solve(model, of=of, **given)
    simulated = optim.simulate(model, of=of, tolerance=0.01, **given)
    assert exact.method != "simulation"
    for name in of:
        assert abs(simulated.measures[name] - exact.measures[name]) < 2 * simulated.errors[name], name
    return exact


def test_only_the_first_life_is_aged():
    first = integrate.quad(left(380), 0, 120)[0]
    new = optim.solve("pump", of="mtsf").measures["mtsf"]
    found = assert_simulated_alike("pump", ["mtsf"], age=AGED)
    assert found.measures["mtsf"] == pytest.approx(first + left(380)(120) * (4 + new), rel=1e-9)
    assert optim.solve("pump", age=AGED).measures["profit"] == pytest.approx(optim.solve("pump").measures["profit"])


def test_a_batch_a_horizon_and_a_discount_start_from_today():
    batch = optim.solve("pump", {"T": [300, 380, 900]}, of="mtsf", age=AGED).measures["mtsf"]
    assert batch[0] == pytest.approx(
        4 + optim.solve("pump", {"T": 300}).measures["mtsf"]
    )  # overdue, so serviced at once
    assert batch[2] == pytest.approx(optim.solve("pump", {"T": 900}, age=AGED).measures["mtsf"])
    for setting in ({"horizon": 400}, {"discount": 0.002}):
        aged = assert_simulated_alike("pump", ["cost", "availability"], age=AGED, **setting)
        assert aged.measures["cost"] > 1.2 * optim.solve("pump", **setting).measures["cost"]


def test_the_remaining_life_has_its_quantiles():
    found = optim.solve("pump", {"T": np.inf}, age={"life": 380})
    for key, chance in {"q10": 0.1, "q50": 0.5, "q90": 0.9}.items():
        expected = LIFE.isf((1 - chance) * LIFE.sf(380)) - 380
        assert abs(found.remaining_life[key] - expected) <= found.remaining_life_errors[key] < 1e-3 * expected
    assert optim.solve("pump").remaining_life is None


def test_minimal_repair_carries_the_age_on_and_a_share_multiplies_it():
    model = {
        "parameters": {"q": 1},
        "clocks": {"life": "weibull(shape=2.5, scale=1000)"},
        "states": {"on": {"life": {"to": "on", "keep": {"life": "q"}}}},
        "measures": {"failures": "rate(life)"},
    }
    rate = 1e-3
    expected = rate * integrate.quad(lambda t: np.exp(-rate * t) * 2.5e-3 * (1.5 + t / 1000) ** 1.5, 0, np.inf)[0]
    found = optim.solve(model, discount=rate, age={"life": 1500})
    assert (found.method, found.measures["failures"]) == ("ages", pytest.approx(expected, rel=1e-7))

    rng = np.random.default_rng(0)
    age, now, count = np.full(200_000, 1500.0), 0, 0
    for _ in range(12):
        ring = 1000 * ((age / 1000) ** 2.5 + rng.exponential(size=len(age))) ** 0.4
        now = now + ring - age
        count = count + (now < 500)
        age = ring / 2
    found = optim.solve(model, {"q": 0.5}, horizon=500, age={"life": 1500}, tolerance=0.005)
    assert abs(500 * found.measures["failures"] - count.mean()) < 1000 * found.errors["failures"] + 4 * stats.sem(count)


@pytest.mark.parametrize(
    "clock", ["erlang(k=3, mean=50)", "uniform(low=10, high=90)", "empirical(times=[20, 30, 55, 80])"]
)
def test_an_age_within_a_period_and_a_start_in_another_state(clock):
    model = {
        "clocks": {"fails": "exponential(mean=40)", "repair": clock},
        "states": {"two": {"fails": "one"}, "one": {"fails": "none", "repair": "two"}, "none": {"repair": "one"}},
        "labels": {"up": ["two", "one"]},
        "now": {"state": "one", "ages": {"repair": 30}},
    }
    assert_simulated_alike(model, ["availability", "mtsf"], discount=0.02)


def test_calendars_keep_the_offset_that_they_have_today():
    model = {
        "variables": {"open": 0},
        "clocks": {name: {"after": "deterministic(10)", "always": True} for name in ("opens", "shuts")},
        "rules": [{"on": "opens", "then": "open = 1"}, {"on": "shuts", "then": "open = 0"}],
        "measures": {"share": "average(open)"},
    }
    found = optim.solve(model, age={"opens": 3}, tolerance=0.01)
    assert abs(found.measures["share"] - 0.3) <= found.errors["share"] + 1e-9 < 0.01


def plant(**more):
    pump = {"life": "weibull(shape=2.5, scale=1000)", "repair": "deterministic(5000)", "count": 2} | more
    return {
        "components": {"pump": pump, "twin": pump},
        "labels": {"up": "count(pump) + count(twin) == 4"},
        "measures": {"mtsf": "time_to(not up)"},
    }


def test_each_copy_of_a_component_has_its_own_age():
    times = np.array([100.0, 400])
    found = optim.curve(plant(), times=times, of="availability", age={"pump[0]": 380, "twin": 900, "twin[1]": 50})
    assert found.method != "simulation"
    assert found.at["availability"] == pytest.approx(np.prod([left(age)(times) for age in (380, 0, 900, 50)], axis=0))
    joined = optim.curve(plant(), times=times, of="reliability", age={"pump": [380, 0], "twin": [900, 50]})
    assert joined.at["reliability"] == pytest.approx(found.at["availability"], rel=1e-5)


def test_a_component_may_be_under_repair_today():
    given = {"state": "pump[1]=repair", "age": {"pump.repair[1]": 4990}, "of": "availability"}
    found = optim.curve(plant(), times=[5, 12], tolerance=0.01, **given)
    assert found.at["availability"] == pytest.approx([0, 1], abs=1e-3)


def test_ages_reach_the_simulator_where_states_are_not_listed():
    model = {
        "variables": {"n": 0},
        "clocks": {"life": "weibull(shape=2.5, scale=1000)"},
        "rules": [{"on": "life", "then": "n += 1", "keep": "life"}],
        "measures": {"failures": "horizon * rate(life)"},
    }
    found = optim.solve(model, horizon=500, age={"life": 1500}, tolerance=0.01)
    assert found.n_states is None
    assert abs(found.measures["failures"] - (2**2.5 - 1.5**2.5)) < 2 * found.errors["failures"]


def test_wear_starts_from_todays_reading():
    found = optim.solve(failing_at("gamma_process(shape=0.1, rate=0.1)", 30), of="mtsf", state={"x": 21.5})
    assert found.measures["mtsf"] == pytest.approx(gamma_passage(0.1, 0.1, 8.5), rel=1e-4)


def test_the_advice_says_when_the_next_service_is_due(cli):
    Path("today.toml").write_text('model = "age-replacement"\n[now.ages]\nlife = 100\npm_due = 100\n')
    best = cli("optimize", "today.toml", "--age", "life=380", "--age", "pm_due=380", "--out", "out", "--json").json
    assert best["due_in"] == {"pm_due": pytest.approx(best_age() - 380, rel=1e-5)}
    assert "pm_due is due in 113" in best["advice"]
    assert optim.optimize("out/results.json").due_in == pytest.approx(best["due_in"])
    assert "is due now" in optim.optimize("today.toml", age={"pm_due": 600}).advice
    assert optim.optimize("age-replacement").due_in is None


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        ("pump", {"age": {"repair": 3}}, "repair does not run in today's state"),
        ("pump", {"age": {"lief": 3}}, "'life'"),
        ("pump", {"age": {"life": -1}}, "zero or more"),
        ("pump", {"age": {"life[1]": 1}}, "no such copies"),
        ("pump", {"state": "serviced", "age": {"service": 7}}, "service is sure to have rung"),
        ("pump", {"state": "runing"}, "'running'"),
        ("pump", {"state": ["running", "failed"]}, "one state at a time"),
        ("pump", {"state": "x=1"}, "no variable 'x'"),
        ("shared-setup", {"state": "worn"}, "no names"),
        ("shared-setup", {"state": "first=1.5"}, "whole numbers"),
        ("repair-or-run", {"age": {"decide": 1}}, "instant"),
        (plant(), {"age": {"pump[2]": 1}}, "only 2 copies"),
        (plant(), {"age": {"pmup": 1}}, "'pump'"),
        (plant(), {"state": "pump[0]=broken"}, "no value of pump.state"),
        (plant(), {"state": "pump[5]=repair"}, "from 0 to 1"),
        (plant(test_every=100), {"age": {"pump.test_every": 1}}, "test_first"),
    ],
)
def test_a_today_that_cannot_be_is_refused(model, given, words):
    with pytest.raises(optim.InputError, match=words):
        optim.solve(model, **given)


def two_units(**keys):
    unit = {"count": 2, "life": "deterministic(1000)", "repair": "deterministic(50)"}
    return {"crews": {"fitters": 1}, "components": {"p": unit | keys}, "labels": {"up": "count(p) >= 2"}}


@pytest.mark.parametrize(
    ("keys", "given", "words"),
    [
        ({"crew": "fitters"}, {"state": {"p": "repair"}}, "as 'waiting'"),
        ({"crew": "fitters", "active": 1}, {"state": {"p": "running"}}, "as 'standby'"),
        ({"crew": "fitters"}, {"state": {"p[0]": "repair"}, "age": {"p[0]": 20}}, r"give p.repair\[0\]"),
        ({"crew": "fitters"}, {"age": {"p.repair": 20}}, "its repair has no age"),
    ],
)
def test_a_plant_in_a_state_that_cannot_be(keys, given, words):
    with pytest.raises(optim.InputError, match=words):
        optim.solve(two_units(**keys), horizon=200, **given)


def test_one_unit_is_part_way_through_its_repair_and_the_other_waits():
    today = {"state": {"p[0]": "repair", "p[1]": "waiting"}, "age": {"p.repair[0]": 20}}
    found = optim.solve(two_units(crew="fitters"), horizon=200, of="availability", **today)
    assert found.measures["availability"] == pytest.approx(1 - (30 + 50) / 200)


def test_the_advice_names_the_unit_of_a_plant_that_is_due():
    pump = {"count": 2, "life": "weibull(shape=3, scale=1000)", "repair": "instant", "service_age": 500}
    plant = {"components": {"pump": pump | {"cost_repair": 9, "cost_service": 1}}, "labels": {"up": "count(pump) >= 1"}}
    found = optim.optimize(
        plant, minimize="maintenance_cost", vary={"pump.service_age": [400, 4000]}, age={"pump[1]": 450}
    )
    assert "the service of pump[1] is due now and the service of pump[0] is due in 400" in found.advice
