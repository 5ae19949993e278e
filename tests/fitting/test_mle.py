import numpy as np
import pytest
from scipy import optimize

from optim.distributions.family import families
from optim.errors import NoAnswer
from optim.fitting.mle import fit_family

from .samples import IN_SCIPY, censored_log, lives_of, lives_of_every_kind, loglik


@pytest.mark.parametrize("name", IN_SCIPY)
def test_each_family_is_at_the_peak_of_scipys_likelihood(name):
    lives = lives_of_every_kind()
    fit = fit_family(families()[name], lives)
    best = np.array(list(fit.estimates.values()))
    highest = loglik(IN_SCIPY[name](*best), lives)
    assert fit.loglik == pytest.approx(highest, rel=1e-10)
    assert fit.aic == pytest.approx(2 * len(best) - 2 * highest, rel=1e-10)
    for step in [*np.diag(1e-5 * best), *np.diag(-1e-5 * best)]:
        assert loglik(IN_SCIPY[name](*best + step), lives) < highest


@pytest.mark.parametrize(("unit", "shape", "count"), [(1e-9, 2.5, 40), (1e9, 0.3, 40), (1, 200, 40), (1, 2.5, 30_000)])
def test_the_weibull_solves_its_likelihood_equation(unit, shape, count):
    time, event = censored_log(0, count, shape).values()
    x = time / time.max()
    root = optimize.brentq(lambda k: 1 / k + np.log(x[event]).mean() - np.average(np.log(x), weights=x**k), 0.01, 2000)
    scale = unit * time.max() * ((x**root).sum() / event.sum()) ** (1 / root)
    fit = fit_family(families()["weibull"], lives_of(unit * time, event))
    assert fit.estimates == pytest.approx({"shape": root, "scale": scale}, rel=1e-6, abs=0)


def test_a_falling_hazard_has_no_gompertz_fit():
    with pytest.raises(NoAnswer, match="gompertz likelihood has no peak"):
        fit_family(families()["gompertz"], lives_of(**censored_log(0, shape=0.4)))
