import pickle

import numpy as np
import pytest

from optim.errors import NoAnswer
from optim.fitting.selection import fit_lives

from .samples import censored_log


def test_the_true_family_ranks_first():
    found = fit_lives({"time": np.random.default_rng(0).lognormal(5, 1, 3_000)}, {})
    aics = [fit.aic for fit in found.fits.values()]
    assert aics == sorted(aics)
    assert found.best.family.name == "lognormal"


def test_lives_are_converted_to_the_unit_asked_for():
    found = fit_lives({"days": [1, 2, 6], "event": [1, 0, 1]}, {"family": "exponential"}, "hour")
    assert found.best.estimates == pytest.approx({"rate": 2 / (9 * 24)})
    assert found.reading.unit == "hour"
    assert "converted to 'hour'" in found.warnings[0]


@pytest.mark.parametrize(("shape", "is_doubted"), [(0.9, True), (4, False)])
def test_wear_out_is_judged_whatever_family_is_asked_for(shape, is_doubted):
    warnings = fit_lives(censored_log(0, shape=shape), {"family": "lognormal"}).warnings
    assert any("do not show wear-out" in warning for warning in warnings) == is_doubted


@pytest.mark.parametrize(
    ("event", "words"), [([0, 0, 0], "without a failure"), ([0, 1, 1], 'Only family="exponential"')]
)
def test_where_no_estimate_exists(event, words):
    with pytest.raises(NoAnswer, match=words):
        fit_lives({"time": [50, 100, 100], "event": event}, {})


def test_a_pickled_fit_gives_the_same_draws():
    found = fit_lives(censored_log(0), {"family": "weibull"})
    copy = pickle.loads(pickle.dumps(found))
    shares = np.random.default_rng(0).uniform(size=(2, 5))
    assert np.array_equal(copy.best.draws(shares)["shape"], found.best.draws(shares)["shape"])
