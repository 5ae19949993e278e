"""Lists with a size, lists from tables, and lists of lists."""

import json
import subprocess
import sys

import numpy as np
import pytest

import optim
from optim.inputs import table_reader

JOBS = "Shutdown 2031\n\nNo;Job;Price (EUR);Hours\n1;Seal;1.000,5;4\n2;Valve;20;5\n3;Gear;300;6\n"
MODEL = """
[parameters]
n = 3
x = { value = 0, size = "n" }
price = { table = "jobs.csv", column = "Price" }
hours = { table = "jobs.csv", column = "hours" }
[measures]
spend = "sum(x * price)"
work = "sum(x * hours)"
"""
P = [[1.66, 1.46, 1.64], [1.26, 1.43, 1.4], [0.58, 1.16, 1.76]]


@pytest.fixture
def jobs(tmp_path):
    (tmp_path / "jobs.csv").write_text(JOBS)
    (tmp_path / "m.toml").write_text(MODEL)
    return tmp_path / "m.toml"


def plain(measure, **parameters):
    return {"parameters": parameters, "measures": {"y": measure}}


def y(model, *values):
    return optim.solve(model, *values).measures["y"]


def test_a_table_is_read_once_as_people_save_it(jobs, monkeypatch):
    reads = []
    read = table_reader.read_table
    monkeypatch.setattr(table_reader, "read_table", lambda *args, **more: reads.append(args) or read(*args, **more))
    model = optim.load(jobs).with_parameters(x=1)
    assert model.parameters == {"n": 3, "x": [1, 1, 1], "price": [1000.5, 20, 300], "hours": [4, 5, 6]}
    assert len(reads) == 1
    assert [model._system.element_label(name) for name in ("x[1]", "price[2]", "n")] == ["Valve", "Gear", "n"]


def test_elements_and_whole_lists_can_be_set(jobs):
    model = optim.load(jobs).with_parameters(**{"x[1]": 1, "x[2]": "n - 1", "price[1]": 5})
    assert optim.solve(model).measures["spend"] == 605
    assert optim.solve(model.with_parameters(x=1, price=2)).measures["spend"] == 6
    other = model.with_parameters(price={"table": {"Cost": [7, 8, 9]}, "column": "Cost"})
    assert other.parameters["price"] == [7, 8, 9]


def test_a_study_elsewhere_builds_on_it_and_its_results_repeat_the_run(jobs):
    study = jobs.parent / "studies" / "s.toml"
    study.parent.mkdir()
    study.write_text('model = "../m.toml"\n[parameters]\n"price[0]" = 1\n"x[0]" = 1\nhours = { column = "No" }\n')
    optim.run(study, jobs.parent / "out")
    (jobs.parent / "jobs.csv").unlink()
    again = optim.load(jobs.parent / "out" / "results.json")
    assert again.parameters == {"n": 3, "x": [1, 0, 0], "price": [1, 20, 300], "hours": [1, 2, 3]}
    assert again._system.element_label("x[0]") == "Seal"


def test_a_copy_finds_the_table(jobs):
    copy = jobs.parent / "elsewhere" / "copy.toml"
    copy.parent.mkdir()
    command = [sys.executable, "-m", "optim", "new", copy, "--from", jobs, "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert optim.load(copy).parameters["hours"] == [4, 5, 6]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Price"', '"Prise"', r"parameters.price: .*jobs.csv: there is no column 'Prise'"),
        (";20;", ";soon;", r"jobs.csv: row 5, column Price \(EUR\): 'soon' is not a number"),
        ("n = 3", "n = 4", r"price has 3, x has 4.*price is read from jobs.csv"),
        ("n = 3", "n = 2.5", "whole number"),
        ("n = 3", "n = 1e9", "limit of 100,000"),
        (', column = "Price"', "", "the column is missing"),
        ('"Price"', '"Price", sheet = "A"', "only a workbook has sheets"),
    ],
)
def test_bad_input_is_named(jobs, old, new, message):
    jobs.write_text(MODEL.replace(old, new))
    (jobs.parent / "jobs.csv").write_text(JOBS.replace(old, new))
    with pytest.raises(optim.InputError, match=message):
        optim.solve(jobs)


def test_a_size_can_be_varied():
    assert y(plain("sum(x)", n=2, x={"value": 1.5, "size": "n"}), {"n": [3, 1, 3]}).tolist() == [4.5, 1.5, 4.5]


def test_a_dotted_name_may_still_end_in_size():
    assert y(plain("pump.size + pump.table", pump={"size": 3, "table": 4})) == 7


