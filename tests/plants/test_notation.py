"""Plants as files: what is refused, and what they work with."""

import gc
import json
from pathlib import Path

import pytest

import optim

PLANT = """
[crews]
fitters = 1

[components.valve]
life = "exponential(mean=400)"
repair = "exponential(mean=4)"

[components.pump]
count = 2
life = "weibull(shape=2, mean=100)"
repair = "exponential(mean=5)"
{more}

[labels]
up = "count(pump) >= 1 and valve"
"""


def saved(more="", name="plant.toml"):
    Path(name).write_text(PLANT.format(more=more))
    return name


def availability(pump_life=100, valve_life=400):
    return (1 - (5 / (pump_life + 5)) ** 2) * valve_life / (valve_life + 4)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("active = 3", ["pump", "active"]),
        ("active = 0.5", ["pump", "active"]),
        ('crew = "fiters"', ["pump", "crew", "fitters"]),
        ("servce_age = 3", ["pump", "service_age"]),
        ("service_age = -3", ["pump", "service_age"]),
        ("test_every = 0", ["pump", "test_every"]),
        ("service_age = 0", ["pump", "service_age"]),
        ("[components.valv]\nservice_age = 3", ["valv", "'valve'"]),
        ("cost_repair = -5", ["pump", "cost_repair", "0 or more"]),
        ('test_every = 9\ncost_test = "1 - 2"', ["pump", "cost_test", "0 or more"]),
        ("spares = 2", ["pump", "lead_time"]),
        ('spares = -1\nlead_time = "instant"', ["pump", "spares"]),
        ('idle_when = "not vale"', ["pump", "idle_when", "valve"]),
        ('[components.again]\nmodel = "plant.toml"', ["again", "itself"]),
        ('[components.other]\nmodel = "no-up.toml"', ["other", "up"]),
    ],
)
def test_bad_input_names_the_component_and_the_key(cli, more, words):
    Path("no-up.toml").write_text(PLANT.format(more="").replace("up =", "fine ="))
    outcome = cli("solve", saved(more))
    assert outcome.status == 2
    assert all(word in outcome.err for word in words), outcome.err


def test_a_cost_cannot_be_set_below_zero():
    with pytest.raises(optim.InputError, match=r"valve\.cost_repair: it is -1"):
        optim.solve(optim.load(saved()).with_parameters(**{"valve.cost_repair": -1}))


@pytest.mark.parametrize("up", ['"pump"', '"valve and not spent"', '["pump", "valve"]', '"[valve, valve]"'])
def test_a_list_as_up_is_blamed_on_the_label(up):
    text = PLANT.format(more="").replace('"count(pump) >= 1 and valve"', f'{up}\nspent = "not pump"')
    Path("plant.toml").write_text(text)
    with pytest.raises(optim.InputError, match=r"labels\.up: this gives a list"):
        optim.load("plant.toml")


@pytest.mark.parametrize("is_on", [True, False])
def test_the_cycle_collector_is_left_as_it_was(is_on):
    (gc.enable if is_on else gc.disable)()
    try:
        optim.solve(saved())
        with pytest.raises(optim.InputError):
            optim.load(saved("spares = 2"))
        assert gc.isenabled() == is_on
    finally:
        gc.enable()


def test_a_study_changes_one_key():
    Path("study.toml").write_text(f'model = "{saved()}"\n[components.valve]\nlife = "exponential(mean=50)"')
    assert optim.solve("study.toml").measures["availability"] == pytest.approx(availability(valve_life=50))


def test_a_life_is_changed_as_a_clock(cli):
    found = cli("solve", saved(), "--clock", "pump.life=gamma(shape=3, mean=30)", "--json").json
    assert found["measures"]["availability"] == pytest.approx(availability(pump_life=30))


def test_a_life_is_fitted():
    Path("lives.csv").write_text("time\n10\n20\n35\n60\n75\n")
    fitted = '{ fit = "lives.csv", family = "exponential" }'
    Path("fitted.toml").write_text(PLANT.format(more="").replace('"exponential(mean=400)"', fitted))
    assert optim.solve("fitted.toml").measures["availability"] == pytest.approx(availability(valve_life=40))


def test_results_can_be_run_again():
    optim.run(saved('[sensitivity]\nmethod = "tornado"\nvary = { "pump.life.mean" = "10%" }'), "out")
    first = json.loads(Path("out/results.json").read_text())
    assert optim.run("out/results.json")["solve"] == first["solve"]
