"""What `optimize` claims: under uncertainty and noise, over a horizon, and in its words."""

import csv
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, special, stats

import optim
from optim import progress
from optim.bundled import bundled
from optim.digits import figure

PROOF_TEST = {
    "time_unit": "h",
    "parameters": {"T": 1},
    "clocks": {"fault": "exponential(rate=2e-6)", "test": "deterministic(T * month)"},
    "states": {"up": {"fault": "hidden", "test": "up"}, "hidden": {"test": "up"}},
    "measures": {"cost": "500 * rate(test) + 40 * average(hidden)"},
}


def test_the_shutdown_against_a_programme_written_by_hand():
    with (bundled("studies") / "data/synthetic-shutdown-jobs.csv").open() as file:
        jobs = list(csv.DictReader(file))
    price, hours, risk = (np.array([float(job[key]) for job in jobs]) for key in ("Price", "Hours", "Risk"))
    limits = optimize.LinearConstraint([price, hours], ub=[300_000, 1200])
    best = optimize.milp(price - risk, integrality=1, bounds=(0, 1), constraints=limits, options={"mip_rel_gap": 0})
    found = optim.optimize("shutdown-scope")
    assert (found.evidence, found.measures["cost"]) == ("exact", pytest.approx(best.fun + risk.sum()))
    assert [job["Job"] in found.advice for job in jobs] == [bool(value) for value in found.best.values()]


@pytest.mark.parametrize("inputs", [1, 3])
@pytest.mark.parametrize("level", [5, 90, 99.9])
def test_a_quantile_of_a_product_of_lognormals_lies_within_its_error(inputs, level):
    names = "abc"[:inputs]
    model = {"parameters": dict.fromkeys(["T", *names], 1), "measures": {"y": " * ".join(["T", *names])}}
    uncertain = dict.fromkeys(names, f"lognormal(mu=0, sigma={inputs**-0.5})")
    found = optim.optimize(
        model, maximize="T", vary={"T": (1e-3, 30)}, subject_to="y <= 1", uncertain=uncertain, risk=f"q{level}"
    )
    truth = found.best["T"] * np.exp(stats.norm.ppf(level / 100))
    assert abs(truth - 1) <= 1.5 * found.errors["y"] < 0.04
    assert found.draws >= 4 / min(level / 100, 1 - level / 100)


def test_a_sample_grows_only_as_far_as_the_model_is_valid():
    found = optim.optimize("age-replacement", uncertain={"scale": "normal(mean=1000, sd=300)"}, risk="q95")
    assert found.best["T"] == pytest.approx(
        optim.optimize(optim.load("age-replacement").with_parameters(scale=506.5)).best["T"], rel=0.01
    )


def test_a_simulated_optimum_reaches_its_constraint_and_says_so():
    model = {
        "parameters": {"T": 500},
        "variables": {"p": {"start": 1, "size": 3}},
        "clocks": {"life": {"after": "weibull(shape=3, scale=1000)", "each": "p"}, "pm": {"after": "deterministic(T)", "each": "p"}},
        "rules": [{"on": "life", "restart": ["pm"]}, {"on": "pm", "restart": ["life"]}],
        "measures": {"fails": "rate(life)", "cost": "10 * fails + rate(pm)"},
    }  # fmt: skip

    def fails(T):
        return (
            -3 * np.expm1(-((T / 1000) ** 3)) / (1000 * special.gamma(4 / 3) * special.gammainc(1 / 3, (T / 1000) ** 3))
        )

    found = optim.optimize(model, minimize="cost", vary={"T": (200, 700)}, subject_to="fails <= 2e-4", tolerance=0.01)
    assert found.method == "simulation"
    assert 0.97 * 2e-4 < fails(found.advised["T"]) <= 2e-4
    assert "fails <= 2e-4 binds" in found.advice


