"""Seeded lives, and their likelihood by SciPy's distributions."""

import numpy as np
from scipy import stats

from optim.fitting.lifetime_data import Lives
from optim.fitting.options import FitOptions
from optim.fitting.reading import read_lives

IN_SCIPY = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "normal": lambda mean, sd: stats.truncnorm(-mean / sd, np.inf, mean, sd),
    "gompertz": lambda shape, rate: stats.gompertz(shape, scale=1 / rate),
    "inverse_gaussian": lambda mean, shape: stats.invgauss(mean / shape, scale=shape),
}


def censored_log(seed, count=40, shape=2.5):
    rng = np.random.default_rng(seed)
    life = 1000 * rng.weibull(shape, count)
    watched = rng.uniform(300, 1800, count)
    return {"time": np.minimum(life, watched), "event": life < watched}


def record_in(table, **options):
    (group,) = read_lives(table, FitOptions.of(options)).groups
    return group.record


def lives_in(table, **options):
    return record_in(table, **options).lives


def lives_of(time, event):
    return Lives(time, np.where(event, time, np.inf), np.ones(len(time)), np.zeros(len(time)))


def lives_of_every_kind():
    rng = np.random.default_rng(1)
    life = 1000 * rng.weibull(2.5, 90)
    lower = life.copy()
    upper = life.copy()
    lower[:20] = life[:20] // 400 * 400
    upper[:20] = lower[:20] + 400
    upper[20:40] = np.inf
    return Lives(lower, upper, rng.integers(1, 4, 90).astype(float), lower * rng.choice([0, 0.4], 90))


def loglik(distribution, lives):
    in_interval = distribution.sf(lives.lower) - distribution.sf(lives.upper)
    chance = np.where(lives.lower == lives.upper, distribution.pdf(lives.lower), in_interval)
    return lives.count @ np.log(chance / distribution.sf(lives.entry))
