import pytest

from optim.numerics.gauss_seidel import SparseChain
from optim.numerics.large_chain import LargeChain, iterate

from .chains import independent_queues, relative_error

ROUNDING = 1e-12
LONG = independent_queues(5_000, [(1, 1.01)])
WIDE = independent_queues(2, [(0.01 * (1 + unit), 1) for unit in range(11)])
STIFF = independent_queues(4, [(1, 2), (2, 3), (1, 3), (1e-6, 3e-6), (2e-9, 1e-9)])


@pytest.mark.parametrize("known", [LONG, WIDE, STIFF], ids=["long", "wide", "stiff"])
def test_every_node_matches_the_product_form(known):
    found, error = LargeChain(*known[:3], hub=0).stationary(known.weight, 1e-8)
    assert error <= 1e-8
    assert relative_error(found, known) <= error + ROUNDING


def test_stalled_sweeps_own_up_to_their_error():
    found, error = iterate(SparseChain.of(*STIFF[:4]), 1e-8, persist=False)
    assert relative_error(found, STIFF) > 1
    assert error > 1


@pytest.mark.parametrize("tolerance", [1e-4, 1e-10])
def test_aggregation_reaches_the_tolerance(tolerance):
    found, error = iterate(SparseChain.of(*STIFF[:4]), tolerance, persist=True)
    assert relative_error(found, STIFF) <= error + ROUNDING
    assert error <= tolerance
