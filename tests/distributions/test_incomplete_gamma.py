import numpy as np
import pytest
from scipy import special

from optim.distributions.incomplete_gamma import SERIES_REACH, inverse_log_upper, kummer_series, log_upper

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")  # the solver runs its kernels under np.errstate

Z = np.array([0.1, 3, 50, 700, 5e3, 1e6])


def test_the_far_tail_is_a_poisson_sum():
    terms = np.arange(4)[:, None]
    expected = special.logsumexp(terms * np.log(Z) - special.gammaln(terms + 1), axis=0) - Z
    assert log_upper(np.float64(4), Z) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("shape", [0.3, 4.0])
def test_the_inverse_holds_where_the_survival_underflows(shape):
    shapes = np.full(len(Z), shape)
    assert inverse_log_upper(shapes, -log_upper(shapes, Z)) == pytest.approx(Z, rel=1e-10)


@pytest.mark.parametrize("reach", [1, SERIES_REACH])
def test_the_series_keeps_its_digits_up_to_its_reach(reach):
    z = np.linspace(0.01, reach, 20)
    expected = special.gammainc(0.4, z) * special.gamma(1.4) / z**0.4
    assert kummer_series(np.full(20, 0.4), z) == pytest.approx(expected, rel=1e-13)
