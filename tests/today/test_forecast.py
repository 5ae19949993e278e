"""Forecasts against distributions that are known, and the coverage of their intervals."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import optim
from optim.uncertainty.spread import chance_of, mean_of, quantiles_of
from tests.policies.models import inspections
from tests.wear.models import inspected

pytestmark = pytest.mark.filterwarnings("ignore::optim.ResultWarning")

COUNTING = {
    "parameters": {"price": 700, "scale": 1000},
    "clocks": {"life": "weibull(shape=2.5, scale=scale)"},
    "states": {"on": {"life": {"to": "on", "keep": ["life"]}}},
    "measures": {"failures": "horizon * rate(life)", "spend": "price * failures", "first": "time_to_first(life)"},
}


def test_a_poisson_count():
    count = stats.poisson(1.9**2.5)
    found = optim.forecast(COUNTING, horizon=1900, quantiles="5,50,99", chance=["spend > 3500", "spend >= 3500"])
    assert found.mean.keys() == {"failures", "spend"}
    assert abs(found.mean["failures"] - count.mean()) < 2 * found.errors["failures"]
    assert found.sd["spend"] == pytest.approx(700 * count.std(), rel=0.01)
    assert found.quantiles["spend"] == {f"q{percent}": 700 * count.ppf(percent / 100) for percent in (5, 50, 99)}
    assert found.chance == pytest.approx({"spend > 3500": count.sf(5), "spend >= 3500": count.sf(4)}, abs=0.004)


def test_an_input_that_moves_the_system_is_drawn_too():
    found = optim.forecast(COUNTING, horizon=1900, uncertain={"scale": "700:1300", "price": "100:1300"})
    means = (1900 / np.linspace(700, 1300, 200_001)) ** 2.5
    assert abs(found.mean["spend"] - 700 * means.mean()) < 2 * found.errors["spend"] < 0.01 * found.mean["spend"]
    assert found.sd["failures"] == pytest.approx(np.sqrt(means.mean() + means.var()), rel=0.01)
    assert found.uncertain == ["scale", "price"]


def test_a_fit_widens_the_forecast():
    lives = {"time": stats.weibull_min(2.5, scale=1000).rvs(8, random_state=0)}
    fitted = optim.load(
        COUNTING | {"parameters": {"price": 700}, "clocks": {"life": {"fit": lives, "family": "weibull"}}}
    )
    found = optim.forecast(fitted, horizon=1500, histories=20_000)
    assert found.uncertain == ["life.shape", "life.scale"]
    assert found.sd["failures"] ** 2 > 1.5 * found.mean["failures"]  # they are equal for a Poisson count


@pytest.mark.parametrize(
    ("model", "given"),
    [
        ("pump", {"age": {"life": 380, "pm_due": 380}, "discount": 0.001}),
        ("process-line", {}),
        (inspections(), {"policy": optim.optimize(inspections(), minimize="cost")}),
        (inspected(0.1, 0.1, 50, 15, 30), {}),
    ],
)
def test_the_mean_of_a_linear_measure_is_that_of_solve(model, given):
    name = "availability" if model == "process-line" else "cost"
    found = optim.forecast(model, horizon=600, of=name, histories=4000, **given)
    expected = optim.solve(model, horizon=600, of=name, tolerance=0.003, **given)
    assert abs(found.mean[name] - expected.measures[name]) < 2 * (found.errors[name] + expected.errors[name])


@pytest.mark.parametrize("blocks", [None, 32])
def test_the_intervals_cover(blocks):
    """With blocks, the cases of one share most of their scatter."""
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(400):
        scores = rng.normal(size=(32, 50))
        if blocks:
            scores = 0.6 * scores + 0.8 * rng.normal(size=(32, 1))
        values = np.exp(scores / 2).ravel()
        mean, error = mean_of(values, blocks)
        intervals = [*quantiles_of(values, [0.5, 0.9], blocks), chance_of(values > 2, blocks)]
        truths = [1, np.exp(stats.norm.ppf(0.9) / 2), stats.norm.sf(2 * np.log(2))]
        covered.append(
            [abs(mean - np.exp(1 / 8)) <= error, *(each.low <= x <= each.high for each, x in zip(intervals, truths))]
        )
    assert (np.mean(covered, axis=0) > 0.92).all()
    assert (np.mean(covered, axis=0) < 0.995).all()


def test_a_study_has_a_forecast_with_a_horizon_of_its_own(cli):
    Path("year.toml").write_text('model = "pump"\n[forecast]\nhorizon = "year"\nof = "cost"\nhistories = 1000\n')
    assert cli("forecast", "year.toml", "--chance", "cost > 1", "--out", "out").status == 0
    assert Path("out/figures/forecast-cost.svg").exists()
    assert optim.forecast("year.toml").horizon == 8760
    assert optim.forecast("year.toml", horizon=10).horizon == 10


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"horizon": None}, "needs a horizon"),
        ({"of": "first"}, "`curve` gives"),
        ({"chance": "first > 3"}, "`curve` gives"),
        ({"chance": "spend"}, "not a condition"),
        ({"chance": "spnd > 1"}, "'spend'"),
        ({"quantiles": [0.1, 0.9]}, "percentages"),
        ({"quantiles": "10,100"}, "percentages"),
        ({"histories": 10**9}, "histories"),
    ],
)
def test_bad_requests(given, words):
    with pytest.raises(optim.InputError, match=words):
        optim.forecast(COUNTING, **{"horizon": 100} | given)


def test_correlated_inputs():
    model = {"parameters": {"a": 0, "b": 0}, "measures": {"both": "a + b"}}
    uncertain = dict.fromkeys("ab", "normal(mean=0, sd=1)")
    found = optim.forecast(model, horizon=1, uncertain=uncertain, correlate={"a,b": -0.5})
    assert found.sd["both"] == pytest.approx(1, rel=0.01)


def test_a_count_is_whole_where_it_meets_a_step():
    model = {
        "components": {"p": {"count": 3, "life": "exponential(mean=100)", "repair": "instant"}},
        "measures": {"n": "horizon * 3 * p.repairs", "whole": "floor(horizon * 3 * p.repairs)"},
    }
    chances = {"n >= 1": 0, "n > 5": 5, "n / 7 * 7 > 2": 2}
    found = optim.forecast(model, horizon=100, of=["n", "whole"], chance=list(chances), histories=20_000)
    assert found.mean["whole"] == found.mean["n"]
    assert list(found.chance.values()) == pytest.approx(stats.poisson.sf(list(chances.values()), 3), abs=0.01)
