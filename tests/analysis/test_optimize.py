import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import integrate, optimize

import optim
from tests.references import age_replacement_cost, best_age, pump


def closed(text, **parameters):
    return {"parameters": parameters, "measures": {"y": text}}


@pytest.mark.parametrize("optimizer", ["scipy", "optuna"])
@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_the_best_replacement_age(scale, optimizer):
    model = optim.load("age-replacement").with_parameters(scale=scale)
    found = optim.optimize(model, vary={"T": (0.01 * scale, 20 * scale)}, optimizer=optimizer)
    least = age_replacement_cost(best_age(scale=scale), scale=scale)
    assert found.best["T"] == pytest.approx(best_age(scale=scale), rel=1e-5)
    assert age_replacement_cost(np.array(found.near_optimal["T"]), scale=scale) == pytest.approx(1.01 * least, rel=1e-6)
    assert found.saving["no PM"] == pytest.approx(age_replacement_cost(np.inf, scale=scale) - least)
    assert (found.position["T"], found.recommended, found.optimizer[:5]) == ("interior", "optimum", optimizer[:5])


@pytest.mark.parametrize(
    ("changes", "high", "position"),
    [({"shape": 0.7}, 3e3, "upper"), ({"shape": 1}, 1e6, "upper"), ({"shape": 1, "cp": 0}, 3e3, "flat")],
)
def test_without_wear_out_no_pm_is_best(changes, high, position):
    found = optim.optimize(optim.load("age-replacement").with_parameters(**changes), vary={"T": (50, high)})
    assert (found.position["T"], found.recommended) == (position, "no PM")
    assert position == "flat" or found.best["T"] == high


def test_kadyans_best_pm_rate_is_none():
    found = optim.optimize("single-unit-pm")
    assert (found.best, found.position, found.recommended) == ({"alpha": 0}, {"alpha": "lower"}, "no PM")
    assert found.measures["profit"] == pytest.approx(4615.488, abs=1e-3)


def test_a_range_from_zero_for_a_time_that_cannot_be_zero():
    assert optim.optimize("age-replacement", vary={"T": "0:3000"}).best["T"] == pytest.approx(best_age(), rel=1e-5)


def test_a_plateau_is_not_a_precise_optimum():
    assert optim.optimize(closed("max(abs(x - 5), 2)", x=1), minimize="y", vary={"x": (0, 10)}).position["x"] == "flat"


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("optimizer", ["auto", "optuna"])
def test_a_narrow_basin_beats_a_wide_one(size, optimizer):
    names = "abc"[:size]
    text = " + ".join(f"exp(-(({x} - 3) / 1.5)^2) + 1.3 * exp(-(({x} - 8.3) / 0.15)^2)" for x in names)
    found = optim.optimize(
        closed(text, **dict.fromkeys(names, 1)), maximize="y", vary=dict.fromkeys(names, "0:10"), optimizer=optimizer
    )
    assert list(found.best.values()) == pytest.approx([8.3] * size, abs=1e-4)


def test_a_floor_that_binds_and_what_it_costs():
    def measure(T, name):
        return pump(T, cost_repair=400)[name]

    found = optim.optimize("pump-availability-floor")
    edge = optimize.brentq(lambda T: measure(T, "availability") - 0.9845, 500, 1000)
    free = optimize.minimize_scalar(measure, bounds=(500, 2000), args=("cost",)).fun
    assert found.best["T"] == pytest.approx(edge, rel=1e-7)
    assert found.measures["availability"] >= 0.9845
    assert found.binding == pytest.approx({"availability >= 0.9845": measure(edge, "cost") - free})
    assert "availability >= 0.9845" in found.advice and "577.9 h" in found.advice  # 578 would break it


def test_a_narrow_feasible_window_is_found():
    found = optim.optimize(closed("(x - 3.14159)^2", x=0), maximize="x", vary={"x": (0, 10)}, subject_to="y <= 1e-10")
    assert (found.status, found.best["x"]) == ("optimal", pytest.approx(3.1416, abs=1e-8))


