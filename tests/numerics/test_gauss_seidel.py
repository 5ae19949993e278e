import numpy as np
import pytest

from optim.numerics import gauss_seidel
from optim.numerics.gauss_seidel import SparseChain

from .chains import by_null_space, generator, random_chain, relative_error


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("has_codes", [False, True])
def test_a_sweep_is_one_triangular_solve(backward, has_codes, monkeypatch):
    if not has_codes:
        monkeypatch.setattr(gauss_seidel, "coded", lambda values: None)
    known = random_chain(12)
    balance = generator(*known[:4]).T
    updated = np.triu(balance) if backward else np.tril(balance)
    x = np.random.default_rng(1).uniform(size=(12, 2))
    expected = np.linalg.solve(updated, (updated - balance) @ x)
    SparseChain.of(*known[:4]).sweep(x, backward, damping=0.0)
    assert x == pytest.approx(expected, rel=1e-12)


def test_damping_settles_a_periodic_chain():
    ring = np.arange(3)
    known = by_null_space(3, ring, np.roll(ring, 1), np.array([1.0, 2, 5]))
    chain = SparseChain.of(*known[:4])
    x = np.ones((3, 2))
    for _ in range(2_000):
        chain.sweep(x)
    assert relative_error(x[:, 0], known) < 1e-12


def test_new_weights_give_new_outflows():
    chain = SparseChain.of(*random_chain(12)[:4])
    weight = np.random.default_rng(1).uniform(size=len(chain.src))
    expected = -np.diag(generator(12, chain.src, chain.dst, weight))
    assert chain.with_weights(weight).outflow == pytest.approx(expected)
