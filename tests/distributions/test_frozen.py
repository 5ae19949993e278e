import numpy as np
import pytest
from scipy import stats

from optim.distributions.spec import read_distribution

TIMES = np.array([0.5, 2.0, 7.0])
WEIBULL = stats.weibull_min(2.5, scale=4)


@pytest.mark.parametrize(("shift", "age"), [(0, 0), (1, 0), (0, 3), (1, 3), (3, 1.5)])
def test_a_shift_and_an_age_give_the_conditional_survival(shift, age):
    law = read_distribution(f"weibull(shape=2.5, scale=4, shift={shift}, age={age})").law({})
    expected = WEIBULL.logsf(age - shift) - WEIBULL.logsf(age - shift + TIMES)
    assert law.hazard_within(TIMES) == pytest.approx(expected, rel=1e-12)
    assert law.time_at(expected[1:]) == pytest.approx(TIMES[1:], rel=1e-12)


@pytest.mark.parametrize("frozen", [WEIBULL, stats.gamma(0.5, 1.5, 2), stats.logistic(1, 2)])
def test_a_scipy_distribution_is_conditioned_on_being_positive(frozen):
    law = read_distribution(frozen).law({})
    assert np.exp(-law.hazard_within(TIMES)) == pytest.approx(frozen.sf(TIMES) / frozen.sf(0), rel=1e-12)
