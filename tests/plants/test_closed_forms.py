"""Plants whose answers are known."""

from math import exp, factorial

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom, weibull_min

import optim

RATE = 1e-3


def unit(life=100, repair=5, **keys):
    return {"life": f"exponential(mean={life})", "repair": f"exponential(mean={repair})", **keys}


def channel(**keys):
    return {"life": f"exponential(rate={RATE})", "repair": "instant", **keys}


def plant(up, **components):
    return {"components": components, "labels": {"up": up}}


def assert_is(found, name, expected):
    assert abs(found.measures[name] - expected) <= found.errors[name] + 1e-11 * expected
    assert found.errors[name] < 1e-5 * expected


def failed(time, every, first=0):
    """The chance that a tested channel has failed, long after the start."""
    return 1 - exp(-RATE * ((time - first) % every))


def test_a_rare_outage_keeps_its_digits():
    found = optim.solve(plant("count(a) >= 2", a=unit(1e4, 1, count=6)))
    assert_is(found, "unavailability", binom.sf(4, 6, 1 / 10_001))


@pytest.mark.parametrize(("every", "first"), [(100, 100), (100, 50), (300, 300), (150, 20)])
def test_channels_on_calendars_fail_together_as_their_tests_fall(every, first):
    found = optim.solve(plant("a or b", a=channel(test_every=100), b=channel(test_every=every, test_first=first)))
    tests = [*range(0, 300, 100), *range(first % every, 300, every)]
    expected = quad(lambda t: failed(t, 100) * failed(t, every, first), 0, 300, points=tests)[0] / 300
    assert_is(found, "unavailability", expected)


def test_outages_of_a_pair_that_is_tested_together():
    found = optim.solve(plant("count(a) >= 1", a=channel(test_every=100, count=2)))
    assert_is(found, "outages", (1 - exp(-RATE * 100)) ** 2 / 100)


def test_a_curve_and_a_horizon_under_tests():
    pair = plant("a or b", a=channel(test_every=100), b=channel(test_every=70))
    times = [0, 30, 99, 101, 250]
    down = optim.curve(pair, times=times, of="unavailability").at["unavailability"]
    assert down == pytest.approx([failed(t, 100) * failed(t, 70) for t in times], rel=1e-5, abs=1e-12)
    expected = quad(lambda t: failed(t, 100) * failed(t, 70), 0, 250, points=[70, 100, 140, 200, 210])[0] / 250
    assert_is(optim.solve(pair, horizon=250), "unavailability", expected)


def test_units_that_keep_time_by_themselves_are_not_taken_as_independent():
    clockwork = {"life": "deterministic(9)", "repair": "deterministic(1)"}
    found = optim.solve(plant("a or b", a=clockwork, b=clockwork), of="unavailability", tolerance=1e-2)
    assert found.measures["unavailability"] == pytest.approx(0.1, rel=1e-2)


def test_service_by_age_follows_renewal_reward():
    life = weibull_min(2.5, scale=100)
    pump = unit(service_age=60, service="deterministic(2)", cost_repair=9, cost_service=1, count=2)
    pumps = plant("count(a) >= 1", a=pump | {"life": "weibull(shape=2.5, scale=100)"})
    found = optim.solve(pumps)
    down = 5 * life.cdf(60) + 2 * life.sf(60)
    cycle = quad(life.sf, 0, 60)[0] + down
    assert_is(found, "unavailability", (down / cycle) ** 2)
    assert_is(found, "maintenance_cost", 2 * (9 * life.cdf(60) + life.sf(60)) / cycle)


@pytest.mark.parametrize("crew", [1, 2, 3])
def test_a_crew_is_the_machine_repair_problem(crew):
    shop = plant("count(a) >= 2", a=unit(count=3, crew="fitters")) | {"crews": {"fitters": 1}}
    weights = np.cumprod([1, *((3 - down) * 0.05 / min(down + 1, crew) for down in range(3))])
    assert_is(optim.solve(shop, {"fitters": crew}), "unavailability", weights[2:].sum() / weights.sum())


@pytest.mark.parametrize("spares", [0, 1, 3])
def test_spares_are_erlangs_loss_system(spares):
    stocked = plant("a", a=channel(spares=1, lead_time="exponential(mean=400)"))
    weights = [(400 * RATE) ** ordered / factorial(ordered) for ordered in range(spares + 2)]
    assert_is(optim.solve(stocked, {"a.spares": spares}), "unavailability", weights[-1] / sum(weights))