def test_the_best_tooth_among_hundreds_in_another_unit():
    horizon, rate = 87600, 2e-6
    tests = np.arange(4, 487)
    interval = horizon / tests
    cost = 500 * (tests - 1) / horizon + 40 * (1 + np.expm1(-rate * interval) / (rate * interval))
    found = optim.optimize(PROOF_TEST, minimize="cost", vary={"T": (0.247, 36)}, horizon=horizon)
    assert found.measures["cost"] == pytest.approx(cost.min(), rel=1e-6)
    assert optim.solve(PROOF_TEST, found.advised, horizon=horizon).measures["cost"] <= 1.002 * cost.min()


def advice(text, vary=(0, 10), **keywords):
    model = {"parameters": {"x": 1}, "measures": {"y": text, "z": "x^2"}}
    return optim.optimize(model, maximize="y", vary={"x": vary}, **keywords).advice


def test_the_sentence_gives_the_goal_at_the_values_that_it_names():
    assert advice("-500 * ceil(8760 / x) - 3 * x", (100, 8760)).startswith("Set x to 1252: y is then -7256")


@pytest.mark.parametrize(("level", "has_share"), [(100, True), (4.001, False), (1, False)])
def test_a_gain_is_a_share_only_of_a_clear_profit(level, has_share):
    assert ("%)" in advice(f"{level} - (x - 3)^2", compare={"today": {"x": 1}})) == has_share


def test_a_decision_that_hardly_matters():
    assert "hardly matters" in advice("1e6 - (x - 3)^2")
    assert "hardly matters" not in advice("1 - 1e-6 * (1 + (x - 3)^2)")  # what an availability lacks of 1 does matter
    assert 'against "today" is too small to matter' in advice("100 - (x - 3)^2", compare={"today": {"x": 3.01}})


def test_decisions_that_matter_only_together():
    model = {"parameters": {"a": 1, "b": 1}, "measures": {"y": "5 + min(a, b)"}}
    words = optim.optimize(model, minimize="y", vary=dict.fromkeys("ab", (0, 9))).advice
    assert "cannot tell" not in words and "hardly" not in words


def test_a_pole_is_not_passed_off_as_an_optimum():
    found = optim.optimize({"parameters": {"x": 1}, "measures": {"y": "1 / (x - 2)"}}, minimize="y", vary={"x": (0, 9)})
    assert "no bound" in found.warnings[0] and "hardly" not in found.advice


def test_a_goal_that_cannot_tell_names_one_that_would():
    words = advice("5 + 0 * x", compare={"service now": {"x": 0}})
    assert "cannot tell" in words and words.endswith("would: z.") and "Choose" not in words


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(2966.2, 22, "2966"), (7.853e-4, 1.1e-5, "0.000785"), (29662.0, 2200, "29700"), (0.5, 0.013, "0.500"), (1 / 3, 0, "0.333333")],
)  # fmt: skip
def test_a_value_is_shown_to_the_place_of_its_error(value, error, text):
    assert figure(value, error) == text


QUEUE = {
    "parameters": dict.fromkeys("abcde", 2),
    "variables": {"k": 0},
    "clocks": {"fail": "exponential(rate=0.1)", "mend": "exponential(rate=0.2 + 0.1 * (k > a))"},
    "rules": [{"on": "fail", "when": "k < a + b + c + d + e", "then": "k += 1"}, {"on": "mend", "when": "k > 0", "then": "k -= 1"}],
    "measures": {"cost": "90 * average(k == a + b + c + d + e) + 0.01 * (a + 2 * b + c + d + e)"},
}  # fmt: skip


def test_few_structures_are_all_tried_and_long_work_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setitem(progress._SECONDS_BETWEEN_LINES, False, 0)
    with progress.shown("optimize"):
        found = optim.optimize(QUEUE, minimize="cost", vary=dict.fromkeys("abc", "1..5"), subject_to="a + b + c <= 11")
    assert found.evidence == "exact"
    assert any(
        "of 105 points" in line and "left; best so far: cost = " in line for line in capsys.readouterr().err.split("\n")
    )


