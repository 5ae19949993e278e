import numpy as np
import pytest

from optim.numerics.gth import IrreducibleChain, reward_until_absorbed

from .chains import by_null_space, independent_queues, random_chain, relative_error


@pytest.mark.parametrize("size", [2, 7, 40])
@pytest.mark.parametrize("sets", [1, 3])
def test_each_set_is_the_null_vector_of_its_generator(size, sets):
    _, src, dst, _, _ = random_chain(size)
    weight = np.random.default_rng(1).uniform(0.1, 2, (len(src), sets))
    found, _ = IrreducibleChain(size, src, dst).stationary(weight, 1e-9)
    for column in range(sets):
        assert relative_error(found[:, column], by_null_space(size, src, dst, weight[:, column])) < 1e-11


def test_rare_states_keep_their_digits_within_the_error():
    known = independent_queues(8, [(1e-9, 1), (3e-7, 1e5)])
    found, error = IrreducibleChain(*known[:3]).stationary(known.weight[:, None], 1e-9)
    assert relative_error(found[:, 0], known) <= error < 1e-13


def test_weights_that_overflow_are_solved_again():
    size, src, dst, _, _ = independent_queues(60, [(1, 1)])
    weight = np.where(dst > src, 1e9, 1.0)
    with np.errstate(all="ignore"):
        found, _ = IrreducibleChain(size, src, dst).stationary(weight[:, None], 1e-9)
    assert found[-20:, 0] / found[-1, 0] == pytest.approx(1e9 ** np.arange(-19.0, 1), rel=1e-12, abs=0)


@pytest.mark.parametrize("size", [1, 2, 9])
def test_reward_until_absorbed_solves_its_linear_system(size):
    rng = np.random.default_rng(2)
    moves = rng.uniform(size=(3, size, size))
    leak = rng.uniform(size=(3, size))
    rewards = rng.uniform(size=(3, size, 2))
    system = np.eye(size) * (leak + moves.sum(axis=2))[..., None] - moves
    assert reward_until_absorbed(moves, leak, rewards) == pytest.approx(np.linalg.solve(system, rewards), rel=1e-12)


def test_a_leak_below_rounding_is_not_lost():
    leak = np.array([0, 1e-30])
    time = reward_until_absorbed(np.array([[0, 1.0], [1.0, 0]]), leak, np.ones((2, 1)))
    assert time[:, 0] == pytest.approx([2e30, 2e30], rel=1e-14)