def test_a_line_that_stands_still_adds_up_its_downtimes():
    line = plant("a and b", a=unit(idle_when="not up"), b=unit(40, 3, idle_when="not up"))
    assert_is(optim.solve(line), "availability", 1 / (1 + 5 / 100 + 3 / 40))


def test_time_to_failure_of_a_cold_standby():
    pair = plant("count(a) >= 1", a=unit(count=2, active=1), b=unit()) | {"measures": {"mtsf": "time_to(not up)"}}
    assert_is(optim.solve(pair), "mtsf", 2 * 100 + 100**2 / 5)


def test_models_as_components_may_be_counted_and_nested():
    one = optim.solve("pump", {"T": 700}).measures["availability"]
    stage = plant("count(p) >= 1", p={"model": "pump", "count": 2, "parameters": {"T": 700}}) | {"time_unit": "h"}
    whole = plant("s and v", s={"model": stage}, v=unit()) | {"time_unit": "h"}
    assert_is(optim.solve(whole), "availability", (1 - (1 - one) ** 2) * 100 / 105)


def test_importance_of_independent_units():
    a, b = 100 / 105, 40 / 43
    found = optim.solve(plant("count(a) >= 1 and b", a=unit(count=2), b=unit(40, 3)), detail=True).importance
    pair = 1 - (1 - a) ** 2
    stops = {"a": 2 * (1 - a) * b / 105, "b": pair / 43}
    shares = {name: rate / sum(stops.values()) for name, rate in stops.items()}
    assert found["a"] == pytest.approx({"birnbaum": (1 - a) * b, "gain": (1 - pair) * b, "outages": shares["a"]})
    assert found["b"] == pytest.approx({"birnbaum": pair, "gain": pair * (1 - b), "outages": shares["b"]})


def test_a_held_unit_leaves_the_crew_to_the_others():
    shop = plant("a and b", a=unit(crew="fitters"), b=unit(40, 3, crew="fitters")) | {"crews": {"fitters": 1}}
    found = optim.solve(shop, detail=True)
    stops = {"birnbaum": 40 / 43, "gain": 40 / 43 - found.measures["availability"], "outages": 2 / 7}
    assert found.importance["a"] == pytest.approx(stops)


def test_a_plant_within_a_plant_brings_the_cost_of_its_jobs():
    inner = plant("a", a=unit(cost_repair=21))
    assert_is(
        optim.solve(plant("s", s={"model": inner, "count": 2}) | {"labels": {"up": "count(s) > 0"}}),
        "maintenance_cost",
        0.4,
    )


def test_a_service_written_as_no_time_is_no_outage():
    assert_is(optim.solve(plant("a", a=unit(service_age=30, service="deterministic(0)"))), "outages", 1 / 105)


@pytest.mark.parametrize(("sign", "holds"), [(">=", np.greater_equal), ("<", np.less), ("==", np.equal)])
def test_a_vote_among_hundreds_is_binomial(sign, holds):
    levels = np.array([280, 285.5, 290, 301])
    model = plant(f"count(pump) {sign} needed", pump=unit(count=300)) | {"parameters": {"needed": 1}}
    found = optim.solve(model, {"needed": levels}, of="availability").measures["availability"]
    counts = np.arange(301)
    assert found == pytest.approx(holds(counts, levels[:, None]) @ binom.pmf(counts, 300, 100 / 105), rel=1e-10)


def test_the_discounted_outages_of_a_long_series_need_no_joint_states():
    """While all work, any failure is an outage."""
    lives = 100.0 + 10 * np.arange(25)
    units = {f"u{index}": unit(life, 1 + index / 7) for index, life in enumerate(lives)}
    found = optim.solve(plant(" and ".join(units), **units), discount=0.002, tolerance=1e-6)
    assert found.measures["outages"] == pytest.approx(found.measures["availability"] * (1 / lives).sum(), rel=1e-6)
    assert found.errors["outages"] < 1e-5 * found.measures["outages"]


@pytest.mark.parametrize("level", ["('a' == 'a')", "(not 0)"])
def test_a_vote_against_a_condition(level):
    found = optim.solve(plant(f"count(pump) >= {level}", pump=unit(count=3)), of="unavailability")
    assert_is(found, "unavailability", (5 / 105) ** 3)
