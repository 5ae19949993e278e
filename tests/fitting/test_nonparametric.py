import numpy as np
import pytest
from scipy import stats

from optim.fitting.lifetime_data import Lives
from optim.fitting.nonparametric import share_failed

from .samples import censored_log, lives_of


def test_kaplan_meier_at_the_middle_of_each_step():
    time, event = censored_log(3).values()
    ages, shares = share_failed(lives_of(time, event))
    steps = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).cdf
    assert shares == pytest.approx((steps.evaluate(ages) + steps.evaluate(ages - 1e-9)) / 2)


def test_a_late_unit_is_at_risk_only_from_its_entry():
    time = np.array([1.0, 3, 4])
    _, shares = share_failed(Lives(time, time, np.ones(3), np.array([0, 0, 2.0])))
    assert shares == pytest.approx([1 / 4, 5 / 8, 7 / 8])


def test_turnbull_on_common_inspections_is_the_life_table():
    lower = np.array([0.0, 1, 1, 2])
    upper = np.array([1, np.inf, 2, np.inf])
    ages, shares = share_failed(Lives(lower, upper, np.array([2.0, 4, 1, 3]), np.zeros(4)))
    assert ages.tolist() == [1, 2]
    assert shares == pytest.approx([2 / 10, 1 - 8 / 10 * 3 / 4])
