"""Features against each other. Each pair gives the right number, or says why it gives none."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import gammainc

import optim
from optim.analysis.optimize.assumed import assumed_options
from optim.analysis.show import show
from optim.report.chapters import description, solution

WEIBULL = "weibull(shape=2, scale=1000)"
LIVES = [790, 310, 1260, 520, 930, 640, 1480, 700, 455, 1010, 850, 1120]
UNREPAIRED = {
    "clocks": {"life": WEIBULL},
    "states": {"up": {"life": "down"}, "down": {}},
    "measures": {"cost": "horizon * rate(life)"},
}
CHOOSING = {
    "parameters": {"wear_rate": 0.1, "cost_service": 10},
    "clocks": {
        "degrade": "exponential(rate=wear_rate)",
        "fail": "exponential(rate=0.2)",
        "service": "exponential(rate=1)",
        "repair": "exponential(rate=0.5)",
    },
    "states": {
        "good": {"degrade": {"choose": {"wait": "worn", "service": "serviced"}}},
        "worn": {"fail": "failed"},
        "serviced": {"service": "good"},
        "failed": {"repair": "good"},
    },
    "labels": {"up": ["good", "worn"]},
    "measures": {"cost": "cost_service * rate(service) + 40 * rate(repair)"},
}
SERVICED = {
    "parameters": {"T": 600, "scale": 1000, "price": 1000},
    "clocks": {"life": "weibull(shape=2, scale=scale)", "due": "deterministic(T)"},
    "states": {"up": {"life": {"to": "up", "restart": ["due"]}, "due": {"to": "up", "restart": ["life"]}}},
    "measures": {"cost": "price * rate(life) + 200 * rate(due)", "failures": "rate(life)"},
    "optimize": {"minimize": "cost", "vary": {"T": [300, 500, 800]}},
}
STOCKED = {"life": "exponential(rate=1)", "repair": "instant", "spares": 2, "lead_time": "exponential(rate=1)"}


def plant(up, **components):
    return {"components": components, "labels": {"up": up}}


def survives(age, time=500):
    return math.exp(-(((age + time) / 1000) ** 2) + (age / 1000) ** 2)


def available_at(model, time, **today):
    return optim.curve(model, times=[time], of="availability", **today).at["availability"][0]


@pytest.fixture
def fitted(tmp_path):
    (tmp_path / "lives.csv").write_text("\n".join(["hours,event", *(f"{life},F" for life in LIVES)]))
    return {"fit": str(tmp_path / "lives.csv"), "family": "weibull"}


@pytest.fixture
def always_service(tmp_path):
    (tmp_path / "policy.csv").write_text("state,on,choice\ngood,degrade,service\n")
    return tmp_path / "policy.csv"


def test_a_plant_with_a_fitted_life_from_todays_age(fitted):
    pump = {"life": fitted, "repair": "instant", "service_age": 600}
    model = optim.load(plant("pump", pump=pump) | {"measures": {"lasts": "time_to_first(pump.life)"}})

    def survival(age):
        return math.exp(-((age / model.parameters["pump.life.scale"]) ** model.parameters["pump.life.shape"]))

    from_new = quad(survival, 0, 600)[0] / (1 - survival(600))
    from_today = (quad(survival, 400, 600)[0] + survival(600) * from_new) / survival(400)
    assert optim.solve(model, of="lasts", age={"pump": 400}).measures["lasts"] == pytest.approx(from_today, rel=1e-7)


def test_choices_under_uncertainty_need_a_policy_in_force(always_service):
    asked = {"minimize": "cost", "vary": {"wear_rate": [0.1, 0.2]}, "uncertain": {"cost_service": (10, 50)}}
    with pytest.raises(optim.InputError, match="First find a policy"):
        optim.optimize(CHOOSING, **asked)
    found = optim.optimize(CHOOSING, risk="q90", policy=always_service, **asked)
    assert found.measures["cost"] == pytest.approx(46 / 11, rel=2e-3)  # one service in each 10 + 1


def test_a_discounted_forecast_under_a_saved_policy_from_a_state_that_it_never_enters(always_service):
    moves = np.array([[-0.1, 0, 0.1, 0], [0, -0.2, 0, 0.2], [1, 0, -1, 0], [0.5, 0, 0, -0.5]]) - 0.2 * np.eye(4)
    present_values = np.linalg.solve(moves, (expm(10 * moves) - np.eye(4)) @ [0, 0, 10, 20])
    expected = present_values[1] * 0.2 / -math.expm1(-2)
    found = optim.forecast(
        CHOOSING, of="cost", horizon=10, discount=0.2, state="worn", policy=always_service, histories=20_000
    )
    assert abs(found.mean["cost"] - expected) < 2 * found.errors["cost"] < 0.03 * expected


@pytest.mark.parametrize(
    "state, missing",
    [
        ({"pump.stock": 0}, 2),
        ({"pump.stock": 0, "pump.to_order": 2}, 2),
        ({"pump.stock": 0, "pump": "no_part"}, 3),
        ({"pump.stock": 0, "pump[0]": "no_part", "pump.ordered[1]": "true"}, 3),
        ({"pump.stock": 1, "pump.ordered": ["true", "false", "false"]}, 1),
        ({"pump.stock": 3}, -1),
    ],
)
def test_todays_stock_returns_to_the_number_of_spares(state, missing):
    """A birth and death chain in the parts that are missing, from a surplus of one to the three that stop the pump."""
    moves = np.diag([1.0, 1, 1, 1], 1) + np.diag([0.0, 1, 2, 3], -1)
    moves -= np.diag(moves.sum(axis=1))
    model = plant("pump", pump=STOCKED)
    assert available_at(model, 1.5, state=state) == pytest.approx(1 - expm(1.5 * moves)[missing + 1, -1], rel=1e-7)
    erlang_loss = (1 / 6) / (1 + 1 + 1 / 2 + 1 / 6)
    assert optim.solve(model, state=state).measures["unavailability"] == pytest.approx(erlang_loss)


def test_a_sweep_of_spares_from_todays_stock():
    rows = optim.sweep(plant("pump", pump=STOCKED), vary={"pump.spares": [0, 1]}, state={"pump.stock": 1}).rows
    assert [row["unavailability"] for row in rows] == pytest.approx([1 / 2, 1 / 5])


@pytest.mark.parametrize("state, words", [({"pump.to_order": 2}, "never return"), ({"pump.stock": -1}, "0 or more")])
def test_a_stock_that_cannot_be_is_refused(state, words):
    with pytest.raises(optim.InputError, match=words):
        optim.solve(plant("pump", pump=STOCKED), state=state)


@pytest.mark.parametrize(
    "age, ages",
    [
        ({"fan.life[0]": 800}, [800, 0]),
        ({"fan.life": 300, "fan.life[1]": 800}, [300, 800]),
        ({"fan.life": [1, 900]}, [1, 900]),
    ],
)
def test_each_copy_of_a_model_pays_by_its_own_age(age, ages):
    model = plant("count(fan) >= 1", fan={"model": UNREPAIRED, "count": 2})
    found = optim.solve(model, of="maintenance_cost", horizon=500, age=age)
    assert found.measures["maintenance_cost"] == pytest.approx(sum(1 - survives(each) for each in ages), rel=1e-7)


def test_each_copy_of_a_model_pays_for_its_own_choices():
    """A service is dearer than the downtime that it saves, for the second copy too."""
    model = plant("count(unit) == 2", unit={"model": CHOOSING, "count": 2, "parameters": {"cost_service": 50}})
    found = optim.optimize(model | {"measures": {"cost": "maintenance_cost + unavailability"}}, minimize="cost")
    assert found.measures["cost"] == pytest.approx(2 * 40 / 17 + 1 - (15 / 17) ** 2)


def test_todays_state_of_a_model_within_a_plant_goes_by_its_name():
    model = plant("count(fan) >= 1", fan={"model": UNREPAIRED, "count": 2})
    assert available_at(model, 500, state={"fan[1]": "down"}) == pytest.approx(survives(0))
    with pytest.raises(optim.InputError, match="Did you mean 'down'"):
        optim.solve(model, state={"fan": "dwon"})
    with pytest.raises(optim.InputError, match="only 2 copies"):
        optim.solve(model, state={"fan[2]": "down"})


def test_todays_state_of_a_plant_within_a_plant():
    pumps = {"life": WEIBULL, "repair": "deterministic(inf)", "count": 2}
    apart = plant("line", line={"model": plant("count(pump) >= 1", pump=pumps)})
    assert available_at(apart, 500, state={"line.pump[1]": "repair"}) == pytest.approx(survives(0))
    with_a_crew = plant("count(pump) >= 1", pump=pumps | {"crew": "fitters"}) | {"crews": {"fitters": 1}}
    with pytest.raises(optim.InputError, match="in line, more jobs are under way"):
        optim.solve(plant("line", line={"model": with_a_crew}), state={"line.pump": "repair"})


def test_copies_of_a_model_with_wear_from_todays_readings():
    cracking = {
        "variables": {"crack": {"start": 0, "grows": "gamma_process(shape=1, rate=1)"}, "up": "true"},
        "clocks": {"breaks": "instant"},
        "rules": [{"on": "breaks", "when": "up and crack >= 5", "then": "up = false"}],
    }
    model = plant("count(beam) == 2", beam={"model": cracking, "count": 2})
    found = available_at(model, 2, state={"beam.crack[1]": 2}, tolerance=1e-2)
    assert found == pytest.approx(gammainc(2, 5) * gammainc(2, 3), rel=1e-2)


def test_each_asset_of_a_fleet_is_due_by_its_own_age():
    model = SERVICED | {
        "parameters": SERVICED["parameters"] | {"run": 0},
        "now": {"ages": {"life": "run", "due": "run"}},
    }
    fleet = optim.optimize(model, each={"run": [100, 900]})
    assert [(asset.best["T"], asset.due_in) for asset in fleet.assets] == [(500, {"due": 400}), (500, {"due": 0})]


def test_a_compared_policy_cannot_set_an_uncertain_input():
    with pytest.raises(optim.InputError, match="better sets scale, which is uncertain"):
        optim.optimize(SERVICED, uncertain={"scale": (500, 1500)}, compare={"better": {"scale": 3000}})


def test_a_front_and_a_fleet_say_what_they_leave_out(fitted):
    model = SERVICED | {"clocks": SERVICED["clocks"] | {"life": fitted}}
    with pytest.warns(optim.ResultWarning, match="a fleet takes the fit of life at its estimates"):
        optim.optimize(model, each={"price": [900, 1100]})
    with pytest.warns(optim.ResultWarning, match="compared policies play no part"):
        optim.optimize(SERVICED, minimize=["cost", "failures"], compare={"today": {"T": 600}})


@pytest.mark.parametrize(
    "section, words",
    [
        ({"uncertain": {"price": "500:1500"}}, "without the uncertain inputs"),
        ({"subject_to": ["failures <= 0.0005"]}, "no policy meets the constraints"),
    ],
)
def test_a_tornado_of_the_optimum_says_what_it_leaves_out(section, words):
    model = SERVICED | {"optimize": SERVICED["optimize"] | section}
    with pytest.warns(optim.ResultWarning, match=words):
        optim.sensitivity(model, of="best.T", vary={"scale": (500, 1500)}, decide={"T": [300, 500]}, method="tornado")


def test_an_interval_is_held_against_the_data_of_its_own_component(fitted):
    unit = {"repair": "instant", "cost_repair": 1000, "cost_service": 200}
    pump = unit | {"life": fitted, "service_age": 400}
    fan = unit | {"life": "weibull(shape=3, scale=20000)", "service_age": 9000}
    found = optim.optimize(
        plant("pump and fan", pump=pump, fan=fan), minimize="maintenance_cost", vary={"fan.service_age": (5e3, 2e4)}
    )
    assert found.best["fan.service_age"] > max(LIVES)
    assert not found.warnings


@pytest.mark.parametrize("has_pm", [False, True])
def test_the_length_of_a_repair_is_not_taken_for_a_pm_interval(has_pm):
    model = {
        "parameters": {"repair_time": 8, "T": 500},
        "clocks": {"life": WEIBULL, "repair": "deterministic(repair_time)", "due": "deterministic(T)"},
        "states": {
            "two": {"life": "one"} | ({"due": {"to": "two", "restart": ["life"]}} if has_pm else {}),
            "one": {"life": "none", "repair": "two"},
            "none": {"repair": "one"},
        },
        "labels": {"up": ["two", "one"]},
        "now": {"state": "one"},
    }
    if not has_pm:
        del model["clocks"]["due"], model["parameters"]["T"]
    options, _ = assumed_options(optim.load(model)._system_as_new(), is_choosing=False)
    assert options.get("compare", {}).get("no PM") == ({"T": math.inf} if has_pm else None)


def test_each_of_several_methods_names_its_measures():
    """Only after the first stop does the repair run on through a failure."""
    model = {
        "clocks": {"life": "exponential(mean=100)", "repair": "deterministic(8)"},
        "states": {"up": {"life": "one"}, "one": {"life": "none", "repair": "up"}, "none": {"repair": "one"}},
        "measures": {"mixed": "availability * mtsf"},
    }
    for words in (solution.chapter(optim.solve(model), "solve").words, description.chapter(show(model), "show").words):
        assert [line.partition(":")[0] for line in words if line.startswith("Method")] == [
            "Method for mtsf and mixed",
            "Method for availability, unavailability and mixed",
        ]


def test_show_tells_todays_state():
    words = description.chapter(show(CHOOSING, state="worn", age={"fail": 3}), "show").words
    assert "It starts from today, with the state worn and fail at the age 3." in words
