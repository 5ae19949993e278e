import math

import numpy as np
import pytest
from scipy import stats

import optim
from tests.references import agrees, standby, weibull_renewals


@pytest.mark.parametrize(("shape", "T"), [(2.5, 500), (0.7, 1500), (6, 1100)])
def test_block_replacement_against_the_renewal_function(shape, T):
    found = optim.solve("block-replacement", {"shape": shape, "T": T})
    agrees(found, "cost", (1 + 5 * weibull_renewals(T / 1000, shape, 25 if shape > 3 else 60)) / T)
    assert (found.method, found.converged) == ("ages", True)


@pytest.mark.parametrize(("shape", "T"), [(2.5, 800), (0.5, 3000), (4, 5000)])
def test_minimal_repair_follows_the_cumulative_hazard(shape, T):
    failures = (T / 1000) ** shape
    agrees(
        optim.solve("minimal-repair", {"shape": shape, "T": T}), "cost", (2 * failures + 3) / (T + 12 * failures + 30)
    )


def test_interrupted_work_is_picked_up_again():
    clocks = {"life": "weibull(shape=2, mean=100)", "repair": {"after": "lognormal(mean=6, sd=4)", "resume": True}}
    clocks |= {"away": "exponential(rate=0.2)", "back": "uniform(low=1, high=5)"}
    states = {"up": {"life": "repair"}, "repair": {"repair": "up", "away": "waiting"}, "waiting": {"back": "repair"}}
    agrees(optim.solve({"clocks": clocks, "states": states}), "availability", 100 / (100 + 6 * (1 + 0.2 * 3)))


def test_hidden_wear_out_under_a_calendar():
    clocks = {"life": "weibull(shape=2.5, scale=1000)", "test": {"after": "deterministic(300)", "always": True}}
    found = optim.solve({"clocks": clocks, "states": {"up": {"life": "hidden"}, "hidden": {"test": "up"}}})
    agrees(found, "availability", 1000 * math.gamma(1.4) / (300 * np.exp(-((0.3 * np.arange(50)) ** 2.5)).sum()))


def test_a_rare_failure_keeps_its_digits():
    down = 10 * (1e-8 / 3 - 1e-16 / 10)  # the mean of (10 - life)+, by its series
    agrees(
        optim.solve(standby("weibull(shape=2, scale=1e5)", "deterministic(10)")),
        "unavailability",
        down / (1e5 * math.gamma(1.5) + down),
    )


def test_two_units_that_never_start_together():
    clocks = {
        "a": "weibull(shape=2, mean=50)",
        "b": "lognormal(mean=80, sd=30)",
        "fix_a": "uniform(low=0, high=20)",
        "fix_b": "deterministic(15)",
    }
    states = {
        "both": {"a": "only_b", "b": "only_a"},
        "only_a": {"a": "none", "fix_b": "both"},
        "only_b": {"b": "none", "fix_a": "both"},
    }
    states["none"] = {"fix_a": "only_a", "fix_b": "only_b"}
    agrees(
        optim.solve({"clocks": clocks, "states": states, "measures": {"y": "average(none)"}}), "y", 10 / 60 * 15 / 95
    )


def test_a_tie_between_a_calendar_and_a_cycle_is_exact():
    clocks = {
        "work": "deterministic(0.7)",
        "rest": "deterministic(0.3)",
        "look": {"after": "deterministic(0.1 * 17)", "always": True},
    }
    model = {
        "clocks": clocks,
        "states": {"up": {"work": "down"}, "down": {"rest": "up"}},
        "measures": {"y": "rate(look, when=down)"},
    }
    agrees(optim.solve(model), "y", 3 / 17)  # of ten looks, those at .7, .8 and .9: the state moves first


def test_minimal_repair_for_ever_has_no_long_run():
    with pytest.raises(optim.NoAnswer, match="does not settle"):
        optim.solve(
            {
                "clocks": {"life": "weibull(shape=2.5, scale=10)"},
                "states": {"up": {"life": {"to": "up", "keep": ["life"]}}},
                "measures": {"y": "rate(life)"},
            }
        )


@pytest.mark.parametrize(
    ("steps", "spread"), [(365, 0), (4000, 0), (30, 0.02), (100, 0.02), (400, 0.003), (2000, 0.15)]
)
def test_the_ripple_of_many_nearly_equal_lives_is_not_smoothed_away(steps, spread):
    T, counts = steps + 0.3, np.arange(1, 2 * steps)
    life = f"normal(mean=1, sd={spread})" if spread else "deterministic(1)"
    failures = stats.norm.cdf(T, counts, max(spread, 1e-9) * counts**0.5).sum()
    model = optim.load("block-replacement").with_clocks(life=life).with_parameters(T=T)
    found = optim.solve(model, tolerance=1e-6)
    assert abs(found.measures["cost"] - (1 + 5 * failures) / T) <= 2 * found.errors["cost"] < 0.02


@pytest.mark.parametrize("T", [3, 47])
@pytest.mark.parametrize(
    ("life", "law"),
    [
        ("uniform(low=200, high=1001)", stats.uniform(200, 801)),
        ("weibull(shape=20, scale=1000)", stats.weibull_min(20, scale=1000)),
        ("weibull(shape=6, scale=100)", stats.weibull_min(6, scale=100)),
    ],
)
def test_many_tests_within_one_life(life, law, T):
    clocks = {"life": life, "test": {"after": f"deterministic({T})", "always": True}}
    found = optim.solve({"clocks": clocks, "states": {"up": {"life": "hidden"}, "hidden": {"test": "up"}}})
    agrees(found, "unavailability", 1 - law.mean() / (T * law.sf(T * np.arange(500)).sum()), rel=1e-7, slack=1e-10)


@pytest.mark.parametrize(
    ("hazard", "failures"),
    [("2e-3 if t < 100 else 0 if t < 400 else 5e-3", 1.2), ("1e-3 + 1e-5 * max(0, t - 250)", 1.2125)],
)
def test_a_hazard_that_switches_where_its_table_is_cut_anyway(hazard, failures):
    model = {
        "clocks": {"life": f"hazard({hazard})", "pm": "deterministic(600)"},
        "states": {"up": {"life": {"to": "up", "keep": ["life"]}, "pm": {"to": "up", "restart": ["life"]}}},
        "measures": {"failures": "rate(life)"},
    }
    agrees(optim.solve(model), "failures", failures / 600)
