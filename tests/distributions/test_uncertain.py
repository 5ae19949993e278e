"""Distributions as uncertain inputs, against SciPy."""

import numpy as np
import pytest
from scipy import stats

import optim
from optim.model.ranges import read_range

SHARES = np.array([0.001, 0.2, 0.45, 0.8, 0.999])


def quantiles(text):
    return read_range(text, {}).quantile(SHARES)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("normal(mean=1, sd=2, low=-3, high=2)", stats.truncnorm(-2, 0.5, 1, 2)),
        ("normal(mean=1, sd=2, shift=4, low=5)", stats.truncnorm(0, np.inf, 5, 2)),
        ("weibull(shape=2, scale=3, low=1, high=4)", stats.truncweibull_min(2, 1 / 3, 4 / 3, scale=3)),
        ("exponential(mean=2, age=7, high=3)", stats.truncexpon(1.5, scale=2)),
        ("hazard(0.5, high=3)", stats.truncexpon(1.5, scale=2)),
        ("uniform(low=-1, high=3)", stats.uniform(-1, 4)),
        ("mixture(weights=[0.25, 0.75], of=[uniform(low=-1, high=0), uniform(low=0, high=3)], high=1)", stats.uniform(-1, 2)),
        ("mixture(weights=[0.5, 0.5], of=[normal(mean=0, sd=1, high=0), normal(mean=0, sd=1, low=0)], shift=2)", stats.norm(2)),
    ],
)  # fmt: skip
def test_quantiles(text, reference):
    assert quantiles(text) == pytest.approx(reference.ppf(SHARES), rel=1e-9)


def test_observed_values_are_met_exactly_and_cut_offs_keep_their_ends():
    assert quantiles("empirical(times=[12, 5, -3, 5])").tolist() == [-3, -3, 5, 12, 12]
    assert quantiles("empirical(times=[1, 3, 5, 9], low=3, high=5)").tolist() == [3, 3, 3, 5, 5]
    assert quantiles("mixture(weights=[0.3, 0.7], of=[deterministic(0), empirical(times=[2, 7])])").tolist() == [
        0,
        0,
        2,
        7,
        7,
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [("normal(mean=0, sd=1, low=2, high=1)", "above low"), ("exponential(mean=1, high=-1)", "next to no chance"), ("normal(mean=0, sd=1, low=x)", "no name 'x'")],
)  # fmt: skip
def test_bad_cut_offs(text, words):
    with pytest.raises(optim.InputError, match=words):
        quantiles(text)


def test_a_cut_off_input_in_a_study():
    model = {"parameters": {"x": 1}, "measures": {"y": "sqrt(x)"}}
    found = optim.sensitivity(model, vary={"x": "normal(mean=0, sd=1, low=0)"}, method="tornado").indices["y"]["x"]
    assert [found["low"], found["high"]] == pytest.approx(np.sqrt(stats.halfnorm.ppf([0.05, 0.95])))
