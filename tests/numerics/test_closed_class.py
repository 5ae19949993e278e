import numpy as np
import pytest

from optim.numerics import stationary
from optim.numerics.closed_class import only_closed_class
from optim.numerics.stationary import Chain

SIZE = 12


def random_graph(seed):
    rng = np.random.default_rng(seed)
    return rng.integers(SIZE, size=(2, rng.integers(15, 50)))


def test_a_class_that_is_found_is_what_every_node_leads_to():
    found = 0
    for seed in range(300):
        src, dst = random_graph(seed)
        step = np.eye(SIZE)
        step[src, dst] = 1
        inside = only_closed_class(SIZE, src, dst)
        if inside is not None:
            found += 1
            assert np.array_equal(inside, np.linalg.matrix_power(step, SIZE).all(axis=0))
    assert 50 < found < 250


def test_a_deep_graph_is_left_to_the_full_search():
    src = np.random.default_rng(0).permutation(1_000)
    assert only_closed_class(1_000, src, (src + 1) % 1_000) is None


def test_visit_rates_are_those_from_strong_components(monkeypatch):
    for seed in range(100):
        src, dst = random_graph(seed)
        weight = np.random.default_rng(seed).choice([0, 1, 2, 3, 4, 5.0], (len(src), 2))
        rates = []
        for many_nodes in (1, np.inf):
            monkeypatch.setattr(stationary, "_MANY_NODES", many_nodes)
            rates.append(Chain(SIZE, src, dst, 0).visit_rates(weight, np.ones((SIZE, 1)), 1e-9)[0])
        assert rates[0] == pytest.approx(rates[1], rel=1e-12)
