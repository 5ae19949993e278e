import numpy as np
import pytest
from scipy import optimize, stats

from optim.distributions import family as registry
from optim.distributions.family import Argument, Family, Unit, families, register
from optim.fitting.mle import fit_family
from optim.fitting.selection import fit_lives

from .samples import censored_log, lives_of


class ExponentiatedWeibull(Family):
    name = "exponentiated_weibull"
    arguments = (Argument("power"), Argument("shape"), Argument("scale", unit=Unit.TIME))
    fit_starts = ((1, 1, 1),)

    def log_sf(self, x, args):
        power, shape, scale = args
        return np.log1p(-((-np.expm1(-((x / scale) ** shape))) ** power))

    def log_pdf(self, x, args):
        power, shape, scale = args
        hazard = (x / scale) ** shape
        return np.log(power * shape * hazard / x) - hazard + (power - 1) * np.log(-np.expm1(-hazard))


TIMES = stats.exponweib(1.5, 2, scale=800).rvs(300, random_state=np.random.default_rng(3))


def three_argument_loss(logs):
    power, shape, scale = np.exp(logs)
    return -stats.exponweib.logpdf(TIMES, power, shape, scale=scale).sum()


def deviance_at_an_end(failures, bartlett):
    return 1.96**2 * (1 + bartlett / failures)


def deviance_with_one_held(loss, best, index, value):
    """By a search that shares nothing with the fitter's."""
    held = optimize.minimize(
        lambda others: loss(np.insert(others, index, value)), np.delete(best, index), jac="3-point"
    )
    return 2 * (held.fun - loss(best))


def sobol_shares(dimensions):
    return stats.qmc.Sobol(dimensions, rng=0).random_base2(12).T


@pytest.fixture(scope="module")
def three_arguments():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_registered", dict(families()))
        register(ExponentiatedWeibull)
        return fit_lives({"time": TIMES}, {"family": "exponentiated_weibull"}).best


def test_three_arguments_are_at_the_peak(three_arguments):
    peak = optimize.minimize(three_argument_loss, np.log([1.5, 2, 800]), jac="3-point")
    assert list(three_arguments.estimates.values()) == pytest.approx(np.exp(peak.x), rel=1e-5)
    assert three_arguments.loglik == pytest.approx(-peak.fun, rel=1e-11)


def test_three_arguments_have_the_intervals_of_a_brute_force_profile(three_arguments):
    best = np.log(list(three_arguments.estimates.values()))
    for index, ends in enumerate(np.log(list(three_arguments.intervals.values()))):
        assert ends[0] < best[index] < ends[1]
        deviances = [deviance_with_one_held(three_argument_loss, best, index, end) for end in ends]
        assert deviances == pytest.approx([deviance_at_an_end(len(TIMES), 1.8)] * 2, rel=1e-4)


def test_draws_of_three_arguments_follow_the_likelihood(three_arguments):
    draws = three_arguments.draws(sobol_shares(three_arguments.draw_dimensions))
    for name, interval in three_arguments.intervals.items():
        assert np.quantile(draws[name], [0.025, 0.975]) == pytest.approx(interval, rel=0.04)
    losses = [three_argument_loss(point) for point in np.log(list(draws.values())).T[:512]]
    assert 2 * (np.mean(losses) + three_arguments.loglik) == pytest.approx(stats.chi2(3).mean(), rel=0.05)


def test_two_arguments_under_censoring():
    time, event = censored_log(0, 15).values()

    def loss(logs):
        shape, scale = np.exp(logs)
        failed = stats.weibull_min.logpdf(time[event], shape, scale=scale)
        return -failed.sum() + np.sum((time[~event] / scale) ** shape)

    fit = fit_family(families()["weibull"], lives_of(time, event))
    best = np.log(list(fit.estimates.values()))
    for index, ends in enumerate(np.log(list(fit.intervals.values()))):
        deviances = [deviance_with_one_held(loss, best, index, end) for end in ends]
        assert deviances == pytest.approx([deviance_at_an_end(event.sum(), 1.8)] * 2, rel=1e-4)


def test_one_argument_has_a_closed_deviance():
    time, event = censored_log(0, 8).values()
    fit = fit_family(families()["exponential"], lives_of(time, event))
    ratios = np.array(fit.intervals["rate"]) * time.sum() / event.sum()
    deviances = 2 * event.sum() * (ratios - 1 - np.log(ratios))
    assert deviances == pytest.approx([deviance_at_an_end(event.sum(), 0.2)] * 2, rel=1e-4)
    draws = fit.draws(sobol_shares(fit.draw_dimensions))
    assert np.quantile(draws["rate"], [0.025, 0.975]) == pytest.approx(fit.intervals["rate"], rel=0.01)


def test_many_failures_have_the_normal_interval():
    time = np.random.default_rng(0).lognormal(3, 0.5, 2_000)
    fit = fit_family(families()["lognormal"], lives_of(time, True))
    logs = np.log(time)
    expected = logs.mean() + np.array([-1.96, 1.96]) * logs.std() / np.sqrt(len(time))
    assert fit.intervals["mu"] == pytest.approx(expected, rel=1e-6)
    assert np.quantile(fit.draws(sobol_shares(2))["mu"], [0.025, 0.975]) == pytest.approx(expected, rel=1e-4)


def test_an_end_that_the_data_do_not_set_is_infinite():
    """A Gompertz of endless shape is an exponential, which these lives do not rule out."""
    fit = fit_family(families()["gompertz"], lives_of(**censored_log(0, 12, shape=2)))
    assert fit.intervals["shape"][1] == np.inf
