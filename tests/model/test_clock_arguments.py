"""CLOCK.ARGUMENT, and the horizon in a measure."""

import math

import pytest

import optim

UNIT = {
    "clocks": {"life": "exponential(mean=90)", "repair": "deterministic(10)"},
    "states": {"up": {"life": "down"}, "down": {"repair": "up"}},
}
TOTAL = UNIT | {"measures": {"cost": "average(down)", "total": "horizon * cost"}}


def availability(model, *values):
    return optim.solve(model, *values).measures["availability"]


def test_a_plain_number_is_out_of_sight_until_it_is_set():
    model = optim.load(UNIT)
    assert model.parameters == {}
    assert availability(model, {"repair.value": [10, 30]}) == pytest.approx([0.9, 0.75])
    assert optim.formula(model, of="availability").formulas == {"availability": "9/10"}
    changed = model.with_parameters(**{"repair.value": 30})
    assert changed.parameters == {"repair.value": 30}
    assert availability(changed) == pytest.approx(0.75)
    assert availability(changed.with_parameters(**{"repair.value": 90, "life.mean": 10})) == pytest.approx(0.1)


def test_replacing_the_clock_drops_it():
    model = optim.load(UNIT).with_parameters(**{"repair.value": 30}).with_clocks(repair="deterministic(90)")
    assert model.parameters == {}
    assert availability(model) == pytest.approx(0.5)


def test_a_study_sets_and_varies_it(tmp_path):
    (tmp_path / "m.toml").write_text(
        '[clocks]\nlife = "exponential(mean=90)"\nrepair = "deterministic(10)"\n'
        '[states]\nup = { life = "down" }\ndown = { repair = "up" }\n'
    )
    (tmp_path / "s.toml").write_text(
        'model = "m.toml"\n[parameters]\nrepair.value = 30\n'
        '[optimize]\nmaximize = "availability"\nvary = { repair.value = "5:50" }\n'
    )
    assert availability(tmp_path / "s.toml") == pytest.approx(0.75)
    assert optim.optimize(tmp_path / "s.toml").best == {"repair.value": 5}


def test_a_store_notices_that_it_was_set(tmp_path):
    options = {"maximize": "availability", "vary": {"life.mean": [50, 90]}, "storage": tmp_path / "trials.log"}
    optim.optimize(UNIT, **options)
    with pytest.raises(optim.InputError, match="different problem"):
        optim.optimize(optim.load(UNIT).with_parameters(**{"repair.value": 30}), **options)


def test_sensitivity_does_not_assume_it():
    model = optim.load(UNIT | {"parameters": {"m": 90}}).with_clocks(life="exponential(mean=m)")
    with pytest.warns(optim.ResultWarning, match="vary: m by 20%.$"):
        optim.sensitivity(model.with_parameters(**{"repair.value": 5}), of="availability", method="tornado")


def test_a_rate_of_zero_can_be_varied():
    model = UNIT | {"clocks": {"life": "exponential(rate=0)", "repair": "deterministic(10)"}}
    assert availability(model, {"life.rate": [0, 0.1]}) == pytest.approx([1, 0.5])


def test_horizon_is_the_one_in_force():
    assert optim.solve(TOTAL).measures["total"] == math.inf
    found = optim.solve(TOTAL, horizon=5).measures
    assert found["total"] == pytest.approx(5 - 90 * -math.expm1(-5 / 90))  # no repair ends so soon
    curve = optim.curve(TOTAL, times=[2, 5])
    assert curve.up_to["total"] == pytest.approx(curve.times * curve.up_to["cost"])
    assert "total" not in curve.at


def test_each_horizon_of_a_sweep():
    rows = optim.sweep(TOTAL | {"sweep": {"vary": {"life.mean": [90]}, "horizons": [2, 5]}}, of=["cost", "total"]).rows
    assert [row["total"] / row["cost"] for row in rows] == pytest.approx([2, 5])


def test_horizon_in_a_search_and_in_a_formula():
    model = {"parameters": {"T": 1}, "measures": {"y": "floor(horizon / T) + T"}}
    assert optim.optimize(model, minimize="y", vary={"T": (1, 20)}, horizon=12).measures["y"] == pytest.approx(6)
    spread = UNIT | {"measures": {"y": "average(down) + 7 / horizon"}}
    assert optim.formula(spread, of="y").formulas == {"y": "1/10"}


@pytest.mark.parametrize("section", ["parameters", "measures"])
def test_a_model_may_have_a_horizon_of_its_own(section):
    model = {"parameters": {}, "measures": {"y": "2 * horizon"}}
    model[section]["horizon"] = 4
    assert optim.solve(model, horizon=100).measures["y"] == 8
