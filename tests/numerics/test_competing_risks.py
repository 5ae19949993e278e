from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

from optim.distributions.spec import read_distribution
from optim.numerics.competing_risks import ENDLESS, CompetingRisks

CLOCKS = {
    "weibull(shape=2.5, scale=4)": stats.weibull_min(2.5, scale=4),
    "gamma(shape=2, scale=1.5, shift=1)": stats.gamma(2, 1, 1.5),
    "uniform(low=1, high=6)": stats.uniform(1, 5),
    "lognormal(mu=1, sigma=0.5)": stats.lognorm(0.5, scale=np.e),
}
WEIBULL, GAMMA, UNIFORM, LOGNORMAL = CLOCKS


@np.errstate(all="ignore")
def race(texts, rate=0.0, rows=1, **scope):
    laws = [read_distribution(text).law(scope) for text in texts]
    return CompetingRisks(laws, np.full(rows, rate), rows).outcome(1e-10)


@pytest.mark.parametrize(
    ("texts", "rate", "cutoff"),
    [
        ([WEIBULL], 0, np.inf),
        ([GAMMA], 0.3, np.inf),
        ([LOGNORMAL], 0, 3),
        ([GAMMA], 0, 0.5),
        ([], 0.3, 3),
        ([WEIBULL], 0.3, np.inf),
        ([WEIBULL, GAMMA, UNIFORM], 0.3, 3),
        ([UNIFORM, LOGNORMAL], 0, np.inf),
    ],
)
def test_against_quadrature_of_scipys_distributions(texts, rate, cutoff):
    def survival(time, without=None):
        return np.exp(-rate * time) * np.prod([CLOCKS[text].sf(time) for text in texts if text != without], axis=0)

    def integral(function):
        ends = np.unique(np.minimum([0, 1, 6, 20, 200], cutoff))
        return sum(integrate.fixed_quad(function, low, high, n=200)[0] for low, high in pairwise(ends))

    wins = [integral(lambda time, text=text: CLOCKS[text].pdf(time) * survival(time, text)) for text in texts]
    if np.isfinite(cutoff):
        texts_and_cutoff = [*texts, f"deterministic({cutoff})"]
        wins.append(survival(cutoff))
    else:
        texts_and_cutoff = texts
    outcome = race(texts_and_cutoff, rate)
    assert outcome.sojourn[0, 0] == pytest.approx(integral(survival), rel=1e-9)
    assert outcome.wins[0, :, 0] == pytest.approx(wins, rel=1e-9)


@pytest.mark.parametrize("shape", [0.1, 0.5, 3, 40])
def test_weibulls_of_one_shape_in_any_unit(shape):
    """The first of them is a Weibull again, and each wins by its share of the hazard."""
    scale = np.array([1e-12, 1, 1e12])
    outcome = race([f"weibull(shape={shape}, scale=s)", f"weibull(shape={shape}, scale=2 * s)"], rows=3, s=scale)
    hazards = np.array([1, 2.0**-shape])
    mean = scale * hazards.sum() ** (-1 / shape) * special.gamma(1 + 1 / shape)
    assert outcome.sojourn[0] == pytest.approx(mean, rel=1e-8, abs=0)
    assert outcome.wins[0] == pytest.approx(np.outer(hazards / hazards.sum(), np.ones(3)), rel=1e-8, abs=0)


def test_an_aged_clock_has_its_mean_residual_life():
    outcome = race(["weibull(shape=2, scale=1, age=3)"])
    assert outcome.sojourn[0, 0] == pytest.approx(np.sqrt(np.pi) / 2 * special.erfcx(3), rel=1e-9)


def test_the_first_listed_wins_a_tie_despite_rounding():
    assert race(["deterministic(0.1 + 0.2)", "deterministic(0.3)"]).wins[0, :, 0].tolist() == [1, 0]


def test_tails_too_heavy_for_a_mean():
    assert race(["loglogistic(shape=0.4, scale=1)"] * 2).sojourn[0, 0] == ENDLESS
