import numpy as np
import pytest
from scipy.linalg import expm

from optim.numerics.uniformization import SubordinatedChain, rewards_by_squaring

TIMES = np.array([0, 0.01, 0.7, 3, 41.5])
STARTS = np.array([2, 0])


def random_rates(sets, size=4):
    return np.random.default_rng(0).uniform(size=(sets, size, size)) * (1 - np.eye(size))


def test_the_exponential_with_a_leak():
    rates = random_rates(1)
    leak = np.array([[0, 0.1, 0, 0.3]])
    generator = rates[0] - np.diag(rates[0].sum(axis=1) + leak[0])
    expected = np.array([expm(generator * time)[STARTS] for time in TIMES])
    assert SubordinatedChain(rates, leak).means(STARTS, TIMES, np.eye(leak.size)) == pytest.approx(
        expected, rel=1e-11, abs=1e-16
    )


def test_weighted_sums_over_several_sets():
    rng = np.random.default_rng(1)
    rates = random_rates(3)
    leak = rng.uniform(0, 0.2, (3, 4))
    set_of = rng.choice([0, 2], 30)  # the middle set has no points
    times = rng.uniform(0, 20, 30)
    weights = rng.uniform(size=(30, 2))
    expected = np.zeros((3, 2, len(STARTS), 4))
    for which, time, weight in zip(set_of, times, weights):
        generator = rates[which] - np.diag(rates[which].sum(axis=1) + leak[which])
        expected[which] += weight[:, None, None] * expm(generator * time)[STARTS]
    assert SubordinatedChain(rates, leak).integrate(STARTS, set_of, times, weights) == pytest.approx(
        expected, rel=1e-11
    )


@pytest.mark.parametrize("time", [1e-9, 1.0, 1e12])
def test_a_rare_state_keeps_its_digits_at_any_time(time):
    failure = 1e-15
    chain = SubordinatedChain(np.array([[[0, failure], [1, 0]]]), np.zeros((1, 2)))
    expected = failure / (1 + failure) * -np.expm1(-(1 + failure) * time)
    assert chain.means(np.array([0]), np.array([time]), np.eye(2))[0, 0, 1] == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_chain_has_not_settled_while_a_slow_move_goes_on():
    """Two independent units, of which one is quick. In each set, the other has its own rate of failing for good."""
    slow = np.array([1, 1e-20])
    quick = np.kron(np.eye(2), [[0, 1], [3, 0]])
    rates = quick + slow[:, None, None] * np.kron([[0, 1], [0, 0]], np.eye(2))
    times = np.array([1e3, 1e12, 1e20, 1e29])
    chain = SubordinatedChain(rates, np.zeros((2, 4)))
    found = chain.integrate(np.array([0]), np.repeat([0, 1], 4), np.tile(times, 2), np.tile(np.eye(4), (2, 1)))
    hazard = np.outer(slow, times)[..., None]
    expected = np.concatenate([np.exp(-hazard) * [0.75, 0.25], -np.expm1(-hazard) * [0.75, 0.25]], axis=-1)
    assert found[:, :, 0] == pytest.approx(expected, rel=1e-12, abs=0)
    assert chain._last_cell[0] < 1e4 < 1e20 < chain._last_cell[1] < 1e29


@pytest.mark.parametrize("discount", [0, 0.05, 30])
def test_rewards_against_the_exponential_of_a_bordered_generator(discount):
    rng = np.random.default_rng(2)
    rates = random_rates(2)
    start = rng.dirichlet(np.ones(4), 2)
    rewards = rng.uniform(size=(2, 4, 3))
    at, total = rewards_by_squaring(rates.copy(), rates.sum(axis=2), start, rewards, TIMES, discount)
    for which in range(2):
        generator = rates[which] - np.diag(rates[which].sum(axis=1))
        bordered = np.block([[generator - discount * np.eye(4), rewards[which]], [np.zeros((3, 7))]])
        for position, time in enumerate(TIMES):
            assert at[which, position] == pytest.approx(
                start[which] @ expm(generator * time) @ rewards[which], rel=1e-11
            )
            assert total[which, position] == pytest.approx(start[which] @ expm(bordered * time)[:4, 4:], rel=1e-11)
