"""Clocks that change nothing, and counters without bound."""

import numpy as np
import pytest
from scipy import linalg, special

import optim


def with_a_bell(**measures):
    return {
        "clocks": {
            "life": "weibull(shape=3, mean=900)",
            "repair": "lognormal(mean=100, sd=30)",
            "bell": {"after": "deterministic(0.01)", "always": True},
        },
        "states": {"up": {"life": {"to": "down", "restart": ["bell"]}}, "down": {"repair": "up"}},
        "measures": measures,
    }


def test_a_clock_that_changes_nothing_is_dropped():
    found = optim.solve(with_a_bell(share="average(up)"), of="share")
    assert (found.method, found.measures["share"]) == ("semi-markov", pytest.approx(0.9))
    assert optim.curve(with_a_bell(), times=[500]).method == "semi-markov"


def test_it_stays_for_a_term_that_counts_it():
    assert optim.solve(with_a_bell(first="time_to_first(bell)"), of="first").measures["first"] == pytest.approx(0.01)


def test_it_stays_if_it_restarts_another():
    model = {
        "variables": {"x": 0},
        "clocks": {"life": "weibull(shape=2, scale=10)", "service": "deterministic(5)", "bell": "deterministic(0.3)"},
        "rules": [{"on": "life", "then": "x = 1"}, {"on": "service", "restart": ["life"]}, {"on": "bell"}],
        "measures": {"y": "time_to(x == 1)"},
    }
    want = 5 * np.sqrt(np.pi) * special.erf(0.5) / -np.expm1(-0.25)
    assert optim.solve(model).measures["y"] == pytest.approx(want, rel=1e-8)


def test_its_arguments_are_still_checked():
    model = with_a_bell()
    model["clocks"]["bell"]["after"] = "deterministic(-1)"
    with pytest.raises(optim.InputError, match="bell"):
        optim.solve(model)


BIRTHS = {
    "variables": {"k": 0},
    "clocks": {"life": "exponential(rate=0.2 / 1.2^k)"},
    "rules": [{"on": "life", "then": "k += 1"}],
    "measures": {"births": "rate(life)", "size": "average(k)"},
}
RATES = 0.2 / 1.2 ** np.arange(60)
GENERATOR = np.diag(RATES[:-1], 1) - np.diag(RATES)


def test_a_counter_without_bound_has_a_finite_time():
    count = linalg.expm(250 * GENERATOR)[0] @ np.arange(60)
    found = optim.solve(BIRTHS, horizon=250, tolerance=3e-3)
    assert abs(found.measures["births"] - count / 250) <= 2 * found.errors["births"] < 1e-3
    curve = optim.curve(BIRTHS, times=[250], of="size", tolerance=3e-3)
    assert abs(curve.at["size"][0] - count) <= 2 * curve.errors["at"]["size"][0] < 0.2


def test_a_counter_without_bound_under_a_discount():
    want = 0.05 * np.linalg.solve(0.05 * np.eye(60) - GENERATOR, np.arange(60))[0]
    found = optim.solve(BIRTHS, discount=0.05, tolerance=0.01)
    assert abs(found.measures["size"] - want) <= 2 * found.errors["size"] < 0.1


def test_a_counter_without_bound_has_no_long_run():
    with pytest.raises(optim.NoAnswer, match="variable k"):
        optim.solve(BIRTHS)
