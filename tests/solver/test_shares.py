"""Transitions that keep a share of an age."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate

import optim
from optim import limits
from tests.references import agrees
from tests.solver.simulation.budget import simulated

WEIBULL = "weibull(shape=2.5, scale=100)"
BOTH_LOOPS = pytest.mark.parametrize("most_states", [limits.STATES_WITH_AGES, 0], ids=["listed", "by rules"])


def keeping(to, share, **more):
    return {"to": to, "keep": {"life": share}, **more}


def model(states, life=WEIBULL, **clocks):
    clocks = {"life": life, **clocks}
    return {
        "parameters": {"life.kept": 0.6},
        "clocks": clocks,
        "states": states,
        "measures": {"failures": "rate(life)"},
    }


def kijima(life=WEIBULL):
    return model({"on": {"life": keeping("on", "life.kept")}}, life)


def kijima_rate(share, shape=2.5):
    """The hazard at a failure is Y = sum_k share^(shape k) E_k. Its moment follows from its Laplace transform."""
    weights = share ** (shape * np.arange(2 - 40 / (shape * math.log(share))))

    def integrand(log_s):
        s = math.exp(log_s)
        return s ** (1 - 1 / shape) * math.exp(-np.log1p(s * weights).sum()) * (weights / (1 + s * weights)).sum()

    moment = sum(integrate.quad(integrand, *ends, epsabs=0, epsrel=1e-12)[0] for ends in pairwise(range(-200, 61, 10)))
    return math.gamma(1 - 1 / shape) / (100 * moment * (1 - share))


@pytest.mark.parametrize(("shape", "share"), [(2.5, 0.6), (1.3, 1e-6), (8, 0.98)])
def test_imperfect_repair(shape, share):
    found = optim.solve(kijima(f"weibull(shape={shape}, scale=100)"), {"life.kept": share})
    agrees(found, "failures", kijima_rate(share, shape))
    assert (found.method, found.converged) == ("ages", True)


def test_a_hazard_expression_under_imperfect_repair():
    agrees(optim.solve(kijima("hazard(0.025 * (t / 100)^1.5)")), "failures", kijima_rate(0.6))


def serviced(life=WEIBULL):
    states = {
        "on": {"life": "failed", "due": keeping("served", "life.kept")},
        "failed": {"fix": "on"},
        "served": {"job": "on"},
    }
    whole = model(states, life, due="deterministic(40)", fix="deterministic(9)", job="empirical(times=[1, 3])")
    return whole | {"measures": {"failures": "rate(life)", "mtsf": "time_to(failed)"}}


def time_to_failure(share, hazard=lambda age: (age / 100) ** 2.5):
    age, chance, total = 0, 1, 0
    while chance > 1e-17:
        survives = math.exp(hazard(age) - hazard(age + 40))
        running = math.exp(hazard(age)) * integrate.quad(lambda x: math.exp(-hazard(x)), age, age + 40, epsrel=1e-13)[0]
        total += chance * (running + 2 * survives)
        chance *= survives
        age = share * (age + 40)
    return total


def test_imperfect_service_in_a_batch_from_new_to_old():
    shares = [0, 0.3, 0.9, 1]
    found = optim.solve(serviced(), {"life.kept": shares})
    times = np.array([time_to_failure(share) for share in shares])
    assert (np.abs(found.measures["mtsf"] - times) <= found.errors["mtsf"]).all()
    assert found.measures["failures"] == pytest.approx(1 / (times + 9), rel=1e-8)
    assert optim.solve(serviced(), {"life.kept": 0}).method == "semi-markov"


def test_shares_bound_the_age_of_a_life_that_may_never_end():
    found = optim.solve(serviced("hazard(0.02 * exp(-t / 30))"))
    agrees(found, "mtsf", time_to_failure(0.6, lambda age: -0.6 * math.expm1(-age / 30)))
    assert found.method == "ages"


def test_an_erlang_life_is_not_split_into_phases():
    found = optim.solve(serviced("erlang(k=2, rate=0.02)"))
    agrees(found, "mtsf", time_to_failure(0.6, lambda age: 0.02 * age - math.log1p(0.02 * age)))


def test_a_deterministic_clock_is_not_joined_to_a_calendar():
    states = {"on": {"life": keeping("on", 0.25), "year": {"to": "on", "restart": "life"}}}
    found = optim.solve(model(states, "deterministic(8)", year="deterministic(32)"), horizon=64, tolerance=1e-2)
    agrees(found, "failures", 5 / 32)  # at 8, 14, 20, 26 and 32


def test_shares_multiply_through_instant_steps():
    ways = [keeping("on", 0.5, p=0.25), keeping("on", 0.8, p=0.75)]
    states = {"on": {"life": keeping("sorting", 0.5)}, "sorting": {"step": ways}}
    found = optim.solve(model(states, "deterministic(10)", step="instant"))
    agrees(found, "failures", 1 / (0.25 * 7.5 + 0.75 * 6))
    assert found.method == "ages"


def test_a_loop_of_instant_steps_is_simulated():
    states = {
        "on": {"life": keeping("sorting", 1)},
        "sorting": {"step": [keeping("sorting", 0.5, p=0.8), {"to": "on", "p": 0.2}]},
    }
    found = optim.solve(model(states, "deterministic(10)", step="instant"), tolerance=1e-2)
    assert found.method == "simulation"
    assert abs(found.measures["failures"] - 1 / (10 - 10 * 0.2 / 0.6)) < 2 * found.errors["failures"]


def test_different_shares_of_one_age_are_two_ages():
    shock = {"to": "on", "keep": {"life": 0.5, "other": 0.9}}
    states = {
        "on": {"life": {"to": "on", "restart": "other"}, "other": {"to": "on", "restart": "life"}, "shock": shock}
    }
    found = optim.solve(model(states, other=WEIBULL, shock="exponential(mean=50)"), tolerance=2e-2)
    assert "two ages" in found.methods["simulation"]


def test_a_discount():
    found = optim.solve(kijima("deterministic(10)"), discount=0.05)
    agrees(found, "failures", 0.05 * math.exp(-0.5) / -math.expm1(-0.2))


def copies(life, share="shares[i]"):
    return {
        "parameters": {"shares": [0.2, 0.8]},
        "variables": {"odd": {"start": 0, "size": 2}},
        "clocks": {"life": {"after": life, "each": "odd"}},
        "rules": [{"on": "life", "then": "odd[i] = 1 - odd[i]", "keep": {"life": share}}],
        "measures": {"failures": "rate(life)"},
    }


@BOTH_LOOPS
def test_each_copy_keeps_its_own_share(monkeypatch, most_states):
    monkeypatch.setattr(limits, "STATES_WITH_AGES", most_states)
    (value,), (error,), _ = simulated(copies(WEIBULL))
    assert abs(value - kijima_rate(0.2) - kijima_rate(0.8)) < 2 * error < 0.02 * value


@BOTH_LOOPS
def test_a_share_reads_the_state_left(monkeypatch, most_states):
    monkeypatch.setattr(limits, "STATES_WITH_AGES", most_states)
    (value,), _, _ = simulated(copies("deterministic(10)", "0.9 - 0.9 * odd[i]"), horizon=11)
    assert value == pytest.approx(2 * 2 / 11)  # at 10 and 11


@BOTH_LOOPS
def test_observed_lives_are_drawn_past_the_age_kept(monkeypatch, most_states):
    monkeypatch.setattr(limits, "STATES_WITH_AGES", most_states)
    (value,), (error,), _ = simulated(copies("empirical(times=[5, 10])", 0.5))
    assert value == pytest.approx(2 / 5, abs=2 * error)  # once at the age 5, it always lives to 10


@pytest.mark.parametrize(
    ("keep", "words"),
    [
        ({"life": 1.5}, "states.on.life: keep.life: the share of the age is 1.5"),
        ({"life": "-life.kept"}, "is -0.6"),
        ({"life": "kept"}, "no name 'kept'"),
        ({"lif": 0.5}, "Did you mean 'life'"),
        (0.5, "Name the clock"),
        (["life", {"life": 0.5}], "two different shares"),
    ],
)
def test_bad_shares(keep, words):
    with pytest.raises(optim.InputError, match=words):
        optim.solve(model({"on": {"life": {"to": "on", "keep": keep}}}))


def test_the_rule_loop_names_a_bad_share(monkeypatch):
    monkeypatch.setattr(limits, "STATES_WITH_AGES", 0)
    with pytest.raises(optim.InputError, match=r"rule 1 .*keep.life: the share of the age is 1.5"):
        simulated(copies(WEIBULL, "0.5 + odd[i]"))


def test_there_is_no_formula():
    states = {"on": {"life": "off", "shock": keeping("on", "life.kept")}, "off": {"shock": "on"}}
    with pytest.raises(optim.NoAnswer, match="keeps a share of its age"):
        optim.formula(model(states, "deterministic(10)", shock="exponential(mean=5)"))
