"""What programs and stored files rely on in plants, choices, wear, plans and forecasts. Add to these pins; never change them."""

import inspect
import json
from pathlib import Path

import pytest

import optim
from optim.cli.flags import command_named, flag_of
from tests.end_to_end.mutations import LOG, copy_stored_files
from tests.end_to_end.test_promises import includes

OF_A_LOG = (
    "time start end lower upper asset date age back as-of event failure ignore reading where by count entry-age family "
    "repairs covariate at fix shift time-unit dates decimal sheet encoding seed"
)
FLAGS = {"fit": f"{OF_A_LOG} wear", "plan": OF_A_LOG, "sensitivity": "correlate pairs"}
ARGUMENTS = {
    "optimize": "what_if correlate",
    "sweep": "decide maximize minimize",
    "curve": "scenarios",
    "forecast": "correlate",
    "fit": "wear",
    "plan": "log cost cost_failure cost_service down_cost mode family seed",
}
# By command, and by the path to a part of its JSON.
KEYS = {
    "solve plant.toml --detail": {
        "measures": "availability unavailability outages mean_up_time maintenance_cost",
        "importance/fan": "birnbaum outages gain",
        "importance_errors/fan": "birnbaum outages gain",
    },
    "solve plant.toml --of fan.availability --of fan.repairs --of pump.services --of trip.tests --of cooler.cost": {
        "measures": "fan.availability fan.repairs pump.services trip.tests cooler.cost"
    },
    "optimize inputs.toml": {"": "evidence advised draws", "nominal": "best measures feasible"},
    "sweep inputs.toml": {"": "evidence", "rows/0": "best.T"},
    "sensitivity inputs.toml": {"perfect": "profit", "indices/profit/revenue": "value value_ci"},
    "formula paper.toml": {
        "general": "states definitions measures",
        "general_transforms": "states definitions measures",
        "transforms": "reliability",
        "in_time": "reliability",
    },
    f"fit orders.csv {LOG} --by Class --family weibull --covariate Site": {
        "": "joined dead_on_arrival period failure_words suspension_words ignored_words unused_columns",
        "groups/0": "group best failures censored",
        "groups/0/trend": "u p_value",
        "groups/0/fits/weibull": "effects effects_ci",
        "groups/0/fits/weibull/effects": "Site=South",
    },
    f"plan orders.xlsx {LOG} --where Class=Pump --cost Cost --mode Damage": {
        "": "advice columns period time_unit",
        "plans/0": "group verdict advice failures censored assets interval interval_ci cost cost_ci cost_without "
        "cost_without_ci saving saving_ci cost_service trend",
        "plans/0/modes/0": "mode life failures cost_failure",
    },
}


@pytest.fixture(autouse=True)
def stored_files(in_a_scratch_folder):
    copy_stored_files()


def stored(name):
    return json.loads(Path(f"{name}-results.json").read_text())


def test_names_arguments_and_flags():
    assert {"plan", "Plan", "WearFit"} <= set(optim.__all__)
    for verb, arguments in ARGUMENTS.items():
        assert set(arguments.split()) <= inspect.signature(getattr(optim, verb)).parameters.keys()
    for command, flags in FLAGS.items():
        assert set(flags.split()) <= {flag_of(option.name)[2:] for option in command_named(command).options}


def test_the_parameters_of_a_plant():
    names = "fitters fan.count fan.active fan.spares fan.lead_time.mean pump.life.scale pump.cost_repair trip.test_every cooler.T"
    assert set(names.split()) <= optim.load("plant.toml").parameters.keys()
    fitted = optim.load("fitted-plant.toml").parameters
    assert fitted["pump.life.scale"] == pytest.approx(349.873, rel=1e-4)
    assert fitted["liner.crack.rate"] == pytest.approx(8.44122, rel=1e-4)


@pytest.mark.parametrize("command", KEYS, ids=lambda command: command[:30])
def test_json_keys(cli, command):
    content = cli(*command.split(), "--json").json
    for path, keys in KEYS[command].items():
        part = content
        for step in filter(None, path.split("/")):
            part = part[int(step) if step.isdigit() else step]
        assert set(keys.split()) <= part.keys(), path


@pytest.mark.parametrize("source", ["{}.toml", "{}-results.json"])
@pytest.mark.parametrize(
    ("name", "verb"), [("plant", "optimize"), ("plant", "solve"), ("choices", "optimize"), ("today", "solve")]
)
def test_a_stored_file_gives_what_it_gave(name, verb, source):
    old = stored(name)[verb]
    flags = {"detail": True} if verb == "solve" else {}
    new = getattr(optim, verb)(source.format(name), **flags).to_dict()
    includes(new, {key: value for key, value in old.items() if not key.endswith("_errors")})


@pytest.mark.parametrize("source", ["wear.toml", "wear-results.json"])
def test_stored_wear_gives_what_it_gave(source):
    assert optim.solve(source).measures == pytest.approx(stored("wear")["solve"]["measures"], rel=1e-3)


def test_a_stored_forecast_gives_what_it_gave():
    old = stored("today")["forecast"]
    new = optim.forecast("today.toml")
    assert new.mean == pytest.approx(old["mean"], abs=2 * old["errors"]["availability"])
    assert new.quantiles["availability"].keys() == {"q10", "q90"}
    assert new.chance.keys() == old["chance"].keys()


def test_a_stored_policy_is_put_in_force():
    best = stored("choices")["optimize"]["measures"]
    assert optim.solve("choices.toml", policy="policy.csv").measures == pytest.approx(best, rel=1e-6)


def test_a_study_that_a_plan_wrote_gives_what_it_gave():
    assert optim.solve("Pump.toml").measures["cost"] == pytest.approx(5.1083, rel=1e-4)
