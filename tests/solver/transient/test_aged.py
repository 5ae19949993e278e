"""Curves and horizons with one carried age, against closed forms and against other methods."""

import numpy as np
import pytest
from scipy import integrate, stats

import optim
from optim.numerics import eno
from tests.end_to_end.test_cross_check import disguised, erlang, model
from tests.references import standby, weibull_renewals


def holds(found, kind, name, want, most=1e-6):
    values = getattr(found, kind)[name]
    errors = found.errors[kind][name]
    assert found.method == "ages"
    assert (np.abs(values - want) <= errors + 1e-12).all(), (values - want, errors)
    assert errors.max() <= most * np.abs(want).max()


@pytest.mark.parametrize(("shape", "most"), [(2.5, 1e-6), (0.7, 1e-4)])
def test_block_replacement_counts_renewals_and_keeps_its_jumps(shape, most):
    times = np.array([130, 500 - 1e-6, 500, 777.7, 1500])
    blocks, rest = np.divmod(times, 500)
    failures = blocks * weibull_renewals(0.5, shape) + weibull_renewals(rest / 1000, shape)
    found = optim.curve(optim.load("block-replacement").with_parameters(shape=shape), times=times)
    holds(found, "totals", "cost", blocks + 5 * failures, most)


def test_minimal_repair_with_a_fixed_repair_time_is_a_poisson_process_in_running_time():
    clocks = {"life": {"after": "weibull(shape=2, scale=10)", "resume": True}, "repair": "deterministic(1.5)"}
    states = {"up": {"life": {"to": "down", "keep": ["life"]}}, "down": {"repair": "up"}}
    times = np.array([0, 1, 1.5, 7.3, 15])
    running = np.clip(times[:, None] - 1.5 * np.arange(11), 0, None)
    has_had_time = times[:, None] >= 1.5 * np.arange(11)
    want = (stats.poisson.pmf(np.arange(11), (running / 10) ** 2) * has_had_time).sum(axis=1)
    holds(optim.curve({"clocks": clocks, "states": states}, times=times, of="availability"), "at", "availability", want)


def test_a_share_of_the_age_at_each_service():
    clocks = {"life": "weibull(shape=2, scale=10)", "service": "exponential(rate=0.5)"}
    states = {"up": {"life": {"to": "up", "keep": ["life"]}, "service": {"to": "up", "keep": {"life": 0.3}}}}
    times = np.array([2.0, 9.0])
    fall = 0.5 * 0.7  # the mean age m follows m' = 1 - fall m, and the hazard is linear in it
    failures = 2 / 100 * (times + np.expm1(-fall * times) / fall) / fall
    found = optim.curve(
        {"clocks": clocks, "states": states, "measures": {"n": "rate(life)"}}, times=times, tolerance=1e-6
    )
    holds(found, "totals", "n", failures, 1e-5)


def test_two_equal_fixed_repairs_that_overlap():
    """Each unit has its own repairman, so they are independent, and each alone needs no age."""
    unit = {
        "clocks": {"a": "exponential(rate=0.4)", "fix": "deterministic(2)"},
        "states": {"up": {"a": "down"}, "down": {"fix": "up"}},
    }
    clocks = {
        "a": "exponential(rate=0.4)",
        "b": "exponential(rate=0.4)",
        "fix_a": "deterministic(2)",
        "fix_b": "deterministic(2)",
    }
    states = {"both": {"a": "only_b", "b": "only_a"}, "none": {"fix_a": "only_a", "fix_b": "only_b"}}
    states |= {"only_a": {"a": "none", "fix_b": "both"}, "only_b": {"b": "none", "fix_a": "both"}}
    times = [1, 2, 3.3, 9]
    found = optim.curve(
        {"clocks": clocks, "states": states, "labels": {"up": "not none"}},
        times=times,
        of="unavailability",
        tolerance=1e-6,
    )
    holds(found, "at", "unavailability", optim.curve(unit, times=times).at["unavailability"] ** 2, 1e-5)


def test_a_fixed_time_off_the_lattice():
    clocks = {"life": "weibull(shape=2, scale=10)", "due": {"after": "deterministic(8)", "always": True}}
    clocks["repair"] = f"deterministic({np.sqrt(2)})"
    states = {
        "new": {"life": "down", "due": "end"},
        "down": {"repair": "old", "due": "end"},
        "old": {"due": "end"},
        "end": {},
    }
    life = stats.weibull_min(2, scale=10)
    down = integrate.quad(lambda t: life.cdf(t) - life.cdf(t - np.sqrt(2)), 0, 8, points=[np.sqrt(2)], epsabs=1e-13)[0]
    found = optim.curve(
        {"clocks": clocks, "states": states, "labels": {"up": "not down"}}, times=[11], of="unavailability"
    )
    holds(found, "totals", "unavailability", np.array([down]), 1e-5)


@pytest.mark.parametrize("seed", [2, 7, 11, 43, 83, 243])
def test_a_fixed_time_and_a_general_one_against_the_renewal_equation_of_their_phases(seed):
    def with_a_fixed_time(law):
        return model(seed, lambda name, k, mean: f"deterministic({round(mean)})" if name == "a" else law(name, k, mean))

    settings = {"times": [0, 1.3, 2, 4, 6, 8, 14.01], "discount": 0.03 * (seed % 2), "of": ["availability", "rings"]}
    found, want = (optim.curve(with_a_fixed_time(law), **settings) for law in (disguised, erlang))
    assert (found.method, want.method) == ("ages", "regenerative")
    for kind, name in (("at", "availability"), ("totals", "availability"), ("totals", "rings")):
        gap = np.abs(getattr(found, kind)[name] - getattr(want, kind)[name])
        assert (gap <= found.errors[kind][name] + want.errors[kind][name]).all()


def test_a_long_horizon_meets_the_long_run():
    pair = standby("weibull(shape=2, scale=100)", "weibull(shape=2, scale=45)")
    late = optim.curve(pair, times=[1e6], of="availability")
    holds(late, "at", "availability", np.array([optim.solve(pair).measures["availability"]]), 1e-5)


def test_stays_too_short_for_any_lattice_are_simulated():
    found = optim.solve(
        standby("weibull(shape=2, scale=100)", "weibull(shape=2, scale=1e-6)"),
        horizon=300,
        of="availability",
        tolerance=0.01,
    )
    assert found.method == "simulation"


def test_interpolation_does_not_reach_across_a_corner():
    def curve(x):
        return np.sin(x / 9) + np.where(x > 20, (x - 20) / 5, 0)

    places = np.array([0.0, 18.7, 20.0, 20.2, 27.5])
    found = eno.interpolated(curve(np.arange(40) + 0.5)[None], places.astype(int), places)
    assert (np.abs(found.value[0] - curve(places)) < 1e-7).all()
