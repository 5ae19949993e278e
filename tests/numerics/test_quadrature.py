import numpy as np
import pytest

from optim.numerics.quadrature import GAUSS, KRONROD, NODES, Panels

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")  # the solver runs its kernels under np.errstate

PANELS = Panels(np.arange(3), np.zeros(3), np.array([0, 2, 1e-9]), np.array([2, 2 + 1e-9, 1e9]))


@pytest.mark.parametrize(("weights", "degree"), [(GAUSS, 13), (KRONROD, 23)])
def test_each_rule_is_exact_up_to_its_degree_and_no_further(weights, degree):
    integrals = weights @ np.polynomial.legendre.legvander(2 * NODES - 1, degree + 1)
    assert integrals[:-1] == pytest.approx(np.eye(degree + 1)[0], abs=1e-14)
    assert abs(integrals[-1]) > 1e-4


def test_a_head_a_sliver_and_many_decades():
    panels = PANELS.divide(12)
    time, slope = panels.at(NODES)
    assert np.bincount(panels.row, (3 * time**2 * slope) @ KRONROD)[[0, 2]] == pytest.approx([8, 1e27], rel=1e-11)
    _, slope = PANELS.at(NODES)
    assert slope[1] @ KRONROD == pytest.approx(PANELS.high[1] - PANELS.low[1], rel=1e-13, abs=0)


def test_parts_are_equal_in_log_time_and_a_head_stays_whole():
    parts = PANELS.take(np.array([0, 2])).divide(3)
    assert parts.row.tolist() == [0, 2, 2, 2]
    assert parts.low == pytest.approx([0, 1e-9, 1e-3, 1e3], rel=1e-13, abs=0)
    assert parts.high == pytest.approx([2, 1e-3, 1e3, 1e9], rel=1e-13, abs=0)
