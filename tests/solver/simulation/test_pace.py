"""Slow clocks and heavy tails: the error covers the truth, which the renewal-reward theorem gives."""

import numpy as np
import pytest

import optim
from optim import limits
from tests.solver.simulation.budget import simulated

LIFE = "weibull(shape=3, mean=87600)"
REPAIR = "lognormal(mean=500, sd=200)"
MEASURES = {"down": "average(count(p == 0))", "cost": "rate(life, weight=100)"}


@pytest.fixture(params=["listed", "from the rules"])
def either_simulator(request, monkeypatch):
    if request.param != "listed":
        monkeypatch.setattr(limits, "STATES_WITH_AGES", 0)


def units(tick, life=LIFE, repair=REPAIR, measures=MEASURES):
    """Two independent units, beside a clock that only flips a bit."""
    return {
        "variables": {"p": {"start": 1, "size": 2}, "beat": 0},
        "clocks": {
            "life": {"after": life, "each": "p"},
            "repair": {"after": repair, "each": "p"},
            "tick": f"deterministic({tick})",
        },
        "rules": [
            {"on": "life", "when": "p[i] == 1", "then": "p[i] = 0"},
            {"on": "repair", "when": "p[i] == 0", "then": "p[i] = 1"},
            {"on": "tick", "then": "beat = 1 - beat"},
        ],
        "measures": measures,
    }


def long_run(life, repair):
    return np.array([2 * repair, 200]) / (life + repair)


@pytest.mark.usefixtures("either_simulator")
class TestSlowClocks:
    @pytest.mark.parametrize("settings", [{}, {"horizon": 1e8}, {"discount": 1e-8}])
    def test_out_of_reach_they_are_in_the_error_and_named(self, settings):
        value, error, caveats = simulated(units(1 / 60), **settings)
        assert (np.abs(value - long_run(87600, 500)) <= error).all()
        assert "tick" in caveats[0]
        assert "life" in caveats[0]

    def test_exponential_ones_count_if_their_effects_last(self):
        value, error, _ = simulated(units(1, "exponential(mean=1e8)", "exponential(mean=1e8)"))
        assert (np.abs(value - long_run(1e8, 1e8)) <= error).all()

    def test_fewer_and_longer_runs_reach_them(self):
        value, error, caveats = simulated(units(168))
        want = long_run(87600, 500)
        assert (np.abs(value - want) <= 1.5 * error).all()
        assert (error < 0.1 * want).all()
        assert not caveats

    def test_fewer_and_longer_runs_reach_a_target(self):
        value, error, _ = simulated(units(48, measures={"first": "time_to(count(p == 0) > 0)"}))
        assert abs(value - 87600 / 2 ** (1 / 3)) <= 1.5 * error < 0.5 * value

    def test_an_unseen_failure_lasts_longer_than_a_tick(self):
        value, error, _ = simulated(units(1, measures={"down": MEASURES["down"]}), horizon=500)
        assert value + error >= 1e-3  # some hundreds of runs cannot exclude one in a thousand

    def test_a_rare_exponential_event_keeps_its_bound(self):
        _, error, caveats = simulated(units(1, "exponential(mean=1e9)", "lognormal(mean=5, sd=2)"))
        assert error[0] < 1e-3
        assert not caveats

    @pytest.mark.parametrize(
        ("clock", "rule"),
        [
            ({"after": "deterministic(1e9)", "each": "p"}, {"when": "p[i] == 1", "then": "p[i] = 0"}),
            ("deterministic(1e9)", {"then": "p = 0"}),
            ("deterministic(inf)", {"then": "p = 0"}),
        ],
    )
    def test_one_that_cannot_matter_spoils_nothing(self, clock, rule):
        model = units(240, "weibull(shape=3, mean=1000)", "lognormal(mean=50, sd=20)")
        model["clocks"]["overhaul"] = clock
        model["rules"].append({"on": "overhaul", **rule})
        value, error, caveats = simulated(model)
        want = long_run(1000, 50)
        assert (np.abs(value - want) <= 1.5 * error).all()
        assert (error < 0.02 * want).all()
        assert not caveats

    def test_a_life_in_operating_hours_is_slower_than_its_law(self):
        model = {
            "variables": {"on": 0, "broken": 0},
            "clocks": {
                "start": "exponential(mean=1)",
                "stop": "exponential(mean=0.001)",
                "life": {"after": "weibull(shape=4, mean=10)", "resume": True},
                "repair": "deterministic(100)",
            },
            "rules": [
                {"on": "start", "when": "not on", "then": "on = 1"},
                {"on": "stop", "when": "on", "then": "on = 0"},
                {"on": "life", "when": "on and not broken", "then": "broken = 1"},
                {"on": "repair", "when": "broken", "then": "broken = 0"},
            ],
            "measures": {"down": "average(broken == 1)"},
        }
        value, error, _ = simulated(model)
        assert abs(value - 100 / 10110) <= error


def test_a_curve_out_of_reach_names_both_clocks():
    model = units(1 / 60, measures={"mtsf": "time_to(count(p == 0) > 0)"})
    with pytest.raises(optim.NoAnswer, match=r"tick.*life"):
        optim.curve(model, times=[1e5], of="reliability")


@pytest.mark.usefixtures("either_simulator")
def test_half_widths_cover_a_repair_of_infinite_variance():
    model = units(1, "weibull(shape=2, mean=1000)", "loglogistic(shape=1.3, scale=10)")
    del model["rules"][-1]
    want = long_run(1000, 10 / np.sinc(1 / 1.3))
    runs = [simulated(model, events=100_000, seed=seed) for seed in range(10)]
    assert sum((np.abs(value - want) <= error).all() for value, error, _ in runs) >= 9
    assert "repair" in runs[0][2][0]


def test_a_heavy_tail_is_warned_of_unless_it_is_cut_short():
    clocks = {"wait": "lognormal(mu=0, sigma=3)", "limit": "deterministic(5)"}
    model = {"clocks": clocks, "states": {"a": {"wait": "b"}, "b": {}}, "measures": {"y": "time_to(b)"}}
    assert "tail" in optim.simulate(model, tolerance=0.9).warnings[0]
    model["states"]["a"]["limit"] = "b"
    assert not optim.simulate(model, tolerance=0.1).warnings
