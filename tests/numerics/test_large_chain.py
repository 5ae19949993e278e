import numpy as np
import pytest

from optim.numerics.gauss_seidel import SparseChain
from optim.numerics.large_chain import LargeChain, iterate

from .chains import cycling_units, independent_queues, nearly_decomposable, relative_error, wearing_and_renewed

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


RANDOM_CHAINS = {
    "cycling": lambda rng: cycling_units(10 ** rng.uniform(-1.5, 0, (6, 3))),
    "stiff": lambda rng: cycling_units(10 ** rng.uniform(-1, 0, (6, 3)) * 10 ** rng.uniform(-7, 0, (6, 1))),
    "rare states": lambda rng: independent_queues(25, 10 ** rng.uniform(-2, 0, (2, 2))),
    "nearly decomposable": lambda rng: nearly_decomposable(rng, 10 ** rng.uniform(-12, 0)),
    "nearly periodic": wearing_and_renewed,
    "two groups": lambda rng: nearly_decomposable(rng, 10 ** rng.uniform(0, 1), groups=2),
}
UNLUCKY_SEEDS = [53, 73, 100, 168]  # in one of the families, both starts give the slowest mode nearly the same amount
UNLUCKY_SEEDS += [39, 47, 70]  # over-relaxed sweeps would settle on wrong weights


@pytest.mark.parametrize("family", RANDOM_CHAINS)
def test_the_error_holds_for_every_node(family):
    for seed in [*range(20), *UNLUCKY_SEEDS]:
        known = RANDOM_CHAINS[family](np.random.default_rng(seed))
        tolerance = (1e-3, 1e-6, 1e-10)[seed % 3]
        found, error = iterate(SparseChain.of(*known[:4]), tolerance, persist=True)
        assert relative_error(found, known) <= error + ROUNDING
        assert error <= tolerance
