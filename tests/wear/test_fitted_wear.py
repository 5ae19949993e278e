"""`grows = { fit = ... }`, and where the fit's uncertainty goes."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import optim
from optim.analysis.fitted import fitted_draws
from optim.analysis.optimize import field_data
from optim.analysis.request import requested
from optim.search.effort import Effort
from tests.wear.models import failing_at
from tests.wear.readings import COLUMNS, as_csv, gamma_gains, readings, wiener_gains

pytestmark = pytest.mark.filterwarnings("ignore::optim.ResultWarning")
TABLE = readings(gamma_gains(1, 1))
GROWS = {"fit": TABLE, **COLUMNS}


def test_the_parameters_are_those_of_the_fit_and_can_be_set():
    fit = optim.fit(TABLE, **COLUMNS)
    model = optim.load(failing_at(GROWS, 4))
    assert model.parameters == {f"x.{name}": value for name, value in fit.fits["gamma_process"]["parameters"].items()}
    assert optim.solve(model).measures == pytest.approx(optim.solve(failing_at(fit.best, 4)).measures)
    changed = model.with_parameters(**{"x.rate": 2}).with_clocks(repair="exponential(mean=1)")
    with requested(changed, {}) as request:
        assert list(fitted_draws(request, 8)) == ["x.shape"]


def test_falling_wear_in_another_unit_of_time():
    table = readings(wiener_gains(-1, 0.8))
    table["days"] = table.pop("age")
    grows = {"fit": table, "asset": "unit", "age": "days", "wear": "crack"}
    model = failing_at(grows, 0, start=3) | {"time_unit": "h"}
    model["rules"][0]["when"] = "job == 'none' and x <= 0"
    last = slice(10, None, 11)
    drift = table["crack"][last].sum() / table["days"][last].sum() / 24
    solution = optim.solve(model)
    assert solution.measures["mtsf"] == pytest.approx(3 / -drift, rel=1e-3)
    assert any(each.startswith("variables.x: the ages are given in") for each in solution.warnings)


@pytest.mark.parametrize("family", ["gamma_process", "wiener_process"])
def test_draws_agree_with_the_intervals_and_keep_the_mean_rate(family):
    fit = optim.fit(TABLE, family=family, **COLUMNS)
    with requested(failing_at(GROWS | {"family": family}, 4), {}) as request:
        draws = fitted_draws(request, 2048)
    for name, interval in fit.fits[family]["parameters_ci"].items():
        assert np.quantile(draws[f"x.{name}"], [0.025, 0.975]) == pytest.approx(interval, rel=0.01)
    if family == "gamma_process":
        total_shape = fit.fits[family]["parameters"]["shape"] * TABLE["age"][10::11].sum()
        assert stats.variation(draws["x.shape"] / draws["x.rate"]) == pytest.approx(total_shape**-0.5, rel=0.1)


def test_a_component_brings_its_fit_into_a_plant():
    plant = {"components": {"pipe": {"model": failing_at(GROWS, 4)}}, "labels": {"up": "pipe"}}
    with requested(plant, {}) as request:
        assert list(fitted_draws(request, 8)) == ["pipe.x.shape", "pipe.x.rate"]


def with_a_known_optimum():
    """The best T is the mean rate, and the best n is next to 10 times the shape."""
    model = failing_at(GROWS, 4) | {"parameters": {"T": 1, "n": 1}}
    model["measures"] = {"loss": "(T - x.shape / x.rate) ^ 2 + (n - 10 * x.shape) ^ 2"}
    return model


@pytest.mark.parametrize("n", ["1:30", "1..30"])
def test_following_the_optimum_agrees_with_a_search_for_each_draw(monkeypatch, n):
    monkeypatch.setattr(field_data, "_is_slow_to_search", lambda *_: True)
    monkeypatch.setattr(Effort, "fitted_draws", lambda *_: 512)
    best_ci = optim.optimize(with_a_known_optimum(), minimize="loss", vary={"T": "0.1:5", "n": n}).best_ci
    with requested(with_a_known_optimum(), {}) as request:
        draws = fitted_draws(request, 512)
    shares = [0.025, 0.975]
    assert best_ci["T"] == pytest.approx(np.quantile(draws["x.shape"] / draws["x.rate"], shares), rel=0.02)
    assert best_ci["n"] == pytest.approx(np.quantile(10 * draws["x.shape"], shares), abs=0.6 if ".." in n else 0.1)


def test_a_saving_is_followed_too(monkeypatch):
    monkeypatch.setattr(field_data, "_is_slow_to_search", lambda *_: True)
    monkeypatch.setattr(Effort, "fitted_draws", lambda *_: 512)
    found = optim.optimize(with_a_known_optimum(), minimize="loss", vary={"T": "0.1:5"}, compare={"old": {"T": 4}})
    with requested(with_a_known_optimum(), {}) as request:
        draws = fitted_draws(request, 512)
    mean_rate = draws["x.shape"] / draws["x.rate"]
    savings = (4 - mean_rate) ** 2 - (found.best["T"] - mean_rate) ** 2
    assert found.saving_ci["old"] == pytest.approx(np.quantile(savings, [0.025, 0.975]), rel=0.02)


def test_choices_alone_have_an_interval_of_their_saving(monkeypatch):
    monkeypatch.setattr(Effort, "fitted_draws", lambda *_: 4)
    model = {
        "variables": {"x": {"grows": GROWS}},
        "clocks": {"inspect": "exponential(mean=1)"},
        "rules": [
            {"on": "inspect", "when": "x >= 4", "then": "x = 0"},
            {"on": "inspect", "choose": {"wait": {}, "renew": {"then": "x = 0"}}},
        ],
        "measures": {"cost": "rate(inspect, choice='renew') + 10 * rate(inspect, when=x >= 4)"},
    }
    optimum = optim.optimize(model, minimize="cost", tolerance=1e-2)
    low, high = optimum.saving_ci["as written"]
    assert optimum.best_ci == {}
    assert 0 < low < high


def test_sensitivity_takes_the_fitted_parameters():
    result = optim.sensitivity(with_a_known_optimum(), of="loss")
    assert {"x.shape", "x.rate"} <= result.indices["loss"].keys()
    assert result.method == "shapley" and result.correlate["x.shape,x.rate"] > 0.7
    apart = optim.sensitivity(with_a_known_optimum(), of="loss", method="sobol", samples=64)
    assert any("varied apart" in each for each in apart.warnings)


def test_a_run_has_the_fit_and_repeats_without_the_readings():
    Path("wear.csv").write_text(as_csv(TABLE))
    model = failing_at(GROWS | {"fit": "wear.csv"}, 4) | {"tolerance": 1e-2}
    model["sensitivity"] = {"vary": {"x.shape": "5%", "x.rate": "5%"}, "method": "tornado"}
    results = optim.run(model)
    assert results["fit"]["x"]["family"] == "gamma_process"
    Path("results.json").write_text(json.dumps(results))
    Path("wear.csv").unlink()
    assert optim.load("results.json").parameters["x.shape"] > 0


@pytest.mark.parametrize(
    ("grows", "words"),
    [
        ({"fit": "wear.csv"}, "variables.x.grows: name the file of readings and its columns"),
        (GROWS | {"process": "gamma_process"}, "chosen by family"),
        (GROWS | {"aset": "unit"}, "Did you mean 'asset'"),
        (GROWS | {"fit": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_input(grows, words):
    with pytest.raises(optim.InputError, match=words):
        optim.load(failing_at(grows, 4))
