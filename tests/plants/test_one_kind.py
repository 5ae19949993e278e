"""Components of one kind share work, and each still has its own numbers."""

import pickle

import numpy as np
import pytest

import optim


def plant(repairs, up="a and b and c", **more):
    units = {
        name: {"life": f"weibull(shape=2, mean={life})", "repair": f"lognormal(mean={repair}, sd=1)", **more}
        for name, life, repair in zip("abc", (20, 30, 40), repairs)
    }
    return {"components": units, "labels": {"up": up}}


def test_a_later_component_has_its_measures_and_clocks_after_pickling():
    model = plant((2, 2, 5), cost_repair=7) | {"measures": {"stops": "rate(b.life)"}}
    found = optim.solve(pickle.loads(pickle.dumps(optim.load(model))), of=["c.cost", "stops"]).measures
    assert found == pytest.approx({"c.cost": 7 / 45, "stops": 1 / 32})


def test_the_count_of_a_later_component_can_differ_within_a_batch():
    counts = np.array([1, 2, 3])
    found = optim.solve(plant((2, 2, 5), up="count(c) >= 1", count=1), {"c.count": counts}, of="unavailability")
    assert found.measures["unavailability"] == pytest.approx((5 / 45) ** counts)


def test_a_series_over_time_is_the_product_of_its_units_alone():
    def availability(up):
        found = optim.curve(plant((2, 2, 5), up), times="0:80:9", of="availability", tolerance=1e-6)
        return found.at["availability"]

    assert availability("a and b and c") == pytest.approx(np.prod(list(map(availability, "abc")), axis=0), abs=1e-6)


@pytest.mark.parametrize("repair", [0.01, 1e9])
def test_a_rough_tolerance_keeps_the_digits_of_whichever_share_is_small(repair):
    unit = {"life": "exponential(mean=1)", "repair": f"exponential(mean={repair})"}
    model = {"components": {"a": unit, "b": unit}, "labels": {"up": "a and b"}}
    found = optim.curve(model, times=[0, 10, 100], of="availability", tolerance=1e-5)
    works = (1 + repair * np.exp(-(1 + 1 / repair) * found.times)) / (1 + repair)
    assert found.at["availability"] == pytest.approx(works**2, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("key", "value", "problem"),
    [
        ("count", 1.5, "a whole number"),
        ("cost_repair", -1, "a cost of 0 or more"),
        ("test_every", 0, "a time above 0"),
        ("test_every", "i + period", "there is no name 'period'"),
    ],
)
def test_a_fault_in_a_later_component_is_given_with_its_name(key, value, problem):
    model = plant((2, 2, 5), up="count(c) >= 1", count=2, cost_repair=7, test_every=10)
    model["components"]["c"][key] = value
    with pytest.raises(optim.InputError, match=rf"components\.c\.{key}: .*{problem}"):
        optim.solve(model)


@pytest.mark.parametrize(("owners", "mean_lives"), [("abc", (1, 2, 3)), ("aaa", (1, 1, 1)), ("bbb", (2, 2, 2))])
def test_components_may_read_their_own_parameters_or_those_of_another(owners, mean_lives):
    units = {
        name: {"life": f"exponential(mean={owner}.cost_repair)", "repair": "deterministic(1)", "cost_repair": cost}
        for name, owner, cost in zip("abc", owners, (1, 2, 3))
    }
    found = optim.solve({"components": units}, of=[f"{name}.availability" for name in "abc"]).measures
    assert list(found.values()) == pytest.approx([life / (life + 1) for life in mean_lives])