@pytest.mark.skipif(sys.platform == "win32", reason="no such signal")
def test_an_interrupt_prints_the_best_so_far():
    program = f"""
import sys, optim.analysis.loading as loading, optim.cli.commands as commands, optim.cli.main as cli, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
commands.load_with = lambda *_: loading.load({QUEUE | {"optimize": {"minimize": "cost", "vary": dict.fromkeys("abcde", "1..6")}}})
sys.exit(cli.main(["optimize", "queue"]))
"""
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE, text=True) as search:
        next(line for line in search.stderr if "best so far:" in line)
        search.send_signal(signal.SIGINT)
        assert "interrupted; best so far: cost = " in search.stderr.read()
    assert search.returncode == 130


@pytest.mark.parametrize(
    ("constraint", "best"), [("T % 24 == 0", 480), ("ceil(T / 8) == T / 8", 488), ("T == floor(T)", 485)]
)
def test_an_equality_that_holds_only_at_jumps(constraint, best):
    found = optim.optimize("pump", subject_to=[constraint, "availability >= 0.985"])
    assert (found.advised, found.evidence) == ({"T": best}, "heuristic")


LOAD = {"parameters": {"d": 1, "L": 1, "K": 1}, "measures": {"c": "d", "loss": "d + 1e6 * max(L - d, 0)"}}
NORMAL = "normal(mean=10, sd=2)"


def test_the_error_of_a_goal_that_an_uncertain_constraint_sets():
    found = optim.optimize(
        LOAD,
        minimize="c",
        vary={"d": (0, 50)},
        uncertain={"L": NORMAL, "K": NORMAL},
        risk="q95",
        subject_to="d >= L + K",
    )
    assert abs(found.measures["c"] - stats.norm.ppf(0.95, 20, 8**0.5)) <= found.errors["c"] < 0.2


def test_a_rare_large_loss_counts_in_the_mean():
    found = optim.optimize(LOAD, minimize="loss", vary={"d": (0, 50)}, uncertain={"L": NORMAL})
    assert found.best["d"] == pytest.approx(stats.norm.isf(1e-6, 10, 2), rel=2e-3)


def test_listed_values_of_an_uncertain_input_weigh_alike():
    found = optim.optimize("age-replacement", uncertain={"cf": [3, 5, 50]})
    assert found.measures["cost"] == pytest.approx(
        optim.solve("age-replacement", {"cf": 58 / 3, **found.best}).measures["cost"], rel=1e-10
    )


def test_jobs_are_named_by_a_column_that_tells_them_apart():
    jobs = {"Area": ["North", "North", "South"], "Job": ["Seal", "Valve", "Pump"], "Gain": [5, -1, 2]}
    model = {
        "parameters": {"x": [0, 0, 0], "gain": {"table": jobs, "column": "Gain"}},
        "measures": {"y": "sum(x * gain)"},
    }
    assert "(Seal and Pump)" in optim.optimize(model, maximize="y", vary={"x": "0..1"}).advice


def test_a_max_that_was_meant_for_each_element_is_warned_of():
    model = {"parameters": {"hours": [10, 50, 30]}, "measures": {"y": "sum(max(hours - 20, 0))", "z": "max(hours, 0)"}}
    (warning,) = optim.solve(model).warnings
    assert "measures.y: max() gives one number" in warning
    assert optim.solve(model | {"measures": {"y": "sum(hours - 20 if hours > 20 else 0)"}}).measures["y"] == 40


def test_a_crossing_on_a_plateau_has_the_plateau_as_its_error():
    model = {"parameters": {"T": 1}, "measures": {"f": "100 * ceil(T / 250)"}}
    found = optim.breakeven(model, vary={"T": (1, 1000)}, level=200)
    assert found.roots[0] - found.errors[0] < 251 and found.roots[0] + found.errors[0] > 499
