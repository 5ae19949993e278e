import numpy as np
import pytest
from scipy import integrate

from optim.numerics.estimate import Estimate, discounted_time, joined

X = Estimate(np.array([2.0]), np.array([1e-7]))
Y = Estimate(np.array([-5.0]), np.array([3e-7]))


@pytest.mark.parametrize(
    ("function", "by_x", "by_y"),
    [(np.add, 1, 1), (np.subtract, 1, -1), (np.multiply, -5, 2), (np.divide, -1 / 5, -2 / 25), (np.power, -5 / 64, np.log(2) / 32), (np.maximum, 1, 0)],
)  # fmt: skip
def test_errors_add_by_the_partial_derivatives(function, by_x, by_y):
    result = function(X, Y)
    assert result.value == function(X.value, Y.value)
    assert result.error == pytest.approx(abs(by_x) * X.error + abs(by_y) * Y.error, rel=1e-5, abs=0)


def test_an_error_below_rounding_is_not_lost():
    result = np.exp(Estimate(np.array([2.0]), np.array([1e-25])))
    assert result.error == pytest.approx(np.exp(2) * 1e-25, rel=0.01, abs=0)


def test_a_condition_is_exact_and_picks_the_error():
    both = joined([X, Y])
    result = np.where(np.greater(both, 0), both, np.float64(9))
    assert result.value.tolist() == [2, 9]
    assert result.error.tolist() == [1e-7, 0]


@pytest.mark.parametrize("discount", [0, 1e-18, 0.3])
def test_discounted_time(discount):
    assert discounted_time(7.0, discount) == pytest.approx(integrate.quad(lambda t: np.exp(-discount * t), 0, 7)[0])
