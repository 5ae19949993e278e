"""What programs and stored files rely on. Add to these pins; never change them."""

import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import optim
from optim.cli.flags import command_named, flag_of

STORED = Path(__file__).parent / "format-1"
USUAL = "set clock horizon discount tolerance seed policy state age workers scheduler json out"
FLAGS = {
    "run": USUAL,
    "solve": f"detail of {USUAL}",
    "simulate": f"of {USUAL}",
    "optimize": f"maximize minimize vary subject-to compare uncertain risk each optimizer storage decimal what-if {USUAL}",
    "sensitivity": f"of vary method samples decide maximize minimize {USUAL}",
    "sweep": f"vary of against decimal decide maximize minimize {USUAL}",
    "breakeven": f"of vary level {USUAL}",
    "curve": f"times of {USUAL}",
    "forecast": f"of quantiles chance uncertain correlate histories {USUAL}",
    "formula": f"of latex general arbitrary over-time {USUAL}",
    "fit": "time start end as-of lower upper event failure count entry-age family time-unit dates decimal sheet json out",
    "plan": "asset date age back where ignore by repairs covariate fix shift cost cost-failure cost-service down-cost mode json out",
    "show": USUAL,
    "list": "json",
    "new": "from",
}
ARGUMENTS = {
    "load": "source",
    "run": "model out",
    "solve": "model parameters of detail",
    "simulate": "model parameters of",
    "optimize": "model maximize minimize vary subject_to compare uncertain risk each optimizer storage decimal",
    "sensitivity": "model of vary method samples decide maximize minimize",
    "sweep": "model vary scenarios of against decimal",
    "breakeven": "model of vary level scenarios",
    "curve": "model times of",
    "forecast": "model of quantiles chance uncertain histories",
    "formula": "model of general arbitrary over_time",
    "fit": "data family",
}
RESULTS = "Result Solution Optimum Front Fleet Sensitivity Sweep Check Breakeven Curve Forecast Fit Formulas"


def test_names_arguments_and_flags():
    assert set(optim.__all__) >= {
        *ARGUMENTS,
        *RESULTS.split(),
        "InputError",
        "Model",
        "NoAnswer",
        "ResultWarning",
        "__version__",
    }
    assert {"title", "parameters", "with_parameters", "with_clocks"} <= set(dir(optim.Model))
    for name, arguments in ARGUMENTS.items():
        assert list(inspect.signature(getattr(optim, name)).parameters)[: len(arguments.split())] == arguments.split()
    for command, flags in FLAGS.items():
        assert set(flags.split()) <= {flag_of(option.name)[2:] for option in command_named(command).options}


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("solve pump --detail", "measures errors converged method methods n_states share sojourn jumps warnings"),
        ("optimize pump-field-data", "best_ci saving_ci"),
        ("optimize repair-or-run", "policy"),
        ("optimize pump --age pm_due=100 --what-if dear:cost_repair=2000", "due_in what_if"),
        ("solve pump --age life=100", "remaining_life remaining_life_errors"),
        (
            "forecast pump --horizon 900 --histories 100 --chance cost>1",
            "mean sd errors quantiles quantiles_ci chance chance_ci horizon histories",
        ),
        ("optimize pump-availability-floor", "binding"),
        ("optimize replacement-uncertain-life", "nominal"),
        ("optimize pump-trade-off", "status advice front optimizer"),
        ("optimize replacement-fleet", "status advice assets"),
        ("sweep pump --against log.csv", "checked mismatches rows"),
        ("fit log.csv --time T", "best family fits failures censored oldest columns time_unit"),
        ("formula single-unit-pm", "formulas papers_form fixed latex"),
        (
            "formula single-unit-pm --of availability --general --over-time",
            "general general_transforms transforms in_time totals",
        ),
    ],
)
def test_json_keys(cli, command, keys):
    Path("log.csv").write_text("T,profit\n100,7.6\n500,9.1\n")
    assert set(keys.split()) <= cli(*command.split(), "--json").json.keys()


def test_dependent_inputs_and_the_value_of_information(cli):
    def found(flags):
        return cli("sensitivity", "pump", "--samples", "64", "--json", *flags.split()).json

    shapley = found("--method shapley --correlate shape,scale=0.5")
    assert {"quantiles", "correlate"} <= shapley.keys()
    assert {"effect", "effect_ci", "first", "first_ci", "total", "total_ci"} <= shapley["indices"]["profit"][
        "scale"
    ].keys()
    assert {"second", "second_ci"} <= found("--pairs")["pairs"]["profit"]["shape,scale"].keys()
    value = found("--method value --decide T=400,500")
    assert {"value", "value_ci"} <= value["indices"]["profit"]["scale"].keys() and "profit" in value["perfect"]
    assert {"correlate", "pairs"} <= inspect.signature(optim.sensitivity).parameters.keys()
    assert "correlate" in inspect.signature(optim.optimize).parameters
    assert "correlate" in {option.name for option in command_named("optimize").options}