def test_an_infeasible_problem_says_how_near_it_gets(cli):
    done = cli("optimize", "pump", "--subject-to", "availability >= 0.999", "--json")
    most = -optimize.minimize_scalar(lambda T: -pump(T)["availability"], bounds=(100, 1000)).fun
    assert (done.status, done.json["status"], done.json["measures"]["availability"]) == (
        1,
        "infeasible",
        pytest.approx(most),
    )
    assert f"{most:.6f}" in done.err


def test_constraints_on_parameters_are_checked_before_solving():
    model = {"parameters": {"a": 1, "b": 2}, "clocks": {"c": "uniform(low=a, high=b)"}, "states": {"up": {"c": "up"}}}
    model["measures"] = {"y": "(1 / rate(c) - 3)^2 + b - a"}
    found = optim.optimize(model, minimize="y", vary={"a": (0, 10), "b": (0, 10)}, subject_to="b >= a + 1")
    assert found.best == pytest.approx({"a": 2.5, "b": 3.5}, abs=1e-4)
    assert list(found.binding) == ["b >= a + 1"]


def test_a_curved_constraint_on_three_parameters():
    model = {"parameters": dict.fromkeys("abc", 0), "measures": {"y": "a + 2 * b + 2 * c", "size": "a^2 + b^2 + c^2"}}
    found = optim.optimize(model, maximize="y", vary=dict.fromkeys("abc", (0, 5)), subject_to="size <= 9")
    assert found.measures["y"] == pytest.approx(9, rel=1e-6)
    assert found.measures["size"] <= 9


def test_an_integer_and_a_time_together():
    model = {
        "model": "pump",
        "parameters": {"fitters": 2, "repair_time": "48 / fitters"},
        "measures": {"net": "profit - 0.004 * fitters^2"},
    }
    found = optim.optimize(model, maximize="net", vary={"T": "50:3000", "fitters": "1..6"})
    best = [
        -optimize.minimize_scalar(
            lambda T, n=n: 0.004 * n**2 - pump(T, repair_time=48 / n)["profit"], bounds=(50, 1500)
        ).fun
        for n in range(1, 7)
    ]
    assert (found.best["fitters"], found.measures["net"]) == (1 + np.argmax(best), pytest.approx(max(best)))


@pytest.mark.parametrize("optimizer", ["auto", "optuna"])
def test_many_integers_are_searched(optimizer):
    names, aims = "abcde", [3, 17, 29, 8, 40]
    text = " + ".join(f"({x} - {aim})^2" for x, aim in zip(names, aims)) + " + (a - b + 14)^2"
    found = optim.optimize(
        closed(text, **dict.fromkeys(names, 1)), minimize="y", vary=dict.fromkeys(names, "1..40"), optimizer=optimizer
    )
    assert (list(found.best.values()), found.evidence) == (aims, "heuristic")


def test_the_front_of_two_parabolas():
    model = {"parameters": {"x": 0, "z": 0}, "measures": {"f": "x^2 + z^2", "g": "(x - 2)^2 + z^2"}}
    front = optim.optimize(model, minimize=["f", "g"], vary={"x": (-3, 5), "z": (-1, 2)}).front
    f, g = np.array([[point["f"], point["g"]] for point in front]).T
    assert len(front) >= 30 and (np.diff(f) > 0).all() and (np.diff(g) < 0).all()
    assert np.sqrt(f) + np.sqrt(g) == pytest.approx(2, abs=0.02)
    assert max(f.min(), g.min()) < 1e-9