def test_rows_and_elements_of_a_matrix():
    model = plain("P[k][2] + sum(P[1]) + sum(P * w) + Q[0][1]", P=np.array(P), k=2, w=[1, 0, 0], Q="2 * P")
    expected = 1.76 + 4.09 + 3.5 + 2.92
    assert y(model) == pytest.approx(expected)
    assert y(model, {"k": [2, 0], "P[0][1]": [1.46, 2.46]}) == pytest.approx([expected, expected - 0.12 + 2])
    assert optim.load(model).with_parameters(**{"P[1]": [1, 2, 3], "P[0][0]": 9}).parameters["P"][:2] == [
        [9, 1.46, 1.64],
        [1, 2, 3],
    ]


@pytest.mark.parametrize(
    ("measure", "rows", "message"),
    [
        ("P[0][3]", P, "out of range"),
        ("P[0][1][1]", P, "takes 2"),
        ("P[0, 1]", P, r"P\[i\]\[j\]"),
        ("P[0]", P, "gives a list"),
        ("P[0][0]", [[1, 2], [3]], "row 1 holds 1 elements"),
    ],
)
def test_a_misused_matrix_is_refused(measure, rows, message):
    with pytest.raises(optim.InputError, match=message):
        y(plain(measure, P=rows))


def test_a_list_times_a_term():
    model = plain("sum(P * average(up)) + max(w * average(down))", P=[[1, 2], [3, 4]], w=[4, 8]) | {
        "clocks": {"life": "exponential(rate=1)", "repair": "exponential(rate=3)"},
        "states": {"up": {"life": "down"}, "down": {"repair": "up"}},
    }
    assert y(model, {"life.rate": [1, 3]}) == pytest.approx([7.5 + 2, 5 + 4])


def test_a_matrix_of_rates_has_a_formula():
    model = {
        "parameters": {"P": [[0, 0.2], [0.3, 0]]},
        "variables": {"s": 0},
        "clocks": {"move": "exponential(rate=P[s][1 - s])"},
        "rules": [{"on": "move", "then": "s = 1 - s"}],
        "measures": {"y": "average(s == 0)"},
    }
    assert y(model) == pytest.approx(0.6)
    assert optim.formula(model).formulas == {"y": "P[1][0]/(P[0][1] + P[1][0])"}


@pytest.mark.parametrize("rate", ["P[i][mode]", "Q[mode][i]", "row[i]", "sum(P[i] * pick)"])
def test_copies_that_a_matrix_tells_apart(rate):
    rates = [[1.0, 9.0], [2.0, 9.0], [4.0, 9.0]]
    model = {
        "parameters": {"P": rates, "Q": np.transpose(rates), "pick": [1, 0]},
        "variables": {"down": {"size": 3}, "mode": 0},
        "labels": {"row": "Q[mode]"},
        "clocks": {
            "life": {"after": f"exponential(rate={rate})", "each": "down"},
            "repair": {"after": "exponential(rate=1)", "each": "down"},
        },
        "rules": [
            {"on": "life", "when": "not down[i]", "then": "down[i] = 1"},
            {"on": "repair", "when": "down[i]", "then": "down[i] = 0"},
        ],
        "measures": {"y": "average(sum(down))"},
    }
    assert y(model) == pytest.approx(1 / 2 + 2 / 3 + 4 / 5)


def test_an_assignment_problem_is_solved_exactly():
    from scipy.optimize import linear_sum_assignment

    cost = np.random.default_rng(1).integers(1, 99, (6, 6))
    rows = [f"sum(x[{k}]) == 1" for k in range(6)]
    columns = [" + ".join(f"x[{j}][{k}]" for j in range(6)) + " == 1" for k in range(6)]
    model = plain("sum(x * cost)", x={"value": 0, "size": [6, 6]}, cost=cost)
    best = optim.optimize(model, minimize="y", vary={"x": "0..1"}, subject_to=rows + columns)
    assert (best.measures["y"], best.evidence) == (cost[linear_sum_assignment(cost)].sum(), "exact")


def test_choices_that_index_a_matrix():
    cost = np.random.default_rng(2).integers(1, 99, (12, 8))
    model = plain(" + ".join(f"cost[{k}][x[{k}]]" for k in range(12)), x={"value": 0, "size": 12}, cost=cost)
    best = optim.optimize(model, minimize="y", vary={"x": "0..7"})
    assert (best.measures["y"], best.evidence) == (cost.min(axis=1).sum(), "exact")
