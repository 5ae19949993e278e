import numpy as np
import pytest

from optim.errors import InputError
from optim.numerics.stationary import Chain


def limit_of_powers(jumps):
    """Of the lazy chain, which has the same long run and no period."""
    power = (np.eye(len(jumps)) + jumps) / 2
    for _ in range(40):
        power = power @ power
        power /= power.sum(axis=1, keepdims=True)
    return power


@pytest.mark.parametrize("seed", range(25))
def test_any_structure_against_powers_of_the_matrix(seed):
    """Edges of weight zero give each set its own closed classes, absorbing nodes and unreachable ones."""
    rng = np.random.default_rng(seed)
    size = 8
    sets = 4
    jumps = rng.uniform(0.1, 1, (size, size, sets)) * (rng.uniform(size=(size, size, sets)) < 0.15)
    jumps[0, 1:4] += 0.1
    jumps[np.arange(size), np.arange(size)] += jumps.sum(axis=1) == 0
    jumps /= jumps.sum(axis=1, keepdims=True)
    sojourn = rng.uniform(0.5, 3, (size, sets))
    src, dst = np.nonzero(jumps.any(axis=2))
    rates, _ = Chain(size, src, dst, start=0).visit_rates(jumps[src, dst], sojourn, 1e-9)
    for column in range(sets):
        limit = limit_of_powers(jumps[..., column])
        time_per_visit = limit @ sojourn[:, column]  # of a recurrent node: the mean over its class
        assert rates[:, column] == pytest.approx(limit[0] / time_per_visit, abs=1e-12)


def test_a_rare_ending_keeps_its_digits():
    chain = Chain(3, np.array([0, 0]), np.array([1, 2]), start=0)
    rates, error = chain.visit_rates(np.array([[1.0], [1e-40]]), np.full((3, 1), 2.0), 1e-9)
    assert rates[:, 0] == pytest.approx([0, 0.5, 0.5e-40], rel=float(np.max(error)), abs=0)


def test_a_loop_in_zero_time_is_refused():
    chain = Chain(3, np.array([0, 1, 2]), np.array([1, 2, 1]), start=0)
    with pytest.raises(InputError, match="zero time"):
        chain.visit_rates(np.ones((3, 1)), np.array([[1.0], [0], [0]]), 1e-9)
