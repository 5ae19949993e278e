import math

import numpy as np
import pytest
from scipy import stats

import optim
from tests.references import agrees, pump, weibull_renewals


def unit(life, repair):
    return {
        "clocks": {"life": life, "repair": repair},
        "states": {"up": {"life": "down"}, "down": {"repair": "up"}},
        "measures": {"failures": "rate(life)"},
    }


def follows(curve, kind, name, want, within):
    off = np.abs(getattr(curve, kind)[name] - want)
    assert (off <= within * np.abs(want) + 1e-14).all()
    assert (off <= curve.errors[kind][name] + 1e-14).all()


def test_a_stiff_chain():
    times = np.array([1e-3, 1, 1e7, 1e8])
    found, total = optim.curve(unit("exponential(rate=1e-6)", "exponential(rate=1e3)"), times=times), 1e3 + 1e-6
    follows(found, "at", "unavailability", -1e-6 / total * np.expm1(-total * times), 1e-11)
    np.testing.assert_allclose(found.at["reliability"], np.exp(-1e-6 * times), rtol=1e-9)


def test_corners_after_a_fixed_repair():
    times = np.array([0, 2, 5, 5.01, 10, 23, 80, 1e9])
    want = [sum(stats.poisson.pmf(n, 0.1 * (t - 5 * n)) for n in range(int(t // 5) + 1)) for t in times[:-1]]
    follows(
        optim.curve(unit("exponential(rate=0.1)", "deterministic(5)"), times=times),
        "at",
        "availability",
        [*want, 2 / 3],
        1e-5,
    )


def test_jumps_are_sharp_and_a_ring_at_the_horizon_counts():
    model = unit("deterministic(0.7)", "deterministic(0.3)")
    assert optim.curve(model, times=[0.6999, 0.7, 0.9999, 1, 20.7]).at["availability"] == pytest.approx(
        [1, 0, 0, 1, 0], abs=1e-9
    )
    for verb in (optim.solve, optim.simulate):
        assert verb(model, horizon=1.7).measures["failures"] == pytest.approx(2 / 1.7)


def test_a_periodic_model_over_a_huge_horizon():
    agrees(
        optim.solve(unit("deterministic(7)", "deterministic(3)"), horizon=1e12 + 4),
        "availability",
        (7e11 + 4) / (1e12 + 4),
    )


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_the_renewal_function(shape):
    times = np.array([200, 1000, 2000])
    found = optim.curve(optim.load("age-replacement").with_parameters(T=math.inf, shape=shape), times=times)
    follows(found, "up_to", "cost", 5 * weibull_renewals(times / 1000, shape) / times, 1e-6)


def test_reliability_under_age_replacement():
    model = {"model": "age-replacement", "measures": {"mtsf": "time_to_first(life)"}}
    times = np.array([100, 500, 1234, 5000])
    follows(
        optim.curve(model, times=times),
        "at",
        "reliability",
        np.exp(-(times // 500) * 0.5**2.5 - (times % 500 / 1000) ** 2.5),
        1e-8,
    )


def test_block_replacement_to_a_horizon():
    want = (2 + 5 * (2 * weibull_renewals(0.5, 2.5) + weibull_renewals(0.3, 2.5))) / 1300
    found = optim.solve("block-replacement", horizon=1300, tolerance=2e-3)
    assert abs(found.measures["cost"] - want) <= 2 * found.errors["cost"] < 0.005 * want


def test_horizon_and_discount_together_in_a_batch():
    model = unit("exponential(rate=lam)", "exponential(rate=0.3)") | {"parameters": {"lam": 1}}
    lam = np.array([0, 0.02, 5])
    total = lam + 0.3
    want = lam / total * (1 - 0.05 / (total + 0.05) * np.expm1(-(total + 0.05) * 25) / math.expm1(-0.05 * 25))
    np.testing.assert_allclose(
        optim.solve(model, {"lam": lam}, horizon=25, discount=0.05).measures["unavailability"], want, rtol=1e-11
    )


@pytest.mark.parametrize("settings", [{"horizon": 1e12}, {"discount": 1e-14}])
def test_the_long_run_is_the_limit(settings):
    assert optim.solve("pump", **settings).measures["profit"] == pytest.approx(pump(500)["profit"], rel=1e-8)
    want = (1 + 5 * weibull_renewals(0.5, 2.5)) / 500
    agrees(optim.solve("block-replacement", **settings), "cost", want)
    found = optim.simulate("block-replacement", tolerance=0.01, **settings)
    assert abs(found.measures["cost"] - want) < 2 * found.errors["cost"]


def test_a_far_horizon_with_a_carried_age():
    want = (100_000 * (1 + 5 * weibull_renewals(0.5, 2.5)) + 5 * weibull_renewals(0.3, 2.5)) / (5e7 + 300)
    agrees(optim.solve("block-replacement", horizon=5e7 + 300), "cost", want, rel=1e-5)


def test_a_large_chain_over_time():
    model = {
        "parameters": {"lam": [0.01 * (k + 1) for k in range(10)]},
        "variables": {"down": {"start": 0, "size": 10}},
        "clocks": {"flip": {"after": "exponential(rate=1 if down[i] else lam[i])", "each": "down"}},
        "rules": [{"on": "flip", "then": "down[i] = 1 - down[i]"}],
        "measures": {"y": "average(down[0])"},
    }
    for times in (np.array([0.5, 3]), np.array([2, 5000])):
        found = optim.curve(model, times=times)
        follows(found, "at", "y", -np.expm1(-1.01 * times) / 101, 1e-8)
        follows(found, "up_to", "y", (1 + np.expm1(-1.01 * times) / (1.01 * times)) / 101, 1e-8)


def test_the_best_tooth_of_a_sawtooth():
    model = {"parameters": {"T": 100}, "clocks": {"fault": "exponential(rate=0.002)", "test": "deterministic(T)"}}
    model |= {
        "states": {"up": {"fault": "hidden", "test": "up"}, "hidden": {"test": "up"}},
        "measures": {"cost": "4 * rate(test) + unavailability"},
    }
    tests = np.arange(3, 50)
    teeth = (
        4 * (tests - 1) / 1000 + 1 + np.expm1(-2 / tests) / (2 / tests)
    )  # just above H / k, the last test falls outside
    found = optim.optimize(model, minimize="cost", vary={"T": (20, 400)}, horizon=1000)
    assert found.measures["cost"] == pytest.approx(teeth.min(), rel=1e-6)
    assert found.best["T"] == pytest.approx(1000 / tests[teeth.argmin()], rel=1e-5)
    shorter = optim.optimize(model, minimize="cost", vary={"T": (60, 90)}, horizon=200)
    longer = optim.optimize(model, minimize="cost", vary={"T": (82, 90)}, horizon=250)
    assert "to 66.67:" in shorter.advice and "to 83.34:" in longer.advice  # at 83.33 the third test would count


def test_service_stops_paying_as_the_end_nears():
    def advice(horizon):
        return optim.optimize(
            "pump", vary={"T": (200, 900)}, compare={"no PM": {"T": "inf"}}, horizon=horizon
        ).recommended

    assert (advice(400), advice(1500)) == ("no PM", "optimum")


@pytest.mark.parametrize("cycles", [50, 700, 20_000])
def test_a_lasting_ripple_is_not_taken_for_the_long_run(cycles):
    found = optim.curve(
        unit("uniform(low=6.999, high=7.001)", "deterministic(3)"), times=[10 * cycles + 8.5], of="availability"
    )
    assert abs(found.at["availability"][0]) <= found.errors["at"]["availability"][0] + 1e-9


@pytest.mark.parametrize("life", ["hazard(0.02 * t^-0.8)", "weibull(shape=0.2, scale=1e5)"])
def test_a_singular_hazard_has_gathered_nothing_at_a_renewal(life):
    model = {
        "clocks": {"life": life, "pm": "deterministic(0.1)"},
        "states": {"up": {"life": "down", "pm": {"to": "up", "restart": ["life"]}}, "down": {}},
    }
    periods = np.arange(4)
    found = optim.curve(model, times=0.1 * periods, of=["reliability"])
    follows(found, "at", "reliability", np.exp(-0.1 * 0.1**0.2 * periods), 1e-9)
