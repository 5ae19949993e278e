"""SciPy's distributions as clocks, against quadrature of survival functions that are written out here."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import optim
from optim.distributions.corners import corners_of
from optim.model.ranges import read_range

Weibull = stats.make_distribution(stats.weibull_min)
Triangle = stats.make_distribution(stats.triang)
EDGES = np.array([0, 100, 250, 333.3, 410, 900])
COUNTS = np.array([3, 0, 5, 9, 1])
HISTOGRAM = stats.rv_histogram((COUNTS, EDGES), density=False)
DUE = 500.25
HORIZON = 730


def weibull(t, shape, scale):
    return math.exp(-((max(t, 0) / scale) ** shape))


def broken_line(t):
    return 1 - np.interp(t, EDGES, np.append(0, COUNTS.cumsum()) / COUNTS.sum())


def triangle(t, low, mode, high):
    if t < mode:
        return 1 - max(t - low, 0) ** 2 / ((high - low) * (mode - low))
    return max(high - t, 0) ** 2 / ((high - low) * (high - mode))


def steps(times, chances):
    return lambda t: sum(chance for time, chance in zip(times, chances) if time > t), times


# The clock, its survival function, and where that is not smooth.
CASES = {
    "histogram": (HISTOGRAM, broken_line, EDGES),
    "moved histogram": (HISTOGRAM(loc=20, scale=1.5), lambda t: broken_line((t - 20) / 1.5), 20 + 1.5 * EDGES),
    "mixture": (
        stats.Mixture([200 * Weibull(c=0.7), 100 + 1000 * Weibull(c=0.5), stats.Uniform(a=130, b=410)], weights=[0.3, 0.5, 0.2]),
        lambda t: 0.3 * weibull(t, 0.7, 200) + 0.5 * weibull(t - 100, 0.5, 1000) + 0.2 * np.clip((410 - t) / 280, 0, 1),
        [100, 130, 410],
    ),
    "truncated": (
        stats.truncate(500 * Weibull(c=0.5) + 40, ub=700),
        lambda t: max(weibull(t - 40, 0.5, 500) - weibull(660, 0.5, 500), 0) / (1 - weibull(660, 0.5, 500)),
        [40, 700],
    ),
    "truncated below": (stats.truncate(500 * Weibull(c=2), lb=100), lambda t: min(weibull(t, 2, 500) / weibull(100, 2, 500), 1), [100]),
    "reflected": (900 - 800 * Triangle(c=0.7), lambda t: triangle(t, 100, 340, 900), [100, 340]),
    "classic triangle": (stats.triang(0.3, 100, 800), lambda t: triangle(t, 100, 340, 900), [100, 340]),
    "listed": (stats.rv_discrete(values=([0, 120.5, 500, 777], [0.1, 0.2, 0.3, 0.4])), *steps([0, 120.5, 500, 777], [0.1, 0.2, 0.3, 0.4])),
    "geometric": (stats.geom(0.5, loc=497.5), *steps([497.5 + k for k in range(1, 60)], [0.5**k for k in range(1, 60)])),
}  # fmt: skip
if hasattr(stats, "Binomial"):
    CASES["binomial"] = (stats.Binomial(n=3, p=0.25), *steps([0, 1, 2, 3], np.array([27, 27, 9, 1]) / 64))


def integral(function, end, corners):
    edges = [0, *(each for each in corners if 0 < each < end), end]
    return sum(integrate.quad(function, *pair, epsabs=1e-12, epsrel=1e-12)[0] for pair in pairwise(edges))


def race(life):
    return {
        "clocks": {"life": life, "due": f"deterministic({DUE})", "shock": "exponential(mean=1000)", "fix": "exponential(mean=50)"},
        "states": {"running": {"life": "down", "due": "down", "shock": "down"}, "down": {"fix": "running"}},
        "measures": {"share": "average(running)"},
    }  # fmt: skip


def share_in_a_race(survival, corners):
    stay = integral(lambda t: survival(t) * math.exp(-t / 1000), DUE, corners)
    return stay / (stay + 50)


def assert_honest(found, expected):
    assert not found.warnings
    assert abs(found.measures["share"] - expected) <= found.errors["share"] + 1e-12 < 1e-8


@pytest.mark.parametrize("name", CASES)
def test_the_long_run_and_a_horizon(name):
    life, survival, corners = CASES[name]
    assert_honest(optim.solve(race(life)), share_in_a_race(survival, corners))
    in_a_row = {
        "clocks": {"wait": "exponential(mean=100)", "life": life},
        "states": {"waiting": {"wait": "running"}, "running": {"life": "over"}, "over": {}},
        "measures": {"share": "average(over)"},
    }
    over = integral(lambda t: (1 - survival(t)) * -math.expm1((t - HORIZON) / 100), HORIZON, corners)
    assert_honest(optim.solve(in_a_row, horizon=HORIZON), over / HORIZON)


@pytest.mark.parametrize("name", ["histogram", "mixture", "listed"])
def test_simulation(name):
    life, survival, corners = CASES[name]
    found = optim.simulate(race(life))
    assert abs(found.measures["share"] - share_in_a_race(survival, corners)) < 2 * found.errors["share"] < 2e-3


def test_components_keep_their_own_distributions():
    lives = {"a": stats.poisson(9), "b": stats.poisson(4), "c": HISTOGRAM, "d": 2 + stats.Uniform(a=0, b=2)}
    plant = {name: {"life": life, "repair": "exponential(mean=1)"} for name, life in lives.items()}
    found = optim.solve({"components": plant, "labels": {"up": "a and b and c and d"}}, of="availability")
    mean = integral(broken_line, 900, EDGES)
    assert found.measures["availability"] == pytest.approx(0.9 * 0.8 * 0.75 * mean / (mean + 1), rel=1e-9)


@pytest.mark.parametrize(
    ("life", "message"),
    [
        (stats.Normal(mu=1, sigma=1), "below 0 with a chance of 0.159.*truncate"),
        (stats.Mixture([stats.Uniform(a=-1, b=1), Weibull(c=2)]), "chance of 0.25"),
        (stats.randint(-1, 3), "chance of 0.25"),
        (HISTOGRAM(loc=-100), "chance of 0.167"),
        (stats.uniform(-2, 1), "chance of 1"),
        (stats.geom(1e-5), "limit of 10,000 values"),
        (stats.zipf(3), "limit of 10,000 values"),
        (stats.expon, "Give its arguments"),
        (Weibull, "Give its arguments"),
        (Weibull(c=[1, 2]), "scalar"),
        (stats.poisson(-1), "valid"),
    ],
)
def test_what_is_no_clock(life, message):
    with pytest.raises(optim.InputError, match=message):
        optim.load("pump").with_clocks(life=life)


def test_a_classic_one_says_that_it_is_cut_off():
    assert "chance of 0.159. Only its positive part" in optim.solve(race(stats.norm(1, 1))).warnings[0]


@pytest.mark.parametrize(
    ("life", "has_a_pole"),
    [(stats.beta(2, 0.5, 0, 400), True), (stats.dgamma(0.5, 300, 8), True), (stats.beta(0.5, 1, 9, 400), False)],
)
def test_a_density_without_bound_is_pointed_out(life, has_a_pole):
    found = optim.solve(race(life))
    assert any("no bound" in warning for warning in found.warnings) == has_a_pole
    assert found.measures["share"] == pytest.approx(share_in_a_race(life.sf, [9, 300, 400, 409]), rel=1e-4)


def test_an_uncertain_input_may_be_negative():
    both = stats.Mixture([stats.Uniform(a=-4, b=-2), 2 * stats.Uniform(a=0, b=1)])
    assert read_range(both, {}).quantile(np.array([0.25, 0.75])) == pytest.approx([-3, 1])
    assert list(read_range(stats.randint(-1, 3), {}).quantile(np.array([0.1, 0.9]))) == [-1, 2]


def test_histograms_differ_in_their_text():
    other = stats.rv_histogram((COUNTS[::-1], EDGES), density=False)
    assert read_range(HISTOGRAM, {}).text != read_range(other, {}).text


def test_what_workers_cannot_be_sent():
    system = optim.load(race(Weibull(c=2)))._system
    with pytest.raises(optim.InputError, match="Leave out the workers"):
        pickle.dumps(system.clocks["life"].distribution)


@pytest.mark.parametrize(
    ("law", "corners"),
    [
        (stats.trapezoid(0.21, 0.55), [0.21, 0.55]),
        (stats.laplace(3.7), [3.7]),
        (HISTOGRAM, [100, 250, 333.3, 410]),
        (stats.weibull_min(0.3), []),
        (stats.beta(0.5, 0.5), []),
        (stats.norm(1e4, 1), []),
        (stats.lognorm(3), []),
    ],
)
def test_corners(law, corners):
    assert corners_of(law.pdf, law.ppf(1 / (1 + np.exp(-np.linspace(-14, 14, 513))))) == pytest.approx(
        corners, rel=1e-9
    )
