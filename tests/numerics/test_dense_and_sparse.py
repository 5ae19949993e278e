"""The routines for large blocks and dense chains, against plain linear algebra."""

import numpy as np
import pytest
from scipy import linalg, sparse

from optim.numerics.estimate import Estimate
from optim.numerics.extrapolation import extrapolated
from optim.numerics.gth_dense import solve_dense
from optim.numerics.sparse_uniformization import SparseSubordinatedChain


def test_a_dense_chain_keeps_the_digits_of_rare_states():
    rng = np.random.default_rng(0)
    weights = 10 ** rng.uniform(-30, 0, 130)
    flows = rng.random((130, 130))
    rates = (flows + flows.T) * np.minimum.outer(weights, weights) / weights[:, None]  # in detailed balance
    src, dst = np.indices(rates.shape).reshape(2, -1)
    assert solve_dense(130, src, dst, rates.ravel(), hub=17) == pytest.approx(weights / weights[17], rel=1e-12, abs=0)


@pytest.mark.parametrize(("size", "density"), [(300, 0.005), (60, 0.8)])
def test_polynomials_in_the_jump_matrix_give_the_exponential(size, density):
    rng = np.random.default_rng(1)
    rates = rng.random((size, size)) * (rng.random((size, size)) < density)
    leak = rng.random(size) / 10
    generator = rates - np.diag(rates.sum(axis=1) + leak)
    starts = np.array([3, 0, 41])
    times = np.array([0, 0.3, 4])
    weights = rng.random((3, 2))
    chain = SparseSubordinatedChain(sparse.csr_array(rates), leak)
    expected = np.einsum("tw,tij->wij", weights, [linalg.expm(generator * time)[starts] for time in times])
    assert chain.sums(starts, chain.coefficients(times, weights)) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("grids", [3, 4])
@pytest.mark.parametrize(
    "error", [lambda h: h**2, lambda h: h**2 * np.log(h), lambda h: h**2 - 3 * h**4, lambda h: h, np.sqrt]
)
def test_the_error_of_an_extrapolation_holds_at_any_usual_order(error, grids):
    found = extrapolated([Estimate(np.array(7 + error(0.2 / 2**grid)), np.array(0.0)) for grid in range(grids)])
    assert abs(found.value - 7) <= found.error
