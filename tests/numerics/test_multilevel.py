import numpy as np
import pytest

from optim.numerics.gauss_seidel import SparseChain
from optim.numerics.multilevel import AndersonAcceleration, MultilevelAggregation

from .chains import independent_queues, relative_error

STIFF = independent_queues(4, [(1, 2), (2, 3), (1, 3), (1e-6, 3e-6), (2e-9, 1e-9)])


def test_the_solution_is_a_fixed_point():
    x = np.column_stack([STIFF.stationary, 3 * STIFF.stationary])
    MultilevelAggregation(SparseChain.of(*STIFF[:4]), x[:, 0]).cycle(x)
    assert relative_error(x[:, 0], STIFF) < 1e-12
    assert relative_error(x[:, 1], STIFF) < 1e-12


def test_cycles_converge_where_sweeps_stall():
    chain = SparseChain.of(*STIFF[:4])
    x = np.ones((STIFF.size, 2))
    for _ in range(500):
        chain.sweep(x)
    assert relative_error(x[:, 0], STIFF) > 1
    aggregation = MultilevelAggregation(chain, x[:, 0])
    assert aggregation.levels
    for _ in range(60):
        aggregation.cycle(x)
    assert relative_error(x[:, 0], STIFF) < 1e-9


def test_anderson_finds_the_fixed_point_of_a_slow_linear_map():
    contraction = np.array([[0.99], [0.9], [0.5]])
    fixed_point = np.array([[0.1, -0.2], [0.3, 0.1], [-0.2, 0.2]])
    acceleration = AndersonAcceleration()
    log_x = np.zeros((3, 2))
    for _ in range(8):
        log_x = np.log(acceleration.next(log_x, fixed_point + contraction * (log_x - fixed_point)))
    assert log_x == pytest.approx(fixed_point, abs=1e-6)