def test_the_workers_of_a_plan():
    assert {"workers", "scheduler"} <= inspect.signature(optim.plan).parameters.keys()
    assert {"workers", "scheduler"} <= {option.name for option in command_named("plan").options}


def test_scenarios_and_totals_of_a_curve():
    found = optim.curve("single-unit-pm", times=[1], scenarios={"base": {}}).to_dict()
    for own in (found, found["scenarios"]["base"]):
        assert {"at", "up_to", "totals"} <= own.keys() & own["errors"].keys()


def test_the_fit_of_wear(cli):
    Path("wear.csv").write_text("unit,hours,crack\nA,0,0\nA,10,1\nA,20,3\nA,30,4\n")
    found = cli("fit", "wear.csv", "--asset", "unit", "--age", "hours", "--wear", "crack", "--json").json
    keys = "best family fits left_out mean_rate assets readings gains oldest columns unused_columns time_unit warnings"
    assert set(keys.split()) <= found.keys()
    for process, names in {"gamma_process": ["shape", "rate"], "wiener_process": ["drift", "sd"]}.items():
        assert {"parameters", "parameters_se", "parameters_ci", "loglik", "aic"} <= found["fits"][process].keys()
        assert list(found["fits"][process]["parameters"]) == names
    with pytest.warns(optim.ResultWarning):
        assert isinstance(optim.fit("wear.csv", asset="unit", age="hours", wear="crack"), optim.WearFit)


def includes(new, old, path=""):
    """Keys may be added, and wording and error estimates may change."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{path}/{key}"
            if key not in ("versions", "warnings", "advice", "errors", "methods", "optimizer", "indices", "quantiles"):
                includes(new[key], value, f"{path}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for pair in zip(new, old):
            includes(*pair, path)
    else:
        assert new == (pytest.approx(old, rel=1e-4) if isinstance(old, float) else old), path


@pytest.mark.parametrize("source", ["study.toml", "results.json"])
def test_files_of_format_1_give_what_they_gave(source):
    includes(optim.run(STORED / source), json.loads((STORED / "results.json").read_text()))


def test_a_journal_of_format_1_with_a_fitted_clock_resumes():
    shutil.copy(STORED / "fitted-journal.log", "journal.log")
    assert optim.optimize(STORED / "fitted.toml", storage="journal.log").status == "optimal"
    assert Path("journal.log").read_text().count('"values":[') == 50


def test_a_journal_of_format_1_resumes():
    shutil.copy(STORED / "journal.log", "journal.log")
    best = optim.optimize(STORED / "study.toml", storage="journal.log").best
    assert best == pytest.approx(json.loads((STORED / "results.json").read_text())["optimize"]["best"], rel=1e-4)
    assert Path("journal.log").read_text().count('"values":[') == (STORED / "journal.log").read_text().count(
        '"values":['
    )


def test_a_journal_resumes_once_a_clocks_numbers_have_names():
    """As those of `warm-standby-patience` have."""
    clocks = {"life": "weibull(shape=2.5, scale=1000)"}
    optim.optimize({"model": "age-replacement", "clocks": clocks}, storage="journal.log")
    stored = Path("journal.log").read_text().count('"values":[')
    named = {"model": "age-replacement", "clocks": {"life": "weibull(shape=2.5, scale=life.scale)"}}
    optim.optimize(
        named | {"parameters": {"life.scale": {"value": 1000, "argument_of": "life"}}}, storage="journal.log"
    )
    assert Path("journal.log").read_text().count('"values":[') == stored
    with pytest.raises(optim.InputError):
        optim.optimize(
            named | {"parameters": {"life.scale": {"value": 900, "argument_of": "life"}}}, storage="journal.log"
        )


@pytest.mark.parametrize(
    ("name", "old"), [("model.toml", "format = 1"), ("results.json", '"format": 1'), ("journal.log", '"format":1')]
)
def test_a_later_format_is_refused(name, old):
    Path(name).write_text((STORED / name).read_text().replace(old, old[:-1] + "2"))
    with pytest.raises(optim.InputError, match="Upgrade"):
        optim.optimize(STORED / "study.toml", storage=name) if name == "journal.log" else optim.load(name)


def test_a_small_solve_loads_no_heavy_library():
    heavy = "{'matplotlib', 'optuna', 'SALib', 'numba', 'sympy', 'scipy.stats'}"
    program = f"import sys, optim.cli.main as m; m.main(['solve', 'pump']); sys.exit(str({heavy} & sys.modules.keys()) != 'set()')"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


def test_encodings_and_frames():
    for command in FLAGS.keys() - {"list", "new"}:
        assert "encoding" in {option.name for option in command_named(command).options}
    sections = {"optimize": {"encoding": "cp1251"}, "sweep": [{"encoding": "cp1251", "vary": {"T": [100]}}]}
    swept = optim.sweep({"model": "pump", "encoding": "cp1251", **sections}, of="cost")
    assert list(swept.to_frame(table="rows")) == ["T", "cost", "cost error"]