def test_uncertain_inputs_by_their_mean_and_by_a_quantile():
    def mean(T):
        return integrate.quad(lambda scale: age_replacement_cost(T, scale=scale), 400, 1600)[0] / 1200

    found = optim.optimize("age-replacement", uncertain={"scale": "400:1600"})
    assert found.best["T"] == pytest.approx(optimize.minimize_scalar(mean, bounds=(100, 900)).x, rel=1e-3)
    assert found.nominal["measures"]["cost"] == pytest.approx(mean(best_age()), rel=1e-4)
    cautious = optim.optimize("age-replacement", uncertain={"scale": "400:1600"}, risk="q95")
    assert cautious.best["T"] == pytest.approx(best_age(scale=460), rel=1e-3)


def test_noise_is_called_flat():
    model = {
        "model": "pump-station",
        "parameters": {"x": 0},
        "clocks": {"repair": "lognormal(mean=60 + 1e-3 * x^2, sd=25)"},
    }
    found = optim.optimize(model, maximize="availability", vary={"x": (-1, 1)}, tolerance=0.01)
    assert (found.method, found.position["x"]) == ("simulation", "flat")


def test_a_fleet_goes_back_into_a_spreadsheet(cli):
    Path("fleet.csv").write_text("Asset;Shape;scale;cf\n=1+1;2,5;1000;5\n007;4;250,5;20\nP-3;0,8;900;5\n")
    done = cli("optimize", "age-replacement", "--each", "fleet.csv", "--json", "--out", "out")
    assets = done.json["assets"]
    assert [asset["best"]["T"] for asset in assets[:2]] == pytest.approx([best_age(), best_age(4, 250.5, 20)], rel=1e-5)
    assert assets[2]["recommended"] == "no PM"
    cells = openpyxl.load_workbook("out/tables/fleet.xlsx").active["A"][1:3]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("007", "s")]
    assert list(csv.reader(Path("out/tables/fleet.csv").read_text().splitlines()))[1][0] == "'=1+1"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("asset,scale\nA,900\nB,tbd", "row 3, column scale.*tbd"),
        ("asset,scale\nA,900\nB,-4\nC,1", "row 3.*scale is -4"),
        ("asset,shape,scal\nA,2,900", "scal.*scale"),
    ],
)
def test_a_bad_fleet_names_its_row(text, words):
    Path("fleet.csv").write_text(text)
    with pytest.raises(optim.InputError, match=f"fleet.csv.*{words}"):
        optim.optimize("age-replacement", each="fleet.csv")


def test_a_killed_search_resumes():
    command = [sys.executable, "-m", "optim", "optimize", "block-replacement", "--storage", "trials.log", "--json"]
    journal, search = Path("trials.log"), subprocess.Popen(command, stdout=subprocess.DEVNULL)
    while search.poll() is None and not (journal.exists() and journal.read_text().count('"values"') >= 8):
        time.sleep(0.005)
    search.kill()
    search.wait()
    before = journal.read_text().rpartition("\n")[0]
    journal.write_text(before + '\n{"op_code":4,"wor')
    Path("trials.log.lock").touch()
    assert json.loads(subprocess.check_output(command))["best"]["T"] == pytest.approx(478.4, rel=2e-3)
    assert journal.read_text().startswith(before)
    assert before.count('"values":[') < journal.read_text().count('"values":[') == 50


@pytest.mark.parametrize("storage", ["trials.log", "sqlite:///trials.db"])
def test_a_store_for_another_problem_is_refused(storage):
    assert optim.optimize("pump", storage=storage).best == optim.optimize("pump", storage=storage).best
    for change in ({"vary": {"T": "60:3000"}}, {"discount": 1e-4}, {"minimize": "cost"}):
        with pytest.raises(optim.InputError, match="different problem"):
            optim.optimize("pump", storage=storage, **change)


def test_a_file_that_is_no_store_is_left_alone():
    Path("notes.txt").write_text("mine")
    with pytest.raises(optim.InputError, match="other than a search"):
        optim.optimize("pump", storage="notes.txt")
    assert Path("notes.txt").read_text() == "mine"
