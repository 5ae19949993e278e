"""Laws that ring at nearly the same age every time: the error holds on every path."""

import os

import numpy as np
import pytest
from scipy import special, stats

import optim

SEEDS = int(os.environ.get("PM_OPTIM_SEEDS", "8"))
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


class Tight:
    """A random tight law near 1000, as the model writes it and as SciPy has it."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        cv = 10 ** rng.uniform(-5, -1.5)
        sd = 1000 * cv
        shape = max(cv, 1e-3) ** -2 + 0.5
        call, self.law = [
            (f"normal(mean=1000, sd={sd}", stats.norm(1000, sd)),
            (f"weibull(shape={1 / cv}, scale=1000", stats.weibull_min(1 / cv, scale=1000)),
            (f"lognormal(mu={np.log(1000)}, sigma={cv}", stats.lognorm(cv, scale=1000)),
            (f"gamma(shape={shape}, scale={1000 / shape}", stats.gamma(shape, scale=1000 / shape)),
            (f"loglogistic(shape={1 / cv}, scale=1000", stats.fisk(1 / cv, scale=1000)),
            (f"weibull(shape=2, scale={sd}, shift=1000", stats.weibull_min(2, 1000, sd)),
            (f"uniform(low=1000, high={1000 + sd}", stats.uniform(1000, sd)),
            (f"gompertz(shape=1e-100, rate={0.23}", stats.gompertz(1e-100, scale=1 / 0.23)),
        ][seed % 8]
        self.age = rng.choice([0, 300.0])
        self.text = f"{call}, age={self.age})"
        self.rate = 10 ** rng.uniform(-9, -2.5)

    def mean_of(self, function):
        """Over the probability, where nothing is sharp; in panels that halve towards both ends."""
        edges = 2.0 ** np.arange(-50, 0)
        widths = np.diff(edges)[:, None]
        share = (edges[:-1, None] + widths * (NODES + 1) / 2).ravel()
        weights = (widths * WEIGHTS / 2).ravel()
        return weights @ (function(self.law.ppf(share) - self.age) + function(self.law.isf(share) - self.age))


def holds(found, name, want, at_most=1e-6):
    error = found.errors[name]
    assert abs(found.measures[name] - want) <= 2 * error + 1e-12 * abs(want)
    assert error <= at_most * abs(want)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_in_a_race(seed):
    tight = Tight(seed)
    rate = tight.rate
    model = {
        "clocks": {"a": tight.text, "b": f"exponential(rate={rate})"},
        "states": {"u": {"a": "x", "b": "x"}, "x": {}},
        "measures": {"stay": "time_to(x)"},
    }
    holds(optim.solve(model), "stay", tight.mean_of(lambda x: -np.expm1(-rate * x) / rate))


def inspected(tight, fault):
    return {
        "clocks": {"test": tight.text, "fault": fault},
        "states": {"up": {"fault": "hidden", "test": {"to": "up", "restart": ["fault"]}}, "hidden": {"test": "up"}},
        "measures": {"good": "average(up)", "tests": "rate(test)"},
    }


@pytest.mark.parametrize("seed", range(SEEDS))
def test_running_on_through_states(seed):
    tight = Tight(seed)
    rate = tight.rate
    found = optim.solve(inspected(tight, f"exponential(rate={rate})"))
    period = tight.mean_of(lambda x: x)
    assert found.method == "regenerative"
    holds(found, "tests", 1 / period)
    holds(found, "good", tight.mean_of(lambda x: -np.expm1(-rate * x) / rate) / period)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_with_a_carried_age(seed):
    tight = Tight(seed)
    found = optim.solve(inspected(tight, "weibull(shape=2, scale=900)"))
    period = tight.mean_of(lambda x: x)
    assert found.method == "ages"
    holds(found, "tests", 1 / period, 1e-4)
    holds(found, "good", tight.mean_of(lambda x: 450 * np.sqrt(np.pi) * special.erf(x / 900)) / period, 1e-4)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_over_a_horizon(seed):
    tight = Tight(seed)
    model = {
        "clocks": {"a": tight.text, "b": "exponential(mean=700)"},
        "states": {"u": {"a": "v"}, "v": {"b": "x"}, "x": {}},
        "measures": {"first": "average(u)", "second": "average(v)"},
    }
    found = optim.solve(model, horizon=2500)
    holds(found, "first", tight.mean_of(lambda x: x) / 2500, 1e-4)
    holds(found, "second", tight.mean_of(lambda x: -700 * np.expm1((x - 2500) / 700)) / 2500, 1e-4)
